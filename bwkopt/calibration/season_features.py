"""The features of a history that may move its sales, and what it takes to fit each."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bwkopt.calibration.attractions import round_numbers
from bwkopt.calibration.curves import has_store_effects
from bwkopt.calibration.estimation import HELD_OUT
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.calendar import WEEKDAYS, date_features
from bwkopt.histories.history import History
from bwkopt.histories.sales.features import Control, controls_of
from bwkopt.histories.sales.periods import DAYS, Timeline
from bwkopt.histories.sales.shaping import Sales

YEAR = 365.25
MAX_GAP_DAYS = 70
"""The longest part of the year that the periods before the held-out ones may lack."""
MIN_WEEKDAY_PERIODS = 21
MAX_WORDS, MAX_WHOLE_NUMBERS = 40, 12
"""A control with more words is left out, and one with more whole numbers gets a slope."""
MIN_NONE = 0.25
"""A control whose least value is 0, in this share of the rows, is taken to be 0 in the future."""
MAX_VALUES = 40_000_000
"""The most rows × columns that are fitted."""

Kind = Literal["store", "control", "weekday", "year", "short waves", "trend"]
OF_DATES = "weekday", "year", "short waves", "trend"


@dataclass(frozen=True, eq=False)
class Feature:
    """One thing that may move sales, which is kept or dropped as a whole."""

    name: str
    """What a report calls it."""
    kind: Kind
    columns: list[str]
    """The calendar's columns or derived features. For the weekday, its values."""
    table: np.ndarray
    place: Ints
    """A row of the sales has the values `table[place]`, one for each column."""
    spread: float
    """The prior standard deviation of a common lift."""
    is_own: bool = False
    """Whether it differs between the products of a round."""
    rests_at_zero: bool = False
    """Whether 0 is its ordinary value, as it is of a promotion."""


class Candidates(NamedTuple):
    """The features that can be fitted, and a sentence for each one that cannot."""

    features: list[Feature]
    remarks: list[str]


def timeline_of(sales: Sales) -> Timeline:
    """The timeline of sales that have periods."""
    assert sales.timeline is not None
    return sales.timeline


def first_held_out(sales: Sales) -> int:
    """The first of the latest fifth of the periods."""
    periods = np.unique(sales.rows.period)
    return int(np.append(periods, periods[-1] + 1)[len(periods) - int(HELD_OUT * len(periods))])


def has_weekdays(sales: Sales) -> bool:
    """Whether its rounds are single days, and enough of them to tell the days of the week apart."""
    is_daily = timeline_of(sales).is_dated and sales.period == "day"
    is_long = sales.rows.period.nunique() >= MIN_WEEKDAY_PERIODS
    return bool(is_daily and is_long and sales.rows.length.median() <= 1)


def candidates(history: History, sales: Sales) -> Candidates:
    """Return the stores, the controls and the features of the dates, in that order."""
    found = Candidates([], [])
    if has_store_effects(sales):
        store = sales.rows.store.to_numpy()
        found.features.append(
            Feature("the store", "store", [], np.zeros((store.max() + 1, 0)), store, 1.0)
        )
    date = history.columns["date"].header
    for control in controls_of(history, sales.rows):
        if control.header == date:
            found.remarks.append(f"The control {date!r} is the period, which does not come again.")
        else:
            _add_control(found, control, sales)
    if timeline_of(sales).is_dated:
        _add_dates(found, sales)
    return found


def _add_control(found: Candidates, control: Control, sales: Sales) -> None:
    rows, numbers, name = len(sales.rows), control.numbers, repr(control.header)
    counts = np.bincount(control.codes)
    words = np.count_nonzero(counts)
    if numbers is not None and (len(control.words) <= 2 or words > MAX_WHOLE_NUMBERS):
        low, high, origin = numbers.min(), numbers.max(), _origin(numbers)
        columns, table = [control.number_column(origin)], (numbers - origin)[:, None]
        place, spread = np.arange(rows), 1 / ((high - low) or 1.0)
        rests = low == 0 and (len(control.words) == 2 or np.mean(numbers == 0) >= MIN_NONE)
        values: np.ndarray = numbers
    else:
        others = [code for code in np.flatnonzero(counts).tolist() if code != counts.argmax()]
        columns = list(map(control.word_column, others[: MAX_WORDS + 1]))
        table = np.equal.outer(np.arange(len(counts)), others[: MAX_WORDS + 1]).astype(np.float32)
        place, spread, rests, values = control.codes, 0.5, True, control.codes
    taken = [column for feature in found.features for column in feature.columns]
    if len(columns) >= MAX_WORDS or rows * (len(taken) + len(columns)) > MAX_VALUES:
        found.remarks.append(f"The control {name} has too many values for a calendar.")
    elif len({*taken, *columns}) < len(taken) + len(columns):
        found.remarks.append(f"The control {name} would share a column's name. Rename it.")
    elif np.ptp(values):
        is_own = _differs_within_rounds(values, sales)
        found.features.append(
            Feature(name, "control", columns, table, place, spread, is_own, bool(rests))
        )


def _origin(numbers: Floats) -> int:
    """0, or a round number near their mean if 0 lies further from them than they are apart."""
    low, high = float(numbers.min()), float(numbers.max())
    if not 0 < high - low < max(low, -high):
        return 0
    return int(round(float(numbers.mean()), min(-math.floor(math.log10(high - low)), 0)))


def _differs_within_rounds(values: np.ndarray, sales: Sales) -> bool:
    """A round of no sales has another round's values, so only the written rows count."""
    is_written = sales.rows.row.to_numpy() >= 0
    number, values = round_numbers(sales.rows)[is_written], values[is_written]
    one = np.zeros(number.max() + 1)
    one[number] = values
    return not np.allclose(values, one[number])


def _add_dates(found: Candidates, sales: Sales) -> None:
    starts, period = timeline_of(sales).starts, sales.rows.period.to_numpy()
    derived, traded = date_features(starts.astype("datetime64[D]")), np.unique(period)
    if has_weekdays(sales):
        days = [day for day in WEEKDAYS if day in derived["weekday"][traded]]
        table = np.equal.outer(derived["weekday"], np.array(days, object)).astype(float)
        found.features.append(Feature("the weekday", "weekday", days, table, period, 0.5))
    if _covers_a_year(starts[traded[traded < first_held_out(sales)]], DAYS[str(sales.period)]):
        waves: list[tuple[Kind, str, float]] = [("year", "12", 0.3), ("short waves", "34", 0.1)]
        for kind, numbers, spread in waves:
            columns = [f"year_{wave}{k}" for k in numbers for wave in ("sin", "cos")]
            table = np.column_stack([derived[column] for column in columns])
            found.features.append(Feature("the time of year", kind, columns, table, period, spread))
    else:
        found.remarks.append("The time of year is not fitted: it takes 15 months with no long gap.")
    years: Floats = (starts - starts[traded[-1]]) / YEAR
    spread = 0.5 / max(-years[traded[0]], 1 / YEAR)
    found.features.append(Feature("a trend", "trend", ["years"], years[:, None], period, spread))


def _covers_a_year(starts: Ints, days: float) -> bool:
    in_year = np.sort(starts % YEAR)
    gap = np.diff(in_year, append=in_year[0] + YEAR).max()
    return bool(np.ptp(starts) + days >= 364 and gap <= MAX_GAP_DAYS)
