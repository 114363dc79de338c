"""Find the rows that are totals or subtotals of other rows."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.histories.history import History, by_label, listed
from bwkopt.tables import InputColumn
from bwkopt.tables.numbers import parse_number
from bwkopt.tables.roles import with_yes_no

_TOTAL = (
    r"(?:(?:grand|sub|gran|sous)[ -]?)?(?:totals?|totale|totaal)|sum|(?:zwischen)?summe|gesamt|"
    r"合计|合計"
)
_SURE = re.compile(rf"\W*(?:{_TOTAL})\W*|(?:{_TOTAL})\s*:.*", re.IGNORECASE)
_POSSIBLE = re.compile(rf"\b(?:{_TOTAL})\b|^\W*(?:all|overall)\b", re.IGNORECASE)
MAX_LABELS = 50_000
"""A column with more distinct cells holds figures or ids, and is searched only for a sure word."""
TOLERANCE = 0.01


def leave_out_totals(history: History) -> None:
    """Leave out the rows that are labelled as totals.

    A product can be called "Total" or "Colgate Total", and a store "All Saints". So a label in the
    first role's column, or one with other words, counts only if its rows do add up others, or lack
    a price or a date.
    """
    names = [
        history.columns.get(role.name)
        for role in history.roles[:1]
        if role.holds in (None, "names")
    ]
    sure, possible = np.zeros(len(history), dtype=bool), []
    for column in (column for column in history.table.columns if type(column) is InputColumn):
        for label in _labels_like_totals(column):
            rows = by_label(column, [text == label for text in column.labels])
            if _SURE.fullmatch(label) and (column not in names or rows.sum() == 1 or ":" in label):
                sure |= rows
            else:
                possible.append((column, label, rows))
    details = ~np.logical_or.reduce([sure, *(rows for _, _, rows in possible)])
    if possible:
        is_sum, is_bare = _adds_up(history, details), _is_bare(history, details)
        for column, label, rows in possible:
            if 2 * (is_sum | is_bare)[rows].sum() > rows.sum():
                sure |= rows
            elif _SURE.fullmatch(label):
                history.warnings.append(
                    f"{history.table.file}: {listed([label])} is read as a name, since its rows do "
                    f"not add up the others. If they are totals, add --where "
                    f'"{column.header}!={label}".'
                )
    history.leave_out(sure, "total")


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
