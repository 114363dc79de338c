"""Follow a level of demand that drifts or jumps, with no half-life to set.

Each product's sales are set against the earlier means of the very same items, and so are the whole
shop's. A level stays at exactly 1 until a moving average of those ratios has predicted them far
better than that (Page's cumulative sums). It then follows the average that predicts best. A model
learns each round at its level, so its curves stay those of the first level.
"""

import math

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.demand.lasting import LastingLevels, new_lasting_levels
from bwkopt.jit import Struct, jit

GAINS = 0.0, 0.035, 0.12, 0.35
"""The share of its error that each average takes up in a step. The first never moves."""
STEP_SALES = 8.0
"""A step is taken when the expected sales since the last one reach so many times the noise."""
FIRST_ALARM, LATER_ALARM, MOST_EVIDENCE = 9.0, 3.0, 2.5
"""The log-likelihood by which an average must lead to leave the level of 1, or later to replace
another; and the most that one step counts for, so that a spike raises no alarm."""
HALF_TRUST = 30.0
"""An item's mean counts for half while its sales are so many times the noise. Items are played on
when they start luckily, so a young mean is too high, and would pass for a fall in demand."""
FIRST_ROUNDS, NOISE_MEMORY = 8.0, 300.0
LOWEST, HIGHEST = 0.02, 50.0
LARGE_CHANGE, KEPT_SALES = 0.3, 40.0
"""When the logarithms of the lasting levels have moved this far, the best prices may have too. What
was learnt is then discounted until it weighs as much as so many sales of each product."""
NOISE_TURNS, NOISE_RATE = 3.0, 20.0
"""Levels that have turned so often on average, at this rate a horizon, are noise. A model with no
log to go over again would take their errors for the prices' effects, so they are dropped."""


class Levels(Struct):
    """The level of several series of sales."""

    level: Floats
    chosen: Ints
    """By series: its level, and the average that gives it."""
    averages: Floats
    evidence: Floats
    """Series × gains: the moving averages, and how far each leads the chosen one."""
    sums: Floats
    """By series: the sales and the expected sales at a level of 1 since the last step; and the
    squared errors, their scale and their number."""
    least_noise: Floats

    def noise(self, s: int) -> float:
        """The variance of a series' sales over their mean."""
        return max(self.sums[s, 2] / (self.sums[s, 3] + 1e-300), self.least_noise[s])

    def add(self, s: int, error: float, expected: float, trust: float) -> None:
        """Count sales that miss `expected` times the level by `error`, with the weight `trust`."""
        sums, level = self.sums[s], self.level[s]
        keep = 1 - 1 / NOISE_MEMORY if sums[3] > NOISE_MEMORY * self.noise(s) else 1.0
        sums[2], sums[3] = keep * sums[2] + error * error, keep * sums[3] + expected * level
        sums[4] += 1
        if sums[4] > FIRST_ROUNDS and trust > 0:
            sums[0] += trust * (expected * level + error)
            sums[1] += trust * expected
            if sums[1] * level >= STEP_SALES * self.noise(s):
                self._step(s, sums[0], sums[1])
                sums[0] = sums[1] = 0.0

    def reset(self) -> None:
        """Forget all."""
        for s in range(len(self.level)):
            self.level[s], self.chosen[s] = 1.0, 0
            for k in range(len(GAINS)):
                self.averages[s, k], self.evidence[s, k] = 1.0, 0.0
            for k in range(self.sums.shape[1]):
                self.sums[s, k] = 0.0

    def _step(self, s: int, sales: float, expected: float) -> None:
        averages, evidence, level, best = self.averages[s], self.evidence[s], self.level[s], 0
        noise = self.noise(s) + 1e-6 * expected
        for k in range(len(GAINS)):
            gain = sales * math.log(averages[k] / level) - expected * (averages[k] - level)
            evidence[k] = max(evidence[k] + min(gain / noise, MOST_EVIDENCE), 0.0)
            best = k if evidence[k] > evidence[best] else best
            moved = averages[k] + GAINS[k] * (sales / expected - averages[k])
            averages[k] = min(max(moved, LOWEST), HIGHEST)
        if evidence[best] > (LATER_ALARM if self.chosen[s] else FIRST_ALARM):
            self.chosen[s] = best
            for k in range(len(GAINS)):
                evidence[k] = 0.0
        self.level[s] = averages[self.chosen[s]]


