"""Read a history and take it through the steps that every kind shares."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bwkopt.errors import InputError
from bwkopt.formatting import quoted
from bwkopt.histories import currencies, date_parts, filling, filters, names, statuses, totals
from bwkopt.histories.filters import Condition
from bwkopt.histories.history import History, counted
from bwkopt.tables import InputColumn, InputTable, TableSettings
from bwkopt.tables.roles import (
    Role,
    bare_header,
    find_columns,
    header_words,
    may_have_role,
    require_roles,
)
from bwkopt.tables.sources import read_source

MAX_UNUSED = 8


@dataclass(frozen=True)
class HistoryLayout:
    """The columns that a kind of history may have."""

    roles: Sequence[Role]
    notable_headers: str = ""
    """A regular expression for the headers of columns that get a warning if they are not used."""
    reshape: Callable[[InputTable, Mapping[str, str]], tuple[InputTable, str]] | None = None
    """Takes the table and the named headers, and returns it with one row a sale, and the step."""
    may_reshape: Callable[[str], bool] = lambda header: False
    """Whether `reshape` could need the column of this header."""


@dataclass(frozen=True)
class ReadingOptions:
    """What a user has said about how to read a history."""

    columns: Mapping[str, str] = field(default_factory=dict)
    controls: Sequence[str] = ()
    where: Sequence[Condition] = ()
    settings: TableSettings | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            fix = "Give one, as in {'price': 'adr'}."
            raise InputError(f"columns: {self.columns!r} is not a dict. {fix}")


def read_history(source: Any, layout: HistoryLayout, options: ReadingOptions) -> History:
    """Read a file or a DataFrame as a history."""
    require_roles(layout.roles, options.columns)  # Before a large file is read.
    return history_of(read_export(source, layout, options), layout, options)


def read_export(
    source: Any, layout: HistoryLayout, options: ReadingOptions, others: Sequence[str] = ()
) -> InputTable:
    """Read the columns that a history may need, and those others that have few distinct cells."""
    named = [part for header in options.columns.values() for part in str(header).split("+")]
    asked = [*options.controls, *(condition.header for condition in options.where), *named]
    expected = [*asked, *others, *(h for role in layout.roles for h in role.headers)]
    keys = set(map(bare_header, expected))

    def is_needed(header: str) -> bool:
        is_known = bare_header(header) in keys or may_have_role(header, layout.roles)
        return is_known or layout.may_reshape(header)

    return read_source(source, expected, options.settings, needed=is_needed)


def history_of(table: InputTable, layout: HistoryLayout, options: ReadingOptions) -> History:
    """Return a table as a history: its columns by role, without totals or cancelled rows."""
    require_roles(layout.roles, options.columns)
    rows, step = len(table), ""
    if layout.reshape:
        table, step = layout.reshape(table, options.columns)
    table, joined, steps = date_parts.joined(table, layout.roles, options.columns)
    columns = find_columns(table, layout.roles, {**options.columns, **joined}, options.controls)
    controls = [table.column(header) for header in options.controls]
    history = History(table, layout.roles, columns, controls, options.columns, rows)
    history.steps += filter(None, [step, *steps])
    totals.leave_out_headings(history)
    filling.fill_order_fields(history, [condition.header for condition in options.where])
    totals.leave_out_totals(history)
    filling.fill_group_labels(history)
    filters.apply(history, options.where)
    statuses.leave_out_cancelled(history, options.where)
    currencies.require_one(history)
    names.merge_spellings(history)
    return history


def closing_warnings(history: History, layout: HistoryLayout) -> list[str]:
    """All warnings of a history once it has been used: the rows and the columns that were not."""
    unasked = {r: n for r, n in history.left_out.items() if r not in ("filtered", "not kept")}
    first = [f"{history.table.file}: rows left out: {counted(unasked)}."] if unasked else []
    return [*first, *history.warnings, *_unused(history, layout.notable_headers)]


def _is_constant(column: InputColumn) -> bool:
    return type(column) is InputColumn and len(set(column.labels)) < 2


def _unused(history: History, notable_headers: str) -> list[str]:
    known = {column.header for column in (*history.columns.values(), *history.controls)}
    known |= {part for header in known for part in header.split("+")} | {*history.explained_headers}
    known |= {column.header for column in history.table.columns if _is_constant(column)}
    headers = [
        header
        for header in history.table.headers
        if header not in known
        and notable_headers
        and re.search(notable_headers, header_words(header))
    ]
    if not headers:
        return []
    return [
        f"{history.table.file}: columns that were not used, and may matter: "
        f"{quoted(headers, MAX_UNUSED)}. --column gives one a role, and --where keeps "
        "some of its rows."
    ]
