"""Find the table in a file: its sheet or delimiter, its header row, and its columns."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from bwkopt.core import limits
from bwkopt.errors import MAX_LISTED, BwkoptWarning, InputError, capped
from bwkopt.tables.files import as_typed, read_bytes
from bwkopt.tables.formats import sheets_of
from bwkopt.tables.settings import TableSettings
from bwkopt.tables.sheets import Sheet, SheetCell, SheetRow, StoredNumber, is_filled
from bwkopt.tables.table import InputColumn, InputTable, UnreadableColumn, header_key
from bwkopt.tables.workbook_cells import WorkbookBody, extend_merged_headers

SEARCHED_ROWS = 100
"""How far down a header is looked for."""

CELLS = 100_000_000
FEW_LABELS = 2_000
"""The most distinct cells of a column that is kept though it is not needed."""
_CHUNK_ROWS = 250
"""So few rows are freed before the garbage collector looks at them, which halves the time."""
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")

_Score = Callable[[list[str]], int]
"""Counts the expected names in a row."""


@dataclass(frozen=True)
class _Header:
    """A candidate for the header row, with the evidence for it."""

    sheet: Sheet
    row: int
    names: list[str]
    matches: int
    """How many of the names were expected."""
    aligned: int
    """How many of the first rows have as many cells as this one, where that is more than one."""
    crowded_above: list[int]
    """Rows above that are as full as the header, so more than a title."""


def read_table(
    path: str | Path,
    settings: TableSettings | None = None,
    expected: Iterable[str] = (),
    *,
    needed: Callable[[str], bool] | None = None,
    content: bytes | None = None,
    key: Callable[[str], str] = header_key,
) -> InputTable:
    """Read a table in any of the formats that `formats` knows, whatever its name ends in.

    `expected` names the columns that the table may have. They tell the header from title rows, and
    the right sheet from the others; a missing one is no error here. A header is an expected one if
    both have the same `key`. `content` stands in for the file, which `path` then only names.

    `needed` is for long exports, and says by its header whether a column must be read. Any other
    is kept only if it has few distinct cells, which saves time and memory. The caller then looks
    for rows of totals itself.
    """
    keys = {key(name) for name in expected}
    data = read_bytes(path) if content is None else content
    sheets, settings = sheets_of(data, str(path), settings or TableSettings())
    header = _choose_header(
        sheets, str(path), lambda names: len(keys & set(map(key, names))), settings
    )
    named = {place: name for place, name in enumerate(header.names) if name}
    spare = {place for place, name in named.items() if needed and not needed(name)}
    _check_header(header, [n for n in named.values() if not needed or key(n) in keys], settings)
    rows, columns = _read_body(header, named, spare, settings)
    headers = tuple(named.values())
    table = InputTable(header.sheet.file, rows, columns, headers, settings, header.sheet.delimiter)
    for warning in _warnings(table, of_totals=needed is None):
        warnings.warn(warning, BwkoptWarning, stacklevel=2)
    return table


def _warnings(table: InputTable, of_totals: bool) -> Iterator[str]:
    """Warnings about rows that are valid but seldom meant, such as a last row of totals."""
    for column in table.columns if len(table) else ():
        if isinstance(column, UnreadableColumn):
            continue
        last = column.labels[column.codes[-1]]
        if of_totals and column is table.columns[0] and header_key(last).rstrip(":") in _TOTALS:
            yield f"{table.place(-1)}: {last!r} is read as a row. Delete it if it is a sum."
        if table.delimiter:
            least = max(len(table.headers) - 1, 1)
            merged = [
                "\n" in label and label.count(table.delimiter) >= least for label in column.labels
            ]
            yield from table.cell_errors(
                column,
                np.array(merged)[column.codes],
                "is one cell that runs over several lines. If those are rows, delete its quotes.",
            )[:1]


def _text(cell: SheetCell) -> str:
    return cell.text if isinstance(cell, StoredNumber) else as_typed(cell)


def _choose_header(
    sheets: list[Sheet], file: str, score: _Score, settings: TableSettings
) -> _Header:
    headers = [header for sheet in sheets if (header := _find_header(sheet, score, settings))]
    if not headers:
        for sheet in sheets:
            list(islice(sheet.rows(), SEARCHED_ROWS))  # Raises whatever cut the search short.
        where = f"row {settings.header_row}" if settings.header_row else "the top of the file"
        raise InputError(f"{file}: {where} is empty. Start the table with a row of column names.")
    best = max(headers, key=lambda header: (header.matches, header.aligned))
    rivals = [header.sheet.name for header in headers if header.matches == best.matches]
    if best.sheet.name and len(rivals) > 1:
        raise InputError(
            f"{file}: the table could be on any of the sheets {', '.join(map(repr, rivals))}. "
            f"Choose one, as in {settings.spell('sheet', rivals[0])}."
        )
    return best


def _find_header(sheet: Sheet, score: _Score, settings: TableSettings) -> _Header | None:
    """The first row with the most expected names; failing that, the first that is mostly full."""
    top: dict[int, list[str]] = {}
    with suppress(InputError):  # Quotes can look broken merely because the delimiter is wrong.
        depth = min(settings.header_row or 0, CELLS) + SEARCHED_ROWS
        for number, row in enumerate(islice(sheet.rows(), depth), 1):
            if number >= (settings.header_row or 0) and any(cells := list(map(_text, row))):
                top[number] = cells
    if not top or (settings.header_row and settings.header_row not in top):
        return None
    extend_merged_headers(top, sheet.merges)
    filled = {number: sum(map(bool, cells)) for number, cells in top.items()}
    matches = {number: score(cells) for number, cells in top.items()}
    if settings.header_row:
        number = settings.header_row
    elif any(matches.values()):
        number = max(top, key=matches.__getitem__)
    else:
        usual = Counter(filled.values()).most_common(1)[0][0]
        number = next(n for n in top if filled[n] >= usual)
    names = top[number]
    aligned = sum(len(cells) == len(names) > 1 for cells in top.values())
    crowded = [n for n in top if n < number and filled[n] >= filled[number]]
    return _Header(sheet, number, names, matches[number], aligned, crowded)


def _check_header(header: _Header, names: Collection[str], settings: TableSettings) -> None:
    place = f"{header.sheet.file}, row {header.row}"
    counts = Counter(name.casefold() for name in names)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            *(
                f"{place}: there is more than one column {name!r}. Rename or delete the others."
                for name in repeated[:MAX_LISTED]
            )
        )
    if header.crowded_above:
        warnings.warn(
            f"{place} is taken for the header, so row {header.crowded_above[0]} above it is not "
            f"read. Set {settings.spell('header_row', str(header.row))} to confirm it.",
            BwkoptWarning,
            stacklevel=3,
        )


class _Codes(dict[SheetCell, int]):
    """Numbers each distinct cell as it is first looked up."""

    def __missing__(self, cell: SheetCell) -> int:
        self[cell] = code = len(self)
        return code

    def of(self, cells: SheetRow, dtype: type) -> np.ndarray:
        """The code of each cell. Most columns of an export repeat one cell for many rows."""
        if cells[0] == cells[-1] and cells.count(cells[0]) == len(cells):
            return np.full(len(cells), self[cells[0]], dtype)
        return np.fromiter(map(self.__getitem__, cells), dtype, len(cells))


def _read_body(
    header: _Header, named: dict[int, str], spare: set[int], settings: TableSettings
) -> tuple[np.ndarray, tuple[InputColumn, ...]]:
    """Read in chunks, so that memory holds each distinct cell once and a code for each row."""
    codes = {place: _Codes() for place in named}
    parts: dict[int, list[np.ndarray]] = {place: [np.empty(0, np.int16)] for place in named}
    numbers = [np.empty(0, np.int64)]
    sheet = header.sheet
    needed = named.keys() - spare
    workbook = WorkbookBody(sheet, header.row, header.names, needed) if sheet.workbook else None
    below = workbook.rows() if workbook else islice(enumerate(sheet.rows(), 1), header.row, None)
    body, cells_read = _body_rows(below, header, settings), 0
    while chunk := list(islice(body, _CHUNK_ROWS)):
        cells_read += len(chunk) * len(header.names)
        limits.require_at_most(f"{header.sheet.file}: cells", cells_read, CELLS, "Keep fewer.")
        chunk_numbers, rows = zip(*chunk, strict=True)
        numbers.append(np.array(chunk_numbers, np.int64))
        cells = list(zip(*rows, strict=False))
        for place in list(codes):
            parts[place].append(
                codes[place].of(cells[place], np.int16 if place in spare else np.int32)
            )
            if place in spare and len(codes[place]) > FEW_LABELS:
                del codes[place], parts[place]
    columns = []
    for place in list(codes):
        column = InputColumn(
            header=named[place],
            codes=np.concatenate(parts.pop(place)),
            labels=list(map(_text, codes[place])),
            stored=np.array([getattr(cell, "value", math.nan) for cell in codes.pop(place)]),
        )
        if not (problems := workbook.problems(place) if workbook else []):
            columns.append(column)
        elif place not in spare:
            columns.append(UnreadableColumn(column, problems))
    return np.concatenate(numbers), tuple(columns)


def _body_rows(
    rows: Iterable[tuple[int, SheetRow]], header: _Header, settings: TableSettings
) -> Iterator[tuple[int, SheetRow]]:
    """The rows that are not empty, padded to the header's width, each with its number."""
    width = max(place for place, name in enumerate(header.names) if name) + 1
    overflowing: list[str] = []
    count = 0
    for number, row in rows:
        if not row or not (is_filled(row[0]) or any(map(is_filled, row))):
            continue
        if len(row) > width and (extra := next(filter(None, map(_text, row[width:])), None)):
            count += 1
            if count <= MAX_LISTED:
                overflowing.append(_overflow(header, number, extra, settings))
        yield number, row if len(row) >= width else [*row, *[""] * (width - len(row))]
    if overflowing:
        file = header.sheet.file
        raise InputError(
            *capped(overflowing, count, lambda n: f"{file}: {n} more rows are too long.")
        )


def _overflow(header: _Header, number: int, extra: str, settings: TableSettings) -> str:
    fix = "Give that column a name, or clear it."
    if header.sheet.delimiter:
        fix = (
            f"Name that column, put quotes round cells that hold {header.sheet.delimiter!r}, or "
            f"give the right delimiter, as in {settings.spell('delimiter', ';')}."
        )
    return (
        f"{header.sheet.file}, row {number}: {extra[:60]!r} lies beyond the last column of the "
        f"header in row {header.row}. {fix}"
    )
