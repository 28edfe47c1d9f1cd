"""From your own Hamiltonian to a phase error: one-axis twisting, with each particle dephasing meanwhile."""

import qutip
from qutip import piqs

import gss_noise as gn

n, chi, dephasing_rate, duration = 30, 1.0, 0.5, 0.08

jz = piqs.jspin(n, "z")
system = piqs.Dicke(n, hamiltonian=chi * jz**2, dephasing=dephasing_rate)
twisted = qutip.mesolve(system.liouvillian(), piqs.css(n), [0, duration]).final_state

state = gn.align(gn.from_qutip(twisted, basis="piqs"))
noise = gn.DetectionNoise(sigma=0.5)
print(f"Wineland gain: {gn.moments(state, noise).wineland_db:.2f} dB")
print(f"error of one shot: {gn.phase_variance(state, noise) ** 0.5:.4f} rad")

opening = gn.Step(gn.CoherentState(n), copies=3)
cascade = gn.Cascade([opening, opening, gn.Step(state, copies=20)], estimator="weighted", opening="quadratures")
print(gn.predict(cascade, noise))
print(gn.simulate(cascade, noise, trials=5000, seed=1))
