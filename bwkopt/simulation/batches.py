"""The outcomes of a batch of rounds, which a policy is given only after the last of them."""

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.jit import Struct


class Batch(Struct):
    """The outcomes that are held back. Two-dimensional arrays are outcomes × places."""

    is_last: Flags
    """By round: whether it ends a batch."""
    round: Ints
    arm: Ints
    size: Ints
    tag: Ints
    options: Ints
    sales: Floats
    limit: Floats
    held: int = 0
    given: int = 0
    """The outcomes of this batch so far, and those of them that the policy has had."""

    def hold(self, outcome: Outcome, t: int) -> None:
        """Keep the outcome of round `t`."""
        n, self.held = self.held, self.held + 1
        self.round[n], self.arm[n], self.size[n], self.tag[n] = (
            t,
            outcome.arm,
            outcome.size,
            outcome.tag,
        )
        for place in outcome.places():
            self.options[n, place] = outcome.item(place)
            self.sales[n, place], self.limit[n, place] = outcome.sales[place], outcome.limit[place]

    def release(self, outcome: Outcome) -> int:
        """Write the next outcome, and return its round."""
        n, self.given = self.given, self.given + 1
        outcome.arm, outcome.size, outcome.tag = self.arm[n], self.size[n], self.tag[n]
        for place in outcome.places():
            if outcome.is_described:
                outcome.options[place] = self.options[n, place]
            outcome.sales[place], outcome.limit[place] = self.sales[n, place], self.limit[n, place]
        if self.given == self.held:
            self.given = self.held = 0
        return self.round[n]


def new_batch(problem: Problem, places: int) -> Batch:
    """A batch with room for the problem's longest."""
    is_last = problem.require_schedule().batch_ends(problem.horizon or 0)
    longest = np.diff(np.flatnonzero(is_last), prepend=-1).max()
    rounds, arm, size, tag = np.zeros((4, longest), dtype=np.int64)
    options, (sales, limit) = np.zeros((longest, places), np.int64), np.zeros((2, longest, places))
    return Batch(constant(is_last), rounds, arm, size, tag, options, sales, limit)
