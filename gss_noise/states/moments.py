"""The first and second moments of the collective spin."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import Array
from .._report import Report, Table
from ..errors import InputError, warn
from .base import State

# Below this contrast, a mean spin computed from a matrix is rounding error.
_LEAST_CONTRAST = 1e-13
# Measured contrasts are quoted to about a percent.
_CONTRAST_SLACK = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class SpinMoments(State, Report):
    """The mean and the symmetrized covariance of (Jx, Jy, Jz).

    Attributes
    ----------
    n : float
        Mean number of particles.
    mean : ndarray, shape (3,)
    cov : ndarray, shape (3, 3)
    n_variance : float
        Variance of the number of particles.
    method : str
        What made the numbers: ``"exact"``, or the name of an approximation.
    """

    n: float
    mean: Array
    cov: Array
    n_variance: float = 0.0
    method: str = "exact"

    def __post_init__(self) -> None:
        _checks.real("n", self.n, 0)
        _checks.real("n_variance", self.n_variance, 0)
        for name, shape in (("mean", (3,)), ("cov", (3, 3))):
            array = _checks.finite_array(name, getattr(self, name))
            if array.shape != shape:
                _checks.refuse(name, array.tolist(), f"an array of shape {shape}")
            array.flags.writeable = False
            _checks.assign(self, **{name: array})

    @classmethod
    def from_measurement(
        cls,
        n: float,
        squeezing_db: float,
        antisqueezing_db: float,
        contrast: float | None = None,
        var_jx: float | None = None,
    ) -> SpinMoments:
        """Moments from the figures that a laboratory measures.

        Var Jy = (n/4) 10^(-squeezing_db/10), Var Jz = (n/4) 10^(antisqueezing_db/10) and <Jx> = contrast n/2.
        Without ``contrast``, the largest that the two variances allow is taken.

        Unless ``var_jx`` is given, it is inferred as the sum of two parts. The long axis bends around the sphere,
        which gives sqrt(<Jx>^4 + (Var Jz - Var Jy)^2) - <Jx>^2. The contrast c that the bending does not explain is
        put down to independent particles, which gives (n/4)(1 - c^2).
        """
        n = _checks.whole("n", n)
        var_y = n / 4 * 10 ** (-_checks.real("squeezing_db", squeezing_db, -200, 200) / 10)
        var_z = n / 4 * 10 ** (_checks.real("antisqueezing_db", antisqueezing_db, -200, 200) / 10)
        room = n * (n + 2) / 4 - var_y - var_z
        if room <= 0 or max(var_y, var_z) > n**2 / 4:
            raise InputError(
                f"squeezing_db = {squeezing_db} and antisqueezing_db = {antisqueezing_db} give more variance than "
                f"n = {n} particles can have; each must stay below {10 * math.log10(n):.3g} dB above n/4"
            )
        # With the bending of the long axis counted, the length of the spin leaves this much for <Jx>.
        largest = min(1.0, 2 / n * max(room**2 - (var_z - var_y) ** 2, 0) ** 0.25)
        contrast = largest if contrast is None else _checks.real("contrast", contrast, 0, 1, open_low=True)
        jx = contrast * n / 2
        if not 0 < contrast <= 2 / n * math.sqrt(room) + _CONTRAST_SLACK:
            _checks.refuse("contrast", contrast, f"in (0, {2 / n * math.sqrt(room):.4g}] for these variances")
        if var_y * var_z < jx**2 / 4 * (1 - 1e-12):
            raise InputError(
                f"squeezing_db = {squeezing_db}, antisqueezing_db = {antisqueezing_db} and contrast = {contrast:.6g} "
                "break the uncertainty relation Var Jy Var Jz >= <Jx>^2/4; antisqueezing_db must be at least "
                f"{squeezing_db + 20 * math.log10(contrast):.6g}"
            )
        if squeezing_db < 0:
            warn(f"squeezing_db = {squeezing_db} puts Var Jy above n/4; a squeezed state has a positive squeezing_db")
        if var_jx is None:
            unexplained = contrast / largest if contrast < largest else 1.0
            var_x = bending_variance(jx, var_z - var_y) + n / 4 * (1 - unexplained**2)
        else:
            var_x = _checks.real("var_jx", var_jx, 0, n**2 / 4)
        method = "measured" if var_jx is not None else "measured, Var Jx inferred"
        return cls(n, np.array([jx, 0, 0]), np.diag([var_x, var_y, var_z]), method=method)

    def moments(self) -> SpinMoments:
        return self

    @property
    def label(self) -> str:
        return f"moments, {self.method}"

    @property
    def contrast(self) -> float:
        """2 <Jx> / <N>."""
        return float(2 * self.mean[0] / self.n) if self.n else 0.0

    @property
    def wineland(self) -> float:
        """The Wineland parameter of the readout, <N> Var Jy / <Jx>^2. Below 1 beats independent particles."""
        return float(self.n * self.cov[1, 1] / self.mean_jx() ** 2)

    @property
    def wineland_db(self) -> float:
        """-10 log10 of `wineland`: positive is a metrological gain."""
        return _decibels_below(self.wineland, 1.0)

    @property
    def squeezing_db(self) -> float:
        """Var Jy in dB below <N>/4: positive is squeezed."""
        return _decibels_below(self.cov[1, 1], self.n / 4)

    @property
    def antisqueezing_db(self) -> float:
        """Var Jz in dB above <N>/4."""
        return -_decibels_below(self.cov[2, 2], self.n / 4)

    def mean_jx(self) -> float:
        """<Jx>, or an error if it is too small to read a phase with."""
        if abs(self.contrast) <= _LEAST_CONTRAST:
            if np.abs(self.mean).max() > _LEAST_CONTRAST * self.n:
                raise InputError("state has no mean spin along x, which the estimator needs; turn it with `align`")
            raise InputError(
                f"no mean spin is left (<Jx> = {self.mean[0]:.3g} for {self.n:.6g} particles), and the estimator "
                "needs one: the noise is too strong, or the state has none"
            )
        return float(self.mean[0])

    def outcome_moments(self, theta: Array) -> tuple[Array, Array]:
        """Mean and variance of Jy cos(theta) + Jx sin(theta)."""
        sin, cos = np.sin(theta), np.cos(theta)
        variance = self.cov[0, 0] * sin**2 + self.cov[1, 1] * cos**2 + 2 * self.cov[0, 1] * sin * cos
        return self.mean[0] * sin + self.mean[1] * cos, np.maximum(variance, 0)

    def _table(self) -> Table:
        rows = [[name, float(self.mean[i]), *self.cov[i].tolist()] for i, name in enumerate(("Jx", "Jy", "Jz"))]
        header = ["", "mean", "cov Jx", "cov Jy", "cov Jz"]
        return Table(f"Spin moments of {self.n:.10g} particles ({self.method})", header, rows)


def bending_variance(jx: float, long_variance: float) -> float:
    """Var Jx of a Gaussian arc on the sphere, sqrt(jx^4 + long_variance^2) - jx^2, without the cancellation."""
    return long_variance**2 / (math.hypot(jx**2, long_variance) + jx**2) if long_variance else 0.0


def mix(weights: Sequence[float] | Array, parts: Sequence[SpinMoments]) -> SpinMoments:
    """Moments of a mixture, by the law of total variance."""
    shares = np.asarray(weights) / np.sum(weights)
    numbers = np.array([part.n for part in parts], dtype=float)
    means = np.array([part.mean for part in parts])
    n, mean = float(shares @ numbers), shares @ means
    cov = np.tensordot(shares, [part.cov for part in parts], 1) + (shares * (means - mean).T) @ (means - mean)
    n_variance = float(shares @ ((numbers - n) ** 2 + [part.n_variance for part in parts]))
    if np.ptp(numbers) == 0:
        n, n_variance = parts[0].n, float(shares @ [part.n_variance for part in parts])
    return SpinMoments(n, mean, cov, n_variance, parts[0].method)


def require_physical(moments: SpinMoments) -> None:
    """Refuse moments, typed in by a user, that no state has."""
    cov = moments.cov
    tolerance = 1e-9 * (1 + np.abs(cov).max())
    if np.abs(cov - cov.T).max() > tolerance or np.linalg.eigvalsh(cov)[0] < -tolerance:
        _checks.refuse("cov", cov.tolist(), "symmetric and positive semidefinite")
    if np.linalg.norm(moments.mean) > moments.n / 2 * (1 + 1e-9):
        _checks.refuse("mean", moments.mean.tolist(), f"no longer than n/2 = {moments.n / 2:g}")


def _decibels_below(value: float, reference: float) -> float:
    return 10 * math.log10(reference / value) if value > 0 else math.inf
