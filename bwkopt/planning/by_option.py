"""The option LP of a scenario whose arms are described, or were enumerated from options."""

import math
from functools import lru_cache

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.contents import distinct_options
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.engines.choice.linearisation import TrueLinearisation
from bwkopt.engines.described.declared import solve_options
from bwkopt.engines.described.option_lp import OptionLp, fluid_option_lp
from bwkopt.formatting import quoted


def option_lp(scenario: Scenario, pulls: Floats, duals: Floats) -> OptionLp | None:
    """The option LP on the true means, or None if the arms are not made of options.

    Under substitution it is linearised about a plan, which has these pulls and these duals.
    """
    problem, truth = scenario.problem, scenario.require_truth()
    if problem.description and truth.has_rivals:
        shares, prices = pulls / problem.budgets[-1], np.append(duals[:-1], 0.0)
        return TrueLinearisation(problem, truth).option_lp(shares, prices)
    if problem.description:
        return fluid_option_lp(problem, truth.mean_quantities)
    if problem.by_option is None:
        return None
    options, own = item_options(problem), np.zeros(len(problem.by_option.columns))
    if truth.has_rivals and truth.by_option:
        shares = np.bincount(options, pulls[problem.items.arm], len(own)) / problem.budgets[-1]
        prices = np.append(duals[~problem.clocks], 0.0)
        lp = TrueLinearisation(problem.by_option, truth.by_option).option_lp(shares, prices)
    else:
        own[options] = truth.mean_quantities
        lp = fluid_option_lp(problem.by_option, own)
    lp.open[:] = np.bincount(options, minlength=len(own)) > 0
    lp.held[:] = lp.required  # Every listed arm holds them.
    return lp


@lru_cache(maxsize=4)
def item_options(problem: Problem) -> Ints:
    """For each item of the listed arms, its option in `problem.by_option`."""
    twin = problem.by_option or problem
    keys, own_keys = _keys(twin), _keys(problem)
    option = {keys[distinct]: o for o, distinct in enumerate(distinct_options(twin).of_item)}
    return np.array([option[key] for key in own_keys])[distinct_options(problem).of_item]


def space_prices(lp: OptionLp) -> Floats:
    """By period: what a unit of space is worth in a round, by the option LP."""
    if math.isinf(lp.capacity) and not lp.min_fill:
        return np.zeros(len(lp.rounds))
    return solve_options(lp, "pyomo").solution.space_prices


def short_required_warning(problem: Problem, held: Flags | None) -> str | None:
    """The warning, if the LP does not hold a required product, since its stock cannot last."""
    if held is None or not len(
        short := np.flatnonzero(problem.require_description().required & ~held)
    ):
        return None
    limit = "stock, or the room under a cap," if problem.constraints else "stock"
    return (
        f"Required, but without the {limit} to last at any price: "
        f"{quoted([problem.products[j] for j in short])}. The plan and the bound are free to leave "
        "such a product off. A policy offers it until it is sold out."
    )


def _keys(problem: Problem) -> list[tuple[str, float, float]]:
    product, price, units, _ = distinct_options(problem)
    return list(zip([problem.products[j] for j in product], price, units, strict=True))
