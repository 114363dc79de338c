"""`--set key=value`: change one field of a scenario, with rows addressed by their names."""

from collections.abc import Iterable
from typing import Any

from bwkopt.core.calendar import flat_context
from bwkopt.errors import InputError, shown, suggest
from bwkopt.literals import parse_literal
from bwkopt.loading.error_list import UNREAD
from bwkopt.loading.fields import FieldGroup, Shape, has_any_columns, shapes

_ROW_NAMES = (
    "name",
    "arm",
    "feature",
    "resource",
    "product",
    "segment",
    "ad",
    "histogram",
    "price",
)
"""The fields that pick out rows: `offers.low.panel` is the product `panel` of the arm `low`."""


def parse_overrides(settings: Iterable[str] | None) -> dict[str, Any]:
    """Read `key=value` pairs. A value is TOML, or else text; `none` removes the field."""
    overrides, problems = {}, []
    for setting in settings or ():
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            fix = "Write key=value, as in resources.stock.budget=5000."
            problems.append(f"--set: {shown(setting)} sets nothing. {fix}")
        overrides[key] = None if text.casefold() == "none" else parse_literal(text)
    if problems:
        raise InputError(*problems)
    return overrides


def override(record: type[FieldGroup], data: dict[str, Any], path: str, value: Any) -> None:
    """Set the field at the dotted `path`, or remove it if `value` is None."""
    if has_any_columns(record):
        cells = flat_context(data)
        if path not in cells:
            raise InputError(f"{shown(path)} is not a column here. {suggest(path, cells)}")
        data.clear()
        data.update(cells)
        _assign(data, path, value)
    else:
        _override_field(record, data, path, value)


def _override_field(record: type[FieldGroup], data: dict[str, Any], path: str, value: Any) -> None:
    key, dot, rest = path.partition(".")
    if (shape := shapes(record).get(key)) is None:
        raise InputError(f"{shown(key)} is not a key here. {suggest(key, shapes(record))}")
    if not dot:
        _assign(data, key, value)
    elif data.get(key) is UNREAD:
        return
    elif shape.record and shape.is_table:
        rows = data.get(key)
        rows, rest = _select(rows if isinstance(rows, list) else [], shape.record, key, rest)
        for row in rows:
            override(shape.record, row, rest, value)
    elif not _is_group(shape) or not isinstance(data.setdefault(key, {}), dict):
        raise InputError(f"{key} has no part {shown(rest)}. Set it as a whole.")
    elif shape.record:
        override(shape.record, data[key], rest, value)
    else:
        _assign(data[key], rest, value)


def _is_group(shape: Shape) -> bool:
    return shape.record is not None or shape.container is dict


def _assign(data: dict[str, Any], key: str, value: Any) -> None:
    if value is None:
        data.pop(key, None)
    else:
        data[key] = value


def _spellings(row: dict[str, Any], key: str) -> list[str]:
    value = row.get(key)
    if isinstance(value, float):
        return [f"{value:.15g}", str(value), f"{value:.2f}"][: 3 if round(value, 2) == value else 2]
    return [value] if isinstance(value, str) else [shown(value)] if isinstance(value, int) else []


def _select(rows: list, record: type[FieldGroup], table: str, path: str) -> tuple[list[dict], str]:
    """The rows that the start of `path` picks out, and the rest of the path."""
    rows = [row for row in rows if isinstance(row, dict)]
    first, _, rest = path.partition(".")
    if first == "*":
        return rows, rest
    if numbered := [row for i, row in enumerate(rows, 1) if first == f"#{i}"]:
        return numbered, rest
    used: list[str] = []
    while (not used or path.partition(".")[0] not in shapes(record)) and (
        step := _narrow(rows, path, used)
    ):
        rows, path = step
    if not used:
        names = [name for row in rows for key in _ROW_NAMES for name in _spellings(row, key)[:1]]
        wanted = path.rpartition(".")[0] or path
        if wanted in names and wanted == path:
            raise InputError(f"{shown(path)} is a whole row. Add the field, as in {path}.FIELD.")
        hint = suggest(wanted, dict.fromkeys(names))
        raise InputError(f"{table} has no row {shown(wanted)}. {hint}")
    if len(rows) > 1:
        raise InputError(
            f"{len(rows):,} rows of {table} have that {used[-1]}. Add the product or the price "
            f"after it, or use the row's number, as in {table}.#1.{path}."
        )
    return rows, path


def _narrow(rows: list[dict], path: str, used: list[str]) -> tuple[list[dict], str] | None:
    """Keep the rows with the longest name that starts `path`, since names may hold dots."""
    for key in (key for key in _ROW_NAMES if key not in used):
        names = {name for row in rows for name in _spellings(row, key)}
        if starts := [name for name in names if path.startswith(f"{name}.")]:
            name = max(starts, key=len)
            used.append(key)
            return [row for row in rows if name in _spellings(row, key)], path[len(name) + 1 :]
    return None
