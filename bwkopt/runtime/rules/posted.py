"""The prices that have been posted, and those that the rules let follow them.

A *line* is a product in one segment. Its distinct prices are numbered in ascending order, line by
line, so the prices that a rule allows are always a range of numbers.
"""

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.core.rules import STEP_ROUNDING, no_rules
from bwkopt.jit import Struct

NONE = -1


class PostedPrices(Struct):
    """Each line's rules, its standing price, and the changes that it has had."""

    of_item: Ints
    price: Floats
    line: Ints
    """Each item's price number; and by that number, the price and its line."""
    first: Ints
    """By line: its first price number, with one more entry for the end."""
    is_limited: Flags
    markdown_only: Flags
    min_hold: Floats
    max_step: Floats
    changes_left: Floats
    posted: Ints
    since: Ints
    """By line: its standing price, or `NONE`; and the round in which that was set."""
    next_range: Ints
    whole_range: Ints
    """Lines × 2: the lowest and the highest price after one change, and after all that are left."""

    def prices(self, line: int) -> range:
        """A line's price numbers."""
        return range(self.first[line], self.first[line + 1])

    def may_change(self, line: int, t: int) -> bool:
        """Whether the rules allow the line more than one price in round `t`."""
        is_held = self.posted[line] != NONE and t - self.since[line] < self.min_hold[line]
        return not is_held and self.next_range[line, 0] < self.next_range[line, 1]

    def nearest_allowed(self, p: int, t: int) -> int:
        """The price of the same line that is nearest to `p` among those allowed in round `t`."""
        line = self.line[p]
        if self.posted[line] != NONE and not self.may_change(line, t):
            return self.posted[line]
        return min(max(p, self.next_range[line, 0]), self.next_range[line, 1])

    def can_reach(self, p: int) -> bool:
        """Whether the changes that are left can lead to a price."""
        return self.whole_range[self.line[p], 0] <= p <= self.whole_range[self.line[p], 1]

    def record(self, outcome: Outcome, t: int) -> None:
        """Note the prices of the arm that was decided in round `t`."""
        for place in outcome.places():
            p = self.of_item[outcome.item(place)]
            line = self.line[p]
            if self.is_limited[line] and p != self.posted[line]:
                self.changes_left[line] = self.left_after_change(line)
                self.posted[line], self.since[line] = p, t
                self._find_ranges(line)

    def reach(self, p: int, changes: float, way: int) -> int:
        """The last price that so many changes lead to from `p`: down if `way` is −1, or up if 1."""
        changes = 0.0 if way > 0 and self.markdown_only[self.line[p]] else changes
        while changes > 0 and self._farthest(p, way) != p:
            p, changes = self._farthest(p, way), changes - 1
        return p

    def left_after_change(self, line: int) -> float:
        """The changes that a line would have once it had a new price. Its first one is free."""
        return self.changes_left[line] - (0.0 if self.posted[line] == NONE else 1.0)

    def _find_ranges(self, line: int) -> None:
        p, left = self.posted[line], self.changes_left[line]
        for side in range(2):
            self.next_range[line, side] = self.reach(p, min(left, 1.0), 2 * side - 1)
            self.whole_range[line, side] = self.reach(p, left, 2 * side - 1)

    def _farthest(self, start: int, way: int) -> int:
        """The last price in one direction that is within a step of another."""
        line, p, old = self.line[start], start, self.price[start]
        step = self.max_step[line]
        most = (step + STEP_ROUNDING) * old if step < np.inf else np.inf
        while self.first[line] <= p + way < self.first[line + 1]:
            if abs(self.price[p + way] - old) > most:
                break
            p += way
        return p


def new_posted_prices(problem: Problem) -> PostedPrices:
    """No price posted yet."""
    rules, offer = problem.rules or no_rules(len(problem.products)), problem.items.offer
    keys = problem.offers.product[offer], problem.segment[problem.items.arm]
    table = np.column_stack([*keys, np.nan_to_num(problem.offers.price[offer])])
    distinct, of_item = np.unique(table, axis=0, return_inverse=True)
    is_first = np.append(True, (distinct[1:, :2] != distinct[:-1, :2]).any(axis=1))
    first, product = np.flatnonzero(np.append(is_first, True)), distinct[is_first, 0].astype(int)
    ends = np.column_stack([first[:-1], first[1:] - 1])
    return PostedPrices(
        of_item=constant(of_item.ravel()),
        price=constant(distinct[:, 2]),
        line=constant(is_first.cumsum() - 1),
        first=constant(first),
        is_limited=constant(rules.is_limited[product]),
        markdown_only=constant(rules.markdown_only[product]),
        min_hold=constant(rules.min_hold[product]),
        max_step=constant(rules.max_step[product]),
        changes_left=rules.max_price_changes[product],
        posted=np.full(len(product), NONE),
        since=np.zeros(len(product), dtype=np.int64),
        next_range=ends,
        whole_range=ends.copy(),
    )
