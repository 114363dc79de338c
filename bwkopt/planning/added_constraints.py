"""The constraints that a user added to a declared model, as rows of a scenario's `constraints`."""

import warnings
from collections import Counter
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.scenario import Scenario
from bwkopt.engines.choice.sales_based import sales_based_lp
from bwkopt.engines.described.option_lp import new_option_lp
from bwkopt.engines.linear_model import INFINITE, LinearModel
from bwkopt.engines.scheduled.planning import solve_scheduled
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.formatting import number, quoted
from bwkopt.planning.plan_lp import declare, language_of, solve_linear

ONLY_ADDED = (
    "Only added constraints can be played. Make any other change in the scenario, and declare the "
    "model from that."
)
USE_ROWS = "State the constraint as a row of the scenario's `constraints`."


class _Counted(NamedTuple):
    """A model's main variable, the arm or option that each entry counts, and what it counts."""

    variable: str
    column: Ints
    of: str


class _Row(NamedTuple):
    name: str
    columns: Ints
    weights: Floats
    lower: float
    upper: float


def added_constraints(scenario: Scenario, model: Any) -> list[dict[str, Any]]:
    """The model's constraints and bounds that `declare` did not put there.

    Added variables are fixed where the model's optimum has them, which keeps every constraint.
    """
    engine, counted = language_of(model), _counted(scenario)
    reader = import_module(f"bwkopt.engines.{engine}_reader")
    own = reader.read_whole(model, counted.variable)
    declared = reader.read_whole(declare(scenario, engine), counted.variable)
    order, known = _column_order(scenario, own, declared), len(declared.cost)
    if not (
        own.maximises
        and np.array_equal(own.cost[order], np.pad(declared.cost, (0, len(order) - known)))
    ):
        raise InputError(f"model: its objective is not that of {scenario.name!r}. {ONLY_ADDED}")
    if own.constant:
        raise InputError(f"model: its objective has a constant. {ONLY_ADDED}")
    rows = _added_rows(scenario, _rows(own, order), _rows(declared, np.arange(known)))
    fixed = _fixed_variables(own, order[known:]) if len(order) > known else np.zeros(0)
    found = [_as_data(scenario, row, counted, declared, fixed) for row in rows]
    return [row for row in found if row]


def _counted(scenario: Scenario) -> _Counted:
    problem, truth = scenario.problem, scenario.require_truth()
    if problem.schedule:
        best = solve_scheduled(scenario, "pyomo")
        holds = (best.relaxed[0] if best.relaxed else best.lp).columns.holds
        if (np.diff(holds.indptr) == 1).all():
            return _Counted("pulls", holds.indices, "rounds")
    elif not problem.description:
        return _Counted("pulls", np.arange(len(problem.arms)), "rounds")
    elif not truth.has_rivals:
        return _Counted("on_offer", new_option_lp(problem, True).on_sale.nonzero()[1], "rounds")
    elif compact := sales_based_lp(problem, truth):
        return _Counted("sales", compact.options, "sales")
    raise InputError(
        f"model: that of {scenario.name!r} holds only the arms of one plan, so a constraint on it "
        f"says nothing of the others. {USE_ROWS}"
    )


def _column_order(scenario: Scenario, own: LinearModel, declared: LinearModel) -> Ints:
    """The model's columns: the declared ones in their order, and then those that were added."""
    place = {str(name): j for j, name in reversed(list(enumerate(own.columns)))}
    if lacking := [str(name) for name in declared.columns if str(name) not in place]:
        raise InputError(
            f"The model was not declared from this scenario, {scenario.name!r}: it has no "
            f"{lacking[0]}. Declare it again, and add to the new model."
        )
    first = np.array([place[str(name)] for name in declared.columns])
    return np.append(first, np.setdiff1d(np.arange(len(own.columns)), first))


