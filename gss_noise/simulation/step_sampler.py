"""The outcomes of one step, for many trials at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ..channels.apply import moments
from ..channels.base import Channel, RareEvents
from ..channels.sources import shot_source
from ..protocol.stages import Stage
from ..shots.cloud import GaussianShots
from ..shots.source import Directions, Mixture, ShotSource
from ..states.base import SpinMoments
from ..states.moments import mix

# Sums of more copies than this are not drawn copy by copy.
MOST_DRAWN_COPIES = 256
_STAND_INS = 16
_SHOTS_AT_ONCE = 1_000_000


@dataclass
class Tally:
    """Shots drawn one by one, those of them that were asymptotic, and copies that entered through a sum."""

    drawn: float = 0
    asymptotic: float = 0
    summed: float = 0


@dataclass(frozen=True)
class _Population:
    source: ShotSource
    moments: SpinMoments
    is_gaussian: bool

    def draw(self, theta: Array, rng: np.random.Generator, tally: Tally) -> Array:
        if not len(theta):
            return np.empty(0)
        shots = self.source.draw(Directions(theta), rng)
        tally.drawn += len(theta)
        tally.asymptotic += shots.asymptotic
        return shots.mu

    def total(self, theta: Array, counts: Array, rng: np.random.Generator, tally: Tally) -> Array:
        """For each trial, the sum of ``counts`` shots."""
        is_many = counts > (0 if self.is_gaussian else MOST_DRAWN_COPIES)
        drawn = np.where(is_many, 0 if self.is_gaussian else _STAND_INS, counts)
        trials = np.repeat(np.arange(len(theta)), drawn)
        sums = np.bincount(trials, self.draw(theta[trials], rng, tally), len(theta)).astype(float)
        if is_many.any():
            many, stand_ins = counts[is_many], drawn[is_many]
            mean, variance = self.moments.outcome_moments(theta[is_many])
            # A few exact shots, magnified to carry the third cumulant, and a Gaussian for the rest of the variance.
            scale = np.cbrt(many / np.maximum(stand_ins, 1))
            gaussian = np.sqrt((many - scale**2 * stand_ins) * variance) * rng.standard_normal(len(many))
            sums[is_many] = many * mean + scale * (sums[is_many] - stand_ins * mean) + gaussian
            tally.summed += float((many - stand_ins).sum(dtype=float))
        return sums


def rare_events(stage: Stage, statistics: str) -> RareEvents:
    """Gaussian shots spread an outlier over all shots, unless the robust estimator needs it kept apart."""
    if statistics == "gaussian" and not stage.estimator.rejects_outliers:
        return RareEvents(stage.channels, ())
    return RareEvents.of(stage.channels)


class StepSampler:
    """Draws the usual shots and those that a rare event struck from separate sources."""

    def __init__(self, stage: Stage, statistics: str) -> None:
        self.stage = stage
        events = rare_events(stage, statistics)
        self._usual = self._population([(1.0, events.usual)], statistics)
        self._struck = self._population(events.struck, statistics) if events.struck else None

    def _population(self, parts: Sequence[tuple[float, Sequence[Channel]]], statistics: str) -> _Population:
        state, chances = self.stage.step.prepared, [chance for chance, _ in parts]
        mixed = mix(chances, [moments(state, list(channels)) for _, channels in parts])
        if statistics == "gaussian":
            return _Population(GaussianShots(mixed), mixed, True)
        sources = [shot_source(state, channels) for _, channels in parts]
        return _Population(sources[0] if len(sources) == 1 else Mixture(chances, sources), mixed, False)

    def outcome(self, theta: Array, struck: Array | None, rng: np.random.Generator, tally: Tally) -> Array:
        """What the estimator makes of each trial's copies, of which ``struck`` met a rare event."""
        copies = self.stage.step.copies
        if copies == 1 and struck is None:
            return self._usual.draw(theta, rng, tally)
        struck = np.zeros(len(theta), dtype=np.int64) if struck is None else struck
        each_copy = self.stage.needs_every_copy
        batch = max(1, _SHOTS_AT_ONCE // (copies if each_copy else min(copies, MOST_DRAWN_COPIES)))
        draw = self._from_every_copy if each_copy else self._from_sums
        parts = [draw(theta[i : i + batch], struck[i : i + batch], rng, tally) for i in range(0, len(theta), batch)]
        return np.concatenate(parts)

    def _from_sums(self, theta: Array, struck: Array, rng: np.random.Generator, tally: Tally) -> Array:
        copies = self.stage.step.copies
        total = self._usual.total(theta, copies - struck, rng, tally)
        if self._struck is not None:
            total += self._struck.total(theta, struck, rng, tally)
        return total / copies

    def _from_every_copy(self, theta: Array, struck: Array, rng: np.random.Generator, tally: Tally) -> Array:
        assert self._struck is not None
        # The estimators ignore the order of the copies, so the struck ones may come first.
        is_struck = np.arange(self.stage.step.copies) < struck[:, None]
        phases, outcomes = np.broadcast_to(theta[:, None], is_struck.shape), np.empty(is_struck.shape)
        outcomes[~is_struck] = self._usual.draw(phases[~is_struck], rng, tally)
        outcomes[is_struck] = self._struck.draw(phases[is_struck], rng, tally)
        return self.stage.combine(outcomes)
