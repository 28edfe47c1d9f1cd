"""Running a cascade many times."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from ..channels.base import Noise, as_channels
from ..errors import InputError, TooLargeError
from ..protocol.cascade import Cascade, opening_notes, require_cascade
from ..protocol.stages import Belief, Stage, stages
from ..protocol.validity import divergence, doubts
from ..readout.arcsine import wrapped
from .result import Simulation
from .step_sampler import StepSampler, Tally, rare_events
from .strata import LEAST_TRIALS, Strata, Weighing

STATISTICS = ("exact", "gaussian")
MAX_TRIALS = 10**8
# Each batch has its own random stream, so this size is part of what a seed means.
_BATCH = 2**15
_MOST_SEPARATE_SHOTS = 2e9


def simulate(
    cascade: Cascade,
    noise: Noise = None,
    trials: int = 10_000,
    seed: int | np.random.Generator | None = None,
    statistics: str = "exact",
    *,
    theta: float | Array | None = None,
    oversample: bool = True,
    workers: int = 1,
) -> Simulation:
    """Run a cascade ``trials`` times on simulated shots.

    Parameters
    ----------
    seed : int or numpy.random.Generator, optional
        The same seed gives the same result, whatever the number of workers.
    statistics : {"exact", "gaussian"}
        Discrete outcomes from their true distribution, or Gaussian ones with the true mean and variance.
    theta : float or array of length ``trials``, optional
        The true phase. The default is uniform in [-pi, pi).
    oversample : bool
        Give rare events, such as depolarized shots, more trials than their share and less weight.
    workers : int
        Threads that share the trials.
    """
    worked = stages(require_cascade(cascade), as_channels(noise))
    trials = _checks.whole("trials", trials, 2, MAX_TRIALS)
    statistics = _checks.choice("statistics", statistics, STATISTICS)
    runner = _Runner(worked, statistics, _phases(theta, trials), _checks.whole("workers", workers, 1, 1024))
    rng = _generator(seed)
    _require_affordable(worked, trials)

    remarks = opening_notes(cascade)
    if diverging := divergence(cascade, worked):
        remarks.append(diverging)
    chances = [rare_events(stage, statistics).probability for stage in worked]
    # Even with an error of pi, an event rarer than this cannot move the mean square error by 1e-4 of its limit.
    strata = Strata.find([step.copies for step in cascade.steps], chances, 1e-4 / cascade.total_particles**2)
    if _checks.flag("oversample", oversample) and strata.forced and trials >= LEAST_TRIALS * len(strata.trials):
        pilot = strata.pilot(trials)
        errors, weights, _ = runner.run(pilot, rng)
        strata = pilot.tuned(trials, weights * errors**2)
    else:
        if any(probability * trials < 10 for _, count, probability in strata.forced if count == 1):
            remarks.append(
                "These trials are too few to meet the rare events of this noise, so the rmse and its error bar may be "
                f"far too small. Oversampling needs oversample=True and {LEAST_TRIALS * len(strata.trials)} trials."
            )
        strata = strata.plain(trials)
    errors, weights, tally = runner.run(strata, rng)
    weights /= weights.sum()
    errors.flags.writeable = weights.flags.writeable = False
    return Simulation(
        errors,
        weights,
        cascade.total_particles,
        statistics,
        method="rare events oversampled" if strata.forced else "plain sampling",
        asymptotic_share=tally.asymptotic / max(tally.drawn, 1),
        summed_share=tally.summed / (tally.drawn + tally.summed),
        converges=not diverging,
        _remarks=tuple(remarks),
        _strata=tuple(strata.trials.tolist()),
        _predicted=0.0 if theta is not None or doubts(cascade, worked) else float(worked[-1].forecast.variance) ** 0.5,
    )


@dataclass
class _Batch:
    theta: Array
    belief: Belief
    weighing: Weighing
    rng: np.random.Generator
    tally: Tally

    def measure(self, index: int, sampler: StepSampler) -> None:
        stage = sampler.stage
        residual = stage.phase_scale * (self.theta - self.belief.estimate)
        mu = sampler.outcome(residual, self.weighing.struck_copies(index, self.rng), self.rng, self.tally)
        self.belief = stage.advance(self.belief, mu)


@dataclass(frozen=True)
class _Runner:
    stages: Sequence[Stage]
    statistics: str
    phases: Array | None
    workers: int

    def run(self, strata: Strata, rng: np.random.Generator) -> tuple[Array, Array, Tally]:
        """Errors, weights and tally. All trials finish a step before the next, so only one step's tables are held."""
        batches = self._batches(strata, rng)
        with ThreadPoolExecutor(self.workers) as pool:
            for index, stage in enumerate(self.stages):
                sampler = StepSampler(stage, self.statistics)
                tasks = (batches, [index] * len(batches), [sampler] * len(batches))
                list(pool.map(_Batch.measure, *tasks) if self.workers > 1 else map(_Batch.measure, *tasks))
        errors = np.concatenate([wrapped(batch.belief.estimate - batch.theta) for batch in batches])
        tally = Tally(*np.sum([list(vars(batch.tally).values()) for batch in batches], axis=0, dtype=float).tolist())
        return errors, np.concatenate([batch.weighing.weights() for batch in batches]), tally

    def _batches(self, strata: Strata, rng: np.random.Generator) -> list[_Batch]:
        trials = int(strata.trials.sum())
        phases = self.phases
        if phases is not None and (strata.forced or len(phases) != trials):
            # Strata are runs of trials, so an ordered list of phases must be dealt out among them.
            phases = np.resize(rng.permutation(phases), trials)
        starts = range(0, trials, _BATCH)
        seeds = np.random.SeedSequence(rng.integers(2**63, size=4).tolist()).spawn(len(starts))
        batches = []
        for first, seed in zip(starts, seeds, strict=True):
            own, stop = np.random.default_rng(seed), min(first + _BATCH, trials)
            theta = own.uniform(-np.pi, np.pi, stop - first) if phases is None else phases[first:stop]
            batches.append(_Batch(theta, Belief(np.zeros(stop - first)), Weighing(strata, first, stop), own, Tally()))
        return batches


def _phases(theta: Any, trials: int) -> Array | None:
    if theta is None:
        return None
    phases = _checks.finite_array("theta", theta)
    if phases.shape not in ((), (trials,)):
        raise InputError(
            f"theta must be one phase or one for each of the {trials} trials, but had shape {phases.shape}"
        )
    return wrapped(np.atleast_1d(phases))


def _generator(seed: Any) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(seed)
    return np.random.default_rng(_checks.whole("seed", seed, 0, 2**128))


def _require_affordable(worked: Sequence[Stage], trials: int) -> None:
    copies = sum(stage.step.copies for stage in worked if stage.needs_every_copy)
    if copies * trials > _MOST_SEPARATE_SHOTS or copies > 2e7:
        raise TooLargeError(
            f"the robust estimator looks at each of {copies} copies, and trials = {trials} would pass the limit of "
            f"{_MOST_SEPARATE_SHOTS:.0e} shots or 2e7 copies; use fewer, `predict`, or the estimator 'weighted'"
        )
