"""The compiled side of a live agent's policy."""

from typing import Any

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.inventory import Inventory
from bwkopt.jit import Struct
from bwkopt.runtime.described_state import DescribedState
from bwkopt.runtime.protocol import DECIDED, NO_OPEN_ARM
from bwkopt.runtime.runner import Controller, PolicyRunner
from bwkopt.runtime.state import RoundState

DECIDE, RESUME, UPDATE = range(3)
"""The tasks of `LiveRound.run_task`. `RESUME` goes on with a decision after a request to Python."""


class ListedMix(Struct):
    """The latest LP's basic arms of the segment shown, and their shares of the round."""

    basis: Ints
    shares: Floats
    size: int = 0

    def copy_from(self, state: RoundState) -> None:
        """Fill the first `size` places."""
        size, whole = 0, 0.0
        for k in state.arms.members[state.shown()]:
            if state.solution.basic[k]:
                self.basis[size], self.shares[size] = k, max(state.solution.pulls(k), 0.0)
                whole += self.shares[size]
                size += 1
        if state.horizon:
            whole = max(whole, state.lp.requests[state.segment] if len(state.lp.requests) else 1.0)
        if whole > 0:
            for j in range(size):
                self.shares[j] /= whole
        self.size = size


class NoMix(Struct):
    """The option LP has shares of options, and no mix of arms."""

    size: int = 0

    def copy_from(self, state: DescribedState) -> None:
        """There is nothing to copy."""


class LiveRound(Struct):
    """A decision's inputs, and the explanation that goes out with it."""

    controller: Controller
    inventory: Inventory
    allowed: Flags
    """By arm: whether the user lets it be played."""
    free: Floats
    """What is left of each resource if pending decisions use all that they may."""
    paced: Floats
    """What is left if they use what they are expected to."""
    mix: Any
    """A `ListedMix`, or `NoMix`."""
    prices: Floats
    segment: int = 0

    def run_task(self, task: int) -> int:
        """Decide, or learn from the controller's outcome. Return the decision's status."""
        if task == UPDATE:
            self.controller.learn()
            return DECIDED
        if task == DECIDE and not self._begin():
            return NO_OPEN_ARM
        status = self.controller.decide()
        if status == DECIDED:
            self._explain()
        return status

    def begin_timing(self, t: int) -> None:
        """Under a schedule, turn `paced` into the stock to pace on, before the round is decided."""
        self.controller.state.timing.begin(t, self.paced)

    def _begin(self) -> bool:
        """Start a round. Arms are opened by what is free, and the policy sees what is paced."""
        remaining = self.inventory.remaining
        self.controller.state.begin_round(self.segment)
        for i in range(len(remaining)):
            remaining[i] = self.free[i]
        any_open = self.inventory.reopen(self.allowed)
        for i in range(len(remaining)):
            remaining[i] = self.paced[i]
        return any_open

    def _explain(self) -> None:
        """Copy out the latest LP's prices, and its mix as shares of this round."""
        state = self.controller.state
        self.mix.copy_from(state)
        for i in range(len(self.prices)):
            self.prices[i] = max(state.solution.dual(i), 0.0) + 0.0


def new_live_round(runner: PolicyRunner, inventory: Inventory) -> LiveRound:
    """A round in which every arm is allowed."""
    arms, (free, paced, prices) = len(inventory.open), np.zeros((3, len(inventory.remaining)))
    mix: Any = ListedMix(np.zeros(arms, dtype=np.int64), np.zeros(arms))
    mix = NoMix() if runner.problem.description else mix
    runner.promise_only(free)
    return LiveRound(
        runner.controller, inventory, np.ones(arms, dtype=bool), free, paced, mix, prices
    )
