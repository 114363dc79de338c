"""From a calendar's rows to its columns, each checked to hold numbers, words or dates."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bwkopt.core import limits
from bwkopt.core.calendar import DATE, TRUTH_VALUES, Calendar, as_word, flat_context, iso_date
from bwkopt.errors import InputError, shown, suggest
from bwkopt.loading.error_list import UNREAD, ErrorList
from bwkopt.tables import InputColumn, InputTable, header_key
from bwkopt.tables.numbers import parse_number

MAX_WORDS = 2_000
MAX_SHOWN = 3
"""The bad cells that are named for one column."""
FEW_REPEATS = 0.2
"""Where a larger share of the rows are repeats, there are several rounds to a date."""
MANY_WORDS = 12
_LABELS = re.compile(
    r"(?i)(store|shop|branch|site|outlet|location|region|channel|weekday|month)"
    r"([ _.-]?(id|no|number|code))?|.*[ _-]id"
)
"""The headers of columns whose numbers are labels."""


def calendar_rows(table: InputTable, problems: list[str]) -> list[dict[str, Any]]:
    """A file's rows as they would stand inline. A column that is mostly numbers is all numbers."""
    columns = {}
    for column in table.columns:
        name = DATE if header_key(column.header) == DATE else column.header
        if name in columns:
            problems.append(f"{table.file}: two columns are named {name!r}. Drop one.")
        columns[name] = _cells(table, column, name, problems)
    if not (rows := list(zip(*columns.values(), strict=True))):
        problems.append(f"{table.file}: the calendar has no rows. Add one for each round.")
    return [{n: x for n, x in zip(columns, row, strict=True) if x is not None} for row in rows]


def _cells(table: InputTable, column: InputColumn, name: str, problems: list[str]) -> list[Any]:
    empty, values = column.empty(), list[Any]()
    if empty.all():
        return [None] * len(empty)
    if name == DATE:
        days = table.dates(column, problems, required=False)
        values = [UNREAD if day == "NaT" else day for day in days.astype(str).tolist()]
    elif _holds_numbers(column) and not _LABELS.fullmatch(name):
        numbers = table.numbers(column, problems, required=False).tolist()
        values = [UNREAD if math.isnan(number) else number for number in numbers]
    else:
        values = column.text()
        flags = [TRUTH_VALUES.get(text.casefold()) for text in values]
        if 2 * (len(flags) - flags.count(None)) > (~empty).sum():
            values = [x if flag is None else flag for x, flag in zip(values, flags, strict=True)]
    return [None if is_empty else x for x, is_empty in zip(values, empty.tolist(), strict=True)]


def _holds_numbers(column: InputColumn) -> bool:
    is_number = ~np.isnan(column.stored) | [
        not all(math.isnan(parse_number(label, mark)) for mark in ".,") for label in column.labels
    ]
    return bool(2 * is_number[column.codes].sum() > (~column.empty()).sum())


def build_calendar(
    rows: Sequence[dict[str, Any]], products: Sequence[str], is_known: bool, errors: ErrorList
) -> Calendar | None:
    """The calendar of these rows, or None if they have errors."""
    flat = [flat_context(row) for row in rows]
    names = list(dict.fromkeys(name for row in flat for name in row))
    limits.require_at_most("rows of the calendar", len(flat), limits.CALENDAR_ROWS, "Use fewer.")
    cells, fix = len(flat) * len(names), "Use fewer rounds or features."
    limits.require_at_most("cells of the calendar", cells, limits.CALENDAR_CELLS, fix)
    if not names:
        errors.add(("calendar",), "its rows have no features. Add a column, or drop it.")
    columns = {name: _column(name, [row.get(name) for row in flat], errors) for name in names}
    owners, place = {}, {name: j for j, name in enumerate(products)}
    for name, values in columns.items():
        feature, dot, product = name.partition(".")
        if dot and product not in place and not _LABELS.fullmatch(name):
            text = f"the dot in the column {shown(name)} makes it a feature of {shown(product)}"
            fix = f"{suggest(product, products)} Or else name it without a dot."
            errors.add(("calendar",), f"{text}, which is not among the products. {fix}")
        elif product in place and values.dtype == object:
            errors.add(("calendar",), f"{shown(name)} is a product's feature, so it needs numbers.")
        elif product in place:
            owners[name] = feature, place[product]
    for feature in {feature for feature, _ in owners.values()} & columns.keys():
        text = f"{shown(feature)} is both a column and a feature of products. Rename one."
        errors.add(("calendar",), text)
    if errors.any():
        return None
    if DATE in columns:
        _check_order(columns, errors)
    return Calendar(columns, owners, is_known)


