"""Draw the demand of a round in which products substitute, share customers or have features."""

import math

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.choice import ChoiceTable
from bwkopt.core.problem import Problem
from bwkopt.core.sold_shares import SoldShares, sold_shares
from bwkopt.core.truth import Truth
from bwkopt.demand.marginal_likelihood import log_gamma
from bwkopt.jit import Struct, jit
from bwkopt.simulation.sampler import DemandSampler, DemandTables, new_sampler


class OptionGaps(Struct):
    """What each option of a described arm loses at the true duals, by its mean demand."""

    fixed: Floats
    net: Floats
    """By option: its net reward in a round with no sale, and that of a unit sold. Both are empty
    where the gaps are not kept here."""
    shares: SoldShares


class ChoiceTables(Struct):
    """The true model of substitution, which every run of a scenario shares."""

    choice: ChoiceTable
    row: Ints
    alone: Floats
    is_exclusive: Flags
    """These three are by item."""
    gaps: OptionGaps
    customers: int


class ChoiceSampler(Struct):
    """Draws one run's requests and demand. Its methods are those of `DemandSampler`."""

    alone: DemandSampler
    tables: ChoiceTables
    choice: ChoiceTable
    uniforms: Floats
    """One more for each stream, by which demand is thinned."""
    gaps: Floats
    """For described arms, it sets each option's gap to what that is in the arm just played."""
    factor: Floats
    mean: Floats
    """By place of the arm: what the round multiplies its mean demand by; and that mean."""

    def draw_round(self, rounds_played: int) -> int:
        for stream in range(len(self.uniforms)):
            self.uniforms[stream] = self.alone.rng.random()
        return self.alone.draw_round(rounds_played)

    def draw_sales(self, outcome: Outcome) -> None:
        tables, choice, gaps = self.tables, self.choice, self.tables.gaps
        choice.clear()
        for place in outcome.places():
            choice.add(tables.row[outcome.item(place)], 1.0)
        customers = expected = float(tables.customers)
        for place in outcome.places():
            item = outcome.item(place)
            mean, alone = choice.demand(tables.row[item]) * self.factor[place], tables.alone[item]
            self.mean[place] = mean
            uniform = self.uniforms[self.alone.tables.stream[item]]
            if tables.is_exclusive[item]:  # Each takes its buyers from the customers who are left.
                demand = binomial(customers, mean / max(expected, 1e-300), uniform)
                customers, expected = customers - demand, expected - mean
            elif outcome.arms.whole[item]:
                demand = binomial(self.alone.demand(item), mean / max(alone, 1e-300), uniform)
            else:
                demand = self.alone.demand(item) * mean / max(alone, 1e-300)
            outcome.limit[place] = outcome.arms.units[item]
            outcome.sales[place] = min(demand, outcome.limit[place])
            if len(gaps.net):
                self.gaps[item] = -gaps.fixed[item] - gaps.net[item] * gaps.shares.sales(item, mean)


@jit
def binomial(trials: float, chance: float, uniform: float) -> float:
    """Invert a uniform number into a binomial count, searching outwards from the mode."""
    if trials == 0 or chance <= 0 or chance >= 1:
        return trials if chance >= 1 else 0.0
    if trials == 1:
        return 1.0 if uniform < chance else 0.0
    low = high = min(np.floor((trials + 1) * chance), trials)
    ways = log_gamma(trials + 1) - log_gamma(low + 1) - log_gamma(trials - low + 1)
    below = above = math.exp(ways + low * math.log(chance) + (trials - low) * math.log1p(-chance))
    odds, mode, left = chance / (1 - chance), low, uniform - below
    while left > 0 and below + above > 1e-18:
        above, high = above * odds * (trials - high) / (high + 1), high + 1
        if left < above:
            return high
        below, low = below * low / (odds * (trials - low + 1)), low - 1
        left -= above + below
        if left < 0:
            return low
    return mode


def choice_tables(problem: Problem, truth: Truth, duals: Floats) -> ChoiceTables | None:
    """The tables of a scenario's substitution, if it has any. `duals` are the true ones."""
    if not (choice := truth.choice):
        return None
    alone, none = truth.table_means if problem.schedule else choice.alone, np.zeros(0)
    gaps = OptionGaps(none, none, SoldShares(none, none, np.zeros((0, 0))))
    if problem.description and not problem.schedule:
        shares = sold_shares(truth, alone, choice.least_demand(problem.description.product))
        gaps = OptionGaps(*problem.net_rewards(np.append(duals[:-1], 0.0)), shares)
    row, alone, is_exclusive = map(constant, (choice.row, alone, choice.is_exclusive[choice.row]))
    return ChoiceTables(choice.table(), row, alone, is_exclusive, gaps, choice.customers)


def new_choice_sampler(
    tables: ChoiceTables, alone: DemandTables, rng: np.random.Generator, gaps: Floats, places: int
) -> ChoiceSampler:
    """A sampler for one run, whose arms have at most so many items."""
    own, sampler = tables.choice, new_sampler(alone, rng)
    choice = ChoiceTable(own.potential, own.weight, own.total.copy())
    uniforms = np.zeros(len(sampler.uniforms))
    return ChoiceSampler(sampler, tables, choice, uniforms, gaps, *np.ones((2, places)))
