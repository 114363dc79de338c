"""A scenario's rounds as its LP sees them.

A *period* runs from one delivery or expiry to the next. A *situation* is a set of a period's rounds
that have the same true demand. A *stock* is a resource other than a clock.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.scenario import Scenario
from bwkopt.core.schedule import NOT_ON_SALE

CHUNK = 500_000
"""The entries of an array by situation and item that are held at once."""


class Timeline:
    """The periods, the supplies and the situations of a scenario that has a schedule."""

    def __init__(self, scenario: Scenario) -> None:
        self.problem = problem = scenario.problem
        self.truth = scenario.require_truth().at_peak
        self.effects, horizon = self.truth.require_effects(), problem.horizon or 0
        self.stocks = np.flatnonzero(~problem.clocks)
        self.salvage = problem.salvage[self.stocks]

        deliveries = problem.require_schedule().deliveries
        rounds, amounts = deliveries.by_round(horizon, len(problem.resources))
        last = np.concatenate([rounds - 1, np.minimum(problem.deadlines, horizon), [horizon]])
        self.ends = np.unique(last).astype(np.int64)
        """By period: its last round."""
        self.supply = np.zeros((len(self.ends), len(self.stocks)))
        """Periods × stocks: what is there, or arrives, at its start."""
        self.supply[np.searchsorted(self.ends, rounds)] = amounts[:, self.stocks]
        self.supply[0] = np.maximum(problem.budgets - problem.to_come(1), 0.0)[self.stocks]
        # A floor is a stock that the arms make, and that is taken away in the last period.
        self.supply[-1] += np.minimum(problem.budgets, 0.0)[self.stocks]

        period = np.repeat(np.arange(len(self.ends)), np.diff(self.ends, prepend=0))
        keys = period * len(self.effects.lift) + self.effects.context
        _, first, self.situation = np.unique(keys, return_index=True, return_inverse=True)
        self.first_round, self.rounds = first + 1, np.bincount(self.situation).astype(float)
        self.period, self.context = period[first], self.effects.context[first]
        """These four are by situation, and `situation` is by round."""

    def chunks(self, width: int) -> Iterator[Ints]:
        """The situations, a few at a time, for arrays that have this many entries for each."""
        every = np.arange(len(self.rounds))
        yield from np.array_split(every, min(1 + len(every) * width // CHUNK, len(every)))

    def on_sale(self, situations: Ints) -> Flags:
        """Situations × columns: whether the column can be played."""
        problem, rounds = self.problem, self.first_round[situations]
        is_open = rounds[:, None] <= problem.deadlines
        if (charged := problem.require_schedule().charged) is not None:
            is_open &= (charged[rounds - 1] != NOT_ON_SALE)[:, self.effects.product]
        return is_open

    def factors(self, situations: Ints) -> Floats:
        """Situations × items: the factors on mean demand."""
        items = np.arange(len(self.usual))
        return self.effects.factors(self.context[situations, None], items)

    def sales(self, situations: Ints, items: Ints, usual: Floats) -> Floats:
        """The mean sales of items with these demands at a factor of 1. All three are broadcast."""
        demand = usual * self.effects.factors(self.context[situations], items)
        demand = np.minimum(demand, self.truth.table_means[items])
        items = np.broadcast_to(items, demand.shape)
        return self.truth.sales_at(items.ravel(), demand.ravel()).reshape(demand.shape)

    @cached_property
    def usual(self) -> Floats:
        """By item: its mean demand in its own column, at a factor of 1."""
        return self.truth.require_choice().demand(np.arange(len(self.truth.arm)), self.truth.arm)

    @cached_property
    def distinct(self) -> tuple[Ints, csr_array]:
        """One item for each set of those that sell alike, and which of them each column holds."""
        items = self.problem.items
        keys = np.column_stack([items.offer, items.units, self.truth.distribution, self.usual])
        _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        shape = len(self.problem.columns), len(first)
        return first, csr_array((np.ones(len(keys)), place.ravel(), items.start), shape)

    def net_rewards(self, prices: Floats) -> tuple[Floats, Floats]:
        """For rows of prices: each column's fixed net reward, and each offer's for a unit."""
        problem = self.problem
        fixed = problem.fixed_reward - prices @ problem.sparse_fixed_use[:, self.stocks].T
        bills = prices @ problem.sparse_bills[:, self.stocks].T
        return fixed, problem.offers.margin - bills[:, problem.offers.bill]

    def net_of_columns(self, sales: Floats, prices: Floats) -> Floats:
        """Each column's net reward, from rows of the distinct items' sales and of prices."""
        (items, holds), (fixed, per_unit) = self.distinct, self.net_rewards(prices)
        return fixed + (sales * per_unit[:, self.problem.items.offer[items]]) @ holds.T

    def distinct_sales(self, situations: Ints) -> Floats:
        """Situations × the distinct items: their mean sales in their own columns."""
        items = self.distinct[0]
        return self.sales(situations[:, None], items, self.usual[items])

    @cached_property
    def held(self) -> Flags:
        """By product: whether it is required, and has an option whose stock lasts.

        Any other sells out whatever is done. The LP may leave it off, so it stays a bound.
        """
        description = self.problem.require_description()
        held = description.required.copy()
        for j in np.flatnonzero(held):
            held[j] = any(map(self._lasts, range(*description.first[j : j + 2])))
        return held

    def _lasts(self, option: int) -> bool:
        problem, every = self.problem, np.arange(len(self.rounds))
        rounds = self.rounds * (self.first_round <= problem.deadlines[option])
        sold = rounds * self.sales(every, np.array([option]), self.usual[[option]])
        bill = problem.offers.bill[problem.items.offer[option]]
        uses = problem.sparse_fixed_use[[option]], problem.sparse_bills[[bill]]
        used = sum(
            np.bincount(self.period, count)[:, None] * use.toarray()[:, self.stocks]
            for count, use in zip((rounds, sold), uses, strict=True)
        )
        lasts = np.cumsum(self.supply - used, axis=0) >= 0
        return bool((lasts | problem.is_signed[self.stocks]).all())

    @cached_property
    def is_separable(self) -> bool:
        """Whether the arms are described, and only stock ties a round's products together."""
        own = self.problem.description
        is_free = own and not (np.isfinite(own.capacity) or own.min_fill or self.held.any())
        return bool(is_free and not self.truth.has_rivals)
