"""Numbers as people type them: grouped, with either decimal mark, as money or as percentages."""

import math
import re
from collections.abc import Iterable

_CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪₫₱฿￥元円]|USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|"
    r"DKK|PLN|CZK|HUF|ZAR|MWK|SGD|HKD|kr\.?|Fr\.|Rs\.?|zł|Kč|Ft)"
)
CURRENCY = re.compile(_CURRENCY)
"""The signs and codes that may stand beside an amount."""
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?)\s*(?:{_CURRENCY}\s*(?P<inner>-?))?"
    r"(?P<digits>[0-9.,](?:[0-9.,'’\s]*[0-9.,])?)(?P<power>[eE][-+]?[0-9]{1,4})?"
    rf"(?P<trailing>-?)\s*(?:{_CURRENCY}|(?P<percent>%))?"
)
_TO_ASCII = str.maketrans("−–－．，％０１２３４５６７８９", "---.,%0123456789")
_LONGEST = 400


def _digits_pattern(mark: str, group: str) -> re.Pattern[str]:
    # Groups of two are the Indian lakh and crore.
    grouped = rf"[1-9][0-9]{{0,2}}([{group}'’\s])(?:(?:[0-9]{{3}}\2)*|(?:[0-9]{{2}}\2)*)[0-9]{{3}}"
    return re.compile(rf"([0-9]*|{grouped})(?:[{mark}]([0-9]*))?")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}
_PLAIN = {mark: re.compile(rf"-?[0-9]{{1,30}}(?:[{mark}][0-9]{{1,30}})?") for mark in ".,"}


def parse_number(text: str, mark: str) -> float:
    """The finite number that `text` spells with this decimal mark, or else NaN."""
    if _PLAIN[mark].fullmatch(text):
        return float(text.replace(",", "."))
    bracketed = text.startswith("(") and text.endswith(")")
    bare = (text[1:-1] if bracketed else text).translate(_TO_ASCII)
    dressed = len(bare) <= _LONGEST and _DRESSED.fullmatch(bare)
    if not dressed or not (digits := _DIGITS[mark].fullmatch(dressed["digits"])):
        return math.nan
    whole, fraction = re.sub(r"\D", "", digits[1]), digits[3] or ""
    signs = dressed["sign"] + (dressed["inner"] or "") + dressed["trailing"]
    minuses = bracketed + signs.count("-")
    if minuses > 1 or not (whole or fraction):
        return math.nan
    # Moving the exponent, rather than dividing, makes 7.3% the very same number as 0.073.
    power = int((dressed["power"] or "e0")[1:]) - (2 if dressed["percent"] else 0)
    value = float(f"{'-' * minuses}{whole or 0}.{fraction}e{power}")
    return value if math.isfinite(value) else math.nan


def mark_shown(texts: Iterable[str]) -> str | None:
    """The decimal mark of the first texts that can be read in only one way: "2,5", but not "2,500".

    The majority decides, so that a slip in one cell is blamed on that cell.
    """
    votes = {".": 0, ",": 0}
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark in votes if not math.isnan(parse_number(text, mark))]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
                if votes[fitting[0]] == 1000:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def is_ambiguous(text: str) -> bool:
    """Whether the text is one number with a decimal point and another with a decimal comma."""
    return ("." in text or "," in text) and abs(
        parse_number(text, ".") - parse_number(text, ",")
    ) > 0
