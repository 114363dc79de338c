"""Solve a scenario's fluid LP, and read its basis and duals."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bwkopt import progress
from bwkopt.core.arrays import Floats
from bwkopt.core.scenario import Scenario, require_scenario
from bwkopt.engines import solving
from bwkopt.engines.labelled import Basis, Labels
from bwkopt.engines.standard_form import Scaling
from bwkopt.errors import BwkoptWarning
from bwkopt.planning import plan_tables, product_tables
from bwkopt.planning.by_option import option_lp, space_prices
from bwkopt.planning.described_plan import solve_described_plan
from bwkopt.planning.diversion import diversions
from bwkopt.planning.feasibility import missed_floors, require_feasible
from bwkopt.planning.named_lp import PlanLp
from bwkopt.planning.plan_lp import solve_model, solve_scenario
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.planning.scheduled_plan import solve_scheduled_plan
from bwkopt.planning.sensitivity import OptimalFace


def solve_plan(scenario: Scenario, engine: str = "pyomo", model: Any = None) -> PlanRecord:
    """Solve LP (3) over the whole horizon, or else the user's model of listed arms."""
    require_scenario(scenario)
    solving.require_engine(engine)
    if model is not None:
        result = _listed_plan(scenario, engine, model)
    else:
        require_feasible(scenario, engine)
        if scenario.problem.schedule:
            result = solve_scheduled_plan(scenario, engine)
        elif scenario.problem.description:
            result = solve_described_plan(scenario, engine)
        else:
            result = _listed_plan(scenario, engine, None)
    result = _with_constraints_apart(result)
    for warning in result.model_warnings:
        warnings.warn(warning, BwkoptWarning, stacklevel=3)
    return result


def _with_constraints_apart(plan: PlanRecord) -> PlanRecord:
    """Move the rows of the scenario's constraints out of the tables of resources."""
    problem, rows = plan.scenario.problem, plan.resources
    if not problem.constraints:
        return plan
    own, names = plan_tables.stated_constraints(problem, rows), rows.index[problem.is_constraint]
    return replace(
        plan,
        resources=rows[~problem.is_constraint],
        constraints=pd.concat([own, plan.constraints]) if len(plan.constraints) else own,
        stock=plan.stock[~plan.stock.resource.isin(names)].reset_index(drop=True)
        if len(plan.stock)
        else plan.stock,
        _notes=[*plan._notes, *missed_floors(problem, rows.used.to_numpy())]
        if not plan._lp.is_extended
        else plan._notes,
    )


def _listed_plan(scenario: Scenario, engine: str, model: Any) -> PlanRecord:
    lp, solution = (
        solve_scenario(scenario, engine) if model is None else solve_model(scenario, model)
    )
    problem, face = scenario.problem, OptimalFace(lp.form, solution)
    with progress.step("Looking for other optima"):
        degenerate, unique = _is_degenerate(lp, face), _is_unique(lp, face)
    resources = plan_tables.resources(problem, lp, solution, face)
    pulls, start = solution.value[: len(problem.arms)], problem.items.start
    sales = pulls[problem.items.arm] * scenario.require_truth().mean_quantities
    offers, played = product_tables.offers(problem, pulls, sales), np.flatnonzero(pulls > 0)
    items = [np.arange(start[k], start[k + 1]) for k in played]
    return PlanRecord(
        value=lp.value_at(solution),
        upper_bound=lp.value_at(solution),
        arms=plan_tables.arms(problem, lp, solution),
        resources=resources,
        offers=offers,
        products=product_tables.products(problem, offers, resources.shadow_price.to_numpy()),
        diversions=diversions(scenario, items, pulls[played]),
        space_price=None if lp.is_extended else _space_price(scenario, pulls, resources),
        segments=plan_tables.segments(problem, lp, solution),
        constraints=plan_tables.constraints(lp, solution),
        variables=plan_tables.variables(lp, solution),
        basis=Basis.of(Labels.of(problem), solution),
        degenerate=degenerate,
        unique=unique,
        scenario=scenario,
        _lp=lp,
    )


def _space_price(scenario: Scenario, pulls: Floats, resources: pd.DataFrame) -> float | None:
    """What one more unit of capacity adds to the option LP's value."""
    twin = scenario.problem.by_option
    if (
        not twin
        or (twin.rules and twin.rules.limits_arms)
        or math.isinf(twin.require_description().capacity)
        or not (lp := option_lp(scenario, pulls, resources.shadow_price.to_numpy()))
    ):
        return None
    return float(np.maximum(space_prices(lp), 0.0) @ lp.rounds)


def _is_unique(lp: PlanLp, face: OptimalFace) -> bool:
    """Whether no other mix of arms is optimal. Added variables may differ."""
    arms = len(lp.coefficients.reward)
    if face.is_unique():
        return True
    weights = np.random.default_rng(0).standard_normal(arms)
    return lp.is_extended and not face.moves(np.pad(weights, (0, len(lp.columns) - arms)))


def _is_degenerate(lp: PlanLp, face: OptimalFace) -> bool:
    """Whether other shadow prices may fit the optimum.

    The two rows of an equality, and the two columns of a free variable, make any basis degenerate.
    So once a model has more than the declared rows, its prices themselves are examined.
    """
    form, declared = lp.form, lp.coefficients.declared_rows
    if not face.is_degenerate() or len(lp.rows) == declared:
        return face.is_degenerate()
    origin = np.array([row.origin for row in lp.rows])
    weights = np.random.default_rng(0).standard_normal(origin.max() + 1)[origin]
    weights *= [bool(row.name.name) * (1 if row.side == "upper" else -1) for row in lp.rows]
    # A row that only holds variables at zero repeats their bounds, so any higher price fits it.
    signs = (form.by_row(form.entries > 0) > 0) & (form.by_row(form.entries < 0) > 0)
    weights[declared:] *= (signs | (form.bound != 0))[declared:]
    return face.of_dual().moves(weights / Scaling.of(form).row)
