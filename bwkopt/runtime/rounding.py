"""Draw one arm from the options' shares, by dependent rounding.

Pivotal sampling (Deville and Tillé) settles the products two at a time, so that each option keeps
its chance and the space that they take together hardly varies. `Repair` then mends the draw.
"""

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.core.inventory import Inventory
from bwkopt.core.problem import Problem
from bwkopt.engines.described.option_lp import OptionLp, OptionSolution
from bwkopt.jit import Struct
from bwkopt.runtime.repair import OFF, Repair, new_repair
from bwkopt.runtime.sampling import NEGLIGIBLE
from bwkopt.runtime.timing import last_uses

TOP_UPS = 2
"""Where space is scarce, so many products may be moved up into the room that is left."""


class Rounding(Struct):
    """Chooses an option, or none, for each product, and writes the arm into `outcome`."""

    lp: OptionLp
    repair: Repair
    outcome: Outcome
    last_use: Floats
    """By resource: the last round in which some option can use it."""
    chosen: Ints
    """That of `repair`."""
    larger: int = OFF
    chance: float = 0.0
    """After `_narrow`: the product's other option, which takes more space, and its chance."""

    def draw(
        self, shares: Floats, total: float, prices: OptionSolution, rng: np.random.Generator
    ) -> bool:
        """Draw and mend an arm, from shares of `total`. False if there is none to play."""
        self.repair.write_net_rewards(prices.duals)
        self._round_pivotally(shares, total, rng)
        top_ups = TOP_UPS if prices.space_prices[0] > 0 else 0
        return self.repair.mend(top_ups) and self.repair.write_arm(self.outcome)

    def _round_pivotally(self, shares: Floats, total: float, rng: np.random.Generator) -> None:
        """One product at a time is undecided. It meets the next, and one of the two is settled."""
        undecided, larger, chance, step = OFF, OFF, 0.0, 0.0
        for j in range(len(self.chosen)):
            self._narrow(j, shares, total, rng)
            if self.chance == 0:
                continue
            own_step = self.repair.space(self.larger) - self.repair.space(self.chosen[j])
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
            if self.repair.space(other) < self.repair.space(likeliest):
                self.chosen[j], self.larger, self.chance = other, likeliest, top / total


def new_rounding(
    problem: Problem, lp: OptionLp, inventory: Inventory, outcome: Outcome
) -> Rounding:
    """The rounding for a new run, which may promise all that the inventory holds."""
    repair = new_repair(problem, lp, inventory)
    return Rounding(lp, repair, outcome, constant(last_uses(problem)), repair.chosen)


def set_options(rounding: Rounding, options: Ints, problem: Problem, in_stock: Flags) -> str | None:
    """Make these options the arm, or return what is wrong with them, as the end of a sentence."""
    lp, product = rounding.lp, problem.require_description().product[options]
    rounding.chosen[:] = OFF
    rounding.chosen[product] = options
    needs, fill = rounding.repair.inventory.min_required, lp.space[options].sum()
    matrix = csr_array((needs.value, needs.column, needs.start), (len(lp.open), len(lp.budget)))
    is_short = (
        matrix[options].sum(axis=0) > rounding.repair.free + rounding.repair.inventory.tolerance
    )
    is_short &= problem.is_constraint | (not problem.sells_one)
    lacking = lp.required & np.maximum.reduceat(lp.open, lp.first[:-1]) & (rounding.chosen == OFF)
    flaws = {
        "holds {} twice": (problem.products, np.flatnonzero(np.bincount(product) > 1)),
        "holds {}, an option that is not available": (problem.columns, options[~in_stock[options]]),
        "needs more of {} than is left": (problem.resources, np.flatnonzero(is_short[:-1])),
        "lacks the required product {}": (problem.products, np.flatnonzero(lacking)),
    }
    for text, (names, found) in flaws.items():
        if len(found):
            return text.format(repr(names[found[0]]))
    most = (
        np.inf
        if problem.require_description().counts_products
        else lp.capacity * (1 + SPACE_ROUNDING)
    )
    if not lp.min_fill * (1 - SPACE_ROUNDING) <= fill <= most:
        limit = (
            f"capacity is {lp.capacity:g}" if fill > lp.capacity else f"min_fill is {lp.min_fill:g}"
        )
        return f"fills {fill:.12g}, though {limit}"
    rounding.outcome.options[: len(options)], rounding.outcome.size = np.sort(options), len(options)
    return None
