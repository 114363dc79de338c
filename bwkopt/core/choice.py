"""Substitution: how the demand for an offer depends on what else is on offer.

A *market* is a group of buyers who choose by one multinomial logit: a type of customer, or the
shoppers of a category. In each market m, an offer o has a potential u and a weight w, and

    mean demand for o = Σ_m u_om / (1 + Σ w_km),  where k runs over all that is on offer.

An offer that has no weight takes nothing from the others. `ChoiceModel` is this formula for many
arms at once, and `ChoiceTable` for one arm in compiled code.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bwkopt.core.arms import ArmTable
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.sparse import SparseRows
from bwkopt.jit import Struct

MAX_SUBSTITUTION = 0.95
"""The largest share of an absent product's buyers that may take another of its category."""


class Appeal(NamedTuple):
    """An offer's place in the markets, by which its demand is worked out."""

    markets: tuple[int, ...]
    potentials: tuple[float, ...]
    weights: tuple[float, ...]
    is_exclusive: bool = False
    """Whether its buyers are among the round's counted customers, who each buy once at most."""

    @property
    def alone(self) -> float:
        """Its mean demand when nothing else is on offer."""
        return sum(u / (1 + w) for u, w in zip(self.potentials, self.weights, strict=True))


@dataclass(frozen=True, eq=False)
class ChoiceModel:
    """The distinct appeals of a problem's items, as sparse rows over the markets."""

    row: Ints
    """By item."""
    start: Ints
    is_exclusive: Flags
    """By row. `start` is its first entry, with one more for the end."""
    market: Ints
    potential: Floats
    weight: Floats
    """By entry."""
    customers: int
    """The customers of a round who choose among the exclusive rows."""

    @classmethod
    def of(cls, appeals: Sequence[Appeal], customers: int) -> "ChoiceModel":
        """The model of items that have these appeals."""
        rows = {appeal: row for row, appeal in enumerate(dict.fromkeys(appeals))}
        return cls(
            row=np.array([rows[appeal] for appeal in appeals], dtype=np.int64),
            start=np.cumsum([0, *(len(appeal.markets) for appeal in rows)]),
            is_exclusive=np.array([appeal.is_exclusive for appeal in rows], dtype=bool),
            market=np.array([m for appeal in rows for m in appeal.markets], dtype=np.int64),
            potential=np.array([u for appeal in rows for u in appeal.potentials], dtype=float),
            weight=np.array([w for appeal in rows for w in appeal.weights], dtype=float),
            customers=customers,
        )

    @classmethod
    def without_rivals(cls, row: Ints, means: Floats) -> "ChoiceModel":
        """The model of items that each have the mean demand of their row, in any arm."""
        rows = len(means)
        none = np.zeros(rows, dtype=np.int64)
        return cls(row, np.arange(rows + 1), none > 0, none, means, np.zeros(rows), 1)

    def scaled(self, factors: Floats) -> "ChoiceModel":
        """The model with a row for each item, whose demand is multiplied by its factor."""
        item, entry = self.entries(np.arange(len(self.row)))
        return ChoiceModel(
            row=np.arange(len(self.row)),
            start=np.cumsum([0, *np.diff(self.start)[self.row]]),
            is_exclusive=self.is_exclusive[self.row],
            market=self.market[entry],
            potential=self.potential[entry] * factors[item],
            weight=self.weight[entry],
            customers=self.customers,
        )

    @cached_property
    def markets(self) -> int:
        """The number of markets."""
        return int(self.market.max(initial=0)) + 1

    @cached_property
    def alone(self) -> Floats:
        """By item: its mean demand when nothing else is on offer."""
        owner = np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))
        shares = self.potential / (1 + self.weight)
        return np.bincount(owner, shares, len(self.start) - 1).astype(float)[self.row]

    def entries(self, items: Ints) -> tuple[Ints, Ints]:
        """The entries of these items: for each, the item's place in `items`, and the entry."""
        rows = self.row[items]
        counts = np.diff(self.start)[rows]
        place = np.repeat(np.arange(len(items)), counts)
        return place, np.arange(len(place)) + (self.start[rows] - counts.cumsum() + counts)[place]

    def demand(self, items: Ints, arm: Ints) -> Floats:
        """The mean demand for each of some items, beside the others that have the same `arm`."""
        place, entry = self.entries(items)
        group = arm[place] * self.markets + self.market[entry]
        if group.max(initial=0) > 8 * len(group):
            group = np.unique(group, return_inverse=True)[1]
        totals = 1 + np.bincount(group, self.weight[entry])
        return np.bincount(place, self.potential[entry] / totals[group], len(items)).astype(float)

    def most_weight(self, product: Ints) -> Floats:
        """By market: the largest weight of an arm that holds one item of each `product`."""
        item, entry = self.entries(np.arange(len(product)))
        cells, cell = np.unique(
            product[item] * self.markets + self.market[entry], return_inverse=True
        )
        most = np.zeros(len(cells))
        np.maximum.at(most, cell, self.weight[entry])
        return np.bincount(cells % self.markets, most, self.markets).astype(float)

    def least_demand(self, product: Ints) -> Floats:
        """By item: a bound from below on its mean demand in any such arm."""
        item, entry = self.entries(np.arange(len(product)))
        totals = 1 + self.most_weight(product)[self.market[entry]]
        return np.bincount(item, self.potential[entry] / totals, len(product)).astype(float)

    def table(self) -> "ChoiceTable":
        """The model for compiled code, with a row for each of `row`'s values."""
        potential = SparseRows(*map(constant, (self.start, self.market, self.potential)))
        return ChoiceTable(potential, constant(self.weight), np.ones(self.markets))

    def item_table(self) -> "ChoiceTable":
        """The model for compiled code, with a row for each item, whose values may change."""
        own = self.scaled(np.ones(len(self.row)))
        potential = SparseRows(constant(own.start), constant(own.market), own.potential)
        return ChoiceTable(potential, own.weight, np.ones(self.markets))


