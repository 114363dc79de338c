"""Put the nearest listed arm that keeps the rules in the place of a policy's choice."""

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats, Ints
from bwkopt.jit import Struct
from bwkopt.runtime.rules.limits import RoundLimits
from bwkopt.runtime.rules.posted import NONE
from bwkopt.runtime.state import SKIP, RoundState

FLOOR, PRODUCT, NEW_PRICE, OLD_PRICE, UNITS, ARM = 1e9, 10.0, 6.0, 2.0, 1.0, 0.1
"""What an arm's distance counts: each unit by which it misses a floor; a product more or less;
a price off its target, if it is a new one and if it stands; other units; and being another arm."""


class ListedRules(Struct):
    """Enforces the rules and the floors on listed arms."""

    limits: RoundLimits
    outcome: Outcome
    target: Ints
    units: Floats
    """By line: its price and units in the arm that is wanted; `NONE` if it is not in that arm."""

    def enforce(self, state: RoundState) -> int:
        """Make `state.arm` keep the rules and return 0, or return 1 if a review wants a draw."""
        limits, wanted, t = self.limits, state.arm, state.t
        is_arm = 0 <= wanted < len(limits.open)
        if is_arm and limits.review.draws.count:
            self.outcome.arm = wanted
            limits.ask_for_first_prices(self.outcome, t)
        if limits.review.is_due(t):
            self._add_mix(state)
            if not limits.review.end_draw(t):
                return 1
        if is_arm or wanted == SKIP:
            self._aim_at(wanted, t, True)
            if self._distance(wanted, wanted, t) > 0:
                state.arm = self._nearest(state, wanted)
            self._aim_at(wanted, t, False)
        if state.arm != wanted or limits.review.draws.count:
            state.probability = np.nan
        is_played = 0 <= state.arm < len(limits.open)
        if is_played:
            self.outcome.arm = state.arm
        limits.finish(self.outcome, t, is_played, state.arm != wanted)
        return 0

    def _add_mix(self, state: RoundState) -> None:
        limits, solution = self.limits, state.solution
        for k in range(len(limits.open)):
            if limits.open[k]:
                items, share = limits.arms.items(k), solution.pulls(k)
                reward = state.lp.reward[k] / len(items)
                lasts = state.lasting_share(k) if share > 0 else 1.0
                for item in items:
                    limits.review.draws.add(item, share, reward, lasts, solution.reduced_cost[k])

    def _aim_at(self, wanted: int, t: int, is_set: bool) -> None:
        """Write the targets of an arm's lines, or clear them."""
        limits = self.limits
        if wanted != SKIP:
            for item in limits.arms.items(wanted):
                p = limits.prices.of_item[item]
                self.target[limits.prices.line[p]] = limits.review.target(p, t) if is_set else NONE
                self.units[limits.prices.line[p]] = limits.arms.units[item]

    def _nearest(self, state: RoundState, wanted: int) -> int:
        """Of equally near arms, the LP's favourite."""
        limits, solution = self.limits, state.solution
        best, least, most = SKIP, self._distance(SKIP, wanted, state.t), np.inf
        for k in limits.arms.members[state.shown()]:
            if limits.in_stock[k] and limits.allows(k, state.t):
                distance = self._distance(k, wanted, state.t)
                liking = solution.pulls(k) + min(solution.reduced_cost[k], 0.0)
                if distance < least or (distance == least and liking > most):
                    best, least, most = k, distance, liking
        return best

    def _distance(self, arm: int, wanted: int, t: int) -> float:
        limits, arms, prices = self.limits, self.limits.arms, self.limits.prices
        missed = limits.floors.shortfall_of_skip()
        distance = PRODUCT * len(arms.items(wanted)) if wanted != SKIP else 0.0
        if arm != SKIP:
            missed += limits.floors.excess(arms.fixed_use, arm)
            for item in arms.items(arm):
                p = prices.of_item[item]
                line = prices.line[p]
                target = self.target[line]
                if target == NONE:
                    distance, target = distance + PRODUCT, limits.review.target(p, t)
                else:
                    distance += (0.0 if arms.units[item] == self.units[line] else UNITS) - PRODUCT
                if p != target:
                    distance += OLD_PRICE if p == prices.posted[line] else NEW_PRICE
                    distance += ARM * (1 - 1 / abs(p - target))
        return (
            distance + (0.0 if arm == wanted else ARM) + (FLOOR * missed if missed > 1e-12 else 0.0)
        )


def new_listed_rules(limits: RoundLimits, outcome: Outcome) -> ListedRules:
    """The rules of a run, which reads its decisions' prices through `outcome`."""
    lines = len(limits.prices.posted)
    return ListedRules(limits, outcome, np.full(lines, NONE), np.zeros(lines))
