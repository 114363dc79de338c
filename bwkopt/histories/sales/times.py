"""Read when each row was sold: on a date, in a named period, or in one that is only counted."""

import re
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats
from bwkopt.histories.history import History
from bwkopt.tables import InputColumn
from bwkopt.tables.dates import fitting_orders, period_number, period_start, without_time
from bwkopt.tables.roles import SAMPLE, header_words, is_figure


class Times(NamedTuple):
    """Each row's time: days since 1970, or else a period's number. NaN for an empty cell."""

    values: Floats
    counted: str | None
    """Where periods are only counted, what they are: "day", "week", "month" or "period"."""
    is_day: bool
    """Whether the cells are full dates."""
    span: tuple[float, float]
    """The first and the last time at which the shop is known to have traded."""


def read_times(history: History) -> Times | None:
    """Return the rows' times, or None if the history has no column for them."""
    if "date" not in history:
        dated = [column for column in history.spare_columns() if _holds_dates(column)]
        if len(dated) != 1 or "date" in history.named:
            return None
        history.columns["date"] = dated[0]
        history.note(f"{dated[0].header!r} is taken for the date of the sale.", warn=True)
    times = _read(history, history.columns["date"])
    if history.all_dates:
        whole = history.all_dates
        table = replace(history.table, rows=np.arange(len(whole.codes)))
        aside = replace(history, table=table, problems=[], steps=[], warnings=[])
        times = times._replace(span=_read(aside, whole).span)
    return times


def _holds_dates(column: InputColumn) -> bool:
    texts = [without_time(label) for label in column.labels[:SAMPLE] if label]
    if len(texts) < 2 or any(map(is_figure, texts)):
        return False
    return all(next(iter(fitting_orders(texts).values())))


def _read(history: History, column: InputColumn) -> Times:
    words = header_words(column.header)
    sample = [label for label in column.labels[:SAMPLE] if label]

    def first_day(text: str) -> int | None:
        start = period_start(text, "week" in words)
        return None if start is None else (start - date(1970, 1, 1)).days

    for form, read in ("named", first_day), ("counted", period_number):
        if 2 * sum(read(label) is not None for label in sample) > len(sample):
            values = np.array([read(label) for label in column.labels], dtype=float)[column.codes]
            bad = np.isnan(values) & ~column.empty()
            message = "is not a period as the other rows write it. Correct it, or delete the row."
            history.problems += history.table.cell_errors(column, bad, message)
            if form == "named":
                return _times(values, None, False)
            word = re.search("day|week|month", f"{words} {sample[0].casefold()}")
            return _times(values, word[0] if word else "period", False)
    days = _dates(history, column)
    return _times(np.where(np.isnat(days), np.nan, days.astype(np.int64)), None, True)


def _times(values: Floats, counted: str | None, is_day: bool) -> Times:
    known = values[~np.isnan(values)]
    return Times(values, counted, is_day, (known.min(initial=np.inf), known.max(initial=-np.inf)))


def _dates(history: History, column: InputColumn) -> np.ndarray:
    """Where day and month could be either way round, the closer dates are taken, with a warning."""
    table, problems = history.table, list[str]()
    days = table.dates(column, problems, required=False)
    if problems and np.isnat(days).all() and not table.settings.date_order:
        readings = fitting_orders([without_time(label) for label in column.labels if label])
        known = {order: list(filter(None, dates)) for order, dates in readings.items()}
        if len(known) > 1 and all(known.values()):
            order = min(known, key=lambda order: max(known[order]) - min(known[order]))
            history.note(
                f"The dates could be read in more than one order. They are taken to run from "
                f"{min(known[order])} to {max(known[order])}. Confirm it with "
                f"{table.settings.spell('date_order', order)}, or give another order.",
                warn=True,
            )
            table, problems = replace(table, settings=replace(table.settings, date_order=order)), []
            days = table.dates(column, problems, required=False)
    history.problems += problems
    return days
