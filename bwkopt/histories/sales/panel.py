"""Add sales up by product, store and period, with the periods in which nothing sold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Flags, Ints
from bwkopt.histories.sales.gaps import Gaps, find_gaps, spread
from bwkopt.histories.sales.periods import DAYS, Slots

BUSY_ROWS = 5
"""A shop that usually has this many rows in a slot was closed in one that has none."""
STEADY_UNITS, STEADY_SHARE, STEADY_SLOTS = 10, 0.8, 10
"""In a table of totals, a product that never sells under so many units, in this share of at least
so many slots, lacks a row because it was not on sale or not recorded."""
STEADY_EDGE_SLOTS = 4
"""Fewer slots show that a steady product came or went."""
MIN_WEEKDAY_SLOTS = 14


def by_slot(lines: pd.DataFrame) -> pd.DataFrame:
    """Add lines up by product, store and slot. Other columns come from the median price's line."""
    order = np.lexsort((lines.price, lines.slot, lines.store, lines["product"]))
    return _added_up(lines.iloc[order], ["product", "store", "slot"])


def _added_up(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for each run of equal keys, whose price is its revenue over its units."""
    is_first = _are_first(*(rows[key].to_numpy() for key in keys))
    if is_first.all():
        return rows.reset_index(drop=True)
    first, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    count, units = np.bincount(group), np.bincount(group, rows.units)
    cells = rows.iloc[first + count // 2].reset_index(drop=True)
    excess = np.bincount(group, rows.units * (rows.price - cells.price.to_numpy()[group]))
    cells["price"] += excess / np.where(units > 0, units, 1.0)
    cells["units"] = units.round(9)
    if "slot" not in keys:
        cells["days"] = np.bincount(group, rows.days)
    for name in (name for name in rows if name.startswith("slope ")):
        cells[name] = np.bincount(group, rows[name]) / count
    return cells


@dataclass(frozen=True, eq=False)
class OpenSlots:
    """The slots in which each store traded, in order of store and time."""

    slots: Slots
    store: Ints
    slot: Ints

    @classmethod
    def of(cls, lines: pd.DataFrame, slots: Slots, are_totals: bool) -> "OpenSlots":
        """A slot with no row is one of no sales, unless the store is too busy for that."""
        count = len(slots.start)
        keys, rows = np.unique(lines.store * count + lines.slot, return_counts=True)
        store, slot = np.divmod(keys, count)
        gaps = find_gaps(store, slot, np.zeros_like(slot), np.full_like(slot, count))
        is_busy = pd.Series(rows).groupby(store).transform("median").to_numpy() >= BUSY_ROWS
        if are_totals:
            is_long = slots.unit != "day" or len(keys) >= STEADY_SLOTS
            is_busy |= (lines.units == 0).any() or (is_long and lines.units.min() >= STEADY_UNITS)
        quiet = ~gaps.is_absence & ~is_busy[gaps.neighbour]
        added, gap = spread(gaps.start[quiet], gaps.stop[quiet])
        seen, is_open = np.unique(slot), np.ones(len(added), dtype=bool)
        if slots.is_dated and slots.unit == "day" and len(seen) >= MIN_WEEKDAY_SLOTS:
            is_open = np.isin(slots.start[added] % 7, slots.start[seen] % 7)
        more = (store[gaps.neighbour[quiet]][gap] * count + added)[is_open]
        return cls(slots, *np.divmod(np.sort(np.concatenate([keys, more])), count))

    def places(self, cells: pd.DataFrame) -> Ints:
        """Each cell's place among the open slots."""
        count = len(self.slots.start)
        return np.searchsorted(self.store * count + self.slot, cells.store * count + cells.slot)

    def calendar_days(self) -> float:
        """The days from the first sale to the last, without the closures of over a week."""
        traded = np.unique(self.slot)
        ends, days = np.cumsum(self.slots.days)[traded], self.slots.days[traded]
        closed = np.diff(ends) - days[1:]
        return float(days.sum() + closed[closed <= DAYS["week"]].sum())

    def round_days(self, period: str) -> float:
        """The days of trade in a round. A week of a shop that closes on Sundays has six."""
        days = DAYS.get(period, 1.0)
        if self.slots.unit != "day" or period == "day":
            return days
        if period == "month":
            return days * self.slots.days[np.unique(self.slot)].sum() / self.calendar_days()
        number = self.slots.period_numbers(period)[self.slot]
        weeks = pd.Series(self.slots.days[self.slot]).groupby([self.store, number]).sum()
        return float(weeks.quantile(0.5, interpolation="higher")) if len(weeks) > 2 else days


def product_gaps(cells: pd.DataFrame, open_slots: OpenSlots, are_totals: bool) -> Gaps:
    """The open slots in which each product has no row, in each store that ever sold it."""
    store = cells.store.to_numpy()
    series = cells["product"].to_numpy() * (store.max() + 1) + store
    first, stop = (np.searchsorted(open_slots.store, store, side) for side in ("left", "right"))
    gaps = find_gaps(series, open_slots.places(cells), first, stop)
    if are_totals:
        units, slots = cells.units.groupby(series), cells.slot.groupby(series)
        count, span = units.transform("size"), slots.transform("max") - slots.transform("min") + 1
        is_dense = count >= STEADY_SHARE * np.minimum(span, stop - first)
        is_steady = (is_dense & (units.transform("min") >= STEADY_UNITS)).to_numpy()[gaps.neighbour]
        least = np.where(np.minimum(gaps.before, gaps.after) < 0, STEADY_EDGE_SLOTS, STEADY_SLOTS)
        gaps.is_absence[is_steady & (count.to_numpy()[gaps.neighbour] >= least)] = True
        gaps.is_absence[:] |= (cells.units == 0).any()  # The table writes its zeros.
    return gaps


def by_period(cells: pd.DataFrame, gaps: Gaps, open_slots: OpenSlots, period: str) -> pd.DataFrame:
    """Add the slots up by period, with those of no sales. `days` is the time that a row covers."""
    numbers = open_slots.slots.period_numbers(period)
    sold = cells.assign(days=open_slots.slots.days[cells.slot], is_guessed=False)
    rows = pd.concat([sold, _zeros(cells, gaps, open_slots, numbers)], ignore_index=True)
    rows["period"] = numbers[rows.slot] - numbers[0]
    order = np.lexsort((rows.price, rows.period, rows.store, rows["product"]))
    return _added_up(rows.iloc[order], ["product", "store", "period"])


def _zeros(cells: pd.DataFrame, gaps: Gaps, open_slots: OpenSlots, numbers: Ints) -> pd.DataFrame:
    """A row of no sales for each part of a gap that lies in one period.

    It has the price of the nearest sale, or of the dearer if both are as near. That `is_guessed`
    where the two differ.
    """
    prices = cells.price.to_numpy()
    start, stop, before, after = (part[~gaps.is_absence] for part in gaps[:4])
    middle = (start + stop + (prices[before] >= prices[after])) // 2
    middle = np.where(before < 0, start, np.where(after < 0, stop, middle))
    start, stop, nearest = np.r_[start, middle], np.r_[middle, stop], np.r_[before, after]
    differ = np.tile(
        (np.minimum(before, after) >= 0) & (abs(prices[before] / prices[after] - 1) > 0.02), 2
    )
    start, stop, nearest, differ = (part[stop > start] for part in (start, stop, nearest, differ))

    is_first = _are_first(open_slots.store, numbers[open_slots.slot])
    place, edges = np.cumsum(is_first) - 1, np.append(np.flatnonzero(is_first), len(is_first))
    periods, gap = spread(place[start], place[stop - 1] + 1)
    low, high = np.maximum(edges[periods], start[gap]), np.minimum(edges[periods + 1], stop[gap])
    elapsed = np.append(0.0, np.cumsum(open_slots.slots.days[open_slots.slot]))
    days = elapsed[high] - elapsed[low]
    zeros = cells.iloc[nearest[gap]].assign(slot=open_slots.slot[low], units=0.0, days=days)
    return zeros.assign(row=-1, is_guessed=differ[gap])


def _are_first(*keys: Ints) -> Flags:
    """Where each run of equal keys starts."""
    return np.logical_or.reduce([np.diff(key, prepend=key[0] - 1) != 0 for key in keys])


def absent_products(cells: pd.DataFrame, gaps: Gaps, rows: Flags) -> Ints:
    """The products that have an absence among these gaps."""
    return np.unique(cells["product"].to_numpy()[gaps.neighbour[gaps.is_absence & rows]])
