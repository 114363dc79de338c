"""What was on offer together, and what it sold. Rounds with the same arm share a row."""

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.demand.options import Options
from bwkopt.jit import Struct

MOST_ROWS, LEAST_ROWS, ENTRIES = 2048, 256, 400_000
"""The log has room for so many rows, within so many entries where that allows."""
CANDIDATES = 8
"""A full log gives up the lightest of its next so many rows."""
MODULUS, MULTIPLIER = 2**31 - 1, 1_000_003


class RoundLog(Struct):
    """The rounds so far, as far as there is room. Two-dimensional arrays are rows × places."""

    of_item: Ints
    option: Ints
    count: Floats
    total: Floats
    """The rounds in which no stock-out cut the option's sales short, and its sales in those."""
    size: Ints
    rounds: Floats
    is_past: Flags
    """By row: its places, its rounds, and whether it comes from a history."""
    row_of: Ints
    """The latest row of the arms with each hash."""
    rows: int = 0
    next_row: int = 0

    def add(self, outcome: Outcome) -> None:
        """Count a round."""
        key = 1 if outcome.is_past else 0
        for place in outcome.places():
            key = (key * MULTIPLIER + self.of_item[outcome.item(place)] + 2) % MODULUS
        row = self.row_of[key % len(self.row_of)]
        if row >= self.rows or not self._holds(row, outcome):
            row = self._free_row()
            self.row_of[key % len(self.row_of)], self.rounds[row] = row, 0.0
            self.size[row], self.is_past[row] = len(outcome.places()), outcome.is_past
            for place in outcome.places():
                self.option[row, place] = self.of_item[outcome.item(place)]
                self.count[row, place] = self.total[row, place] = 0.0
        self.rounds[row] += 1
        for place in outcome.places():
            if not outcome.is_stocked_out(place):
                self.count[row, place] += outcome.exposure[place]
                self.total[row, place] += outcome.sales[place]

    def discount(self, keep: float) -> None:
        """Multiply the weight of all rounds by `keep`."""
        for row in range(self.rows):
            self.rounds[row] *= keep
            for place in range(self.size[row]):
                self.count[row, place] *= keep
                self.total[row, place] *= keep

    def _holds(self, row: int, outcome: Outcome) -> bool:
        holds = self.size[row] == len(outcome.places()) and self.is_past[row] == outcome.is_past
        for place in range(self.size[row] if holds else 0):
            holds &= self.option[row, place] == self.of_item[outcome.item(place)]
        return holds

    def _free_row(self) -> int:
        if self.rows < len(self.size):
            self.rows += 1
            return self.rows - 1
        row = self.next_row
        for _ in range(CANDIDATES):
            row = self.next_row if self.rounds[self.next_row] < self.rounds[row] else row
            self.next_row = (self.next_row + 1) % self.rows
        return row


def new_round_log(problem: Problem, options: Options) -> RoundLog:
    """An empty log."""
    places = len(problem.products) if problem.description else np.diff(problem.items.start).max()
    rows = int(np.clip(ENTRIES // places, LEAST_ROWS, MOST_ROWS))
    rows = rows if problem.description else min(rows, 2 * len(problem.columns))
    return RoundLog(
        of_item=constant(options.of_item),
        option=np.zeros((rows, places), dtype=np.int64),
        count=np.zeros((rows, places)),
        total=np.zeros((rows, places)),
        size=np.zeros(rows, dtype=np.int64),
        rounds=np.zeros(rows),
        is_past=np.zeros(rows, dtype=bool),
        row_of=np.zeros(16 * rows + 1, dtype=np.int64),
    )
