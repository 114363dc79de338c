"""Dates in any common spelling. The time of day is dropped."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta

from bwkopt.tables.settings import DATE_ORDERS

_MONTH_NAMES = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_TIME = re.compile(
    r"(?:T|,?\s+(?:at\s+)?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?"
    r"(?:\s*(?:Z|UTC|GMT)?(?:[-+]\d\d:?(?:\d\d)?)?)|(?<=^\d{8})T\d{4,6}Z?",
    re.IGNORECASE,
)
_FILLER = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|er|of|de")
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_LONGEST = 80


def without_time(text: str) -> str:
    """Remove the time of day from a date's text."""
    return _TIME.sub("", text, count=1) if len(text) <= _LONGEST else "?"


def month_number(text: str) -> int | None:
    """The month that a name such as "July" or "juil." stands for, from 1."""
    return _MONTHS.get(_plain(text).rstrip("."))


def _plain(text: str) -> str:
    return "".join(
        c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c)
    )


def parse_date(text: str, order: str) -> date | None:
    """The date that `text` spells. `order` settles only what the spelling leaves open."""
    if re.fullmatch(r"[2-6][0-9]{4}(?:[.,][0-9]+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(int(text[:5]))
    if re.fullmatch(r"1[0-9]{9}(?:[0-9]{3})?", text):  # Unix time, in seconds or thousandths.
        return date(1970, 1, 1) + timedelta(int(text[:10]) // 86_400)
    if re.fullmatch(r"(?:19|20)[0-9]{2}[01][0-9]{3}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    plain = _plain(text)
    numbers = re.findall(r"[0-9]+", plain)
    words = [word for word in re.findall(r"[a-z]+", plain) if not _FILLER.fullmatch(word)]
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) == 2:
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) != 4)
        year, day = numbers if year_first else reversed(numbers)
        return _date(year, _MONTHS[words[0]], day)
    if words or len(numbers) != 3:
        return None
    part = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    return _date(part["y"], int(part["m"]), part["d"])


def period_start(text: str, counts_weeks: bool = False) -> date | None:
    """The first day of a period such as "2024-07", "Jul 2024", "2024-W27" or "Q3 2024".

    With `counts_weeks`, a bare number beside the year is an ISO week, and otherwise a month.
    """
    plain = _plain(text)
    numbers, words = re.findall(r"[0-9]+", plain), re.findall(r"[a-z]+", plain)
    if len(numbers) == 1 and len(numbers[0]) == 6:
        numbers = [numbers[0][:4], numbers[0][4:]]
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) == 1:
        return _date(numbers[0], _MONTHS[words[0]], "1")
    numbers.sort(key=len)
    if len(numbers) != 2 or len(numbers[0]) > 2 or not re.fullmatch(r"(19|20)..", numbers[1]):
        return None
    count, year = map(int, numbers)
    if words in (["w"], ["wk"], ["week"], ["kw"], ["cw"]) or (counts_weeks and not words):
        return date.fromisocalendar(year, 1, 1) + timedelta(weeks=count - 1) if count < 54 else None
    months = {"": count, "m": count, "q": 3 * count - 2}
    return _date(numbers[1], months.get("".join(words), 0), "1")


def period_number(text: str) -> int | None:
    """The number of a period that is only counted, as in "12", "week 12" or "December"."""
    counted = re.fullmatch(r"(?:[^\W\d]+[ ._#-]*)?([0-9]{1,4})(?:[.,]0+)?", text)
    return int(counted[1]) if counted else month_number(text)


def is_date_or_period(label: str) -> bool:
    """Return whether a cell is a date in some order, or names or counts a period."""
    text = without_time(label)
    starts = (period_start(text, counts_weeks) for counts_weeks in (False, True))
    is_dated = any(starts) or any(parse_date(text, order) for order in DATE_ORDERS)
    return is_dated or period_number(text) is not None


def _date(year: str, month: int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2 or month > 12:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), month, int(day))
    except ValueError:
        return None


def fitting_orders(texts: Sequence[str]) -> dict[str, list[date | None]]:
    """The orders that read the most of `texts`, each with its dates."""
    readings = {order: [parse_date(text, order) for text in texts] for order in DATE_ORDERS}
    fewest = min(dates.count(None) for dates in readings.values())
    best = {order: dates for order, dates in readings.items() if dates.count(None) == fewest}
    # 15/07/17 could start with its year, but that is rare. It stays a candidate only where it
    # brings the dates closer together, as it does when the first figure hardly changes.
    spans = {order: _span(dates) for order, dates in best.items()}
    if len(best) > 1 and "ymd" in best and spans.pop("ymd") >= min(spans.values()):
        del best["ymd"]
    return best


def _span(dates: Sequence[date | None]) -> int:
    days = [day.toordinal() for day in dates if day]
    return max(days, default=0) - min(days, default=0)
