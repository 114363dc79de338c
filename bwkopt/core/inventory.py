"""The rules for stock: what can be offered, reserved, sold and charged, and what is censored.

Simulation, live use and the booking controls all follow them through an `Inventory`.
"""

from functools import lru_cache
from typing import Final, get_args

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arms import ArmTable, Outcome, arm_table
from bwkopt.core.arrays import Flags, Floats
from bwkopt.core.problem import Problem, Stockout
from bwkopt.core.sparse import SparseRows, largest_by_column, sparse_rows
from bwkopt.jit import Struct

ROUNDING = 1e-12
"""A use fits if it passes what is left by no more than this share of the budget: three tenths fit
into 0.3. The excess is not charged."""

STOP, CONTINUE, RESERVE = range(3)
"""The values of `on_stockout`, in the order of `Stockout`. A live agent always reserves."""


class Inventory(Struct):
    """What is left of each resource, and which arms that can still supply."""

    arms: ArmTable
    remaining: Floats
    open: Flags
    """By column: whether it may be played."""
    min_required: SparseRows
    """Columns × resources: what must be left for the column to be offered."""
    max_required: Floats
    """By resource: the largest such amount among the open columns."""
    tolerance: Floats
    """By resource. It is infinite in a signed row, which every use therefore fits."""
    on_stockout: Final[int]
    cappable: Final[bool]
    """Whether a sale shrinks to what is left. If not, an outcome fits whole or is forfeited."""
    sells_one: Final[bool]
    """Whether a round has one customer, so that an arm needs stock for one sale only."""

    def can_offer(self, arm: int) -> bool:
        """Whether the arm, or the option, is open and there is stock for it."""
        needs, fits = self.min_required, self.open[arm]
        for j in needs.entries(arm):
            i = needs.column[j]
            fits &= needs.value[j] <= self.remaining[i] + self.tolerance[i]
        return fits

    def withdraw_arms(self) -> bool:
        """Close the arms that can no longer be supplied. False if that leaves none.

        A listed arm goes when any one of its items does: the rest would be an arm that the LP
        lacks. Of described arms, only the options go.
        """
        is_short = False
        for i in range(len(self.remaining)):
            is_short |= self.remaining[i] + self.tolerance[i] < self.max_required[i]
        if not is_short:
            return True
        for i in range(len(self.remaining)):
            self.max_required[i] = 0.0
        needs, any_open = self.min_required, False
        for k in range(len(self.open)):
            self.open[k] = self.can_offer(k)
            if self.open[k]:
                any_open = True
                for j in needs.entries(k):
                    i = needs.column[j]
                    self.max_required[i] = max(self.max_required[i], needs.value[j])
        return any_open

    def reopen(self, allowed: Flags) -> bool:
        """Open the allowed arms that can be supplied, as after stock came back. False if none."""
        for k in range(len(self.open)):
            self.open[k] = allowed[k]
        self.max_required[0] = np.inf
        return self.withdraw_arms()

    def fits(self, use: Floats) -> bool:
        """Whether a use fits into what is left."""
        fits = True
        for i in range(len(use)):
            fits &= use[i] <= self.remaining[i] + self.tolerance[i]
        return fits

    def passes_stock(self, use: Floats) -> bool:
        """Whether a use passes what is left of a resource that is no constraint."""
        passes = False
        for i in range(len(use)):
            is_over = use[i] > self.remaining[i] + self.tolerance[i]
            passes |= is_over and not self.arms.is_constraint[i]
        return passes

    def reserve(self, outcome: Outcome) -> None:
        """Make `outcome` the largest that a pull of its arm is allowed, before demand is seen.

        That is the top of each item's range, if it fits. If not, each item gets one unit, and then
        in turn all that the others leave. An item's `limit` is infinite unless it is thus cut
        short.
        """
        arms = self.arms
        for place in outcome.places():
            outcome.sales[place], outcome.limit[place] = arms.high[outcome.item(place)], np.inf
        outcome.evaluate()
        if self.sells_one:
            self._reserve_one_sale(outcome)
        if not self.cappable or self.fits(outcome.use):
            return
        for place in outcome.places():
            item = outcome.item(place)
            one_unit = min(1.0 if arms.whole[item] else 0.0, arms.high[item])
            outcome.sales[place] = max(arms.low[item], one_unit)
        outcome.evaluate()
        for place in outcome.places():
            item, least = outcome.item(place), outcome.sales[place]
            most = min(least + self._room(item, outcome.use, arms.whole[item]), arms.high[item])
            arms.bills.add_to(outcome.use, arms.bill[item], most - least)
            outcome.sales[place] = most
            if most < arms.high[item]:
                outcome.limit[place] = most
        outcome.evaluate()

    def cap_sales(self, outcome: Outcome) -> None:
        """Serve the arm's items in order, each with what the ones before it have left."""
        outcome.clear()
        for place in outcome.places():
            item = outcome.item(place)
            room = self._room(item, outcome.use, True)
            outcome.limit[place] = min(outcome.limit[place], room)
            outcome.sales[place] = min(outcome.sales[place], room)
            self.arms.bills.add_to(outcome.use, self.arms.bill[item], outcome.sales[place])
        outcome.evaluate()

    def mark_censored(self, outcome: Outcome) -> None:
        """Turn the limits that were reserved into an item's sales if it was censored, or infinity.

        An item is censored if it reached its limit, or took the last of a resource.
        """
        arms = self.arms
        for place in outcome.places():
            item = outcome.item(place)
            is_censored = outcome.sales[place] == outcome.limit[place]
            for j in arms.bills.entries(arms.bill[item]):
                i, unit = arms.bills.column[j], arms.bills.value[j]
                left, slack = self.remaining[i] - outcome.use[i], self.tolerance[i]
                is_censored |= left + slack < unit if arms.whole[item] else left <= slack
            is_censored &= self.cappable
            outcome.limit[place] = outcome.sales[place] if is_censored else np.inf

    def close_short_resources(self, outcome: Outcome) -> None:
        """After a forfeited outcome, take away what is left of the resources that it overran."""
        for i in range(len(outcome.use)):
            if outcome.use[i] > self.remaining[i] and not self.arms.is_signed[i]:
                self.remaining[i] = 0.0

    def keep_counted_rounds(self, outcome: Outcome) -> None:
        """Leave a forfeited outcome only what constraints count of its round, which was played."""
        outcome.clear()
        outcome.reward = 0.0
        for i in range(len(outcome.use)):
            outcome.use[i] *= self.arms.is_constraint[i]

    def charge(self, outcome: Outcome, used: Floats) -> None:
        """Take an outcome's use from what is left, and add it to `used`."""
        for i in range(len(outcome.use)):
            amount = min(outcome.use[i], np.inf if self.arms.is_signed[i] else self.remaining[i])
            used[i] += amount
            if not self.arms.clocks[i]:
                self.remaining[i] -= amount

    def end_round(self) -> None:
        """Take a unit from time, and from each product's life."""
        for i in range(len(self.remaining)):
            if self.arms.clocks[i]:
                self.remaining[i] = max(self.remaining[i] - 1.0, 0.0)

    def _reserve_one_sale(self, outcome: Outcome) -> None:
        """Lower the use of each resource to the most that any one item takes of it."""
        bills, reward = self.arms.bills, outcome.reward
        outcome.clear()
        for place in outcome.places():
            for j in bills.entries(self.arms.bill[outcome.item(place)]):
                outcome.use[bills.column[j]] = max(outcome.use[bills.column[j]], bills.value[j])
        outcome.reward = reward

    def _room(self, item: int, use: Floats, is_tolerant: bool) -> float:
        """The units of an item that fit beside `use`."""
        arms, room = self.arms, np.inf
        for j in arms.bills.entries(arms.bill[item]):
            i = arms.bills.column[j]
            left = self.remaining[i] - use[i] + (self.tolerance[i] if is_tolerant else 0.0)
            if not arms.is_signed[i]:
                room = min(room, max(left, 0.0) / arms.bills.value[j])
        return np.floor(room) if arms.whole[item] else room


