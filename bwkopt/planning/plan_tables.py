"""The tables of a plan, from its LP and the optimal solution."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bwkopt.core.constraints import TOLERANCE
from bwkopt.core.contents import contents_of
from bwkopt.core.problem import Problem
from bwkopt.engines.solution import BasicSolution
from bwkopt.planning.named_lp import PlanLp
from bwkopt.planning.ranging import price_ranges
from bwkopt.planning.sensitivity import OptimalFace


def arms(problem: Problem, lp: PlanLp, solution: BasicSolution) -> pd.DataFrame:
    """A row for each arm."""
    own, starts = slice(len(problem.arms)), problem.items.start.tolist()
    contents = [contents_of(problem, range(*ends)) for ends in pairwise(starts)]
    return named(
        problem.arms,
        pulls=solution.value[own],
        basic=solution.basic[own],
        reduced_cost=solution.reduced_cost[own],
        reward=lp.coefficients.reward,
        prices=[arm.prices for arm in contents],
        units=[arm.units for arm in contents],
    )


def resources(
    problem: Problem, lp: PlanLp, solution: BasicSolution, face: OptimalFace
) -> pd.DataFrame:
    """A row for each resource."""
    count, pulls = len(problem.resources), solution.value[: len(problem.arms)]
    slack, price = solution.slacks[:count], solution.duals[:count]
    budget, used = lp.form.bound[:count], lp.form.matrix[:count, : len(pulls)] @ pulls
    # CVXPY rewrites a row with an atom such as `maximum` in variables of its own.
    unnamed = np.array([not column.name.name for column in lp.columns], dtype=float)
    used = np.where(abs(lp.form.matrix[:count]) @ unnamed > 0, lp.coefficients.use @ pulls, used)
    low, high = price_ranges(lp.form, solution, face, count)
    if problem.segments:  # Time has no row of its own here, and so no range.
        time = problem.time_row
        used[time], low[time], high[time] = pulls.sum(), np.nan, np.nan
    return named(
        problem.resources,
        budget=budget,
        used=np.where((slack == 0) & np.isclose(used, budget, 1e-8, 0), budget, used),
        binding=slack == 0,
        shadow_price=price,
        budget_low=low,
        budget_high=high,
    )


def segments(problem: Problem, lp: PlanLp, solution: BasicSolution) -> pd.DataFrame:
    """A row for each segment."""
    rows = slice(len(problem.resources), lp.coefficients.declared_rows)
    requests = lp.form.bound[rows]
    accepted = np.zeros(len(requests))
    if problem.segments:
        np.add.at(accepted, problem.segment, solution.value[: len(problem.arms)])
    share = np.divide(accepted, requests, out=np.zeros(len(requests)), where=requests > 0)
    return named(
        problem.segments,
        requests=requests,
        accepted=accepted,
        accepted_share=np.minimum(share, 1.0),
        shadow_price=solution.duals[rows],
    )


def constraints(lp: PlanLp, solution: BasicSolution) -> pd.DataFrame:
    """A row for each side of an added constraint or bound."""
    added = [i for i in range(lp.coefficients.declared_rows, len(lp.rows)) if lp.rows[i].name.name]
    slack, price = solution.slacks[added], solution.duals[added]
    sign = np.array([1.0 if lp.rows[i].side == "upper" else -1.0 for i in added])
    return named(
        [lp.rows[i].name.name for i in added],
        binding=slack == 0,
        shadow_price=price,
        slack=slack,
        side=[lp.rows[i].side for i in added],
        entry=[lp.rows[i].name.entry for i in added],
        limit=sign * lp.form.bound[added] + 0.0,
        total=sign * (lp.form.bound[added] - slack) + 0.0,
    )


def stated_constraints(problem: Problem, resources: pd.DataFrame) -> pd.DataFrame:
    """The same for the scenario's own constraints, from their rows among the resources."""
    rows, sign = resources[problem.is_constraint], np.array([c.sign for c in problem.constraints])
    budget, used = rows.budget.to_numpy(), rows.used.to_numpy()
    is_tight = np.abs(budget - used) <= TOLERANCE * np.maximum(np.abs(budget), 1.0)
    return named(
        [own.name for own in problem.constraints],
        binding=is_tight | (used > budget),
        shadow_price=rows.shadow_price.to_numpy(),
        slack=np.where(is_tight, 0.0, budget - used),
        side=[own.side for own in problem.constraints],
        entry=[""] * len(sign),
        limit=sign * budget + 0.0,
        total=sign * np.where(is_tight, budget, used) + 0.0,
    )


def variables(lp: PlanLp, solution: BasicSolution) -> pd.DataFrame:
    """A row for each added variable."""
    names, values = {}, dict[int, float]()
    for j in range(len(lp.coefficients.reward), len(lp.columns)):
        name, sign, origin = lp.columns[j]
        if name.name:
            names[origin], values[origin] = name, values.get(origin, 0.0) + sign * solution.value[j]
    return named(map(str, names.values()), value=np.array([*values.values()], dtype=float))


def without_segments_or_additions() -> dict[str, Any]:
    """The three tables above, with no rows."""
    none, flags = np.zeros(0), np.zeros(0, dtype=bool)
    return {
        "segments": named([], requests=none, accepted=none, accepted_share=none, shadow_price=none),
        "constraints": named(
            [],
            binding=flags,
            shadow_price=none,
            slack=none,
            side=[],
            entry=[],
            limit=none,
            total=none,
        ),
        "variables": named([], value=none),
    }


def named(names: Iterable[str], **columns: Any) -> pd.DataFrame:
    """A table with a `name` column, which is also its index."""
    index = list(names)
    return pd.DataFrame({"name": index, **columns}, index=index)
