"""The solutions of each product's own LP, which the decomposition keeps for its columns."""

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.jit import Struct


class ProductSolutions(Struct):
    """For each column of the master and each product: two options, and the second one's share."""

    lower: Ints
    upper: Ints
    share: Floats


class Bracket(Struct):
    """The products' solutions at a price of space that is too low, and at one that is too high.

    Where space is the only shared row, a solution that is optimal at both is optimal in between.
    """

    ends: ProductSolutions
    own_prices: Floats
    """These two have a row for each end."""
    low: float = np.inf
    high: float = -np.inf

    def keep(
        self, price: float, is_low: bool, columns: ProductSolutions, k: int, own: Floats
    ) -> None:
        """Make a column, with its products' own prices, one of the ends."""
        ends, end = self.ends, 0 if is_low else 1
        self.low, self.high = (price, self.high) if is_low else (self.low, price)
        for j in range(len(own)):
            ends.lower[end, j], ends.upper[end, j] = columns.lower[k, j], columns.upper[k, j]
            ends.share[end, j], self.own_prices[end, j] = columns.share[k, j], own[j]

    def settles(self, j: int, price: float, columns: ProductSolutions, k: int, own: Floats) -> bool:
        """Write a product's solution at this price, if the two ends give it."""
        ends = self.ends
        is_same = ends.lower[0, j] == ends.lower[1, j] and ends.upper[0, j] == ends.upper[1, j]
        if not (is_same and self.low < price < self.high):
            return False
        columns.lower[k, j], columns.upper[k, j] = ends.lower[0, j], ends.upper[0, j]
        columns.share[k, j], way = ends.share[0, j], (price - self.low) / (self.high - self.low)
        own[j] = self.own_prices[0, j] + way * (self.own_prices[1, j] - self.own_prices[0, j])
        return True


def new_product_solutions(columns: int, products: int) -> ProductSolutions:
    """Room for so many columns."""
    lower, upper = np.zeros((2, columns, products), dtype=np.int64)
    return ProductSolutions(lower, upper, np.zeros((columns, products)))
