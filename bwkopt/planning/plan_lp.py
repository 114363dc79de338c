"""The LP behind a plan: a scenario's LP (3), or a model that the user declared and extended."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np

from bwkopt import progress
from bwkopt.core.scenario import Scenario, require_scenario
from bwkopt.engines import highs, solving
from bwkopt.engines.data import LpData, fluid_lp
from bwkopt.engines.labelled import Labels
from bwkopt.engines.linear_model import Coefficients, ColumnPart, LinearModel, Name, RowSide
from bwkopt.engines.solution import BasicSolution
from bwkopt.errors import BwkoptWarning, InputError, SolverError
from bwkopt.formatting import number
from bwkopt.planning.described_lps import declare_described
from bwkopt.planning.feasibility import NamedRows, conflict_text
from bwkopt.planning.named_lp import PlanLp
from bwkopt.planning.scheduled_plan import declare_scheduled

STAMP = "declared_from"
"""The attribute in which a model keeps the digest of the figures that it was declared from."""
IDLE_TIME_BUDGET = (
    "The model's budget of time was changed, which has no effect where there are segments: their "
    "requests stand for the rounds. Change `requests` instead."
)


def declare(scenario: Scenario, engine: str = "pyomo") -> Any:
    """Declare a scenario's LP (3) as a Pyomo or CVXPY model, to add constraints to.

    `plan`, `run`, `sweep` and `Agent` take it back as `model=`.

    Parameters
    ----------
    scenario : Scenario
        A scenario with demand figures.
    engine : {"pyomo", "cvxpy"}, default "pyomo"
        The modelling language.

    Returns
    -------
    model
        In Pyomo, a `ConcreteModel` with the variable `pulls`, the objective `total_reward`, and the
        constraints `within_budget` and `within_requests`. In CVXPY, a record of the `objective`,
        the `constraints`, the `variables` and the `parameters`. For described arms it is the
        option LP, with the variable `on_offer`. Where those substitute, it is the sales-based LP if
        that is exact, and else (3) over the plan's arms, which cannot be passed back. Where rounds
        differ, it is (3) by blocks.

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.load("four-prices-tight")
    >>> model = bwkopt.declare(scenario)
    >>> model.pulls["dress at 39.9"].setub(5000)
    >>> round(bwkopt.plan(scenario, model=model).value)
    98750
    """
    require_scenario(scenario)
    if scenario.problem.schedule:
        return declare_scheduled(scenario, engine)
    if scenario.problem.description:
        return declare_described(scenario, engine)
    lp = fluid_lp(scenario)
    model = solving.language(engine).declare("fluid", lp, Labels.of(scenario.problem))
    setattr(model, STAMP, _digest(scenario, _coefficients(lp)))
    return model


def solve_scenario(scenario: Scenario, engine: str) -> tuple[PlanLp, BasicSolution]:
    """Solve (3), and hold its value against that of (19), solved as a model of its own."""
    problem, lp = scenario.problem, fluid_lp(scenario)
    with progress.step("Solving LP (3)"):
        solution = solving.solve(lp, engine)
        if engine == "warm":
            solution = solving.solve(lp, engine, solution.basic)
    form = solving.plain_form(lp)
    with progress.step("Solving the dual LP (19)"):
        pulls, dual = solution.primal, solving.dual_value(lp, engine, solution)
    if abs(form.cost @ pulls - dual) > 1e-7 * (np.abs(form.cost) @ pulls + abs(dual)):
        raise SolverError(f"LP (3) has the value {form.cost @ pulls!r}, but its dual {dual!r}")
    limited = (*problem.resources, *problem.segments)
    rows = [RowSide(Name(name), "upper", i) for i, name in enumerate(limited)]
    columns = [ColumnPart(Name(name), 1.0, k) for k, name in enumerate(problem.arms)]
    return PlanLp(form, rows, columns, _coefficients(lp)), solution


def solve_model(scenario: Scenario, model: Any) -> tuple[PlanLp, BasicSolution]:
    """Solve a model from `declare` as it now stands."""
    reader = import_module(f"bwkopt.engines.{language_of(model)}_reader")
    with progress.step("Reading the model"):
        coefficients = reader.coefficients_of(model, Labels.of(scenario.problem))
        _require_declared_from(scenario, model, coefficients)
        linear = reader.read(model, coefficients)
    problem = scenario.problem
    lp, solution = solve_linear(linear, (*problem.resources, *problem.segments), problem.arms)
    if problem.segments and lp.form.bound[problem.time_row] != problem.horizon:
        warnings.warn(IDLE_TIME_BUDGET, BwkoptWarning, stacklevel=4)
    return lp, solution


def solve_linear(
    linear: LinearModel, first_rows: Sequence[str] = (), first_columns: Sequence[str] = ()
) -> tuple[PlanLp, BasicSolution]:
    """Solve a user's model, whose first rows and columns get these names."""
    form, rows, columns = linear.standard_form()
    for i, name in enumerate(first_rows):
        rows[i] = rows[i]._replace(name=Name(name))
    for k, name in enumerate(first_columns):
        columns[k] = columns[k]._replace(name=Name(name))
    sense = 1.0 if linear.maximises else -1.0
    lp = PlanLp(form, rows, columns, linear.coefficients, linear.constant, sense, is_extended=True)
    try:
        with progress.step("Solving the model"):
            return lp, highs.solve(form)
    except highs.UnboundedError:
        raise highs.UnboundedError(
            "the model is unbounded: its objective can improve without end. Bound its variables."
        ) from None
    except highs.InfeasibleError as error:
        raise highs.InfeasibleError(f"{error}. {_conflict(lp)}".strip()) from None


