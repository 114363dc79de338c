"""The stretches of time that a history's rows cover, and the rounds that they are added up to.

A slot is the time that one date of the history stands for: a day of order lines, or the week of a
weekly row. A period is a day, a week or a month, and is one round of the scenario.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats, Ints
from bwkopt.errors import InputError
from bwkopt.histories.sales.times import Times

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12}
MAX_SLOTS = 100_000
LONG_GAP = 4
"""Two gaps of this many days between dates are a sign that rows may cover unequal periods."""


class Timeline(NamedTuple):
    """When each of a history's periods starts."""

    starts: Ints
    """By period: the days since 1970, or else its number."""
    is_dated: bool


@dataclass(frozen=True, eq=False)
class Slots:
    """Consecutive stretches of time."""

    start: Ints
    """The day, or the number, that the history calls each by."""
    days: Floats
    unit: str
    """What the shortest is: "day", "week" or "month", or "period" if its length is not known."""
    is_dated: bool
    are_unequal: bool = False

    def period_numbers(self, period: str) -> Ints:
        """The period in which each slot starts. Weeks start on Monday."""
        if not self.is_dated:
            elapsed = np.cumsum(self.days) - self.days
            return np.floor(elapsed / DAYS.get(period, 1.0) + 1e-9).astype(np.int64)
        if period == self.unit and not self.are_unequal:
            return np.arange(len(self.start))
        if period == "month":
            return _months(self.start)
        return (self.start + 3) // 7 if period == "week" else self.start

    def timeline(self, period: str) -> "Timeline":
        """When each period starts, from the first slot's to the last's."""
        numbers = self.period_numbers(period)
        every = np.arange(numbers[0], numbers[-1] + 1)
        if not self.is_dated:
            return Timeline(every + (self.start[0] if period == self.unit else 1), False)
        if period == self.unit and not self.are_unequal:
            starts = _first_days(_months(self.start)) if period == "month" else self.start
        elif period == "month":
            starts = _first_days(every)
        else:
            starts = 7 * every - 3 if period == "week" else every
        return Timeline(starts, True)


def slots_of(lines: pd.DataFrame, times: Times, has_receipts: bool, hint: str) -> Slots:
    """Work out what each date stands for. `hint` is the words of the column's header."""
    dates = np.unique(lines.time).astype(np.int64)
    first, last = int(min(times.span[0], dates[0])), int(max(times.span[1], dates[-1]))
    if last - first > MAX_SLOTS:
        raise InputError(f"The dates span {last - first:,} days. Correct the first or the last.")
    if "days" in lines:
        return _unequal(dates, lines.groupby("time").days.median().to_numpy(), not times.counted)
    if times.counted:
        start = np.arange(first, last + 1)
        return Slots(start, np.full(len(start), DAYS.get(times.counted, 1.0)), times.counted, False)
    gaps = np.diff(dates)
    may_be_long = not has_receipts or not times.is_day
    is_regular = may_be_long and (len(gaps) > 1 or not times.is_day or "week" in hint)
    usual = Slots(np.arange(first, last + 1), np.ones(last - first + 1), "day", True)
    if is_regular and gaps.min(initial=31) >= 28 and _is_monthly(dates, "week" in hint):
        usual = _monthly(dates)
    elif is_regular and (step := int(np.gcd.reduce(gaps)) or 7) % 7 == 0:
        start = np.arange(dates[0], dates[-1] + 1, step)
        usual = Slots(start, np.full(len(start), float(step)), "week", True)
    if has_receipts or (gaps >= LONG_GAP).sum() < 2 or not np.ptp(gaps):
        return usual
    return _best_fitting(lines, dates, usual)


def _months(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _is_monthly(dates: Ints, says_weeks: bool) -> bool:
    """Whether the dates are all the same day of their months, or all the last."""
    days = dates - _first_days(_months(dates))
    are_last = (_months(dates + 1) > _months(dates)).all()
    return not says_weeks and bool(are_last or not np.ptp(days))


def _monthly(dates: Ints) -> Slots:
    seen = _months(dates)
    step = int(np.gcd.reduce(np.diff(seen))) or 1
    months = np.arange(seen[0], seen[-1] + 1, step)
    start = _first_days(months)
    start[np.searchsorted(months, seen)] = dates
    return Slots(start, (_first_days(months + step) - _first_days(months)) * 1.0, "month", True)


def _unequal(dates: Ints, days: Floats, is_dated: bool = True) -> Slots:
    unit = "day" if days.min() < 7 else "week" if days.min() < 28 else "month"
    return Slots(dates, days.astype(float), unit, is_dated, are_unequal=bool(np.ptp(days)))


def _best_fitting(lines: pd.DataFrame, dates: Ints, usual: Slots) -> Slots:
    """Take a row to last until the next date, or since the last, if its sales bear that out.

    A gap may as well be a holiday, or days without a sale. So other lengths than the usual are
    taken only if they halve the scatter of log sales about a common price curve.
    """
    gaps = np.diff(dates).astype(float)
    padded = np.pad(gaps, 1, mode="edge")
    smooth = np.median([padded[:-2], gaps, padded[2:]], axis=0)
    rivals = [np.pad(g, side, mode="edge") for g in (smooth, gaps) for side in ((0, 1), (1, 0))]
    rivals += [np.full(len(dates), DAYS["month"])] * (usual.unit == "month")
    sold = lines[lines.units > 0].groupby(["product", "store", "time"], as_index=False)
    cells = sold.agg(units=("units", "sum"), price=("price", "mean"))
    place, series = np.searchsorted(dates, cells.time), [cells["product"], cells.store]

    def centred(values: pd.Series) -> Floats:
        logs = np.log(values)
        return (logs - logs.groupby(series).transform("mean")).to_numpy()

    def scatter(days: np.ndarray) -> float:
        x, y = centred(cells.price), centred(cells.units.div(days[place]))
        return float(y @ y - (x @ y) ** 2 / (x @ x + 1e-300))

    best = rivals[np.argmin(list(map(scatter, rivals)))]
    is_better = (
        scatter(best) < 0.5 * scatter(usual.days[np.searchsorted(usual.start, dates)]) - 1e-9
    )
    return _unequal(dates, best) if is_better and len(cells) > 4 else usual