def _rows(model: LinearModel, order: Ints) -> list[_Row]:
    """Its constraints, and its bounds other than x ≥ 0, over the columns in this order."""
    least, most = model.least[order], model.most[order]
    bounded = np.flatnonzero((least > 0) | (most < INFINITE))
    matrix = csr_array(vstack([model.matrix[:, order], eye_array(len(order)).tocsr()[bounded]]))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    names = [*model.rows, *(model.columns[j] for j in order[bounded])]
    lower = np.append(model.lower, np.where(least > 0, least, -np.inf)[bounded])
    upper, starts = np.append(model.upper, most[bounded]), matrix.indptr.tolist()
    return [
        _Row(str(name) or f"row {i + 1}", matrix.indices[a:b], matrix.data[a:b], lower[i], upper[i])
        for i, (name, a, b) in enumerate(zip(names, starts, starts[1:], strict=False))
    ]


def _added_rows(scenario: Scenario, own: list[_Row], declared: list[_Row]) -> list[_Row]:
    """Rows are told apart by their figures, since CVXPY's have no lasting names."""

    def key(row: _Row) -> tuple[Any, ...]:
        return tuple(row.columns.tolist()), row.weights.tobytes(), row.lower, row.upper

    missing, added = Counter(map(key, declared)), []
    for row in own:
        if missing[key(row)]:
            missing[key(row)] -= 1
        else:
            added.append(row)
    for row in (row for row in declared if missing[key(row)]):
        raise InputError(f"model: its {row.name} is not that of {scenario.name!r}. {ONLY_ADDED}")
    return added


def _fixed_variables(model: LinearModel, added: Ints) -> Floats:
    lp, solution = solve_linear(model)
    values = np.zeros(len(model.cost))
    np.add.at(
        values,
        [part.origin for part in lp.columns],
        solution.primal * [part.sign for part in lp.columns],
    )
    named = [f"{model.columns[j]} = {number(values[j], 6)}" for j in added if model.columns[j].name]
    warnings.warn(
        "The model's added variables are fixed where its optimum has them"
        f"{f' ({quoted(named)})' if named else ''}, which may restrict a policy more than the "
        "constraints do.",
        BwkoptWarning,
        stacklevel=5,
    )
    return values[added]


def _as_data(
    scenario: Scenario, row: _Row, counted: _Counted, declared: LinearModel, fixed: Floats
) -> dict[str, Any] | None:
    """The row in a scenario's terms, or None if it says nothing of the arms."""
    dense, names = np.zeros(len(declared.cost) + len(fixed)), scenario.problem.columns
    dense[row.columns] = row.weights
    main, others, added = np.split(dense, [len(counted.column), len(declared.cost)])
    for j in np.flatnonzero(others):
        used = declared.columns[len(main) + j]
        raise InputError(f"model: {row.name} uses {used}. Write it in `{counted.variable}` alone.")
    weights = np.zeros(len(names))
    weights[counted.column] = main
    for k in counted.column[weights[counted.column] != main][:1]:
        raise InputError(
            f"model: {row.name} counts {names[k]!r} otherwise in some rounds than in others, and a "
            f"constraint is a total over the horizon. Sum `{counted.variable}` over all of them."
        )
    lower, upper = row.lower - added @ fixed, row.upper - added @ fixed
    if not weights.any():
        if not added.any() and not lower <= 0 <= upper:
            raise InputError(f"model: {row.name} holds no variable, and is false. Drop it.")
        return None
    if (weights <= 0).all():
        weights, lower, upper = -weights, 0.0 - upper, 0.0 - lower
    limits = {"at_least": float(lower), "at_most": float(upper)}
    return (
        {
            "name": row.name,
            "weights": {names[k]: float(weights[k]) for k in np.flatnonzero(weights)},
            **({"of": counted.of} if counted.of != "rounds" else {}),
            **{key: limit for key, limit in limits.items() if abs(limit) < INFINITE / 10},
        }
        if min(abs(lower), abs(upper)) < INFINITE / 10
        else None
    )
