"""Leave out the orders and bookings that did not go through."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bwkopt.core.arrays import Flags
from bwkopt.histories.filters import Condition
from bwkopt.histories.history import History, by_label
from bwkopt.tables.dates import is_date_or_period
from bwkopt.tables.numbers import parse_number
from bwkopt.tables.roles import YES_NO, header_words

MAX_LISTED = 12
_RETURNED = r"refund|return|credit note"
_LAPSED = re.compile(
    rf"{_RETURNED}|cancel|\b(cxl|cxld|cnl|canx|cnx|ns|lost|test)\b|no ?show|void|declin|reject|"
    r"refus|denied|fail|expired|abandon|draft|delet|trash|fraud|charged? ?back|reversed|storn|"
    r"\bann?ul|wait ?list|[ie]nquiry|quote|turn(ed)? ?away|unavailable"
)
_DESPITE = re.compile(r"\b(not|non|no|un) ?(cancel|refund|return)|partial|partly")
_KEPT = re.compile(
    r"(?<!not )\b(complete|paid|shipped|deliver|(un)?fulfil|confirm|ok\b|check|in ?house|process|"
    r"closed|settled|success|approved|sold|sale|booked|reserved|guarantee|due |departed|arrived|"
    r"stayed|pending|open|authori[sz]ed|active|past guest|modified|payment|ck(in|ot)|done|"
    r"invoiced|dispatched|captured|finished|started|resolved|on hold)"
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
    """Whether a status or a type of transaction speaks of goods or money going back."""
    return bool(re.search(_RETURNED, words := header_words(label)) and not _DESPITE.search(words))


def leave_out_cancelled(history: History, conditions: Sequence[Condition]) -> None:
    """Leave out the rows whose status or flag says so, unless `--where` chose the statuses."""
    chosen = {history.table.find(c.header) for c in conditions if c.sign == "="}
    lapsed = np.zeros(len(history), dtype=bool)
    for role, read in ("status", _by_status), ("cancelled", _by_flag):
        if role in history and history.columns[role] not in chosen:
            lapsed |= read(history)
    history.leave_out(lapsed, "cancelled")


def _by_status(history: History) -> Flags:
    column = history.columns["status"]
    verdicts = {label: is_lapsed(label) for label in column.labels}
    rows = by_label(column, [bool(verdicts[label]) for label in column.labels])
    rows &= ~_is_credit(history, rows)
    kept, dropped = Counter[str](), Counter[str]()
    for counts, part in (kept, ~rows), (dropped, rows):
        for code, count in enumerate(np.bincount(column.codes[part]).tolist()):
            counts[column.labels[code]] += count
    history.note(f"Statuses kept: {_listed(kept)}. Dropped: {_listed(dropped)}.")
    if unknown := Counter({label: n for label, n in kept.items() if verdicts[label] is None}):
        history.warnings.append(
            f"{history.table.file}: statuses that are not known, and are kept: {_listed(unknown)}. "
            f'Drop one with --where "{column.header}!={unknown.most_common(1)[0][0]}".'
        )
    return rows


def _is_credit(history: History, lapsed: Flags) -> Flags:
    """The lapsed rows with negative units, which take back a sale that is still in the history."""
    if "units" not in history:
        return np.zeros(len(history), dtype=bool)
    units = history.columns["units"]
    negative = by_label(units, [bool(re.match("[-−(]|.*-$", label)) for label in units.labels])
    if "receipt" in history:
        orders = history.columns["receipt"].codes
        negative &= ~np.isin(orders, orders[lapsed & ~negative])
    return negative


def _by_flag(history: History) -> Flags:
    """A flag is yes or no, a count, a status, or the date of the cancellation."""
    column = history.columns["cancelled"]
    flags = [_flag(label) for label in column.labels]
    message = "says neither yes nor no. Give one of them, or the date of the cancellation."
    history.refuse("cancelled", by_label(column, [flag is None for flag in flags]), message)
    return by_label(column, list(map(bool, flags)))


def _flag(label: str) -> bool | None:
    number = YES_NO.get(label.casefold(), parse_number(label.replace(",", "."), "."))
    if math.isfinite(number):
        return number > 0
    if label.casefold() in ("null", "none", "na", "n/a", "nan", "nat"):
        return False
    return True if is_date_or_period(label) else is_lapsed(label)


def _listed(counts: Counter[str]) -> str:
    found = [f"{label or '(empty)'} ({count:,})" for label, count in (+counts).most_common()]
    more = f" and {len(found) - MAX_LISTED:,} more" * (len(found) > MAX_LISTED)
    return ", ".join(found[:MAX_LISTED]) + more or "none"
