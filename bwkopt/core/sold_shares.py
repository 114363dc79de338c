"""The share of an item's mean demand that its display lets it sell, at any demand."""

import math

import numpy as np

from bwkopt.core.arrays import Floats, constant
from bwkopt.core.truth import Truth
from bwkopt.jit import Struct

KNOTS = 48
WIDEST_SPAN = 9.0


class SoldShares(Struct):
    """The true shares, interpolated between those at a few demands."""

    most: Floats
    span: Floats
    """By item: its greatest mean demand, and the logarithm of that over the least one."""
    sold: Floats
    """Items × knots: its mean sales over its mean demand, in even steps of that logarithm."""

    def sales(self, item: int, demand: float) -> float:
        """The mean sales. The share that is sold is a cubic through four knots."""
        sold, share, demand = self.sold[item], self.sold[item, 0], min(demand, self.most[item])
        if demand > 0 and self.span[item] > 0:
            place = min(math.log(self.most[item] / demand) / self.span[item], 1.0) * (len(sold) - 1)
            k = min(max(int(place), 1), len(sold) - 3)
            x = place - k
            share = x * (x + 1) * ((x - 1) * sold[k + 2] / 6 - (x - 2) * sold[k + 1] / 2)
            share += (x - 1) * (x - 2) * ((x + 1) * sold[k] / 2 - x * sold[k - 1] / 6)
        return share * demand


def sold_shares(truth: Truth, most: Floats, least: Floats) -> SoldShares:
    """The shares of items whose mean demands lie within these bounds."""
    items = np.flatnonzero(truth.is_capped)
    span, sold = np.zeros(len(most)), np.ones((len(most), KNOTS if len(items) else 1))
    top = np.maximum(most[items], 1e-200)
    span[items] = np.clip(np.log(top / np.maximum(least[items], 1e-200)), 0.0, WIDEST_SPAN)
    for knot in range(sold.shape[1]):
        demand = top * np.exp(-span[items] * knot / (KNOTS - 1))
        sold[items, knot] = truth.sales_at(items, demand) / demand
    return SoldShares(*map(constant, (most, span, sold)))
