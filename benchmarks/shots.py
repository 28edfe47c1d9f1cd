"""Exact simulation, against a plain Gaussian loop and against QuTiP."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import qutip
from measure import Figure, seconds, seconds_and_megabytes, seconds_in_turns

import gss_noise as gn

TRIALS = 10**6
NOISES = (
    ("no noise", None, 2),
    ("loss 0.02", gn.ParticleLoss(0.02), 4),
    ("Poisson N", gn.NumberFluctuation(), 8),
    ("dephasing about y, gamma = 10", gn.CollectiveDephasing(10), 8),
    ("dephasing about z, 5e-4", gn.CollectiveDephasing(sigma=5e-4, axis="z"), 4),
    ("dephasing about x, 5e-4", gn.CollectiveDephasing(sigma=5e-4, axis="x"), 8),
    (
        "gamma = 10, E = 1e-4, loss 0.02",
        [gn.CollectiveDephasing(10), gn.Depolarization(1e-4), gn.ParticleLoss(0.02)],
        8,
    ),
    ("local dephasing 0.02", gn.LocalDephasing(0.02), 8),
    ("spontaneous decay 0.02", gn.SpontaneousDecay(0.02), 8),
    ("local depolarization 0.02", gn.LocalDepolarization(0.02), 8),
    ("oblique local jumps", gn.LocalNoise.from_jumps([[[0, 0], [0.1, 0]], [[0.05, 0.05], [0.05, -0.05]]], 1), 8),
)


def plain_loop(cascade: gn.Cascade, noise: gn.Channel | list[gn.Channel] | None) -> float:
    """The cascade with Gaussian shots, as one would write it in NumPy."""
    rng = np.random.default_rng(1)
    theta = rng.uniform(-np.pi, np.pi, TRIALS)
    estimate = np.zeros(TRIALS)
    for index, step in enumerate(cascade.steps):
        m, scale = gn.moments(step.state, noise if index else None), 1 if index else 0.5
        sin = np.sin(scale * (theta - estimate))
        mu = m.mean[0] * sin + np.sqrt(m.cov[1, 1] + (m.cov[0, 0] - m.cov[1, 1]) * sin**2) * rng.standard_normal(TRIALS)
        estimate += np.arcsin(np.clip(mu / m.mean[0], -1, 1)) / scale
    return float(np.sqrt(np.mean(((estimate - theta + np.pi) % (2 * np.pi) - np.pi) ** 2)))


def qutip_shots_per_second(state: gn.GaussianState, shots: int = 1000) -> float:
    """The readout pulse is built once, and the phase is applied as the diagonal operator that it is."""
    rng, ket, jz = np.random.default_rng(1), state.ket(), qutip.jmat(state.n / 2, "z")
    pulse, levels = (-0.5j * np.pi * qutip.jmat(state.n / 2, "x")).expm().to("dense"), jz.diag().real

    def run() -> None:
        for theta in 0.2 * rng.standard_normal(shots):
            p = np.abs((pulse * ((-1j * theta * jz).expm() * ket)).full()[:, 0]) ** 2
            rng.choice(levels, p=p / p.sum())

    return shots / seconds(run)


def figures() -> Iterator[Figure]:
    cascade = gn.standard_cascade(100, 13)
    for name, noise, limit in NOISES:
        plain, exact = seconds_in_turns(
            partial(plain_loop, cascade, noise), partial(gn.simulate, cascade, noise, TRIALS, 1, progress_bar=False)
        )
        yield Figure(f"1e6 trials over the loop, {name}", exact / plain, limit, detail=f"{exact:.2f} s, {plain:.2f} s")

    short = gn.standard_cascade(100, 1)
    # Each trial has one shot at N = 400; the time of its opening shot is charged to it as well.
    ours, theirs = (
        TRIALS / seconds(partial(gn.simulate, short, None, TRIALS, 1)),
        qutip_shots_per_second(short.steps[1].state),
    )
    yield Figure(
        "shots a second at N = 400, over a QuTiP ket", ours / theirs, at_least=1000, detail=f"{ours:.3g}, {theirs:.3g}"
    )

    (short_time, _), (long_time, memory) = (
        seconds_and_megabytes(f"gn.simulate(gn.standard_cascade(100, 13), trials={trials}, seed=1).rmse_error")
        for trials in (TRIALS, 10 * TRIALS)
    )
    yield Figure("time of 1e7 trials over 1e6", long_time / short_time, 12, detail=f"{long_time:.1f} s")
    yield Figure("1e7 trials: MB", memory, 1000)
