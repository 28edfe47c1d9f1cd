"""The twisting echo: a nonlinear readout that magnifies the signal before a noisy detector sees it."""

import math

from .. import _checks
from ..channels.apply import moments
from ..channels.base import Noise, Timing, as_channels
from ..errors import InputError, UnsupportedError
from ..states.coherent import CoherentState
from ..states.twisted import TwistedState


def echo_phase_variance(state: TwistedState, noise: Noise = None) -> float:
    """The phase variance at theta = 0 when the preparation is undone before the measurement. Exact at any n.

    After the phase, the state is turned back and untwisted. That restores the coherent state, with variance n/4, but
    displaced at the rates 2 Var Jz cos(turn) along y and <Jx> sin(turn) along z. The spin is measured along that
    displacement. ``noise`` may hold detection noise only.
    """
    if not isinstance(state, TwistedState):
        _checks.refuse("state", state, "a TwistedState")
    channels = as_channels(noise)
    for channel in channels:
        if channel.timing is not Timing.DETECTION:
            raise UnsupportedError(
                f"noise for the echo must be DetectionNoise, but held {channel!r}; `phase_variance` takes any noise"
            )
    twisted = state.moments()
    slope = math.hypot(2 * twisted.cov[2, 2] * math.cos(state.turn), twisted.mean[0] * math.sin(state.turn))
    if slope < 1e-12:
        raise InputError(f"chi_t = {state.chi_t} leaves the echo no signal; it is strongest near 1/sqrt(n)")
    return float(moments(CoherentState(state.n), channels).cov[1, 1]) / slope**2
