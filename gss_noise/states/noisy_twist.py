"""One-axis twisting under local noise, in the frame of the twist.

To a coherence between the levels m and m - d, each particle that takes no part in it is a two-state Markov chain, which
gathers the phase 2 chi d m dt (after Foss-Feig et al., Phys. Rev. A 87, 042101). So that part of the density matrix is
the n-th tensor power of one 2 x 2 matrix, [[up_d, c], [c, down_d]], with c half the coherence that is left.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from .._checks import Array
from .operators import descending_levels
from .twisted import long_numbers


@dataclass(frozen=True)
class NoisyTwist:
    """The twist and the noise, each as a rate times the duration. It holds for any number of particles."""

    chi_t: float
    dephasing: float
    emission: float
    pumping: float

    @property
    def decay(self) -> float:
        """Coherences of one particle fall as exp(-decay)."""
        return self.dephasing + (self.emission + self.pumping) / 2

    def bystanders(self, highest: int) -> tuple[Array, Array]:
        """up_d + down_d and up_d - down_d, for d = 0 ... ``highest``."""
        total, difference = np.array([_rounded_bystander(self, d) for d in range(highest + 1)]).T
        return total, difference

    def aligned_moments(self, n: int) -> tuple[float, Array, Array]:
        """The length of the mean spin, and the covariance in the aligned frame, and the rows of that frame."""
        mp = long_numbers()
        (_, z), (once, weighted), (twice, _) = (_bystander(self, d) for d in range(3))
        coherence = mp.exp(-mp.mpf(self.dephasing) - (mp.mpf(self.emission) + self.pumping) / 2)
        # Expectation values of sigma_x - i sigma_y: alone, times sigma_z of another particle, and for two particles.
        z, rest = z.real, once ** (n - 2)
        single, with_z, double = (
            coherence * rest * once,
            coherence * rest * weighted,
            coherence**2 * twice ** max(n - 2, 0),
        )
        # First the mean spin is turned about z into the x-z plane, and then tilted about y onto x.
        across = abs(single)
        back = single.conjugate() / across
        with_z, double = with_z * back, double * back**2
        xx, yy, zz = (coherence**2 + double.real) / 2, (coherence**2 - double.real) / 2, z**2
        xy, xz, yz = -double.imag / 2, with_z.real, -with_z.imag
        length = mp.hypot(across, z)
        cos, sin = across / length, z / length
        xx, zz, xz, xy, yz = (
            cos**2 * xx + 2 * cos * sin * xz + sin**2 * zz,
            sin**2 * xx - 2 * cos * sin * xz + cos**2 * zz,
            cos * sin * (zz - xx) + (cos**2 - sin**2) * xz,
            cos * xy + sin * yz,
            cos * yz - sin * xy,
        )
        # Last, the turn about x that brings the least variance to y.
        turn = mp.pi / 2 - mp.atan2(2 * yz, yy - zz) / 2
        middle, half_gap = (yy + zz) / 2, mp.hypot((yy - zz) / 2, yz)
        own = (1 + (n - 1) * xx - n * length**2, *(1 + (n - 1) * (middle + sign * half_gap) for sign in (-1, 1)))
        turns = scipy.spatial.transform.Rotation.from_euler(
            "zyx", [-float(mp.arg(back)), float(mp.atan2(z, across)), float(turn)]
        )
        cov = np.diag([max(float(value), 0) for value in own])
        with_x = np.array([float((n - 1) * xy), float((n - 1) * xz)])
        turn_cos, turn_sin = math.cos(turn), math.sin(turn)
        cov[0, 1:] = cov[1:, 0] = np.array([[turn_cos, -turn_sin], [turn_sin, turn_cos]]) @ with_x
        return float(n * length / 2), n / 4 * cov, turns.as_matrix()

    def blocks(self, n: int) -> Iterator[tuple[int, Array]]:
        """Twice the total spin and its block of the density matrix, ascending.

        A tensor power acts on spin j as det^(n/2 - j) times a Wigner matrix, which has a recurrence in j. The 2 x 2
        matrix is doubled here, to keep every factor within the range of floats.
        """
        total, difference = self.bystanders(n)
        coherence = math.exp(-self.decay)
        # One entry for each element of the largest block, by its distance from the diagonal.
        up, down = (scipy.linalg.toeplitz(np.conj(total + sign * difference)) for sign in (1, -1))
        previous = current = np.zeros((0, 0), dtype=complex)
        for two_j in range(n % 2, n + 1, 2):
            block, inner = np.zeros((two_j + 1, two_j + 1), dtype=complex), slice(1, -1)
            product = up[: two_j + 1, : two_j + 1] * down[: two_j + 1, : two_j + 1]
            if two_j >= 2:
                block[inner, inner] = _next_spin(two_j - 2, current, previous, product[inner, inner], coherence)
            k = np.arange(two_j + 1)
            edge = np.sqrt(scipy.special.comb(two_j, k))
            block[0] = edge * up[0, k] ** (two_j - k) * coherence**k
            block[-1] = edge * down[two_j, k] ** k * coherence ** (two_j - k)
            block[:, 0], block[:, -1] = block[0].conj(), block[-1].conj()
            previous, current, singlets = current, block, (n - two_j) // 2
            share = math.comb(n, singlets) * (two_j + 1) / ((n - singlets + 1) * 2**n)
            yield two_j, share * (product - coherence**2) ** singlets * block


def _next_spin(two_j: int, current: Array, previous: Array, product: Array, coherence: float) -> Array:
    """The Wigner matrix of spin j + 1 on the levels of spin j, from those of j and j - 1."""
    j, m, determinant = two_j / 2, descending_levels(two_j), product - coherence**2
    following = (product + coherence**2) * current
    if two_j:
        following -= determinant * np.outer(m, m / (j * (j + 1))) * current
    if two_j > 1:
        lower = np.sqrt(j**2 - m**2)
        following -= determinant**2 * np.outer(lower, lower / (j * (2 * j + 1))) * np.pad(previous, 1)
    upper = np.sqrt((j + 1) ** 2 - m**2)
    return (j + 1) * (2 * j + 1) / np.outer(upper, upper) * following


@lru_cache(maxsize=4096)
def _rounded_bystander(twist: NoisyTwist, d: int) -> tuple[complex, complex]:
    total, difference = _bystander(twist, d)
    return complex(total), complex(difference)


@lru_cache(maxsize=256)
def _bystander(twist: NoisyTwist, d: int) -> tuple[Any, Any]:
    """The exponential of [[-emission - i chi d, pumping], [emission, -pumping + i chi d]], applied to (1/2, 1/2)."""
    mp = long_numbers()
    emission, pumping, phase = mp.mpf(twist.emission), mp.mpf(twist.pumping), mp.mpf(twist.chi_t) * d
    mean_rate = (emission + pumping) / 2
    root = mp.sqrt(mp.mpc((emission - pumping) / 2, phase) ** 2 + emission * pumping)
    growth, damping = mp.exp(root), mp.exp(-mean_rate)
    ratio = mp.sinh(root) / root if root else 1
    return damping * ((growth + 1 / growth) / 2 + mean_rate * ratio), damping * ratio * mp.mpc(
        pumping - emission, -phase
    )
