"""Decay of each particle from up to down."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .local_decay import LocalDecay
from .qubit_maps import LOWERING


@dataclass(frozen=True)
class SpontaneousDecay(LocalDecay):
    """Each particle that is up becomes down with probability ``p``, and stays in the ensemble.

    Parameters
    ----------
    p : float
        1 - exp(-rate duration) for the jump operator sqrt(rate) sigma_minus; `from_rate` takes those two.
    duration : float
        The time in which the master equation of `lindblad` makes the channel.

    Examples
    --------
    >>> gn.moments(gn.CoherentState(1000), gn.SpontaneousDecay(0.19)).mean.round(6)
    array([450.,   0., -95.])
    """

    def _operators(self) -> tuple[list[Array], list[Array]]:
        return [np.diag([math.sqrt(1 - self.p), 1]), math.sqrt(self.p) * LOWERING], [LOWERING]
