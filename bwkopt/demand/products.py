"""The demand model of arms that hold several products, which may take sales from one another."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bwkopt.core.arms import ArmTable, Outcome, arm_table
from bwkopt.core.arrays import Floats, constant
from bwkopt.core.choice import ChoiceTable, OptionDemand, uncapped_demand
from bwkopt.core.problem import Problem
from bwkopt.core.sparse import SparseRows
from bwkopt.demand.category_logit import CategoryLogit, new_category_logit
from bwkopt.demand.customer_types import TYPES, CustomerTypes, new_customer_types
from bwkopt.demand.options import Options, options_of
from bwkopt.demand.pooled_curves import curve_layout
from bwkopt.demand.protocol import Exploration
from bwkopt.demand.round_log import RoundLog, new_round_log
from bwkopt.jit import Struct

MISSING_PAIRS = 5.0
"""A round is taken to have one customer once so many rounds should have sold two, and none has."""
STRAY_PAIRS = 0.05
"""The share of those that may have, as when two customers are booked as one."""


class EitherForm(Struct):
    """For sales of 0 or 1: the model of one customer, if no round sells two, and else of totals."""

    totals: CategoryLogit
    types: CustomerTypes
    sales: Floats
    """By product."""
    rounds: float = 0.0
    pairs: float = 0.0
    """The rounds, and those in which two products sold."""
    has_one_customer: bool = False

    def update(self, outcome: Outcome) -> None:
        self.totals.update(outcome)
        if outcome.is_past:  # Its round may have come in pieces.
            return
        sold, product = 0, self.totals.facts.product
        for place in outcome.places():
            self.sales[product[self.totals.log.of_item[outcome.item(place)]]] += outcome.sales[
                place
            ]
            sold += 1 if outcome.sales[place] > 0 else 0
        self.rounds, self.pairs = self.rounds + 1, self.pairs + (1 if sold > 1 else 0)

    def refit(self) -> None:
        total, squares, before = 0.0, 0.0, self.has_one_customer
        for j in range(len(self.sales)):
            total, squares = total + self.sales[j], squares + self.sales[j] * self.sales[j]
        expected = (total * total - squares) / (2 * self.rounds + total + 1e-9)
        self.has_one_customer = expected > MISSING_PAIRS and self.pairs < STRAY_PAIRS * expected
        if self.has_one_customer != before:
            choice = self.types.drawn.choice
            for e in range(len(choice.weight)):
                choice.weight[e] = choice.potential.value[e] = 0.0
        if self.has_one_customer:
            for _ in range(1 if before else 10):
                self.types.refit()
        else:
            self.totals.refit()

    def sample(self, means: Floats, exploration: Exploration, rng: np.random.Generator) -> bool:
        if self.has_one_customer:
            return self.types.sample(means, exploration, rng)
        return self.totals.sample(means, exploration, rng)

    def discount(self, keep: float) -> None:
        self.totals.discount(keep)


class ProductDemand(Struct):
    """A `DemandEstimator` whose draw also says how the options substitute."""

    log: RoundLog
    form: Any
    """A `CategoryLogit`, `CustomerTypes` or `EitherForm`."""
    drawn: OptionDemand
    usual: Floats
    """By option: the drawn mean sales beside the usual rivals."""
    arms: ArmTable
    is_listed: bool
    has_rivals: bool = False
    """Whether any option takes sales from others in the latest draw. If not, `drawn` is stale."""

    def update(self, outcome: Outcome) -> None:
        self.log.add(outcome)
        self.form.update(outcome)

    def refit(self) -> None:
        self.form.refit()

    def sample(self, means: Floats, exploration: Exploration, rng: np.random.Generator) -> None:
        """A listed item gets its sales in its arm, and an option those beside the usual rivals."""
        self.has_rivals = self.form.sample(self.usual, exploration, rng)
        arms, of_item = self.arms, self.log.of_item
        if self.has_rivals and self.is_listed:
            self.drawn.write_listed(arms, of_item, means)
        else:
            for item in range(len(means)):
                means[item] = self.usual[of_item[item]]
        for item in range(len(means)):
            is_known = arms.low[item] == arms.high[item]
            means[item] = arms.low[item] if is_known else min(means[item], arms.units[item])

    def write_rival_factors(self, outcome: Outcome, usual: Floats, factors: Floats) -> None:
        """Write each option's drawn sales in a described arm, over its `usual` ones."""
        drawn = self.drawn
        if self.has_rivals:
            drawn.choice.clear()
            for place in outcome.places():
                drawn.choice.add(outcome.item(place), 1.0)
        for place in outcome.places():
            o, factors[place] = outcome.item(place), 1.0
            if self.has_rivals and not outcome.is_past and usual[o] > 0:
                factors[place] = drawn.sales(o, drawn.choice.demand(o)) / usual[o]

    def discount(self, keep: float) -> None:
        self.log.discount(keep)
        self.form.discount(keep)


def has_several_products(problem: Problem) -> bool:
    """Whether `ProductDemand` is the model for the problem."""
    is_combined = problem.structure == "falling" and np.diff(problem.items.start).max() > 1
    return bool(problem.description or is_combined)


def has_types(problem: Problem) -> bool:
    """Whether several products each sell one unit at most, so that a round may be one customer."""
    is_binary = ((problem.item_measure == "binary") & (problem.item_low < problem.item_high)).all()
    return bool(is_binary and problem.structure == "falling" and len(problem.products) > 1)


def product_demand(problem: Problem) -> Callable[[], ProductDemand]:
    """A function that makes a model with no data."""
    options, with_types = options_of(problem), has_types(problem)
    layout, has_totals = curve_layout(problem, options), not (with_types and problem.customers == 1)

    def start() -> ProductDemand:
        log, drawn = (
            new_round_log(problem, options),
            blank_demand(options, has_totals, TYPES * with_types),
        )
        forms: list[Any] = (
            [new_category_logit(problem, options, layout, log, drawn)] if has_totals else []
        )
        forms += [new_customer_types(problem, options, log, drawn)] if with_types else []
        form = (
            EitherForm(forms[0], forms[1], np.zeros(len(options.category)))
            if forms[1:]
            else forms[0]
        )
        usual = np.zeros(len(options.item))
        return ProductDemand(log, form, drawn, usual, arm_table(problem), not problem.description)

    return start


def blank_demand(options: Options, by_category: bool, types: int) -> OptionDemand:
    """No demand, with an entry for each option in its category's market and then in each type's."""
    own = types + options.category[options.product][:, None]
    markets = np.hstack([own[:, : int(by_category)], np.tile(np.arange(types), (len(own), 1))])
    start = markets.shape[1] * np.arange(len(own) + 1)
    potential = SparseRows(constant(start), constant(markets.ravel()), np.zeros(markets.size))
    return uncapped_demand(
        ChoiceTable(potential, np.zeros(markets.size), np.ones(markets.max() + 1))
    )
