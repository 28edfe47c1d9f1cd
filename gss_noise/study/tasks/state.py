"""The moments and the sensitivity of one state under the noise."""

import math
from typing import Any

from ...channels.apply import moments
from ...channels.base import Channel
from ...errors import InputError
from ...readout.echo import echo_phase_variance
from ...readout.fisher import fisher_information, quantum_fisher_information
from ...readout.propagation import phase_variance
from ...solvers.comparison import compare_with_solver
from ...states.base import SpinMoments
from ...states.coherent import CoherentState
from ...states.gaussian import GaussianState
from ...states.twisted import TwistedState
from ..keys import Settings, Values, real, switch, whole
from ..point import Memory, Point, Task
from .on_cascades import THETA

_SPIN = ("jx", "var_jx", "var_jy", "var_jz", "phase_error")


class StateTask(Task):
    name = "state"
    keys = (
        whole("n", "particles"),
        real("s2", "the squeezing of a Gaussian state", 0, 1, open_low=True),
        real("squeezing_db", "the squeezing in decibels", 0),
        real("chi_t", "the twisting", 0),
        THETA,
        switch("solver", "compare with the master equation"),
        switch("fisher", "add the Fisher information"),
        switch("echo", "add the error of the echo readout"),
    )
    columns = (
        *(*_SPIN, "wineland_db", *(f"solver_{name}" for name in _SPIN), "trace_distance"),
        *("fisher_information", "quantum_fisher_information", "echo_phase_error"),
    )
    panel = {"y": "phase_error"}

    def check(self, settings: Settings) -> None:
        _prepared(settings)
        if settings.get("echo") and "chi_t" not in settings:
            raise InputError("echo needs a twisted state; give chi_t")

    def is_quick(self, settings: Settings) -> bool:
        return not (settings.get("solver") or settings.get("fisher"))

    def compute(self, point: Point, noise: list[Channel], memory: Memory) -> Values:
        settings = point.settings
        state, theta = _prepared(settings), settings.get("theta", 0.0)
        noisy = moments(state, noise)
        values = _spin(noisy, phase_variance(state, noise, theta)) | {"wineland_db": noisy.wineland_db}
        if settings.get("solver"):
            found = compare_with_solver(state, noise)
            solved = _spin(found.solver, phase_variance(found.solver, theta=theta))
            values |= {f"solver_{name}": value for name, value in solved.items()}
            values["trace_distance"] = found.trace_distance
        if settings.get("fisher"):
            values["fisher_information"] = fisher_information(state, noise, theta)
            values["quantum_fisher_information"] = quantum_fisher_information(state, noise)
        if settings.get("echo"):
            values["echo_phase_error"] = math.sqrt(echo_phase_variance(state, noise))
        return values


def _spin(of: SpinMoments, variance: float) -> Values:
    return dict(zip(_SPIN, [of.mean[0], *of.cov.diagonal(), math.sqrt(variance)], strict=True))


def _prepared(settings: Settings) -> Any:
    makers: dict[str, Any] = {"s2": GaussianState, "squeezing_db": GaussianState.from_db, "chi_t": TwistedState}
    shapes = [name for name in makers if name in settings]
    if "n" not in settings or len(shapes) > 1:
        raise InputError("the task 'state' needs n, and at most one of s2, squeezing_db and chi_t")
    return makers[shapes[0]](settings["n"], settings[shapes[0]]) if shapes else CoherentState(settings["n"])
