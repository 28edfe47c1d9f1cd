"""Seeded random laboratory set-ups, for the surveys of speed, trust and plans."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import gss_noise as gn

ESTIMATORS = ("moments", "weighted", "robust")


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Rounded to three digits, so that a printed set-up can be typed in again."""
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def _axis(rng: np.random.Generator) -> str:
    return "xyz"[rng.integers(3)]


# From barely felt to as strong as a working interferometer bears.
CHANNELS: tuple[Callable[[np.random.Generator], gn.Channel], ...] = (
    lambda rng: gn.ParticleLoss(_log_uniform(rng, 1e-3, 0.3)),
    lambda rng: gn.Depolarization(_log_uniform(rng, 1e-6, 0.03)),
    lambda rng: gn.DetectionNoise(_log_uniform(rng, 0.5, 30)),
    lambda rng: gn.NumberFluctuation(),
    lambda rng: gn.CollectiveDephasing(_log_uniform(rng, 4, 1000)),
    lambda rng: gn.CollectiveDephasing(sigma=_log_uniform(rng, 1e-4, 0.03), axis=_axis(rng)),
    lambda rng: gn.LocalDephasing(_log_uniform(rng, 1e-3, 0.1), _axis(rng)),
    lambda rng: gn.SpontaneousDecay(_log_uniform(rng, 1e-3, 0.1)),
    lambda rng: gn.LocalDepolarization(_log_uniform(rng, 1e-3, 0.1)),
)


@dataclass(frozen=True)
class Setup:
    """The arguments of `plan`; ``limits`` are its keywords."""

    budget: int
    noise: list[gn.Channel]
    estimator: str
    limits: dict[str, float]

    def plan(self) -> gn.Cascade:
        return gn.plan(self.budget, self.noise, self.estimator, **self.limits)


def random_setup(seed: int) -> Setup:
    """A budget of 1e4 to 1e9, ensembles of at most 50 to 1e6, 3 to 25 dB, one to four channels and any estimator."""
    rng = np.random.default_rng(seed)
    budget = round(_log_uniform(rng, 1e4, 1e9))
    limits = {"max_ensemble": round(_log_uniform(rng, 50, 1e6)), "max_squeezing_db": round(rng.uniform(3, 25), 1)}
    estimator = ESTIMATORS[rng.integers(len(ESTIMATORS))]
    kinds = rng.choice(len(CHANNELS), rng.integers(1, 5), replace=False)
    return Setup(budget, [CHANNELS[kind](rng) for kind in kinds], estimator, limits)
