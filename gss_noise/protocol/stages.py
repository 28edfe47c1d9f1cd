"""A cascade under a given noise, worked out step by step. The prediction, the tracker and the simulation share it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..channels.base import Channel
from ..readout.arcsine import Fringe
from ..states.align import warn_if_unaligned
from .cascade import Cascade, Step
from .estimators import ESTIMATORS
from .estimators.base import Estimator
from .forecast import IGNORANCE, Forecast
from .signal import Signal, calibrate


@dataclass(frozen=True)
class Belief:
    """All that is kept between steps, for each trial."""

    estimate: Array
    # The first quadrature, while the second is awaited.
    sine: Array | None = None


@dataclass(frozen=True)
class Stage:
    """A step with feedback. Stages see outcomes only, never the phase."""

    step: Step
    channels: tuple[Channel, ...]
    estimator: Estimator
    signal: Signal
    fringe: Fringe
    forecast: Forecast
    prior_variance: float | None = None

    # The step is measured at phase_scale (theta - estimate).
    phase_scale = 1.0

    @property
    def needs_every_copy(self) -> bool:
        return self.estimator.rejects_outliers and self.signal.outliers > 0 and self.step.copies > 1

    def combine(self, outcomes: Array) -> Array:
        """One outcome from each row of copies."""
        amplitude = self.fringe.amplitude
        return amplitude * self.estimator.combine(outcomes / amplitude, self.signal, self.prior_variance)

    def advance(self, belief: Belief, mu: Array) -> Belief:
        return Belief(belief.estimate + self.forecast.gain / self.phase_scale * self.fringe.phase(mu))


class HalfAngleStage(Stage):
    phase_scale = 0.5


class SineStage(Stage):
    def advance(self, belief: Belief, mu: Array) -> Belief:
        # Setting the estimate a quarter turn back makes the next step measure the cosine.
        return Belief(np.full_like(mu, -math.pi / 2), mu / self.fringe.amplitude)


class CosineStage(Stage):
    def advance(self, belief: Belief, mu: Array) -> Belief:
        assert belief.sine is not None
        return Belief(np.arctan2(belief.sine, mu / self.fringe.amplitude) - self.fringe.offset)


def stages(cascade: Cascade, channels: Sequence[Channel]) -> list[Stage]:
    estimator = ESTIMATORS[cascade.estimator]
    result: list[Stage] = []
    for index, step in enumerate(cascade.steps):
        acting = () if index == 0 and cascade.opening == "half_angle" else tuple(channels)
        signal, fringe = calibrate(step.prepared, acting, estimator.rejects_outliers)
        warn_if_unaligned(step.prepared)
        kind, prior = Stage, None
        if index >= cascade.opening_steps:
            prior = float(result[-1].forecast.variance)
            forecast = estimator.forecast(result[-1].forecast, signal, step.copies)
        elif cascade.opening == "half_angle":
            variance = (4 * signal.floor + signal.bend * IGNORANCE) / step.copies
            kind, forecast = HalfAngleStage, Forecast(min(variance, IGNORANCE))
        elif index == 0:
            kind, forecast = SineStage, Forecast(IGNORANCE)
        else:
            first = result[0]
            kind = CosineStage
            forecast = estimator.forecast_quadratures(first.signal, first.step.copies, signal, step.copies)
        result.append(kind(step, acting, estimator, signal, fringe, forecast, prior))
    return result
