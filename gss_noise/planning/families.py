"""States that come in every size, with a dial s2 in (0, 1]: Gaussian ones, echoes, and the user's own."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._checks import Array
from ..channels.base import Channel
from ..protocol.cascade import Cascade, Step
from ..protocol.readouts import calibrate
from ..protocol.signal import Signal
from ..states.coherent import CoherentState
from ..states.gaussian import GaussianState
from .limits import Limits
from .offer import NODE_SPACING, Offer, Signals, geometric
from .table import SignalSpline, spline

# The least w = s2 n. Narrower states lose contrast faster than they gain squeezing, and depend on the parity of n.
LEAST_WIDTH = 1.5
# From here up, a squeezed state gains nothing that is worth its preparation.
UNSQUEEZED = 0.999
# The dials that the search tries for each size.
_DIALS = 40
# The fewest nodes along each side of a table, which are enough for a cubic spline and a check on it.
_LEAST_NODES = 6
# Nodes and dials go as this power of an even grid, and so crowd at the narrow end, where the signal bends most.
_CROWDING = 1.25
# The table's edge is itself a spline, so the true edge may lie this share of its width beyond.
_OVERHANG = 0.1


class Family(Offer):
    """Splines over log n, and over the place of log s2 between its least and its greatest value at that n."""

    @abstractmethod
    def _node(self, n: int, dial: float) -> Step:
        """The step that stands in the table."""

    @abstractmethod
    def _edges(self, n: int) -> tuple[float, float]:
        """The least and the greatest dial of the table at one of its sizes."""

    @abstractmethod
    def dial_range(self, n: Array) -> tuple[Array, Array]: ...

    def dials(self, sizes: Array) -> Array:
        least, most = (edge[:, None] for edge in self.dial_range(sizes))
        return least * (most / least) ** places(_DIALS)

    @cached_property
    def _nodes(self) -> Array:
        spacing = min(NODE_SPACING, math.log((self.largest + 1) / self.smallest) / _LEAST_NODES)
        sizes = geometric(self.smallest, self.largest, spacing)
        # One parity keeps the narrowest states on one smooth curve.
        sizes[1:-1] += sizes[1:-1] % 2
        return np.unique(sizes).astype(np.int64)

    @cached_property
    def _places(self) -> Array:
        return places(max(_LEAST_NODES, math.ceil(math.log(self.largest) / NODE_SPACING) + 2))

    @cached_property
    def _grid(self) -> tuple[Array, list[Step]]:
        edges = np.array([self._edges(n) for n in self._nodes.tolist()])
        dials = np.clip(edges[:, :1] * (edges[:, 1:] / edges[:, :1]) ** self._places, edges[:, :1], edges[:, 1:])
        rows = zip(self._nodes.tolist(), dials.tolist(), strict=True)
        return np.log(edges), [self._node(n, dial) for n, row in rows for dial in row]

    def _tabulated(self, channels: Sequence[Channel], rejects_outliers: bool) -> Signals:
        edges, steps = self._grid
        # From the largest down, so that a channel with a largest size refuses before any work is done.
        signals = [calibrate(step.prepared, channels, rejects_outliers, step.readout) for step in steps[::-1]]
        rows = np.log(self._nodes)
        table, edge = SignalSpline(rows, self._places, signals[::-1]), spline(rows, edges)

        def interpolated(n: Array, dial: Array) -> Signal:
            row = np.log(n)
            both = edge(row)
            place = (np.log(dial) - both[..., 0]) / np.maximum(both[..., 1] - both[..., 0], 1 - UNSQUEEZED)
            return table(row, np.minimum(np.maximum(place, -_OVERHANG), 1 + _OVERHANG))

        return interpolated


class Gaussian(Family):
    def __init__(self, limits: Limits) -> None:
        super().__init__(limits)
        self.smallest, self.largest = smallest_squeezed(limits), limits.max_ensemble

    def dial_range(self, n: Array) -> tuple[Array, Array]:
        return np.maximum(self.limits.min_s2, narrowest(n)), np.ones(np.shape(n))

    def step(self, n: int, dial: float, copies: int) -> Step:
        return Step(CoherentState(n) if dial > UNSQUEEZED else GaussianState(n, dial), copies)

    def variants(self, cascade: Cascade) -> list[Cascade]:
        """The smallest squeezed state is a pair. Under strong noise, two single particles do better."""
        limits, pairs = self.limits, [step for step in cascade.steps if step.n == 2]
        if not pairs or limits.min_ensemble > 1 or any(step.particles > limits.max_copies for step in pairs):
            return []
        steps = [Step(CoherentState(1), step.particles) if step.n == 2 else step for step in cascade.steps]
        return [replace(cascade, steps=steps)]

    def _node(self, n: int, dial: float) -> Step:
        return Step(GaussianState(n, dial))

    def _edges(self, n: int) -> tuple[float, float]:
        # The table ignores the limit on squeezing, which would put a kink into it.
        return float(narrowest(n)), 1.0


def narrowest(n: Array | int) -> Array:
    return np.minimum(LEAST_WIDTH / n, 1.0)


def smallest_squeezed(limits: Limits) -> int:
    return min(max(limits.min_ensemble, 2), limits.max_ensemble)


def places(count: int) -> Array:
    return np.linspace(0, 1, count) ** _CROWDING


def boundary(holds: Callable[[float], bool], inside: float, outside: float, resolution: float) -> float:
    """By bisection in the logarithm: a value that `holds`, within ``resolution`` of one that does not."""
    while abs(math.log(outside / inside)) > resolution:
        middle = math.sqrt(inside * outside)
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside
