"""Allot each round its part of the stock, by what the rounds still to come are expected to use.

This stands in for LP (3) by blocks, whose solution also gives each round a use of each resource.
Some of the rounds ahead are forecast, and each takes its best options at the resources' prices.
A price is the lowest at which no delivery is waited for. The round's own LP then has its share of
the forecast use as its budget, so an error in the prices or in the level of demand hardly matters.
"""

import math
from typing import Any, Final, Protocol

import numpy as np

from bwkopt.core.arms import ArmTable, arm_table
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.jit import Struct
from bwkopt.runtime.timing import Timing

NOW = 0
"""The round to forecast for the present one."""
FORECASTS, FEWEST_SAMPLES, MOST_SAMPLES = 16_000, 48, 384
"""The rounds that are forecast, times the items, within these limits on the rounds. The first third
are the next rounds, and each of the others is drawn from an equal stretch of the rest."""
WIDTH = 0.02
"""Options within this share of a product's best reward share its round, so that use is smooth."""
FIRST_STEP, PASSES, TOLERANCE = 0.03, 10, 0.02
"""The search for prices: its first step as a share of the highest price, its passes at most, and
the share of a supply by which the forecast use may miss it."""
RENEWAL = 0.1
"""The forecasts are renewed within this share of the rounds so far, and of those left."""
HALVINGS = 10


class Forecaster(Protocol):
    """What gives the mean sales of rounds to come."""

    def write_forecast(self, t: int, sales: Floats, rng: np.random.Generator) -> None:
        """Write each item's mean sales in round `t`, or `NOW`, beside its usual rivals."""


class BestUse(Struct):
    """Works out what a round uses if it takes its best arm, or best options, at given prices."""

    arms: ArmTable
    timing: Timing
    first: Ints
    required: Flags
    """By choice, which is of one product's option or else of a listed arm: its first column, with
    one more entry for the end; and whether one must be taken."""
    space: Floats
    value: Floats
    gross: Floats
    """By column: its space, and its reward with and without the charge for its uses."""
    net: Floats
    """By item."""
    capacity: Final[float]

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
                if self.value[k] > 0:
                    self._add_column(k, sales, rounds * self.value[k] / total, used)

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
        for item in arms.items(k):
            arms.bills.add_to(used, arms.bill[item], rounds * sales[item])


