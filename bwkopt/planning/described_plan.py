"""The plan of a scenario whose arms are described."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from bwkopt.core.contents import contents_of
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.engines.described.mixes import EXACT_GAP, DescribedOptimum
from bwkopt.engines.labelled import Basis
from bwkopt.engines.optimum import solve_described
from bwkopt.planning import plan_tables, product_tables
from bwkopt.planning.by_option import short_required_warning
from bwkopt.planning.described_lps import named_lp
from bwkopt.planning.diversion import diversions
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.planning.ranging import price_ranges
from bwkopt.planning.sensitivity import OptimalFace

MAX_GAP = 0.005
"""A mix that may be further than this from the optimum gets a warning."""


def solve_described_plan(scenario: Scenario, engine: str) -> PlanRecord:
    """Find a mix of described arms, and a bound on what any mix earns."""
    best = solve_described(scenario, engine)
    problem, lp = scenario.problem, best.lp
    form, solution = best.priced_by or (best.relaxed.form, best.relaxed.basic)
    face, arms = OptimalFace(form, solution), _arms(problem, best)
    resources, offers = (
        _resources(problem, best, face),
        product_tables.offers(problem, best.on_offer, best.pulls @ best.means.sales),
    )
    space_prices = np.maximum(best.relaxed.solution.space_prices, 0.0)
    return PlanRecord(
        value=best.value,
        upper_bound=best.reported_bound,
        arms=arms,
        resources=resources,
        offers=offers,
        products=product_tables.products(problem, offers, resources.shadow_price.to_numpy()),
        diversions=diversions(scenario, [arm.options for arm in best.mix], best.pulls),
        space_price=float(space_prices @ lp.rounds) if math.isfinite(lp.capacity) else None,
        **plan_tables.without_segments_or_additions(),
        basis=Basis(tuple(arms.index), tuple(resources.index[resources.shadow_price > 0]), ()),
        degenerate=_has_other_prices(best, face),
        unique=len(arms) <= 1 and best.gap <= EXACT_GAP and face.is_unique(),
        scenario=scenario,
        _lp=named_lp(best),
        _notes=[*filter(None, [short_required_warning(problem, lp.held), _gap_warning(best)])],
    )


def _arms(problem: Problem, best: DescribedOptimum) -> pd.DataFrame:
    """The arms of the mix, in the order in which they must be played."""
    pulls, place = defaultdict[tuple[int, ...], float](float), {}
    for k, arm in enumerate(best.mix):
        pulls[options := tuple(arm.options.tolist())] += arm.pulls
        place[options] = k
    last = np.minimum(problem.deadlines, problem.horizon or 0)
    deadlines = {options: int(last[list(options)].min()) for options in pulls}
    order = sorted(pulls, key=lambda options: (deadlines[options], -pulls[options]))
    contents = [contents_of(problem, options) for options in order]
    places, ends = [place[options] for options in order], np.cumsum(best.lp.rounds)
    rewards = best.means.reward[places]
    net = rewards - (best.means.use @ best.duals)[places]
    worth = best.round_values[np.searchsorted(ends, [deadlines[options] for options in order])]
    return plan_tables.named(
        [f"arm {n}" for n in range(1, len(order) + 1)],
        pulls=np.array([pulls[options] for options in order]),
        basic=np.ones(len(order), dtype=bool),
        reduced_cost=np.minimum(net - worth, 0.0),
        reward=rewards,
        prices=[own.prices for own in contents],
        units=[own.units for own in contents],
        last_round=[deadlines[options] for options in order],
    )


def _resources(problem: Problem, best: DescribedOptimum, face: OptimalFace) -> pd.DataFrame:
    budget, prices = problem.budgets, np.append(best.duals[:-1], best.round_values[-1])
    used = best.pulls @ best.means.use
    used[-1] = sum(arm.pulls for arm in best.mix)
    is_used_up = (used >= budget * (1 - 1e-8)) & ~problem.is_signed
    low, high = np.full((2, len(budget)), np.nan)
    if best.priced_by:
        low[:-1], high[:-1] = price_ranges(*best.priced_by, face, len(budget) - 1)
    return plan_tables.named(
        problem.resources,
        budget=budget,
        used=np.where(is_used_up, budget, used),
        binding=is_used_up | (prices > 0),
        shadow_price=prices,
        budget_low=low,
        budget_high=high,
    )


def _has_other_prices(best: DescribedOptimum, face: OptimalFace) -> bool:
    """Whether some resource is used up exactly where its price changes."""
    _, solution = best.priced_by or (None, best.relaxed.basic)
    stocks = slice(len(best.lp.budget) - 1)
    is_idle = (solution.slacks == 0) & ~face.priced
    return bool((is_idle[stocks] & (best.lp.budget[stocks] > 0)).any())


def _gap_warning(best: DescribedOptimum) -> str | None:
    if best.gap <= MAX_GAP or best.shortfalls.any():
        return None
    rules = best.scenario.problem.rules
    cause = " The bound may not allow for price_order." * bool(rules and len(rules.price_order))
    return (
        f"The search for arms stopped at its limit. Some other mix may earn more than this one, "
        f"which is {best.gap:.1%} below the upper bound.{cause}"
    )
