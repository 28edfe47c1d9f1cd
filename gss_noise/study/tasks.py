"""What a point computes. Everything here goes through the package's public functions."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..channels.apply import moments
from ..channels.base import Channel
from ..errors import InputError, collected_warnings
from ..protocol.cascade import Cascade
from ..protocol.fallback import critical_step
from ..protocol.ladder import best_ladder
from ..protocol.prediction import predict
from ..readout.echo import echo_phase_variance
from ..readout.fisher import fisher_information, quantum_fisher_information
from ..readout.propagation import phase_variance
from ..simulation.result import Simulation
from ..simulation.run import simulate
from ..solvers.comparison import compare_with_solver
from ..states.base import SpinMoments
from ..yardsticks.bounds import precision_bound, standard_quantum_limit
from ..yardsticks.ghz import ghz_cascade
from .parameters import prepared_state
from .point import Point
from .strategies import build_cascade, uncapped_cascade

Values = dict[str, Any]
# The latest cascade and simulation, by seed, for the next point to read again.
Memory = dict[int, tuple[Cascade, Simulation]]

_SPIN = ("jx", "var_jx", "var_jy", "var_jz", "phase_error")
_SHOTS = ("kurtosis", "error_bar_reliable", "asymptotic_share")
OUTPUTS = {
    "cascade": (
        *(
            "total_particles",
            "cascade_depth",
            "predicted_rmse",
            "simulated_rmse",
            "simulated_rmse_error",
            "bound",
            "sql",
        ),
        *("alpha", "beta", "critical_step", "critical_particles", "converges", "trusted", *_SHOTS),
    ),
    "tails": (
        *("total_particles", "predicted_tail", "simulated_tail", "simulated_tail_error"),
        *("predicted_density", "simulated_density", "simulated_density_error", *_SHOTS),
    ),
    "state": (
        *(*_SPIN, "wineland_db", *(f"solver_{name}" for name in _SPIN), "trace_distance"),
        *("fisher_information", "quantum_fisher_information", "echo_phase_error"),
    ),
}


def evaluate(points: Sequence[Point]) -> Iterator[Values]:
    """Each point's results. One that fails has the reason under ``"error"`` and nothing else."""
    memory: Memory = {}
    for point in points:
        try:
            with collected_warnings() as warned:
                values = _TASKS[point.task](point, [channel.build() for channel in point.noise], memory)
        except Exception as error:
            yield {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}
            continue
        notes = list(dict.fromkeys(values.pop("notes", [])))
        values["notes"] = " ".join(notes + [w for w in dict.fromkeys(warned) if not any(n in w for n in notes)]) or None
        yield {name: _plain(value) for name, value in values.items() if _plain(value) is not None}


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cascade_of(point: Point, noise: list[Channel]) -> Cascade:
    return build_cascade(point.settings, noise, point.saved.cascade if point.saved else None)


def _simulated(point: Point, noise: list[Channel], memory: Memory) -> tuple[Cascade, Simulation]:
    if point.seed not in memory:
        memory.clear()
        cascade, settings = _cascade_of(point, noise), point.settings
        run = simulate(
            cascade, noise, settings["trials"], point.seed, settings["statistics"], theta=settings.get("theta")
        )
        memory[point.seed] = cascade, run
    return memory[point.seed]


def _yardsticks(total: int, noise: list[Channel]) -> Values:
    return {
        "total_particles": total,
        "bound": precision_bound(total, noise),
        "sql": standard_quantum_limit(total, noise),
    }


def _cascade(point: Point, noise: list[Channel], memory: Memory) -> Values:
    settings = point.settings
    if settings["strategy"] == "ghz":
        ghz = ghz_cascade(settings["budget"], noise)
        found = {"cascade_depth": len(ghz.sizes) - 1, "predicted_rmse": ghz.rmse, "notes": ghz.notes}
        return _yardsticks(ghz.total_particles, noise) | found
    cascade, run = _simulated(point, noise, memory) if point.is_random else (_cascade_of(point, noise), None)
    values: Values = _yardsticks(cascade.total_particles, noise) | {
        "cascade_depth": cascade.depth,
        "beta": cascade.beta,
        "notes": [],
    }
    if settings["strategy"] == "ladder":
        values["alpha"] = best_ladder(noise, settings.get("copies", 1)).alpha
    elif settings["strategy"] != "plan":
        whole = uncapped_cascade(settings, cascade)
        if (critical := critical_step(whole, noise)) is not None:
            values["critical_step"] = critical
            values["critical_particles"] = sum(step.particles for step in whole.steps[: critical + 1])
    if settings["method"] != "simulate":
        prediction = predict(cascade, noise)
        values |= {"predicted_rmse": prediction.rmse, "converges": prediction.converges, "trusted": prediction.trusted}
        values["notes"] += prediction.notes
    if run is not None:
        values |= {"simulated_rmse": run.rmse, "simulated_rmse_error": run.rmse_error, "converges": run.converges}
        values |= {name: getattr(run, name) for name in _SHOTS}
        values["notes"] += run.notes
    return values


def _tails(point: Point, noise: list[Channel], memory: Memory) -> Values:
    """The tail and the density of total particles times error, beside those of a Gaussian of the predicted width."""
    cascade, run = _simulated(point, noise, memory)
    total, x, width = cascade.total_particles, point.settings["scaled_error"], point.settings["bin_width"]
    sigma = predict(cascade, noise).scaled_rmse
    shares = run.weights * (np.abs(total * run.errors - x) < width / 2) / width
    return {
        "total_particles": total,
        "predicted_tail": math.erfc(abs(x) / sigma / math.sqrt(2)),
        "simulated_tail": run.tail_probability(abs(x) / total),
        "simulated_tail_error": run.tail_probability_error(abs(x) / total),
        "predicted_density": math.exp(-((x / sigma) ** 2) / 2) / (sigma * math.sqrt(2 * math.pi)),
        "simulated_density": shares.sum(),
        "simulated_density_error": math.sqrt(run.trials * shares.var(ddof=1)),
        "notes": run.notes,
        **{name: getattr(run, name) for name in _SHOTS},
    }


def _state(point: Point, noise: list[Channel], memory: Memory) -> Values:
    settings = point.settings
    state, theta = prepared_state(settings), settings.get("theta", 0.0)

    def spin(of: SpinMoments, variance: float) -> list[float]:
        return [of.mean[0], *of.cov.diagonal(), math.sqrt(variance)]

    noisy = moments(state, noise)
    values: Values = dict(zip(_SPIN, spin(noisy, phase_variance(state, noise, theta)), strict=True))
    values["wineland_db"] = noisy.wineland_db
    if settings.get("solver"):
        found = compare_with_solver(state, noise)
        solved = spin(found.solver, phase_variance(found.solver, theta=theta))
        values |= {f"solver_{name}": value for name, value in zip(_SPIN, solved, strict=True)}
        values["trace_distance"] = found.trace_distance
    if settings.get("fisher"):
        values["fisher_information"] = fisher_information(state, noise, theta)
        values["quantum_fisher_information"] = quantum_fisher_information(state, noise)
    if settings.get("echo"):
        values["echo_phase_error"] = math.sqrt(echo_phase_variance(state, noise))  # type: ignore[arg-type]
    return values


_TASKS: dict[str, Callable[[Point, list[Channel], Memory], Values]] = {
    "cascade": _cascade,
    "tails": _tails,
    "state": _state,
}
