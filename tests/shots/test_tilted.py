import numpy as np
import pytest
from brute_force import fit_p_value, random_density

import gss_noise as gn
from gss_noise.shots import tilted
from gss_noise.shots.bare import bare_source
from gss_noise.shots.source import merged
from gss_noise.states.convert import as_state


def exact(state, theta, azimuth):
    return merged(bare_source(state).distribution(gn.Directions(np.array([theta]), np.array([azimuth])), np.ones(1)))


class Constant:
    """Stands in for a generator, to force the real or the imaginary part of a ket."""

    def __init__(self, value):
        self.value = value

    def random(self, size, dtype=float):
        return np.full(size, self.value, dtype)


@pytest.mark.parametrize(
    ("state", "x"),
    [
        (gn.GaussianState(10**9, 3.7e-9), 3.9),
        (gn.GaussianState(10**6 + 1, 3.7e-6), 196.1),
        (gn.GaussianState(10**5, 0.015), 51),
        (gn.GaussianState(500, 0.5), 380),
        (gn.TwistedState(301, 0.1), 100),
        (gn.GaussianState(2, 0.01), 2),
    ],
    ids=str,
)
def test_single_precision_is_within_its_total_variation(state, x):
    window, theta, azimuth = state.window().trimmed(1e-11), 2 * x / (state.n + 1), 2.9
    sampler, index = tilted.TiltedSampler(window), round(x / 2 / max(4, window.size / 16))
    outcomes, matrix = sampler._station(index)
    kets = np.hstack([sampler._real_kets(np.float32([azimuth]), Constant(part)) for part in (-1, 2)])
    p = ((matrix @ sampler._turned_modes(kets, np.float32([x - 2 * index * sampler._reach] * 2))) ** 2).sum(axis=1)
    difference = merged([gn.Outcomes(outcomes, -p / p.sum(), state.n), exact(state, theta, azimuth)])
    assert np.abs(difference.p).sum() / 2 < 2e-5


@pytest.mark.parametrize(
    ("state", "theta", "azimuth"),
    [
        (gn.GaussianState(10**6, 3.7e-6), 1.3e-4, 0.7),
        (gn.GaussianState(101, 0.05), -2.2, 8.0),
        (gn.TwistedState(100, 0.05), 0.3, -1.0),
        (random_density(12, 3), 1.0, 2.0),
    ],
    ids=lambda value: type(value).__name__,
)
def test_tilted_shots_follow_the_exact_distribution(state, theta, azimuth):
    state, ones = as_state(state), np.ones(100_000)
    shots = bare_source(state).draw(gn.Directions(theta * ones, azimuth * ones), np.random.default_rng(1))
    outcomes = exact(state, theta, azimuth)
    assert shots.asymptotic == 0
    assert fit_p_value(shots.mu, outcomes.mu, outcomes.p) > 1e-4
