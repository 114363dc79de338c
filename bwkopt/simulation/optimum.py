"""LP (3) on a true demand, against which runs are measured."""

from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.scenario import Scenario
from bwkopt.engines import solving
from bwkopt.engines.data import fluid_lp
from bwkopt.engines.optimum import solve_described
from bwkopt.engines.scheduled.planning import ScheduledOptimum


class Optimum(NamedTuple):
    """The value, the plan and the duals of LP (3) over the whole horizon."""

    bound: float
    pulls: Floats
    use: Floats
    binding: Flags
    """By resource: what the plan uses, and whether that is all."""
    resource_prices: Floats
    request_prices: Floats
    gaps: Floats
    """Δ_k. A described arm's is the sum of its options' and the period's `round_values`."""
    round_values: Floats
    space_prices: Floats
    """By period, for described arms: what a round and a unit of its space are worth."""
    gap: float = 0.0
    """The share of the bound that the plan falls short of it by."""
    left: Floats = np.zeros(0)
    prices: Floats = np.zeros(0)
    """Where rounds differ, checkpoints × resources: what the plan leaves, and the shadow prices."""


def optimum_of(scenario: Scenario, is_rough: bool = False) -> Optimum:
    """Solve LP (3) on the true means. With `is_rough`, described arms get a quick bound."""
    if scenario.problem.description:
        return _described_optimum(scenario, is_rough)
    lp = fluid_lp(scenario)
    best = solving.solve(lp, "pyomo", pattern=scenario.problem.use_bounds[1] != 0)
    resources = lp.layout.resource_rows
    return Optimum(
        bound=float(lp.reward @ best.primal),
        pulls=best.primal,
        use=lp.use @ best.primal,
        binding=best.slacks[resources] == 0,
        resource_prices=best.duals[resources],
        request_prices=best.duals[lp.layout.segment_rows],
        gaps=0.0 - best.reduced_cost[best.columns],
        round_values=np.zeros(1),
        space_prices=np.zeros(1),
    )


def scheduled_optimum(best: ScheduledOptimum, checkpoints: Ints) -> Optimum:
    """That of a problem with a schedule. Its gaps differ by round, and are not kept here."""
    timeline, problem = best.timeline, best.timeline.problem
    stocks, rounds = timeline.stocks, checkpoints - 1
    left, prices = np.zeros((2, len(rounds), len(problem.resources)))
    left[:] = np.maximum(problem.budgets - checkpoints[:, None], 0.0)
    left[:, stocks] = best.left()[rounds]
    prices[:, stocks] = best.prices[timeline.period[timeline.situation[rounds]]]
    prices[:, -1] = best.bounds.values @ timeline.rounds / problem.budgets[-1]
    use, first = best.pulls @ problem.sparse_fixed_use, prices[0].copy()
    use[stocks], use[-1], first[stocks] = (
        timeline.rounds @ best.use,
        best.rounds_played,
        best.prices[0],
    )
    return Optimum(
        bound=best.reported_bound,
        pulls=best.pulls,
        use=use,
        binding=first > problem.salvage,
        resource_prices=first,
        request_prices=np.zeros(0),
        gaps=np.zeros(len(problem.columns)),
        round_values=np.zeros(1),
        space_prices=np.zeros(1),
        gap=best.gap,
        left=left,
        prices=prices,
    )


def _described_optimum(scenario: Scenario, is_rough: bool) -> Optimum:
    best = solve_described(scenario, "pyomo", is_rough)
    lp, on_offer, use = best.lp, best.on_offer, best.pulls @ best.means.use
    bound, played = best.reported_bound, (lp.rounds - best.relaxed.solution.skipped).sum()
    if is_rough and not best.mix:
        on_offer = best.relaxed.solution.on_offer.sum(axis=0)
        use = on_offer @ lp.use_matrix
    prices = np.append(best.duals[:-1], best.round_values[-1])
    return Optimum(
        bound=bound,
        pulls=on_offer,
        use=np.append(use[:-1], played),
        binding=prices > 0,
        resource_prices=prices,
        request_prices=np.zeros(0),
        gaps=lp.use_matrix @ best.duals - lp.reward,
        round_values=best.round_values,
        space_prices=best.relaxed.solution.space_prices,
        gap=0.0 if is_rough else best.gap,
    )
