"""What the decision maker knows of how a problem changes from round to round."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.calendar import Calendar

NOT_ON_SALE = -1


class Deliveries(NamedTuple):
    """Stock that arrives after the first round has begun, or at its start."""

    round: Ints
    resource: Ints
    amount: Floats

    def between(self, after: float, through: float, resources: int) -> Floats:
        """By resource: what arrives after one round, up to and including another."""
        is_due = (after < self.round) & (self.round <= through)
        return np.bincount(self.resource[is_due], self.amount[is_due], resources).astype(float)

    def by_round(self, horizon: int, resources: int) -> tuple[Ints, Floats]:
        """The rounds after the first in which stock arrives, and the amounts by resource."""
        is_due = (self.round > 1) & (self.round <= horizon)
        rounds, place = np.unique(self.round[is_due], return_inverse=True)
        amounts = np.zeros((len(rounds), resources))
        np.add.at(amounts, (place, self.resource[is_due]), self.amount[is_due])
        return rounds, amounts


@dataclass(frozen=True, eq=False)
class Schedule:
    """The calendar, the deliveries, the salvage values and the batches of a problem.

    The problem's budgets include the deliveries within its horizon.
    """

    calendar: Calendar | None
    deliveries: Deliveries
    salvage: Floats
    """By resource: what a unit that is left at the end is worth."""
    batch: int | str = 1
    """The rounds that are decided together, or the column whose equal values mark them."""
    charged: Ints | None = None
    """In a replay, rounds × products: the option nearest the price charged, or `NOT_ON_SALE`."""

    def batch_ends(self, horizon: int) -> Flags:
        """By round: whether it is the last of its batch."""
        if isinstance(self.batch, int):
            ends = np.arange(1, horizon + 1) % self.batch == 0
        else:
            values = self.require_calendar().with_derived | dict(self.require_calendar().columns)
            marks = values[self.batch][:horizon]
            ends = np.pad(marks[1:] != marks[:-1], (0, horizon + 1 - len(marks)), constant_values=1)
        ends[-1] = True
        return ends

    def require_calendar(self) -> Calendar:
        """The calendar, which it must have."""
        if self.calendar is None:
            raise TypeError("the problem has no calendar")
        return self.calendar
