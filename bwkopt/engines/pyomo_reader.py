"""Read a Pyomo model from `declare`, with all that the user did to it, as a `LinearModel`.

Pyomo's own `generate_standard_repn` evaluates every expression, as it does for Pyomo's solvers.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from bwkopt.engines.labelled import Labels
from bwkopt.engines.linear_model import (
    ONLY_CONTINUOUS,
    ONLY_LINEAR,
    Coefficients,
    LinearModel,
    Name,
)
from bwkopt.errors import InputError

DECLARED = (
    *("arms", "resources", "segments", "reward", "use", "budget", "requests"),
    *("pulls", "within_budget", "within_requests"),
)
READABLE = (
    *(pyo.Block, pyo.Objective, pyo.Constraint, pyo.Var, pyo.Param, pyo.Expression),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
)
"""A model with an active component of any other type is refused, so that none is ignored."""


def coefficients_of(model: Any, labels: Labels) -> Coefficients | None:
    """The declared parameters as they now stand. None if the model has other arms or resources."""
    for name in DECLARED:
        if model.component(name) is None:
            raise InputError(f"The model has lost `{name}`. Keep what bwkopt.declare put in it.")
    if (tuple(model.arms), tuple(model.resources), tuple(model.segments)) != labels:
        return None
    row, column = ({name: i for i, name in enumerate(names)} for names in labels[1::-1])
    use = np.zeros((len(row), len(column)))
    for (resource, arm), amount in model.use.extract_values().items():
        use[row[resource], column[arm]] = amount
    reward, budget, requests = (
        np.array([pyo.value(parameter[name]) for name in names], dtype=float)
        for parameter, names in zip(
            (model.reward, model.budget, model.requests), labels, strict=True
        )
    )
    return Coefficients(reward, use, budget, requests)


def read(model: Any, coefficients: Coefficients) -> LinearModel:
    """The model's active objective and constraints, over the pulls and the variables in them."""
    _require_readable(model)
    return _read(model, [model.pulls[arm] for arm in model.arms], _constraints(model), coefficients)


def read_whole(model: Any, variable: str) -> LinearModel:
    """Any declared model, with the entries of this variable as its first columns."""
    _require_readable(model)
    if not isinstance(main := model.component(variable), pyo.Var):
        raise InputError(f"The model has no `{variable}`. Declare it from this scenario.")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    return _read(model, list(main.values()), constraints, Coefficients.none())


def _read(
    model: Any, pulls: list[Any], constraints: list[Any], coefficients: Coefficients
) -> LinearModel:
    objective = _objective(model)
    with _unfixed(pulls):
        goal, *bodies = (_linear(part) for part in (objective, *constraints))
    used = (variable for repn in (goal, *bodies) for variable in repn.linear_vars)
    variables = list({id(variable): variable for variable in (*pulls, *used)}.values())
    column = {id(variable): j for j, variable in enumerate(variables)}
    matrix = csr_array(
        (
            np.array([c for repn in (goal, *bodies) for c in repn.linear_coefs], dtype=float),
            np.array([column[id(v)] for repn in (goal, *bodies) for v in repn.linear_vars], int),
            np.cumsum([0, *(len(repn.linear_vars) for repn in (goal, *bodies))]),
        ),
        shape=(1 + len(bodies), len(variables)),
    )
    limits = np.array([_limits(constraint) for constraint in constraints])
    lower, upper = limits.T - [float(repn.constant) for repn in bodies]
    least, most = np.array([_bounds(variable) for variable in variables]).T
    return LinearModel(
        cost=matrix[[0]].toarray().ravel(),
        constant=float(goal.constant),
        maximises=objective.sense == pyo.maximize,
        matrix=matrix[1:],
        lower=lower,
        upper=upper,
        rows=[Name(constraint.name) for constraint in constraints],
        least=least,
        most=most,
        columns=[Name(variable.name) for variable in variables],
        coefficients=coefficients,
    )


def _require_readable(model: Any) -> None:
    for kind in sorted(model.collect_ctypes(active=True) - set(READABLE), key=str):
        for part in model.component_data_objects(kind, active=True):
            raise InputError(
                f"{part.name} is a {kind.__name__}, which an LP cannot hold. Write it as linear "
                "constraints, or solve the model in Pyomo."
            )


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(f"The model must have one active objective, and it has {names}.")
    return objectives[0]


def _constraints(model: Any) -> list[Any]:
    """The active constraints, those of the resources and of the segments first."""
    declared = {}
    for rows, names in (
        (model.within_budget, model.resources),
        (model.within_requests, model.segments),
    ):
        for name in names:
            if name not in rows or not rows[name].active:
                raise InputError(
                    f"The model has lost {rows.name}[{name}]. Keep it, and raise its limit instead."
                )
            declared[id(rows[name])] = rows[name]
    active = model.component_data_objects(pyo.Constraint, active=True)
    return list((declared | {id(constraint): constraint for constraint in active}).values())


@contextmanager
def _unfixed(variables: list[Any]) -> Iterator[None]:
    """Free the fixed variables meanwhile, since Pyomo would read them as constants."""
    fixed = [variable for variable in variables if variable.fixed]
    try:
        for variable in fixed:
            variable.unfix()
        yield
    finally:
        for variable in fixed:
            variable.fix()


@contextmanager
def _evaluating(part: Any) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{part.name} cannot be evaluated: {error}") from None


def _linear(part: Any) -> Any:
    with _evaluating(part):
        expression = part.expr if part.ctype is pyo.Objective else part.body
        repn = generate_standard_repn(expression, quadratic=False)
    if not repn.is_linear():
        raise InputError(f"{part.name} is not linear. {ONLY_LINEAR}")
    return repn


def _limits(part: Any) -> tuple[float, float]:
    with _evaluating(part):
        lower, upper = part.lb, part.ub
    return -np.inf if lower is None else lower, np.inf if upper is None else upper


def _bounds(variable: Any) -> tuple[float, float]:
    if variable.fixed:
        with _evaluating(variable):
            return float(variable.value), float(variable.value)
    if not variable.is_continuous():
        raise InputError(f"{variable.name} is not continuous. {ONLY_CONTINUOUS}")
    return _limits(variable)
