"""The LP that stands for a plan of described arms, when it is declared or exported."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bwkopt.core.contents import name_of
from bwkopt.core.scenario import Scenario
from bwkopt.engines import floors, solving
from bwkopt.engines.choice.sales_based import SalesBasedLp, sales_based_lp
from bwkopt.engines.data import LpData, new_lp
from bwkopt.engines.described.declared import declare_options
from bwkopt.engines.described.mixes import DescribedOptimum
from bwkopt.engines.described.option_lp import fluid_option_lp
from bwkopt.engines.labelled import Labels
from bwkopt.engines.linear_model import Coefficients, ColumnPart, Name, RowSide
from bwkopt.engines.optimum import solve_described
from bwkopt.engines.solution import BasicSolution
from bwkopt.engines.standard_form import StandardForm
from bwkopt.planning.named_lp import PlanLp


def declare_described(scenario: Scenario, engine: str) -> Any:
    """The option LP or, under substitution, the sales-based LP or (3) over the plan's arms."""
    problem, truth = scenario.problem, scenario.require_truth()
    if not truth.has_rivals:
        return declare_options(problem, fluid_option_lp(problem, truth.mean_quantities), engine)
    if compact := sales_based_lp(problem, truth):
        return compact.declare(engine)
    solving.require_engine(engine)
    return solving.language(engine).declare("fluid", *_over_mix(solve_described(scenario, engine)))


def named_lp(best: DescribedOptimum) -> PlanLp:
    """That LP with its optimum, and a name for each row and column."""
    problem, truth = best.scenario.problem, best.scenario.require_truth()
    if not truth.has_rivals:
        return plan_lp_of(best.relaxed.form, best.relaxed.basic, *_option_names(best))
    if (compact := sales_based_lp(problem, truth)) and best.priced_by:
        return plan_lp_of(*best.priced_by, *_sales_names(compact))
    lp, labels = _over_mix(best)
    form = solving.plain_form(lp)
    return plan_lp_of(form, floors.solve(form), labels.resources, labels.arms, is_restricted=True)


def plan_lp_of(
    form: StandardForm,
    solution: BasicSolution,
    rows: Iterable[str],
    columns: Iterable[str],
    is_restricted: bool = False,
) -> PlanLp:
    """A solved LP with these names for its rows and columns."""
    return PlanLp(
        form,
        [RowSide(Name(name), "upper", i) for i, name in enumerate(rows)],
        [ColumnPart(Name(name), 1.0, k) for k, name in enumerate(columns)],
        Coefficients(form.cost, np.zeros((0, 0)), form.bound, np.zeros(0)),
        solution=solution,
        is_restricted=is_restricted,
    )


def _period_names(best: DescribedOptimum) -> list[str]:
    return [f" to round {end:.0f}" * (len(best.lp.rounds) > 1) for end in np.cumsum(best.lp.rounds)]


def _option_names(best: DescribedOptimum) -> tuple[list[str], list[str]]:
    problem, lp, ends = best.scenario.problem, best.lp, _period_names(best)
    slots = [(j, end) for p, end in enumerate(ends) for j in np.flatnonzero(lp.periods > p)]
    limits = ["capacity"] * math.isfinite(lp.capacity) + ["min_fill"] * (lp.min_fill > 0)
    rows = [
        *problem.resources[:-1],
        *(limit + end for limit in limits for end in ends),
        *(f"one option of {problem.products[j]}{end}" for j, end in slots),
        *(f"required {problem.products[j]}{end}" for j, end in slots if lp.required[j]),
    ]
    columns = [
        *(problem.columns[o] + ends[p] for p, o in np.argwhere(lp.on_sale)),
        *(f"skipped{end}" for end in ends),
    ]
    return rows, columns


def _sales_names(compact: SalesBasedLp) -> tuple[list[str], list[str]]:
    problem, markets = compact.problem, [f"market {m + 1}" for m in range(compact.markets)]
    attractions = (f"attraction of {problem.products[j]}" for j in np.unique(compact.product))
    sales = (f"sales of {problem.columns[o]}" for o in compact.options)
    unsold = (f"unsold in {market}" for market in markets)
    return [*problem.resources[:-1], *markets, *attractions], [*sales, *unsold]


def _over_mix(best: DescribedOptimum) -> tuple[LpData, Labels]:
    """LP (3) over the arms of the mix, and over skipping a round."""
    problem, lp, ends = best.scenario.problem, best.lp, _period_names(best)
    periods = np.eye(len(ends))[:, [*(arm.period for arm in best.mix), -1]]
    stocks = np.pad(best.means.use.toarray().T[:-1], ((0, 0), (0, 1)))
    arms = [name_of(problem, arm.options.tolist()) + ends[arm.period] for arm in best.mix]
    rows = *problem.resources[:-1], *(problem.resources[-1] + end for end in ends)
    budgets = np.append(lp.budget[:-1], lp.rounds)
    restricted = new_lp(np.append(best.means.reward, 0.0), np.vstack([stocks, periods]), budgets)
    return restricted, Labels((*arms, "skipped"), rows, ())