def new_inventory(problem: Problem, on_stockout: Stockout | None = None) -> Inventory:
    """The first round's stock, under the problem's own stock-out rule or under the one given."""
    rule = on_stockout or problem.on_stockout
    least, max_required = _requirements(problem, rule)
    return Inventory(
        arms=arm_table(problem),
        remaining=problem.clipped(problem.budgets - problem.to_come(1)),
        open=np.ones(len(problem.columns), dtype=bool),
        min_required=least,
        max_required=max_required.copy(),
        tolerance=np.where(problem.is_signed, np.inf, ROUNDING * problem.budgets),
        on_stockout=get_args(Stockout).index(rule),
        cappable=bool(problem.cappable),
        sells_one=problem.sells_one,
    )


@lru_cache(maxsize=4)
def _requirements(problem: Problem, on_stockout: Stockout) -> tuple[SparseRows, Floats]:
    least = min_required(problem, on_stockout)
    return sparse_rows(least), largest_by_column(least)


def min_required(problem: Problem, on_stockout: Stockout) -> csr_array:
    """What must be left for each column: a unit of each item, or all that it may reserve."""
    most = problem.sparse_outcomes(problem.item_high)[1]
    one_unit = np.minimum(arm_table(problem).whole & problem.cappable, problem.item_high)
    anything = np.maximum(4 * ROUNDING * problem.budgets, np.finfo(float).tiny)
    least = problem.sparse_outcomes(np.maximum(problem.item_low, one_unit))[1]
    least = _one_sale(problem) if problem.sells_one else least
    least = least.maximum((most > 0).multiply(anything))
    if on_stockout == "stop":  # A stock ends the run, and a cap only closes arms.
        timed = problem.sparse_fixed_use.multiply(problem.clocks)
        least = csr_array(timed + least.multiply(problem.is_constraint))
    if on_stockout == "reserve" and not problem.cappable:
        least = least.maximum(most)
    if problem.is_signed.any():
        least = csr_array(least.multiply(~problem.is_signed))
        least.eliminate_zeros()
    if problem.description:  # An option needs the time that is left in its last round.
        time = np.maximum((problem.horizon or 0) - problem.deadlines, 0.0) + 1
        places = np.arange(len(time)), np.full(len(time), problem.time_row)
        least = least + csr_array((time, places), least.shape)
    return least


def _one_sale(problem: Problem) -> csr_array:
    """Columns × resources: the fixed use, and the most that a unit of any one item takes."""
    bills = problem.sparse_bills[problem.offers.bill[problem.items.offer]].tocoo()
    shape = problem.sparse_fixed_use.shape
    cells, cell = np.unique(
        problem.items.arm[bills.row] * shape[1] + bills.col, return_inverse=True
    )
    most = np.zeros(len(cells))
    np.maximum.at(most, cell, bills.data)
    return problem.sparse_fixed_use + csr_array((most, np.divmod(cells, shape[1])), shape)
