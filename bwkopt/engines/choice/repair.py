"""Make a mix keep its budgets, where substitution has moved its sales from the planned ones."""

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.scenario import Scenario
from bwkopt.engines.described.arm_rules import ArmRules
from bwkopt.engines.described.mixes import MixedArm, arm_means, merged
from bwkopt.engines.described.option_lp import OptionLp

SLOTS = 256
"""Arms are changed in equal parts of the horizon, of which there are at least so many."""
PASSES = 30
OFF = -1


def within_budgets(
    scenario: Scenario, lp: OptionLp, net: Floats, mix: list[MixedArm]
) -> list[MixedArm]:
    """Move products to options that use less, at the least loss, and then scale the rest down.

    `lp` is the linearisation that the mix came from, and `net` each option's net reward there.
    """
    parts = np.ceil(np.array([arm.pulls for arm in mix]) * SLOTS / lp.rounds.sum() - 1e-9)
    slots = [
        arm._replace(pulls=arm.pulls / n)
        for arm, n in zip(mix, parts, strict=True)
        for _ in range(int(n))
    ]
    chosen, pulls = np.full((len(slots), len(lp.held)), OFF), np.array([arm.pulls for arm in slots])
    for row, arm in zip(chosen, slots, strict=True):
        row[lp.product[arm.options]] = arm.options
    moves, rules = _Moves(lp, net, chosen, pulls), ArmRules(scenario.problem, lp)
    for _ in range(PASSES):
        arms = (
            arm._replace(options=row[row != OFF]) for arm, row in zip(slots, chosen, strict=True)
        )
        mix = merged(rules.kept_by((arm for arm in arms if len(arm.options)), 0 * lp.budget))
        used = np.array([arm.pulls for arm in mix]) @ arm_means(scenario, mix).use
        over = np.flatnonzero(((used > lp.budget) & ~lp.is_signed)[:-1])
        changes = [moves.lower(i, used[i] - lp.budget[i]) for i in over.tolist()]
        if not any(changes):
            break
    share = (lp.budget[over] / used[over]).min(initial=1.0)
    return [arm._replace(pulls=arm.pulls * share) for arm in mix if share > 0]


class _Moves:
    """Changes of one product in one slot. The last entry of an array by option stands for `OFF`."""

    def __init__(self, lp: OptionLp, net: Floats, chosen: np.ndarray, pulls: Floats) -> None:
        self._lp, self._chosen, self._pulls, self._product = lp, chosen, pulls, lp.product
        self._net, self._space = np.append(net, 0.0), np.append(lp.space, 0.0)
        self._uses = lp.use_matrix.tocsc()
        self._fill = self._space[chosen].sum(axis=1)

    def lower(self, resource: int, excess: float) -> int:
        """Make the cheapest changes that save so much of a resource, and return their number."""
        use = np.append(self._uses[:, [resource]].toarray(), 0.0)
        found = [self._best(j, use) for j in np.unique(self._product[use[:-1] > 0])]
        if not found:
            return 0
        slot, product, option, saved, loss = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((np.random.default_rng(resource).random(len(loss)), loss))
        count = 0
        for k in order[: np.searchsorted(np.cumsum(saved[order]), excess) + 1]:
            change = self._space[option[k]] - self._space[self._chosen[slot[k], product[k]]]
            if self._fits(self._fill[slot[k]] + change, change):
                self._chosen[slot[k], product[k]] = option[k]
                self._fill[slot[k]] += change
                count += 1
        return count

    def _best(self, product: int, use: Floats) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """For each slot that has one: the change that loses least for each unit that it saves."""
        lp, old = self._lp, self._chosen[:, product, None]
        new = np.array([*lp.options(product), *[OFF] * (not lp.held[product])])
        saved, change = use[old] - use[new], self._space[new] - self._space[old]
        is_allowed = (saved > 0) & self._fits(self._fill[:, None] + change, change)
        losses = np.where(is_allowed, self._net[old] - self._net[new], np.inf) / np.maximum(
            saved, 1e-200
        )
        slot = np.flatnonzero(is_allowed.any(axis=1))
        best = losses[slot].argmin(axis=1)
        saved = saved[slot, best] * self._pulls[slot]
        return slot, np.full(len(slot), product), new[best], saved, losses[slot, best]

    def _fits(self, fill: Floats, change: Floats) -> np.ndarray:
        return ((change <= 0) | (fill <= self._lp.capacity)) & (
            (change >= 0) | (fill >= self._lp.min_fill)
        )
