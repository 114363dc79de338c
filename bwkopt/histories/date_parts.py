"""Join a date from columns that hold its year, its month or week, and its day."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bwkopt.tables import InputColumn, InputTable, header_key
from bwkopt.tables.dates import is_date_or_period, period_number
from bwkopt.tables.roles import Role, bare_header, header_words
from bwkopt.tables.table import text_column

_PARTS = {
    "day": r"\b(day of (the )?month|day|dy|date)$|^day( of)?\b",
    "week": r"\b(week( number| no| of year)?|wk)$|^week( of)?\b",
    "month": r"\b(month|mo)$|^month( of)?\b",
    "year": r"\b((fiscal )?year|yr|fy)$|^year( of)?\b",
}
"""The words that make a header a part of a date. What is left of it says of which date."""
_LARGEST = {"day": 31, "week": 53, "month": 12, "year": 2200}


def joined(
    table: InputTable, roles: Sequence[Role], named: Mapping[str, str]
) -> tuple[InputTable, dict[str, str], list[str]]:
    """Return the table with a column for each date in parts, its header by role, and the steps.

    The user may name the parts as `YEAR+MONTH+DAY`. A column of whole dates comes before parts.
    """
    headers, steps = {}, []
    for role in (role for role in roles if role.holds == "dates"):
        given = str(named.get(role.name, ""))
        if "+" in given and not table.find(given):
            columns = [table.column(header.strip()) for header in given.split("+")]
            parts = dict(zip(("year", "month", "day"), columns, strict=False))
        else:
            parts = _guessed(table, role, table.find(given) if given else None)
        if len(parts) > 1 and (given or role.name not in named):
            column = _column_of(parts)
            table = replace(table, columns=(*table.columns, column))
            headers[role.name] = column.header
            steps.append(f"The date is joined from {column.header.replace('+', ', ')}.")
    return table, headers, steps


def _guessed(table: InputTable, role: Role, named: InputColumn | None) -> dict[str, InputColumn]:
    """The parts of the role's date, the year first, unless a column holds all of it."""
    keys = set(map(header_key, role.headers))
    dates: dict[str, dict[str, InputColumn]] = {}
    for stem, part, column in _candidates(table):
        dates.setdefault(stem, {}).setdefault(part, column)
    is_part = {column for parts in dates.values() for column in parts.values()}
    whole = [c for c in table.columns if bare_header(c.header) in keys and c not in is_part]
    whole = [column for column in whole if any(map(is_date_or_period, column.labels[:9]))]
    for stem, parts in dates.items():
        is_own = named in parts.values() if named else {stem, f"{stem}date"} & keys and not whole
        for names in ("year", "month", "day"), ("year", "week"), ("year", "month"):
            if is_own and parts.keys() >= set(names):
                return {name: parts[name] for name in names}
    return {}


def _candidates(table: InputTable) -> Iterator[tuple[str, str, InputColumn]]:
    for column in table.columns:
        words = header_words(column.header)
        for part, pattern in _PARTS.items():
            if re.search(pattern, words) and len(column.labels) <= 100:
                numbers = [n for n in map(period_number, column.labels) if n is not None]
                if (
                    2 * len(numbers) >= len(column.labels)
                    and max(numbers, default=1e9) <= _LARGEST[part]
                ):
                    stem = re.sub(pattern, "", words, count=1).replace(" ", "")
                    yield stem.removesuffix("date"), part, column
                    break


def _column_of(parts: dict[str, InputColumn]) -> InputColumn:
    """Labels such as 2024-07-31, 2024-07 and 2024-W31. A part that is no number stays as typed."""
    sizes = [len(column.labels) for column in parts.values()]
    keys = np.ravel_multi_index([column.codes for column in parts.values()], sizes)
    distinct, codes = np.unique(keys, return_inverse=True)
    texts = [[_text(part, label) for label in column.labels] for part, column in parts.items()]
    labels = [
        "-".join(text[code] for text, code in zip(texts, row, strict=True)).strip("-")
        for row in np.transpose(np.unravel_index(distinct, sizes)).tolist()
    ]
    return text_column("+".join(c.header for c in parts.values()), codes.astype(np.int32), labels)


def _text(part: str, label: str) -> str:
    if (number := period_number(label)) is None:
        return label
    if part == "year":
        return str(number + 2000 * (number < 100))
    return f"{'W' * (part == 'week')}{number:02}"
