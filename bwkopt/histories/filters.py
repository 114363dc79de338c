"""`--where`: keep the rows whose cells meet conditions."""

import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from bwkopt.core.arrays import Flags
from bwkopt.errors import InputError, shown, suggest
from bwkopt.histories.history import History, by_label, name_key
from bwkopt.tables import InputColumn
from bwkopt.tables.numbers import parse_number
from bwkopt.tables.roles import YES_NO

_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_CONDITION = re.compile(r"(.+?)(!=|>=|<=|=|>|<)(.*)", re.DOTALL)
PRODUCT_ROLES = "product", "variant", "category"


class Condition(NamedTuple):
    """A test of one column's cells."""

    header: str
    sign: str
    value: str

    def __str__(self) -> str:
        return "".join(self)


def parse_conditions(where: Any) -> tuple[Condition, ...]:
    """Read texts such as "store=north", or a mapping from headers to a value or a list of them."""
    if isinstance(where, Mapping):
        return tuple(
            Condition(str(header), "=", str(value))
            for header, values in where.items()
            for value in (values if isinstance(values, list | tuple | set) else [values])
        )
    is_list = isinstance(where, Iterable) and not isinstance(where, str)
    texts = () if where is None else where if is_list else [where]
    matches = [(text, isinstance(text, str) and _CONDITION.fullmatch(text)) for text in texts]
    fix = "write COLUMN=VALUE, as in store=north. !=, >=, <=, > and < work too."
    if errors := [f"--where {shown(text)}: {fix}" for text, match in matches if not match]:
        raise InputError(*errors)
    return tuple(Condition(*map(str.strip, match.groups())) for _, match in matches if match)


def apply(history: History, conditions: Sequence[Condition]) -> None:
    """Keep the rows that meet every condition. Of several `=` for one column, any will do."""
    if not conditions:
        return
    by_column: dict[InputColumn, list[Condition]] = {}
    for condition in conditions:
        by_column.setdefault(history.table.column(condition.header), []).append(condition)
    kept = {column: _meeting(history, column, own) for column, own in by_column.items()}
    history.check()
    products = set(map(history.columns.get, PRODUCT_ROLES))
    if "date" in history and products & kept.keys():
        traded = [rows for column, rows in kept.items() if column not in products]
        rows = np.logical_and.reduce([np.ones(len(history), dtype=bool), *traded])
        history.all_dates = history.columns["date"].take(np.flatnonzero(rows))
    history.note(f"Only rows where {', '.join(map(str, conditions))} are kept.")
    history.leave_out(~np.logical_and.reduce(list(kept.values())), "filtered")


def _meeting(history: History, column: InputColumn, conditions: list[Condition]) -> Flags:
    kept, wanted = np.ones(len(history), dtype=bool), []
    for condition in conditions:
        if condition.sign in _ORDERS:
            kept &= _in_order(history, column, condition)
            continue
        equal = by_label(column, [_is_same(label, condition.value) for label in column.labels])
        if not equal.any():
            hint = suggest(condition.value, dict.fromkeys(column.labels))
            message = f"--where {condition}: no row has that value. {hint}"
            (history.problems if condition.sign == "=" else history.warnings).append(message)
        if condition.sign == "=":
            wanted.append(equal)
        else:
            kept &= ~equal
    return kept & np.logical_or.reduce(wanted) if wanted else kept


def _is_same(label: str, value: str) -> bool:
    """Equal but for case and spaces, as yes or no, or as numbers that are not ids such as 007."""
    if name_key(label) == name_key(value):
        return True
    if len(label) > 12 or re.match(r"0\d", label):
        return False
    one, other = (YES_NO.get(t.casefold(), parse_number(t, ".")) for t in (label, value))
    return one == other and (label.casefold() in YES_NO) <= (value.casefold() in ("true", "false"))


def _in_order(history: History, column: InputColumn, condition: Condition) -> Flags:
    compare, table = _ORDERS[condition.sign], history.table
    if math.isfinite(number := parse_number(condition.value, ".")):
        return compare(table.numbers(column, history.problems, required=False), number)
    try:
        day = np.datetime64(date.fromisoformat(condition.value), "D")
    except ValueError:
        raise InputError(
            f"--where {condition}: {condition.sign} takes a number, or a date such as 2024-07-31."
        ) from None
    return compare(table.dates(column, history.problems, required=False), day)
