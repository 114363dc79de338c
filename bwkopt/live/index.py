"""A problem by name, as a live agent needs it: its arms, their outcomes and the stock they need.

The journal and the accounts hold names. The outcome map and the rules for stock work on arrays, and
this module translates between the two.
"""

from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from bwkopt.core.arms import Outcome, new_outcome, set_arm
from bwkopt.core.arrays import Flags
from bwkopt.core.closure import closure_warning
from bwkopt.core.contents import is_priced
from bwkopt.core.inventory import Inventory, min_required, new_inventory
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError, suggest
from bwkopt.jit import Kernel
from bwkopt.live.named_arms import ArmNames, NamedArm
from bwkopt.live.storage.entries import Amounts


class ProblemIndex:
    """A scenario with the budgets and the horizon that now hold.

    A live agent follows the stock-out rule `reserve`, whatever the scenario's own is.
    """

    def __init__(self, scenario: Scenario, budgets: Amounts, horizon: int | None) -> None:
        totals = np.array([budgets[name] for name in scenario.problem.resources])
        self.problem: Problem = replace(scenario.problem, budgets=totals, horizon=horizon)
        self.scenario = replace(scenario, problem=self.problem)
        self.names = ArmNames(self.problem)
        self.arm_numbers, self.arm = self.names.numbers, self.names.arm
        self.products = {name: j for j, name in enumerate(self.problem.products)}
        self.segments = {name: s for s, name in enumerate(self.problem.segments)}
        self.constraints = [self.problem.resources[own.row] for own in self.problem.constraints]
        self.counted_rounds = [
            self.problem.resources[own.row]
            for own in self.problem.constraints
            if not own.counts_sales
        ]
        self.inventory = stock = new_inventory(self.problem, "reserve")
        self.tolerance = dict(zip(self.problem.resources, stock.tolerance.tolist(), strict=True))
        self._outcome = outcome = new_outcome(self.problem)
        self._evaluate = Kernel(Outcome.evaluate, outcome, lazy=True)
        self._reserve = Kernel(Inventory.reserve, stock, outcome, lazy=True)
        self._mark_censored = Kernel(Inventory.mark_censored, stock, outcome, lazy=True)
        self._can_offer = Kernel(Inventory.can_offer, stock, lazy=True)
        self._last_suppliable: int | None = None
        self._allowed = lru_cache(2)(self._new_allowed)

    def in_order(self, amounts: Amounts) -> list[float]:
        """Amounts by resource, in the order of the problem's resources."""
        return [*map(amounts.__getitem__, self.problem.resources)]

    def available(self, amounts: Amounts) -> list[float]:
        """The same for a policy, to which a cap that was passed is only used up."""
        ordered = self.in_order(amounts)
        return self.problem.clipped(np.array(ordered)).tolist() if self.constraints else ordered

    def require_arm(self, name: Any) -> str:
        """The name, if it is an arm's. Otherwise `InputError` is raised."""
        if isinstance(name, str) and self.names.columns_of(name):
            return name
        return require_name("arm", name, self.arm_numbers)

    def require_offered(self, name: Any) -> str:
        """The name, if it is that of a listed arm, an option, or a product that has a price."""
        names = ChainMap(self.arm_numbers, self.products if is_priced(self.problem) else {})
        return require_name("option or product" if self.problem.description else "arm", name, names)

    def holding(self, names: Collection[str]) -> Flags:
        """The listed arms or the options that have one of these names, or such a product."""
        problem, items = self.problem, self.problem.items
        found = np.zeros(len(self.arm_numbers), dtype=bool)
        found[[self.arm_numbers[name] for name in names if name in self.arm_numbers]] = True
        others = [
            self.products[n] for n in names if n in self.products and n not in self.arm_numbers
        ]
        if others:
            found[items.arm[np.isin(problem.offers.product[items.offer], others)]] = True
        return found

    def only(self, available: Collection[str]) -> Flags:
        """The listed arms or the options that these names stand for.

        A product stands for its options, or for the listed arms that hold no other products.
        """
        products = {name for name in available if name not in self.arm_numbers}
        named = self.holding(set(available) - products)
        return named | ~self.holding(self.products.keys() - products) if products else named

    def require_segment(self, segment: Any) -> None:
        """Raise `InputError` unless this is a segment, or None where there are no segments."""
        if self.segments and segment is None:
            raise InputError(f"Name the segment of this request. {suggest('', self.segments)}")
        if segment is not None:
            require_name("segment", segment, self.segments)

    def outcome(self, arm: NamedArm, sales: Amounts) -> tuple[float, Amounts]:
        """The reward and the uses of a pull with these sales."""
        outcome = self._outcome
        set_arm(outcome, arm.columns)
        for place, product in enumerate(arm.products):
            outcome.sales[place] = sales[product]
        self._evaluate.call()
        return outcome.reward, self._uses(arm)

    def reserve(self, arm: NamedArm, free: list[float]) -> tuple[Amounts, Amounts]:
        """The units that may be sold of each scarce product, and the resources to reserve."""
        for name, i in arm.rows.items():
            if free[i] < arm.max_use[name]:
                return self._reserve_within(arm, free)
        return {}, arm.max_use

    def _reserve_within(self, arm: NamedArm, free: Any) -> tuple[Amounts, Amounts]:
        outcome = self._outcome
        set_arm(outcome, arm.columns)
        self.inventory.remaining[:] = free
        self._reserve.call()
        limits = zip(arm.products, outcome.limit.tolist(), strict=False)
        return {product: most for product, most in limits if most < np.inf}, self._uses(arm)

    def censored(
        self, arm: NamedArm, limits: Amounts, sales: Amounts, used: Amounts, left: Amounts
    ) -> list[str]:
        """The products that reached their limit or sold out, so demand may have been higher."""
        if not limits and all(left[n] - used[n] > most for n, most in arm.max_use.items()):
            return []  # Stock is ample.
        outcome, remaining = self._outcome, self.inventory.remaining
        set_arm(outcome, arm.columns)
        for place, product in enumerate(arm.products):
            outcome.sales[place], outcome.limit[place] = sales[product], limits.get(product, np.inf)
        for name, i in arm.rows.items():
            remaining[i], outcome.use[i] = left[name], used[name]
        self._mark_censored.call()
        found = zip(arm.products, outcome.limit.tolist(), strict=False)
        return [product for product, limit in found if limit < np.inf]

    def allowed(self, closed: Collection[str]) -> Flags:
        """The listed arms or the options that may be played while these are paused or retired."""
        return self._allowed(tuple(closed))

    def _new_allowed(self, closed: tuple[str, ...]) -> Flags:
        """A price list that leaves products off closes too, once no other arm holds its offers."""
        problem, allowed = self.problem, ~self.holding([n for n in closed if n in self.arm_numbers])
        if closed and problem.partial is not None:
            items, offered = problem.items, np.zeros(problem.item_groups.max() + 1, dtype=bool)
            offered[problem.item_groups[(allowed & ~problem.partial)[items.arm]]] = True
            allowed[items.arm[problem.partial[items.arm] & ~offered[problem.item_groups]]] = False
        return allowed & ~self.holding(closed)

    def suppliable(self, left: Amounts) -> Flags:
        """For each listed arm or option, whether what is left can supply it."""
        needs, room = self._min_required, np.add(self.in_order(left), self.inventory.tolerance)
        fits = np.ones(len(self.arm_numbers), dtype=bool)
        fits[needs.row[needs.data > room[needs.col]]] = False
        return fits

    def can_supply_any(self, left: Amounts, closed: Collection[str]) -> bool:
        """Whether some arm that is not closed fits. The one that fitted last is tried first."""
        last, allowed = self._last_suppliable, self.allowed(closed)
        if last is not None and allowed[last]:
            self.inventory.remaining[:] = self.in_order(left)
            if self._can_offer.call(last):
                return True
        fitting = self.suppliable(left) & allowed
        self._last_suppliable = int(fitting.argmax()) if fitting.any() else None
        return self._last_suppliable is not None

    def closure(self, left: Amounts) -> list[str]:
        """A warning if no arm can be supplied, though some product is still in stock."""
        problem, needs = self.problem, self._min_required
        if problem.inputs is None or len(problem.products) < 2 or self.can_supply_any(left, ()):
            return []
        least = np.full(len(problem.resources), np.inf)
        np.minimum.at(least, needs.col, np.where(needs.data > 0, needs.data, np.inf))
        exhausted = np.add(self.in_order(left), self.inventory.tolerance) < least
        if problem.horizon and exhausted[problem.time_row]:
            return []
        warning = closure_warning(problem, exhausted & (least < np.inf), "has run out")
        return [warning] if warning else []

    @cached_property
    def clocks(self) -> set[str]:
        """The resources that lose a unit every round."""
        return {self.problem.resources[i] for i in np.flatnonzero(self.problem.clocks)}

    @cached_property
    def stocks(self) -> list[str]:
        """The resources that are neither clocks nor constraints."""
        others = self.clocks | {*self.constraints}
        return [name for name in self.problem.resources if name not in others]

    def _uses(self, arm: NamedArm) -> Amounts:
        use = self._outcome.use.item
        return {name: use(i) for name, i in arm.rows.items()}

    @cached_property
    def _min_required(self) -> coo_array:
        return min_required(self.problem, "reserve").tocoo()


def index_of(scenario: Scenario) -> ProblemIndex:
    """The index under the scenario's own budgets and horizon."""
    return ProblemIndex(scenario, budgets_in(scenario.problem), scenario.problem.horizon)


def budgets_in(problem: Problem, through: int | None = None) -> Amounts:
    """A problem's budgets by name: whole, or without what is delivered after a round."""
    budgets = problem.budgets - (0.0 if through is None else problem.to_come(through))
    return dict(zip(problem.resources, problem.clipped(budgets).tolist(), strict=True))


def require_name(what: str, name: Any, names: Mapping[str, Any]) -> str:
    """The name, if it is among `names`. Otherwise `InputError` is raised, with a suggestion."""
    if not isinstance(name, str) or name not in names:
        raise InputError(f"There is no {what} {name!r}. {suggest(str(name), names)}")
    return name
