"""The exact distribution of one shot, and what the arcsine estimator makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from .._report import Report, Table
from ..channels.apply import moments
from ..channels.base import Channel, Noise, as_channels
from ..channels.sources import with_source
from ..shots.source import Directions, Outcomes, ShotSource, merged
from ..states.base import State
from ..states.convert import as_state
from .arcsine import Fringe, wrapped
from .propagation import phase_variance

# Below this, a probability is rounding error of the sums.
_NEGLIGIBLE = 2e-16


def outcome_distribution(state: Any, noise: Noise = None, theta: float = 0.0) -> tuple[Array, Array]:
    """The exact outcomes mu of Jy cos(theta) + Jx sin(theta), ascending, and their probabilities.

    Outcomes less likely than 2e-16 are left out. The cost follows the width of the distribution and not the number of
    particles; a distribution that is too wide raises `TooLargeError`. Under `DetectionNoise` the outcomes are
    continuous, and each probability is the density times the spacing of a fine grid.
    """
    outcomes = distributions(as_state(state), as_channels(noise), [_checks.real("theta", theta)])[0]
    kept = outcomes.p > _NEGLIGIBLE
    return outcomes.mu[kept] + 0.0, outcomes.p[kept]


def distributions(state: State, channels: Sequence[Channel], phases: Sequence[float]) -> list[Outcomes]:
    def at_each_phase(source: ShotSource) -> list[Outcomes]:
        return [merged(source.distribution(Directions(np.array([theta])), np.ones(1))) for theta in phases]

    return with_source(state, channels, at_each_phase)


@dataclass(frozen=True, repr=False)
class EstimatorStatistics(Report):
    """The exact ``bias``, ``variance`` and ``mean_square_error`` of one shot's estimate, and ``error_propagation``."""

    theta: float
    bias: float
    variance: float
    mean_square_error: float
    error_propagation: float
    method: str = "exact sum over outcomes"

    def _table(self) -> Table:
        names = ("bias", "variance", "mean_square_error", "error_propagation")
        facts = [(name.replace("_", " "), getattr(self, name)) for name in names]
        return Table(f"Arcsine estimator at theta = {self.theta:g} ({self.method})", facts=facts)


def estimator_statistics(state: Any, noise: Noise = None, theta: float = 0.0) -> EstimatorStatistics:
    """The exact bias and variance of arcsin(mu/<Jx>) for one shot, beside the variance by error propagation."""
    state, theta = as_state(state), _checks.real("theta", theta)
    predicted = phase_variance(state, noise, theta)
    outcomes = distributions(state, as_channels(noise), [theta])[0]
    errors = wrapped(Fringe.of(moments(state, noise)).phase(outcomes.mu) - theta)
    bias = float(outcomes.p @ errors)
    variance = float(outcomes.p @ (errors - bias) ** 2)
    return EstimatorStatistics(theta, bias, variance, variance + bias**2, predicted)
