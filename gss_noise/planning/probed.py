"""A family that is given as a function, whose range must be found by trying it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from .. import _checks
from .._checks import Array
from ..errors import InputError, collected_warnings, located
from ..protocol.cascade import Step
from ..protocol.readouts import READOUTS
from ..readout.echo import MOST_ECHO_PARTICLES
from ..states.coherent import CoherentState
from ..states.convert import StateLike
from ..states.twisted import TwistedState
from .families import UNSQUEEZED, Family, Gaussian, boundary, narrowest, places, smallest_squeezed
from .limits import Limits
from .offer import NODE_SPACING, Listed, Offer, broken_limit, geometric

StateFamily = Callable[[int, float], StateLike | None]
States = Sequence[StateLike] | StateFamily | None

# An edge of the dial is found to this share, which is 0.004 dB.
_RESOLUTION = 1e-3
# The dials tried at each size before an edge is bisected.
_PROBES = 8
# A dial has gone too far once the contrast falls below this share of the family's unsqueezed one. The narrowest
# Gaussian state keeps exp(-1/3) of it, and the best echo exp(-1/2).
_LEAST_CONTRAST = 0.3
# A refused state is replaced by one of up to this many fewer particles, for families of even sizes and the like.
_FEWER = 4
# chi_t = _ECHO_TWIST (s2^(-1/2) - 1)/n puts the narrowest dial just past 1/sqrt(n), where the echo is strongest.
_ECHO_TWIST = 1.3


class Probed(Family):
    """At each size, the dial runs down from 1 until the function refuses, stops changing, or breaks a limit."""

    def __init__(self, family: StateFamily, readout: str, limits: Limits) -> None:
        super().__init__(limits)
        self._family, self._readout, self._faults = family, readout, list[str]()
        self._tried, self._range = cache(self._try), cache(self._find_range)
        self.smallest, self.largest = self._find_sizes()
        self._rows = np.log(self._nodes)
        self._least, self._most = np.log([self._edges(n) for n in self._nodes.tolist()]).T
        # Where the dial reaches the narrowest width, the family's own edge is not seen. It is that of the next size.
        self._is_own = self._least > np.log(narrowest(self._nodes)) + _RESOLUTION / 2

    def dial_range(self, n: Array) -> tuple[Array, Array]:
        row, least = np.log(n), narrowest(n)
        most = np.exp(np.interp(row, self._rows, self._most))
        if self._is_own.any():
            own = np.interp(row, self._rows[self._is_own], self._least[self._is_own])
            least = np.maximum(least, np.exp(np.minimum(own, np.interp(row, self._rows, self._least))))
        return np.minimum(least, most), most

    def step(self, n: int, dial: float, copies: int) -> Step:
        for size, near in self._around(n, dial):
            if (step := self._tried(size, near)) is not None:
                return Step(step.state, copies, readout=step.readout)
        raise InputError(
            f"states gives states for n = {self.smallest} and n = {self.largest}, but none near n = {n} "
            f"({self._faults[-1]}); pass a list of the states that exist"
        )

    def _around(self, n: int, dial: float) -> Iterator[tuple[int, float]]:
        """Between the nodes the edges are interpolated, so a dial may have to move a little."""
        fewest = n if self.limits.equal_ensembles else max(n - _FEWER, self.smallest)
        sizes, move = range(n, fewest - 1, -1), 0.0
        while move < math.log(2 * n):
            for near in (min(dial * math.exp(move), 1.0), dial * math.exp(-move)):
                yield from ((size, near) for size in sizes)
            move = max(_RESOLUTION, 1.5 * move)

    def _node(self, n: int, dial: float) -> Step:
        return self._tried(n, dial) or Probed.step(self, n, dial, 1)

    def _edges(self, n: int) -> tuple[float, float]:
        found = next(filter(None, map(self._range, range(n, max(n - _FEWER, self.smallest) - 1, -1))), None)
        return found or (float(narrowest(n)), 1.0)

    def _try(self, n: int, dial: float) -> Step | None:
        try:
            with collected_warnings():
                state = self._family(n, dial)
        except (ValueError, ArithmeticError) as error:
            self._faults.append(f"n = {n} and s2 = {dial:.3g} gave: {error}")
            return None
        if state is None:
            self._faults.append(f"n = {n} and s2 = {dial:.3g} gave None")
            return None
        with located(f"states({n}, {dial:.3g})"):
            step = Step(state, readout=self._readout)
        fault = f"has {step.n} particles" if step.n != n else broken_limit(step.prepared, self.limits)
        if fault:
            self._faults.append(f"the state for n = {n} and s2 = {dial:.3g} {fault}")
        return None if fault else step

    def _find_range(self, n: int) -> tuple[float, float] | None:
        floor = float(narrowest(n))
        probes = (floor ** (1 - places(_PROBES)))[::-1].tolist()
        first = next((index for index, dial in enumerate(probes) if self._tried(n, dial)), None)
        if first is None:
            return None
        most = probes[0]
        if first:
            most = boundary(lambda dial: bool(self._tried(n, dial)), probes[first], probes[first - 1], _RESOLUTION)
        contrast = abs(self._node(n, most).prepared.moments().contrast)
        end = self._tried(n, floor)

        def is_useful(dial: float) -> bool:
            if (step := self._tried(n, dial)) is None:
                return False
            spin = step.prepared.moments()
            is_stuck = end is not None and dial > floor and np.array_equal(spin.cov, end.prepared.moments().cov)
            return abs(spin.contrast) > _LEAST_CONTRAST * contrast and not is_stuck

        inside = most
        for dial in probes[first + 1 :]:
            if not is_useful(dial):
                # Most families are made so that s2 is their squeezing, and then the limit is the edge.
                limit = self.limits.min_s2
                if dial < limit < inside and is_useful(limit) and not is_useful(limit * (1 - _RESOLUTION)):
                    return limit, most
                return boundary(is_useful, inside, dial, _RESOLUTION), most
            inside = dial
        return inside, most

    def _find_sizes(self) -> tuple[int, int]:
        low, high = smallest_squeezed(self.limits), self.limits.max_ensemble

        def exists(n: float) -> bool:
            size = round(n)
            return any(self._tried(size, dial) for dial in (narrowest(size) ** places(_PROBES)).tolist())

        sizes = geometric(low, high, NODE_SPACING / 2)
        sizes[1:-1] += sizes[1:-1] % 2
        top = next((index for index in range(len(sizes) - 1, -1, -1) if exists(sizes[index])), None)
        if top is None:
            raise InputError(
                f"states gave no state within the limits for any n from {low} to {high} that was tried "
                f"({self._faults[0]}); narrow min_ensemble and max_ensemble to the sizes that it has, or pass a list"
            )
        bottom = next(index for index in range(top + 1) if exists(sizes[index]))
        ends = [(sizes[bottom], sizes[max(bottom - 1, 0)]), (sizes[top], sizes[min(top + 1, len(sizes) - 1)])]
        smallest, largest = (round(boundary(exists, inside, outside, 0.25 / inside)) for inside, outside in ends)
        return smallest, largest


class Echoes(Probed):
    """Twisted states that are untwisted before the detector. The dial is about one over the squared magnification."""

    def __init__(self, limits: Limits) -> None:
        if limits.min_ensemble > MOST_ECHO_PARTICLES:
            raise InputError(
                f"min_ensemble must be at most {MOST_ECHO_PARTICLES} for the echo, but was {limits.min_ensemble}"
            )
        largest = min(limits.max_ensemble, MOST_ECHO_PARTICLES)
        super().__init__(_twisted, "echo", replace(limits, max_ensemble=largest))

    def step(self, n: int, dial: float, copies: int) -> Step:
        return Step(CoherentState(n), copies) if dial > UNSQUEEZED else super().step(n, dial, copies)


def _twisted(n: int, dial: float) -> TwistedState:
    return TwistedState(n, _ECHO_TWIST * (dial**-0.5 - 1) / n)


def offered(states: States, readout: str, limits: Limits) -> Offer:
    """From the arguments of `plan`."""
    readout = _checks.choice("readout", readout, READOUTS)
    if states is None:
        return Echoes(limits) if readout == "echo" else Gaussian(limits)
    if isinstance(states, list | tuple):
        return Listed(states, readout, limits)
    # A Qobj can be called too.
    if callable(states) and not hasattr(states, "dims"):
        return Probed(states, readout, limits)
    with located("states must be a list of states, or a function (n, s2) -> state"):
        Step(states)
    return Listed([states], readout, limits)
