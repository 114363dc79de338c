"""The regret of a run whose rounds differ, from each round's own shadow prices and bound.

With v_t the bound on round t's net reward and ζ_t its prices, the plan's bound is Σ v_t plus each
supply at the price of its arrival. A pull's gap is v_t less its true mean net reward. What is
stranded is the supplies' worth less each use at the price of its round, so stock that is held back
until a delivery has lowered its price counts too. Rewards and prices here are net of salvage.
"""

from dataclasses import replace

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.engines.scheduled.planning import ScheduledOptimum
from bwkopt.engines.scheduled.true_sales import TrueSales, true_sales
from bwkopt.jit import Struct
from bwkopt.simulation.regret import RunResult
from bwkopt.simulation.totals import Totals


class RoundDuals(Struct):
    """The plan's duals and the true sales, which every run of a scenario shares."""

    true: TrueSales
    situation: Ints
    """By round."""
    period: Ints
    value: Floats
    space_price: Floats
    """These three are by situation."""
    prices: Floats
    """Periods × resources."""
    salvage: Floats
    space: Floats
    part: Floats
    """By item: the space that it takes, and its share of its column's fixed reward and use."""


class ScheduledTotals(Struct):
    """What a run has lost and used so far, at the prices of its rounds."""

    duals: RoundDuals
    lost: Floats
    """By listed arm: the gaps of its pulls."""
    earned: Floats
    """By product, and last for space: the true mean rewards, net of stock and space."""
    used: Floats
    cut: Floats
    """By resource: the `Totals`' use and cut use, as of the last round."""
    spent: Floats
    """By resource: the worth of its use."""
    cut_worth: float = 0.0
    played_value: float = 0.0

    def count(self, outcome: Outcome, demand: Floats, t: int, totals: Totals) -> None:
        """Count a round's pull, whose items had this mean demand, once `totals` have."""
        duals, arms, situation = self.duals, outcome.arms, self.duals.situation[t - 1]
        prices, gap = duals.prices[duals.period[situation]], duals.value[situation]
        for place in outcome.places():
            item = outcome.item(place)
            column, margin = item if outcome.is_described else outcome.arm, arms.margin[item]
            fixed = arms.fixed_reward[column] - arms.fixed_use.dot(column, prices)
            margin -= arms.bills.dot(arms.bill[item], prices)
            net = duals.part[item] * fixed + margin * duals.true.sales(item, demand[place])
            rent = duals.space_price[situation] * duals.space[item]
            self.earned[duals.true.product[item]] += net - rent
            self.earned[-1] += rent
            gap -= net
        self.lost[outcome.arm] += gap
        self.played_value += duals.value[situation]
        totals.wrong_arms += gap
        for i in range(len(prices)):
            use = totals.used[i] - self.used[i]
            totals.reward += duals.salvage[i] * use  # The policy's rewards were net of this.
            self.spent[i] += prices[i] * use
            self.cut_worth += prices[i] * (totals.cut_use[i] - self.cut[i])
            self.used[i], self.cut[i] = totals.used[i], totals.cut_use[i]


class ScheduledRegret:
    """Makes the totals of a scenario's runs, and turns them into regret."""

    def __init__(self, best: ScheduledOptimum) -> None:
        timeline, problem = best.timeline, best.timeline.problem
        self._best, items, shelf = best, problem.items, problem.description
        prices = np.zeros((len(timeline.ends), len(problem.resources)))
        prices[:, timeline.stocks] = best.prices - timeline.salvage
        self._worth = np.zeros(len(problem.resources))
        self._worth[timeline.stocks] = (prices[:, timeline.stocks] * timeline.supply).sum(axis=0)
        self._worth[-1] = best.bounds.values @ timeline.rounds
        sizes = np.where(np.isfinite(items.stocked), items.stocked, 1.0)
        self.duals = RoundDuals(
            true=true_sales(timeline.truth),
            situation=constant(timeline.situation),
            period=constant(timeline.period),
            value=constant(best.bounds.values),
            space_price=constant(best.bounds.space_prices),
            prices=constant(prices),
            salvage=constant(problem.salvage),
            space=constant(shelf.space if shelf else np.zeros(len(sizes))),
            part=constant(sizes / np.bincount(items.arm, sizes)[items.arm]),
        )
        self._planned = self._planned_earnings()

    def new_totals(self) -> ScheduledTotals:
        """The totals before the first round."""
        problem = self._best.timeline.problem
        by_name = np.zeros(len(problem.columns)), np.zeros(len(problem.products) + 1)
        return ScheduledTotals(self.duals, *by_name, *np.zeros((3, len(problem.resources))))

    def completed(self, result: RunResult, own: ScheduledTotals, totals: Totals) -> RunResult:
        """The result of a run that is over, with its regret.

        A product loses what it falls short of its net reward in the plan. Those parts are
        estimates, and are scaled to the gaps.
        """
        problem, stranded = self._best.timeline.problem, self._worth - own.spent
        stranded[-1] -= own.played_value
        short = np.maximum(
            self._planned * own.played_value / (self._worth[-1] or 1) - own.earned, 0
        )
        shares = short / short.sum() if short.any() else np.arange(len(short)) == 0
        names = (problem.by_option or problem).products
        order = [problem.products.index(name) for name in names if name in problem.products]
        by_product = np.zeros(len(names) + 1)
        by_product[[name in problem.products for name in names] + [True]] = shares[[*order, -1]]
        return replace(
            result,
            stranded_by_resource=stranded,
            cut_off=totals.cut_reward - own.cut_worth,
            by_arm=own.lost,
            by_product=by_product * result.wrong_arms,
        )

    def _planned_earnings(self) -> Floats:
        """`ScheduledTotals.earned`, for the plan."""
        best, timeline = self._best, self._best.timeline
        problem, (situation, _, item, share, sales) = timeline.problem, best.entries
        (fixed, per_unit), period = timeline.net_rewards(best.prices), timeline.period[situation]
        net = self.duals.part[item] * fixed[period, problem.items.arm[item]]
        net += per_unit[period, problem.items.offer[item]] * sales
        rounds = share * timeline.rounds[situation]
        rent = best.bounds.space_prices[situation] * self.duals.space[item]
        product, count = timeline.effects.product[item], len(problem.products)
        return np.append(np.bincount(product, rounds * (net - rent), count), rounds @ rent)
