"""A state under a list of channels, as moments or as a density matrix."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from ..errors import InputError
from ..states.base import SpinMoments, State
from ..states.blocks import DEFAULT_MEMORY_LIMIT, BlockKey, require_memory
from ..states.convert import as_state
from ..states.density import DensityMatrix
from .base import KINDS, Channel, Noise, Timing, as_channels

_TRACE_TOLERANCE = 1e-7
_BYTES_PER_ENTRY = 16
# A change of basis holds this many matrices of the largest block's size at once.
_WORKING_COPIES = 5


def moments(state: Any, noise: Noise = None) -> SpinMoments:
    """The mean and covariance of the collective spin under noise, in closed form at any particle number.

    Parameters
    ----------
    state : a state, a `SpinMoments`, or a QuTiP ket or density matrix
    noise : a channel or a list of channels, optional
    """
    prepared, channels = prepare(as_state(state), as_channels(noise))
    return evolve_moments(prepared.moments(), channels)


def density_matrix(state: Any, noise: Noise = None, *, memory_limit: float = DEFAULT_MEMORY_LIMIT) -> DensityMatrix:
    """The exact density matrix under noise.

    A result that would need more than ``memory_limit`` bytes, working space included, is refused before anything is
    allocated.
    """
    memory_limit = _checks.real("memory_limit", memory_limit, 0, open_low=True)
    prepared, channels = prepare(*unfold(as_state(state), as_channels(noise)))
    _require_room(prepared.n, [(prepared.n, prepared.n)], memory_limit)
    keys = _require_room(prepared.n, prepared.block_keys(), memory_limit)
    for channel in channels:
        keys = _require_room(prepared.n, channel.block_keys_after(keys), memory_limit)
    blocks = prepared.blocks()
    rho = DensityMatrix(max(prepared.n, *(n for n, _ in blocks)), blocks)
    del blocks
    for channel in channels:
        rho = checked_result(channel, "on_density", channel.on_density(rho), DensityMatrix)
        if not abs((trace := sum(np.trace(block) for block in rho.matrices.values())) - 1) < _TRACE_TOLERANCE:
            raise InputError(
                f"on_density of {channel!r} must keep the trace at 1, but left {np.real_if_close(trace):.9g}"
            )
    return rho


def unfold(state: State, channels: Sequence[Channel]) -> tuple[State, tuple[Channel, ...]]:
    """A state that is a simpler one under noise hands that noise over, to act before ``channels``."""
    core, own = state.unfolded()
    return core, as_channels([*(KINDS[kind](**arguments) for kind, arguments in own), *channels])


def prepare(state: State, channels: Sequence[Channel]) -> tuple[State, list[Channel]]:
    """The state as it is really prepared, and the channels that remain."""
    for channel in channels:
        if channel.timing is Timing.PREPARATION:
            state = channel.on_state(state)
    return state, [channel for channel in channels if channel.timing is not Timing.PREPARATION]


def evolve_moments(before: SpinMoments, channels: Iterable[Channel]) -> SpinMoments:
    for channel in channels:
        before = checked_result(channel, "on_moments", channel.on_moments(before), SpinMoments)
    return before


def checked_result(channel: Channel, face: str, result: Any, expected: type) -> Any:
    if not isinstance(result, expected):
        _checks.refuse(f"what {face} of {channel!r} returns", result, f"a {expected.__name__}")
    return result


def _require_room(n: int, keys: Iterable[BlockKey], limit: float) -> set[BlockKey]:
    seen: set[BlockKey] = set()
    stored = largest = 0.0
    for key in keys:
        if key not in seen:
            seen.add(key)
            size = _BYTES_PER_ENTRY * (key[1] + 1.0) ** 2
            stored, largest = stored + size, max(largest, size)
            # A channel holds its input and its output together.
            require_memory(f"the density matrix of {n:.10g} particles", 2 * stored + _WORKING_COPIES * largest, limit)
    return seen
