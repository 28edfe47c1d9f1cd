"""The few numbers through which a noisy state enters a cascade."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..channels.apply import moments
from ..channels.base import Channel, RareEvents
from ..readout.arcsine import Fringe
from ..states.base import SpinMoments, State


@dataclass(frozen=True)
class Signal:
    """One copy has the phase variance ``floor + bend theta^2``. The planner fills the fields with arrays."""

    floor: Any
    bend: Any
    # The largest outcome, in units of the fringe's amplitude.
    reach: Any
    # nu copies point the wrong way with probability about exp(-nu steadiness).
    steadiness: Any
    # The chance that a rare event spoils a copy.
    outliers: float


def calibrate(state: State, channels: Sequence[Channel], rejects_outliers: bool) -> tuple[Signal, Fringe]:
    """What an estimator knows about a step. One that rejects outliers is calibrated on the other shots."""
    events = RareEvents.of(channels)
    usual = moments(state, events.usual)
    seen = usual if (rejects_outliers and events.probability < 1) or not events.struck else moments(state, channels)
    fringe = Fringe.of(seen)
    floor, bend = (float(seen.cov[i, i]) / fringe.amplitude**2 for i in (1, 0))
    return Signal(floor, bend, seen.n / 2 / abs(fringe.amplitude), _steadiness(usual), events.probability), fringe


def _steadiness(usual: SpinMoments) -> float:
    """A Chernoff exponent: the lesser of that of Gaussian noise, and that of a gamma-distributed loss of contrast."""
    jx, var_x = abs(float(usual.mean[0])), float(usual.cov[0, 0])
    gaussian = jx**2 / max(var_x + float(usual.cov[1, 1]), 1e-300)
    lost = 1 - 2 * jx / usual.n
    if lost < 1e-12 or var_x <= 0:
        return gaussian
    shape = (lost * usual.n / 2) ** 2 / var_x
    # A shape below 1/2 would be a rare total loss, which the bounded Jx cannot make likelier than its mean allows.
    return min(gaussian, max(shape * (1 / lost - 1 + math.log(lost)), -math.log(lost) / 2))
