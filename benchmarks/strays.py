"""Long runs of plans under little noise, where strays too rare for the trust survey could carry the error."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

from cases import Case, Dice
from measure import Figure
from trust import compared

import gss_noise as gn

CASES, TRIALS = 30, 10**6
KINDS = ("gaussian", "echo", "twisted", "noisy twisted", "impure")


def figures() -> Iterator[Figure]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.ValidityWarning)
        verdicts = [compared(deep_plan(seed), seed, TRIALS) for seed in range(CASES)]
    gaps = [abs(verdict.gap) for verdict in verdicts if verdict.trusted]
    detail = f"{len(gaps)} trusted; largest gap {max(gaps):.1%}"
    yield Figure(f"trusted but wrong, of {CASES} long runs", sum(v.is_broken for v in verdicts), 0, detail=detail)


def deep_plan(seed: int) -> Case:
    dice, kind = Dice(10_000 + seed), KINDS[seed % len(KINDS)]
    largest, excess = dice.count(200, 300 if kind == "noisy twisted" else 3000), dice.number(1, 15)
    offers: dict[str, dict[str, Any]] = {
        "gaussian": {},
        "echo": {"readout": "echo"},
        "twisted": {"states": lambda n, s2: gn.TwistedState(n, _twist(n, s2))},
        "noisy twisted": {"states": lambda n, s2: gn.NoisyTwistedState(n, _twist(n, s2), 0.002 * excess, 0.001)},
        "impure": {"states": lambda n, s2: gn.MeasuredState.nearest(n, _decibels(s2), _decibels(s2) + excess)},
    }
    noise = [gn.DetectionNoise(dice.number(0.3, 3))] * dice.chance(0.5)
    budget, estimator = round(largest * dice.number(3, 15)), dice.pick(["moments", "weighted"])
    cascade = gn.plan(budget, noise, estimator, max_ensemble=largest, progress_bar=False, **offers[kind])
    return Case(kind, cascade, noise, {})


def _twist(n: int, s2: float) -> float:
    return (s2**-0.5 - 1) / n


def _decibels(s2: float) -> float:
    return -10 * math.log10(s2)
