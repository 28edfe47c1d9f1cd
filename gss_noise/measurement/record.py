"""A laboratory's shots, in the package's units."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import Array
from .._report import Report, Table
from .._types import ArrayLike
from ..errors import InputError, TooLargeError
from .remedies import option

MAX_SHOTS = 10**7
RADIANS = {"rad": 1.0, "deg": math.pi / 180, "mrad": 1e-3}
_UNIT_WORDS = {"radian": "rad", "radians": "rad", "degree": "deg", "degrees": "deg", "°": "deg", "º": "deg", "o": "deg"}
# Nobody scans four whole turns, so such values are more likely degrees.
MOST_LIKELY_RADIANS = 8 * math.pi
# A detector's noise takes outcomes past N/2, but not a tenth of them past this many times N/2.
_FARTHEST_OUTCOME = 4
# A given n may be a nominal one. Counts that differ by more are not numbers of particles.
_NUMBER_SLACK = 0.2
# Instruments write 9.9e37 and the like for a reading that failed.
_OVERFLOW = 1e30


class MissingNumberError(InputError):
    """Neither the shots nor the caller gave the number of particles."""


def unit_of(word: str) -> str | None:
    """The key of `RADIANS` that a word stands for."""
    word = word.strip().lower().rstrip(".")
    return word if word in RADIANS else _UNIT_WORDS.get(word)


def checked_unit(unit: object) -> str:
    return (isinstance(unit, str) and unit_of(unit)) or _checks.choice("unit", unit, RADIANS)


def require_size(shots: int) -> None:
    if shots > MAX_SHOTS:
        raise TooLargeError(f"a record may hold {MAX_SHOTS:.0e} shots, but this has {shots}; fit it in parts")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class ShotRecord(Report):
    """Measured shots, in the order in which they were taken: for each, a setting and an outcome.

    Give one kind of outcome. Settings broadcast against it, so a table with a column for each angle works too. A shot
    with NaN in a value that it needs is left out, and counted in ``dropped``.

    Parameters
    ----------
    angle : array_like, optional
        The tomography angle about the mean spin. Without any setting, as in a reference record, it is 0.
    phase : array_like, optional
        The Ramsey phase. In a record with both settings, NaN marks the one that a shot does not have.
    mu : array_like, optional
        The outcome (n_up - n_down)/2. ``jz`` is another name for it.
    jz, n_up, n_down, fraction, normalized : array_like, optional
        The outcome in other forms: the two counts, or ``n_up`` alone; the excited fraction n_up/N; or 2 mu/N.
    n : int or array_like, optional
        The number of particles, in all shots or in each. It is not needed with both counts.
    unit : {"rad", "deg", "mrad"}, optional
        Of the settings. By default radians, and values past four turns are then refused.

    Attributes
    ----------
    angle, phase : ndarray or None
        In radians.
    mu : ndarray
    n : float
        The mean number of particles.
    counts : ndarray or None
        The number of particles in each shot, where it was measured.
    dropped : int
        How many shots were left out for a gap, a NaN, an infinity or a count of no particles.
    source : str
        The file, and the columns that were used.

    Examples
    --------
    >>> record = gn.ShotRecord(angle=[0, 45, 90], n_up=[51, 47, np.nan], n_down=[49, 53, 40], unit="deg")
    >>> record.mu, record.n, record.dropped
    (array([ 1., -3.]), 100.0, 1)
    """

    angle: Array | None
    phase: Array | None
    mu: Array
    n: float
    counts: Array | None
    dropped: int
    source: str

    def __init__(
        self,
        *,
        angle: ArrayLike | None = None,
        phase: ArrayLike | None = None,
        mu: ArrayLike | None = None,
        jz: ArrayLike | None = None,
        n_up: ArrayLike | None = None,
        n_down: ArrayLike | None = None,
        fraction: ArrayLike | None = None,
        normalized: ArrayLike | None = None,
        n: ArrayLike | None = None,
        unit: str | None = None,
    ) -> None:
        forms = {"mu": mu, "jz": jz, "n_up": n_up, "fraction": fraction, "normalized": normalized}
        given = [name for name, values in forms.items() if values is not None]
        given += ["n_down"] * (n_down is not None)
        if given != ["n_up", "n_down"] and (len(given) != 1 or n_down is not None):
            names = " and ".join(given) or "none"
            raise InputError(f"give one outcome (mu, jz, n_up with n_down, fraction or normalized), but got {names}")
        table = _floats(given[0], forms[given[0]])
        require_size(table.size)

        def per_shot(name: str, values: object) -> Array:
            try:
                return np.broadcast_to(array := _floats(name, values), table.shape).ravel()
            except InputError:
                raise
            except ValueError:
                _checks.refuse(f"the shape of {name}", array.shape, f"that of {given[0]}, {table.shape}")

        outcome, counts = table.ravel(), None
        with np.errstate(invalid="ignore", over="ignore"):
            if n is not None:
                n = (
                    per_shot("n", n)
                    if np.ndim(n)
                    else _checks.real("n", np.asarray(n).item(), 1, _checks.MAX_PARTICLES)
                )
            if n_down is not None:
                counts = outcome + per_shot("n_down", n_down)
            elif n is None:
                raise MissingNumberError(
                    f"the number of particles is needed, as {given[0]} does not give it; pass {option('n')}"
                )
            elif isinstance(n, np.ndarray):
                counts = n
            outcome = as_mu(given[0], outcome, n if counts is None else counts)
        settings = {
            name: per_shot(name, values)
            for name, values in (("angle", 0 if angle is None and phase is None else angle), ("phase", phase))
            if values is not None
        }
        kept = (np.abs(outcome) < _OVERFLOW) & np.logical_or.reduce(
            [np.isfinite(values) for values in settings.values()]
        )
        if counts is not None:
            kept &= (counts > 0) & (counts < _OVERFLOW)
        if not kept.any():
            raise InputError(f"the record holds no complete shot, of {len(kept)} in all")
        dropped = len(kept) - int(np.count_nonzero(kept))
        where = kept if dropped else slice(None)
        arrays = {name: _radians(name, values[where], unit) for name, values in settings.items()}
        arrays |= {"mu": outcome[where]} | ({} if counts is None else {"counts": counts[where].copy()})
        mean = float(np.asarray(arrays.get("counts", n)).mean())
        _require_sense(given[0], arrays["mu"], mean, n if isinstance(n, float) else mean)
        for array in arrays.values():
            array.flags.writeable = False
        _checks.assign(self, **{"angle": None, "phase": None, "counts": None} | arrays)
        _checks.assign(self, n=mean, dropped=dropped, source=f"arrays ({', '.join([*settings, *given])})")

    def __len__(self) -> int:
        return len(self.mu)

    def _table(self) -> Table:
        facts = [("source", self.source), ("particles", self.n), ("left out for gaps", self.dropped)]
        return Table(f"Record of {len(self)} shots", facts=facts)


def as_mu(form: str, outcome: Array, n: ArrayLike | None) -> Array:
    """A new array of mu, from an outcome of any form."""
    if form in ("mu", "jz"):
        return outcome.copy()
    half = np.asarray(n) / 2
    return outcome - half if form == "n_up" else half * (2 * outcome - 1 if form == "fraction" else outcome)


def _floats(name: str, values: object) -> Array:
    try:
        if np.asarray(values).dtype.kind not in "iufO":
            raise TypeError
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        _checks.refuse(name, values, "an array of real numbers, with one for each shot")


def _radians(name: str, values: Array, unit: str | None) -> Array:
    if not (is_finite := np.isfinite(values)).all():
        values = np.where(is_finite, values, np.nan)
    if unit is None and (largest := np.fmax.reduce(np.abs(values))) > MOST_LIKELY_RADIANS:
        raise InputError(
            f"{name} reaches {largest:g}, which looks like degrees and not radians; pass {option('unit', 'deg')}, or "
            f"{option('unit', 'rad')} if radians are meant"
        )
    return values * RADIANS["rad" if unit is None else checked_unit(unit)]


def _require_sense(form: str, mu: Array, n: float, given_n: float) -> None:
    if not 1 <= n <= _checks.MAX_PARTICLES or abs(n - given_n) > _NUMBER_SLACK * given_n:
        raise InputError(
            f"the counts add up to {n:.6g} particles a shot{f', but n is {given_n:g}' * (given_n != n)}; counts must "
            "be numbers of particles, so convert photon counts or signals first, or leave out a wrong n"
        )
    if np.count_nonzero(np.abs(mu) > _FARTHEST_OUTCOME * n / 2) > len(mu) / 10:
        raise InputError(
            f"read as {form}, the outcomes reach mu = {np.abs(mu).max():.4g}, but {n:g} particles end at {n / 2:g}; "
            "check n, and whether they are mu, counts (n_up), a fraction from 0 to 1, or 2 mu/N (normalized)"
        )
