"""Refuse constraints that cannot be met together, and name a smallest set that conflicts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.constraints import Constraint, shortfall
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.engines import solving
from bwkopt.engines.conflicts import smallest_conflict
from bwkopt.engines.data import fluid_lp, new_lp
from bwkopt.engines.described.declared import solve_options
from bwkopt.engines.described.option_lp import fluid_option_lp, in_pattern
from bwkopt.engines.optimum import solve_described
from bwkopt.engines.scheduled.planning import solve_scheduled
from bwkopt.engines.standard_form import StandardForm
from bwkopt.errors import InputError
from bwkopt.formatting import limit_text, listed, number

NEAR_MISS = 0.01
"""A search among arms that misses a floor by no more than this share gives a plan all the same."""
ANY_DEMAND = 1e6
"""Sales may pass their stated range, but not by this factor."""


class NamedRows(NamedTuple):
    """Some rows of an LP, with their name in a sentence."""

    text: str
    rows: Ints


def conflict_text(
    form: StandardForm, constraints: Sequence[NamedRows], budgets: Sequence[NamedRows]
) -> str | None:
    """A sentence that names the fewest constraints that conflict, with the budgets involved."""
    found = smallest_conflict(form, [own.rows for own in constraints])
    if found is None:
        return None
    others = [own.rows for n, own in enumerate(constraints) if n not in found]
    needed = smallest_conflict(form, [own.rows for own in budgets], others) or []
    names, limits = [constraints[n].text for n in found], [budgets[n].text for n in needed]
    within = f" within {listed(limits)}" if limits else ""
    if not names:
        return f"No mix of arms is possible{within}. Change that."
    if len(names) == 1:
        return f"The constraint {names[0]} cannot be met{within}. Loosen it."
    return f"The constraints {listed(names)} cannot be met together{within}. Loosen one of them."


def require_feasible(scenario: Scenario, engine: str = "pyomo", is_rough: bool = False) -> None:
    """Raise `InputError` unless some mix meets every constraint on the true means."""
    problem = scenario.problem
    if not problem.is_signed.any():
        return
    form, rows, used = _solved(scenario, engine, is_rough)
    missed = np.zeros(len(rows)) if used is None else shortfall(used, problem.budgets)
    if used is None or missed.any():
        _require_no_conflict(scenario, form, rows)
    far = [
        own
        for own in problem.constraints
        if missed[own.row] > NEAR_MISS * abs(problem.budgets[own.row])
    ]
    if far and not is_rough:
        raise InputError(
            f"{scenario.name}: no mix of arms was found that meets "
            f"{listed([described(problem, own) for own in far])}, beside the other constraints and "
            "the limits on each arm. Loosen one of them."
        )


def require_possible(scenario: Scenario) -> None:
    """The same whatever the demand is: sales are as high, or as low, as would help each row."""
    problem = scenario.problem
    if not problem.is_signed.any():
        return
    low, high = (
        problem.sparse_outcomes(own)[1]
        for own in (problem.item_low, problem.item_high * ANY_DEMAND)
    )
    use = low.minimum(high)
    if problem.description:
        lp = fluid_option_lp(problem, problem.item_low)
        lp.use.value[:] = in_pattern(problem, use)
        form = solve_options(lp, "pyomo").form
    else:
        form = solving.plain_form(new_lp(problem.fixed_reward, use.T.toarray(), problem.budgets))
    _require_no_conflict(scenario, form, [np.array([i]) for i in range(len(problem.resources))])


def missed_floors(problem: Problem, used: Floats) -> list[str]:
    """A warning for each constraint that a plan with these uses misses."""
    missed = shortfall(used, problem.budgets)
    return [
        f"The search for arms stopped at its limit, and this plan misses {described(problem, own)} "
        f"by {number(missed[own.row])}."
        for own in problem.constraints
        if missed[own.row]
    ]


def described(problem: Problem, constraint: Constraint) -> str:
    """A constraint's name with its limit, for a sentence."""
    limit = constraint.sign * problem.budgets[constraint.row]
    return f"{constraint.name!r} ({limit_text(constraint.side, limit)})"


def _solved(
    scenario: Scenario, engine: str, is_rough: bool
) -> tuple[StandardForm, list[Ints], Floats | None]:
    """An LP that bounds the plan, each resource's rows in it, and the plan's uses if it has one."""
    problem = scenario.problem
    rows = [np.array([i]) for i in range(len(problem.resources))]
    if problem.schedule:
        over_time, used = solve_scheduled(scenario, engine, is_rough), np.zeros(len(rows))
        stocks, solved = over_time.timeline.stocks, over_time.solved
        for place, i in enumerate(stocks):
            rows[i] = np.arange(place, over_time.timeline.supply.size, len(stocks))
        used[stocks] = solved.pulls @ over_time.lp.use
        return (over_time.relaxed[1] if over_time.relaxed else solved).form, rows, used
    if problem.description:
        best = solve_described(scenario, engine, is_rough)
        return best.relaxed.form, rows, best.pulls @ best.means.use
    return solving.plain_form(fluid_lp(scenario)), rows, None


def _require_no_conflict(scenario: Scenario, form: StandardForm, rows: list[Ints]) -> None:
    problem = scenario.problem
    constraints = [NamedRows(described(problem, own), rows[own.row]) for own in problem.constraints]
    budgets = [
        NamedRows(f"the {number(problem.budgets[i], 6)} of {problem.resources[i]!r}", rows[i])
        for i in np.flatnonzero(~(problem.is_constraint | problem.clocks))
    ]
    if text := conflict_text(form, constraints, budgets):
        raise InputError(f"{scenario.name}, over {problem.horizon:,} rounds: {text}")
