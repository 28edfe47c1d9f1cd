"""The outcome distribution after each particle may have been lost."""

import math

import numpy as np
import scipy

from .._checks import Array
from ..errors import TooLargeError
from ..states.window import require_levels
from .source import Outcomes

_MAX_TERMS = 1e9
_TERMS_AT_ONCE = 2_000_000


def after_loss(before: Outcomes, chance: float) -> tuple[Array, Array]:
    """The distribution of mu when each particle is lost with probability ``chance``.

    The characteristic function is a product over the particles, so one Fourier transform replaces a convolution of two
    binomials for every mu.
    """
    n, doubled = before.particles(), np.rint(2 * before.mu)
    variance = n * chance * (1 - chance)
    margin = min(9 * math.sqrt(variance) + 20, 2 * n)
    ends = doubled[[0, -1]] * (1 - chance)
    low, high = max(-n, math.floor(ends.min() - margin)), min(n, math.ceil(ends.max() + margin))
    require_levels(high - low)
    size = scipy.fft.next_fast_len(high - low + 1)
    k = 2 * np.pi * np.arange(size // 2 + 1) / size
    with np.errstate(divide="ignore"):
        log_modulus = n / 2 * np.log1p(-np.minimum(4 * chance * (1 - chance) * np.sin(k / 2) ** 2, 1))
    live = np.flatnonzero(log_modulus > -42)
    if len(live) * len(doubled) > _MAX_TERMS:
        raise TooLargeError(f"the outcomes spread over {size} values, too many to sum exactly; `simulate` works")
    lag = np.angle(1 - chance + chance * np.exp(-1j * k[live]))
    centre = doubled[len(doubled) // 2]
    transform = np.zeros(len(k), dtype=complex)
    for part in np.array_split(np.arange(len(live)), 1 + len(live) * len(doubled) // _TERMS_AT_ONCE):
        transform[live[part]] = np.exp(1j * np.outer(k[live[part]] + lag[part], doubled - centre)) @ before.p
    transform[live] *= np.exp(log_modulus[live] + 1j * (centre * lag + (centre - low) * k[live]))
    p = scipy.fft.irfft(transform.conj(), size)[: high - low + 1]
    return np.arange(low, high + 1) / 2, np.maximum(p, 0)
