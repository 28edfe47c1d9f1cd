"""The source of shots for a state that no noise has touched."""

from ..states.base import State
from ..states.noisy_twisted import NoisyTwistedState
from ..states.pure import PureState
from ..states.window import Window
from .coherent_source import CoherentSource
from .signed_source import SignedSource
from .smooth_source import SmoothSource, is_smooth
from .source import Mixture, ShotSource
from .twist_source import TwistSource
from .window_source import PreparedSource


def bare_source(state: State) -> ShotSource:
    if state.is_coherent:
        return CoherentSource(state.n)
    if isinstance(state, PureState) and state.is_aligned:
        return SmoothSource(state) if is_smooth(state) else PreparedSource(state)
    if isinstance(state, NoisyTwistedState):
        return TwistSource(state)
    blocks: list[tuple[float, int, Window, Window | None]] = []
    for weight, n, window in state.components():
        blocks.append((weight, n, window, None) if weight >= 0 else (*blocks.pop()[:3], window))
    sources = [SignedSource.of(*block[1:]) for block in blocks]
    return sources[0] if len(sources) == 1 else Mixture([block[0] for block in blocks], sources)
