"""A plan's value as each budget moves, with the others held."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats
from bwkopt.engines import highs
from bwkopt.errors import SolverError
from bwkopt.planning.named_lp import PlanLp
from bwkopt.planning.plan_record import PlanRecord

MAX_ENTRIES = 20_000_000
"""The LP entries of all solves together. A large LP gets fewer points."""
MAX_OPTION_ENTRIES = 2_000_000
"""The same for an option LP, which has far more rows for its entries."""


def value_curves(plan: PlanRecord, resources: list[str]) -> pd.DataFrame:
    """Return the value from no budget to twice the plan's; NaN where added rows cannot be met.

    For described arms it is the option LP's, less what the plan loses in making arms of that.
    """
    lp, form = plan._lp, plan._lp.form
    resources = [] if lp.is_restricted else resources  # Other budgets would need other arms.
    most = MAX_OPTION_ENTRIES if plan.scenario.problem.description else MAX_ENTRIES
    steps = int(np.clip(most / max(len(form.entries) * len(resources), 1), 4, 24)) // 2 * 2
    start, curves = (lp.solution or highs.solve(form)).basic, []
    for name in resources:
        row, resource = plan.scenario.problem.resources.index(name), plan.resources.loc[name]
        top = 2 * resource.budget or 10 * plan.scenario.problem.use_range[row]
        ends = [end for end in (resource.budget_low, resource.budget_high) if 0 < end < top]
        budgets = np.unique([*np.linspace(0, top, steps + 1), *ends])
        # Where the shadow price holds, the value is known without a solve.
        values = plan.value + lp.sense * resource.shadow_price * (budgets - resource.budget)
        holds = (resource.budget_low <= budgets) & (budgets <= resource.budget_high)
        # The prices of a search among arms are not the option LP's, and would bend its curve.
        holds &= math.isclose(plan.lp_value, plan.upper_bound, rel_tol=1e-7)
        values[~holds] = _solved(lp, row, budgets[~holds], start) + plan.value - plan.lp_value
        curves.append(pd.DataFrame({"resource": name, "budget": budgets, "value": values}))
    return pd.concat(curves or [pd.DataFrame(columns=["resource", "budget", "value"])])


def _solved(lp: PlanLp, row: int, budgets: Floats, start: np.ndarray) -> Floats:
    values = np.full(len(budgets), np.nan)
    for place, budget in enumerate(budgets):
        bound = lp.form.bound.copy()
        bound[row] = budget
        try:
            solution = highs.solve(replace(lp.form, bound=bound), start)
        except SolverError:
            continue
        values[place], start = lp.value_at(solution), solution.basic
    return values
