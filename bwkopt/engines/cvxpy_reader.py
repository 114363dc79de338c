"""Read a CVXPY model from `declare`, with all that the user did to it, as a `LinearModel`.

The numbers are those that CVXPY's `get_problem_data` would hand to HiGHS. CVXPY reorders rows and
adds some of its own, as for `cumsum` and `abs`, so rows and columns are found by their ids.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy.sparse import csr_array

from bwkopt.core.arrays import Floats
from bwkopt.engines.labelled import Labels
from bwkopt.engines.linear_model import (
    ONLY_CONTINUOUS,
    ONLY_LINEAR,
    Coefficients,
    LinearModel,
    Name,
)
from bwkopt.errors import InputError
from bwkopt.models.cvxpy_lps import Model

_kinds = cp.constraints
LINEAR = _kinds.Inequality, _kinds.Equality, _kinds.Zero, _kinds.NonNeg, _kinds.NonPos


def coefficients_of(model: Model, labels: Labels) -> Coefficients | None:
    """The declared parameters as they now stand. None if the model has another size."""
    values = {"requests": np.zeros(0)} | {name: p.value for name, p in model.parameters.items()}
    for name in Coefficients._fields:
        if values.get(name) is None:
            raise InputError(f"The model's parameter {name!r} has no value. Give it one.")
    coefficients = Coefficients(
        *(np.array(values[name], dtype=float) for name in Coefficients._fields)
    )
    sizes = len(coefficients.reward), len(coefficients.budget), len(coefficients.requests)
    return coefficients if sizes == tuple(map(len, labels)) else None


def read(model: Model, coefficients: Coefficients) -> LinearModel:
    """The model's objective and constraints, over the pulls and the variables in them."""
    named = _named_constraints(model)
    declared = _declared_constraints(model, [constraint for constraint, _ in named])
    return _read(model, model.variables["pulls"], declared, coefficients)


def read_whole(model: Model, variable: str) -> LinearModel:
    """Any declared model, with the entries of this variable as its first columns."""
    if variable not in model.variables:
        raise InputError(f"The model has no `{variable}`. Declare it from this scenario.")
    return _read(model, model.variables[variable], [], Coefficients.none())


def _read(model: Model, pulls: Any, declared: list[Any], coefficients: Coefficients) -> LinearModel:
    named = _named_constraints(model)
    problem = _problem(model.objective, named)
    try:
        with np.errstate(invalid="ignore"):  # CVXPY multiplies infinite bounds by zeros.
            data, _, inverse = problem.get_problem_data(cp.HIGHS, ignore_dpp=True)
    except (cp.SolverError, ValueError) as error:
        raise InputError(f"CVXPY cannot hand the model to HiGHS: {error}") from None
    compiled, maximises = data[cp.settings.PARAM_PROB], isinstance(model.objective, cp.Maximize)
    rows, row_names, signs = _rows(compiled.constraints, named, declared)
    columns, column_names = _columns(compiled, pulls, problem.variables())
    # CVXPY hands over a minimum with A x = b in the first rows and A x ≤ b in the others.
    direction, limit = -1.0 if maximises else 1.0, data["b"][rows] * signs
    is_equality = rows < data["dims"].zero
    return LinearModel(
        cost=direction * data["c"][columns],
        constant=direction * float(inverse[-1][cp.settings.OFFSET]),
        maximises=maximises,
        matrix=csr_array(csr_array(data["A"])[rows][:, columns] * signs[:, None]),
        lower=np.where(is_equality | (signs < 0), limit, -np.inf),
        upper=np.where(is_equality | (signs > 0), limit, np.inf),
        rows=row_names,
        least=_bounds(data["lower_bounds"], columns, -np.inf),
        most=_bounds(data["upper_bounds"], columns, np.inf),
        columns=column_names,
        coefficients=coefficients,
    )


def _named_constraints(model: Model) -> list[tuple[Any, str]]:
    """Each distinct constraint with its label, or else its place in the list."""
    named: dict[int, tuple[Any, str]] = {}
    for place, constraint in enumerate(model.constraints):
        name = getattr(constraint, "label", None) or f"constraints[{place}]"
        if isinstance(constraint, bool):
            constraint = cp.Constant(0) <= (0 if constraint else -1)
        if not isinstance(constraint, cp.Constraint):
            raise InputError(f"{name} is a {type(constraint).__name__}, not a CVXPY constraint.")
        named.setdefault(constraint.id, (constraint, name))
    return list(named.values())


