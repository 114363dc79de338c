"""An agent's decisions as tables, which can be filled in and read back as outcomes."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from bwkopt.core.contents import is_priced
from bwkopt.errors import InputError
from bwkopt.live.decision import Decision
from bwkopt.live.outcomes.outcome_tables import LABELS, PRODUCT_LABELS
from bwkopt.live.session import Session
from bwkopt.live.storage import entries

PRODUCT_COLUMNS = "id", "round", "state", "product", "price", *PRODUCT_LABELS, "sales"


def by_decision(session: Session) -> pd.DataFrame:
    """A row for each decision, in the columns that a table of outcomes has."""
    index, rows = session.index, []
    products = () if index.scenario.traits.reward_product else index.problem.products
    for decided, state, outcome in _decisions(session):
        row = dict(zip(LABELS, [*decided[:5], state], strict=True))
        row["probability"] = math.nan if decided.probability is None else decided.probability
        if outcome:
            row["reward"] = outcome.reward
            row |= {f"sales.{name}": sold for name, sold in outcome.quantities.items()}
            row |= {f"used.{name}": use for name, use in outcome.used.items()}
        rows.append(row)
    used = [f"used.{name}" for name in index.stocks]
    return pd.DataFrame(rows, columns=[*LABELS, *(f"sales.{p}" for p in products), "reward", *used])


def by_product(session: Session) -> pd.DataFrame:
    """A row for each product of each decision."""
    require_products(session)
    rows = (
        row
        for decided, state, outcome in _decisions(session)
        for row in product_rows(session.decision(decided), state, outcome)
    )
    return pd.DataFrame(rows, columns=PRODUCT_COLUMNS)


def require_products(session: Session) -> None:
    """Raise `InputError` unless the arms are products at prices."""
    if not is_priced(session.scenario.problem):
        kind = session.scenario.kind
        raise InputError(f"a scenario of the kind {kind!r} has no products at prices to list by.")


def product_rows(
    decision: Decision, state: str = "pending", outcome: entries.Observed | None = None
) -> Iterable[list[Any]]:
    """A decision's rows of `by_product`."""
    units, limits, sales = decision.units, decision.limits, outcome.quantities if outcome else {}
    for product, price in decision.prices.items():
        figures = (amounts.get(product, math.nan) for amounts in (units, limits, sales))
        yield [decision.id, decision.round, state, product, price, *figures]


def _decisions(session: Session) -> list[list[Any]]:
    """Each decision's entry, its state, and its outcome if it has one."""
    found: list[list[Any]] = []
    for entry in session.journal.between(0, session.accounts.length):
        if isinstance(entry, entries.Decided):
            found.append([entry, "skipped" if entry.arm is None else "pending", None])
        elif isinstance(entry, entries.Cancelled):
            found[entry.id - 1][1] = "cancelled"
        elif isinstance(entry, entries.Observed) and entry.id:
            found[entry.id - 1][1:] = "observed", entry
    return found
