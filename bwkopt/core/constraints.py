"""Constraints over the horizon. Each side of one is a resource, and so a row of every LP.

A *cap* is a resource like any other, which a counted round or sale uses up. A *floor* is its
negative: its budget and its uses are below 0, and what remains of it rises to 0 as it is met. A row
with any figure below 0 is *signed*. It never limits a sale, and the rules for stock pass it by.
"""

from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats

TOLERANCE = 1e-7
"""A total meets its limit if it misses by no more than this share of the limit, or of 1."""
MAX_PRODUCTS = "max_products"
"""The name of the cap by which the LPs hold that rule on average."""


class Constraint(NamedTuple):
    """One side of a constraint."""

    name: str
    row: int
    """Its place among the resources."""
    sign: float
    """1 for `at_most`, or −1 for `at_least`: the factor between its total and its row's use."""
    counts_sales: bool
    is_signed: bool
    is_per_round: bool = False
    """Whether it stands for a rule on each round, so that its budget follows the horizon."""

    @property
    def side(self) -> str:
        """Which side of its total it limits."""
        return "upper" if self.sign > 0 else "lower"


def shortfall(used: Floats, budget: Floats) -> Floats:
    """What the use of each row passes its budget by, beyond rounding."""
    excess = used - budget
    return np.where(excess > TOLERANCE * np.maximum(np.abs(budget), 1.0), excess, 0.0)
