"""When to change a price that may not change freely, for a policy that solves LP (3) each round.

Such a policy would sample its LP's mix, and so spend every change in the first rounds. Instead the
prices of the mix are played one after another. A learner is asked at reviews only, for many draws
of demand, so that no single draw can move a price.

The constants were fitted to the tuning problems of `benchmarks.rules_suite`.
"""

import math
from typing import Final

import numpy as np

from bwkopt.core.arrays import Flags, Ints
from bwkopt.core.problem import Problem
from bwkopt.jit import Struct
from bwkopt.runtime.rules.draws import ReviewDraws, new_review_draws
from bwkopt.runtime.rules.posted import NONE, PostedPrices

DRAWS = 24
PAST_SHARE, HORIZON_SHARE, LEFT_SHARE = 0.1, 0.02, 0.15
"""Reviews are apart by the least of these shares: of the rounds past, in all, and left."""
TRACE = 1e-6
"""Where demand is known, a price is kept while it has this part of its line's share."""
FIRST_HOLD = 0.005
"""Few changes are spread evenly over the logarithm of time, from this share of the horizon on."""
UPSIDE, UPSIDE_FADING = 0.25, 6.0
"""A trial's upside counts UPSIDE for each later stretch as long as its own, and less as the changes
that could use what it teaches run out."""
CHANGE_COST = 0.005
"""A change must gain this share of the line's reward."""
LAST_KEPT = 0.2
"""The last change waits while the standing price has this much of the likeliest one's share."""
DEAD_END = 0.2
"""A learner keeps off a price from which this much of the share is out of reach."""
MARKDOWN_UPSIDE, MARKDOWN_COST = 0.55, 0.022
"""A markdown counts so much of its upside at the start, and must gain this share of the reward."""
PATIENCE = 0.021
"""It waits until the gain that was put off, were that so at every price, is this share of the run's
reward, times the fourth root of the share of the rounds that is left."""
STEP_SHARE, FIRST_CAUTION = 0.05, 0.08
"""Markdowns are planned as if this share of the rounds could have one; and each that is planned
raises the first price."""