def _declared_constraints(model: Model, constraints: list[Any]) -> list[Any]:
    """The constraints of the budgets and the requests: as declared, or as they were rewritten."""
    found = []
    for name in ["budget", "requests"] if "requests" in model.parameters else ["budget"]:
        limit = model.parameters[name]
        marks = {limit.id, model.parameters["use"].id} if name == "budget" else {limit.id}
        candidates = [c for c in constraints if c is model.limits.get(name)] or [
            c
            for c in constraints
            if isinstance(c, _kinds.Inequality)
            and c.shape == limit.shape
            and marks & {parameter.id for parameter in c.parameters()}
        ]
        if len(candidates) != 1:
            raise InputError(
                f"The model has lost its constraint on the {name}. Keep it in `constraints`, and "
                f"change parameters[{name!r}].value instead."
            )
        found += candidates
    return found


def _problem(objective: Any, named: list[tuple[Any, str]]) -> cp.Problem:
    if not isinstance(objective, cp.Maximize | cp.Minimize):
        raise InputError("The objective is neither a cp.Maximize nor a cp.Minimize.")
    for part, name in [(objective, "The objective"), *named]:
        is_linear = part is objective or isinstance(part, LINEAR)
        if not (is_linear and part.is_dcp() and all(map(_is_piecewise_linear, part.args))):
            raise InputError(f"{name} is not linear: {str(part)[:200]}. {ONLY_LINEAR}")
        if any(leaf.is_complex() for leaf in part.variables() + part.constants()):
            raise InputError(f"{name} has a complex term. {ONLY_LINEAR}")
        for parameter in (p for p in part.parameters() if p.value is None):
            raise InputError(f"{name} has the parameter {parameter.name()}, which has no value.")
        for variable in part.variables():
            if variable.attributes["integer"] or variable.attributes["boolean"]:
                raise InputError(f"{variable.name()} is not continuous. {ONLY_CONTINUOUS}")
            if variable.attributes["PSD"] or variable.attributes["NSD"]:
                raise InputError(f"{variable.name()} is semidefinite. {ONLY_LINEAR}")
    return cp.Problem(objective, [constraint for constraint, _ in named])


def _is_piecewise_linear(expression: Any) -> bool:
    """As CVXPY's `is_pwl`, which does not know that `cummax` is."""
    if isinstance(expression, cp.cummax | AffAtom | cp.abs | cp.maximum | cp.minimum):
        return all(map(_is_piecewise_linear, expression.args))
    return bool(expression.is_pwl())


def _rows(
    compiled: list[Any], named: list[tuple[Any, str]], declared: list[Any]
) -> tuple[np.ndarray, list[Name], Floats]:
    """The rows in our order, their names, and the signs that turn them as they were written."""
    ends = np.cumsum([constraint.size for constraint in compiled])
    places = {c.id: range(end - c.size, end) for c, end in zip(compiled, ends, strict=True)}
    order = {constraint.id: place for place, constraint in enumerate(declared)}
    rows, names, signs = list[int](), list[Name](), list[float]()
    for constraint, name in sorted(named, key=lambda pair: order.get(pair[0].id, len(order))):
        if constraint.size:
            is_turned = constraint.id not in order and _has_limit_first(constraint)
            rows += places.pop(constraint.id)
            names += _entries(name, constraint.shape)
            signs += [-1.0 if is_turned else 1.0] * constraint.size
    rest = [row for place in places.values() for row in place]
    return np.array(rows + rest), names + [Name("")] * len(rest), np.append(signs, [1] * len(rest))


def _has_limit_first(constraint: Any) -> bool:
    """Whether CVXPY's row is minus the constraint's body, as for `x >= 5`."""
    if isinstance(constraint, _kinds.Inequality):
        return bool(constraint.args[0].is_constant())
    return isinstance(constraint, _kinds.NonNeg)


def _columns(compiled: Any, pulls: Any, variables: list[Any]) -> tuple[np.ndarray, list[Name]]:
    """The columns with the pulls first, and their names."""
    own = {variable.id: variable for variable in variables}
    columns, names = list[int](), list[Name]()
    for part in sorted(compiled.variables, key=lambda part: part.id != pulls.id):
        start, variable = compiled.var_id_to_col[part.id], own.get(part.id)
        columns += range(start, start + part.size)
        if variable is None:
            names += [Name("")] * part.size
        else:  # A symmetric or sparse variable has a column for each free entry only.
            names += _entries(variable.name(), part.shape)
    return np.array(columns), names


def _entries(name: str, shape: tuple[int, ...]) -> list[Name]:
    """A name for each entry, in CVXPY's column-major order."""
    if not shape:
        return [Name(name)]
    return [Name(name, str(list(index[::-1]))) for index in np.ndindex(*shape[::-1])]


def _bounds(given: Floats | None, columns: np.ndarray, default: float) -> Floats:
    return np.full(len(columns), default) if given is None else given[columns]
