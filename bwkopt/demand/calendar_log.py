"""The latest rounds in order, each with its features and its sales."""

import math

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.demand.options import Options, log_prices
from bwkopt.jit import Struct

ENTRIES, LEAST_ROWS = 1_000_000, 256
PAST_ENTRIES, PAST_ROWS = 60_000, 10_000
"""Within the first limits, the log has room for the horizon and for a history of this size."""


class CalendarLog(Struct):
    """A ring of rounds. Two-dimensional arrays are rows × places, but for `context`."""

    product: Ints
    offer: Ints
    log_price: Floats
    """These three are by item. The last is about its product's mean."""
    item: Ints
    sales: Floats
    is_stocked_out: Flags
    error: Floats
    weight: Floats
    """Working memory: each entry's error in the logarithm of demand, and the precision of that."""
    context: Floats
    arm: Ints
    size: Ints
    is_past: Flags
    age: Floats
    """By row. `age` is what `discounted` was when the round was learnt."""
    rows: int = 0
    oldest: int = 0
    discounted: float = 0.0
    """The negated logarithm of all the discounts so far."""

    def add(self, outcome: Outcome, context: Floats) -> None:
        """Count a round, in place of the oldest if the log is full."""
        row = self.rows
        if row == len(self.size):
            row, self.oldest = self.oldest, (self.oldest + 1) % self.rows
        else:
            self.rows += 1
        self.arm[row], self.size[row] = outcome.arm, len(outcome.places())
        self.is_past[row], self.age[row] = outcome.is_past, self.discounted
        for place in outcome.places():
            self.item[row, place], self.sales[row, place] = (
                outcome.item(place),
                outcome.sales[place],
            )
            self.is_stocked_out[row, place] = outcome.is_stocked_out(place)
        for entry in range(len(context)):
            self.context[row, entry] = context[entry]

    def load(self, row: int, outcome: Outcome) -> None:
        """Write a row into an outcome."""
        outcome.arm, outcome.size, outcome.is_past = (
            self.arm[row],
            self.size[row],
            self.is_past[row],
        )
        for place in range(self.size[row]):
            if outcome.is_described:
                outcome.options[place] = self.item[row, place]
            outcome.sales[place] = sales = self.sales[row, place]
            outcome.limit[place] = sales if self.is_stocked_out[row, place] else np.inf

    def kept(self, row: int) -> float:
        """The weight that discounts have left a row."""
        return math.exp(self.age[row] - self.discounted)


def new_calendar_log(problem: Problem, options: Options) -> CalendarLog:
    """An empty log."""
    places = len(problem.products) if problem.description else np.diff(problem.items.start).max()
    entries = problem.require_schedule().require_calendar().vectors.shape[1]
    most = max(ENTRIES // max(places, entries // 4), LEAST_ROWS)
    rows = min(
        most, (problem.horizon or 0) + max(min(PAST_ENTRIES // places, PAST_ROWS), LEAST_ROWS)
    )
    offer, shape = options.offer[options.of_item], (rows, places)
    product = problem.offers.product[problem.items.offer]
    return CalendarLog(
        product=constant(product),
        offer=constant(offer),
        log_price=constant(log_prices(problem, options)[offer]),
        item=np.zeros(shape, dtype=np.int64),
        sales=np.zeros(shape),
        is_stocked_out=np.zeros(shape, dtype=bool),
        error=np.zeros(shape),
        weight=np.zeros(shape),
        context=np.zeros((rows, entries)),
        arm=np.zeros(rows, dtype=np.int64),
        size=np.zeros(rows, dtype=np.int64),
        is_past=np.zeros(rows, dtype=bool),
        age=np.zeros(rows),
    )
