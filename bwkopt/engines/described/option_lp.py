"""The data of the option LP, and its solution. `models/` declares it."""

from functools import lru_cache
from typing import Final

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.core.sparse import SparseRows, sparse_rows
from bwkopt.jit import Struct


class OptionLp(Struct):
    """The coefficients of the option LP, in natural units."""

    first: Ints
    """By product: its first option, with one more entry for the end."""
    space: Floats
    reward: Floats
    open: Flags
    """These three are by option. One that is not open is never on offer."""
    use: SparseRows
    """Options × resources, without time. Its values change, and its pattern does not."""
    budget: Floats
    is_signed: Flags
    """By resource. The entry for time is not read."""
    rounds: Floats
    """By period."""
    periods: Ints
    """By product: the number of periods, from the first, in which it is on sale."""
    required: Flags
    held: Flags
    """By product: whether it is required, and whether the LP holds it in every arm."""
    capacity: Final[float]
    min_fill: Final[float]

    def options(self, product: int) -> range:
        """A product's options."""
        return range(self.first[product], self.first[product + 1])

    def hold_required(self) -> None:
        """Set `held` for the required products that have an option whose stock lasts.

        The others sell out whatever is done. The LP may leave them off, so it stays a bound.
        """
        for j in range(len(self.required)):
            self.held[j] = self.required[j] and self._can_last(j)

    def _can_last(self, product: int) -> bool:
        use, rounds = self.use, 0.0
        for p in range(self.periods[product]):
            rounds += self.rounds[p]
        for o in self.options(product):
            lasts = self.open[o]
            for e in use.entries(o):
                i = use.column[e]
                lasts &= self.is_signed[i] or use.value[e] * rounds <= self.budget[i]
            if lasts:
                return True
        return False

    @property
    def product(self) -> Ints:
        """Each option's product."""
        return np.repeat(np.arange(len(self.required)), np.diff(self.first))

    @property
    def on_sale(self) -> Flags:
        """Periods × options: whether the option's product has not expired."""
        return np.arange(len(self.rounds))[:, None] < self.periods[self.product]

    @property
    def use_matrix(self) -> csr_array:
        """`use`, for Python."""
        use = self.use
        return csr_array((use.value, use.column, use.start), (len(self.reward), len(self.budget)))


class OptionSolution(Struct):
    """An optimal solution of the option LP."""

    on_offer: Floats
    """Periods × options: the rounds in which each is on offer."""
    skipped: Floats
    """By period: the rounds with no arm."""
    duals: Floats
    """By resource. That of time is what a round of the last period is worth."""
    space_prices: Floats
    """By period: what a unit of space is worth in a round. It is below 0 where `min_fill` binds."""

    def dual(self, row: int) -> float:
        """ζ_i: what one more unit of a resource is worth."""
        return self.duals[row]


def new_option_lp(problem: Problem, by_period: bool = False) -> OptionLp:
    """The LP of one round, or with `by_period` of the whole horizon, before any means are set."""
    description, horizon, pattern = (
        problem.require_description(),
        problem.horizon or 1,
        _pattern(problem),
    )
    ends, expiry = description.period_ends(horizon), np.minimum(description.expiry, horizon)
    periods = np.searchsorted(ends, expiry) + 1
    return OptionLp(
        first=constant(description.first),
        space=constant(description.space),
        reward=np.zeros(len(problem.columns)),
        open=np.ones(len(problem.columns), dtype=bool),
        use=SparseRows(pattern.start, pattern.column, np.zeros(len(pattern.value))),
        budget=problem.budgets / (1 if by_period else horizon),
        is_signed=constant(problem.is_signed),
        rounds=np.diff(ends, prepend=0.0) if by_period else np.ones(1),
        periods=constant(periods if by_period else np.ones_like(periods)),
        required=constant(description.required),
        held=description.required.copy(),
        capacity=description.capacity,
        min_fill=description.min_fill,
    )


def in_pattern(problem: Problem, use: csr_array) -> Floats:
    """The entries of a matrix of options × resources, in the order of `OptionLp.use`."""
    pattern = _pattern(problem)
    rows = np.repeat(np.arange(len(problem.columns)), np.diff(pattern.start))
    return np.asarray(use[rows, pattern.column], dtype=float).ravel() if len(rows) else np.zeros(0)


def fluid_option_lp(problem: Problem, quantities: Floats) -> OptionLp:
    """The LP of the whole horizon, where the options have these mean sales."""
    lp, (reward, use) = new_option_lp(problem, by_period=True), problem.sparse_outcomes(quantities)
    lp.reward[:], lp.use.value[:] = reward, in_pattern(problem, use)
    lp.hold_required()
    return lp


def empty_option_solution(lp: OptionLp) -> OptionSolution:
    """The solution that offers nothing."""
    on_offer, (skipped, prices) = np.zeros(lp.on_sale.shape), np.zeros((2, len(lp.rounds)))
    return OptionSolution(on_offer, skipped, np.zeros(len(lp.budget)), prices)


@lru_cache(maxsize=4)
def _pattern(problem: Problem) -> SparseRows:
    return sparse_rows(problem.sparse_outcomes(np.ones(len(problem.columns)))[1])
