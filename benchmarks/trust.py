"""Whether `trusted` and `error_bar_reliable` keep their promises, on seeded random cascades."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from cases import KINDS, Case, random_case
from measure import Figure

import gss_noise as gn

CASES, TRIALS = 720, 10_000
# A trusted prediction may differ from exact shots by this share, or by this many standard errors.
PROMISED, ERRORS = 0.1, 3


@dataclass(frozen=True)
class Verdict:
    case: Case
    trusted: bool
    # The simulated rmse over the predicted one, less 1, and its standard error.
    gap: float = 0.0
    error: float = 0.0

    @property
    def is_broken(self) -> bool:
        return abs(self.gap) > max(PROMISED, ERRORS * self.error)


def judged(seed: int, trials: int = TRIALS) -> Verdict:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gn.ValidityWarning)
        return compared(random_case(seed), seed, trials)


def compared(case: Case, seed: int, trials: int) -> Verdict:
    """A prediction that is not trusted promises nothing, so it is not simulated."""
    prediction = gn.predict(case.cascade, case.noise, **case.conditions)
    if not prediction.trusted:
        return Verdict(case, False)
    run = gn.simulate(case.cascade, case.noise, trials, seed, progress_bar=False, **case.conditions)
    # The full error bar allows for the rare runs that the prediction expects. The sample alone must judge it here.
    error = replace(run, _unseen=0.0).rmse_error
    return Verdict(case, True, run.rmse / prediction.rmse - 1, error / prediction.rmse)


def figures() -> Iterator[Figure]:
    verdicts = [judged(seed) for seed in range(CASES)]
    # A short sample of a heavy tail comes out low, so a disagreement is settled by a longer one.
    settled = [seed for seed, verdict in enumerate(verdicts) if verdict.is_broken]
    for seed in settled:
        verdicts[seed] = judged(seed, 30 * TRIALS)
    broken = [seed for seed, verdict in enumerate(verdicts) if verdict.is_broken]
    gaps = np.abs([verdict.gap for verdict in verdicts if verdict.trusted])
    detail = f"{len(gaps)} trusted; gaps: median {np.median(gaps):.1%}, largest {gaps.max():.1%}; longer runs {settled}"
    yield Figure(f"trusted but wrong, of {CASES} cascades", len(broken), at_most=0, detail=detail)
    for kind in KINDS:
        trusted = [verdict.trusted for verdict in verdicts if verdict.case.kind == kind]
        least = 0.9 if kind == "planned" else None
        yield Figure(f"share trusted, {kind}", float(np.mean(trusted)), at_least=least, detail=f"of {len(trusted)}")
    yield _strays()


def _strays() -> Figure:
    cascade = gn.standard_cascade(14, 4)
    truth = gn.simulate(cascade, trials=10**7, seed=0, progress_bar=False)
    runs = [gn.simulate(cascade, seed=seed) for seed in range(1, 31)]
    misled = sum(run.error_bar_reliable and abs(run.rmse - truth.rmse) > 4 * run.rmse_error for run in runs)
    detail = f"1e7 trials give {truth.rmse:.3g} +- {truth.rmse_error:.1g}"
    return Figure("reliable but over 4 errors off, N_0 = 14, 30 seeds", misled, at_most=0, detail=detail)
