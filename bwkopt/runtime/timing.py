"""What a policy sees of a schedule: the round's features, and the deliveries still to come."""

from functools import cache

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.core.schedule import NOT_ON_SALE
from bwkopt.jit import Struct

NEAR_DELIVERIES = 16
"""The even pace looks at so many deliveries one by one, and then at ever fewer."""


class Timing(Struct):
    """The deliveries and the features of the rounds, with what is on hand in the present one.

    Whoever drives the rounds calls `begin` before each decision, and writes the contexts.
    """

    delivery_round: Ints
    later: Floats
    """By delivery, with one more row of zeros: what arrives in it and after it, by resource."""
    last_use: Floats
    is_stock: Flags
    on_hand: Floats
    """These three are by resource. The first is the last round in which it can be used. A clock
    or a signed row is no stock."""
    known: Floats
    """The context of each round, if policies may know them in advance. If not, it has no rows."""
    on_sale: Flags
    """Rounds × products. It has no rows where every product is always on sale."""
    context: Floats
    outcome_context: Floats
    """That of this round, and that of the outcome that is being learnt."""
    outcome_round: int = 0
    next_delivery: int = 0

    def begin(self, t: int, remaining: Floats) -> None:
        """Note what is on hand in round `t`, and put in its place the stock to pace on.

        That is the stock which, spread evenly up to its last use, gives the fastest even pace that
        leaves no delivery waited for.
        """
        self.next_delivery = self.delivery_after(t)
        for i in range(len(remaining)):
            self.on_hand[i] = remaining[i]
            if self.is_stock[i] and self.last_use[i] >= t:
                remaining[i] = self._even_pace(i, t) * (self.last_use[i] - t + 1)

    def delivery_after(self, t: int) -> int:
        """The first delivery after a round, which is not before the present one."""
        first, last = self.next_delivery, len(self.delivery_round)
        while first < last:
            middle = (first + last) // 2
            first, last = (first, middle) if self.delivery_round[middle] > t else (middle + 1, last)
        return first

    def supply(self, resource: int, delivery: int) -> float:
        """What is on hand, and what arrives before a delivery."""
        arriving = self.later[self.next_delivery, resource] - self.later[delivery, resource]
        return self.on_hand[resource] + max(arriving, 0.0)

    def is_on_sale(self, t: int, product: int) -> bool:
        """Whether a product may be offered in a round."""
        return t > len(self.on_sale) or self.on_sale[t - 1, product]

    def _even_pace(self, i: int, t: int) -> float:
        rounds, end = self.delivery_round, self.last_use[i] + 1
        pace, last = np.inf, self.delivery_after(int(end) - 1)
        d = self.next_delivery
        while d < last:
            pace = min(pace, self.supply(i, d) / (rounds[d] - t))
            d += 1 + (d - self.next_delivery) // NEAR_DELIVERIES
        return min(pace, self.supply(i, last) / (end - t))


def last_uses(problem: Problem) -> Floats:
    """By resource: the last round in which some option can use it, or infinity."""
    use, last = (
        problem.sparse_outcomes(problem.item_high)[1].tocoo(),
        np.zeros(len(problem.budgets)),
    )
    np.maximum.at(last, use.col, problem.deadlines[use.row])
    return np.where(last > 0, last, np.inf)


def new_timing(problem: Problem) -> Timing:
    """The timing before the first round. Problems without a schedule share an empty one."""
    if (schedule := problem.schedule) is None:
        return _steady()
    horizon, count = problem.horizon or 0, len(problem.resources)
    rounds, amounts = schedule.deliveries.by_round(horizon, count)
    later = np.vstack([amounts[::-1].cumsum(axis=0)[::-1], np.zeros(count)])
    last_use = np.minimum(last_uses(problem) if problem.description else np.inf, [horizon] * count)
    vectors = schedule.calendar.vectors if schedule.calendar else np.zeros((0, 0))
    known = vectors if schedule.calendar and schedule.calendar.is_known else vectors[:0]
    on_sale = (
        np.zeros((0, 0), bool) if schedule.charged is None else schedule.charged != NOT_ON_SALE
    )
    return Timing(
        delivery_round=constant(rounds),
        later=constant(later),
        last_use=constant(last_use * 1.0),
        is_stock=constant(~(problem.clocks | problem.is_signed)),
        on_hand=np.zeros(count),
        known=constant(known),
        on_sale=constant(on_sale),
        context=np.zeros(vectors.shape[1]),
        outcome_context=np.zeros(vectors.shape[1]),
    )


@cache
def _steady() -> Timing:
    none, table = constant(np.zeros(0)), constant(np.zeros((0, 0)))
    rounds, flags = constant(np.zeros(0, np.int64)), constant(np.zeros(0, bool))
    return Timing(rounds, table, none, flags, none, table, flags.reshape(0, 0), none, none)
