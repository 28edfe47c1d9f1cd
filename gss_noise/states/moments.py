"""Mixing and checking the moments of the collective spin."""

from collections.abc import Sequence

import numpy as np

from .. import _checks
from .._checks import Array
from .base import SpinMoments


def mix(weights: Sequence[float] | Array, parts: Sequence[SpinMoments]) -> SpinMoments:
    """Moments of a mixture, by the law of total variance."""
    shares = np.asarray(weights) / np.sum(weights)
    numbers = np.array([part.n for part in parts], dtype=float)
    means = np.array([part.mean for part in parts])
    n, mean = float(shares @ numbers), shares @ means
    cov = np.tensordot(shares, [part.cov for part in parts], 1) + (shares * (means - mean).T) @ (means - mean)
    n_variance = float(shares @ ((numbers - n) ** 2 + [part.n_variance for part in parts]))
    # Each part's spin follows its own number in proportion, but for its excess.
    within = [part.n_excess + (part.n_variance / part.n * part.mean if part.n else 0) for part in parts]
    with_number = shares @ ((numbers - n)[:, None] * (means - mean) + within)
    if np.ptp(numbers) == 0:
        n, n_variance = parts[0].n, float(shares @ [part.n_variance for part in parts])
    n_excess = with_number - n_variance / n * mean if n_variance else np.zeros(3)
    return SpinMoments(n, mean, cov, n_variance, parts[0].method, n_excess)


def require_physical(moments: SpinMoments) -> None:
    """Refuse moments, typed in by a user, that no state has."""
    cov = moments.cov
    tolerance = 1e-9 * (1 + np.abs(cov).max())
    if np.abs(cov - cov.T).max() > tolerance or np.linalg.eigvalsh(cov)[0] < -tolerance:
        _checks.refuse("cov", cov.tolist(), "symmetric and positive semidefinite")
    if np.linalg.norm(moments.mean) > moments.n / 2 * (1 + 1e-9):
        _checks.refuse("mean", moments.mean.tolist(), f"no longer than n/2 = {moments.n / 2:g}")
