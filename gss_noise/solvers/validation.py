"""The table of checks behind ``gss-noise validate``."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._report import Report, Table
from ..channels.base import Channel, Noise, as_channels
from ..channels.dephasing import CollectiveDephasing
from ..channels.depolarization import Depolarization
from ..channels.local_dephasing import LocalDephasing
from ..channels.loss import ParticleLoss
from ..readout.distribution import outcome_distribution
from ..states.gaussian import GaussianState
from .circuit import circuit_distribution
from .comparison import compare_with_solver

DISTANCE_TOLERANCE, MOMENT_TOLERANCE = 1e-7, 1e-6


@dataclass(frozen=True)
class Check:
    """``distance`` is a trace distance, or for the circuit the total variation of the outcomes."""

    name: str
    n: int
    reference: str
    distance: float
    moment_error: float

    @property
    def passed(self) -> bool:
        return self.distance <= DISTANCE_TOLERANCE and self.moment_error <= MOMENT_TOLERANCE


@dataclass(frozen=True, repr=False)
class Validation(Report):
    """The ``checks`` of `validate`. Each passes with a distance of at most 1e-7 and moments within 1e-6."""

    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, "checks": [{**asdict(check), "passed": check.passed} for check in self.checks]}

    def _table(self) -> Table:
        rows = [
            [c.name, c.n, c.reference, f"{c.distance:.0e}", f"{c.moment_error:.0e}", "ok" if c.passed else "MISMATCH"]
            for c in self.checks
        ]
        title = f"Validation (distance <= {DISTANCE_TOLERANCE:g}, moments within {MOMENT_TOLERANCE:g})"
        header = ["noise", "N", "reference", "distance", "moments", ""]
        return Table(title, header, rows, [("all passed", self.passed)])


def validate(noise: Noise = None) -> Validation:
    """Check every channel against QuTiP's solvers, and the collective model against the qubit circuit.

    With ``noise``, check that noise alone, at an odd and an even size: the way to test a channel of your own.
    """
    if channels := as_channels(noise):
        return Validation(tuple(_against_solver(" + ".join(c.kind for c in channels), n, channels) for n in (6, 7)))
    dephasing, depolarization, loss = CollectiveDephasing(sigma=0.3), Depolarization(0.1), ParticleLoss(0.2)
    cases: list[tuple[str, tuple[int, ...], tuple[Channel, ...]]] = [
        ("dephasing about y", (20, 21), (dephasing,)),
        ("dephasing about x", (20, 21), (CollectiveDephasing(sigma=0.3, axis="x"),)),
        ("dephasing about z", (20, 21), (CollectiveDephasing(sigma=0.3, axis="z"),)),
        ("von Mises dephasing", (20, 21), (CollectiveDephasing(concentration=4),)),
        ("depolarization", (10, 11), (depolarization,)),
        ("loss", (10, 11), (loss,)),
        ("dephasing, depolarization, loss", (5, 6), (dephasing, depolarization, loss)),
        ("loss, depolarization, dephasing", (5, 6), (loss, depolarization, dephasing)),
        # qutip.piqs holds its rates in single precision: at N = 40 its own error passes 1e-6 near p = 0.04.
        ("local dephasing about z", (15, 40), (LocalDephasing(0.01),)),
        ("local dephasing about y", (6, 7), (LocalDephasing(0.05, "y"),)),
    ]
    checks = [_against_solver(name, n, channels) for name, sizes, channels in cases for n in sizes]
    return Validation((*checks, *_against_circuit()))


def _against_solver(name: str, n: int, channels: tuple[Channel, ...]) -> Check:
    found = compare_with_solver(GaussianState(n, min(4 / n, 0.4)), channels, rtol=1e-11, atol=1e-13)
    return Check(name, n, found.method, found.trace_distance, max(found.mean_error, found.cov_error))


def _against_circuit() -> Iterator[Check]:
    import qutip

    unitary = qutip.rand_unitary([2, 2], seed=1)
    eigenvalues, eigenstates = unitary.eigenstates()
    theta = float(np.angle(eigenvalues[0]))
    for n, p in ((4, 0.0), (5, 0.0), (4, 0.2), (5, 0.2)):
        state, difference = GaussianState(n, 0.4), np.zeros(2 * n + 1)
        mu, ours = outcome_distribution(state, ParticleLoss(p), theta=0.3)
        difference[np.rint(2 * mu).astype(int) + n] -= ours
        # With every qubit lost, the outcome is zero.
        difference[n] += p**n
        for lost in range(n if p else 1):
            mu, theirs = circuit_distribution(state, unitary, eigenstates[0], theta - 0.3, lost)
            difference[np.rint(2 * mu).astype(int) + n] += math.comb(n, lost) * p**lost * (1 - p) ** (n - lost) * theirs
        outcomes = np.arange(-n, n + 1) / 2
        moment_error = max(abs(float(difference @ outcomes**power)) for power in (1, 2))
        yield Check(
            "loss" if p else "none", n, "controlled-U circuit", float(np.abs(difference).sum() / 2), moment_error
        )