def require_continuation(old: Sequence[dict[str, Any]], new: Sequence[Any], place: str) -> None:
    """Raise `InputError` if new rows bring another column, or start before the old ones end."""
    last, rows = flat_context(old[-1]), [flat_context(row) for row in new if isinstance(row, dict)]
    for row in rows:
        for name in row:
            if name not in last and name.casefold() != DATE:
                fix = f"{suggest(name, last)} To add a column, revise the scenario."
                raise InputError(f"{place}: the calendar has no column {shown(name)}. {fix}")
    if rows and DATE in last and (first := rows[0].get(DATE)):
        start, end = iso_date(first), iso_date(last[DATE])
        if start < end:
            text = f"{start} is before the calendar's last date, {end}."
            raise InputError(f"{place}: {text} Give only the rows that follow it.")


def _check_order(columns: dict[str, np.ndarray], errors: ErrorList) -> None:
    """Warn of dates that go back, and of repeated rows where that is not the calendar's habit."""
    dates = columns[DATE]
    for row in (np.flatnonzero(dates[1:] < dates[:-1])[:1] + 1).tolist():
        text = (
            f"{dates[row]} follows {dates[row - 1]}, and the rounds are played in the rows' order."
        )
        errors.warn(("calendar", row, DATE), f"{text} Sort them by date, or correct it.")
    repeats = np.flatnonzero(pd.DataFrame(columns).duplicated()).tolist()
    if 0 < len(repeats) <= FEW_REPEATS * len(dates):
        more = f", as do {len(repeats) - 1:,} more" * (len(repeats) > 1)
        text = f"it repeats an earlier row{more}. Each row is a round of its own."
        errors.warn(("calendar", repeats[0]), text)


def _column(name: str, cells: list[Any], errors: ErrorList) -> np.ndarray:
    given = [cell for cell in cells if not _is_missing(cell)]
    is_words = _LABELS.fullmatch(name) or 2 * sum(isinstance(x, str) for x in given) > len(given)
    convert = iso_date if name == DATE else _word if is_words else _number
    values, bad = [], 0
    for row, cell in enumerate(cells):
        try:
            if _is_missing(cell):
                raise InputError("it is missing. Give every round a value, or drop the column.")
            values.append(convert(cell))
        except InputError as error:
            if (bad := bad + 1) <= MAX_SHOWN:
                errors.add(("calendar", row, name), str(error))
    if bad > MAX_SHOWN:
        errors.add(("calendar",), f"{bad - MAX_SHOWN:,} more rows have such an error in {name}.")
    if convert is _word:
        _check_words(name, values, errors)
    return np.array(values, float if convert is _number else object)


def _check_words(name: str, values: list[Any], errors: ErrorList) -> None:
    words, spellings = dict.fromkeys(values), dict[str, str]()
    fix = "Drop the column, or name it `date` if it holds dates."
    if len(words) > MAX_WORDS:
        text = f"{name} has {len(words):,} different words, over the limit of {MAX_WORDS:,}."
        errors.add(("calendar",), f"{text} {fix}")
    elif len(words) == len(values) > MANY_WORDS and not _LABELS.fullmatch(name):
        errors.warn(
            ("calendar",), f"{name} has another word in each row, so it tells nothing. {fix}"
        )
    for word in words:
        if (first := spellings.setdefault(header_key(word), word)) != word:
            text = f"{name} has both {shown(first)} and {shown(word)}, which count as two words."
            errors.warn(("calendar",), text)


def _is_missing(cell: Any) -> bool:
    return cell is None or cell != cell or (isinstance(cell, str) and not cell.strip())


def _word(cell: Any) -> str:
    if not isinstance(cell, str | int | float):
        raise InputError(f"{shown(cell)} is not a word, as the column's other values are.")
    return as_word(cell)


def _number(cell: Any) -> float:
    if not isinstance(cell, int | float) or not abs(cell) <= limits.LARGEST_AMOUNT:
        raise InputError(f"{shown(cell)} is not a number, as the column's other values are.")
    return float(cell)
