"""The best cascade for a budget, a noise and a laboratory's limits."""

import math
from dataclasses import replace

import numpy as np

from .. import _checks
from .._checks import Array
from ..channels.base import Noise, as_channels
from ..errors import warn
from ..protocol.cascade import Cascade, Step
from ..protocol.estimators import ESTIMATORS
from ..protocol.prediction import Prediction, predict
from ..states.coherent import CoherentState
from ..yardsticks.bounds import precision_bound
from .draft import Draft
from .limits import Limits, checked_limits
from .refine import finished, refined
from .search import Search
from .surrogate import Surrogate

# A plan whose prediction can be trusted is preferred at up to this factor in the predicted error.
_PRICE_OF_TRUST = 1.02
# Drafts this far behind the best, in mean square error, cannot catch up by refinement.
_HOPELESS = 1.6
_MOSTLY_SPENT = 0.9


def plan(
    budget: int,
    noise: Noise = None,
    estimator: str = "moments",
    *,
    min_ensemble: int | None = None,
    max_ensemble: int | None = None,
    max_squeezing_db: float | None = None,
    max_steps: int | None = None,
    max_copies: int | None = None,
    equal_ensembles: bool = False,
) -> Cascade:
    """Choose depth, sizes, squeezing and copies for the least predicted error within ``budget`` particles.

    The cascade opens with coherent states read in two quadratures, and the noise acts on every step. If exact shots
    will not follow the prediction, the cascade's `notes` say why, and a `ValidityWarning` is issued.

    Parameters
    ----------
    estimator : {"moments", "weighted", "robust"}
    min_ensemble, max_ensemble : int, optional
        Particles in one copy.
    max_squeezing_db : float, optional
        The most that -10 log10(s2) may be.
    max_steps : int, optional
        The two steps of the opening count. No plan has more than 500.
    max_copies : int, optional
        Copies in one step.
    equal_ensembles : bool
        All ensembles have one size, as in an atomic clock.
    """
    limits = checked_limits(
        budget, min_ensemble, max_ensemble, max_squeezing_db, max_steps, max_copies, equal_ensembles
    )
    channels, estimator = as_channels(noise), _checks.choice("estimator", estimator, ESTIMATORS)
    model = Surrogate(channels, ESTIMATORS[estimator], limits)
    bound = precision_bound(limits.budget, channels)
    search = Search(model, bound**2)
    drafts = [search.opening_alone()]
    for least_copies in _least_copies(model, search.variances):
        if rivals := [refined(draft, model) for draft in _promising(search.drafts(least_copies), model)]:
            drafts.append(min(rivals, key=lambda draft: draft.error(model)))
    drafts.sort(key=lambda draft: draft.error(model))
    drafts[0] = finished(drafts[0], model)
    cascades = [draft.cascade(estimator) for draft in _promising(drafts, model)]
    cascades += [split for cascade in cascades if (split := _single_particles(cascade, limits)) != cascade]
    cascade, prediction = min(
        ((cascade, predict(cascade, channels)) for cascade in cascades),
        key=lambda pair: pair[1].rmse * (1 if pair[1].trusted else _PRICE_OF_TRUST),
    )
    if not prediction.trusted:
        warn(" ".join(prediction.notes))
    return replace(cascade, notes=(*_summary(prediction, bound, limits), *prediction.notes))


def _least_copies(model: Surrogate, variances: Array) -> list[Array | float]:
    """The search sees variances only. These floors on the copies let it see what outliers do."""
    if not 0 < model.outliers < 1:
        return [1.0]
    if not model.estimator.rejects_outliers:
        return [1.0, 3.0]
    # A step fails when all its copies are outliers, which must be rare against the variance that it reaches.
    # It must also be rare against the final variance, since a run that it sends astray is only freed by halves.
    straying = 300 * variances**0.3 * variances[-1] ** 0.7
    chances = (np.minimum(share * variances, straying) for share in (0.3, 0.005))
    return [np.maximum(np.ceil(np.log(chance) / math.log(model.outliers)), 1) for chance in chances]


def _promising(drafts: list[Draft], model: Surrogate) -> list[Draft]:
    distinct = list(
        {(draft.n.tobytes(), draft.s2.tobytes(), draft.copies.tobytes()): draft for draft in drafts}.values()
    )
    errors = [draft.error(model) for draft in distinct]
    return [draft for draft, error in zip(distinct, errors, strict=True) if error <= _HOPELESS * min(errors)]


def _single_particles(cascade: Cascade, limits: Limits) -> Cascade:
    """The search squeezes, so its smallest step is a pair. Under strong noise, two single particles do better."""
    pairs = [step for step in cascade.steps if step.n == 2]
    if limits.min_ensemble > 1 or any(2 * step.copies > limits.max_copies for step in pairs):
        return cascade
    return replace(
        cascade, steps=[Step(CoherentState(1), step.particles) if step.n == 2 else step for step in cascade.steps]
    )


def _summary(prediction: Prediction, bound: float, limits: Limits) -> list[str]:
    notes = [
        f"Under the noise that it was planned for, error propagation predicts an rmse of {prediction.rmse:.4g}, "
        f"{prediction.rmse / bound:.4g} times the precision bound."
    ]
    if prediction.total_particles < _MOSTLY_SPENT * limits.budget:
        notes.append(
            f"The plan spends {prediction.total_particles} of {limits.budget} particles; within the limits, and with "
            "this estimator, the rest would not help."
        )
    return notes
