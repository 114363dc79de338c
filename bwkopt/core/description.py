"""Arms that are described and not listed.

An *option* is a product at a price in some number of units. An arm takes at most one option of each
product, and the space that they take together must fit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints

SPACE_ROUNDING = 1e-9
"""Options fit if they pass the capacity by no more than this share: three tenths fit into 0.3."""


@dataclass(frozen=True, eq=False)
class Description:
    """Which sets of options are arms. The options are numbered product by product."""

    first: Ints
    """By product: its first option, with one more entry for the end."""
    space: Floats
    """By option: how much of the capacity it takes."""
    capacity: float
    min_fill: float
    """The most and the least space that an arm takes. The first is infinite for a price list."""
    required: Flags
    expiry: Floats
    """By product: whether it is offered while it can be supplied, and its last round."""
    counts_products: bool = False
    """Whether the capacity stands for `max_products` on a price list, and not for a shelf."""

    @cached_property
    def product(self) -> Ints:
        """Each option's product."""
        return np.repeat(np.arange(len(self.required)), np.diff(self.first))

    def period_ends(self, horizon: int) -> Ints:
        """The last round of each period: a stretch of the horizon in which nothing expires."""
        return np.unique(np.append(np.minimum(self.expiry, horizon), horizon)).astype(np.int64)

    def best_by_product(self, values: np.ndarray) -> np.ndarray:
        """The largest of each product's values, from a value for each option."""
        return np.maximum.reduceat(values, self.first[:-1], axis=-1)
