"""Rejecting outliers among the copies of a step, and the chance that this fails.

Each copy is either an inlier, Gaussian around sin(theta), or with probability E a uniform outlier. The copies
themselves are the candidates for sin(theta). The most probable one wins, and the copies that are more likely inliers
than outliers around it are averaged.
"""

from typing import Any

import numpy as np
import scipy

from ..._checks import Array
from ..signal import Signal

# Of many copies, the candidates are evenly spaced quantiles and the middles of the closest triples.
_QUANTILES, _TRIPLES = 9, 3
# Inliers have skewed tails, so their Gaussian is made wider than their standard deviation.
_WIDENING = 1.5
# The prior is Student's t with this many degrees of freedom: it breaks ties, and yields when the copies agree.
_PRIOR_FREEDOM = 4


def mean_of_inliers(sines: Array, signal: Signal, prior_variance: float | None) -> Array:
    """``sines`` has one row for each trial. With no ``prior_variance``, the phase may be anywhere."""
    trials, copies = sines.shape
    if copies == 1 or not signal.outliers:
        return sines.mean(axis=1)
    outlier_density = signal.outliers / (2 * signal.reach)
    best_score, best_mean = np.full(trials, -np.inf), np.zeros(trials)
    for centre in _candidates(sines).T:
        variance = _WIDENING**2 * (signal.floor + signal.bend * np.maximum(centre**2, prior_variance or 0))[:, None]
        distance = sines - centre[:, None]
        log_peak = np.log((1 - signal.outliers) / outlier_density) - np.log(2 * np.pi * variance) / 2
        log_odds = log_peak - distance**2 / (2 * variance)
        score = np.logaddexp(log_odds, 0).sum(axis=1)
        if prior_variance is not None:
            score -= (_PRIOR_FREEDOM + 1) / 2 * np.log1p(centre**2 / (_PRIOR_FREEDOM * prior_variance))
        # However common outliers are, the copies within three widths of the winner stay.
        kept = (log_odds > 0) | (distance**2 < 9 * variance)
        mean = centre + (distance * kept).sum(axis=1) / kept.sum(axis=1)
        best_mean = np.where(score > best_score, mean, best_mean)
        best_score = np.maximum(score, best_score)
    return best_mean


def _candidates(sines: Array) -> Array:
    copies = sines.shape[1]
    if copies <= _QUANTILES + _TRIPLES:
        return sines
    ordered = np.sort(sines, axis=1)
    places = np.rint(np.linspace(0, copies - 1, _QUANTILES + 2)[1:-1]).astype(int)
    # A few inliers among many outliers can hide between two quantiles, but they lie close together.
    closest = 1 + np.argpartition(ordered[:, 2:] - ordered[:, :-2], _TRIPLES, axis=1)[:, :_TRIPLES]
    return np.hstack([ordered[:, places], np.take_along_axis(ordered, closest, axis=1)])


def copies_kept(signal: Signal, copies: Any) -> Any:
    """The harmonic mean of the number of inliers, given that there is one, to first order in its scatter."""
    return np.maximum(copies * (1 - signal.outliers) - signal.outliers * (copies > 1), 1)


def arcsine_of_uniform(reach: Any) -> Any:
    """The mean square of the clipped arcsine of a uniform outcome."""
    unclipped = 1 / np.maximum(reach, 1)
    return unclipped * (np.pi**2 / 4 - 2) + (1 - unclipped) * np.pi**2 / 4


def failure_variance(prior_variance: Any, signal: Signal, copies: Any) -> Any:
    """The mean square error that outliers add in spite of the rejection."""
    chance, several = signal.outliers, copies > 1
    width = _WIDENING * np.sqrt(signal.floor + signal.bend * prior_variance)
    log_odds = np.maximum(np.log(2 * signal.reach / (chance * width * np.sqrt(2 * np.pi))), 4.5)
    # Every copy is an outlier. The prior then favours a small one; the factor is a fit to exact simulations.
    spoilt = chance**copies * arcsine_of_uniform(signal.reach) * np.where(several, 0.75 / copies**0.6, 1)
    # Of two copies, the prior picks the outlier when it lies nearer to zero: 2 E (4/3) <|theta|^3> / reach.
    tied = (copies == 2) * 4.3 * chance * prior_variance**1.5 / signal.reach
    # An outlier lands inside the gate, and is averaged with the inliers.
    gate = np.minimum(width * np.sqrt(2 * log_odds), signal.reach)
    admitted = several * chance * gate**3 / (3 * signal.reach * copies)
    # A majority of outliers agrees by chance, near enough to zero for the prior to allow it.
    majority = np.floor(copies / 2) + 1
    lead = np.minimum((2 * majority - copies) * log_odds / (_PRIOR_FREEDOM + 1), 50)
    allowed = np.minimum(2 * np.sqrt(prior_variance) * np.exp(lead), signal.reach)
    outnumbered = (majority < copies) * scipy.special.betainc(majority, np.maximum(copies - majority + 1, 1), chance)
    outvoted = outnumbered * (allowed / (2 * signal.reach)) ** majority * 2 * allowed**2 / (majority + 2)
    return spoilt + tied + admitted + outvoted
