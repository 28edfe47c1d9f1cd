"""Which shots of a record are tomography, and which a fringe."""

import numpy as np

from .._checks import Array
from .record import ShotRecord

Rows = Array | slice

_MOST_WORKING_PHASES = 1000


def tomography_and_fringe(record: ShotRecord) -> tuple[Rows | None, Rows | None]:
    """Shots with only an angle are tomography, and shots with a phase are on the fringe.

    Where every shot has both, the tomography is at the phase that has three or more angles and the least mean.
    """
    if record.phase is None or record.angle is None:
        return (slice(None), None) if record.phase is None else (None, slice(None))
    has_phase, has_angle = ~np.isnan(record.phase), ~np.isnan(record.angle)
    fringe = has_phase if has_phase.any() else None
    if (has_angle & ~has_phase).any():
        return ~has_phase, fringe
    phases, sizes = np.unique(record.phase[has_angle], return_counts=True)
    best, least = None, np.inf
    for phase in phases[np.argsort(-sizes, kind="stable")[:_MOST_WORKING_PHASES]]:
        rows = has_angle & (record.phase == phase)
        if len(np.unique(record.angle[rows])) >= 3 and (mean := abs(record.mu[rows].mean())) < least:
            best, least = rows, mean
    return best, fringe if fringe is not None and np.ptp(record.phase[fringe]) else None
