"""The ways to read a step. One line in `READOUTS` registers one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._checks import Array
from ..channels.apply import moments
from ..channels.base import Channel, RareEvents
from ..channels.sources import shot_source
from ..shots.source import Directions, ShotSource
from ..states.base import State
from .scatter import Scatter, SpinScatter
from .signal import Signal, Spin, steadiness

# The mean and the variance of one copy's outcome.
OutcomeMoments = Callable[[Directions], tuple[Array, Array]]


class Readout(ABC):
    """What follows the phase, and how its outcome is turned back into a phase."""

    # Whether it can serve in an opening, which meets any phase.
    covers_circle: bool

    @abstractmethod
    def check(self, state: State) -> None:
        """Refuse a state that cannot be read in this way."""

    @abstractmethod
    def signal(self, state: State, channels: Sequence[Channel]) -> Signal: ...

    @abstractmethod
    def phase(self, reading: Array) -> Array:
        """From an outcome over the amplitude."""

    @abstractmethod
    def source(self, state: State, channels: Sequence[Channel]) -> ShotSource: ...

    @abstractmethod
    def outcome_moments(self, state: State, channels: Sequence[Channel]) -> OutcomeMoments: ...

    @abstractmethod
    def scatter(self, state: State, channels: Sequence[Channel]) -> Scatter: ...


class Direct(Readout):
    """Measure Jy cos(theta) + Jx sin(theta), and take the arcsine."""

    covers_circle = True

    def check(self, state: State) -> None:
        return None

    def signal(self, state: State, channels: Sequence[Channel]) -> Signal:
        spin = Spin.of(state, channels)
        jx = spin.own.mean_jx()
        floor, bend, shared_floor, shared_bend = (
            max(float(cov[i, i]), 0) / jx**2 for cov in (spin.own.cov, spin.shared_cov) for i in (1, 0)
        )
        reach = spin.own.n / 2 / jx
        return Signal(floor, bend, reach, steadiness(spin.own), 0.0, jx, spin.offset, shared_floor, shared_bend)

    def phase(self, reading: Array) -> Array:
        return np.arcsin(np.clip(reading, -1, 1))

    def source(self, state: State, channels: Sequence[Channel]) -> ShotSource:
        return shot_source(state, channels)

    def outcome_moments(self, state: State, channels: Sequence[Channel]) -> OutcomeMoments:
        spin = moments(state, list(channels))

        def along(directions: Directions) -> tuple[Array, Array]:
            if directions.azimuth is None:
                return spin.outcome_moments(directions.theta)
            vectors = directions.vectors()
            return spin.mean @ vectors, np.maximum((vectors * (spin.cov @ vectors)).sum(axis=0), 0)

        return along

    def scatter(self, state: State, channels: Sequence[Channel]) -> Scatter:
        return SpinScatter(state, channels)


READOUTS: dict[str, Readout] = {
    "direct": Direct(),
}


def calibrate(state: State, channels: Sequence[Channel], rejects_outliers: bool, readout: str = "direct") -> Signal:
    """A step's signal. For an estimator that rejects outliers, it is that of the other shots."""
    events, way = RareEvents.of(channels), READOUTS[readout]
    usual = way.signal(state, events.usual)
    seen = usual if (rejects_outliers and events.probability < 1) or not events.struck else way.signal(state, channels)
    return replace(seen, steadiness=usual.steadiness, outliers=events.probability)
