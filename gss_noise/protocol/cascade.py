"""A protocol: the states to prepare, step by step, and the estimator that reads them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .. import _checks
from .._report import Report, Table
from ..errors import InputError
from ..states.base import State
from ..states.convert import as_state
from . import serialization
from .estimators import ESTIMATORS

# Each opening with its number of steps.
OPENINGS = {"half_angle": 1, "quadratures": 2}
_NOISE_FREE_OPENING = "Step 0 is taken to be free of noise, and is read at half the angle, as in the paper."


@dataclass(frozen=True)
class Step:
    """``copies`` ensembles in one state, measured with no feedback between them."""

    state: Any
    copies: int = 1

    def __post_init__(self) -> None:
        _checks.assign(self, copies=_checks.whole("copies", self.copies))
        # Checks the state now, and keeps the user's own object in `state`.
        _ = self.prepared

    @property
    def prepared(self) -> State:
        """`state` as one of the package's classes."""
        if "_prepared" not in vars(self):
            _checks.assign(self, _prepared=as_state(self.state))
        return vars(self)["_prepared"]

    @property
    def n(self) -> int:
        """Particles in one copy."""
        return round(self.prepared.n)

    @property
    def particles(self) -> int:
        return self.n * self.copies


@dataclass(frozen=True, repr=False)
class Cascade(Report):
    """Steps that each measure what the earlier ones left of the phase.

    Parameters
    ----------
    steps : sequence of Step
    estimator : {"moments", "weighted", "robust"}
    opening : {"half_angle", "quadratures"}
        How the cascade covers the full circle. ``"half_angle"`` is the paper's: step 0 sees theta/2 and no noise.
        With ``"quadratures"``, step 0 measures sin(theta) and step 1 cos(theta), and the noise acts on both.
    notes : tuple of str
        What the planner has to say about the cascade.
    beta : float, optional
        For a multi-copy fallback: the limit of the error times sqrt(budget).
    """

    steps: Sequence[Step]
    estimator: str = "moments"
    opening: str = "half_angle"
    notes: tuple[str, ...] = field(default=(), compare=False, kw_only=True)
    beta: float | None = field(default=None, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.steps, list | tuple) or not all(isinstance(step, Step) for step in self.steps):
            _checks.refuse("steps", self.steps, "a list of Step(state, copies)")
        _checks.assign(
            self,
            steps=tuple(self.steps),
            estimator=_checks.choice("estimator", self.estimator, ESTIMATORS),
            opening=_checks.choice("opening", self.opening, OPENINGS),
            notes=tuple(self.notes),
        )
        if self.depth < 0:
            raise InputError(
                f"steps must hold at least {self.opening_steps} for the opening {self.opening!r}, "
                f"but held {len(self.steps)}"
            )

    @property
    def opening_steps(self) -> int:
        return OPENINGS[self.opening]

    @property
    def depth(self) -> int:
        """The number of steps after the opening."""
        return len(self.steps) - self.opening_steps

    @property
    def total_particles(self) -> int:
        return sum(step.particles for step in self.steps)

    def with_estimator(self, estimator: str) -> Cascade:
        """The same steps, read by another estimator."""
        return replace(self, estimator=estimator, notes=(), beta=None)

    def to_json(self) -> str:
        """The cascade as versioned JSON. `save_cascade` writes it to a file."""
        steps = [{"state": step.prepared, "copies": step.copies} for step in self.steps]
        return serialization.write(
            steps, estimator=self.estimator, opening=self.opening, beta=self.beta, notes=self.notes
        )

    @staticmethod
    def from_json(text: str) -> Cascade:
        """The inverse of `to_json`."""
        arguments = serialization.read(text)
        return Cascade([Step(**step) for step in arguments.pop("steps")], **arguments)

    def _table(self) -> Table:
        rows = [[index, step.prepared.label, step.n, step.copies] for index, step in enumerate(self.steps)]
        facts: list[tuple[str, object]] = [("total particles", self.total_particles)]
        if self.beta is not None:
            facts.append(("beta", self.beta))
        notes = opening_notes(self) + list(self.notes)
        title = f"Cascade (estimator {self.estimator}, opening {self.opening})"
        return Table(title, ["step", "state", "particles", "copies"], rows, facts, notes)


def opening_notes(cascade: Cascade) -> list[str]:
    """What every output must say about the assumptions of the opening."""
    return [_NOISE_FREE_OPENING] if cascade.opening == "half_angle" else []


def require_cascade(cascade: Any) -> Cascade:
    if not isinstance(cascade, Cascade):
        _checks.refuse("cascade", cascade, "a Cascade, such as standard_cascade(n0=100, depth=8)")
    return cascade
