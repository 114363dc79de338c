"""Solve LP (3) over described arms that substitute: the choice-based LP.

The sales-based LP gives it where it is exact. Elsewhere a sequence of linearisations gives prices
and a first mix, and column generation goes on from there.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bwkopt import progress
from bwkopt.core.arrays import Floats
from bwkopt.core.scenario import Scenario
from bwkopt.engines.choice.linearisation import TrueLinearisation
from bwkopt.engines.choice.pricing import ChoicePricing
from bwkopt.engines.choice.repair import within_budgets
from bwkopt.engines.choice.sales_based import SalesBasedLp, sales_based_lp
from bwkopt.engines.described.declared import DeclaredSolution, solve_options
from bwkopt.engines.described.decomposition import arms_of
from bwkopt.engines.described.generation import closed, meeting_floors
from bwkopt.engines.described.mixes import DescribedOptimum, MixedArm, rounds_on_offer
from bwkopt.engines.described.option_lp import OptionLp, OptionSolution

STEPS, EVEN_STEPS = 24, 12
"""The linearisations. The first ones move halfway to their solutions, and the rest are averaged."""
SETTLED = 1e-4


def solve_choice(scenario: Scenario, engine: str, is_rough: bool = False) -> DescribedOptimum:
    """Find a mix and a bound. With `is_rough`, no columns are generated to bring them together."""
    problem, truth = scenario.problem, scenario.require_truth()
    if compact := sales_based_lp(problem, truth):
        with progress.step("Solving the sales-based LP"):
            return _by_sales(scenario, compact, engine)
    with progress.step("Solving linearisations of the choice-based LP"):
        lp, relaxed, average = _linearised(scenario, engine)
    duals, unproven = np.append(average.duals[:-1], 0.0), np.full(len(lp.rounds), np.inf)
    best = DescribedOptimum(
        scenario, lp, relaxed._replace(solution=average), [], duals, unproven, None
    )
    with progress.step("Making arms of its shares"):
        best = meeting_floors(best, partial(_mix_of, engine))
    pricing = ChoicePricing(problem, truth, lp, average.space_prices, engine)
    return closed(best, pricing, engine, generates=not is_rough)


def _mix_of(engine: str, best: DescribedOptimum, lp: OptionLp) -> list[MixedArm]:
    """Arms that keep the budgets and the rules, from the shares at the budgets of `lp`."""
    scenario, shares = best.scenario, best.relaxed.solution
    if lp is not best.lp:
        raised = replace(scenario, problem=replace(scenario.problem, budgets=lp.budget))
        shares = _linearised(raised, engine)[2]
    net = lp.reward - lp.use_matrix @ best.duals - shares.space_prices.max(initial=0) * lp.space
    return within_budgets(scenario, lp, net, [*map(MixedArm._make, arms_of(lp, shares))])


def _by_sales(scenario: Scenario, compact: SalesBasedLp, engine: str) -> DescribedOptimum:
    problem, (form, found) = scenario.problem, compact.solve(engine)
    mix = [MixedArm(0, *arm) for arm in compact.offer_sets(found.primal)]
    stocks, markets, _ = np.split(
        found.duals, np.cumsum([len(problem.resources) - 1, compact.markets])
    )
    duals, shares = np.append(stocks, 0.0), rounds_on_offer(problem, mix) / problem.budgets[-1]
    lp = TrueLinearisation(problem, scenario.require_truth()).option_lp(shares, duals)
    round_value = np.array([markets.sum()])
    return DescribedOptimum(
        scenario, lp, solve_options(lp, engine), mix, duals, round_value, (form, found)
    )


def _linearised(
    scenario: Scenario, engine: str
) -> tuple[OptionLp, DeclaredSolution, OptionSolution]:
    """The last linearisation, its solution, and the average of the solutions."""
    problem = scenario.problem
    linearisation = TrueLinearisation(problem, scenario.require_truth())
    lp = linearisation.option_lp(linearisation.point.shares, np.zeros(len(problem.resources)))
    found, held = solve_options(lp, engine), lp.held
    average = found.solution
    for step in range(STEPS):
        shares: Floats = average.on_offer.sum(axis=0) / lp.rounds.sum()
        lp = linearisation.option_lp(shares, np.append(average.duals[:-1], 0.0))
        lp.held[:] = held
        found = solve_options(lp, engine, found.basic.basic)
        change = np.abs(found.solution.on_offer - average.on_offer).max() / lp.rounds.sum()
        drift = np.abs(found.solution.duals - average.duals) @ np.abs(lp.budget)
        for name in ("on_offer", "skipped", "duals", "space_prices"):
            own = getattr(average, name)
            own += (getattr(found.solution, name) - own) / max(2, step + 2 - EVEN_STEPS)
        if change < SETTLED and drift < SETTLED * abs(found.value):
            break
    return lp, found, average
