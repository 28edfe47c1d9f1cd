"""The laboratory states and the echo beside QuTiP. Each check is (name, n, reference, distance, moment error)."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from .._checks import Array
from .._types import Qobj
from ..channels.apply import density_matrix
from ..channels.dephasing import CollectiveDephasing
from ..readout.distribution import outcome_distribution
from ..readout.echo import EchoFringe, echo_source
from ..shots.source import Directions
from ..states.base import State
from ..states.measured import MeasuredState
from ..states.noisy_twisted import NoisyTwistedState
from ..states.twisted import TwistedState

Row = tuple[str, int, str, float, float]

_OPTIONS = {"rtol": 1e-11, "atol": 1e-13, "nsteps": 10**7}
_PHASE = 0.3


def state_checks() -> Iterator[Row]:
    for n in (10, 11):
        yield _noisy_twisted(n)
    for n in (8, 9):
        yield _measured(n)
    for n in (20, 21):
        yield _echo(n)


def _noisy_twisted(n: int) -> Row:
    import qutip
    from qutip import piqs

    # piqs holds its rates in single precision, which keeps powers of two.
    state, spin = NoisyTwistedState(n, 0.2, dephasing=1 / 32, emission=1 / 16, pumping=1 / 64), piqs.jspin(n)
    rates = {"dephasing": 2 * state.dephasing, "emission": state.emission, "pumping": state.pumping}
    system = piqs.Dicke(n, hamiltonian=state.chi_t * spin[2] ** 2, **rates)
    solved = qutip.mesolve(system.liouvillian(), piqs.css(n), [0, 1], options=_OPTIONS).final_state
    angles = scipy.spatial.transform.Rotation.from_matrix(state.frame).as_rotvec()
    turn = (-1j * (angles[0] * spin[0] + angles[1] * spin[1] + angles[2] * spin[2])).expm()
    return "noisy twisted state", n, "mesolve (piqs basis)", *_gaps(state, turn * solved * turn.dag(), spin)


def _measured(n: int) -> Row:
    """The model's noise is solved from its pure state, and the result must show the figures that were asked for."""
    import qutip
    from qutip import piqs

    state, spin = MeasuredState(n, 2, 3.5, 0.85), piqs.jspin(n)
    core, ((_, collective), (_, local)) = state.unfolded()
    # piqs dephases about z only, so the state is turned there and back.
    turn = (-0.5j * np.pi * spin[0]).expm()
    noise = -2 * np.log1p(-local["p"]) * piqs.Dicke(n, dephasing=1).liouvillian()
    start = turn * density_matrix(core).to_qobj("piqs") * turn.dag()
    solved = qutip.mesolve(0 * spin[2], start, [0, 1], [noise, collective["sigma"] * spin[2]], options=_OPTIONS)
    rho = turn.dag() * solved.final_state * turn
    distance, moment_error = _gaps(state, rho, spin)
    asked = n / 4 * np.array([2 * 0.85, 10**-0.2, 10**0.35])
    found = np.real([qutip.expect(operator, rho) for operator in (spin[0], spin[1] ** 2, spin[2] ** 2)])
    return "measured state", n, "mesolve (piqs basis)", distance, max(moment_error, float(np.abs(found - asked).max()))


def _gaps(state: State, rho: Qobj, spin: Sequence[Qobj]) -> tuple[float, float]:
    """The larger of the trace distance and the total variation of the outcomes, and the largest error in a moment."""
    import qutip

    distance = np.abs(np.linalg.eigvalsh((density_matrix(state).to_qobj("piqs") - rho).full())).sum() / 2
    pulses = (-0.5j * np.pi * spin[0]).expm() * (-1j * _PHASE * spin[2]).expm()
    theirs = spin[2].diag().real, (pulses * rho * pulses.dag()).diag().real
    variation = _total_variation(state.n, outcome_distribution(state, theta=_PHASE), theirs)
    mean = np.real([qutip.expect(operator, rho) for operator in spin])
    cov = np.real([[qutip.expect(left * right, rho) for right in spin] for left in spin]) - np.outer(mean, mean)
    ours = state.moments()
    return max(float(distance), variation), float(max(np.abs(ours.mean - mean).max(), np.abs(ours.cov - cov).max()))


def _echo(n: int) -> Row:
    """Twist, phase under dephasing about z, untwist, and measure along the axis on which the spin starts to move."""
    import qutip

    state, sigma, (jx, jy, jz) = TwistedState(n, 0.15), 0.05, qutip.jmat(n / 2)
    prepare = (-1j * state.turn * jx).expm() * (-1j * state.chi_t * jz**2).expm()
    twisted = (prepare * qutip.spin_coherent(n / 2, np.pi / 2, 0)).proj()
    moving = prepare.dag() * (-1j * qutip.commutator(jz, twisted)) * prepare
    rates = np.real([qutip.expect(jy, moving), qutip.expect(jz, moving)])
    mu, vectors = np.linalg.eigh((rates[0] * jy + rates[1] * jz).full() / np.linalg.norm(rates))
    solved = qutip.mesolve(_PHASE * jz, twisted, [0, 1], [sigma * jz], options=_OPTIONS).final_state
    p = np.diag(vectors.conj().T @ (prepare.dag() * solved * prepare).full() @ vectors).real

    noise = [CollectiveDephasing(sigma=sigma, axis="z")]
    (ours,) = echo_source(state, noise).distribution(Directions(np.array([_PHASE])), np.ones(1))
    gaps = np.subtract(EchoFringe(state, noise).outcome_moments(_PHASE), (p @ mu, p @ mu**2 - (p @ mu) ** 2))
    variation = _total_variation(n, (ours.mu, ours.p), (mu, p))
    return "echo, dephasing about z", n, "mesolve (symmetric basis)", variation, float(np.abs(gaps).max())


def _total_variation(n: int, *distributions: tuple[Array, Array]) -> float:
    first, second = (np.bincount(np.rint(mu + n / 2).astype(int), p, n + 1) for mu, p in distributions)
    return float(np.abs(first - second).sum() / 2)