class Allotment(Struct):
    """The forecasts of some rounds ahead, and the resources' prices that go with them."""

    best: BestUse
    timing: Timing
    sales: Floats
    used: Floats
    """By sample: its items' mean sales; and, one row further on, the use up to its end."""
    round: Ints
    last: Ints
    delivery: Ints
    """By sample: its round, the last of those that it stands for, and the next delivery."""
    now_sales: Floats
    now: Floats
    """This round's mean sales by item, and its use."""
    prices: Floats
    highest: Floats
    steps: Floats
    has_turned: Flags
    """By resource: its price, the price at which nothing pays, and the state of the search."""
    horizon: int
    samples: int = 0
    made: int = 0
    renewal: int = 0
    """The samples in use; the round in which they were made; and that in which they are renewed."""

    def write_budgets(self, t: int, demand: Any, budgets: Floats, rng: np.random.Generator) -> None:
        """Write this round's budgets, from the forecasts of a `Forecaster`."""
        demand.write_forecast(NOW, self.now_sales, rng)
        is_due = t >= self.renewal
        if is_due:
            self._choose_rounds(t, rng)
            for m in range(self.samples):
                demand.write_forecast(self.round[m], self.sales[m], rng)
        for step in range(PASSES if is_due else 1):
            self._find_use(t, self.samples if is_due else 0)
            if not is_due or step == PASSES - 1 or not self._move_prices(t, step):
                break
        for i in range(len(budgets)):
            budgets[i] = 1.0 if self.timing.clocks[i] else self._room(i, t)[0]

    def limit_to_stock(self, sales: Floats) -> None:
        """Cut each item's mean sales to what the stock on hand could supply."""
        arms = self.best.arms
        for item in range(len(sales)):
            for e in arms.bills.entries(arms.bill[item]):
                most = self.timing.on_hand[arms.bills.column[e]] / arms.bills.value[e]
                sales[item] = min(sales[item], most)

    def _choose_rounds(self, t: int, rng: np.random.Generator) -> None:
        left, timing = self.horizon - t, self.timing
        self.samples, self.made = min(left, len(self.round)), t
        near = left if left <= len(self.round) else len(self.round) // 3
        self.renewal = t + 1 + min(int(RENEWAL * min(t, left)), near)
        if timing.next_delivery < len(timing.delivery_round):
            self.renewal = min(
                self.renewal, max(timing.delivery_round[timing.next_delivery], t + 3)
            )
        before = t
        for m in range(self.samples):
            if m < near:
                self.round[m] = self.last[m] = before + 1
            else:
                self.last[m] = before + (self.horizon - before) // (self.samples - m)
                self.round[m] = before + 1 + int(rng.random() * (self.last[m] - before))
            before = self.last[m]
            self.delivery[m] = timing.delivery_after(before)

    def _find_use(self, t: int, samples: int) -> None:
        """Find the use of this round and of so many samples, at the present prices."""
        best, used = self.best, self.used
        best.arms.write_net_margins(self.prices, best.net)
        for m in range(-1, samples):
            total = used[m + 1] if m >= 0 else self.now
            for i in range(len(total)):
                total[i] = used[m, i] if m >= 0 else 0.0
            rounds = 1 if m <= 0 else self.last[m] - self.last[m - 1]
            sales, when = (self.sales[m], self.round[m]) if m >= 0 else (self.now_sales, t)
            best.add(sales, self.prices, when, float(rounds), total)

    def _room(self, i: int, t: int) -> tuple[float, float]:
        """A resource's budget for this round, and the least ratio of its supply to its use."""
        timing, now, past = self.timing, self.now[i], t - self.made
        budget, ratio = timing.on_hand[i], (timing.on_hand[i] + 1e-300) / (now + 1e-300)
        for m in range(past, self.samples):
            if m == self.samples - 1 or self.delivery[m + 1] > self.delivery[m]:
                supply = timing.supply(i, self.delivery[m])
                use = now + max(self.used[m + 1, i] - self.used[past, i], 0.0) + 1e-200
                spare = (supply - use) / (self.last[m] - t + 1)
                budget, ratio = (
                    min(budget, max(supply * now / use, spare)),
                    min(ratio, supply / use),
                )
        return budget, ratio

    def _move_prices(self, t: int, step: int) -> bool:
        """Move the prices whose supplies are missed, by steps that double until one turns back."""
        has_moved = False
        for i in range(len(self.prices)):
            if step == 0:
                self.steps[i], self.has_turned[i] = 0.0, False
            excess = -math.log(self._room(i, t)[1] + 1e-300) if self.highest[i] > 0 else 0.0
            is_at_end = self.prices[i] == (self.highest[i] if excess > 0 else 0.0)
            if abs(excess) > TOLERANCE and not is_at_end:
                self.has_turned[i] |= self.steps[i] * excess < 0
                size = abs(self.steps[i]) * (0.5 if self.has_turned[i] else 2.0)
                self.steps[i] = math.copysign(size or FIRST_STEP * self.highest[i], excess)
                self.prices[i] = min(max(self.prices[i] + self.steps[i], 0.0), self.highest[i])
                has_moved = True
        return has_moved


def new_allotment(problem: Problem, timing: Timing) -> Allotment:
    """The allotment of a new run."""
    columns, items, resources = len(problem.columns), len(problem.item_low), len(problem.resources)
    shelf = problem.description
    best = BestUse(
        arms=arm_table(problem),
        timing=timing,
        first=constant(shelf.first if shelf else np.array([0, columns])),
        required=constant(shelf.required if shelf else np.zeros(1, dtype=bool)),
        space=constant(shelf.space if shelf else np.zeros(columns)),
        value=np.zeros(columns),
        gross=np.zeros(columns),
        net=np.zeros(items),
        capacity=shelf.capacity if shelf else np.inf,
    )
    reward, use = problem.sparse_outcomes(problem.item_high)
    use, highest = use.tocoo(), np.zeros(resources)
    np.maximum.at(highest, use.col, reward[use.row] / np.maximum(use.data, 1e-300))
    samples = int(np.clip(FORECASTS // items, FEWEST_SAMPLES, MOST_SAMPLES))
    rounds, last, delivery = np.zeros((3, samples), dtype=np.int64)
    return Allotment(
        best=best,
        timing=timing,
        sales=np.zeros((samples, items)),
        used=np.zeros((samples + 1, resources)),
        round=rounds,
        last=last,
        delivery=delivery,
        now_sales=np.zeros(items),
        now=np.zeros(resources),
        prices=np.zeros(resources),
        highest=constant(1.05 * highest * ~problem.clocks),
        steps=np.zeros(resources),
        has_turned=np.zeros(resources, dtype=bool),
        horizon=problem.horizon or 0,
    )
