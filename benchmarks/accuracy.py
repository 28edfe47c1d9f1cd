"""The physical figures that the docs quote, at more trials than a test can afford."""

from collections.abc import Iterator

import numpy as np
from measure import Figure, seconds_and_megabytes

import gss_noise as gn
from gss_noise.channels.sources import shot_source

E, GAMMA = gn.Depolarization, gn.CollectiveDephasing


def figures() -> Iterator[Figure]:
    yield from _standard_cascade()
    yield from _asymptotic_sampler()
    yield from _plans()
    yield from _most_trials()


def _standard_cascade() -> Iterator[Figure]:
    for depth in (8, 13):
        run = gn.simulate(gn.standard_cascade(100, depth), trials=10**6, seed=1)
        tails = ", ".join(f"{p:.3g}" for p in run.tail_probability(np.array([4, 8, 12, 20]) / run.total_particles))
        yield Figure(
            f"N_T rmse, K = {depth}",
            run.scaled_rmse,
            4.08,
            4.0,
            f"+- {run.rmse_error * run.total_particles:.1g}; tails {tails}",
        )
    run = gn.simulate(gn.standard_cascade(100, 6), E(1e-8), 10_000, seed=1)
    yield Figure(
        "rmse / 9.15e-5, K = 6, E = 1e-8", run.rmse / 9.15e-5, 1.05, 0.95, f"{run.rmse:.3g} +- {run.rmse_error:.1g}"
    )
    cascade = gn.standard_cascade(100, 6)
    for noise in (None, E(1e-6), gn.ParticleLoss(0.01)):
        truth = gn.simulate(cascade, noise, 4 * 10**6, seed=1000).rmse
        runs = (gn.simulate(cascade, noise, 10_000, seed) for seed in range(200))
        covered = np.mean([abs(run.rmse - truth) < 2 * run.rmse_error for run in runs])
        yield Figure(f"coverage of two errors, K = 6, {noise}", float(covered), at_least=0.9)


def _asymptotic_sampler() -> Iterator[Figure]:
    """The largest gap between its cumulative distribution and the exact one, at phases where it takes over."""
    for n, w, theta in (
        (10**6, 3.7, 0.01),
        (10**6, 3.7, 0.05),
        (10**5, 30, 0.2),
        (10**5, 1000, 0.3),
    ):
        state, count = gn.GaussianState(n, w / n), 4 * 10**6
        shots = shot_source(state, []).draw(gn.Directions(np.full(count, theta)), np.random.default_rng(1))
        mu, p = gn.outcome_distribution(state, theta=theta)
        gap = np.abs(np.searchsorted(np.sort(shots.mu), mu, side="right") / count - np.cumsum(p)).max()
        yield Figure(
            f"asymptotic sampler, N = {n:.0e}, w = {w:g}, theta = {theta}",
            gap,
            detail=f"{shots.asymptotic / count:.0%} asymptotic",
        )


def _plans() -> Iterator[Figure]:
    for name, budget, noise, estimator, unit, limit in (
        ("N_T rmse, no noise", 10**7, None, "moments", 1e-7, 4.0),
        ("N_T rmse, no noise", 10**7, None, "weighted", 1e-7, 3.75),
        *(
            (f"rmse N_T / alpha, gamma = {g}", 10**8, GAMMA(g), "moments", gn.best_ladder(GAMMA(g)).alpha / 1e8, 1.02)
            for g in (10, 4, 2.5, 2)
        ),
        ("rmse sqrt(N_T) / E^(1/4), E = 1e-6", 10**8, E(1e-6), "moments", 1e-6**0.25 / 1e4, 1.75),
        ("rmse / the paper's law, E = 1e-4", 2_200_000, E(1e-4), "robust", 0.175 / 2.2e6**0.5, 0.05),
        ("rmse / bound, p = 0.01", 10**6, gn.ParticleLoss(0.01), "moments", (0.01 / 0.99e6) ** 0.5, 1.03),
    ):
        cascade = gn.plan(budget, noise, estimator)
        run, ghz = gn.simulate(cascade, noise, 10**6, seed=1), gn.ghz_cascade(budget, noise)
        detail = f"exact {run.rmse / unit:.4g} +- {run.rmse_error / unit:.1g}; GHZ {ghz.rmse / unit:.3g}"
        yield Figure(f"plan, {estimator}: {name}", gn.predict(cascade, noise).rmse / unit, limit, detail=detail)


def _most_trials() -> Iterator[Figure]:
    elapsed, memory = seconds_and_megabytes(
        "gn.simulate(gn.standard_cascade(100, 1), trials=10**8, seed=1, statistics='gaussian').rmse_error"
    )
    yield Figure("1e8 trials with their error bar: MB", memory, 4000, detail=f"{elapsed:.0f} s")
