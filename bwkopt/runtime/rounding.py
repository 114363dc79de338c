"""Draw one arm from the options' shares, by dependent rounding.

Pivotal sampling (Deville and Tillé) settles the products two at a time, so that each option keeps
its chance and the space that they take together hardly varies. The draw is then mended, at the
least cost, so that it fits the shelf and the stock and holds the required products.
"""

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.core.inventory import Inventory
from bwkopt.core.problem import Problem
from bwkopt.engines.described.option_lp import OptionLp, OptionSolution
from bwkopt.jit import Struct
from bwkopt.runtime.sampling import NEGLIGIBLE
from bwkopt.runtime.timing import last_uses

OFF, NO_MOVE = -1, -2
TOP_UPS = 2
"""Where space is scarce, so many products may be moved up into the room that is left."""


class Rounding(Struct):
    """Chooses an option, or none, for each product, and writes the arm into `outcome`."""

    lp: OptionLp
    inventory: Inventory
    outcome: Outcome
    free: Floats
    """By resource: what may be promised. In live use it leaves out what is reserved."""
    needed: Floats
    """By resource: what the chosen options need at the least."""
    last_use: Floats
    """By resource: the last round in which some option can use it."""
    net: Floats
    """By option: its reward less what its uses are worth."""
    chosen: Ints
    """By product: its option, or `OFF`."""
    fill: float = 0.0
    larger: int = OFF
    chance: float = 0.0
    """After `_narrow`: the product's other option, which takes more space, and its chance."""

    def draw(
        self, shares: Floats, total: float, prices: OptionSolution, rng: np.random.Generator
    ) -> bool:
        """Draw and mend an arm, from shares of `total`. False if there is none to play."""
        self._write_net_rewards(prices.duals)
        self._round_pivotally(shares, total, rng)
        self._recount()
        self._add_required()
        self._drop_what_lacks_stock()
        most, least = (
            self.lp.capacity * (1 + SPACE_ROUNDING),
            self.lp.min_fill * (1 - SPACE_ROUNDING),
        )
        while not least <= self.fill <= most:
            if not self._move((most if self.fill > most else least) - self.fill, np.inf):
                return False
        for _ in range(TOP_UPS if prices.space_prices[0] > 0 else 0):
            if not self._move(SPACE_ROUNDING * most, 0.0):
                break
        return self._write_arm()

    def _write_arm(self) -> bool:
        """Write the chosen options into the outcome. False if there are none."""
        size = 0
        for j in range(len(self.chosen)):
            if self.chosen[j] != OFF:
                self.outcome.options[size] = self.chosen[j]
                size += 1
        self.outcome.size = size
        return size > 0

    def _recount(self) -> None:
        """Work out `fill` and `needed` from the chosen options."""
        self.fill = 0.0
        for i in range(len(self.needed)):
            self.needed[i] = 0.0
        for j in range(len(self.chosen)):
            self._count(self.chosen[j], 1.0)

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

    def _round_pivotally(self, shares: Floats, total: float, rng: np.random.Generator) -> None:
        """One product at a time is undecided. It meets the next, and one of the two is settled."""
        undecided, larger, chance, step = OFF, OFF, 0.0, 0.0
        for j in range(len(self.chosen)):
            self._narrow(j, shares, total, rng)
            if self.chance == 0:
                continue
            own_step = self._space(self.larger) - self._space(self.chosen[j])
            if own_step == 0:
                self.chosen[j] = self.larger if rng.random() < self.chance else self.chosen[j]
                continue
            if undecided != OFF:
                gained = min((1 - chance) * step, self.chance * own_step)
                given = min(chance * step, (1 - self.chance) * own_step)
                moved = gained if rng.random() * (gained + given) < given else -given
                chance, self.chance = chance + moved / step, self.chance - moved / own_step
                if NEGLIGIBLE < chance < 1 - NEGLIGIBLE:
                    self.chosen[j] = self.larger if self.chance > 0.5 else self.chosen[j]
                    continue
                self.chosen[undecided] = larger if chance > 0.5 else self.chosen[undecided]
            undecided, larger, chance, step = j, self.larger, self.chance, own_step
        if undecided != OFF and rng.random() < chance:
            self.chosen[undecided] = larger

    def _narrow(self, j: int, shares: Floats, total: float, rng: np.random.Generator) -> None:
        """Leave a product two choices: its likeliest, and one drawn from the rest."""
        lp, off = self.lp, total
        for o in lp.options(j):
            off -= shares[o] if lp.open[o] else 0.0
        likeliest, top = OFF, off
        for o in lp.options(j):
            if lp.open[o] and shares[o] > top:
                likeliest, top = o, shares[o]
        self.chosen[j], self.chance = likeliest, 0.0
        if top < total * (1 - NEGLIGIBLE):
            other, draw = OFF, rng.random() * (total - top)
            for o in lp.options(j):
                if draw >= 0 and o != likeliest and lp.open[o]:
                    draw -= shares[o]
                    other = o if draw < 0 else OFF
            self.larger, self.chance = other, 1 - top / total
            if self._space(other) < self._space(likeliest):
                self.chosen[j], self.larger, self.chance = other, likeliest, top / total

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

    def _move(self, wanted: float, least: float) -> bool:
        """Change one product's option, to move the fill towards `wanted` at the least loss.

        False if no such change loses less than `least`.
        """
        lp, product, option = self.lp, 0, NO_MOVE
        space, net, room = lp.space, self.net, lp.capacity * (1 + SPACE_ROUNDING) - self.fill
        low, high = (0.0, room) if wanted > 0 else (-np.inf, 0.0)
        for j in range(len(self.chosen)):
            old, first = self.chosen[j], lp.first[j]
            held, worth = (space[old], net[old]) if old != OFF else (0.0, 0.0)
            for place in range(first - 1, lp.first[j + 1]):
                change = (space[place] if place >= first else 0.0) - held
                if low <= change <= high and change != 0:
                    new = place if place >= first else OFF
                    loss = (worth - (net[new] if new != OFF else 0.0)) * max(wanted / change, 1.0)
                    if loss < least and self._is_allowed(j, new):
                        product, option, least = j, new, loss
        if option != NO_MOVE:
            self._choose(product, option)
        return option != NO_MOVE

    def _is_allowed(self, product: int, option: int) -> bool:
        if option == OFF:
            return not self.lp.required[product]
        old = self.chosen[product]
        self._choose(product, OFF)
        is_allowed = self.lp.open[option] and not self._lacks_stock(option, 1.0)
        self._choose(product, old)
        return is_allowed

    def _choose(self, product: int, option: int) -> None:
        self._count(self.chosen[product], -1.0)
        self._count(option, 1.0)
        self.chosen[product] = option

    def _count(self, option: int, sign: float) -> None:
        if option != OFF:
            self.fill += sign * self.lp.space[option]
            self.inventory.min_required.add_to(self.needed, option, sign)

    def _space(self, option: int) -> float:
        return self.lp.space[option] if option != OFF else 0.0

    def _write_net_rewards(self, duals: Floats) -> None:
        reward, start, column, use = (
            self.lp.reward,
            self.lp.use.start,
            self.lp.use.column,
            self.lp.use.value,
        )
        for o in range(len(reward)):
            net = reward[o]
            for e in range(start[o], start[o + 1]):
                net -= duals[column[e]] * use[e]
            self.net[o] = net


