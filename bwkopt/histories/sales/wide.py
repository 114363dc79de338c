"""Turn a wide table, with columns for each product or each period, into one row a sale."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bwkopt.errors import InputError
from bwkopt.formatting import quoted
from bwkopt.histories.history import name_key
from bwkopt.histories.sales.roles import PRICE, PRODUCT, QUANTITY, REVENUE
from bwkopt.tables import InputColumn, InputTable, header_key
from bwkopt.tables.dates import is_date_or_period
from bwkopt.tables.reader import FEW_LABELS
from bwkopt.tables.roles import Role, bare_header
from bwkopt.tables.table import text_column

_BREAK = re.compile(r"[\s_.:/|(\[-]+|(?<=[a-z])(?=[A-Z])|(?<=[^\W\d_])(?=\d)")
Parts = dict[str, dict[str, InputColumn]]
"""The columns of each product or period, by the header that they get when stacked."""


def stacked(table: InputTable, named: Mapping[str, str]) -> tuple[InputTable, str]:
    """Return the table with one row for each product and period, and the step if it was wide.

    The user may name the shared part of the headers, as in `units=move` for `move1` and `move2`.
    """
    keys = {role.name: _keys(role, named) for role in (PRODUCT, PRICE, QUANTITY, REVENUE)}
    plain = {bare_header(header) for header in table.headers}
    if plain & keys["units"]:
        return table, ""
    if not plain & keys["product"] and (parts := _by_product(table, keys)):
        step = f"The table is wide: it has columns for each of {quoted(list(parts))}."
        return _stack(table, parts, "product"), step
    dated = [c for c in table.columns if _is_period(c.header)]
    if len(dated) > 1 and plain & keys["price"]:
        parts = {column.header: {"units": column} for column in dated}
        return _stack(table, parts, "date"), "The table is wide: each period has a column of units."
    return table, ""


def may_be_stacked(header: str) -> bool:
    """Whether a header could be that of one product's units or prices."""
    keys = {key for role in (PRICE, QUANTITY, REVENUE) for key in _keys(role, {})}
    return any(header_key(shared) in keys for shared, _ in _splits(header))


def _keys(role: Role, named: Mapping[str, str]) -> set[str]:
    headers = [str(named[role.name])] if role.name in named else [*role.headers, *role.weak.split()]
    return set(map(bare_header, headers))


def _is_period(header: str) -> bool:
    counted = re.fullmatch(r"(?i)(?:w|wk|week|day|month)[ _.-]*\d+|[^\d]+|\d.*|.*[ -]\d+", header)
    return bool(counted) and is_date_or_period(header)


def _splits(header: str) -> list[tuple[str, str]]:
    """Each way to cut a header in two, in both orders."""
    halves = [
        (header[: cut.start()], header[cut.end() :].rstrip(")]")) for cut in _BREAK.finditer(header)
    ]
    return [pair for one, other in halves if one and other for pair in ((one, other), (other, one))]


def _by_product(table: InputTable, keys: dict[str, set[str]]) -> Parts:
    """The columns of each name that has both units and a price or a revenue."""

    def names_with(shared: set[str]) -> dict[str, str]:
        cuts = (cut for header in table.headers for cut in _splits(header))
        return {name_key(name): name for part, name in cuts if bare_header(part) in shared}

    priced = names_with(keys["price"] | keys["revenue"] - keys["units"])
    names = {key: name for key, name in names_with(keys["units"]).items() if key in priced}
    parts: Parts = {}
    spelling: dict[str, str] = {}
    for header in table.headers:
        cuts = [(part, names[key]) for part, n in _splits(header) if (key := name_key(n)) in names]
        if cuts and (column := table.find(header)):
            part, name = max(cuts, key=lambda cut: len(cut[1]))
            parts.setdefault(name, {})[spelling.setdefault(header_key(part), part)] = column
        elif cuts:
            raise InputError(
                f"{table.file}: the column {header!r} of this wide table cannot be read: it has an "
                f"error value, or over {FEW_LABELS:,} distinct cells. Mend it, or delete it."
            )
    return {n: p for n, p in parts.items() if name_key(n) != "total"} if len(parts) > 1 else {}


def _stack(table: InputTable, parts: Parts, header: str) -> InputTable:
    """Repeat the shared columns for each part. A row with none of a part's figures is no row."""
    own = {column for part in parts.values() for column in part.values()}
    shared = [column for column in table.columns if column not in own]
    blank = text_column("", np.zeros(len(table), np.int32), [""])
    rows = np.tile(np.arange(len(table)), len(parts))
    names = np.repeat(np.arange(len(parts), dtype=np.int32), len(table))
    figures = [
        _end_to_end(name, [part.get(name, blank) for part in parts.values()])
        for name in dict.fromkeys(name for part in parts.values() for name in part)
    ]
    kept = np.flatnonzero(~np.logical_and.reduce([column.empty() for column in figures]))
    columns = [column.take(kept) for column in (text_column(header, names, list(parts)), *figures)]
    columns += [column.take(rows[kept]) for column in shared]
    headers = tuple(column.header for column in columns)
    return replace(table, rows=table.rows[rows[kept]], columns=tuple(columns), headers=headers)


def _end_to_end(header: str, columns: list[InputColumn]) -> InputColumn:
    starts = np.cumsum([0, *(len(column.labels) for column in columns)], dtype=np.int32)
    return InputColumn(
        header,
        np.concatenate([c.codes + start for c, start in zip(columns, starts, strict=False)]),
        [label for column in columns for label in column.labels],
        np.concatenate([column.stored for column in columns]),
    )
