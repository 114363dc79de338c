"""The calendar: each round's features, and the numbers that stand for them in compiled code.

A *context* is one round's features. As a vector it has an entry for each column: a
number in standard units, or the place of a word among the column's words.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.errors import InputError, shown, suggest

DATE = "date"
WEEKDAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)
WAVES = 4
LEARNT_FROM_DATES = "weekday", "year_sin1", "year_cos1", "year_sin2", "year_cos2"
"""Of the features that a date gives, those that a learner fits. The rest is drift to it."""
UNKNOWN_WORD = -1.0
TRUTH_VALUES = {"false": 0.0, "true": 1.0}

Context = dict[str, float | str]


def date_features(dates: Any) -> dict[str, np.ndarray]:
    """The features that dates give: the weekday, the month, waves in the year, and a trend."""
    days = np.asarray(dates, "datetime64[D]")
    years = days.astype("datetime64[Y]")
    angle = 2 * np.pi * ((days - years) / ((years + 1).astype(days.dtype) - years))
    waves = {
        f"year_{wave.__name__}{k}": wave(k * angle)
        for k in range(1, WAVES + 1)
        for wave in (np.sin, np.cos)
    }
    return {
        "weekday": np.array(WEEKDAYS, object)[(days.astype(np.int64) + 3) % 7],
        "month": np.array(MONTHS, object)[days.astype("datetime64[M]").astype(np.int64) % 12],
        **waves,
        "years": (days - days[:1]).astype(float) / 365.25,
    }


class Feature(NamedTuple):
    """What a learner fits effects to: one column, or a column for each of several products."""

    name: str
    columns: tuple[str, ...]
    products: tuple[int, ...]
    """By column: its product. There is none for a feature that all products share."""
    words: tuple[str, ...] = ()
    centre: float = 0.0
    scale: float = 1.0

    def encoded(self, values: np.ndarray) -> Floats:
        """The entries that stand for a column's values in context vectors."""
        if not self.words:
            return (values - self.centre) / self.scale
        place = {word: float(code) for code, word in enumerate(self.words)}
        return np.array([place.get(word, UNKNOWN_WORD) for word in values.tolist()])


