"""What no strategy can beat, and what independent particles reach."""

import math

from .. import _checks
from ..channels.apply import moments
from ..channels.base import Noise, as_channels
from ..states.coherent import CoherentState

# Below this Fisher information the phase is not localized, and the Cramer-Rao bound needs its form for the circle.
_LOCALIZED = 100


def precision_bound(budget: int, noise: Noise = None) -> float:
    """The tightest lower bound that we know on the root-mean-square error, for a phase anywhere on the circle.

    It is the larger of two. Without noise, 2 sin(pi / (2 (budget + 2))), which tends to pi/budget. Under loss,
    sqrt((1 - t)/(t budget)) with t = 1 - p; local dephasing about z enters as t = (1 - p)^2. Other channels do not
    raise the bound, so a plan under them may stay far above it.
    """
    budget, channels = _checks.whole("budget", budget), as_channels(noise)
    heisenberg = 2 * math.sin(math.pi / (2 * (budget + 2)))
    t = math.prod(channel.transmission(channels[place + 1 :]) for place, channel in enumerate(channels))
    if t == 1:
        return heisenberg
    information = budget * t / (1 - t)
    if information >= _LOCALIZED:
        return max(heisenberg, information**-0.5)
    return max(heisenberg, math.sqrt(2 - 2 * math.sqrt(information / (1 + information))))


def standard_quantum_limit(budget: int, noise: Noise = None) -> float:
    """1/sqrt(budget); under noise, the error of that many single particles at the steepest point of their fringe."""
    one = moments(CoherentState(1), noise)
    return math.sqrt(one.cov[1, 1] / _checks.whole("budget", budget)) / abs(one.mean_jx())
