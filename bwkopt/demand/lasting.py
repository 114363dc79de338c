"""The level of demand that can be expected to last, and so the one to pace the stock on.

After a jump or along a trend, that is the present level. A level that swings up and down, as with
promotions that no calendar holds, will swing again: what lasts is then its mean over some swings.
"""

import math

import numpy as np

from bwkopt.core.arrays import Floats
from bwkopt.jit import Struct

SWING = 0.3
"""A level has turned once its logarithm has come back so far from its extreme."""
FIRST_TURNS, KEPT_TURNS = 2.0, 32.0
"""From the first number of turns on, the mean is taken, over at most the second number of them."""


class LastingLevels(Struct):
    """Each product's lasting level."""

    level: Floats
    extreme: Floats
    direction: Floats
    turns: Floats
    rounds: Floats
    """By product: the furthest level since its last turn, and 1 if that is up or −1 if down; its
    turns; and the rounds since the mean has been taken."""

    def add(self, j: int, level: float) -> None:
        """Count a round in which a product has this level."""
        move = math.log(level / self.extreme[j])
        if move * self.direction[j] > 0:
            self.extreme[j] = level
        elif abs(move) > SWING:
            self.turns[j] += abs(self.direction[j])
            self.extreme[j], self.direction[j] = level, math.copysign(1.0, move)
        memory = 1.0
        if self.turns[j] >= FIRST_TURNS:
            self.rounds[j] += 1
            memory = max(self.rounds[j] * min(KEPT_TURNS / self.turns[j], 1.0), 1.0)
        self.level[j] += (level - self.level[j]) / memory

    def reset(self) -> None:
        """Forget all."""
        for j in range(len(self.level)):
            self.level[j] = self.extreme[j] = 1.0
            self.direction[j] = self.turns[j] = self.rounds[j] = 0.0


def new_lasting_levels(products: int) -> LastingLevels:
    """Levels of 1."""
    return LastingLevels(*np.ones((2, products)), *np.zeros((3, products)))