def _conflict(lp: PlanLp) -> str:
    """Rows that the language added always hold, and a floor of the scenario is a constraint."""
    constraints, budgets = list[NamedRows](), list[NamedRows]()
    for i, row in enumerate(lp.rows):
        is_budget = i < lp.coefficients.declared_rows and lp.form.bound[i] >= 0
        text = f"the {number(lp.form.bound[i], 6)} of " * bool(is_budget) + repr(str(row.name))
        if row.name.name:
            (budgets if is_budget else constraints).append(NamedRows(text, np.array([i])))
    return conflict_text(lp.form, constraints, budgets) or ""


def language_of(model: Any) -> str:
    """The engine whose language a declared model is in."""
    if hasattr(model, "component_data_objects") and any(
        hasattr(model, name) for name in ("pulls", "on_offer", "sales")
    ):
        return "pyomo"
    if all(hasattr(model, name) for name in ("objective", "constraints", "limits")):
        return "cvxpy"
    raise InputError(f"model: a {type(model).__name__} is not a model from bwkopt.declare.")


def _coefficients(lp: LpData) -> Coefficients:
    return Coefficients(lp.reward, lp.use, lp.budget, lp.requests)


def _digest(scenario: Scenario, coefficients: Coefficients) -> str:
    problem = scenario.problem
    return coefficients.digest(problem.arms, problem.resources, problem.segment)


def _require_declared_from(
    scenario: Scenario, model: Any, coefficients: Coefficients | None
) -> None:
    """Refuse a model of other figures. One declared from these may have been edited since."""
    own = _coefficients(fluid_lp(scenario))
    if coefficients is None:
        difference = "it has other arms, resources or segments"
    elif getattr(model, STAMP, None) == _digest(scenario, own):
        return
    else:
        difference = _first_difference(scenario, coefficients, own)
    if difference:
        raise InputError(
            f"The model was not declared from this scenario, {scenario.name!r}: {difference}. "
            "Declare it again, and add to the new model."
        )


def _first_difference(scenario: Scenario, theirs: Coefficients, own: Coefficients) -> str:
    arms, resources, segments = Labels.of(scenario.problem)
    axes = {
        "budget": [resources],
        "requests": [segments],
        "reward": [arms],
        "use": [resources, arms],
    }
    for field, names in axes.items():
        there, here = getattr(theirs, field), getattr(own, field)
        for place in map(tuple, np.argwhere(there != here)[:1]):
            owner = " by ".join(repr(axis[i]) for axis, i in zip(names, place, strict=True))
            amounts = number(there[place], 12), number(here[place], 12)
            return f"its {field} of {owner} is {amounts[0]}, and the scenario's is {amounts[1]}"
    return ""
