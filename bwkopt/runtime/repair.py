"""Mend a choice of options, at the least loss, so that it is an arm that can be played."""

from typing import Final

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.core.inventory import Inventory
from bwkopt.core.problem import Problem
from bwkopt.core.rules import no_rules
from bwkopt.core.sparse import SparseRows, sparse_rows
from bwkopt.engines.described.option_lp import OptionLp
from bwkopt.jit import Struct

OFF, NO_MOVE = -1, -2


class Repair(Struct):
    """An option, or none, for each product, with the moves that make those an arm."""

    lp: OptionLp
    inventory: Inventory
    free: Floats
    """By resource: what may be promised. In live use it leaves out what is reserved."""
    needed: Floats
    """By resource: the least that the chosen options need, or their count in a signed row."""
    limit: Floats
    """By resource: what no move may raise a signed row above. It is infinite unless it is set."""
    price: Floats
    order: SparseRows
    """Each option's price; and products × products, 1 where the second may not cost less than the
    first, and −1 where it may not cost more."""
    net: Floats
    """By option: its reward less what its uses are worth."""
    chosen: Ints
    """By product: its option, or `OFF`."""
    rate: Floats
    """By product: a lower bound on what moving it loses, for each unit of space that is wanted."""
    max_products: Final[float]
    counts_rounds: Final[bool]
    """Whether any signed row counts the options on offer."""
    fill: float = 0.0
    products: float = 0.0

    def mend(self, top_ups: int) -> bool:
        """Add the required products, and keep to stock, rules and shelf. False if it cannot.

        Up to `top_ups` products are then moved up into the room that is left, where that gains.
        """
        lp = self.lp
        self.recount()
        self._add_required()
        self._drop_what_lacks_stock()
        for j in range(len(self.chosen) if len(self.order.column) else 0):
            self._put_in_order(j)
        while self.products > self.max_products:
            self._choose(self._least_needed(), OFF)
        most, least = lp.capacity * (1 + SPACE_ROUNDING), lp.min_fill * (1 - SPACE_ROUNDING)
        was_over, is_first = False, True
        while not least <= self.fill <= most:
            is_over = self.fill > most
            wanted = (most if is_over else least) - self.fill
            if not self._move(wanted, np.inf, is_first or is_over != was_over):
                return False
            was_over, is_first = is_over, False
        for n in range(top_ups):
            if not self._move(SPACE_ROUNDING * most, 0.0, n == 0):
                break
        return True

    def write_arm(self, outcome: Outcome) -> bool:
        """Write the chosen options into an outcome. False if there are none."""
        size = 0
        for j in range(len(self.chosen)):
            if self.chosen[j] != OFF:
                outcome.options[size] = self.chosen[j]
                size += 1
        outcome.size = size
        return size > 0

    def write_net_rewards(self, duals: Floats) -> None:
        """Set `net` from the LP's coefficients, at these prices."""
        reward, use, net = self.lp.reward, self.lp.use, self.net
        start, column, value = use.start, use.column, use.value
        for o in range(len(reward)):
            own = reward[o]
            for e in range(start[o], start[o + 1]):
                own -= duals[column[e]] * value[e]
            net[o] = own

    def space(self, option: int) -> float:
        """The space that an option takes; 0 for `OFF`."""
        return self.lp.space[option] if option != OFF else 0.0

    def lower(self, row: int, products: SparseRows, group: int) -> None:
        """Move some of a group of products until a signed row is within its limit, if they can."""
        while self.needed[row] > self.limit[row] + 1e-9:
            product, option, least = OFF, OFF, np.inf
            for e in products.entries(group):
                j = products.column[e]
                for place in range(self.lp.first[j] - 1, self.lp.first[j + 1]):
                    new = place if place >= self.lp.first[j] else OFF
                    gain = self._weight(self.chosen[j], row) - self._weight(new, row)
                    if gain > 0 and self._loss(j, new) / gain < least and self._is_at_hand(j, new):
                        product, option, least = j, new, self._loss(j, new) / gain
            if product == OFF:
                return
            self._choose(product, option)

    def recount(self) -> None:
        """Work out `fill`, `products` and `needed` from the chosen options."""
        self.fill = self.products = 0.0
        for i in range(len(self.needed)):
            self.needed[i] = 0.0
        for j in range(len(self.chosen)):
            self._count(self.chosen[j], 1.0)

    def _add_required(self) -> None:
        lp = self.lp
        for j in range(len(self.chosen)):
            if lp.required[j] and self.chosen[j] == OFF:
                best = OFF
                for o in lp.options(j):
                    is_better = best == OFF or self.net[o] > self.net[best]
                    if lp.open[o] and is_better and self._keeps_limits(OFF, o):
                        best = o
                self._choose(j, best)

    def _drop_what_lacks_stock(self) -> None:
        """Where products share a resource that is nearly gone, the required ones go last."""
        for sweep in range(2):
            for j in range(len(self.chosen)):
                is_due = self.chosen[j] != OFF and (sweep == 1 or not self.lp.required[j])
                if is_due and self._lacks_stock(self.chosen[j], 0.0):
                    self._choose(j, OFF)

    def _put_in_order(self, j: int) -> None:
        """Where a product costs more than one that it may not, move the one that loses less."""
        for e in self.order.entries(j):
            other, price, chosen = self.order.column[e], self.price, self.chosen
            is_pair = self.order.value[e] > 0 and chosen[j] != OFF and chosen[other] != OFF
            if is_pair and price[chosen[j]] > price[chosen[other]]:
                product, option, least = j if self.lp.required[other] else other, OFF, np.inf
                for side in range(2):
                    own = other if side else j
                    for place in range(self.lp.first[own] - 1, self.lp.first[own + 1]):
                        new = place if place >= self.lp.first[own] else OFF
                        if self._loss(own, new) < least and self._is_allowed(own, new):
                            product, option, least = own, new, self._loss(own, new)
                self._choose(product, option)

    def _least_needed(self) -> int:
        """The product on offer that it costs least to leave off, of those that may be if any."""
        product, is_allowed = OFF, False
        for j in range(len(self.chosen)):
            if self.chosen[j] != OFF:
                own = self._is_allowed(j, OFF)
                is_cheaper = product == OFF or self._loss(j, OFF) < self._loss(product, OFF)
                if own > is_allowed or (own == is_allowed and is_cheaper):
                    product, is_allowed = j, own
        return product

    def _loss(self, product: int, option: int) -> float:
        old = self.chosen[product]
        return (self.net[old] if old != OFF else 0.0) - (self.net[option] if option != OFF else 0.0)

    def _move(self, wanted: float, most: float, is_fresh: bool) -> bool:
        """Change one product's option, to move the fill by about `wanted` at the least loss.

        False if no such change has a rate below `most`. Less is wanted after each move in one
        direction, so rates only rise, and only the lowest need be worked out again.
        """
        rate = self.rate
        for j in range(len(rate) if is_fresh else 0):
            self._best_move(j, wanted, False)
        while True:
            product, lowest = OFF, most
            for j in range(len(rate)):
                product, lowest = (j, rate[j]) if rate[j] < lowest else (product, lowest)
            if product == OFF:
                return False
            option = self._best_move(product, wanted, True)
            if rate[product] <= lowest:
                self._choose(product, option)
                self._best_move(product, wanted, False)
                return True

    def _best_move(self, j: int, wanted: float, is_checked: bool) -> int:
        """Set a product's rate, and return the option that has it: an allowed one, if checked."""
        lp, space, net, old = self.lp, self.lp.space, self.net, self.chosen[j]
        room, first = lp.capacity * (1 + SPACE_ROUNDING) - self.fill, lp.first[j]
        low, high = (0.0, room) if wanted > 0 else (-np.inf, 0.0)
        held, worth = (space[old], net[old]) if old != OFF else (0.0, 0.0)
        option, least = NO_MOVE, np.inf
        for place in range(first - 1, lp.first[j + 1]):
            change = (space[place] if place >= first else 0.0) - held
            if low <= change <= high and change != 0:
                new = place if place >= first else OFF
                rate = (worth - (net[new] if new != OFF else 0.0)) / min(abs(change), abs(wanted))
                if rate < least and (not is_checked or self._is_allowed(j, new)):
                    option, least = new, rate
        self.rate[j] = least
        return option

    def _is_allowed(self, product: int, option: int) -> bool:
        """Whether a move is at hand, and keeps `price_order` and `max_products`."""
        is_allowed = (
            option == OFF or self.chosen[product] != OFF or self.products < self.max_products
        )
        for e in self.order.entries(product):
            other = self.chosen[self.order.column[e]]
            if option != OFF and other != OFF:
                is_allowed &= (self.price[other] - self.price[option]) * self.order.value[e] >= 0
        return is_allowed and self._is_at_hand(product, option)

    def _is_at_hand(self, product: int, option: int) -> bool:
        """Whether a move has its stock, and keeps the required products and the limits."""
        old = self.chosen[product]
        if not self._keeps_limits(old, option):
            return False
        if option == OFF:
            return not self.lp.required[product]
        self._choose(product, OFF)
        is_at_hand = self.lp.open[option] and not self._lacks_stock(option, 1.0)
        self._choose(product, old)
        return is_at_hand

    def _keeps_limits(self, old: int, new: int) -> bool:
        uses, keeps = self.inventory.arms.fixed_use, True
        for side in range(2 if self.counts_rounds else 0):
            option = new if side else old
            if option != OFF:
                for e in uses.entries(option):
                    i = uses.column[e]
                    rise = self._weight(new, i) - self._weight(old, i)
                    keeps &= rise <= 0 or self.needed[i] + rise <= self.limit[i] + 1e-9
        return keeps

    def _weight(self, option: int, row: int) -> float:
        """An option's fixed use of a resource."""
        uses, weight = self.inventory.arms.fixed_use, 0.0
        if option != OFF:
            for e in uses.entries(option):
                weight += uses.value[e] if uses.column[e] == row else 0.0
        return weight

    def _lacks_stock(self, option: int, extra: float) -> bool:
        """Whether a resource of the option is short, if `extra` times its need is added."""
        inventory, is_short = self.inventory, False
        # Where a round makes one sale, each open option has stock for it.
        needs = inventory.arms.fixed_use if inventory.sells_one else inventory.min_required
        for e in needs.entries(option):
            i = needs.column[e]
            room = self.free[i] + inventory.tolerance[i] - self.needed[i]
            is_short |= extra * needs.value[e] > room and i < len(self.free) - 1
        return is_short

    def _choose(self, product: int, option: int) -> None:
        self._count(self.chosen[product], -1.0)
        self._count(option, 1.0)
        self.chosen[product] = option

    def _count(self, option: int, sign: float) -> None:
        if option != OFF:
            self.fill += sign * self.lp.space[option]
            self.products += sign
            self.inventory.min_required.add_to(self.needed, option, sign)
            if self.counts_rounds:
                arms = self.inventory.arms
                for e in arms.fixed_use.entries(option):
                    if arms.is_signed[arms.fixed_use.column[e]]:
                        self.needed[arms.fixed_use.column[e]] += sign * arms.fixed_use.value[e]


def new_repair(problem: Problem, lp: OptionLp, inventory: Inventory) -> Repair:
    """No option chosen. It may promise all that the inventory holds."""
    products, rules = len(lp.required), problem.rules or no_rules(0)
    pairs = np.vstack([rules.price_order, rules.price_order[:, ::-1]])
    signs = np.repeat([1.0, -1.0], len(rules.price_order))
    return Repair(
        lp=lp,
        inventory=inventory,
        free=inventory.remaining,
        needed=np.zeros(len(lp.budget)),
        limit=np.full(len(lp.budget), np.inf),
        price=constant(problem.offers.price[problem.items.offer]),
        order=sparse_rows(csr_array((signs, tuple(pairs.T)), (products, products))),
        net=np.zeros(len(lp.reward)),
        chosen=np.full(products, OFF),
        rate=np.zeros(products),
        max_products=float(rules.max_products),
        counts_rounds=bool(problem.sparse_fixed_use[:, problem.is_signed].nnz),
    )
