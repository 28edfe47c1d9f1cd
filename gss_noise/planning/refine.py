"""From a path on the grid to the best whole numbers near it."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from .draft import Draft
from .polish import polished
from .search import best_squeezing
from .surrogate import Surrogate

# Below this many, each copy more or less is a choice of its own.
_FEW_COPIES = 6
# A further step, or another number of copies, must remove this share of the mean square error.
_WORTHWHILE = 1e-4
# The other steps keep their copies.
_COSTLY_STEPS = 4


def refined(draft: Draft, model: Surrogate) -> Draft:
    """An affordable draft that is no worse than ``draft``, which must be affordable itself."""
    # Among outliers a few copies outvote one another, which no continuous number describes.
    least = np.minimum(draft.copies, _FEW_COPIES - 1) if model.outliers else np.ones_like(draft.copies)
    free = (draft.copies >= _FEW_COPIES) | (not model.outliers)
    smooth = polished(draft, model, free, least)
    rounded = {tuple(rounding(smooth.copies + 1e-6)) for rounding in (np.floor, np.rint)}
    options = [_with_copies(smooth, np.array(copies), model) for copies in sorted(rounded)]
    return _best([*options, _filled(draft, model)], model)


def finished(draft: Draft, model: Surrogate) -> Draft:
    """Drop idle steps, try other numbers of copies in the costly ones, and use what the limits left of the budget."""
    draft = _pruned(draft, model)
    costly = np.argsort(-draft.costs, kind="stable")[:_COSTLY_STEPS]
    for row in costly[draft.copies[costly] <= 2 * _FEW_COPIES] if draft.depth else ():
        for change in (-1, 1):
            while 1 <= draft.copies[row] + change <= model.limits.max_copies:
                copies = draft.copies + change * (np.arange(len(draft.n)) == row)
                rival = _with_copies(draft, copies, model)
                if rival is None or rival.error(model) > (1 - _WORTHWHILE) * draft.error(model):
                    break
                draft = rival
    return _extended(draft, model)


def _pruned(draft: Draft, model: Surrogate) -> Draft:
    tolerated = (1 + _WORTHWHILE) * draft.error(model)
    for row in range(draft.depth, 0, -1):
        shorter = Draft(*(np.delete(values, row) for values in (draft.n, draft.s2, draft.copies)))
        if shorter.error(model) < tolerated:
            draft = shorter
    return _filled(draft, model)


def _best(options: list[Draft | None], model: Surrogate) -> Draft:
    return min((option for option in options if option is not None), key=lambda option: option.error(model))


def _with_copies(draft: Draft, copies: Array, model: Surrogate) -> Draft | None:
    """The best whole sizes for these copies, or None if they pass the budget."""
    limits = model.limits
    smooth = polished(replace(draft, copies=copies), model, np.zeros(len(copies), dtype=bool), copies)
    n = np.clip(np.floor(smooth.n + 1e-6), limits.min_ensemble, limits.max_ensemble)
    n[1:] = np.maximum(n[1:], 2)
    whole = Draft(n, np.append(1.0, np.clip(smooth.s2[1:], model.least_s2(n[1:]), 1)), copies)
    return _filled(whole, model) if whole.costs.sum() <= limits.budget else None


def _filled(draft: Draft, model: Surrogate) -> Draft:
    """Spend what rounding left over, on copies or on larger ensembles, from the costliest step down."""
    limits = model.limits
    for row in np.argsort(-draft.costs, kind="stable")[: 3 * _COSTLY_STEPS]:
        spare = limits.budget - draft.costs.sum()
        copies, n = draft.copies.copy(), draft.n.copy()
        copies[row] = min(copies[row] + spare // (draft.costs[row] / copies[row]), limits.max_copies)
        options: list[Draft | None] = [draft]
        if not limits.equal_ensembles:
            n[row] = min(n[row] + spare // (draft.costs[row] / n[row]), limits.max_ensemble)
            options.append(replace(draft, n=n))
        if spare >= 1:
            draft = _best([*options, replace(draft, copies=copies)], model)
    return draft


def _extended(draft: Draft, model: Surrogate) -> Draft:
    """Where the limits cap a step, add more steps at the cap. Their gains are too small for the search's grid."""
    limits, forecast = model.limits, draft.forecast(model)
    while draft.depth < limits.max_depth:
        spare = limits.budget - draft.costs.sum()
        n = draft.n[-1] if limits.equal_ensembles else min(draft.n[-1], spare)
        if not max(limits.min_ensemble, 2) <= n <= spare:
            break
        s2 = best_squeezing(model, np.array([n]), np.array([forecast.variance]))[0][0, 0]
        copies = min(spare // n, limits.max_copies)
        after = model.estimator.forecast(forecast, model.squeezed(np.array(n), s2), copies)
        if after.mean_square_error > (1 - _WORTHWHILE) * forecast.mean_square_error:
            break
        draft, forecast = draft.followed_by(n, s2, copies), after
    return draft
