"""The arms in the form that compiled code takes, and the outcome of a pull.

`Outcome.evaluate` is the outcome map for one pull, in simulation and live alike.
`Problem.sparse_outcomes` is the same map for all arms at once.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Final

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.core.sparse import SparseRows, sparse_rows
from bwkopt.jit import Struct

UNREQUESTED = -1
"""The tag of a pull that the policy did not ask for, such as a row of history."""


class ArmTable(Struct):
    """All that is known of the arms, as sparse arrays that never change.

    Where arms are described, each option stands here as an arm of one item.
    """

    first_item: Ints
    """By arm, with one more entry for the end."""
    margin: Floats
    bill: Ints
    units: Floats
    low: Floats
    high: Floats
    whole: Flags
    """By item, from `margin` on: its reward a unit, its row of `bills`, its cap on sales, its
    stated range, and whether it sells in whole units."""
    bills: SparseRows
    """Bills of materials × resources."""
    fixed_reward: Floats
    fixed_use: SparseRows
    """Arms × resources."""
    clocks: Flags
    is_constraint: Flags
    is_signed: Flags
    """By resource: whether it loses a unit every round; and what `core/constraints.py` says."""
    deadline: Floats
    """By arm: the last round in which it can be played."""
    first_member: Ints
    members: Ints
    """The arms, segment by segment. A problem without segments has them all in segment 0."""

    def items(self, arm: int) -> range:
        """The numbers of an arm's items."""
        return range(self.first_item[arm], self.first_item[arm + 1])

    def write_net_margins(self, duals: Floats, net: Floats) -> None:
        """Write what a unit of each item earns, less what its uses are worth."""
        for item in range(len(net)):
            net[item] = self.margin[item]
            for e in self.bills.entries(self.bill[item]):
                net[item] -= duals[self.bills.column[e]] * self.bills.value[e]


@lru_cache(maxsize=4)
def arm_table(problem: Problem) -> ArmTable:
    """The problem's arm table, which all its runs share."""
    offers, items, segment = problem.offers, problem.items, np.maximum(problem.segment, 0)
    arrays = {
        "first_item": items.start,
        "margin": offers.margin[items.offer],
        "bill": offers.bill[items.offer],
        "units": items.units,
        "low": problem.item_low,
        "high": problem.item_high,
        "whole": problem.item_measure != "amount",
        "fixed_reward": problem.fixed_reward,
        "clocks": problem.clocks,
        "is_constraint": problem.is_constraint,
        "is_signed": problem.is_signed,
        "deadline": problem.deadlines,
        "first_member": np.cumsum([0, *np.bincount(segment, minlength=len(problem.segments))]),
        "members": np.argsort(segment, kind="stable"),
    }
    is_charged = problem.charged(np.ones(len(problem.resources)))
    return ArmTable(
        bills=sparse_rows(problem.sparse_bills),
        fixed_use=sparse_rows(problem.sparse_fixed_use.multiply(is_charged)),
        **{name: constant(array) for name, array in arrays.items()},
    )


class Outcome(Struct):
    """What one pull brought. `sales` and `limit` have an entry for each item of the arm."""

    arms: ArmTable
    use: Floats
    sales: Floats
    """Each item's quantity. For a bid or a custom arm it is a payment or a reward, say."""
    limit: Floats
    """The most that each item could have sold. Sales that reach it are censored."""
    exposure: Floats
    """The rounds that each item's sales count as. It is 1, unless a model's level has drifted."""
    options: Ints
    is_described: Final[bool]
    size: int = 0
    """A described arm is the first `size` of the `options`."""
    arm: int = 0
    """The index of a listed arm."""
    reward: float = 0.0
    tag: int = UNREQUESTED
    """What the policy left in `RoundState.tag` when it chose the arm."""
    is_past: bool = False
    """Whether it comes from a history, whose round may have had other products on offer too."""

    def places(self) -> range:
        """The entries of `sales` that belong to the arm."""
        return range(self.size if self.is_described else len(self.arms.items(self.arm)))

    def item(self, place: int) -> int:
        """The number of the item whose sales are in this place."""
        return self.options[place] if self.is_described else self.arms.first_item[self.arm] + place

    def parts(self) -> range:
        """The places for `column`: one for a listed arm, or else one for each option."""
        return range(self.size if self.is_described else 1)

    def column(self, part: int) -> int:
        """The row of the arm table that holds this part of the arm."""
        return self.options[part] if self.is_described else self.arm

    def is_stocked_out(self, place: int) -> bool:
        """Whether an item's sales were cut short by stock, and not only by its own cap."""
        units = self.arms.units[self.item(place)]
        return self.limit[place] <= self.sales[place] and self.limit[place] < units

    def clear(self) -> None:
        """Set the reward and the use to those of a pull that sells nothing."""
        arms, reward = self.arms, 0.0
        for i in range(len(self.use)):
            self.use[i] = 0.0
        if self.is_described:
            self.use[-1] = 1.0  # The round's time, which no option is charged for.
        for part in self.parts():
            reward += arms.fixed_reward[self.column(part)]
            arms.fixed_use.add_to(self.use, self.column(part), 1.0)
        self.reward = reward

    def evaluate(self) -> None:
        """Work out the reward and the use from the sales."""
        self.clear()
        arms, reward = self.arms, self.reward
        for place in self.places():
            item, sales = self.item(place), self.sales[place]
            reward += arms.margin[item] * sales
            arms.bills.add_to(self.use, arms.bill[item], sales)
        self.reward = reward


def new_outcome(problem: Problem) -> Outcome:
    """An outcome with room for any arm of the problem."""
    options = np.zeros(len(problem.products) if problem.description else 0, dtype=np.int64)
    sales, limit = np.zeros((2, max(len(options), np.diff(problem.items.start).max())))
    use = np.zeros(len(problem.resources))
    by_place = sales, limit, np.ones(len(sales))
    return Outcome(arm_table(problem), use, *by_place, options, bool(problem.description))


def set_arm(outcome: Outcome, columns: Sequence[int]) -> None:
    """Make it an outcome of one listed arm, or of the described arm that has these options."""
    if outcome.is_described:
        outcome.options[: len(columns)], outcome.size = columns, len(columns)
    else:
        outcome.arm = columns[0]
