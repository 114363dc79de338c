"""`price_order` and `max_products` in a plan of described arms."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.core.problem import Problem
from bwkopt.engines.described.option_lp import OptionLp

if TYPE_CHECKING:
    from bwkopt.engines.described.mixes import MixedArm

OFF = -1

Groups = tuple[tuple[tuple[int, ...], float], ...]
"""Sets of options, each with the most of them that an arm may hold."""


@lru_cache(maxsize=4)
def groups_of(problem: Problem) -> Groups:
    """The two rules as rows of the pricing problem.

    For each pair of `price_order` and each price v of the second, an arm may hold the first above v
    or the second at v or less, but not both.
    """
    if (rules := problem.rules) is None:
        return ()
    product, price = (
        problem.require_description().product,
        problem.offers.price[problem.items.offer],
    )
    groups = [(tuple(range(len(price))), rules.max_products)] * (rules.max_products < np.inf)
    for first, second in rules.price_order.tolist():
        for v in np.unique(price[product == second]):
            if (above := (product == first) & (price > v)).any():
                members = np.flatnonzero(above | ((product == second) & (price <= v)))
                groups.append((tuple(members.tolist()), 1.0))
    return tuple(groups)


class ArmRules:
    """Changes arms so that they keep the rules, and use no more of any stock than before."""

    def __init__(self, problem: Problem, lp: OptionLp) -> None:
        self._rules, self._lp, self._product = problem.rules, lp, lp.product
        self._price = np.append(problem.offers.price[problem.items.offer], np.nan)

    def kept_by(self, arms: Iterable["MixedArm"], duals: Floats) -> list["MixedArm"]:
        """The arms, mended at the least loss at these prices. Those that cannot be are left out."""
        if not (self._rules and self._rules.limits_arms):
            return list(arms)
        lp = self._lp
        net = np.append(lp.reward - lp.use_matrix @ duals, 0.0)
        mended = (arm._replace(options=self._mended(arm, net)) for arm in arms)
        return [arm for arm in mended if len(arm.options)]

    def _mended(self, arm: "MixedArm", net: Floats) -> Ints:
        lp, rules = self._lp, self._rules
        assert rules
        chosen, (first, second) = np.full(len(lp.held), OFF), rules.price_order.T
        chosen[self._product[arm.options]] = arm.options
        loss = np.where(lp.held, np.inf, 0.0)
        while (flawed := self._price[chosen[first]] > self._price[chosen[second]]).any():
            a, b = rules.price_order[flawed.argmax()]
            raised = self._raised(chosen[b], self._price[chosen[a]], net)
            moves = [(a, OFF), (b, raised)]
            product, option = min(
                moves, key=lambda m: net[chosen[m[0]]] - net[m[1]] + (loss[m[0]] if m[1] < 0 else 0)
            )
            chosen[product] = option
        held = np.flatnonzero(chosen != OFF)
        order = np.argsort(-(net[chosen] + loss)[held], kind="stable")
        options = np.sort(chosen[held[order[: int(min(rules.max_products, len(held)))]]])
        lacks = lp.held[self._product[arm.options]].sum() > lp.held[self._product[options]].sum()
        is_thin = lp.space[options].sum() < lp.min_fill * (1 - SPACE_ROUNDING)
        return options[:0] if lacks or is_thin else options

    def _raised(self, option: int, least: float, net: Floats) -> int:
        """The product's best option from this price up that needs no more of anything, or `OFF`."""
        lp = self._lp
        own = np.array(lp.options(self._product[option]))
        use = lp.use_matrix[own].toarray()[:, ~lp.is_signed]
        is_lighter = (use <= use[option - own[0]]).all(axis=1) & (lp.space[own] <= lp.space[option])
        allowed = own[is_lighter & (self._price[own] >= least)]
        return int(allowed[net[allowed].argmax()]) if len(allowed) else OFF
