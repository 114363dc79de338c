"""When to change a price that may not change freely, for a policy that solves LP (3) each round.

Such a policy would sample its LP's mix, and so spend every change in the first rounds. Instead the
prices of the mix are played one after another: each stays until the LP, solved again on what
remains, has little use for it. A learner is asked at reviews only, for many draws of demand, so a
price's share of those mixes is its chance of being wanted and no single draw can move it.

The constants were fitted to the tuning problems of `benchmarks.pricing_suite`.
"""

import math
from typing import Final

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.jit import Struct
from bwkopt.runtime.rules.posted import NONE, PostedPrices

DRAWS = 24
PAST_SHARE, HORIZON_SHARE, LEFT_SHARE = 0.1, 0.02, 0.15
"""Reviews are apart by the least of these shares: of the rounds past, in all, and left."""
KEPT_SHARE = 0.3
"""A price stays while it has this much of the likeliest one's share; less, as changes run out."""
MARKDOWN_SHARE = 0.2
"""A price that can only fall stays while it has this much of its line's share."""
FIRST_HOLD = 0.005
"""A few changes are spread evenly over the logarithm of time, from this share of the horizon."""
K = [0.3, 0.1, 1, 2, 20, 1, 0.05, 0.35, 0.5, 1, 2, 0.1, 0.1, 0.02]
SURE_SHARE = 1e-6
"""What stands for the two shares where demand is known."""