class PriceReview(Struct):
    """The price that each line aims at, and when that is next looked at."""

    prices: PostedPrices
    draws: ReviewDraws
    """There is 1 for a policy that knows demand, and none for one that has no reviews."""
    is_owed: Flags
    """By price: whether a floor that is not met yet needs it."""
    aim: Ints
    """By line, or `NONE`."""
    horizon: Final[float]
    has_horizon: Final[bool]
    """Without one, the run is taken to last `horizon` rounds, or twice those so far."""
    next_round: int = 0

    def is_due(self, t: int) -> bool:
        """Whether round `t` has a review, as it does once a price that is aimed at closes."""
        for line in range(len(self.aim) if self.draws.count and t < self.next_round else 0):
            if self.aim[line] != NONE and not self.draws.is_open[self.aim[line]]:
                self.call_for(line, t)
        return self.draws.count > 0 and t >= self.next_round

    def call_for(self, line: int, t: int) -> None:
        """Make a review due now, if it could change this line's price."""
        if self.prices.may_change(line, t):
            self.next_round = t

    def end_draw(self, t: int) -> bool:
        """Count a draw. After the last one, set the aims and return True."""
        self.draws.drawn += 1
        if self.draws.drawn < self.draws.count:
            return False
        for line in range(len(self.aim)):
            if self.prices.is_limited[line]:
                self.aim[line] = self._choose(line, t)
        self.draws.clear()
        self.next_round = t + (int(self._spacing(t)) if self.draws.count > 1 else 1)
        return True

    def target(self, p: int, t: int) -> int:
        """The price to post in round `t`, where the policy chose `p`."""
        aim = self.aim[self.prices.line[p]]
        return self.prices.nearest_allowed(p if aim == NONE else aim, t)

    def _last_round(self, t: int) -> float:
        return self.horizon if self.has_horizon else max(self.horizon, 2.0 * t)

    def _spacing(self, t: int) -> float:
        last = self._last_round(t)
        return max(min(PAST_SHARE * t, HORIZON_SHARE * last, LEFT_SHARE * (last - t)), 1.0)

    def _choose(self, line: int, t: int) -> int:
        prices, draws = self.prices, self.draws
        posted, best = prices.posted[line], draws.likeliest(line)
        stands = posted != NONE and draws.is_open[posted]
        if best == NONE or (stands and (self.is_owed[posted] or not prices.may_change(line, t))):
            return posted if stands else NONE
        if draws.count == 1:
            best = self._next_of_mix(line, stands)
        elif prices.markdown_only[line]:
            best = self._markdown(line, t) if stands else self._first_markdown(line, t)
        else:
            is_held = stands and t < self._end_of_hold(
                prices.since[line], prices.changes_left[line]
            )
            best = posted if is_held else self._trial(line, t, stands)
        best = self._owed_first(line, best)
        has_steps = prices.max_step[line] < np.inf and prices.left_after_change(line) >= 1
        if has_steps and not prices.markdown_only[line]:
            best = self._without_dead_end(line, best)
        return prices.nearest_allowed(best, t)

    def _next_of_mix(self, line: int, stands: bool) -> int:
        """Where demand is known: the standing price while the mix has it, and then the next."""
        prices, draws = self.prices, self.draws
        if stands and draws.share[prices.posted[line]] > TRACE * draws.totals(line)[0]:
            return prices.posted[line]
        if prices.left_after_change(line) < 1:
            return draws.best_for_good(line)
        is_falling = prices.markdown_only[line]
        return draws.highest_wanted(line, TRACE) if is_falling else draws.likeliest(line)

    def _end_of_hold(self, since: int, changes: float) -> float:
        """The round up to which a price is kept, so that so many more changes last."""
        last = self._last_round(since)
        start = FIRST_HOLD * last
        growth = math.log((last + start) / (since + start)) / (changes + 1)
        return (since + start) * math.exp(growth) - start

    def _trial(self, line: int, t: int, stands: bool) -> int:
        """The price with the best mean gain plus a multiple of its upside: a one-step lookahead."""
        prices, draws = self.prices, self.draws
        posted = prices.posted[line]
        left, likeliest = prices.left_after_change(line), draws.likeliest(line)
        if left < 1:
            is_kept = stands and draws.share[posted] >= LAST_KEPT * draws.share[likeliest]
            return posted if is_kept else draws.best_for_good(line)
        hold = max(self._end_of_hold(t, left) - t, prices.min_hold[line], self._spacing(t))
        stretches = max((self._last_round(t) - t) / hold - 1, 0.0)
        weight = UPSIDE * stretches * math.exp(UPSIDE_FADING * math.log(1 - 1 / (left + 1)))
        best, margin = draws.best_on_average(line), CHANGE_COST * draws.totals(line)[1]
        found, most = best, -np.inf
        for p in prices.prices(line):
            if draws.is_open[p]:
                mean, upside = draws.gains(p, best)
                score = mean + weight * upside + (margin if p == posted else 0.0)
                found, most = (p, score) if score > most else (found, most)
        return found

    def _first_markdown(self, line: int, t: int) -> int:
        """With few steps to come, the first price cannot be the highest that may be best."""
        return self.draws.highest_wanted(
            line, 0.5 / (1 + FIRST_CAUTION * self._steps(line, t)) + 0.01
        )

    def _markdown(self, line: int, t: int) -> int:
        """The standing price, until what a lower one would have gained outweighs the risk."""
        prices, draws = self.prices, self.draws
        posted, wanted = prices.posted[line], draws.highest_wanted(line, 0.5)
        if wanted >= posted:
            return posted
        last, gain = self._last_round(t), 0.0
        left = 1 - t / last
        for p in range(prices.first[line], posted):
            if draws.is_open[p]:
                mean, upside = draws.gains(p, posted)
                gain = max(gain, mean + MARKDOWN_UPSIDE * left * upside)
        held = (t - prices.since[line]) / last * len(prices.prices(line))
        put_off = (gain / draws.totals(line)[1] - MARKDOWN_COST) * held
        if put_off <= PATIENCE * math.sqrt(math.sqrt(left)):
            return posted
        lower = posted - int(np.ceil((posted - wanted) / self._steps(line, t)))
        return lower if draws.is_open[lower] else wanted

    def _steps(self, line: int, t: int) -> float:
        """The markdowns that the changes and the rounds allow for."""
        by_time = STEP_SHARE * (self._last_round(t) - t) / self.prices.min_hold[line]
        return min(self.prices.changes_left[line], max(by_time, 1.0), 1000.0)

    def _owed_first(self, line: int, best: int) -> int:
        """Floors' prices come first, so no change is lacking for them: the farthest from `best`.

        Where prices only fall, the highest of them is waited for.
        """
        prices, owed = self.prices, NONE
        for p in prices.prices(line):
            if self.is_owed[p] and self.draws.is_open[p]:
                is_farther = owed == NONE or abs(p - best) > abs(owed - best)
                owed = p if is_farther or prices.markdown_only[line] else owed
        if owed == NONE:
            return best
        if not prices.markdown_only[line] or owed >= best or prices.changes_left[line] < 1:
            return owed
        is_last = prices.posted[line] != NONE and prices.changes_left[line] < 2
        return prices.posted[line] if is_last else best

    def _without_dead_end(self, line: int, best: int) -> int:
        """`best`, unless the steps from it would not reach much that they reach from another."""
        draws, found = self.draws, best
        most = self._within_reach(best) + (TRACE if draws.count == 1 else DEAD_END)
        for p in self.prices.prices(line):
            is_wanted = draws.is_open[p] and (draws.share[p] > 0 or self.is_owed[p])
            if is_wanted and self._within_reach(p) > most:
                found, most = p, self._within_reach(p)
        return found

    def _within_reach(self, p: int) -> float:
        """The part of its line's share that can follow a price, and 2 for each floor's price."""
        prices, line, reached = self.prices, self.prices.line[p], 0.0
        left = (
            prices.changes_left[line]
            if p == prices.posted[line]
            else prices.left_after_change(line)
        )
        total = self.draws.totals(line)[0]
        for other in range(prices.reach(p, left, -1), prices.reach(p, left, 1) + 1):
            reached += self.draws.share[other] / total + (2.0 if self.is_owed[other] else 0.0)
        return reached


def new_review(problem: Problem, prices: PostedPrices, draws: int) -> PriceReview:
    """No aim yet. Without a rule on changes there are no reviews."""
    return PriceReview(
        prices=prices,
        draws=new_review_draws(prices, draws if prices.is_limited.any() else 0),
        is_owed=np.zeros(len(prices.price), dtype=bool),
        aim=np.full(len(prices.posted), NONE),
        horizon=problem.budget_scale,
        has_horizon=problem.horizon is not None,
    )
