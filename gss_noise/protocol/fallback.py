"""Where noise ends the cascade, and the many copies that take over from there."""

import math
from collections.abc import Sequence
from dataclasses import replace

import scipy

from .. import _checks
from ..channels.apply import evolve_moments, prepare
from ..channels.base import Channel, Noise, as_channels
from ..errors import InputError
from ..states.base import State
from ..states.gaussian import GaussianState
from .cascade import Cascade, Step, require_cascade
from .stages import stages


def _own_and_added(state: State, channels: Sequence[Channel]) -> tuple[float, float, float]:
    """The state's Var Jy, the factor by which the noise shrinks it, and the variance that the noise adds."""
    prepared, acting = prepare(state, channels)
    clean = prepared.moments()

    def noisy_variance(own: float) -> float:
        cov = clean.cov.copy()
        cov[1, :] = cov[:, 1] = 0
        cov[1, 1] = own
        return float(evolve_moments(replace(clean, cov=cov), acting).cov[1, 1])

    # Channels are linear in the covariance, so two probes separate the parts.
    added = noisy_variance(0)
    probe = max(added, 1.0)
    return float(clean.cov[1, 1]), (noisy_variance(probe) - added) / probe, added


def critical_step(cascade: Cascade, noise: Noise = None) -> int | None:
    """The last step at which the noise adds no more variance to Jy than is left of the state's own.

    Returns None where the noise never limits the cascade, and the last step of the opening where it limits every
    later one.
    """
    channels, last = as_channels(noise), len(require_cascade(cascade).steps) - 1
    if cascade.depth == 0:
        return None
    for index in range(last, cascade.opening_steps - 1, -1):
        own, shrinking, added = _own_and_added(cascade.steps[index].prepared, channels)
        if shrinking > 0 and added <= shrinking * own:
            return None if index == last else index
    return cascade.opening_steps - 1


def smallest_squeezing(n: int, noise: Noise = None) -> float:
    """The s2 at which the noise adds as much variance to Jy as is left of the state's own; 0 if it adds none.

    That is E (n + 2) / (3 (1 - E)) for depolarization and p/(1 - p) for loss. Above 1, no squeezing is reachable.
    """
    n, channels = _checks.whole("n", n), as_channels(noise)

    def balanced(s2: float) -> float:
        _, shrinking, added = _own_and_added(GaussianState(n, s2), channels)
        return 4 * added / (n * shrinking) if shrinking > 0 else math.inf

    weakest, least = balanced(1.0), 0.01 / n
    if weakest >= 1:
        return weakest
    if (strongest := balanced(least)) <= least:
        return strongest
    return math.exp(
        scipy.optimize.brentq(lambda x: balanced(math.exp(x)) - math.exp(x), math.log(least), 0, xtol=1e-13)
    )


def multi_copy_fallback(
    cascade: Cascade, noise: Noise = None, budget: int | None = None, step: int | None = None
) -> Cascade:
    """End a cascade at one step, and spend the rest of the budget on copies of that step.

    The error tends to beta/sqrt(budget), with beta = sqrt(N_k Delta^2 theta_k); the result's `beta` holds it.

    Parameters
    ----------
    budget : int
        The most particles to spend, the earlier steps included. The default is the cascade's own total.
    step : int, optional
        The step to repeat. The default is the step after the opening with the least predicted error.
    """
    worked = stages(require_cascade(cascade), as_channels(noise))
    budget = cascade.total_particles if budget is None else _checks.whole("budget", budget)
    first, last = cascade.opening_steps, len(worked) - 1
    if first > last:
        raise InputError("cascade must have a step after its opening to repeat, but has depth 0")
    indices = list(range(first, last + 1)) if step is None else [_checks.whole("step", step, first, last)]
    spent = [sum(earlier.particles for earlier in cascade.steps[:index]) for index in range(last + 1)]
    copies = {index: (budget - spent[index]) // cascade.steps[index].n for index in indices}
    affordable = [index for index in indices if copies[index] >= 1]
    if not affordable:
        least = spent[indices[0]] + cascade.steps[indices[0]].n
        _checks.refuse("budget", budget, f"at least {least} to reach step {indices[0]}")

    def error(index: int) -> float:
        stage = worked[index]
        return stage.estimator.forecast(worked[index - 1].forecast, stage.signal, copies[index]).mean_square_error

    best = min(affordable, key=error)
    chosen, signal = cascade.steps[best], worked[best].signal
    beta = math.sqrt(chosen.n * (signal.floor + signal.bend * worked[best - 1].forecast.variance))
    return replace(cascade, steps=(*cascade.steps[:best], Step(chosen.state, copies[best])), notes=(), beta=beta)
