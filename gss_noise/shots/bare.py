"""The source of shots for a state that no noise has touched."""

from functools import partial

from ..states.base import State
from ..states.noisy_twisted import NoisyTwistedState
from ..states.pure import PureState
from .coherent_source import CoherentSource
from .source import Mixture, ShotSource
from .twist_source import TwistSource
from .window_source import PreparedSource, WindowSource


def bare_source(state: State) -> ShotSource:
    if state.is_coherent:
        return CoherentSource(state.n)
    if isinstance(state, PureState) and state.is_aligned:
        return PreparedSource(state)
    if isinstance(state, NoisyTwistedState):
        return TwistSource(state)
    components = state.components()
    sources = [WindowSource(n, partial(window.trimmed, 1e-30)) for _, n, window in components]
    return sources[0] if len(sources) == 1 else Mixture([weight for weight, _, _ in components], sources)
