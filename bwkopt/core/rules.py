"""Rules on prices and shelves. Unlike constraints, they are not totals over the horizon."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints

STEP_ROUNDING = 1e-9
"""A change may pass `max_step` by this share of the price: from 1 to 1.1 is a tenth."""


@dataclass(frozen=True, eq=False)
class Rules:
    """The first four are by product, and limit how its price changes. The others limit an arm."""

    max_price_changes: Floats
    markdown_only: Flags
    min_hold: Floats
    max_step: Floats
    price_order: Ints
    """Pairs × 2: products of which the first may not cost more than the second in one arm."""
    max_products: float

    @cached_property
    def on_changes(self) -> dict[str, Flags]:
        """For each rule on changes of price: the products that it holds for."""
        return {
            "max_price_changes": np.isfinite(self.max_price_changes),
            "markdown_only": self.markdown_only,
            "min_hold": self.min_hold > 1,
            "max_step": np.isfinite(self.max_step),
        }

    @cached_property
    def is_limited(self) -> Flags:
        """By product: whether any rule limits its changes."""
        return np.any([*self.on_changes.values()], axis=0)

    @property
    def limits_arms(self) -> bool:
        """Whether any rule limits what is on offer together."""
        return bool(len(self.price_order) or np.isfinite(self.max_products))

    def moves(self, product: int, prices: Floats) -> Flags:
        """Prices × prices: whether the product may go from the one to the other in one change."""
        old, new = prices[:, None], prices[None, :]
        is_near = (
            np.abs(new - old) <= np.minimum(self.max_step[product] + STEP_ROUNDING, 1e30) * old
        )
        is_near |= np.isinf(self.max_step[product])
        return is_near & ((new <= old) | ~self.markdown_only[product])


def no_rules(products: int) -> Rules:
    """Rules that allow everything."""
    free, none = np.full(products, np.inf), np.zeros((0, 2), dtype=np.int64)
    return Rules(free, np.zeros(products, dtype=bool), np.ones(products), free, none, np.inf)