def new_rounding(
    problem: Problem, lp: OptionLp, inventory: Inventory, outcome: Outcome
) -> Rounding:
    """The rounding for a new run, which may promise all that the inventory holds."""
    last_use = last_uses(problem)
    needed, chosen = np.zeros(len(last_use)), np.full(len(lp.required), OFF)
    return Rounding(
        lp,
        inventory,
        outcome,
        inventory.remaining,
        needed,
        constant(last_use),
        np.zeros(len(lp.reward)),
        chosen,
    )


def set_options(rounding: Rounding, options: Ints, problem: Problem) -> str | None:
    """Make these options the arm, or return what is wrong with them, as the end of a sentence."""
    lp, product = rounding.lp, problem.require_description().product[options]
    rounding.chosen[:] = OFF
    rounding.chosen[product] = options
    needs, fill = rounding.inventory.min_required, lp.space[options].sum()
    matrix = csr_array((needs.value, needs.column, needs.start), (len(lp.open), len(lp.budget)))
    is_short = matrix[options].sum(axis=0) > rounding.free + rounding.inventory.tolerance
    is_short &= not problem.sells_one
    lacking = lp.required & np.maximum.reduceat(lp.open, lp.first[:-1]) & (rounding.chosen == OFF)
    flaws = {
        "holds {} twice": (problem.products, np.flatnonzero(np.bincount(product) > 1)),
        "holds {}, an option that is not available": (problem.columns, options[~lp.open[options]]),
        "needs more of {} than is left": (problem.resources, np.flatnonzero(is_short[:-1])),
        "lacks the required product {}": (problem.products, np.flatnonzero(lacking)),
    }
    for text, (names, found) in flaws.items():
        if len(found):
            return text.format(repr(names[found[0]]))
    if not lp.min_fill * (1 - SPACE_ROUNDING) <= fill <= lp.capacity * (1 + SPACE_ROUNDING):
        limit = (
            f"capacity is {lp.capacity:g}" if fill > lp.capacity else f"min_fill is {lp.min_fill:g}"
        )
        return f"fills {fill:.12g}, though {limit}"
    rounding.outcome.options[: len(options)], rounding.outcome.size = np.sort(options), len(options)
    return None
