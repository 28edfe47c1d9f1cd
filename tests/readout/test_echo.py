import numpy as np
import pytest
import qutip
from brute_force import spin_moments

import gss_noise as gn


@pytest.mark.parametrize(("n", "chi_t"), [(20, 0.2), (31, 0.05)])
def test_against_the_echo_in_qutip(n, chi_t):
    jx, jy, jz = qutip.jmat(n / 2)
    state, start = gn.TwistedState(n, chi_t), qutip.spin_coherent(n / 2, np.pi / 2, 0)
    prepare = (-1j * state.turn * jx).expm() * (-1j * chi_t * jz**2).expm()

    def after(theta):
        return spin_moments(prepare.dag() * (-1j * theta * jz).expm() * prepare * start, [jx, jy, jz])

    slope = (after(1e-6)[0] - after(-1e-6)[0]) / 2e-6
    along = slope / np.linalg.norm(slope)
    expected = (along @ after(0)[1] @ along + 3**2) / (slope @ slope)
    assert gn.echo_phase_variance(state, gn.DetectionNoise(3)) == pytest.approx(expected, rel=1e-7)


def test_reaches_the_known_optimum_and_beats_the_linear_readout():
    n = 10**12
    assert n**2 * gn.echo_phase_variance(gn.TwistedState(n, n**-0.5)) == pytest.approx(np.e, rel=0.2)
    state, noise = gn.TwistedState(1000, 0.01), gn.DetectionNoise(15)
    assert gn.echo_phase_variance(state, noise) < gn.phase_variance(state, noise) / 20
