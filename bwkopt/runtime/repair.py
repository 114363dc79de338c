"""Mend a choice of options, at the least loss, so that it is an arm that can be played."""

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.core.inventory import Inventory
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
    """By resource: what the chosen options need at the least."""
    net: Floats
    """By option: its reward less what its uses are worth."""
    chosen: Ints
    """By product: its option, or `OFF`."""
    rate: Floats
    """By product: a lower bound on what moving it loses, for each unit of space that is wanted."""
    fill: float = 0.0

    def mend(self, top_ups: int) -> bool:
        """Make it fit the stock and the shelf, and hold the required products. False if it cannot.

        Up to `top_ups` products are then moved up into the room that is left, where that gains.
        """
        lp = self.lp
        self._recount()
        self._add_required()
        self._drop_what_lacks_stock()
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

    def _recount(self) -> None:
        """Work out `fill` and `needed` from the chosen options."""
        self.fill = 0.0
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
                    if lp.open[o] and (best == OFF or self.net[o] > self.net[best]):
                        best = o
                self._choose(j, best)

    def _drop_what_lacks_stock(self) -> None:
        """Where products share a resource that is nearly gone, the required ones go last."""
        for sweep in range(2):
            for j in range(len(self.chosen)):
                is_due = self.chosen[j] != OFF and (sweep == 1 or not self.lp.required[j])
                if is_due and self._lacks_stock(self.chosen[j], 0.0):
                    self._choose(j, OFF)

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
        if option == OFF:
            return not self.lp.required[product]
        old = self.chosen[product]
        self._choose(product, OFF)
        is_allowed = self.lp.open[option] and not self._lacks_stock(option, 1.0)
        self._choose(product, old)
        return is_allowed

    def _lacks_stock(self, option: int, extra: float) -> bool:
        """Whether a resource of the option is short, if `extra` times its need is added."""
        needs, is_short = self.inventory.min_required, False
        if self.inventory.sells_one:  # Each open option has stock for the round's one sale.
            return False
        for e in needs.entries(option):
            i = needs.column[e]
            room = self.free[i] + self.inventory.tolerance[i] - self.needed[i]
            is_short |= extra * needs.value[e] > room and i < len(self.free) - 1
        return is_short

    def _choose(self, product: int, option: int) -> None:
        self._count(self.chosen[product], -1.0)
        self._count(option, 1.0)
        self.chosen[product] = option

    def _count(self, option: int, sign: float) -> None:
        if option != OFF:
            self.fill += sign * self.lp.space[option]
            self.inventory.min_required.add_to(self.needed, option, sign)


def new_repair(lp: OptionLp, inventory: Inventory) -> Repair:
    """No option chosen. It may promise all that the inventory holds."""
    products = len(lp.required)
    needed, net = np.zeros(len(lp.budget)), np.zeros(len(lp.reward))
    return Repair(
        lp, inventory, inventory.remaining, needed, net, np.full(products, OFF), np.zeros(products)
    )
