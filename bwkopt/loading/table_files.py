"""Turn a table that has a file of its own into the rows that it would have inline."""

import math
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from bwkopt.errors import InputError, shown, suggest
from bwkopt.loading.calendars import calendar_rows
from bwkopt.loading.error_list import UNREAD, Origin
from bwkopt.loading.fields import FieldGroup, Shape, has_any_columns, shapes
from bwkopt.tables import InputColumn, InputTable, TableSettings, header_key, read_table

SETTINGS = [field.name for field in fields(TableSettings) if field.name != "flags"]

NOTES = ("note", "notes", "comment", "comments", "remark", "remarks")
"""Columns for the author's own remarks. Any other unknown column may be a misspelling."""

_BETWEEN_NUMBERS = re.compile(r"(?:,\s|[\s;|\[\]])+")


def read_tables(
    document: dict[str, Any], kind: type[FieldGroup], folder: Path, origin: Origin
) -> None:
    """Replace each table that names a file, relative to `folder`, by its rows."""
    for key, shape in shapes(kind).items():
        source = document.get(key)
        if shape.record and shape.is_table and isinstance(source, str | dict):
            try:
                file, settings = _file_and_settings(source, f"{origin.file}, {key}")
                table = read_table(_located(folder, file), settings, shapes(shape.record))
                if has_any_columns(shape.record):
                    document[key] = calendar_rows(table, origin.problems)
                else:
                    document[key] = _rows(table, shape.record, origin.problems)
            except InputError as error:
                origin.problems += error.problems
                document[key] = UNREAD
                continue
            origin.rows[key] = [table.place(i) for i in range(len(table))]


def _located(folder: Path, file: str) -> Path:
    """A scenario written on Windows may have backslashes in its paths."""
    return folder / file.replace("\\", "/")


def _file_and_settings(source: str | dict[str, Any], where: str) -> tuple[str, TableSettings]:
    given: dict[str, Any] = {"file": source} if isinstance(source, str) else source
    if "file" not in given:
        fix = 'Write rows as [{ ... }, { ... }], or name a file: "table.csv".'
        raise InputError(f"{where}: {shown(source)} is neither rows nor a file. {fix}")
    problems = []
    for key, value in given.items():
        wanted, words = (int, "a row's number") if key == "header_row" else (str, "text in quotes")
        if key != "file" and key not in SETTINGS:
            problems.append(f"{shown(key)} is not a setting. {suggest(str(key), SETTINGS)}")
        elif type(value) is not wanted:
            problems.append(f"{key} cannot be {shown(value)}. Write {words}.")
    try:
        if problems:
            raise InputError(*problems)
        return given["file"], TableSettings(**{key: given[key] for key in SETTINGS if key in given})
    except InputError as error:
        raise InputError(*(f"{where}: {problem}" for problem in error.problems)) from None


def _columns(record: type[FieldGroup]) -> dict[tuple[str, ...], Shape]:
    """The columns that a table may have. A group's field is a column such as `curve.slope`."""
    found: dict[tuple[str, ...], Shape] = {}
    for key, shape in shapes(record).items():
        if shape.record is None:
            found[key,] = shape
        elif not shape.is_table:
            found |= {(key, *inner): part for inner, part in _columns(shape.record).items()}
    return found


def _match(header: str, record: type[FieldGroup]) -> tuple[tuple[str, ...], Shape] | None:
    group, _, name = header.partition(".")
    for keys, shape in _columns(record).items():
        if shape.container is dict:
            if name.strip() and header_key(group) == header_key(keys[0]):
                return (*keys, name.strip()), shape
        elif header_key(header) == header_key(".".join(keys)):
            return keys, shape
    return None


def _rows(table: InputTable, record: type[FieldGroup], problems: list[str]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    headers: dict[tuple[str, ...], str] = {}
    for column in table.columns:
        if (match := _match(column.header, record)) is None:
            if header_key(column.header) in NOTES:
                continue
            known = _columns(record).items()
            names = [".".join(keys) + ".NAME" * (shape.container is dict) for keys, shape in known]
            hint = suggest(column.header.casefold(), names)
            problems.append(
                f"{table.file}: {column.header!r} is not a column of this table. {hint}"
            )
            continue
        keys, shape = match
        if (twin := headers.setdefault(keys, column.header)) != column.header:
            problems.append(
                f"{table.file}: {twin!r} and {column.header!r} are one column. Drop one."
            )
        for row, value in zip(rows, _cells(table, column, shape, problems), strict=True):
            if value is not None:
                (row.setdefault(keys[0], {}) if keys[1:] else row)[keys[-1]] = value
    for key, field in record.model_fields.items():
        if field.is_required() and not any(keys[0] == key for keys in headers):
            problems.append(f"{table.file}: the column {key!r} is missing. Add it.")
            rows = [row | {key: UNREAD} for row in rows]
    return rows


def _cells(table: InputTable, column: InputColumn, shape: Shape, problems: list[str]) -> list[Any]:
    """The column's values, with None for an empty cell."""
    if shape.item not in (int, float):
        spelt = {header_key(choice): choice for choice in shape.choices}
        labels = [spelt.get(header_key(text), text) if spelt else text for text in column.labels]
        return [labels[code] or None for code in column.codes.tolist()]
    if shape.container is list:
        return _number_lists(table, column, problems)
    values = table.numbers(column, problems, required=False).tolist()
    return [
        None if empty else UNREAD if math.isnan(value) else value
        for value, empty in zip(values, column.empty().tolist(), strict=True)
    ]


def _number_lists(table: InputTable, column: InputColumn, problems: list[str]) -> list[Any]:
    """Cells such as `1.99 2.49`, read as one long column so that they share a decimal mark."""
    lists = [[word for word in _BETWEEN_NUMBERS.split(text) if word] for text in column.text()]
    owners = np.repeat(np.arange(len(table)), [len(words) for words in lists])
    words = [word for words in lists for word in words]
    codes = np.arange(len(words), dtype=np.int32)
    long = InputColumn(column.header, codes, words, column.stored[column.codes][owners])
    spread = replace(table, rows=table.rows[owners])
    values = spread.numbers(long, problems)
    if table.delimiter in (",", None) and not table.settings.decimal:
        doubtful = np.array(["," in word for word in words], dtype=bool) & ~np.isnan(values)
        fix = 'Put a space after a comma between numbers, or else set decimal = "," or ".".'
        problems += spread.cell_errors(long, doubtful, f"could be one number or two. {fix}")
    numbers = iter([UNREAD if math.isnan(value) else value for value in values.tolist()])
    return [[next(numbers) for _ in words] or None for words in lists]