@dataclass(frozen=True, eq=False)
class Calendar:
    """A table with a row for each round."""

    columns: Mapping[str, np.ndarray]
    """Numbers, or words as objects. Dates are words in ISO's form."""
    owners: Mapping[str, tuple[str, int]]
    """For each column of one product: its feature and that product."""
    is_known: bool
    """Whether a policy may read the rows of rounds that are still to come."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def row(self, round_: int) -> Context:
        """A round's features, or none if the calendar has ended."""
        if not 0 < round_ <= len(self):
            return {}
        return {name: values.item(round_ - 1) for name, values in self.columns.items()}

    @cached_property
    def with_derived(self) -> dict[str, np.ndarray]:
        """The columns, and the features that the date gives where no column has their name."""
        if DATE not in self.columns:
            return dict(self.columns)
        given = {name: values for name, values in self.columns.items() if name != DATE}
        return date_features(self.columns[DATE]) | given

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """The features that a learner fits."""
        groups: dict[tuple[str, bool], list[str]] = {}
        for name in self.with_derived:
            if name in self.columns or name in LEARNT_FROM_DATES:
                key = (self.owners[name][0], True) if name in self.owners else (name, False)
                groups.setdefault(key, []).append(name)
        return tuple(self._feature(name, columns) for (name, _), columns in groups.items())

    def words(self, column: str) -> tuple[str, ...]:
        """The distinct values of a column of words."""
        return next(feature.words for feature in self.features if feature.columns == (column,))

    @cached_property
    def vectors(self) -> Floats:
        """Each round's context vector."""
        return self._vectors(self.with_derived, len(self))

    def vector_of(self, context: Context) -> Floats:
        """The vector of a checked context. A feature that it lacks is taken to be as usual."""
        columns = {
            name: np.array([value], self.columns[name].dtype)
            for name, value in context.items()
            if name in self.columns
        }
        derived = date_features(columns[DATE]) if DATE in columns else {}
        derived = {name: values for name, values in derived.items() if name not in self.columns}
        return self._vectors(derived | columns, 1)[0]

    def checked(self, given: Any, where: str = "context") -> Context:
        """Features by name as the calendar holds them, or else `InputError` for each bad one."""
        if not isinstance(given, Mapping):
            raise InputError(f"{where}: {shown(given)} is not a dict of features by name.")
        context, errors = {}, []
        for name, value in flat_context(given).items():
            try:
                context[name] = self._checked(name, value)
            except InputError as error:
                errors.append(f"{where}, {name}: {error}")
        if errors:
            raise InputError(*errors)
        return context

    def _checked(self, name: str, value: Any) -> float | str:
        if name not in self.columns:
            raise InputError(f"the calendar has no such column. {suggest(name, self.columns)}")
        if name == DATE:
            return iso_date(value)
        if self.columns[name].dtype != object:
            try:
                number = float(TRUTH_VALUES.get(str(value).casefold(), value))
            except (TypeError, ValueError):
                number = math.nan
            if not math.isfinite(number):
                raise InputError(f"{shown(value)} is not a number, as the column's values are.")
            return number
        if (word := as_word(value)) not in (words := self.words(name)):
            raise InputError(
                f"{shown(word)} is in no row of the calendar, so nothing can be learnt of it. "
                f"{suggest(word, words)} If it is new, extend the calendar with a row that has it."
            )
        return word

    def _feature(self, name: str, columns: list[str]) -> Feature:
        products = tuple(self.owners[column][1] for column in columns if column in self.owners)
        values = np.concatenate([self.with_derived[column] for column in columns])
        if name not in self.columns and not products:
            return Feature(name, (name,), (), WEEKDAYS if values.dtype == object else (), 0.0, 2.0)
        if values.dtype == object:
            return Feature(name, (name,), (), tuple(dict.fromkeys(values.tolist())))
        # A yes-or-no feature keeps its unit, and two deviations make any other one comparable.
        is_binary = np.isin(values, [values.min(), values.max()]).all()
        scale = float(np.ptp(values) if is_binary else 2 * values.std())
        centre = float(values.mean())
        return Feature(name, tuple(columns), products, (), centre, scale or abs(centre) or 1.0)

    def _vectors(self, columns: Mapping[str, np.ndarray], rows: int) -> Floats:
        entries = [
            feature.encoded(columns[name])
            if name in columns
            else np.full(rows, UNKNOWN_WORD if feature.words else 0.0)
            for feature in self.features
            for name in feature.columns
        ]
        return np.column_stack(entries)


def context_places(calendar: Calendar, products: int) -> Ints:
    """Features × products: the entry of a context vector that holds it, or −1."""
    places, first = np.full((len(calendar.features), products), -1), 0
    for row, feature in zip(places, calendar.features, strict=True):
        row[list(feature.products) or slice(None)] = first + np.arange(len(feature.columns))
        first += len(feature.columns)
    return places


def flat_context(row: Mapping[Any, Any]) -> dict[str, Any]:
    """The row with a group such as `promotion = { jam = 1 }` as the column `promotion.jam`."""
    cells: dict[str, Any] = {}
    for name, value in row.items():
        if isinstance(value, dict):
            cells |= {f"{name}.{part}": item for part, item in value.items()}
        else:
            cells[str(name)] = value
    return cells


def as_word(value: Any) -> str:
    """A cell of a column of words. The number 12 and the text "12" are one word."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{value:.15g}"
    return str(value).strip()


def iso_date(value: Any) -> str:
    """A date as 2024-07-31, from a date, a time on it, or such a text."""
    try:
        text = str(value).strip()
        return date.fromisoformat(text[:10] if text[10:11] in " T" else text).isoformat()
    except ValueError:
        raise InputError(f"{shown(value)} is not a date. Write one such as 2024-07-31.") from None
