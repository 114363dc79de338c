"""HiGHS: the only module that touches highspy."""

import threading
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.engines import refinement
from bwkopt.engines.solution import BasicSolution
from bwkopt.engines.standard_form import TOLERANCE, Scaling, StandardForm, certified
from bwkopt.errors import SolverError

REFINEMENTS = 12
WIDE = 20
"""With this many columns for each row, and `MANY` in all, the primal simplex method is used. The
dual one starts with every profitable column infeasible, and can take a hundred times as long."""
MANY = 1_000
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4

_Status, _Outcome = highspy.HighsBasisStatus, highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
MIP_SCALE = 1e4
"""The largest cost of a MIP, beside which HiGHS's absolute tolerances are small."""
_MIP_OPTIONS = {
    "solver": "choose",
    "mip_rel_gap": 1e-10,
    "mip_feasibility_tolerance": 1e-9,
    "mip_heuristic_run_feasibility_jump": False,
}
_per_thread = threading.local()


class UnboundedError(SolverError):
    """The objective can grow without end."""


class InfeasibleError(SolverError):
    """No solution meets every row."""


def solve(form: StandardForm, start: Flags | None = None, primal: bool = False) -> BasicSolution:
    """Scale, solve from the basis `start` if one is given, and check the answer.

    With `primal`, a cold solve uses the primal simplex method whatever the LP's shape.
    """
    if not all(np.isfinite(part).all() for part in (form.cost, form.bound, form.entries)):
        raise SolverError("the LP has a coefficient that is NaN or infinite")
    form = form.without_zeros()
    scaling = Scaling.of(form)
    scaled = scaling.apply(form)
    if start is not None:
        try:
            return scaling.invert(_solve_scaled(scaled, start))
        except SolverError:
            pass  # A warm start can mislead HiGHS, so only a cold solve's failure counts.
    return scaling.invert(_solve_scaled(scaled, None, primal))


def is_feasible(form: StandardForm) -> bool:
    """Whether any solution meets every row."""
    form = replace(form, cost=np.zeros(len(form.cost))).without_zeros()
    if not len(form.entries):
        return bool((form.bound >= 0).all())
    try:
        _run(_load_form(Scaling.of(form).apply(form)), None, len(form.cost))
    except InfeasibleError:
        return False
    return True


def _solve_scaled(form: StandardForm, start: Flags | None, primal: bool = False) -> BasicSolution:
    highs = _load_form(form)
    if primal:
        highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
    basic = _run(highs, start, len(form.cost))
    solution = highs.getSolution()
    solution = certified(form, basic, np.array(solution.col_value), np.array(solution.row_dual))
    for _ in range(REFINEMENTS):
        if solution is not None:
            return solution
        x, y = refinement.recompute(form, basic)
        solution = certified(form, basic, x, y)
        if solution is None:
            magnify = partial(refinement.magnify, form, basic, x, y)
            try:
                basic = _solve_magnified(magnify(refinement.FAR), basic)
            except SolverError:
                basic = _solve_magnified(magnify(refinement.FARTHEST), basic)
    raise SolverError("HiGHS's answer failed the optimality check: the LP is too ill-conditioned")


def _solve_magnified(lp: refinement.Magnified, start: Flags) -> Flags:
    rows, variables = lp.matrix.shape
    zero, matrix = np.zeros(rows), lp.matrix
    highs = _load(lp.cost, lp.lower, zero, zero, matrix.indptr, matrix.indices, matrix.data)
    flags = _run(highs, np.concatenate([start, np.zeros(rows, dtype=bool)]), variables)
    basic = flags[:variables]
    basic[variables - rows :] |= flags[variables:]  # HiGHS's own slack stands for ours.
    return basic


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


def _load_form(form: StandardForm) -> highspy.Highs:
    starts = np.searchsorted(form.columns, np.arange(len(form.cost) + 1))
    free = np.full(len(form.bound), -np.inf)
    zero = np.zeros(len(form.cost))
    return _load(form.cost, zero, free, form.bound, starts, form.rows, form.entries)


def _load(
    cost: Floats,
    lower: Floats,
    row_lower: Floats,
    row_upper: Floats,
    starts: Ints,
    rows: Ints,
    entries: Floats,
    highs: highspy.Highs | None = None,
) -> highspy.Highs:
    if not hasattr(_per_thread, "highs"):
        _per_thread.highs = _new_highs()
    highs, n = highs or _per_thread.highs, len(cost)
    highs.clearModel()
    is_wide = _is_wide(n, len(row_upper))
    highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX if is_wide else DUAL_SIMPLEX)
    status = highs.passModel(
        *(n, len(row_upper), len(entries)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize), 0.0),
        *(cost, lower, np.full(n, np.inf), row_lower, row_upper),
        *(starts.astype(np.int32), rows.astype(np.int32), entries, np.zeros(n, dtype=np.int32)),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the LP: its coefficients span too many magnitudes")
    return highs


def _is_wide(columns: int, rows: int) -> bool:
    return columns >= max(MANY, WIDE * rows)


