"""A history's stores, dates and controls, with the names and values that they have in a calendar.

A control of numbers is the column of its header. One whose values all lie far from 0 is counted
from a usual value, as in "pressure minus 1000". One of words has a column of 0 and 1 for a word,
as in "holiday is Easter".
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats, Ints
from bwkopt.histories.history import Coding, History, distinct, name_key
from bwkopt.histories.sales.periods import Timeline
from bwkopt.tables import InputColumn
from bwkopt.tables.roles import is_figure, with_yes_no

DATE, PERIOD, STORE = "date", "period", "store"
BLANK = "blank"
_RESERVED = re.compile(
    r"date|period|years|year_(sin|cos)\d|.*[ _-]id|"
    r"(store|shop|branch|site|outlet|location|region|channel|weekday|month)"
    r"[ _-]?(id|no|number|code)?"
)
"""The names that a calendar reads as other things than numbers."""


class Control(NamedTuple):
    """A column of a history, in each row of its shaped sales."""

    header: str
    words: Sequence[str]
    """Empty where it holds only numbers."""
    codes: Ints
    """By row: its place in `words`."""
    numbers: Floats | None
    """By row. None where it holds other words than figures, yes and no."""

    def number_column(self, origin: int = 0) -> str:
        """The calendar's column for its numbers, counted from `origin`."""
        name = _undotted(self.header)
        if origin:
            return f"{name} minus {origin}"
        return f"{name} value" if _RESERVED.fullmatch(name.casefold()) else name

    def word_column(self, code: int) -> str:
        """The calendar's column that is 1 where it has this word."""
        return _undotted(f"{self.header} is {self.words[code] or BLANK}")

    def values(self, column: str) -> np.ndarray | None:
        """By row: the value of a calendar's column, or None if that column is another's."""
        key = name_key(column)
        if key in (name_key(self.number_column()), name_key(self.header)):
            words = np.array([word or BLANK for word in self.words], dtype=object)
            return words[self.codes] if self.numbers is None else self.numbers
        origin = re.fullmatch(rf"{re.escape(name_key(_undotted(self.header)))}minus(-?\d+)", key)
        if origin and self.numbers is not None:
            return self.numbers - int(origin[1])
        if self.words and column.casefold().startswith(_undotted(self.header).casefold() + " is "):
            is_meant = [name_key(self.word_column(code)) == key for code in range(len(self.words))]
            return np.array(is_meant, dtype=float)[self.codes]
        return None


def _undotted(name: str) -> str:
    """A dot in a calendar's column would start a product's name."""
    return name.replace(".", "_")


def coding_of(history: History, column: InputColumn) -> Coding:
    """A column's distinct cells, with their numbers if all are figures. An empty flag is 0."""
    codes, labels = distinct(column)
    if not all(is_figure(label) or (not label and len(labels) == 2) for label in labels):
        return Coding(labels)
    unread, numbers = list[str](), np.zeros(len(labels))
    numbers[codes] = history.table.numbers(with_yes_no(column), unread, required=False)
    return Coding(labels, None if unread else np.nan_to_num(numbers))


def controls_of(history: History, rows: pd.DataFrame) -> list[Control]:
    """The controls that the shaped `rows` have."""
    names = (name for name in rows if name.startswith(("group ", "slope ")))
    return [
        decoded(name.partition(" ")[2], history.codings[name], rows[name].to_numpy())
        for name in names
    ]


def decoded(header: str, coding: Coding, values: np.ndarray) -> Control:
    """Return the control that a shaped column stands for. A mean of two codes lies between them."""
    if not coding.labels:
        return Control(header, (), np.zeros(len(values), np.int64), values * coding.scale)
    places, numbers = np.arange(len(coding.labels)), coding.numbers
    figures = None if numbers is None else np.interp(values, places, numbers)
    return Control(header, coding.labels, np.rint(values).astype(np.int64), figures)


def store_names(history: History) -> list[str]:
    """Each store's word in a calendar, by its code. A label that is no word follows "store"."""
    labels = history.codings["store"].labels if "store" in history else ()
    whole = [re.sub(r"^(\d+)\.0$", r"\1", label) for label in labels]
    labels = whole if len(set(whole)) == len(whole) else labels
    return [
        label if label[:1].isalpha() and not is_figure(label) else f"{STORE} {label or BLANK}"
        for label in labels
    ]


def time_column(timeline: Timeline, starts: Ints) -> tuple[str, np.ndarray]:
    """The calendar's column for periods that start then: ISO dates, or else their numbers."""
    if timeline.is_dated:
        return DATE, np.datetime_as_string(starts.astype("datetime64[D]")).astype(object)
    return PERIOD, starts.astype(float)
