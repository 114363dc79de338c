"""A live agent's constraints: their totals so far, and what a change of them needs."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from bwkopt.core.constraints import TOLERANCE, Constraint
from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError
from bwkopt.formatting import number, quoted
from bwkopt.live.index import ProblemIndex, index_of
from bwkopt.live.session import Session
from bwkopt.live.storage import entries
from bwkopt.live.storage.entries import Amounts

COLUMNS = "name", "side", "limit", "total", "pending", "shortfall", "shadow_price"


def table(session: Session) -> pd.DataFrame:
    """A row for each side of a constraint. `pending` is what pending decisions likely add."""
    accounts, problem, rows = session.accounts, session.index.problem, []
    for own in problem.constraints:
        name = problem.resources[own.row]
        budget, left = accounts.budgets[name], accounts.remaining[name]
        figures = budget, budget - left, accounts.expected[name]
        rows.append(
            [
                *(own.name, own.side, *(own.sign * figure + 0.0 for figure in figures)),
                *(_shortfall(session, own), accounts.prices.get(name, math.nan)),
            ]
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def misses(session: Session, outcomes: Collection[entries.Observed] | None = None) -> list[str]:
    """A warning for each cap that is passed and, once all is settled, each floor that is short.

    With `outcomes`, it is only for the caps that those counted towards.
    """
    accounts, problem, said = session.accounts, session.index.problem, []
    for own in problem.constraints:
        name = problem.resources[own.row]
        is_new = outcomes is None or any(entry.used.get(name) for entry in outcomes)
        is_due = accounts.is_over and not accounts.pending if own.is_signed else is_new
        if is_due and (by := _shortfall(session, own)):
            state = "passed" if own.sign > 0 else "short"
            said.append(f"The constraint {own.name!r} is {state} by {number(by, 6)}.")
    return said


def require_possible(scenario: Scenario) -> None:
    """Raise `InputError` if no demand would let the floors be met."""
    if scenario.problem.is_signed.any():
        from bwkopt.planning import feasibility  # It is slow to import.

        feasibility.require_possible(scenario)


def out_of_reach(session: Session) -> list[str]:
    """A warning if the rounds and the stock that are left cannot meet the floors."""
    accounts, index = session.accounts, session.index
    if not (index.problem.is_signed.any() and (rounds := (accounts.horizon or 0) - accounts.round)):
        return []
    left = np.array(index.available(accounts.less(accounts.expected)))
    left += index.problem.to_come(accounts.delivered)
    problem = replace(index.problem, budgets=left, horizon=rounds)
    try:
        require_possible(replace(index.scenario, problem=problem, name="From here on"))
    except InputError as error:
        return [str(error)]
    return []


def dropped(old: Scenario, new: Scenario) -> list[str]:
    """A warning if a revision drops constraints, as it does those that came from a model."""
    before, after = (
        {row["name"]: row for row in own.document.get("constraints", ())} for own in (old, new)
    )
    gone = [name for name in before if name not in after]
    return [f"The new scenario lacks {quoted(gone)}, which will no longer hold."] * bool(gone)


def recount(session: Session, scenario: Scenario) -> Amounts | None:
    """Each constraint's use since the first round, if a revision changes the constraints."""
    old, new = session.scenario, index_of(scenario)
    if _essence(old, old) == _essence(scenario, old):
        return None
    if session.accounts.pending:
        raise InputError(
            "The constraints would change, and pending decisions were made under the old ones. "
            "Report or cancel those first."
        )
    used = dict.fromkeys(new.constraints, 0.0)
    for entry in session.journal.between(0, session.accounts.length) if used else ():
        if isinstance(entry, entries.Observed) and entry.id:
            _count(used, new, entry)
    return used


def follow_horizon(session: Session, rounds: int) -> None:
    """Move the caps that stand for a rule on each round, as the horizon moves by so many."""
    problem = session.scenario.problem
    for own in problem.constraints:
        if own.is_per_round:
            each = problem.budgets[own.row] / problem.budgets[-1]
            session.write(entries.Restocked(problem.resources[own.row], float(each * rounds)))


def _count(used: Amounts, index: ProblemIndex, entry: entries.Observed) -> None:
    for name, amount in index.outcome(index.arm(entry.arm), entry.quantities)[1].items():
        if name in used:
            used[name] += amount


def _essence(scenario: Scenario, old: Scenario) -> tuple[object, ...]:
    """All that decides what the constraints count of the arms that `old` has."""
    problem, document = scenario.problem, scenario.document
    rows = [(problem.resources[own.row], own.is_signed) for own in problem.constraints]
    is_counted = any(own.is_per_round for own in problem.constraints)
    stated, known = document.get("constraints", []), set(old.problem.products)
    categories = {row.get("category") for row in stated} - {None}
    members = {
        product["name"]: product["category"]
        for product in document.get("products", ())
        if product.get("category") in categories and product["name"] in known
    }
    return rows, is_counted and document["rules"]["max_products"], stated, members


def _shortfall(session: Session, constraint: Constraint) -> float:
    name = session.index.problem.resources[constraint.row]
    excess, budget = -session.accounts.remaining[name], session.accounts.budgets[name]
    return excess if excess > TOLERANCE * max(abs(budget), 1.0) else 0.0
