"""Leave out the orders and bookings that did not go through."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bwkopt.core.arrays import Flags
from bwkopt.formatting import abridged
from bwkopt.histories.filters import Condition
from bwkopt.histories.history import History, by_label
from bwkopt.tables import InputColumn
from bwkopt.tables.dates import is_date_or_period
from bwkopt.tables.numbers import parse_number
from bwkopt.tables.roles import YES_NO, header_words, is_flag

MAX_LISTED = 12
_OF_ORDERS = r"(?!.*(customer|member|marital|loyalty|stock|product|tax|vip))"
STATUS_HEADER = rf"{_OF_ORDERS}.*\bstatus"
"""The words of a header over the status of an order or a booking."""
_RETURNED = r"\b(refund|return)(s|ed)?\b|credit (note|memo)|^credit$"
_LAPSED = re.compile(
    rf"{_RETURNED}|cancel|\b(cxl|cxld|cnl|canx|cnx|ns|nosh|lost|test)\b|no ?show|void|declin|"
    r"reject|refus|denied|fail|expired|abandon|draft|delet|trash|fraud|charged? ?back|reversed|"
    r"storn|\bann?ul|wait ?list|[ie]nquiry|quote|turn(ed)? ?away|unavailable"
)
_CERTAIN = r"cancel|no ?show|void|\bcxl\b"
"""The words that are a status in any column."""
_DESPITE = re.compile(
    r"\b(not|non|no|un) ?(cancel|refund|return)|part(ial|ly)|free cancel|"
    r"(refund|cancell?|return)able"
)
_KEPT = re.compile(
    r"(?<!not )\b(complete|paid|shipped|deliver|(un)?fulfil|confirm|ok\b|check|in ?house|process|"
    r"closed|settled|success|approved|sold|sale|booked|reserved|guarantee|due |departed|arrived|"
    r"stayed|pending|open|authori[sz]ed|active|past guest|modified|payment|ck(in|ot)|done|"
    r"invoiced|dispatched|captured|finished|started|resolved|on hold|gtd)"
)


def is_lapsed(status: str) -> bool | None:
    """Whether a status says that nothing was sold in the end. None if its words are not known."""
    words = header_words(status)
    if _DESPITE.search(words):
        return False
    if _LAPSED.search(words):
        return True
    return False if _KEPT.search(words) or not words else None


def is_return(label: str) -> bool:
    """Whether a type of transaction says that goods or money went back."""
    return bool(re.fullmatch(rf"((sales?|customer|partial) )?(?:{_RETURNED})", header_words(label)))


def leave_out_cancelled(history: History, conditions: Sequence[Condition]) -> None:
    """Leave out the rows whose status or flag says so, unless `--where` chose the statuses."""
    if not any(role.name == "status" for role in history.roles):
        return
    chosen = {history.table.find(c.header) for c in conditions if c.sign == "="}
    statuses, flags = (
        [history.columns[r]] if r in history else [] for r in ("status", "cancelled")
    )
    if "status" not in history.named:
        _add_others(history, statuses, flags)
    lapsed = np.zeros(len(history), dtype=bool)
    for columns, read in (statuses, _by_status), (flags, _by_flag):
        for column in (column for column in columns if column not in chosen):
            lapsed |= read(history, column)
    history.leave_out(lapsed, "cancelled")


def _add_others(history: History, statuses: list[InputColumn], flags: list[InputColumn]) -> None:
    """Find further statuses and flags among the columns with no role, and warn of doubtful ones."""
    for column in (c for c in history.spare_columns() if len(c.labels) <= MAX_LISTED):
        words, labels = header_words(column.header), [label for label in column.labels if label]
        marked = [t for t in labels if re.search(_CERTAIN, header_words(t)) and is_lapsed(t)]
        if is_flag(column) and re.fullmatch(rf"(is )?({_CERTAIN})\w*", words):
            flags.append(column)
        elif marked and re.fullmatch(rf"{_OF_ORDERS}.*\b(status|state)", words):
            statuses.append(column)
        elif marked:
            history.warnings.append(
                f"{history.table.file}: {column.header!r} holds {marked[0]!r}, and those rows are "
                f'kept. If it is the status, give --column "status={column.header}".'
            )
        if marked or column in flags:
            history.explained_headers.append(column.header)


def _by_status(history: History, column: InputColumn) -> Flags:
    verdicts = {label: is_lapsed(label) for label in column.labels}
    rows = by_label(column, [bool(verdicts[label]) for label in column.labels])
    rows &= ~_still_counts(history, rows)
    kept, dropped = Counter[str](), Counter[str]()
    for counts, part in (kept, ~rows), (dropped, rows):
        for code, count in enumerate(np.bincount(column.codes[part]).tolist()):
            counts[column.labels[code]] += count
    history.note(f"Statuses kept: {_listed(kept)}. Dropped: {_listed(dropped)}.")
    if unknown := Counter({label: n for label, n in kept.items() if verdicts[label] is None}):
        history.warnings.append(
            f"{history.table.file}: statuses that are not known, and are kept: {_listed(unknown)}. "
            f'Drop one with --where "{column.header}!=STATUS".'
        )
    return rows


def _still_counts(history: History, lapsed: Flags) -> Flags:
    """The lapsed rows that sold nothing anyway, or take back a sale that is in the history."""
    if "units" not in history:
        return np.zeros(len(history), dtype=bool)
    units = history.columns["units"]
    negative = by_label(units, [bool(re.match("[-−(]|.*-$", label)) for label in units.labels])
    if "receipt" in history:
        orders = history.columns["receipt"].codes
        return negative & ~np.isin(orders, orders[lapsed & ~negative])
    zeros = [YES_NO.get(t.casefold(), parse_number(t, ".")) == 0 for t in units.labels]
    return negative | by_label(units, zeros)


def _by_flag(history: History, column: InputColumn) -> Flags:
    """A flag is yes or no, a count, a status, or the date of the cancellation."""
    flags = [_flag(label) for label in column.labels]
    message = "says neither yes nor no. Give one of them, or the date of the cancellation."
    unread = by_label(column, [flag is None for flag in flags])
    history.problems += history.table.cell_errors(column, unread, message)
    rows = by_label(column, list(map(bool, flags)))
    return rows & ~_still_counts(history, rows)


def _flag(label: str) -> bool | None:
    number = YES_NO.get(label.casefold(), parse_number(label.replace(",", "."), "."))
    if math.isfinite(number):
        return number > 0
    if label.casefold() in ("null", "none", "na", "n/a", "nan", "nat"):
        return False
    return True if is_date_or_period(label) else is_lapsed(label)


def _listed(counts: Counter[str]) -> str:
    found = [f"{label or '(empty)'} ({count:,})" for label, count in (+counts).most_common()]
    return abridged(found, MAX_LISTED) or "none"
