"""What a round would use if it took its best arm, or its best options, at given prices."""

from typing import Final

import numpy as np

from bwkopt.core.arms import ArmTable, arm_table
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.choice import ChoiceTable
from bwkopt.core.problem import Problem
from bwkopt.jit import Struct
from bwkopt.runtime.timing import Timing

WIDTH = 0.02
"""Options within this share of a product's best reward share its round, so that use is smooth."""
HALVINGS = 10


class BestUse(Struct):
    """Works out one round after another. Described options choose apart, whatever their rivals."""

    arms: ArmTable
    timing: Timing
    first: Ints
    required: Flags
    """By choice, which is of one product's option or else of a listed arm: its first column, with
    one more entry for the end; and whether one must be taken."""
    space: Floats
    value: Floats
    gross: Floats
    """By column: its space, its net reward, and then its share; and its reward."""
    net: Floats
    """By item."""
    rivals: ChoiceTable
    usual: ChoiceTable
    summed: Floats
    """The markets in the latest round and in an average one; and their totals since `average`."""
    capacity: Final[float]
    has_rivals: bool = False
    rounds: float = 0.0

    def add(self, sales: Floats, prices: Floats, t: int, rounds: float, used: Floats) -> None:
        """Add the use of so many rounds like `t`. `net` must be that of the prices."""
        self._evaluate(sales, prices, t)
        space_price = self._space_price() if self.capacity < np.inf else 0.0
        for j in range(len(self.required)):
            best, width = -np.inf if self.required[j] else 0.0, 1e-300
            for k in range(self.first[j], self.first[j + 1]):
                self.value[k] -= space_price * self.space[k]
                best, width = max(best, self.value[k]), max(width, WIDTH * self.gross[k])
            total = 0.0 if self.required[j] else max(width - best, 0.0)
            for k in range(self.first[j], self.first[j + 1]):
                self.value[k] = max(self.value[k] - best + width, 0.0) if best > -np.inf else 0.0
                total += self.value[k]
            for k in range(self.first[j], self.first[j + 1]):
                self.value[k] /= total + 1e-300
        if self.has_rivals:
            self._count_rivals(rounds)
        for k in range(len(self.value)):
            if self.value[k] > 0:
                self._add_column(k, sales, rounds * self.value[k], used)

    def average(self) -> None:
        """Take the rounds that were added since the last call for the usual ones."""
        for m in range(len(self.summed) if self.rounds > 0 else 0):
            self.usual.total[m], self.summed[m] = self.summed[m] / self.rounds, 0.0
        self.rounds = 0.0

    def _count_rivals(self, rounds: float) -> None:
        self.rivals.clear()
        for k in range(len(self.value)):
            if self.value[k] > 0:
                self.rivals.add(k, self.value[k])
        for m in range(len(self.summed)):
            self.summed[m] += rounds * self.rivals.total[m]
        self.rounds += rounds

    def _evaluate(self, sales: Floats, prices: Floats, t: int) -> None:
        arms = self.arms
        for j in range(len(self.required)):
            is_on_sale = self.timing.is_on_sale(t, j)
            for k in range(self.first[j], self.first[j + 1]):
                value = gross = arms.fixed_reward[k]
                for e in arms.fixed_use.entries(k):
                    value -= prices[arms.fixed_use.column[e]] * arms.fixed_use.value[e]
                for item in arms.items(k):
                    value += self.net[item] * sales[item]
                    gross += arms.margin[item] * sales[item]
                self.value[k] = value if is_on_sale and t <= arms.deadline[k] else -np.inf
                self.gross[k] = gross

    def _space_price(self) -> float:
        """The price at which the best options just fit."""
        low = high = 0.0
        if self._fill(0.0) > self.capacity:
            for k in range(len(self.value)):
                high = max(high, self.value[k] / self.space[k])
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if self._fill(middle) > self.capacity else (low, middle)
        return (low + high) / 2

    def _fill(self, price: float) -> float:
        fill = 0.0
        for j in range(len(self.required)):
            best, space = -np.inf if self.required[j] else 0.0, 0.0
            for k in range(self.first[j], self.first[j + 1]):
                value = self.value[k] - price * self.space[k]
                best, space = max(best, value), self.space[k] if value > best else space
            fill += space
        return fill

    def _add_column(self, k: int, sales: Floats, rounds: float, used: Floats) -> None:
        arms = self.arms
        arms.fixed_use.add_to(used, k, rounds)
        if self.has_rivals:
            rounds *= self.rivals.demand(k) / (self.usual.demand(k) + 1e-300)
        for item in arms.items(k):
            arms.bills.add_to(used, arms.bill[item], rounds * sales[item])


def new_best_use(problem: Problem, timing: Timing, choice: ChoiceTable) -> BestUse:
    """The working memory. It follows later changes to the potentials and weights of `choice`."""
    columns, items, shelf = len(problem.columns), len(problem.item_low), problem.description
    rivals, usual = (
        ChoiceTable(choice.potential, choice.weight, choice.total.copy()) for _ in range(2)
    )
    return BestUse(
        arms=arm_table(problem),
        timing=timing,
        first=constant(shelf.first if shelf else np.array([0, columns])),
        required=constant(shelf.required if shelf else np.zeros(1, dtype=bool)),
        space=constant(shelf.space if shelf else np.zeros(columns)),
        value=np.zeros(columns),
        gross=np.zeros(columns),
        net=np.zeros(items),
        rivals=rivals,
        usual=usual,
        summed=np.zeros(len(choice.total)),
        capacity=shelf.capacity if shelf else np.inf,
    )
