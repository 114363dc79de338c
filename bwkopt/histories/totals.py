"""Find the rows that hold no data of their own: totals, repeated headers and footnotes."""

import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.formatting import quoted
from bwkopt.histories.history import History, by_label
from bwkopt.tables import InputColumn
from bwkopt.tables.numbers import parse_number
from bwkopt.tables.roles import is_figure, with_yes_no

_TOTAL = (
    r"(?:(?:grand|sub|gran|sous)[ -]?)?(?:totals?|totale|totaal)|sum|(?:zwischen)?summe|gesamt|"
    r"合计|合計"
)
_SURE = re.compile(rf"\W*(?:{_TOTAL})\W*|(?:{_TOTAL})\s*:.*", re.IGNORECASE)
_POSSIBLE = re.compile(rf"\b(?:{_TOTAL})\b|^\W*(?:all|overall)\b", re.IGNORECASE)
MAX_LABELS = 50_000
"""A column with more distinct cells holds figures or ids, and is searched only for a sure word."""
TOLERANCE = 0.01
MIN_UNMARKED = 3
"""The fewest rows by which a label with no word for a total is known to be one."""


def leave_out_headings(history: History) -> None:
    """Leave out rows that repeat the header, and last rows with text in their first cell alone."""
    columns = [column for column in history.table.columns if type(column) is InputColumn]
    if len(columns) < 2 or len(history.columns) < 2:
        return
    rows = np.zeros(len(history), dtype=bool)
    if all(column.header in column.labels for column in columns[:2]):
        one, other = (by_label(c, [text == c.header for text in c.labels]) for c in columns[:2])
        rows |= one & other
    for row in range(len(history) - 1, 0, -1):
        label, *rest = (column.labels[column.codes[row]] for column in columns)
        if any(rest) or (columns[0].codes == columns[0].codes[row]).sum() > 1:
            break
        rows[row] = not is_figure(label)
    history.leave_out(rows, "heading")


def leave_out_totals(history: History) -> None:
    """Leave out the rows that are labelled as totals, or that add up all the rest.

    A product can be called "Total" or "Colgate Total", and a store "All Saints". So a label in the
    first role's column, or one with other words, counts only if its rows do add up others, or lack
    a price or a date.
    """
    first = history.roles[0]
    names = history.columns.get(first.name) if first.holds in (None, "names") else None
    history.leave_out(_labelled(history, names), "total")
    for column, label in _other_candidates(history, names):
        rows = by_label(column, [text == label for text in column.labels])
        is_enough = rows.sum() >= (MIN_UNMARKED if label else 1)
        if is_enough and _adds_up(history, ~rows)[rows].mean() > 0.8:
            step = (
                f"The rows whose {column.header!r} is {label!r} add up the others, so are totals."
            )
            history.note(step, warn=True)
            history.leave_out(rows, "total")
            return


def _labelled(history: History, names: InputColumn | None) -> Flags:
    """The rows with a word for a total. One that most rows have describes them instead."""
    sure, possible = np.zeros(len(history), dtype=bool), []
    for column in (column for column in history.table.columns if type(column) is InputColumn):
        for label in _labels_like_totals(column):
            rows = by_label(column, [text == label for text in column.labels])
            may_be_name = column is names and rows.sum() > 1 and ":" not in label
            if _SURE.fullmatch(label) and not may_be_name and rows.mean() <= 0.5:
                sure |= rows
            elif rows.mean() <= 0.5:
                possible.append((column, label, rows))
    details = ~np.logical_or.reduce([sure, *(rows for _, _, rows in possible)])
    if possible:
        is_sum, is_bare = _adds_up(history, details), _is_bare(history, details)
        for column, label, rows in possible:
            if 2 * (is_sum | is_bare)[rows].sum() > rows.sum():
                sure |= rows
            elif _SURE.fullmatch(label):
                history.warnings.append(
                    f"{history.table.file}: {quoted([label])} is read as a name, since its rows do "
                    f"not add up the others. If they are totals, add --where "
                    f'"{column.header}!={label}".'
                )
    return sure


def _other_candidates(
    history: History, names: InputColumn | None
) -> Iterator[tuple[InputColumn, str]]:
    """Labels whose rows hold half of all the units, and an empty name or date."""
    for role in history.holding("units")[:1]:
        units = _roughly(history.columns[role])
        for column in history.table.columns:
            if type(column) is InputColumn and 2 < len(column.labels) <= MAX_LABELS:
                excess = abs(2 * np.bincount(column.codes, units) - units.sum())
                labels = {
                    column.labels[c] for c in np.flatnonzero(excess < TOLERANCE * units.sum())
                }
                if column in (names, history.columns.get("date")):
                    labels |= {""} & set(column.labels)
                yield from ((column, label) for label in sorted(labels) if not is_figure(label))


def _labels_like_totals(column: InputColumn) -> list[str]:
    text = "\n".join(column.labels).casefold()
    if not re.search("tot|sum|gesamt|all|合", text):
        return []
    test = _POSSIBLE.search if len(column.labels) <= MAX_LABELS else _SURE.fullmatch
    return list(dict.fromkeys(filter(test, column.labels)))


def _is_bare(history: History, details: Flags) -> Flags:
    """The rows that lack a date or a sum of money, where all details have one."""
    bare = np.zeros(len(history), dtype=bool)
    for role in history.holding("dates", "money"):
        empty = history.columns[role].empty()
        bare |= empty & (not empty[details].any())
    return bare


def _adds_up(history: History, details: Flags) -> Flags:
    """The rows whose units are the sum of a block beside them, or of the details of their keys."""
    found = np.zeros(len(history), dtype=bool)
    keys = [history.columns[role].codes for role in history.holding("names", "dates")][:4]
    blocks = np.cumsum(~details)
    groupings: list[list[np.ndarray]] = [[blocks - ~details], [blocks], [np.zeros_like(blocks)]]
    groupings += [list(chosen) for size in (1, 2) for chosen in combinations(keys, size)]
    for role in history.holding("units"):
        units = _roughly(history.columns[role])
        matches = [_is_group_sum(units, details, grouping) for grouping in groupings]
        found |= np.logical_or.reduce(matches)
    return found


def _roughly(column: InputColumn) -> Floats:
    """The column's numbers before its errors are known. A lone comma is taken for thousands."""
    values = with_yes_no(column).stored.copy()
    for code in np.flatnonzero(np.isnan(values)).tolist():
        readings = (parse_number(column.labels[code], mark) for mark in ".,")
        values[code] = next((value for value in readings if value == value), 0.0)
    return values[column.codes]


def _is_group_sum(units: Floats, details: Flags, keys: list[Ints]) -> Flags:
    """Whether each row equals the sum of the details of its group, where those are several."""
    frame = pd.DataFrame({"units": units * details, "rows": details})
    sums = frame.groupby(keys).transform("sum")
    return np.asarray((sums.rows > 1) & (abs(units - sums.units) < TOLERANCE * abs(units)))
