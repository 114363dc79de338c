"""Numbers and names as people and JSON readers want them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

_PLAIN = frozenset({str, int, bool, type(None)})


class TextTable(NamedTuple):
    """Rows of text. The first `words` columns hold words, and the others numbers.

    A cell of numbers may hold several lines.
    """

    title: str
    headers: list[str]
    rows: list[list[str]]
    words: int = 1
    omitted: int = 0
    """How many more rows there are than are shown."""
    note: str = ""
    """What is said below the table."""


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant figures, with thousands separators and no trailing zeros."""
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a name cannot drive a terminal."""
    return "".join(
        ascii(c)[1:-1] if c != "\n" and (c < " " or "\x7f" <= c <= "\x9f") else c for c in text
    )


def plain_data(value: Any) -> Any:
    """Lists, dicts and scalars for strict JSON. A table becomes rows; NaN and infinity, None."""
    if type(value) in _PLAIN:
        return value
    if type(value) is float:
        return value if math.isfinite(value) else None
    if hasattr(value, "columns"):
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def listed(words: list[str], conjunction: str = "and") -> str:
    """Words as a sentence lists them: "a, b and c"."""
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def abridged(words: Sequence[str], limit: int) -> str:
    """The first `limit` words and a count of the rest: "a, b and 3 more"."""
    rest = len(words) - limit
    return ", ".join(words[:limit]) + f" and {rest:,} more" * (rest > 0)


def quoted(names: Sequence[str], limit: int = 5) -> str:
    """Names in quotation marks, abridged to `limit` of them."""
    return abridged(list(map(repr, names)), limit)


def limit_text(side: str, limit: float) -> str:
    """The upper or the lower limit of a constraint in words: "at most 5,000"."""
    return f"{'at most' if side == 'upper' else 'at least'} {number(limit, 6)}"
