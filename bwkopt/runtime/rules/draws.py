"""What the draws of one review say of each price."""

from typing import Final

import numpy as np

from bwkopt.core.arrays import Flags, Floats
from bwkopt.jit import Struct
from bwkopt.runtime.rules.posted import NONE, PostedPrices

LASTS, LIKELY = 0.95, 0.1
"""A price lasts if the budgets allow it this part of the rounds. It is likely if it has this much
of the likeliest one's share."""


class ReviewDraws(Struct):
    """The LPs of several draws of demand, by price."""

    prices: PostedPrices
    is_open: Flags
    """Whether it can be supplied and reached."""
    share: Floats
    earned: Floats
    lasting: Floats
    """Over all the draws: its shares of the mixes; the rewards of those; and the same rewards, cut
    to the part of the rounds for which the budgets would let it be played alone."""
    value: Floats
    """Prices × draws: its best reward, net of what the uses are worth."""
    count: Final[int]
    drawn: int = 0

    def add(self, item: int, share: float, reward: float, lasts: float, value: float) -> None:
        """Count an item of an open column in the present draw."""
        p = self.prices.of_item[item]
        self.share[p] += share
        self.earned[p] += share * abs(reward)
        self.lasting[p] += share * abs(reward) * lasts
        self.value[p, self.drawn] = max(self.value[p, self.drawn], value)

    def clear(self) -> None:
        """Forget all the draws."""
        self.drawn = 0
        for p in range(len(self.share)):
            self.share[p] = self.earned[p] = self.lasting[p] = 0.0
            for d in range(self.count):
                self.value[p, d] = -np.inf

    def totals(self, line: int) -> tuple[float, float]:
        """A line's shares together, and its mean reward in a round in which it is on offer."""
        share = earned = 0.0
        for p in self.prices.prices(line):
            share, earned = share + self.share[p], earned + self.earned[p]
        return share, earned / (share + 1e-300) + 1e-300

    def gains(self, p: int, other: int) -> tuple[float, float]:
        """The mean of what one price gains over another, and the same without its losses."""
        mean = upside = 0.0
        for d in range(self.count):
            gain = self.value[p, d] - self.value[other, d]
            mean, upside = mean + gain, upside + max(gain, 0.0)
        return mean / self.count, upside / self.count

    def likeliest(self, line: int) -> int:
        """The price with the largest share, or `NONE` if no mix has the line."""
        best = NONE
        for p in self.prices.prices(line):
            if self.share[p] > 0 and (best == NONE or self.share[p] >= self.share[best]):
                best = p
        return best

    def best_for_good(self, line: int) -> int:
        """The likeliest price or, if that would not last, the likely one that earns most alone."""
        best = likeliest = self.likeliest(line)
        if self.lasting[best] < LASTS * self.earned[best]:
            for p in self.prices.prices(line):
                is_better = self.lasting[p] * self.share[best] > self.lasting[best] * self.share[p]
                best = p if is_better and self.share[p] > LIKELY * self.share[likeliest] else best
        return best

    def best_on_average(self, line: int) -> int:
        """The price with the best mean value, of a line that some mix has."""
        best = self.likeliest(line)
        for p in self.prices.prices(line):
            if self.is_open[p] and self.gains(p, best)[0] > 0:
                best = p
        return best

    def highest_wanted(self, line: int, part: float) -> int:
        """The highest price that has, with those above it, this part of its line's share."""
        p, missing = self.prices.first[line + 1], part * self.totals(line)[0]
        while missing > 0 and p > self.prices.first[line]:
            p -= 1
            missing -= self.share[p]
        return p


def new_review_draws(prices: PostedPrices, count: int) -> ReviewDraws:
    """Room for so many draws."""
    size = len(prices.price)
    value = np.full((size, count), -np.inf)
    share, earned, lasting = np.zeros((3, size))
    return ReviewDraws(prices, np.zeros(size, dtype=bool), share, earned, lasting, value, count)
