"""Binomial coefficients, and draws with a different number of trials each, which is most of the cost of loss."""

import math

import numpy as np
import scipy

from .._checks import Array

# From this variance up, the series below is within a total variation of 9e-6 of the binomial distribution.
SERIES_VARIANCE = 150


def log_ways(n: int, k: Array) -> Array:
    """log C(n, k). The coefficient itself overflows near n = 1000."""
    return -math.log(n + 1) - scipy.special.betaln(k + 1, n - k + 1)


def binomial(counts: Array, p: float, rng: np.random.Generator) -> Array:
    """NumPy sets its sampler up anew for each count, which takes three times as long as the series."""
    if not len(counts) or counts.min() * p * (1 - p) < SERIES_VARIANCE:
        return rng.binomial(counts, p)
    return np.rint(quantile(counts, p, rng.standard_normal(len(counts)))).astype(np.int64)


def quantile(counts: Array, p: float, z: Array) -> Array:
    """The Cornish-Fisher series to second order, for the variable that rounds to a binomial one."""
    variance = p * (1 - p)
    sigma, squared = np.sqrt(variance * counts), z * z
    second_order = ((14 * variance - 2) / 72 - (1 + 2 * variance) / 72 * squared) / sigma
    return p * counts + z * (sigma + second_order) + (1 - 2 * p) / 6 * (squared - 1)
