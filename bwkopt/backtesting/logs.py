"""Logs of past rounds, and the outcome that a log gives for any arm that a policy plays."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.live.index import ProblemIndex
from bwkopt.live.storage.entries import Amounts

OutcomeLookup = Callable[[str | None], Amounts | None]
"""A function from the arm played to the round's quantities, or to None once the log ends."""


@dataclass
class AuctionLog:
    """A log of auctions, whose market prices decide the outcome of any bid with the row's ad."""

    index: ProblemIndex
    paid: str
    """The product whose offer has the arm's bid as its price."""
    prices: Floats
    values: Floats
    ads: Ints
    """Each row's place in `names`."""
    names: list[str]
    notes: list[str] = field(default_factory=list)

    @property
    def method(self) -> str:
        """The name of the replay method, for the report."""
        return "in order" if len(self.names) == 1 else BanditLog.method

    def __len__(self) -> int:
        return len(self.prices)

    @property
    def rounds(self) -> int:
        """The number of rounds that the log can almost surely fill."""
        return _sure_matches(len(self), 1 / len(self.names))

    def replay(self, rows: Ints, rng: np.random.Generator) -> OutcomeLookup:
        """Return a lookup that goes through `rows` in order."""
        columns = (column[rows].tolist() for column in (self.prices, self.values, self.ads))
        auctions = zip(*columns, strict=True)

        def outcome_of(name: str | None) -> Amounts | None:
            """Return the arm's outcome in the next auction that showed its ad."""
            for price, value, ad in auctions:
                if name is None:
                    return {}
                if self.names[ad] in (items := self.index.arm(name).products):
                    is_won = price <= items[self.paid].price
                    outcome = (1.0, price, value) if is_won else (0.0, 0.0, 0.0)
                    return dict(zip(items, outcome, strict=True))
            return None

        return outcome_of


@dataclass
class BanditLog:
    """A log in which each row shows the outcome of one arm, replayed by rejection sampling.

    A row is kept with probability `least_probability` over its own, so that every row is equally
    likely to serve, whichever arm is played.
    """

    index: ProblemIndex
    arms: Ints
    """-1 for an arm that the scenario does not have."""
    outcomes: list[Amounts]
    probabilities: Floats
    notes: list[str] = field(default_factory=list)
    method = "rejection sampling"

    def __len__(self) -> int:
        return len(self.arms)

    @property
    def least_probability(self) -> float:
        """The smallest logging probability among the scenario's arms."""
        return float(self.probabilities[self.arms >= 0].min())

    @property
    def rounds(self) -> int:
        """The number of rounds that the log can almost surely fill."""
        return _sure_matches(len(self), self.least_probability)

    def replay(self, rows: Ints, rng: np.random.Generator) -> OutcomeLookup:
        """Thin `rows` at random, and return a lookup that goes through the rest in order."""
        kept = rows[rng.random(len(rows)) * self.probabilities[rows] < self.least_probability]
        places: dict[int, list[int]] = {}
        for place, arm in enumerate(self.arms[kept].tolist()):
            places.setdefault(arm, []).append(place)
        cursor = 0

        def outcome_of(name: str | None) -> Amounts | None:
            """Return the outcome in the next row that shows the arm."""
            nonlocal cursor
            if name is None:
                return {}
            shown = places.get(self.index.arm_numbers[name], [])
            if (match := bisect_left(shown, cursor)) == len(shown):
                return None
            cursor = shown[match] + 1
            return self.outcomes[kept[shown[match]]]

        return outcome_of


def _sure_matches(rows: int, probability: float) -> int:
    """The expected matches less three standard deviations, so that the log rarely runs out."""
    return math.floor(rows * probability - 3 * math.sqrt(rows * probability * (1 - probability)))
