"""Decide which column, if any, tells stores apart, and keep the controls true to the rounds."""

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Ints
from bwkopt.histories.history import Coding, History, distinct
from bwkopt.histories.sales.times import Times
from bwkopt.tables import InputColumn
from bwkopt.tables.roles import is_figure

MIN_FILLED = 0.6
"""A column is a store if this share of its values has a row wherever any of them has one."""
MAX_MIXED = 0.2
MAX_REPEATS = 0.05
"""The share of rows that may repeat a product, store and time in a table of totals."""
CELL = ["product", "store", "time"]


def with_stores(history: History, lines: pd.DataFrame, times: Times | None) -> pd.DataFrame:
    """Return the lines with each one's store, which is 0 for all where stores are added together.

    Order lines are added up over stores unless the user names the column or controls for it, since
    it may be the customer's address. In a table of totals, any column that tells the rows of one
    product and period apart is a store.
    """
    known = history.columns.get("store")
    is_asked = "store" in history.named or known in history.controls
    if times and not is_asked:
        are_lines = "receipt" in history or lines.duplicated(CELL).mean() > MAX_REPEATS
        if are_lines:
            history.columns.pop("store", None)
            lines = lines.assign(store=0)
            if column := _splitting_column(history, lines, times.is_day):
                history.columns["store"] = column
                history.codings["store"] = Coding(distinct(column)[1])
                names = [f"{kind} {column.header}" for kind in ("group", "slope")]
                lines = lines.assign(store=distinct(column)[0]).drop(columns=names, errors="ignore")
    if (count := lines.store.nunique()) > 1:
        store = history.columns["store"]
        step = f"Each of the {count:,} values of {store.header!r} is a store, with its own rounds."
        history.note(step, warn=store not in (known, *history.controls))
    return lines


def _splitting_column(history: History, lines: pd.DataFrame, is_day: bool) -> InputColumn | None:
    """A column that tells the rows of a period apart, or a control that varies within a day."""
    cell = lines.groupby(CELL).ngroup().to_numpy()
    cells, count = cell.max() + 1, np.bincount(cell)
    for column in [*history.controls, *history.spare_columns()]:
        codes, labels = distinct(column)
        is_control = column in history.controls
        is_words = not any(map(is_figure, labels[:20])) and ":" not in labels[0]
        may_split = "receipt" not in history and len(lines) >= MIN_FILLED * cells * len(labels)
        is_group = is_day and f"group {column.header}" in lines
        if len(labels) > 1 and (is_group or (may_split and (is_words or (is_control and is_day)))):
            values = np.bincount(np.unique(cell * len(labels) + codes) // len(labels))
            if may_split and values.sum() == len(lines):
                return column
            if is_group and _is_mixed(values, count):
                return column
    return None


def _is_mixed(values: Ints, rows: Ints) -> bool:
    """Whether a column often takes several values within one cell."""
    return bool((rows > 1).any() and (values[rows > 1] > 1).mean() > MAX_MIXED)


def with_period_controls(
    history: History, lines: pd.DataFrame, rows: pd.DataFrame, numbers: Ints
) -> pd.DataFrame:
    """Give each round of no sales its own period's controls, and drop those that fit no round."""
    period = numbers[lines.slot] - numbers[0]
    for name in [name for name in lines if name.startswith(("group ", "slope "))]:
        by_period = lines[name].groupby(period).agg(["min", "max"])
        if (by_period["min"] == by_period["max"]).all():
            own = rows.period.map(by_period["min"]).fillna(rows[name])
            rows[name] = own.astype(lines[name].dtype)
        elif name.startswith("group ") and len(rows) < len(lines) + (rows.row < 0).sum():
            cells = lines[name].groupby([lines["product"], lines.store, period])
            if _is_mixed(cells.nunique().to_numpy(), cells.size().to_numpy()):
                del rows[name]
                history.warnings.append(
                    f"The control {name.removeprefix('group ')!r} takes several values within a "
                    "round, so it is not used."
                )
    return rows