class ChoiceTable(Struct):
    """The formula of mean demand, for the offers that have been added since `clear`."""

    potential: SparseRows
    """Rows × markets."""
    weight: Floats
    """By entry of `potential`."""
    total: Floats
    """By market: 1, and the weights of what is on offer."""

    def clear(self) -> None:
        """Take everything off offer."""
        for m in range(len(self.total)):
            self.total[m] = 1.0

    def add(self, row: int, share: float) -> None:
        """Put a row on offer in this share of the rounds. A share below 0 takes it off again."""
        for e in self.potential.entries(row):
            self.total[self.potential.column[e]] += share * self.weight[e]

    def demand(self, row: int) -> float:
        """The mean demand for a row that is on offer."""
        potential, demand = self.potential, 0.0
        for e in potential.entries(row):
            demand += potential.value[e] / self.total[potential.column[e]]
        return demand


def attraction(stated: Floats, usual: Floats, total: Floats, substitution: Floats) -> Floats:
    """An offer's attraction a, from its mean demand beside the others at their usual prices.

    In a category whose usual demands add up to `total`, and whose substitution is θ, the mean
    demand for an offer is a / (1 − θ + θ Σ a / total). At its usual price, a is the usual demand.
    """
    return stated * (1 - substitution * usual / total) / (1 - substitution * stated / total)


def stated_demand(attraction: Floats, usual: Floats, total: Floats, substitution: Floats) -> Floats:
    """The inverse of `attraction`."""
    return category_demand(attraction, total - usual + attraction, total, substitution)


def category_demand(
    attraction: Floats, on_offer: Floats, total: Floats, substitution: Floats
) -> Floats:
    """An offer's mean demand, where the attractions of all on offer add up to `on_offer`."""
    return attraction / (1 - substitution + substitution * on_offer / total)


class OptionDemand(Struct):
    """Each option's mean demand in any arm, and the mean sales that its display makes of that.

    Sales are gain × demand / (1 + saturation × demand): a curve that levels off, and is matched to
    the true one in height and slope at a usual demand.
    """

    choice: ChoiceTable
    gain: Floats
    saturation: Floats

    def sales(self, option: int, demand: float) -> float:
        """The mean sales at this mean demand."""
        return self.gain[option] * demand / (1 + self.saturation[option] * demand)

    def write_listed(self, arms: ArmTable, option: Ints, means: Floats) -> None:
        """Write the mean sales of each item of listed arms. `option` is by item."""
        for k in range(len(arms.fixed_reward)):
            self.choice.clear()
            for item in arms.items(k):
                self.choice.add(option[item], 1.0)
            for item in arms.items(k):
                means[item] = self.sales(option[item], self.choice.demand(option[item]))

    def match(self, option: int, demand: float, sales: float, response: float) -> None:
        """Fit an option's curve to its sales at one demand, and their elasticity to that."""
        demand, response = max(demand, 1e-200), min(max(response, 1e-6), 1.0)
        self.gain[option] = sales / (response * demand)
        self.saturation[option] = (1 / response - 1) / demand


def uncapped_demand(choice: ChoiceTable) -> OptionDemand:
    """The demand of options whose sales equal it."""
    options = len(choice.potential.start) - 1
    return OptionDemand(choice, np.ones(options), np.zeros(options))
