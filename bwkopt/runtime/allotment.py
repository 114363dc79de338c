"""Allot each round its part of the stock, by what the rounds still to come are expected to use.

This stands in for LP (3) by blocks, whose solution also gives each round a use of each resource.
Some of the rounds ahead are forecast, and each takes its best options at the resources' prices.
A price is the lowest at which no delivery is waited for. The round's own LP then has its share of
the forecast use as its budget, so an error in the prices or in the level of demand hardly matters.
"""

import math
from typing import Any, Protocol

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.choice import ChoiceTable
from bwkopt.core.problem import Problem
from bwkopt.jit import Struct
from bwkopt.runtime.best_use import BestUse, new_best_use
from bwkopt.runtime.timing import Timing

NOW = 0
"""The round to forecast for the present one."""
FORECASTS, FEWEST_SAMPLES, MOST_SAMPLES = 16_000, 48, 384
"""The rounds that are forecast, times the items, within these limits on the rounds. The first third
are the next rounds, and each of the others is drawn from an equal stretch of the rest."""
FIRST_STEP, PASSES, TOLERANCE = 0.03, 10, 0.02
"""The search for prices: its first step as a share of the highest price, its passes at most, and
the share of a supply by which the forecast use may miss it."""
FORECAST_FLOOR = 0.3
"""A floor follows the forecasts if they meet this share of what is left of it."""
RENEWAL = 0.1
"""The forecasts are renewed within this share of the rounds so far, and of those left."""


class Forecaster(Protocol):
    """What gives the mean sales of rounds to come."""

    def write_forecast(self, t: int, sales: Floats, rng: np.random.Generator) -> None:
        """Write each item's mean sales in round `t`, or `NOW`, beside its usual rivals."""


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
            if self.best.has_rivals:
                self.best.average()
                self._find_use(t, self.samples)
        for step in range(PASSES if is_due else 1):
            if is_due:
                self.best.average()
            self._find_use(t, self.samples if is_due else 0)
            if not is_due or step == PASSES - 1 or not self._move_prices(t, step):
                break
        for i in range(len(budgets)):
            if self.timing.is_stock[i]:
                budgets[i] = self._room(i, t)[0]
            else:
                budgets[i] = 1.0 if self.best.arms.clocks[i] else self._part_of_floor(i, t)

    def limit_to_stock(self, sales: Floats) -> None:
        """Cut each item's mean sales to what the stock on hand could supply."""
        arms = self.best.arms
        for item in range(len(sales)):
            for e in arms.bills.entries(arms.bill[item]):
                if self.timing.is_stock[arms.bills.column[e]]:
                    most = self.timing.on_hand[arms.bills.column[e]] / arms.bills.value[e]
                    sales[item] = min(sales[item], most)

    def _part_of_floor(self, i: int, t: int) -> float:
        """A signed row's budget: by this round's share of the forecast use, if that is most of it.

        Otherwise the forecasts say little of when to meet it, and the pace is even.
        """
        left, past = self.timing.on_hand[i], min(t - self.made, self.samples)
        use = self.now[i] + self.used[self.samples, i] - self.used[past, i]
        if use < FORECAST_FLOOR * left < 0:
            return left * self.now[i] / use
        return left / max(self.horizon - t + 1, 1)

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


def new_allotment(problem: Problem, timing: Timing, choice: ChoiceTable) -> Allotment:
    """The allotment of a new run, whose demand keeps its model of substitution in `choice`."""
    items, resources = len(problem.item_low), len(problem.resources)
    reward, use = problem.sparse_outcomes(problem.item_high)
    use, highest = use.tocoo(), np.zeros(resources)
    np.maximum.at(highest, use.col, reward[use.row] / np.maximum(np.abs(use.data), 1e-300))
    samples = int(np.clip(FORECASTS // items, FEWEST_SAMPLES, MOST_SAMPLES))
    rounds, last, delivery = np.zeros((3, samples), dtype=np.int64)
    return Allotment(
        best=new_best_use(problem, timing, choice),
        timing=timing,
        sales=np.zeros((samples, items)),
        used=np.zeros((samples + 1, resources)),
        round=rounds,
        last=last,
        delivery=delivery,
        now_sales=np.zeros(items),
        now=np.zeros(resources),
        prices=np.zeros(resources),
        highest=constant(1.05 * highest * timing.is_stock),
        steps=np.zeros(resources),
        has_turned=np.zeros(resources, dtype=bool),
        horizon=problem.horizon or 0,
    )