def _run(highs: highspy.Highs, start: Flags | None, columns: int) -> Flags:
    """Run the simplex method and return which columns and slacks are basic."""
    if start is not None:
        basis, flags = highspy.HighsBasis(), start.tolist()
        basis.col_status = [_Status.kBasic if b else _Status.kLower for b in flags[:columns]]
        basis.row_status = [_Status.kBasic if b else _Status.kUpper for b in flags[columns:]]
        highs.setBasis(basis)
    highs.run()
    outcome, basis = highs.getModelStatus(), highs.getBasis()
    if outcome == _Outcome.kUnbounded:
        raise UnboundedError("the LP is unbounded: some arm earns without using up any resource")
    if outcome == _Outcome.kInfeasible:
        raise InfeasibleError("the LP is infeasible: no mix of arms meets every constraint")
    # Where HiGHS doubts its own tolerances it still has a basis, which the caller checks.
    if outcome not in (_Outcome.kOptimal, _Outcome.kUnknown) or not basis.valid:
        raise SolverError(f"HiGHS stopped with: {highs.modelStatusToString(outcome)}")
    statuses = [*basis.col_status, *basis.row_status]
    return np.fromiter(map(int, statuses), np.int8, len(statuses)) == int(_Status.kBasic)


def solve_binary(
    cost: Floats, matrix: csc_array, bound: Floats, nodes: int, start: Flags | None = None
) -> tuple[Flags | None, float]:
    """Maximise over binary x with matrix x ≤ bound, in at most this many nodes of search.

    With a `start`, only so many of the first variables are binary, and the rest are nonnegative.
    It returns the best binaries that were found, if any, and a bound: −∞ if there is no x.
    With no nodes, the bound is the LP relaxation's.
    """
    count, money = len(cost), np.abs(cost).max(initial=0) / MIP_SCALE or 1.0
    if not count:
        return None, 0.0 if (bound >= 0).all() else -np.inf
    is_binary = np.arange(count) < (count if start is None else len(start))
    sizes = np.zeros(len(bound))
    np.maximum.at(sizes, matrix.indices, np.abs(matrix.data))
    sizes[sizes == 0] = 1.0
    highs, entries = _new_highs(), matrix.data / sizes[matrix.indices]
    for name, value in (_MIP_OPTIONS | {"mip_max_nodes": nodes}).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(count, len(bound), len(entries)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize), 0.0),
        *(
            cost / money,
            np.zeros(count),
            np.where(is_binary, 1.0, np.inf),
            np.full(len(bound), -np.inf),
            bound / sizes,
        ),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), entries),
        is_binary.astype(np.int32) * (nodes > 0),
    )
    if start is not None and nodes:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start * 1.0)
    highs.run()
    outcome, solution = highs.getModelStatus(), highs.getSolution()
    if outcome == _Outcome.kInfeasible:
        return None, -np.inf
    if outcome not in (_Outcome.kOptimal, _Outcome.kSolutionLimit):
        raise SolverError(f"HiGHS stopped with: {highs.modelStatusToString(outcome)}")
    if not nodes:
        return None, highs.getInfo().objective_function_value * money
    chosen = np.array(solution.col_value)[is_binary] > 0.5 if solution.value_valid else None
    return chosen, highs.getInfo().mip_dual_bound * money


class Polytope:
    """The x ≥ 0 with matrix x ≤ bound and equality in the `equal` rows, all of them scaled.

    It stays in a HiGHS of its own, so that each question starts from the last one's basis.
    """

    def __init__(self, matrix: csc_array, bound: Floats, equal: Flags) -> None:
        self._matrix, self._upper = matrix, bound
        self._lower = np.where(equal, bound, -np.inf)

    @cached_property
    def _loaded(self) -> tuple[highspy.Highs, csr_array]:
        matrix, zero = self._matrix, np.zeros(self._matrix.shape[1])
        entries = matrix.indptr, matrix.indices, matrix.data
        highs = _load(zero, zero, self._lower, self._upper, *entries, _new_highs())
        highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        return highs, csr_array(matrix)

    def extreme(self, row: int, sign: float) -> float:
        """The row's greatest value without its own limit, or with `sign` −1 its least.

        NaN if HiGHS finds none, or if its answer breaks another row.
        """
        highs, matrix = self._loaded
        cost = sign * matrix[[row]].toarray().ravel()
        highs.changeRowBounds(row, -np.inf, np.inf)
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        highs.run()
        outcome, x = highs.getModelStatus(), np.maximum(highs.getSolution().col_value, 0.0)
        highs.changeRowBounds(row, self._lower[row], self._upper[row])
        if outcome != _Outcome.kOptimal:
            return sign * np.inf if outcome == _Outcome.kUnbounded else np.nan
        values = matrix @ x
        excess = np.maximum(values - self._upper, self._lower - values)
        excess[row] = 0.0
        is_feasible = (excess <= 100 * TOLERANCE * (abs(matrix) @ x + np.abs(self._upper))).all()
        return float(values[row]) if is_feasible else np.nan


def value_of(path: Path) -> float:
    """What HiGHS finds for a file with its default tolerances. NaN if it finds no optimum."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    if _is_wide(highs.getNumCol(), highs.getNumRow()):
        highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == _Outcome.kOptimal else np.nan
