"""What the rules allow in a round, in the part that listed and described arms have in common."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arms import ArmTable, Outcome, arm_table
from bwkopt.core.arrays import Flags
from bwkopt.core.inventory import Inventory
from bwkopt.core.problem import Problem
from bwkopt.core.sparse import SparseRows, sparse_rows
from bwkopt.jit import Struct
from bwkopt.runtime.rules.floors import RoundFloors, counted_rows, new_round_floors
from bwkopt.runtime.rules.posted import NONE, PostedPrices, new_posted_prices
from bwkopt.runtime.rules.review import PriceReview, new_review


class RoundLimits(Struct):
    """Closes the columns that the rules bar while a policy decides, and opens them again after."""

    arms: ArmTable
    prices: PostedPrices
    review: PriceReview
    floors: RoundFloors
    owed: SparseRows
    """Floors × prices: the prices of which one must be posted to serve a floor."""
    open: Flags
    in_stock: Flags
    """By column: the inventory's flags, and a copy of them as the round found them."""
    limits_prices: bool
    floors_left: int = 0
    overruled: int = 0
    """The decisions so far that were changed, of a policy that has no reviews."""

    def restrict(self, state: Any) -> int:
        """Close what the policy may not plan on, and return 1 if anything is left.

        One that has reviews plans on every price that it can still reach.
        """
        review, any_open = self.review, False
        self.floors.find_limits(state)
        for p in range(len(review.draws.is_open) if self.limits_prices else 0):
            review.draws.is_open[p] = False
        for k in range(len(self.open)):
            self.in_stock[k] = self.open[k]
            if self.limits_prices and self.open[k]:
                self.open[k] = self._can_reach(k) if review.draws.count else self.allows(k, state.t)
                for item in self.arms.items(k):
                    review.draws.is_open[self.prices.of_item[item]] |= self.open[k]
        for k in state.arms.members[state.shown()]:
            any_open |= self.open[k]
        if review.draws.count:
            self._find_owed_prices()
        return 1 if any_open else 0

    def allows(self, column: int, t: int) -> bool:
        """Whether the rules allow all of a column's prices in round `t`."""
        allows = True
        for item in self.arms.items(column):
            p = self.prices.of_item[item]
            allows &= self.prices.nearest_allowed(p, t) == p
        return allows

    def ask_for_first_prices(self, outcome: Outcome, t: int) -> None:
        """Call for a review if the policy's arm holds a line that has no aim."""
        for place in outcome.places():
            line = self.prices.line[self.prices.of_item[outcome.item(place)]]
            if self.prices.is_limited[line] and self.review.aim[line] == NONE:
                self.review.call_for(line, t)

    def finish(self, outcome: Outcome, t: int, is_played: bool, is_changed: bool) -> None:
        """Note the round's decision, and give the inventory its flags back."""
        if is_played and self.limits_prices:
            self.prices.record(outcome, t)
        self.overruled += 1 if is_changed and not self.review.draws.count else 0
        for k in range(len(self.open)):
            self.open[k] = self.in_stock[k]

    def _can_reach(self, column: int) -> bool:
        reaches = True
        for item in self.arms.items(column):
            reaches &= self.prices.can_reach(self.prices.of_item[item])
        return reaches

    def _find_owed_prices(self) -> None:
        """A review is due whenever a floor has just been met."""
        owed, is_owed, left = self.owed, self.review.is_owed, 0
        for p in owed.column:
            is_owed[p] = False
        for n in range(len(self.floors.row)):
            if self.floors.need[n] > 0 and len(owed.entries(n)):
                left += 1
                for e in owed.entries(n):
                    is_owed[owed.column[e]] = True
        if left != self.floors_left:
            self.floors_left, self.review.next_round = left, 0


def needs_enforcing(problem: Problem) -> bool:
    """Whether the inventory alone would not keep the problem's rules and constraints."""
    limits_options = problem.description and problem.rules
    return bool(limits_options or problem.limits_price_changes or len(counted_rows(problem)))


def new_round_limits(problem: Problem, inventory: Inventory, draws: int) -> RoundLimits:
    """The limits before the first round. `draws` is as in `PriceReview`."""
    prices = new_posted_prices(problem)
    return RoundLimits(
        arms=arm_table(problem),
        prices=prices,
        review=new_review(problem, prices, draws),
        floors=new_round_floors(problem, inventory.remaining),
        owed=_owed_prices(problem),
        open=inventory.open,
        in_stock=inventory.open.copy(),
        limits_prices=problem.limits_price_changes,
    )


@lru_cache(maxsize=4)
def _owed_prices(problem: Problem) -> SparseRows:
    """A floor owes a line the prices at which it is served, if every serving column has the line.

    A floor that can be served at every price of the line owes it none.
    """
    prices, rows = new_posted_prices(problem), counted_rows(problem)
    weights, arm = problem.sparse_fixed_use[:, rows].toarray().T, problem.items.arm
    owed, sizes = np.zeros((len(rows), len(prices.price))), np.diff(prices.first)
    for own, counts in zip(owed, weights, strict=True):
        if (counts <= 0).all():
            posted = prices.of_item[counts[arm] < 0]
            holders = np.bincount(prices.line[posted], minlength=len(sizes))
            own[posted] = 1.0
            is_part = np.bincount(prices.line, own) < sizes
            own *= (is_part & (holders == (counts < 0).sum()))[prices.line]
    return sparse_rows(csr_array(owed))
