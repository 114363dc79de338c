"""The option LP's coefficients under substitution, about given shares of the rounds.

Each option is credited with its mean sales beside the other products at their average weights, and
is charged the net reward that it takes from them. Where the shares are those of one arm, and no
display caps sales, that is exactly what changing one product would gain.
"""

from typing import Final

import numpy as np

from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.choice import OptionDemand, uncapped_demand
from bwkopt.core.problem import Problem
from bwkopt.core.truth import Truth
from bwkopt.engines.described.option_lp import OptionLp, fluid_option_lp
from bwkopt.jit import Kernel, Struct

MOST_NET = 10.0
"""Where there are floors, a unit counts as worth so many of the top margin at the most."""


class Linearisation(Struct):
    """Works out each option's sales, and what it takes from the others."""

    model: OptionDemand
    first: Ints
    """By product: its first option, with one more entry for the end."""
    shares: Floats
    net: Floats
    """By option, as given: its share of the rounds, and the net reward of a unit sold."""
    demand: Floats
    sales: Floats
    taken: Floats
    """By option, as found: its mean demand and sales, and what the others lose by it."""
    crowding: Floats
    stake: Floats
    """By entry of the model: 1 and the other products' weights in its market; and the net reward
    that moves with the demand from there."""
    at_stake: Floats
    own: Floats
    """By market: the sum of those stakes, and working memory."""
    most_net: Final[float]
    """The size that `net` is cut to. A missed floor's penalty would otherwise raise itself."""

    def find_demand(self) -> None:
        """Set `demand` from the shares."""
        choice, potential = self.model.choice, self.model.choice.potential
        choice.clear()
        for o in range(len(self.shares)):
            if self.shares[o] > 0:
                choice.add(o, self.shares[o])
        for j in range(len(self.first) - 1):
            self._sum_own(j, choice.weight)
            for o in range(self.first[j], self.first[j + 1]):
                demand = 0.0
                for e in potential.entries(o):
                    m = potential.column[e]
                    self.crowding[e] = max(choice.total[m] - self.own[m], 1.0)
                    demand += potential.value[e] / (self.crowding[e] + choice.weight[e])
                self.demand[o] = demand

    def find_sales(self) -> None:
        """Set `sales` and `taken` from `demand`."""
        model, choice, potential = self.model, self.model.choice, self.model.choice.potential
        for m in range(len(self.at_stake)):
            self.at_stake[m] = 0.0
        for o in range(len(self.shares)):
            kept = 1 / (1 + model.saturation[o] * self.demand[o])
            self.sales[o] = model.gain[o] * self.demand[o] * kept
            worth = (
                min(max(self.net[o], -self.most_net), self.most_net) * model.gain[o] * kept * kept
            )
            for e in potential.entries(o):
                self.stake[e] = worth * potential.value[e] / (self.crowding[e] + choice.weight[e])
                self.at_stake[potential.column[e]] += self.shares[o] * self.stake[e]
        for j in range(len(self.first) - 1):
            self._sum_own(j, self.stake)
            for o in range(self.first[j], self.first[j + 1]):
                taken = 0.0
                for e in potential.entries(o):
                    m, rest, weight = potential.column[e], self.crowding[e], choice.weight[e]
                    unrivalled = (self.at_stake[m] - self.own[m]) * choice.total[m] / rest
                    taken += unrivalled * weight / (rest + weight)
                self.taken[o] = taken

    def _sum_own(self, product: int, by_entry: Floats) -> None:
        """Set `own` to the product's part of a sum by market, in the markets that it is in."""
        potential, first, last = (
            self.model.choice.potential,
            self.first[product],
            self.first[product + 1],
        )
        for e in range(potential.start[first], potential.start[last]):
            self.own[potential.column[e]] = 0.0
        for o in range(first, last):
            if self.shares[o] > 0:
                for e in potential.entries(o):
                    self.own[potential.column[e]] += self.shares[o] * by_entry[e]


def new_linearisation(problem: Problem, model: OptionDemand) -> Linearisation:
    """A linearisation about equal shares for each product's options."""
    description, options = problem.require_description(), len(problem.columns)
    shares = 1 / np.diff(description.first)[description.product]
    demand, sales, taken = np.zeros((3, options))
    crowding, stake = np.zeros((2, len(model.choice.weight)))
    at_stake, own = np.zeros((2, len(model.choice.total)))
    return Linearisation(
        model,
        constant(description.first),
        shares,
        problem.offers.margin[problem.items.offer],
        demand,
        sales,
        taken,
        crowding,
        stake,
        at_stake,
        own,
        MOST_NET * np.abs(problem.offers.margin).max() if problem.is_signed.any() else np.inf,
    )


class TrueLinearisation:
    """The linearisation of a true demand, whose capped sales are exact at the shares."""

    def __init__(self, problem: Problem, truth: Truth) -> None:
        self._problem, self._truth = problem, truth
        self.point = new_linearisation(
            problem, uncapped_demand(truth.require_choice().item_table())
        )
        self._find_demand = Kernel(Linearisation.find_demand, self.point, lazy=True)
        self._find_sales = Kernel(Linearisation.find_sales, self.point, lazy=True)

    def match_sales(self, shares: Floats) -> tuple[Floats, Floats, Floats]:
        """Move to these shares. Return each option's demand, its sales, and their slope in that."""
        point, options = self.point, np.arange(len(shares))
        point.shares[:] = shares
        self._find_demand.call()
        demand = np.maximum(point.demand, 1e-200)
        sales, slope = (self._truth.sales_at(options, demand, slope) for slope in (False, True))
        response = np.clip(slope * demand / np.maximum(sales, 1e-300), 1e-6, 1.0)
        point.model.gain[:] = sales / (response * demand)
        point.model.saturation[:] = (1 / response - 1) / demand
        return demand, sales, slope

    def move_to(self, shares: Floats, net: Floats) -> None:
        """Linearise about these shares, where a unit of each option has this net reward."""
        self.match_sales(shares)
        self.point.net[:] = net
        self._find_sales.call()

    def option_lp(self, shares: Floats, duals: Floats) -> OptionLp:
        """The option LP about these shares, where resources have these prices."""
        point, problem = self.point, self._problem
        self.move_to(shares, problem.net_rewards(duals)[1])
        lp = fluid_option_lp(problem, point.sales)
        lp.reward[:] -= point.taken
        return lp
