"""From a state and its channels to a source of exact shots."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from ..channels.apply import checked_result, density_matrix
from ..channels.base import Channel, before_detection
from ..channels.shots import Mixture, ShotSource
from ..errors import TooLargeError, UnsupportedError
from ..states.base import PureState, State
from .coherent_source import CoherentSource
from .window_source import PreparedSource, WindowSource

Answer = TypeVar("Answer")

# The detour through a density matrix must stay quick, so it gets less room than `density_matrix` has by default.
_DETOUR_MEMORY = 5e8


def with_source(state: State, channels: Sequence[Channel], question: Callable[[ShotSource], Answer]) -> Answer:
    """Put a question to the source that the channels build, or failing that, to that of their density matrix."""
    try:
        return question(_followed_by(_bare_source(state), channels))
    except UnsupportedError as refusal:
        on_state = before_detection(channels)
        if not on_state:
            raise
        try:
            rho = density_matrix(state, on_state, memory_limit=_DETOUR_MEMORY)
        except UnsupportedError as second:
            if isinstance(refusal, TooLargeError) or str(second) == str(refusal):
                raise refusal from None
            reason = f"that of {state.n} particles is too large" if isinstance(second, TooLargeError) else "it has none"
            raise type(second)(
                f"{refusal}. A density matrix would serve instead, but {reason}; `moments`, `predict`, `plan` and "
                "`simulate(..., statistics='gaussian')` work"
            ) from None
        return question(_followed_by(_bare_source(rho), channels[len(on_state) :]))


def shot_source(state: State, channels: Sequence[Channel]) -> ShotSource:
    return with_source(state, channels, lambda source: source)


def _bare_source(state: State) -> ShotSource:
    if state.is_coherent:
        return CoherentSource(state.n)
    if isinstance(state, PureState) and state.is_aligned:
        return PreparedSource(state)
    components = state.components()
    sources = [WindowSource(n, partial(window.trimmed, 1e-30)) for _, n, window in components]
    return sources[0] if len(sources) == 1 else Mixture([weight for weight, _, _ in components], sources)


def _followed_by(source: ShotSource, channels: Sequence[Channel]) -> ShotSource:
    for channel in channels:
        source = checked_result(channel, "on_shots", source.then(channel), ShotSource)
    return source
