"""What a round's arm must count towards the signed constraints on rounds, so that they hold.

A floor is left to the policy until the rounds, or the stock, are only just enough for it and for
the floors that it competes with. From then on it is served. Stock is judged at the top of its
stated range, which makes that sure. Where the order of the rounds matters, that would serve a floor
too early, so it is judged by the policy's own estimates with a margin.
"""

from functools import lru_cache
from typing import Any, Final, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.core.sparse import SparseRows, largest_by_column, sparse_rows
from bwkopt.jit import Struct

ROUNDING = 1e-9
DEVIATIONS, SMOOTHING = 3.0, 0.02
"""The margin on an estimated use, and the weight of the latest round's estimate."""


class RoundFloors(Struct):
    """The signed rows that count rounds. Arrays are by such a row, unless they say otherwise."""

    row: Ints
    is_strict: Flags
    """Whether its running total may never pass its limit, as a cap's may not."""
    best: Floats
    last_round: Floats
    """The most that one round can count towards it, and the last round that can."""
    rivals: SparseRows
    """The other floors that no arm serves together with it."""
    stocks: SparseRows
    """Floors × resources: the most that a round which serves it may have to use."""
    column: Ints
    """A column that serves it."""
    usual: Floats
    """By entry of `stocks`: what the policy has lately expected that column to use."""
    need: Floats
    is_forced: Flags
    """In this round: the rounds that it still needs, and whether it must have this one."""
    most_use: Floats
    reserved: Floats
    limit: Floats
    """By resource: the most that a round uses; what the floors may need; and the most that this
    round's arm may use, which is infinite in all other rows."""
    free: Floats
    """By resource: what may be promised. In live use it leaves out what is reserved."""
    together: Final[float]
    """The most floors that one arm serves."""
    is_estimated: Final[bool]
    is_eager: Final[bool]
    """Whether floors are served at once, as where it is not known which segments will come."""

    def find_limits(self, state: Any) -> None:
        """Set `limit` for the state's round."""
        if self.is_estimated:
            self._follow_estimates(state)
        t, total = state.t, self._find_needs()
        for n in range(len(self.row)):
            left, later = self.free[self.row[n]], max(self.last_round[n] - t, 0.0)
            most = max(left + later * self.best[n], -self.best[n])
            # A strict row is past its limit only if a round that made room was cancelled.
            self.limit[self.row[n]] = min(most, max(left, 0.0)) if self.is_strict[n] else most
            self.is_forced[n] = self.limit[self.row[n]] < 0
        for _ in range(int(min(self.together, len(self.row)))):
            n = self._most_pressing(t, total)
            if n < 0:
                break
            self.is_forced[n] = True
            self.limit[self.row[n]] = max(self.free[self.row[n]], -self.best[n])

    def excess(self, fixed_use: SparseRows, arm: int) -> float:
        """What a listed arm passes the limits by, less what a skipped round does."""
        excess = 0.0
        for e in fixed_use.entries(arm):
            limit = self.limit[fixed_use.column[e]] + ROUNDING
            excess += max(fixed_use.value[e] - limit, 0.0) - max(-limit, 0.0)
        return excess

    def shortfall_of_skip(self) -> float:
        """What a skipped round passes the limits by."""
        total = 0.0
        for i in self.row:
            total += max(-self.limit[i] - ROUNDING, 0.0)
        return total

    def _follow_estimates(self, state: Any) -> None:
        stocks, planned, weight = self.stocks, self.reserved, max(SMOOTHING, 1 / state.t)
        for n in range(len(self.row)):
            for e in stocks.entries(n):
                planned[stocks.column[e]] = 0.0
            state.add_planned_use(planned, self.column[n], 1.0)
            for e in stocks.entries(n):
                self.usual[e] += weight * (planned[stocks.column[e]] - self.usual[e])

    def _find_needs(self) -> float:
        total = 0.0
        for e in range(len(self.stocks.column)):
            self.reserved[self.stocks.column[e]] = 0.0
        for n in range(len(self.row)):
            owed = max(-self.free[self.row[n]] - ROUNDING, 0.0)
            self.need[n] = np.ceil(owed / self.best[n]) if self.best[n] > 0 else 0.0
            for e in self.stocks.entries(n):
                top, mean = self.stocks.value[e], self.need[n] * self.usual[e]
                likely = mean + DEVIATIONS * np.sqrt(mean * top) if self.is_estimated else np.inf
                self.reserved[self.stocks.column[e]] += min(self.need[n] * top, likely)
            total += self.need[n]
        return total

    def _most_pressing(self, t: int, total: float) -> int:
        """Of the floors that cannot wait and can still be served now, the neediest; or −1."""
        found = -1
        for n in range(len(self.row)):
            if self.need[n] > 0 and not self.is_forced[n] and t <= self.last_round[n]:
                later, is_barred = self.last_round[n] - t, False
                load = self.need[n] + self.rivals.dot(n, self.need)
                for e in self.rivals.entries(n):
                    is_barred |= self.is_forced[self.rivals.column[e]]
                is_due = self.is_eager or load > later or total > later * self.together
                for e in self.stocks.entries(n):
                    i = self.stocks.column[e]
                    is_due |= self.reserved[i] + self.most_use[i] > self.free[i] + ROUNDING
                if is_due and not is_barred and (found < 0 or self.need[n] > self.need[found]):
                    found = n
        return found


