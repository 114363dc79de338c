"""A fitted scenario's plan beside its history, and the range that the fit leaves its value."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd
from scipy import special

from bwkopt import progress
from bwkopt.core.arrays import Floats
from bwkopt.core.fit import DemandDraws
from bwkopt.core.scenario import Scenario
from bwkopt.core.truth import Truth
from bwkopt.engines import solving
from bwkopt.engines.choice.linearisation import TrueLinearisation
from bwkopt.engines.data import fluid_lp
from bwkopt.engines.described.option_lp import OptionLp, fluid_option_lp
from bwkopt.engines.described.redrawn import option_values
from bwkopt.engines.optimum import solve_described
from bwkopt.engines.scheduled.lp import column_items
from bwkopt.engines.scheduled.planning import ScheduledOptimum, solve_scheduled
from bwkopt.formatting import number

MIN_DRAWS, MAX_DRAWS = 80, 200
MAX_ENTRIES = 4_000_000
"""The arms × resources of all draws together. A large LP gets fewer draws."""
FAR_ABOVE = 1.3
"""A plan that earns this many times the history needs an explanation."""
MAX_NAMED = 3
MAX_PLANNED = 20_000
"""Of a plan over time, so many entries at most are moved by each draw."""


def value_range(scenario: Scenario, value: float) -> tuple[float, float] | None:
    """The 95% interval of LP (3)'s value over draws of demand, widened to hold `value`."""
    if not scenario.fit.is_uncertain:
        return None
    problem, rng = scenario.problem, np.random.default_rng(0)
    truth = scenario.require_truth()
    draws = DemandDraws(scenario.fit, problem, truth.at_peak if problem.schedule else truth)
    count = int(np.clip(MAX_ENTRIES / problem.lp_size, MIN_DRAWS, MAX_DRAWS))
    # A Latin hypercube: each error takes every one of its even quantiles once.
    even = np.tile(special.ndtri((np.arange(count) + 0.5) / count), (draws.size, 1))
    normals = rng.permuted(even, axis=1).T
    if problem.schedule:
        solved = _moved(solve_scheduled(scenario, "pyomo", True), draws.choices(normals), value)
    elif not problem.description:
        solved = _values(scenario, draws.mean_quantities(normals))
    elif truth.has_rivals:
        solved = _scaled(_linearised(scenario, chain([truth], draws.choices(normals))), value)
    else:
        means = chain([truth.mean_quantities], draws.mean_quantities(normals))
        solved = _scaled(
            option_values(problem, (fluid_option_lp(problem, own) for own in means)), value
        )
    values = [next(solved) for _ in progress.counted(range(count), "Drawing demand")]
    low, high = np.quantile(values, [0.025, 0.975], method="hazen")
    return min(float(low), value), max(float(high), value)


def _values(scenario: Scenario, means: Iterator[Floats]) -> Iterator[float]:
    problem, lp = scenario.problem, fluid_lp(scenario)
    pattern, start = problem.use_bounds[1] != 0, None
    for quantities in means:
        reward, use = problem.outcomes(quantities)
        lp.reward[:], lp.use[:] = reward, problem.charged(use)
        best = solving.solve(lp, "pyomo", start, pattern)
        start = None if solving.is_sifted(lp) else best.basic
        yield float(reward @ best.primal)


def _linearised(scenario: Scenario, truths: Iterator[Truth]) -> Iterator[float]:
    """Each truth's value by one linearisation about the plan, which is right to first order."""
    problem, best = scenario.problem, solve_described(scenario, "pyomo")
    shares, constants = best.on_offer / problem.budgets[-1], []

    def lps() -> Iterator[OptionLp]:
        for truth in truths:
            linearisation = TrueLinearisation(problem, truth)
            lp = linearisation.option_lp(shares, best.duals)
            constants.append(float(best.on_offer @ linearisation.point.taken))
            yield lp

    return (value + constants[-1] for value in option_values(problem, lps()))


def _moved(best: ScheduledOptimum, truths: Iterator[Truth], value: float) -> Iterator[float]:
    """Each truth's value to first order: what the plan's sales change by, at their net margins."""
    timeline, (situation, column, item, share, sales) = best.timeline, best.entries
    owner, items, _ = column_items(best.lp.blocks, best.played[0])
    place = np.searchsorted(
        owner * len(timeline.usual) + items, column * len(timeline.usual) + item
    )
    per_unit = timeline.net_rewards(best.prices)[1]
    worth = per_unit[timeline.period[situation], timeline.problem.items.offer[item]]
    worth *= share * timeline.rounds[situation]
    kept = np.random.default_rng(0).permutation(len(item))[:MAX_PLANNED]
    for truth in truths:
        demand = truth.require_choice().demand(items, owner)[place[kept]]
        demand *= truth.require_effects().factors(timeline.context[situation[kept]], item[kept])
        change = worth[kept] @ (timeline.truth.sales_at(item[kept], demand) - sales[kept])
        yield value + float(change) * len(item) / max(len(kept), 1)


def _scaled(values: Iterator[float], value: float) -> Iterator[float]:
    """The values after the first, less the share of the first that is lost in making arms."""
    own = next(values)
    return (drawn * (value / own if own > 0 else 1.0) for drawn in values)


def history_value(scenario: Scenario) -> float | None:
    """What the history earned in as many rounds as the horizon, with today's costs."""
    fit, horizon = scenario.fit, scenario.problem.horizon
    if fit.replayed:
        return fit.replayed.reward
    sold = [fit.products.get(name) for name in scenario.problem.products]
    known = [product.reward for product in sold if product and product.sales is not None]
    reward = sum(known) if len(known) == len(sold) else fit.reward
    return None if reward is None or horizon is None else reward * horizon


def far_above_warning(scenario: Scenario, value: float, products: pd.DataFrame) -> str | None:
    """The warning, if the plan earns far more than the history did, with where that comes from."""
    earned = history_value(scenario)
    if earned is None or scenario.fit.replayed or value <= max(FAR_ABOVE * earned, 0.0):
        return None
    season = (
        " The calendar's rounds may be busier than the history's." * scenario.problem.has_calendar
    )
    ratio = f"{value / earned:.1f} times" if earned > 0 else "far more than"
    start = f"The plan earns {ratio} what the history did in as many rounds ({number(earned)})."
    start += season
    if not (changes := _largest_changes(scenario, products)):
        return f"{start} It takes each fitted figure as true, and the best ones hold some luck."
    return (
        f"{start} Most of the gain is where it sells {'; '.join(changes)}. That rests on the "
        "fitted curves, and on each product being on sale in every round."
    )


def _largest_changes(scenario: Scenario, products: pd.DataFrame) -> list[str]:
    """The products whose profit rises most, with their units and mean price in plan and history."""
    rounds, changes = scenario.problem.horizon or 0, []
    for name, sold, taken in zip(products.index, products.sales, products.revenue, strict=True):
        if (past := scenario.fit.products.get(name)) and past.sales and sold > 0:
            cost = (past.revenue - past.reward) / past.sales
            text = (
                f"{number(sold, 3)} of {name!r} at {number(taken / sold)}, against "
                f"{number(past.sales * rounds, 3)} at {number(past.revenue / past.sales)}"
            )
            changes.append((taken - cost * sold - past.reward * rounds, text))
    return [text for gain, text in sorted(changes, reverse=True)[:MAX_NAMED] if gain > 0]