class Drift(Struct):
    """The levels of a problem's products, with the shop's as the last series."""

    levels: Levels
    lasting: LastingLevels
    product: Ints
    units: Floats
    is_followed: Flags
    total: Floats
    exposure: Floats
    """By item: its product, its cap on sales, whether its sales are unknown; and its sales so far,
    with the rounds of a level of 1 that they stand for."""
    factors: Floats
    """By place of the next outcome: what its mean sales are known to be multiplied by."""
    settled: Floats
    """By product: its lasting level when what was learnt was last discounted."""
    horizon: float
    """The rounds that `NOISE_RATE` counts in, or 0 to keep the levels however they swing."""
    rounds: float = 0.0
    has_moved: bool = False
    """Whether any level is other than 1."""
    is_dropped: bool = False

    def level(self, product: int) -> float:
        """The factor on a product's mean demand."""
        return self.levels.level[product] * self.levels.level[-1]

    def moved(self, item: int, sales: float) -> float:
        """An item's mean sales at its product's lasting level, from those at a level of 1."""
        level = self.lasting.level[self.product[item]] if self.is_followed[item] else 1.0
        return sales * _rise(sales / self.units[item], level)

    def move(self, means: Floats) -> None:
        """Bring each item's mean sales to its product's lasting level."""
        for item in range(len(means) if self.has_moved else 0):
            means[item] = self.moved(item, means[item])

    def update(self, outcome: Outcome) -> float:
        """Set the outcome's `exposure`, and count it. It returns the share of the past to keep."""
        levels, errors, expected, trusted = self.levels, 0.0, 0.0, 0.0
        for place in outcome.places():
            item, sales = outcome.item(place), outcome.sales[place]
            j, factor, rounds = self.product[item], self.factors[place], self.exposure[item]
            mean = min(factor * self.total[item] / (rounds + 1e-300), self.units[item])
            level = self.level(j) if self.is_followed[item] else 1.0
            rise = outcome.exposure[place] = _rise(mean / self.units[item], level)
            if self.is_dropped or not self.is_followed[item] or outcome.is_stocked_out(place):
                continue
            if rounds > 2 and self.total[item] > STEP_SALES / 2 * levels.noise(j):
                full = rise * mean / self.units[item]
                weight = rounds / (rounds + factor * rise)
                slope = weight * mean * rise * (1 - full * full * full * full) / level + 1e-200
                error, own = weight * (sales - mean * rise), levels.level[j]
                trust = self.total[item] / (self.total[item] + HALF_TRUST * levels.noise(j))
                trust = 0.0 if outcome.is_past else trust  # A history moves no level.
                levels.add(j, error, slope * levels.level[-1], trust)
                if levels.sums[j, 4] > 2:
                    precision = 1 / (levels.noise(j) + 1e-200)
                    errors, expected = (
                        errors + error * precision,
                        expected + slope * own * precision,
                    )
                    trusted += trust * slope * own * precision
            self.total[item], self.exposure[item] = self.total[item] + sales, rounds + factor * rise
            self.has_moved |= levels.chosen[j] > 0
        if expected > 0 and len(self.settled) > 1:
            levels.add(len(self.settled), errors, expected, trusted / expected)
            self.has_moved |= levels.chosen[-1] > 0
        self.rounds += 0.0 if outcome.is_past else 1.0
        for j in range(len(self.settled) if self.has_moved else 0):
            self.lasting.add(j, self.level(j))
        return self._kept() if self.has_moved else 1.0

    def discount(self, keep: float) -> None:
        """Multiply the weight of the items' means by `keep`."""
        for item in range(len(self.total)):
            self.total[item] *= keep
            self.exposure[item] *= keep

    def reset(self) -> None:
        """Forget all."""
        self.levels.reset()
        self.lasting.reset()
        self.discount(0.0)
        for j in range(len(self.settled)):
            self.settled[j] = 1.0
        self.has_moved = False

    def _kept(self) -> float:
        squares, turns, weight, products = 0.0, 0.0, 0.0, len(self.settled)
        lasting = self.lasting
        for j in range(products):
            change = math.log(lasting.level[j] / self.settled[j]) / (1 + lasting.turns[j])
            squares, turns = squares + change * change, turns + lasting.turns[j] / products
        self.is_dropped = turns >= NOISE_TURNS and turns * self.horizon > NOISE_RATE * self.rounds
        if squares < LARGE_CHANGE * LARGE_CHANGE * products and not self.is_dropped:
            return 1.0
        for j in range(products):
            self.settled[j] = lasting.level[j]
        for item in range(len(self.total)):
            weight += self.total[item] / (self.levels.noise(self.product[item]) + 1e-200)
        if self.is_dropped:
            self.reset()
        return max(min(KEPT_SALES * products / (weight + 1e-200), 1.0), 1e-3)


@jit
def _rise(full: float, level: float) -> float:
    """The factor on mean sales that fill this share of their cap, when demand has this factor."""
    if level == 1:
        return 1.0
    return level / math.sqrt(
        math.sqrt(1 + (level * level * level * level - 1) * min(full * full * full * full, 1.0))
    )


def new_drift(problem: Problem, is_followed: bool = True) -> Drift:
    """Levels of 1. Only the sales of goods at prices are followed."""
    product, count = problem.offers.product[problem.items.offer], len(problem.products)
    is_priced = is_followed and problem.structure in ("falling", "rising")
    is_whole = np.bincount(product, problem.item_measure != "amount", count + 1) > 0
    levels = Levels(
        np.ones(count + 1),
        np.zeros(count + 1, dtype=np.int64),
        np.ones((count + 1, len(GAINS))),
        np.zeros((count + 1, len(GAINS))),
        np.zeros((count + 1, 5)),
        constant(0.5 * is_whole),
    )
    units = np.minimum(problem.items.units, np.where(problem.item_measure == "binary", 1, np.inf))
    places = count if problem.description else np.diff(problem.items.start).max()
    return Drift(
        levels=levels,
        lasting=new_lasting_levels(count),
        product=constant(product),
        units=constant(np.maximum(units, 1e-200)),
        is_followed=constant((problem.item_low < problem.item_high) & is_priced),
        total=np.zeros(len(product)),
        exposure=np.zeros(len(product)),
        factors=np.ones(places),
        settled=np.ones(count),
        horizon=0.0 if problem.has_calendar else float(problem.horizon or math.inf),
    )
