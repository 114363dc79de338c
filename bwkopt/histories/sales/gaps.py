"""Tell the stretches in which nothing sold from those in which nothing was on sale."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from bwkopt.core.arrays import Flags, Floats, Ints

MIN_SALES = 5
"""A series with fewer slots of sales is taken to have been on sale throughout."""
EDGE_CHANCE, INNER_CHANCE = 0.005, 0.001
"""A gap that is less likely than this is an absence: at either end, or between two sales."""


class Gaps(NamedTuple):
    """Runs of slots without a sale. Each runs from `start` up to `stop`."""

    start: Ints
    stop: Ints
    before: Ints
    after: Ints
    """The sale on either side, by its place in the input; −1 at the ends."""
    is_absence: Flags

    @property
    def neighbour(self) -> Ints:
        """A sale of each gap's own series."""
        return np.maximum(self.before, self.after)


def find_gaps(series: Ints, slot: Ints, first: Ints, stop: Ints) -> Gaps:
    """Find the gaps of sales that are sorted by series and slot, and judge each.

    A sale's series could have sold in the slots from `first` up to `stop`. A gap is an absence if
    sales that fell on those slots at random would hardly ever leave one so long.
    """
    place = np.arange(len(series))
    opens = np.diff(series, prepend=-1) != 0
    closes = np.append(opens[1:], True)
    start = np.concatenate([np.where(opens, first, np.roll(slot, 1) + 1), slot[closes] + 1])
    end = np.concatenate([slot, stop[closes]])
    before = np.concatenate([np.where(opens, -1, place - 1), place[closes]])
    after = np.concatenate([place, np.full(closes.sum(), -1)])
    real = end > start
    gaps = Gaps(start[real], end[real], before[real], after[real], np.zeros(real.sum(), dtype=bool))
    number = np.cumsum(opens) - 1
    owner, length = number[gaps.neighbour], gaps.stop - gaps.start
    sales, slots = np.bincount(number)[owner], (stop - first)[gaps.neighbour]
    is_inner = np.minimum(gaps.before, gaps.after) >= 0
    least = np.log(np.where(is_inner, INNER_CHANCE / sales, EDGE_CHANCE))
    while True:  # Each absence that is found makes the series' other gaps less likely.
        room = (
            slots - np.bincount(owner, length * gaps.is_absence)[owner] + length * gaps.is_absence
        )
        chance = _log_choose(room - length, sales) - _log_choose(room, sales)
        found = (chance < least) & (sales >= MIN_SALES) & ~gaps.is_absence
        if not found.any():
            return gaps
        gaps.is_absence[found] = True


def _log_choose(n: Floats, k: Ints) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def spread(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every number of each range, beside the range's place."""
    owner = np.repeat(np.arange(len(start)), stop - start)
    return start[owner] + np.arange(len(owner)) - (np.cumsum(stop - start) - (stop - start))[
        owner
    ], owner
