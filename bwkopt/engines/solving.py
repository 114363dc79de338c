"""The three engines: a declaration in Pyomo or CVXPY solved by HiGHS, or warm pivots."""

from importlib import import_module
from types import ModuleType

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.engines import floors, highs
from bwkopt.engines.data import LpData, with_arms, without_closed_arms
from bwkopt.engines.solution import BasicSolution, empty_solution, solution_of
from bwkopt.engines.standard_form import TOLERANCE, Scaling, StandardForm, certified
from bwkopt.engines.warm.simplex import warm_solve
from bwkopt.engines.warm.tableau import new_tableau
from bwkopt.errors import InputError, suggest
from bwkopt.jit import Kernel

ENGINES = ("pyomo", "cvxpy", "warm")
SIFTED_ARMS = 5_000
"""From this many arms, a wide LP is declared a few arms at a time."""
SIFTING_STEP = 200
"""The arms that join the declared ones at each step, beyond two for each row."""


def require_engine(engine: str) -> None:
    """Raise `InputError` unless this is an engine's name."""
    if engine not in ENGINES:
        raise InputError(f"unknown engine {engine!r}. {suggest(engine, ENGINES)}")


def language(engine: str) -> ModuleType:
    """The module that declares an engine's models; `warm` uses Pyomo's. Both import slowly."""
    require_engine(engine)
    return import_module(f"bwkopt.engines.{'cvxpy' if engine == 'cvxpy' else 'pyomo'}_engine")


def declared_form(lp: LpData, engine: str, pattern: Flags | None = None) -> StandardForm:
    """The declared model at the LP's values: (8) if it has an exploration term, and else (3)."""
    model = "optimistic" if lp.exploration or lp.eta.any() else "fluid"
    return language(engine).form(model, without_closed_arms(lp), pattern)


def solve(
    lp: LpData,
    engine: str,
    start: Flags | None = None,
    pattern: Flags | None = None,
    is_round: bool = False,
) -> BasicSolution:
    """Solve an LP from the basis `start`. Without one, `warm` too goes to HiGHS.

    `pattern` marks the uses that later LPs may have, so that one declaration serves them all.
    `is_round` is as for `floors.solve`.
    """
    found = pivot(lp, start) if engine == "warm" and start is not None else None
    if found is None and start is None and is_sifted(lp):
        return _sift(lp, engine, is_round)
    if found is None:
        found = floors.solve(declared_form(lp, engine, pattern), start, is_round=is_round)
    return solution_of(lp.layout, found.basic, found.value, found.reduced_cost)


def is_sifted(lp: LpData) -> bool:
    """Whether a cold solve declares only some of the LP's arms."""
    return lp.layout.arms >= max(SIFTED_ARMS, highs.WIDE * lp.layout.rows)


def _sift(lp: LpData, engine: str, is_round: bool) -> BasicSolution:
    """Solve a wide LP by sifting, since to declare all its arms takes longer than to solve it.

    The model is declared for a working set of arms. The arms that its duals price highest join it,
    until no arm has a positive reduced cost.
    """
    lp = without_closed_arms(lp)
    form, rows = plain_form(lp), lp.layout.rows
    working, reduced = np.zeros(lp.layout.arms, dtype=bool), form.cost
    while True:
        working[_largest(np.where(working, -np.inf, reduced), rows)] = True
        declared = declared_form(with_arms(lp, working), engine)
        part = floors.solve(declared, is_round=is_round, whole=form)
        charges = form.entries * part.duals[form.rows]
        reduced = form.cost - form.by_column(charges)
        error = TOLERANCE * (form.by_column(np.abs(charges)) + np.abs(form.cost))
        reduced = np.where(np.abs(reduced) > error, reduced, 0.0)
        if (reduced[~working] <= 0).all():
            break
    whole, kept = empty_solution(lp.layout), np.append(working, np.ones(rows, dtype=bool))
    whole.reduced_cost[whole.columns] = reduced
    whole.basic[kept], whole.value[kept] = part.basic, part.value
    whole.reduced_cost[kept] = part.reduced_cost
    return whole


def _largest(reduced: Floats, rows: int) -> Ints:
    return np.argsort(-reduced, kind="stable")[: SIFTING_STEP + 2 * rows]


def solve_dual(lp: LpData, engine: str, start: Flags | None = None) -> Floats:
    """Solve LP (19) as a model of its own: the prices of the resources, then of the segments."""
    return highs.solve(language(engine).form("dual", without_closed_arms(lp)), start).primal


def dual_value(lp: LpData, engine: str, primal: BasicSolution) -> float:
    """The value of LP (19), from the basis that complements an optimal one of (3).

    With many arms it holds those nearest to the basis, since the others' rows do not bind.
    """
    basic = primal.basic[primal.columns]
    kept = basic | (lp.layout.arms < SIFTED_ARMS)
    kept[_largest(primal.reduced_cost[primal.columns], lp.layout.rows)] = True
    duals = solve_dual(with_arms(lp, kept), engine, np.append(primal.tight, ~basic[kept]))
    return float(np.append(lp.budget, lp.requests) @ duals)


def pivot(lp: LpData, start: Flags) -> BasicSolution | None:
    """Warm pivots on an LP of any scale, held to the same check as HiGHS. None if they fail it."""
    lp = without_closed_arms(lp)
    form = plain_form(lp)
    if not all(np.isfinite(part).all() for part in (form.cost, form.bound, form.entries)):
        return None
    scaling = Scaling.of(form)
    largest = np.abs(lp.use - np.outer(lp.eta, lp.radius)).max(axis=1)
    solution = empty_solution(lp.layout)
    solution.basic[:] = start
    if not solution.list_basis(lp.segment):
        solution = empty_solution(lp.layout)
    tableau = new_tableau(lp, solution, np.where(largest > 0, largest, 1.0))
    if not Kernel(warm_solve, tableau, lazy=True).call():
        return None
    x, y = solution.primal / scaling.column, solution.duals / scaling.row / scaling.money
    checked = certified(scaling.apply(form), solution.basic, x, y)
    return None if checked is None else scaling.invert(checked)


def plain_form(lp: LpData) -> StandardForm:
    """The standard form straight from the coefficients, with no modelling language."""
    use = (lp.use - np.outer(lp.eta, lp.radius)).T
    columns, rows = np.nonzero(use)
    members = np.flatnonzero(lp.segment >= 0)
    order = np.argsort(np.concatenate([columns, members]), kind="stable")
    return StandardForm(
        cost=lp.reward + lp.exploration * lp.radius,
        bound=np.concatenate([lp.budget, lp.requests]),
        rows=np.concatenate([rows, lp.layout.budgets + lp.segment[members]])[order],
        columns=np.concatenate([columns, members])[order],
        entries=np.concatenate([use[columns, rows], np.ones(len(members))])[order],
    )
