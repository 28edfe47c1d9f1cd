"""The planner, sweeps and the start of the command."""

import tempfile
from collections.abc import Iterator
from functools import partial

from measure import Figure, python, seconds_and_megabytes, seconds_in_turns

import gss_noise as gn

SIMULATIONS = {
    "sweep": {"depth": 8, "trials": 500_000, "noise": {"kind": "loss", "p": {"from": 1e-4, "to": 1e-3, "points": 24}}}
}


def figures() -> Iterator[Figure]:
    gn.plan(100)
    importing = partial(python, "-c", "import qutip")
    for name, noise, estimator in (
        ("no noise", None, "weighted"),
        ("gamma = 4", gn.CollectiveDephasing(4), "moments"),
        ("E = 1e-6", gn.Depolarization(1e-6), "moments"),
        ("E = 1e-4", gn.Depolarization(1e-4), "robust"),
        ("p = 0.01", gn.ParticleLoss(0.01), "moments"),
        ("Poisson N", gn.NumberFluctuation(), "moments"),
    ):
        elapsed, yardstick = seconds_in_turns(partial(gn.plan, 10**9, noise, estimator), importing)
        yield Figure(
            f"plan at 1e9 over importing QuTiP, {name}, {estimator}",
            elapsed / yardstick,
            1,
            detail=f"{elapsed:.2f} s",
        )

    one, two = seconds_in_turns(*(partial(_run, SIMULATIONS, workers) for workers in (1, 2)), repeats=2)
    yield Figure("speed of two workers over one", one / two, at_least=1.6, detail=f"{one:.0f} s, {two:.0f} s")

    (short, _), (long, memory) = map(_predictions, (1000, 10_000))
    yield Figure("time of 10,000 prediction points over 1,000", long / short, 12, detail=f"{long:.1f} s, {short:.1f} s")
    yield Figure("10,000 prediction points: MB", memory, 500)

    started, yardstick = seconds_in_turns(partial(python, "-m", "gss_noise", "--help"), importing, repeats=5)
    yield Figure(
        "gss-noise --help over importing QuTiP", started / yardstick, 1, detail=f"{started:.2f} s, {yardstick:.2f} s"
    )


def _run(study: dict[str, object], workers: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        gn.run_study(study, folder, workers=workers)


def _predictions(points: int) -> tuple[float, float]:
    noise = {"kind": "loss", "p": {"from": 1e-6, "to": 0.1, "points": points // 10, "scale": "log"}}
    with tempfile.TemporaryDirectory() as folder:
        return seconds_and_megabytes(
            f"gn.run_study({ {'sweep': {'depth': list(range(1, 11)), 'noise': noise}}!r}, {folder!r})"
        )
