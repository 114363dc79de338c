"""Turn past sales at any prices into outcomes of a problem's arms, for a policy to learn."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.problem import Problem


class PastSales(NamedTuple):
    """Sales of a problem's products, with an entry for each product in each past round."""

    round: Ints
    """Entries of one round are side by side."""
    product: Ints
    price: Floats
    units: Floats
    elasticity: Floats
    """By which the units are moved to another price."""


class PastOutcome(NamedTuple):
    """A pull that past sales stand for."""

    columns: list[int]
    """The listed arm, or the options of a described one."""
    items: list[int]
    sales: list[float]
    entries: list[int]
    """By item of the arm: its number, its quantity, and its place in the `PastSales`."""
    like: int = 0
    """A round of the calendar that has its features, if one is known."""


def past_outcomes(problem: Problem, past: PastSales) -> Iterator[PastOutcome]:
    """Give each round's sales to the arms that are nearest in price. No entry is used twice."""
    covers, carried = ArmCovers(problem), np.zeros(len(problem.offers.price)).tolist()
    nearest = covers.nearest_offers(past.product, past.price).tolist()
    product, price, units, elasticity = (part.tolist() for part in past[1:])
    edges = [*np.flatnonzero(np.diff(past.round, prepend=-1)).tolist(), len(nearest)]
    offers, caps, start = (
        problem.items.offer.tolist(),
        problem.items.units.tolist(),
        problem.items.start,
    )
    offered, owner = problem.offers.price.tolist(), problem.offers.product.tolist()
    for first, stop in pairwise(edges):
        entry_of = {product[entry]: entry for entry in range(first, stop)}
        for columns in covers.of(tuple(nearest[first:stop])):
            items = [item for k in columns for item in range(start[k], start[k + 1])]
            outcome = PastOutcome(columns, items, [], [])
            for item in items:
                offer = offers[item]
                entry, measure = entry_of[owner[offer]], problem.offers.measure[offer]
                sales = (
                    units[entry] * (max(offered[offer], 1e-15) / price[entry]) ** elasticity[entry]
                )
                if measure != "amount":  # What rounding takes from one pull goes to the next.
                    owed = sales + carried[offer]
                    most = max(1, round(units[entry])) if measure == "binary" else np.inf
                    sales = float(min(max(round(owed), 0), most))
                    carried[offer] = owed - sales
                outcome.sales.append(min(sales, caps[item]))
                outcome.entries.append(entry)
            yield outcome


def places_of(product: Ints, count: int) -> list[Ints]:
    """For each of `count` products, the places at which it stands in `product`, in order."""
    ends = np.cumsum(np.bincount(product, minlength=count))
    return np.split(np.argsort(product, kind="stable"), ends[:-1])


class ArmCovers:
    """Finds arms that have no product in common, and together come nearest to a set of offers."""

    def __init__(self, problem: Problem) -> None:
        self._problem, offers, items = problem, problem.offers, problem.items
        self._log_price = np.log(np.maximum(offers.price, 1e-15))
        most = np.zeros(len(offers.price))
        np.maximum.at(most, items.offer, units := np.minimum(items.units, 1e300))
        self._display = np.ones(len(problem.columns))
        np.minimum.at(self._display, items.arm, units / np.maximum(most[items.offer], 1e-300))
        by_display = np.argsort(self._display[items.arm], kind="stable")
        self.fullest = np.zeros(len(offers.price), np.int64)
        """By offer: its item with the most units."""
        self.fullest[items.offer[by_display]] = by_display
        self._found: dict[tuple[int, ...], list[list[int]]] = {}

    def nearest_offers(self, product: Ints, price: Floats) -> Ints:
        """For each product and price, the product's offer whose price is nearest, by ratio."""
        nearest = np.zeros(len(product), np.int64)
        count = len(self._problem.products)
        offers, entries = places_of(self._problem.offers.product, count), places_of(product, count)
        for p in np.unique(product).tolist():
            own, rows = offers[p], entries[p]
            own = own[np.argsort(self._log_price[own])]
            middles = (self._log_price[own][1:] + self._log_price[own][:-1]) / 2
            nearest[rows] = own[np.searchsorted(middles, np.log(price[rows]))]
        return nearest

    def of(self, offers: tuple[int, ...]) -> list[list[int]]:
        """The columns of each arm: by nearest prices, then fullest displays, then most products.

        Described options make one arm, whether or not they would fit the shelf.
        """
        if self._problem.description:
            return [sorted(self.fullest[list(offers)].tolist())]
        if offers not in self._found:
            self._found[offers] = [[arm] for arm in self._cover(offers)]
        return self._found[offers]

    def _cover(self, offers: Sequence[int]) -> Iterator[int]:
        problem, items = self._problem, self._problem.items
        product, wanted = (
            problem.offers.product[items.offer],
            np.full(len(problem.products), np.inf),
        )
        wanted[problem.offers.product[list(offers)]] = self._log_price[list(offers)]
        distance, sizes = np.zeros(len(problem.columns)), np.diff(items.start)
        np.maximum.at(distance, items.arm, np.abs(self._log_price[items.offer] - wanted[product]))
        fitting = np.flatnonzero(np.isfinite(distance) & (sizes > 0))
        order = np.lexsort((-sizes[fitting], -self._display[fitting], distance[fitting]))
        left, products = set(np.flatnonzero(np.isfinite(wanted)).tolist()), product.tolist()
        for arm in fitting[order].tolist():
            if (own := set(products[items.start[arm] : items.start[arm + 1]])) <= left:
                yield arm
                if not (left := left - own):
                    return
