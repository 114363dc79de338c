"""The data of the pricing problem under substitution, for one period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.description import SPACE_ROUNDING
from bwkopt.core.problem import Problem
from bwkopt.core.truth import Truth
from bwkopt.engines.described.arm_rules import Groups, groups_of
from bwkopt.engines.described.option_lp import OptionLp


@dataclass(frozen=True, eq=False)
class PricedOptions:
    """The options that the best arm may hold, with their rewards net of the resources' prices."""

    truth: Truth
    options: Ints
    product: Ints
    space: Floats
    per_round: Floats
    per_unit: Floats
    """These five are by option that is kept. Its product is numbered among those that have one."""
    held: Flags
    """By such product: whether every arm holds it."""
    capacity: float
    min_fill: float
    groups: Groups = ()
    """Those of the rules, by the places of the options."""

    @classmethod
    def of(
        cls, problem: Problem, truth: Truth, lp: OptionLp, duals: Floats, period: int
    ) -> "PricedOptions":
        """Where any product may be left off, an option that loses money even alone is not kept."""
        per_round, per_unit = problem.net_rewards(duals)
        kept = lp.on_sale[period]
        if not (lp.min_fill or lp.held[lp.product[kept]].any()):
            kept &= per_round + per_unit * truth.mean_quantities > 0
        options = np.flatnonzero(kept)
        products, product = np.unique(lp.product[options], return_inverse=True)
        by_option = lp.space[options], per_round[options], per_unit[options]
        places = ((np.flatnonzero(np.isin(options, own)), most) for own, most in groups_of(problem))
        groups = tuple((tuple(own.tolist()), most) for own, most in places if len(own) > most)
        limits = lp.held[products], lp.capacity, lp.min_fill
        return cls(truth, options, product, *by_option, *limits, groups)

    @cached_property
    def first(self) -> Ints:
        """By product: the place of its first option."""
        return np.flatnonzero(np.diff(self.product, prepend=-1))

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Floats, Floats]:
        """For each option in each of its markets: its place, the market, the potential, the weight.

        The markets are numbered among those that have an option.
        """
        choice = self.truth.require_choice()
        place, entry = choice.entries(self.options)
        market = np.unique(choice.market[entry], return_inverse=True)[1]
        return place, market, choice.potential[entry], choice.weight[entry]

    @cached_property
    def most_weight(self) -> Floats:
        """By market: the largest weight that an arm can have."""
        place, market, _, weight = self.entries
        most = np.zeros((len(self.first), market.max(initial=0) + 1))
        np.maximum.at(most, (self.product[place], market), weight)
        return most.sum(axis=0)

    @property
    def is_capped(self) -> bool:
        """Whether the demand for some option can pass its units."""
        return bool(self.truth.is_capped[self.options].any())

    @property
    def has_separate_markets(self) -> bool:
        """Whether all of each product's demand comes from one market."""
        place, market, _, _ = self.entries
        pairs = np.unique(np.column_stack([self.product[place], market]), axis=0)
        return len(pairs) == len(np.unique(pairs[:, 0]))

    def fits(self, fill: Floats) -> Flags:
        """Whether arms that take this space keep to the shelf's limits."""
        most, least = self.capacity * (1 + SPACE_ROUNDING), self.min_fill * (1 - SPACE_ROUNDING)
        return (least <= fill) & (fill <= most)

    def value(self, places: Ints) -> float:
        """The net reward of the arm that holds the options in these places."""
        sales = self.truth.sales_in(self.options[places], 0 * places)
        return float(self.per_round[places].sum() + self.per_unit[places] @ sales)
