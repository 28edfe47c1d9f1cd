"""The laboratory states and the echo, against size and against qutip.piqs."""

from collections.abc import Iterator

import numpy as np
import qutip
from measure import Figure, seconds, seconds_and_megabytes
from qutip import piqs

import gss_noise as gn
from gss_noise.channels.sources import shot_source
from gss_noise.readout.echo import MOST_ECHO_PARTICLES, echo_source


def figures() -> Iterator[Figure]:
    def closed_forms(n: int) -> float:
        return seconds(lambda: gn.moments(gn.NoisyTwistedState(n, n ** (-2 / 3), 0.02, 0.02, 0.01)), 7, 30)

    def by_piqs(n: int) -> None:
        spin = piqs.jspin(n)
        system = piqs.Dicke(n, hamiltonian=n ** (-2 / 3) * spin[2] ** 2, dephasing=0.04, emission=0.02, pumping=0.01)
        operators = [*spin, *(spin[i] * spin[k] for i in range(3) for k in range(i + 1))]
        qutip.mesolve(system.liouvillian(), piqs.css(n), [0, 1], e_ops=operators)

    ours, solver = closed_forms(40), seconds(lambda: by_piqs(40), repeats=2)
    detail = f"{solver:.2f} s, {ours * 1e3:.2f} ms"
    yield Figure("noisy twisted moments, N = 40: piqs over ours", solver / ours, at_least=1000, detail=detail)
    yield Figure("noisy twisted moments, N = 1e12 over N = 40", closed_forms(10**12) / ours, 2)

    rng = np.random.default_rng(1)
    for name, n, width, source in (
        ("noisy twisted", 300, 0.05, lambda: shot_source(gn.NoisyTwistedState(300, 0.02, 0.02, 0.02, 0.01), [])),
        ("echo", 10**4, 2e-4, lambda: echo_source(gn.TwistedState(10**4, 0.01), [])),
    ):
        phases = gn.Directions(width * rng.standard_normal(10**5))
        exact = seconds(lambda source=source, phases=phases: source().draw(phases, rng), repeats=2)
        plain = seconds(lambda n=n, phases=phases: shot_source(gn.GaussianState(n, 0.05), []).draw(phases, rng))
        yield Figure(f"1e5 {name} shots, N = {n}, over a Gaussian state's", exact / plain, detail=f"{exact:.2f} s")

    elapsed, memory = seconds_and_megabytes(
        "from gss_noise.readout.echo import echo_source; import numpy as np\n"
        f"source = echo_source(gn.TwistedState({MOST_ECHO_PARTICLES}, 0.01), [])\n"
        "source.draw(gn.Directions(np.linspace(0, 3, 10)), np.random.default_rng(1))"
    )
    yield Figure("echo at its largest size, 10 shots over the circle: MB", memory, 4000, detail=f"{elapsed:.1f} s")
