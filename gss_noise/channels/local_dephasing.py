"""Dephasing of each particle on its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._checks import Array, Axis
from .local_decay import LocalDecay
from .qubit_maps import PAULI


@dataclass(frozen=True)
class LocalDephasing(LocalDecay):
    """Shrink each particle's coherence about ``axis`` by the factor 1 - ``p``.

    Parameters
    ----------
    p : float
        1 - exp(-rate duration) for the jump operator sqrt(rate/2) sigma_axis; `from_rate` takes those two.
    axis : "x", "y", "z" or three numbers
    duration : float
        The time in which the master equation of `lindblad` makes the channel.

    Examples
    --------
    >>> round(gn.moments(gn.CoherentState(1000), gn.LocalDephasing(0.05)).contrast, 6)
    0.95
    """

    axis: str | Axis = "z"

    def __post_init__(self) -> None:
        _checks.assign(self, axis=_checks.axis("axis", self.axis))
        super().__post_init__()

    def _operators(self) -> tuple[list[Array], list[Array]]:
        flip = np.tensordot(_checks.unit_vector(self.axis), PAULI[1:], 1)
        return [math.sqrt(1 - self.p / 2) * PAULI[0], math.sqrt(self.p / 2) * flip], [flip / math.sqrt(2)]
