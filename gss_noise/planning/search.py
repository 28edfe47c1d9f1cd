"""The shape of a plan, by dynamic programming.

The variance after each step lies on a grid. An edge from one variance to a lower one costs the particles of the
cheapest step that makes that gain, and a plan is the path that gets lowest within the budget.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .draft import Draft
from .limits import OPENING_STEPS
from .surrogate import Surrogate

# Grid spacings, in natural logarithms. Equal ensembles need one search for each size, so they get fewer sizes.
_VARIANCE_SPACING, _SIZE_SPACING, _EQUAL_SIZE_SPACING = 0.15, 0.1, 0.35
_SQUEEZINGS = 48
# Each step is charged this share of the budget, so that no plan opens with many small steps for next to no gain.
_STEP_CHARGE = 1e-4
# The share of the final mean square error left to runs that the opening sends to the wrong side of the circle.
_LOST_SHARE = 0.02
_PATIENCE = 3
# From this depth on, one step more or less makes no difference.
_DEEP = 7


@dataclass(frozen=True)
class _Edges:
    """For each group of sizes and pair of variances: the cost, the index of the size and the copies."""

    cost: Array
    size: Array
    copies: Array


class Search:
    def __init__(self, model: Surrogate, least_variance: float) -> None:
        self.model, self.limits = model, model.limits
        low, high = self.limits.min_ensemble, self.limits.max_ensemble
        if self.limits.equal_ensembles:
            high = min(high, self.limits.budget // OPENING_STEPS)
        spacing = _EQUAL_SIZE_SPACING if self.limits.equal_ensembles else _SIZE_SPACING
        self.sizes = np.unique(np.rint(np.geomspace(low, high, math.ceil(math.log(high / low) / spacing) + 1)))
        self.sizes = np.clip(self.sizes, low, high)

        most = self.limits.max_copies
        counts = np.unique(
            np.rint([*range(1, min(most, 12)), *np.geomspace(1, most, math.ceil(5 * math.log(most)) + 1)])
        )
        self._opening_copies = np.minimum(counts, most)
        signal = model.coherent(self.sizes[:, None])
        self._openings = model.estimator.forecast_quadratures([signal] * 2, [counts] * 2)
        self._opening_costs = OPENING_STEPS * np.outer(self.sizes, counts)
        # Without this charge the finer grid of many copies would win over one ensemble that does as well.
        self._opening_costs += (0.1 * self._opening_costs + 0.1 * _STEP_CHARGE * self.limits.budget) * np.log(counts)
        self._modest = self._opening_costs <= max(self.limits.budget / 4, self._opening_costs.min())

        # Feedback from a wider variance than 1/log(budget) lets too many runs stray, unless no opening does better.
        widest = max(1 / math.log(self.limits.budget), self._openings.variance[self._modest].min())
        self.variances = widest * np.exp(-np.arange(0, max(math.log(widest / least_variance), 1), _VARIANCE_SPACING))
        self._s2, self._one_copy = best_squeezing(model, np.maximum(self.sizes, 2), self.variances)
        self._one_copy[:, self.sizes < 2] = np.inf

    def opening_alone(self) -> Draft:
        """The best plan that has no further step. One always exists."""
        budget = self.limits.budget
        largest = np.clip(budget // (OPENING_STEPS * self._opening_copies), self.sizes[0], self.sizes[-1])
        n = np.concatenate([self.sizes[OPENING_STEPS * self.sizes <= budget], largest])
        copies = np.minimum(budget // (OPENING_STEPS * n), self.limits.max_copies)
        best = np.argmin(Draft(n[None], np.ones((1, len(n))), copies[None]).error(self.model))
        return Draft(n[best : best + 1], np.ones(1), copies[best : best + 1])

    def drafts(self, least_copies: Array | float) -> list[Draft]:
        """The best path, and its rivals of nearby depth. A step that ends at variance i has ``least_copies[i]``."""
        edges = self._edges(np.minimum(least_copies, self.limits.max_copies))
        unguarded = self._paths(edges, math.inf)
        if not unguarded:
            return []
        safest = self._openings.lost[self._modest].min()
        target = _LOST_SHARE * min(draft.forecast(self.model).variance for draft in unguarded)
        return self._paths(edges, max(target, 2 * safest)) or unguarded

    def _edges(self, least_copies: Array | float) -> _Edges:
        count = len(self.variances)
        groups = len(self.sizes) if self.limits.equal_ensembles else 1
        shape = (groups, count, count)
        edges = _Edges(np.full(shape, np.inf), np.zeros(shape, dtype=np.int16), np.zeros(shape))
        least = np.broadcast_to(least_copies, count)
        for i, before in enumerate(self.variances[:-1]):
            allowed = self.model.estimator.step_variance_needed(before, self.variances[i + 1 :])
            copies = np.maximum(np.ceil(np.outer(self._one_copy[i], 1 / allowed)), least[i + 1 :])
            cost = np.where(copies <= self.limits.max_copies, copies * self.sizes[:, None], np.inf)
            size = np.arange(groups)[:, None] if self.limits.equal_ensembles else cost.argmin(axis=0)[None]
            edges.size[:, i, i + 1 :] = size
            edges.cost[:, i, i + 1 :] = np.take_along_axis(cost, size, 0) + _STEP_CHARGE * self.limits.budget
            edges.copies[:, i, i + 1 :] = np.take_along_axis(copies, size, 0)
        return edges

    def _cheapest_openings(self, most_lost: float) -> tuple[Array, Array]:
        """For each group and variance: the cost of the opening, and its flat index among sizes and copies."""
        groups = len(self.sizes) if self.limits.equal_ensembles else 1
        fits = (self._openings.variance <= self.variances[:, None, None]) & (self._openings.lost <= most_lost)
        costs = np.where(fits, self._opening_costs, np.inf).reshape(len(self.variances), groups, -1)
        return costs.min(axis=2).T, (costs.argmin(axis=2) + costs.shape[2] * np.arange(groups)).T

    def _paths(self, edges: _Edges, most_lost: float) -> list[Draft]:
        cost, openings = self._cheapest_openings(most_lost)
        parents: list[Array] = []
        found: list[tuple[float, Draft]] = []
        for _ in range(self.limits.max_depth):
            reachable = np.flatnonzero((cost <= self.limits.budget).any(axis=0))
            if not len(reachable) or (found and len(found) - np.argmin([s for s, _ in found]) > _PATIENCE):
                break
            rows = slice(reachable[0], reachable[-1] + 1)
            totals = cost[:, rows, None] + edges.cost[:, rows]
            parents.append(totals.argmin(axis=1) + rows.start)
            cost = totals.min(axis=1)
            if (cost <= self.limits.budget).any():
                variance, group, end = self._best_end(cost)
                draft = self._traced(edges, parents, openings, group, end)
                if most_lost < math.inf:
                    forecast = draft.forecast(self.model)
                    variance += forecast.lost + forecast.strayed
                found.append((variance, draft))
        if not found:
            return []
        best = int(np.argmin([score for score, _ in found]))
        reach = found[best][1].depth < _DEEP
        return [draft for _, draft in found[max(best - reach, 0) : best + reach + 1]]

    def _best_end(self, cost: Array) -> tuple[float, int, int]:
        """The variance that the whole budget would bring the best affordable path to, its group and its end."""
        spent = np.minimum(cost / self.limits.budget, 1)
        # The limits may leave spare particles no use, so they count for one cell of the grid, and then break ties.
        credit = np.maximum(spent, math.exp(-_VARIANCE_SPACING)) * (1 + 1e-3 * spent)
        scores = np.where(cost <= self.limits.budget, self.variances * credit, np.inf)
        group, end = np.unravel_index(scores.argmin(), scores.shape)
        return float(scores[group, end]), int(group), int(end)

    def _traced(self, edges: _Edges, parents: list[Array], openings: Array, group: int, end: int) -> Draft:
        rows = []
        for parent in reversed(parents):
            start = parent[group, end]
            size = edges.size[group, start, end]
            rows.append((self.sizes[size], self._s2[start, size], edges.copies[group, start, end]))
            end = start
        size, copies = divmod(openings[group, end], len(self._opening_copies))
        rows.append((self.sizes[size], 1.0, self._opening_copies[copies]))
        return Draft(*np.array(rows[::-1]).T)


def best_squeezing(model: Surrogate, sizes: Array, variances: Array) -> tuple[Array, Array]:
    """For each variance before the step and each size: the best s2 on a grid, and the variance of one such copy."""
    s2 = model.least_s2(sizes)[:, None] ** (1 - np.linspace(0, 1, _SQUEEZINGS) ** 1.5)
    signal = model.squeezed(sizes[:, None], s2)
    one_copy = signal.floor + signal.bend * variances[:, None, None]
    return s2[np.arange(len(sizes)), one_copy.argmin(axis=2)], one_copy.min(axis=2)
