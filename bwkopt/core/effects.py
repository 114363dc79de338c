"""How the features of a round move the true demand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bwkopt.core.arrays import Floats, Ints

LEAST_LIFT = -40.0
"""The logarithm that stands for a factor of 0."""


@dataclass(frozen=True, eq=False)
class Effects:
    """Mean demand is multiplied by exp(lift + elasticity × log(price / the median price))."""

    context: Ints
    """By round: its row of the next two. Rounds that move demand alike share one."""
    lift: Floats
    elasticity: Floats
    """Contexts × products."""
    product: Ints
    log_price: Floats
    """By item."""

    def factors(self, contexts: Ints, items: Ints) -> Floats:
        """The factors on the mean demand for items in contexts. The two are broadcast together."""
        at = contexts, self.product[items]
        return np.exp(self.lift[at] + self.elasticity[at] * self.log_price[items])

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """By item: its least and its greatest factor."""
        pairs = np.column_stack([self.product, self.log_price])
        _, items, place = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        every = np.arange(len(self.lift))
        ends = np.array([(f.min(), f.max()) for f in (self.factors(every, i) for i in items)])
        return ends[place.ravel(), 0], ends[place.ravel(), 1]
