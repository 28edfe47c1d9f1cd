"""Binomial and Poisson draws with other parameters for each shot.

NumPy sets its sampler up anew for each, which costs more than all the rest of a shot. Here wide distributions come
from a series for their quantiles, and narrow ones by adding up their probabilities.
"""

import math
from dataclasses import replace

import numpy as np
import scipy

from .._checks import Array
from .angles import normals
from .source import Shots

# From these variances up, the series of fourth and of second order is within a total variation of 2.2e-6.
SERIES_VARIANCE, SHORT_SERIES_VARIANCE = 30, 400
# Past this mean, or for fewer draws than this, NumPy's sampler is the quicker one.
_LONGEST_SUM = 25
_FEWEST_DRAWS = 400
# At that mean, a larger count has a chance below 1e-25.
_MOST_TERMS = 100


def log_ways(n: int, k: Array) -> Array:
    """log C(n, k). The coefficient itself overflows near n = 1000."""
    return -math.log(n + 1) - scipy.special.betaln(k + 1, n - k + 1)


def binomial(counts: Array, p: Array | float, rng: np.random.Generator) -> Array:
    """The successes among each of ``counts`` trials. ``p`` is one chance, or one for each count."""
    if len(counts) < _FEWEST_DRAWS:
        return rng.binomial(counts, p)
    mean = counts * p
    variance = mean * (1 - p)
    if variance.min() >= SERIES_VARIANCE:
        return np.minimum(_from_series(mean, variance, p, rng), counts)
    if mean.max() <= _LONGEST_SUM and np.max(p) <= 0.5:
        return _from_sums(counts, p, rng)
    rarer, result = np.minimum(p, 1 - p), np.empty(len(counts), dtype=np.int64)
    is_wide, is_short = variance >= SERIES_VARIANCE, counts * rarer <= _LONGEST_SUM
    for chosen in (is_wide, is_short):
        where = np.flatnonzero(chosen)
        result[where] = binomial(counts[where], _at(rarer, where), rng)
    where = np.flatnonzero(~(is_wide | is_short))
    result[where] = rng.binomial(counts[where], _at(rarer, where))
    return np.where(p > 0.5, counts - result, result)


def poisson(mean: float, size: int, rng: np.random.Generator) -> Array:
    """The limit of the binomial for a small chance."""
    return _from_series(mean, mean, 0.0, rng, size) if mean >= SERIES_VARIANCE else rng.poisson(mean, size)


def flipped(shots: Shots, up_chance: Array | float, down_chance: Array | float, rng: np.random.Generator) -> Shots:
    """The shots after each particle that was up, and each that was down, has been misread with its chance."""
    up, down = shots.populations()
    return replace(shots, mu=shots.mu + (binomial(down, down_chance, rng) - binomial(up, up_chance, rng)))


def quantile(mean: Array | float, variance: Array | float, p: Array | float, z: Array) -> Array:
    """The Cornish-Fisher series for the variable that rounds to a binomial one, at the normal quantiles ``z``.

    Its cumulants are the binomial's with Sheppard's corrections. Each order is smaller by the standard deviation.
    """
    v, skew, sigma, squared = p * (1 - p), 1 - 2 * p, np.sqrt(variance), z * z
    odd = (7 * v - 1) / 36 - (1 + 2 * v) / 72 * squared
    even = (squared - 1) / 6
    if np.min(variance) < SHORT_SERIES_VARIANCE:
        even += ((3 * squared + 7) * squared - 16) * ((2 + v) / 1620) / variance
        highest = ((4 * v + 52) * v - 23) / 17280 * squared + ((256 * v + 403) * v - 137) / 38880
        odd += (highest * squared + (671 - (433 * v + 1354) * v) / 38880) / variance
    return mean + z * (sigma + odd / sigma) + skew * even


def _from_series(
    mean: Array | float, variance: Array | float, p: Array | float, rng: np.random.Generator, size: int | None = None
) -> Array:
    values = quantile(mean, variance, p, normals(np.size(mean) if size is None else size, rng))
    return np.maximum(np.rint(values, out=values).astype(np.int64), 0)


def _from_sums(counts: Array, p: Array | float, rng: np.random.Generator) -> Array:
    """Take the probabilities of 0, 1, 2, ... successes from a uniform number until it is used up."""
    odds = p / (1 - p)
    term, slope = np.exp(counts * np.log1p(-p)), (counts + 1) * odds
    left = rng.random(len(counts)) - term
    result, places = np.zeros(len(counts), dtype=np.int64), np.arange(len(counts))
    passed = np.zeros(len(counts), dtype=np.uint8)
    for successes in range(1, _MOST_TERMS):
        is_open = left > 0
        if 3 * np.count_nonzero(is_open) < len(left):
            result[places] = passed
            if not len(kept := np.flatnonzero(is_open)):
                break
            places, passed, is_open = places[kept], passed[kept], is_open[kept]
            left, term, slope, odds = left[kept], term[kept], slope[kept], _at(odds, kept)
        passed += is_open.view(np.uint8)
        term *= slope * (1 / successes) - odds
        left -= term
    result[places] = passed
    return np.minimum(result, counts)


def _at(values: Array | float, where: Array) -> Array | float:
    return values[where] if isinstance(values, np.ndarray) and values.ndim else values
