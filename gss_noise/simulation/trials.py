"""Taking many trials through the stages of a cascade."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..protocol.stages import Belief, Stage
from ..readout.arcsine import wrapped
from .population import Tally
from .step_sampler import StepSampler, require_affordable
from .strata import Strata, Weighing

# Each batch has its own random stream, so these sizes are part of what a seed means. Large batches spread the fixed
# cost of a call to a source. Small ones give every thread a share of a short run, and keep a step open to Ctrl-C.
_SMALL_BATCH, _LARGE_BATCH = 2**15, 2**17
_LEAST_LARGE_BATCHES, _FEW_COPIES = 4, 8
# So many trials are under way together. They all finish a step before the next, so only one step's tables are held.
_TRIALS_AT_ONCE = 2**22


@dataclass
class _Batch:
    place: slice
    theta: Array
    belief: Belief
    weighing: Weighing
    rng: np.random.Generator
    tally: Tally

    def measure(self, index: int, sampler: StepSampler) -> int:
        reader = sampler.stage.reader
        seen, end = sampler.stage.travel.draw(len(self.theta), self.rng)
        residual = reader.phase_scale * (self.theta + seen - reader.setting(self.belief))
        mu = sampler.outcome(residual, self.weighing.struck_copies(index, self.rng), self.rng, self.tally)
        self.belief, self.theta = reader.advance(self.belief, mu), self.theta + end
        return len(mu)


@dataclass(frozen=True)
class Trials:
    stages: Sequence[Stage]
    statistics: str
    # The phases are these, or else Gaussian with this prior, or else uniform.
    phases: Array | None
    prior: float | None
    workers: int

    def run(
        self, strata: Strata, rng: np.random.Generator, advance: Callable[[float], object]
    ) -> tuple[Array, Array, Tally]:
        """Errors, weights that sum to 1, and the tally. ``advance`` hears of the trials that have finished a step."""
        trials, tally = int(strata.trials.sum()), Tally()
        errors, weights = np.empty(trials), np.empty(trials if strata.forced else 0)
        phases = self.phases
        if phases is not None and strata.forced and len(phases) > 1:
            # Strata are runs of trials, so an ordered list of phases must be dealt out among them.
            phases = np.resize(rng.permutation(phases), trials)
        is_light = all(stage.step.copies <= _FEW_COPIES for stage in self.stages)
        size = _LARGE_BATCH if is_light and trials >= _LEAST_LARGE_BATCHES * _LARGE_BATCH else _SMALL_BATCH
        starts, at_once = range(0, trials, size), _TRIALS_AT_ONCE // size
        seeds = np.random.SeedSequence(rng.integers(2**63, size=4).tolist()).spawn(len(starts))
        for first in range(0, len(starts), at_once):
            places = [slice(start, min(start + size, trials)) for start in starts[first : first + at_once]]
            batches = [self._batch(*pair, strata, phases) for pair in zip(places, seeds[first:], strict=False)]
            self._measure(batches, trials, advance)
            for batch in batches:
                errors[batch.place] = wrapped(batch.belief.estimate - batch.theta)
                tally.add(batch.tally)
                if strata.forced:
                    weights[batch.place] = batch.weighing.weights()
        if not strata.forced:
            return errors, np.broadcast_to(1 / trials, trials), tally
        weights /= weights.sum()
        return errors, weights, tally

    def _batch(self, place: slice, seed: np.random.SeedSequence, strata: Strata, phases: Array | None) -> _Batch:
        own, size = np.random.default_rng(seed), place.stop - place.start
        if phases is not None:
            theta = phases[place] if len(phases) > 1 else np.repeat(phases, size)
        else:
            theta = own.uniform(-np.pi, np.pi, size) if self.prior is None else self.prior * own.standard_normal(size)
        return _Batch(place, theta, Belief(np.zeros(size)), Weighing(strata, place.start, place.stop), own, Tally())

    def _measure(self, batches: Sequence[_Batch], trials: int, advance: Callable[[float], object]) -> None:
        sampler = None
        with ThreadPoolExecutor(self.workers) as pool:
            for index, stage in enumerate(self.stages):
                sampler = StepSampler(stage, self.statistics, sampler)
                require_affordable(sampler.separate_copies, trials)
                tasks = (batches, [index] * len(batches), [sampler] * len(batches))
                # On Ctrl-C, the pool's map drops the batches that have not begun.
                for finished in (pool.map if self.workers > 1 else map)(_Batch.measure, *tasks):
                    advance(finished)
