"""Continuous optimization of a draft of fixed depth."""

from dataclasses import replace

import numpy as np
import scipy

from .._checks import Array
from .draft import Draft
from .surrogate import LEAST_WIDTH, Surrogate

_DIFFERENCE = 1e-6
# The solver's time grows with the cube of the depth. Deeper drafts stay as the grid left them.
_MOST_ROWS = 50
# Breaks ties in favour of one large ensemble over many small ones.
_COPY_CHARGE = 1e-5


def polished(draft: Draft, model: Surrogate, free_copies: Array, least_copies: Array) -> Draft:
    """Minimize the error over the logarithms of the sizes, the squeezing and the free copies."""
    limits, rows = model.limits, len(draft.n)
    if rows > _MOST_ROWS:
        return draft
    owners = np.zeros(rows, dtype=int) if limits.equal_ensembles else np.arange(rows)
    sizes = owners[-1] + 1
    start = np.log(np.concatenate([draft.n[:sizes], draft.s2[1:], draft.copies[free_copies]]))
    smallest = np.full(sizes, max(limits.min_ensemble, 2), dtype=float)
    smallest[0] = smallest[0] if limits.equal_ensembles else limits.min_ensemble
    free = int(free_copies.sum())
    least_s2 = float(model.least_s2(limits.max_ensemble))
    lower = np.log(np.concatenate([smallest, np.full(rows - 1, least_s2), least_copies[free_copies]]))
    upper = np.log(
        np.concatenate([np.full(sizes, limits.max_ensemble), np.ones(rows - 1), np.full(free, limits.max_copies)])
    )
    # The curvature along a step's variables goes with its share of the budget.
    shares = np.maximum(draft.costs / draft.costs.sum(), 1e-4)
    scale = np.sqrt(np.concatenate([np.bincount(owners, shares), shares[1:], shares[free_copies]]))
    variations = _DIFFERENCE * np.hstack([np.zeros((len(start), 1)), np.eye(len(start))])

    def unpacked(logarithms: Array) -> Draft:
        values = np.exp(logarithms)
        copies = np.repeat(draft.copies[:, None], values.shape[1], axis=1)
        copies[free_copies] = values[sizes + rows - 1 :]
        return Draft(values[owners], np.vstack([np.ones(values.shape[1]), values[sizes : sizes + rows - 1]]), copies)

    def varied(x: Array) -> Draft:
        # Differences point inwards at an upper bound, past which the splines are flat.
        return unpacked((x / scale)[:, None] + variations * inwards(x)[:, None])

    def inwards(x: Array) -> Array:
        return np.where(x / scale > upper - _DIFFERENCE, -1.0, 1.0)

    def with_gradient(values: Array, x: Array) -> tuple[float, Array]:
        return values[0], (values[1:] - values[0]) / (_DIFFERENCE * scale * inwards(x))

    def objective(x: Array) -> tuple[float, Array]:
        drafts = varied(x)
        return with_gradient(np.log(drafts.error(model)) + _COPY_CHARGE * np.log(drafts.copies).sum(axis=0), x)

    def slack(x: Array) -> tuple[float, Array]:
        return with_gradient(np.log(limits.budget / varied(x).costs.sum(axis=0)), x)

    widths = np.hstack([np.eye(sizes)[owners[1:]], np.eye(rows - 1), np.zeros((rows - 1, free))]) / scale
    constraints = [
        {"type": "ineq", "fun": lambda x: slack(x)[0], "jac": lambda x: slack(x)[1]},
        {"type": "ineq", "fun": lambda x: widths @ x - np.log(LEAST_WIDTH), "jac": lambda x: widths},
    ]
    found = scipy.optimize.minimize(
        objective,
        np.clip(start, lower, upper) * scale,
        jac=True,
        method="SLSQP",
        bounds=scipy.optimize.Bounds(lower * scale, upper * scale),
        constraints=constraints,
        options={"maxiter": 40, "ftol": 1e-6},
    )
    best = unpacked(np.clip(found.x / scale, lower, upper)[:, None])
    best = Draft(best.n[:, 0], best.s2[:, 0], best.copies[:, 0])
    # The solver may pass the budget by its tolerance. The steps that can still shrink make up for that.
    shrinks = best.n > 1.001 * smallest[owners]
    if (excess := best.costs.sum() - limits.budget) > 0 and shrinks.any():
        best = replace(best, n=best.n * (1 - shrinks * min(excess / best.costs[shrinks].sum(), 0.5)))
    return best
