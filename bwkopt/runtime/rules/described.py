"""Change a policy's described arm as little as will make it keep the rules."""

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arrays import Ints
from bwkopt.core.problem import Problem
from bwkopt.core.sparse import SparseRows, sparse_rows
from bwkopt.jit import Struct
from bwkopt.runtime.described_state import DESCRIBED, DescribedState
from bwkopt.runtime.repair import OFF, Repair
from bwkopt.runtime.rules.floors import counted_rows
from bwkopt.runtime.rules.limits import RoundLimits
from bwkopt.runtime.rules.posted import NONE
from bwkopt.runtime.state import SKIP

OFF_TARGET = 0.5
"""A repair that changes a price unasked is charged this share of the option's reward."""


class DescribedRules(Struct):
    """Enforces the rules and the floors on described arms."""

    limits: RoundLimits
    repair: Repair
    counted: SparseRows
    """Floors × products: the products that each counts."""
    wanted: Ints
    """By product: the policy's choice."""

    def enforce(self, state: DescribedState) -> int:
        """As `ListedRules.enforce`."""
        limits, outcome, t = self.limits, state.rounding.outcome, state.t
        if state.arm == DESCRIBED and limits.review.draws.count:
            limits.ask_for_first_prices(outcome, t)
        if limits.review.is_due(t):
            self._add_mix(state)
            if not limits.review.end_draw(t):
                return 1
        chosen, is_changed = self.repair.chosen, False
        for j in range(len(chosen)):
            chosen[j] = self.wanted[j] = chosen[j] if state.arm == DESCRIBED else OFF
        if state.arm == DESCRIBED or (state.arm == SKIP and limits.floors.shortfall_of_skip() > 0):
            self.repair.write_net_rewards(state.solution.duals)
            for j in range(len(chosen) if limits.limits_prices else 0):
                self._move_to_target(j, t)
            is_arm = self._mend() and self.repair.products > 0 and self.repair.write_arm(outcome)
            state.arm = DESCRIBED if is_arm else SKIP
        for j in range(len(chosen)):
            is_changed |= self.wanted[j] != (chosen[j] if state.arm == DESCRIBED else OFF)
        limits.finish(outcome, t, state.arm == DESCRIBED, is_changed)
        return 0

    def _add_mix(self, state: DescribedState) -> None:
        repair, solution = self.repair, state.solution
        repair.write_net_rewards(solution.duals)
        for o in range(len(repair.net)):
            if self.limits.open[o]:
                value = repair.net[o] - solution.space_prices[0] * repair.lp.space[o]
                share, reward = solution.on_offer[0, o], repair.lp.reward[o]
                self.limits.review.draws.add(o, share, reward, state.lasting_share(o), value)

    def _move_to_target(self, j: int, t: int) -> None:
        """Give a product its target price, in the nearest units, and leave open what is allowed."""
        limits, repair, prices, old = self.limits, self.repair, self.limits.prices, self.wanted[j]
        best, least = OFF, np.inf
        for o in repair.lp.options(j):
            p = prices.of_item[o]
            limits.open[o] = limits.in_stock[o] and limits.allows(o, t)
            target = limits.review.target(p if old == OFF else prices.of_item[old], t)
            posted = prices.posted[prices.line[p]]
            if p != target and p != posted and posted != NONE:
                repair.net[o] -= OFF_TARGET * abs(repair.lp.reward[o])
            if limits.open[o] and old != OFF:
                distance = 0.0 if p == target else 1.0 if p == posted else 1.0 + abs(p - target)
                distance += 0.0 if limits.arms.units[o] == limits.arms.units[old] else 0.5
                best, least = (o, distance) if distance < least else (best, least)
        repair.chosen[j] = best

    def _mend(self) -> bool:
        """Serve the floors and mend the arm. If it cannot be mended so, only strict rows hold."""
        repair, floors, holds = self.repair, self.limits.floors, True
        for i in floors.row:
            repair.limit[i] = floors.limit[i]
        repair.recount()
        for n in range(len(floors.row)):
            repair.lower(floors.row[n], self.counted, n)
        is_arm = repair.mend(0)
        for i in floors.row:
            repair.limit[i] = np.inf
        is_arm = is_arm or repair.mend(0)
        for n in range(len(floors.row)):
            i = floors.row[n]
            holds &= not floors.is_strict[n] or repair.needed[i] <= max(floors.limit[i], 0.0) + 1e-9
        return is_arm and holds


def new_described_rules(problem: Problem, limits: RoundLimits, repair: Repair) -> DescribedRules:
    """The rules of a run."""
    weights = abs(problem.sparse_fixed_use[:, counted_rows(problem)].toarray().T)
    counted = csr_array(problem.require_description().best_by_product(weights))
    return DescribedRules(limits, repair, sparse_rows(counted), repair.chosen.copy())
