"""The estimator of a cascade, for a laboratory loop."""

import math
from typing import Any

import numpy as np

from .. import _checks
from ..channels.apply import moments
from ..channels.base import Noise, Timing, as_channels
from ..errors import InputError, warn
from ..readout.arcsine import wrapped
from ..states.coherent import CoherentState
from .cascade import Cascade, Step, require_cascade
from .forecast import IGNORANCE
from .stages import Belief, Stage, stages


class PhaseTracker:
    """Turns the outcomes of each step into a running estimate of the phase.

    Measure `step` at the phase ``phase_scale * (theta - estimate)``, pass the outcomes to `update`, and repeat until
    `done`. `phase_scale` is 1 except in the paper's half-angle opening. Between the two steps of a quadrature opening,
    `estimate` is the setting -pi/2 and not yet an estimate.
    """

    def __init__(self, cascade: Cascade, noise: Noise = None) -> None:
        channels = as_channels(noise)
        self._stages = stages(require_cascade(cascade), channels)
        # Only the preparation and the detector can take an outcome past n/2.
        self._widening = [channel for channel in channels if channel.timing is not Timing.EVOLUTION]
        self._belief = Belief(np.zeros(1))
        self._steps_done = 0

    @property
    def estimate(self) -> float:
        """The phase to subtract at the next step, and after the last one the result. In [-pi, pi)."""
        return float(wrapped(self._belief.estimate)[0])

    @property
    def uncertainty(self) -> float:
        """The predicted root-mean-square error of `estimate`."""
        squared = self._stages[self._steps_done - 1].forecast.mean_square_error if self._steps_done else IGNORANCE
        return math.sqrt(min(squared, IGNORANCE))

    @property
    def steps_done(self) -> int:
        return self._steps_done

    @property
    def done(self) -> bool:
        return self._steps_done == len(self._stages)

    @property
    def step(self) -> Step:
        """The step to measure next."""
        return self._stage.step

    @property
    def phase_scale(self) -> float:
        return self._stage.phase_scale

    @property
    def _stage(self) -> Stage:
        if self.done:
            raise InputError(f"all {self._steps_done} steps are done; read `estimate`, or make a new PhaseTracker")
        return self._stages[self._steps_done]

    def update(self, outcomes: Any) -> float:
        """Take the next step's outcomes mu, one for each copy, and return the new `estimate`."""
        stage = self._stage
        mu = np.atleast_1d(_checks.finite_array("outcomes", outcomes))
        if mu.shape != (stage.step.copies,):
            raise InputError(
                f"outcomes must hold {stage.step.copies} value(s), one for each copy of step {self._steps_done}, "
                f"but had shape {mu.shape}"
            )
        n, largest = stage.step.n, np.abs(mu).max()
        if largest > n / 2 and largest > n / 2 + 8 * math.sqrt(moments(CoherentState(n), self._widening).cov[0, 0]):
            warn(
                f"the outcome {largest:g} is beyond what {n} particles can give; mu is half the difference of the two "
                "populations, not a count"
            )
        self._belief = stage.advance(self._belief, stage.combine(mu[None, :]))
        self._steps_done += 1
        return self.estimate

    def __repr__(self) -> str:
        progress = f"{self._steps_done} of {len(self._stages)} steps"
        return f"PhaseTracker({progress}, estimate {self.estimate:.12g} +- {self.uncertainty:.3g})"
