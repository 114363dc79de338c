"""What a policy sees in a round, where the arms are described."""

import numpy as np

from bwkopt.core.arms import UNREQUESTED, ArmTable, Outcome, arm_table
from bwkopt.core.arrays import Floats
from bwkopt.core.inventory import Inventory
from bwkopt.core.problem import Problem
from bwkopt.engines.described.option_lp import (
    OptionLp,
    OptionSolution,
    empty_option_solution,
    new_option_lp,
)
from bwkopt.jit import Struct
from bwkopt.runtime.rounding import Rounding, new_rounding
from bwkopt.runtime.state import SKIP
from bwkopt.runtime.timing import Timing, new_timing

DESCRIBED = 0
"""The decision to play the options that `rounding` has chosen."""


class DescribedState(Struct):
    """All that a policy may know in a round. Its fields mean what those of `RoundState` do."""

    arms: ArmTable
    remaining: Floats
    lp: OptionLp
    solution: OptionSolution
    rounding: Rounding
    timing: Timing
    one_use: Floats
    """Working memory for one option's uses, by resource."""
    rng: np.random.Generator
    horizon: int
    t: int = 0
    segment: int = 0
    arm: int = SKIP
    probability: float = 1.0
    """It is not kept: the chance of one whole arm among so many says little."""
    tag: int = UNREQUESTED
    needs_growth: bool = False

    def begin_round(self, segment: int) -> None:
        """Start the next round. Described arms have no segments."""
        self.t += 1

    def shown(self) -> slice:
        """The part of `arms.members` that may be played: all of it."""
        return slice(0, len(self.arms.members))

    def rounds_left(self) -> int:
        """This round and those after it."""
        return max(self.horizon - self.t + 1, 1)

    def add_planned_use(self, total: Floats, option: int, factor: float) -> None:
        """Add a multiple of an option's use in the latest LP."""
        self.lp.use.add_to(total, option, factor)

    def lasting_share(self, option: int) -> float:
        """The part of the rounds for which the latest LP's budgets would allow an option alone."""
        use, share = self.lp.use, 1.0
        for e in use.entries(option):
            if use.value[e] > 0 and not self.arms.is_signed[use.column[e]]:
                share = min(share, self.lp.budget[use.column[e]] / use.value[e])
        return share

    def write_means(self, for_reward: Floats, for_use: Floats) -> None:
        """Set every option's reward and use in the LP from two estimates of its mean sales."""
        arms, use, dense = self.arms, self.lp.use, self.one_use
        for o in range(len(for_reward)):
            self.lp.reward[o] = arms.fixed_reward[o] + arms.margin[o] * for_reward[o]
            for e in use.entries(o):
                dense[use.column[e]] = 0.0
            arms.fixed_use.add_to(dense, o, 1.0)
            arms.bills.add_to(dense, arms.bill[o], for_use[o])
            for e in use.entries(o):
                use.value[e] = dense[use.column[e]]

    def pace_on_remaining(self) -> None:
        """Set each budget to what remains, for each round in which some option can still use it."""
        lp = self.lp
        for i in range(len(lp.budget)):
            last = min(self.rounding.last_use[i], self.horizon)
            lp.budget[i] = self.remaining[i] / max(last - self.t + 1, 1)
        lp.hold_required()

    def sample(self, shares: Floats, skipped: float) -> int:
        """Draw an arm in which each option has its share as its chance, or else skip."""
        if skipped > 0 and self.rng.random() < skipped:
            return SKIP
        has_arm = self.rounding.draw(shares, 1 - skipped, self.solution, self.rng)
        return DESCRIBED if has_arm else SKIP

    def sample_solution(self) -> int:
        """Draw an arm from the latest solution."""
        return self.sample(self.solution.on_offer[0], self.solution.skipped[0])


def new_described_state(
    problem: Problem, inventory: Inventory, outcome: Outcome, rng: np.random.Generator
) -> DescribedState:
    """The state before the first round. Each arm that is drawn is written into `outcome`."""
    lp = new_option_lp(problem)
    lp.open = inventory.open
    rounding = new_rounding(problem, lp, inventory, outcome)
    lp.budget[:] = problem.budgets / np.minimum(rounding.last_use, problem.horizon or 1)
    solution, horizon = empty_option_solution(lp), problem.horizon or 0
    return DescribedState(
        arm_table(problem),
        inventory.remaining,
        lp,
        solution,
        rounding,
        new_timing(problem),
        np.zeros(len(lp.budget)),
        rng,
        horizon,
    )