def counted_rows(problem: Problem) -> Ints:
    """The signed rows that count rounds."""
    rows = [own.row for own in problem.constraints if own.is_signed and not own.counts_sales]
    return np.array(rows, dtype=np.int64)


def new_round_floors(problem: Problem, free: Floats) -> RoundFloors:
    """The floors before the first round."""
    facts, count = _facts(problem), len(problem.resources)
    rows = len(facts.row)
    return RoundFloors(
        **facts._asdict(),
        usual=np.zeros(len(facts.stocks.value)),
        need=np.zeros(rows),
        is_forced=np.zeros(rows, dtype=bool),
        reserved=np.zeros(count),
        limit=np.full(count, np.inf),
        free=free,
        is_estimated=problem.limits_price_changes or problem.has_calendar,
        is_eager=bool(problem.segments),
    )


class _Facts(NamedTuple):
    row: Ints
    is_strict: Flags
    best: Floats
    last_round: Floats
    rivals: SparseRows
    stocks: SparseRows
    column: Ints
    most_use: Floats
    together: float


@lru_cache(maxsize=4)
def _facts(problem: Problem) -> _Facts:
    row = counted_rows(problem)
    weights = problem.sparse_fixed_use[:, row].toarray()
    serves, is_mixed = weights < 0, (weights > 0).any(axis=0)
    # A mixed row can be held at all times if some column earns it room and breaks no other.
    is_strict = is_mixed & (serves & ~(weights > 0).any(axis=1)[:, None]).any(axis=0)
    deadlines = np.minimum(problem.deadlines, problem.horizon or 0)
    use = problem.sparse_outcomes(problem.item_high)[1]
    best, is_rival, together = (_of_options if problem.description else _of_arms)(problem, weights)
    np.fill_diagonal(is_rival, False)
    most_use = largest_by_column(use)
    stocks = [
        _sure_use(problem, use, -own, most) for own, most in zip(weights.T, best, strict=True)
    ]
    return _Facts(
        constant(row),
        constant(is_strict),
        constant(best),
        constant((serves * deadlines[:, None]).max(axis=0)),
        sparse_rows(csr_array(is_rival * 1.0)),
        sparse_rows(csr_array(np.reshape(stocks, (len(row), len(most_use))))),
        constant(weights.argmin(axis=0)),
        constant(most_use),
        together,
    )


def _of_arms(problem: Problem, weights: Floats) -> tuple[Floats, Flags, float]:
    """`best`, the rivals and `together`, where arms are listed."""
    serves = (weights < 0) * 1.0
    together = serves.sum(axis=1).max(initial=1.0)
    return np.maximum(-weights.min(axis=0), 0.0), serves.T @ serves == 0, float(together)


def _of_options(problem: Problem, weights: Floats) -> tuple[Floats, Flags, float]:
    """The same from options. Products are put on a shelf in order of the space that they need."""
    shelf, serves = problem.require_description(), weights.T < 0
    most = problem.rules.max_products if problem.rules else np.inf
    counts = shelf.best_by_product(np.maximum(-weights.T, 0.0))
    spaces = -shelf.best_by_product(np.where(serves, -shelf.space, -np.inf))

    def fitting(space: Floats) -> Ints:
        order = np.argsort(space, kind="stable")
        fits = np.isfinite(space[order]) & (space[order].cumsum() <= shelf.capacity + ROUNDING)
        return order[fits & (np.arange(len(order)) < most)]

    best = np.array(
        [count[fitting(space)].sum() for count, space in zip(counts, spaces, strict=True)]
    )
    least, is_single = spaces.min(axis=1, initial=np.inf), (counts > 0).sum(axis=1) == 1
    product, shared = np.where(is_single, counts.argmax(axis=1), -1), (serves * 1.0) @ serves.T > 0
    is_same = is_single & (product[:, None] == product)
    is_tight = (least[:, None] + least > shelf.capacity + ROUNDING) | (most < 2)
    return best, (is_same | is_tight) & ~shared, float(max(len(fitting(least)), 1))


def _sure_use(problem: Problem, use: csr_array, counts: Floats, best: float) -> Floats:
    """By resource: what a round that serves a floor may use, whichever column serves it.

    Stock that is still to be delivered is not set aside.
    """
    serving = np.flatnonzero(counts > 0)
    if not len(serving):
        return np.zeros(use.shape[1])
    used = np.unique(use[serving[:1]].indices)
    each = use[serving][:, used].toarray() * (best / counts[serving, None])
    sure = np.zeros(use.shape[1])
    sure[used] = np.where((each > 0).all(axis=0), each.max(axis=0), 0.0)
    return sure * ~(problem.clocks | problem.is_signed) * (problem.to_come(1) == 0)
