"""Depolarization of each particle on its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._checks import Array
from .local_decay import LocalDecay
from .qubit_maps import PAULI


@dataclass(frozen=True)
class LocalDepolarization(LocalDecay):
    """Shrink each particle's Bloch vector by the factor 1 - ``p``.

    Parameters
    ----------
    p : float
        1 - exp(-rate duration) for the three jump operators sqrt(rate/4) sigma_i; `from_rate` takes those two.
    duration : float
        The time in which the master equation of `lindblad` makes the channel.

    Examples
    --------
    >>> gn.moments(gn.CoherentState(1000), gn.LocalDepolarization(0.1)).cov.diagonal().round(6)
    array([ 47.5, 250. , 250. ])
    """

    def _operators(self) -> tuple[list[Array], list[Array]]:
        return [math.sqrt(1 - 0.75 * self.p) * PAULI[0], *(math.sqrt(self.p) / 2 * PAULI[1:])], list(PAULI[1:] / 2)
