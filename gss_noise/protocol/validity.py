"""When a prediction does not converge, and when exact shots will disagree with it."""

import math
from collections.abc import Sequence

from .cascade import Cascade
from .estimators.rejection import arcsine_of_uniform
from .forecast import IGNORANCE
from .signal import calibrate
from .stages import Stage

# A step that keeps more than this share of the mean square error has stalled.
_STALLED = 0.8
# Effects that error propagation leaves out are reported from this share of the mean square error.
_TOLERATED = 0.15
_COMMON_OUTLIERS = 0.15


def divergence(cascade: Cascade, stages: Sequence[Stage]) -> str | None:
    last, errors = stages[-1], [float(stage.forecast.mean_square_error) for stage in stages]
    if errors[-1] >= IGNORANCE / 2:
        return "The cascade does not converge: its error is little better than a guess."
    if cascade.depth == 0:
        return None
    best = min(errors[:-1])
    # Late steps of equal size each add little, but still add their full share.
    fair = 1 - last.step.particles / cascade.total_particles / 4
    if errors[-1] > max(_STALLED, fair) * best:
        return (
            f"The cascade does not converge under this noise: its last step takes the error from {math.sqrt(best):.3g} "
            f"to {math.sqrt(errors[-1]):.3g}. More copies, as in `multi_copy_fallback`, go further."
        )
    growth = (last.step.particles / stages[-2].step.particles) ** 2 / last.step.copies
    if cascade.depth > 1 and last.step.copies == stages[-2].step.copies and not last.estimator.accumulates:
        clean = calibrate(last.step.prepared, (), False)[0]
        if growth * clean.bend < 1 <= growth * last.signal.bend:
            return (
                "The cascade does not converge to Heisenberg scaling under this noise: each step inherits more error "
                f"than its size makes up for (r^2 u = {growth * last.signal.bend:.3g} >= 1). `best_ladder` or `plan` "
                "give a slower ladder."
            )
    return None


def doubts(cascade: Cascade, stages: Sequence[Stage]) -> list[str]:
    """Reasons why exact shots will not give the predicted error. The sizes are estimates of order."""
    final = stages[-1].forecast
    total = float(final.mean_square_error)
    curvature = outliers = 0.0
    surviving = 1.0
    for index in range(len(stages) - 1, cascade.opening_steps - 2, -1):
        stage = stages[index]
        variance, prior = float(stage.forecast.variance), stage.prior_variance or 0.0
        inherited = stage.forecast.gain**2 * stage.signal.bend * prior / stage.step.copies
        # The next terms of arcsin and tan^2, beyond the small angles that error propagation assumes.
        curvature += surviving * (2 * variance**2 + 6 * prior * inherited)
        if stage.step.copies == 1 and stage.prior_variance is not None and not stage.estimator.rejects_outliers:
            outliers += _outlier_excess(stages[index:])
        surviving *= float(stage.forecast.carry)
    reasons = []
    if curvature > _TOLERATED * total:
        reasons.append("some steps meet phases that are not small, and error propagation assumes small ones")
    if outliers > _TOLERATED * total:
        reasons.append("a depolarized shot is a rare, large outlier, which error propagation treats as extra width")
    if final.failure + final.lost > 3 * _TOLERATED * total:
        reasons.append("much of the error comes from rare failures, whose size is only estimated")
    if final.strayed > _TOLERATED * total:
        reasons.append("the early steps are so coarse that a few runs stray to the opposite side of the circle")
    if stages[-1].estimator.rejects_outliers and stages[-1].signal.outliers > _COMMON_OUTLIERS:
        reasons.append("outliers are so common that they can agree by chance more often than is estimated")
    if cascade.opening == "half_angle" and cascade.depth > 0:
        # The half-angle step lands half a turn off with probability 2^-N, and each later step frees half of those runs.
        stuck = 2.0 ** -min(cascade.steps[0].particles + cascade.depth, 1000)
        if stuck > _TOLERATED * total:
            reasons.append("step 0 is so small that a few runs settle on the opposite side of the circle")
    return [
        f"Do not trust this prediction under exact shots: {reason}. Check it with `simulate`." for reason in reasons
    ]


def _outlier_excess(stages: Sequence[Stage]) -> float:
    """What an outlier in the first of these steps adds to the final error, beyond the linear estimate."""
    first, later = stages[0], stages[1:]
    signal, gain = first.signal, float(first.forecast.gain)
    if not later:
        return signal.outliers * gain**2 * float(arcsine_of_uniform(signal.reach) - signal.reach**2 / 3)
    # It leaves the phase near pi/2, where the fringe is flat and copies help only as their fourth root.
    following = later[0]
    flat = math.sqrt(following.signal.bend / following.step.copies) + (1 - float(following.forecast.gain)) ** 2
    return 0.25 * signal.outliers * gain**2 * flat * math.prod(float(stage.forecast.carry) for stage in later[1:])