class PriceReview(Struct):
    """The price that each line aims at, and the shares that the review in progress has seen."""

    prices: PostedPrices
    share: Floats
    is_open: Flags
    is_owed: Flags
    """By price: its shares so far; whether it can be supplied; and whether a floor that is not met
    yet needs it."""
    value: Floats
    k: Floats
    earned: Floats
    aim: Ints
    """By line, or `NONE`."""
    horizon: Final[int]
    draws: Final[int]
    """Those of a review: 1 for a policy that knows demand, and 0 for one that has no reviews."""
    kept_share: Final[float]
    markdown_share: Final[float]
    first_hold: Final[float]
    next_round: int = 0
    drawn: int = 0

    def is_due(self, t: int) -> bool:
        """Whether round `t` has a review, as it does once a price that is aimed at closes."""
        for line in range(len(self.aim) if self.draws and t < self.next_round else 0):
            if self.aim[line] != NONE and not self.is_open[self.aim[line]]:
                self.call_for(line, t)
        return self.draws > 0 and t >= self.next_round

    def call_for(self, line: int, t: int) -> None:
        """Make a review due now, if it could change this line's price."""
        if self.prices.may_change(line, t):
            self.next_round = t

    def add(self, item: int, share: float, value: float, reward: float) -> None:
        """Count an item's share of one draw's mix."""
        p = self.prices.of_item[item]
        self.share[p] += share
        self.earned[self.prices.line[p]] += share * abs(reward) / self.draws
        self.value[p, self.drawn] = max(self.value[p, self.drawn], value)

    def end_draw(self, t: int) -> bool:
        """Count a draw. After the last one, set the aims and return True."""
        self.drawn += 1
        if self.drawn < self.draws:
            return False
        for line in range(len(self.aim)):
            if self.prices.is_limited[line]:
                self.aim[line] = self._choose(line, t)
            self.earned[line] = 0.0
        for p in range(len(self.share)):
            self.share[p] = 0.0
            for d in range(self.draws):
                self.value[p, d] = -np.inf
        apart = PAST_SHARE * t
        if self.horizon:
            apart = min(apart, HORIZON_SHARE * self.horizon, LEFT_SHARE * (self.horizon - t))
        self.drawn, self.next_round = 0, t + (max(int(apart), 1) if self.draws > 1 else 1)
        return True

    def target(self, p: int, t: int) -> int:
        """The price to post in round `t`, where the policy chose `p`."""
        aim = self.aim[self.prices.line[p]]
        return self.prices.nearest_allowed(p if aim == NONE else aim, t)

    def _choose(self, line: int, t: int) -> int:
        prices, total, best = self.prices, 0.0, NONE
        posted = prices.posted[line]
        for p in prices.prices(line):
            total += self.share[p]
            if self.share[p] > 0 and (best == NONE or self.share[p] >= self.share[best]):
                best = p
        stands = posted != NONE and self.is_open[posted]
        if best == NONE or (stands and self.is_owed[posted]):
            return posted if stands else NONE
        if self.draws == 1:
            best = self._highest_wanted(line, 1e-6 * total) if prices.markdown_only[line] else best
            best = posted if stands and self.share[posted] > 1e-6 * total else best
        elif prices.markdown_only[line]:
            best = self._markdown(line, t, total, stands)
        else:
            best = self._trial(line, t, best, stands)
        best = posted if stands and t < self._earliest_change(line) else best
        return prices.nearest_allowed(self._owed_first(line, best), t)

    def _gains(self, p: int, other: int) -> tuple[float, float]:
        mean = upside = 0.0
        for d in range(self.draws):
            gain = self.value[p, d] - self.value[other, d]
            mean, upside = mean + gain, upside + max(gain, 0.0)
        return mean / self.draws, upside / self.draws

    def _best_on_average(self, line: int, best: int) -> int:
        for p in self.prices.prices(line):
            if self.is_open[p] and self._gains(p, best)[0] > 0:
                best = p
        return best

    def _trial(self, line: int, t: int, likeliest: int, stands: bool) -> int:
        k, prices = self.k, self.prices
        posted, left = prices.posted[line], prices.changes_left[line]
        best = self._best_on_average(line, likeliest)
        left = left + 1 if posted == NONE else left
        n = self.horizon - t + 1.0
        if left < 2:
            if stands and self.share[posted] >= k[0] * self.share[likeliest]:
                return posted
            return likeliest
        start = self.first_hold * self.horizon
        hold = (t + start) * (math.exp(math.log((self.horizon + start) / (t + start)) / left) - 1)
        weight = k[1] * ((n - hold) / hold) ** k[2] * (1 - 1 / left) ** k[3]
        found, most = best, -np.inf
        for p in prices.prices(line):
            if self.is_open[p]:
                mean, upside = self._gains(p, best)
                score = mean + weight * upside + k[4] * self.earned[line] * self.share[p] / self.draws
                score += k[5] * self.earned[line] if p == posted else 0.0
                if score > most:
                    found, most = p, score
        return found

    def _markdown(self, line: int, t: int, total: float, stands: bool) -> int:
        k, prices = self.k, self.prices
        posted, count = prices.posted[line], len(prices.prices(line))
        if not stands:
            return self._highest_wanted(line, k[0] * total)
        if self.share[posted] >= min(k[1], 1.0) * total:
            return posted
        left = 1 - t / self.horizon
        weight, gain = k[2] * left, 0.0
        held = (t - prices.since[line]) / self.horizon * count ** k[3] * 15 ** (1 - k[3])
        for p in range(prices.first[line], posted):
            if self.is_open[p]:
                mean, upside = self._gains(p, posted)
                gain = max(gain, mean + weight * upside - k[4] * (upside - mean))
        gain = gain / (self.earned[line] + 1e-300) - k[5]
        if gain <= 0 or gain ** k[6] * held < k[7] * left ** k[8]:
            return posted
        lower = max(self._highest_wanted(line, min(k[9], 0.9) * total), posted - int(k[10] * count))
        lower = min(lower, posted - 1)
        return lower if self.is_open[lower] else self._highest_wanted(line, 0.2 * total)

    def _highest_wanted(self, line: int, total: float) -> int:
        """The highest price that has, with those above it, enough of the line's share."""
        p, above = self.prices.first[line + 1], 0.0
        while above < total:
            p -= 1
            above += self.share[p]
        return p

    def _owed_first(self, line: int, best: int) -> int:
        """A floor's price comes before others, so no change is lacking for it. A markdown waits."""
        prices, owed = self.prices, NONE
        for p in prices.prices(line):
            if self.is_owed[p] and self.is_open[p]:
                is_nearer = owed == NONE or abs(p - best) < abs(owed - best)
                owed = p if is_nearer or prices.markdown_only[line] else owed
        if owed == NONE or (prices.markdown_only[line] and owed < best):
            is_last = owed != NONE and prices.posted[line] != NONE and prices.changes_left[line] < 2
            return prices.posted[line] if is_last and best != prices.posted[line] else best
        return owed

    def _earliest_change(self, line: int) -> float:
        """The round up to which a learner keeps a price, so that its changes last."""
        left, start = self.prices.changes_left[line], self.first_hold * self.horizon
        if self.draws == 1 or not self.horizon or left == np.inf:
            return 0.0
        since = self.prices.since[line] + start
        if self.k[11] == 0 or left == 0:
            return 0.0
        return since * math.exp(math.log((self.horizon + start) / since) / (left + self.k[11])) - start


def new_review(prices: PostedPrices, horizon: int, draws: int) -> PriceReview:
    """No aim yet. Without a rule on changes there are no reviews."""
    count, is_sure = len(prices.price), draws == 1
    return PriceReview(
        prices=prices,
        share=np.zeros(count),
        is_open=np.zeros(count, dtype=bool),
        is_owed=np.zeros(count, dtype=bool),
        value=np.full((count, max(draws, 1)), -np.inf),
        k=np.array(K, dtype=float),
        earned=np.zeros(len(prices.posted)),
        aim=np.full(len(prices.posted), NONE),
        horizon=horizon,
        draws=draws if prices.is_limited.any() else 0,
        kept_share=SURE_SHARE if is_sure else KEPT_SHARE,
        markdown_share=SURE_SHARE if is_sure else MARKDOWN_SHARE,
        first_hold=FIRST_HOLD,
    )
