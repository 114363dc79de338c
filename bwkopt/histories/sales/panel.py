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
MIN_WEEKDAY_SLOTS = 14


def by_slot(lines: pd.DataFrame) -> pd.DataFrame:
    """Add lines up by product, store and slot. Other columns come from the median price's line."""
    order = np.lexsort((lines.price, lines.slot, lines.store, lines["product"]))
    return _added_up(lines.iloc[order], ["product", "store", "slot"])


def _added_up(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for each run of equal keys, whose price is its revenue over its units."""
    is_first = np.logical_or.reduce(
        [np.diff(rows[key].to_numpy(), prepend=-1) != 0 for key in keys]
    )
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
            is_steady = lines.units.min() >= STEADY_UNITS
            is_busy |= (lines.units == 0).any() or (
                is_steady and (slots.unit != "day" or len(keys) >= STEADY_SLOTS)
            )
        quiet = ~gaps.is_absence & ~is_busy[gaps.neighbour]
        added, gap = spread(gaps.start[quiet], gaps.stop[quiet])
        is_open = np.ones(len(added), dtype=bool)
        if (
            slots.is_dated
            and slots.unit == "day"
            and len(seen := np.unique(slot)) >= MIN_WEEKDAY_SLOTS
        ):
            is_open = np.isin(slots.start[added] % 7, slots.start[seen] % 7)
        more = (store[gaps.neighbour[quiet]][gap] * count + added)[is_open]
        return cls(slots, *np.divmod(np.sort(np.concatenate([keys, more])), count))

    def places(self, cells: pd.DataFrame) -> Ints:
        """Each cell's place among the open slots."""
        count = len(self.slots.start)
        return np.searchsorted(self.store * count + self.slot, cells.store * count + cells.slot)

    def round_days(self, period: str) -> float:
        """The days of trade in a round. A week of a shop that closes on Sundays has six."""
        days = DAYS.get(period, 1.0)
        if self.slots.unit != "day" or period == "day":
            return days
        traded, number = self.slots.days[self.slot], self.slots.period_numbers(period)[self.slot]
        if period == "month":
            ends = pd.Series(self.slot).groupby(self.store).agg(["min", "max"])
            elapsed = np.cumsum(self.slots.days)
            span = (elapsed[ends["max"]] - (elapsed - self.slots.days)[ends["min"]]).sum()
            return days * traded.sum() / span
        weeks = pd.Series(traded).groupby([self.store, number]).sum()
        return float(weeks.quantile(0.5, interpolation="higher")) if len(weeks) > 2 else days


def product_gaps(cells: pd.DataFrame, open_slots: OpenSlots, are_totals: bool) -> Gaps:
    """The open slots in which each product has no row, in each store that ever sold it."""
    store = cells.store.to_numpy()
    series = cells["product"].to_numpy() * (store.max() + 1) + store
    first, stop = (np.searchsorted(open_slots.store, store, side) for side in ("left", "right"))
    gaps = find_gaps(series, open_slots.places(cells), first, stop)
    if are_totals:
        own = cells.units.groupby(series)
        count, is_edge = own.transform("size").to_numpy(), np.minimum(gaps.before, gaps.after) < 0
        span = cells.slot.groupby(series).transform("max") - cells.slot.groupby(series).transform(
            "min"
        )
        is_steady = (own.transform("min") >= STEADY_UNITS) & (
            count >= STEADY_SHARE * np.minimum(span + 1, stop - first)
        )
        enough = count[gaps.neighbour] >= np.where(is_edge, 4, STEADY_SLOTS)
        gaps.is_absence[is_steady.to_numpy()[gaps.neighbour] & enough] = True
        gaps.is_absence[:] |= (cells.units == 0).any()  # The table writes its zeros.
    return gaps


def by_period(cells: pd.DataFrame, gaps: Gaps, open_slots: OpenSlots, period: str) -> pd.DataFrame:
    """Add the slots up by period, with those of no sales. `days` is the time that each row covers.

    A slot of no sales has the price of the nearest sale, or of the dearer if both are as near.
    """
    slots, prices = open_slots.slots, cells.price.to_numpy()
    start, stop, before, after = (part[~gaps.is_absence] for part in gaps[:4])
    middle = (start + stop + (prices[before] >= prices[after])) // 2
    middle = np.where(before < 0, start, np.where(after < 0, stop, middle))
    start, stop, source = np.r_[start, middle], np.r_[middle, stop], np.r_[before, after]
    start, stop, source = (part[stop > start] for part in (start, stop, source))

    numbers = slots.period_numbers(period)
    is_new = (np.diff(numbers[open_slots.slot], prepend=-1) != 0) | (
        np.diff(open_slots.store, prepend=-1) != 0
    )
    run, edges = np.cumsum(is_new) - 1, np.append(np.flatnonzero(is_new), len(is_new))
    runs, gap = spread(run[start], run[stop - 1] + 1)
    low, high = np.maximum(edges[runs], start[gap]), np.minimum(edges[runs + 1], stop[gap])
    elapsed = np.append(0.0, np.cumsum(slots.days[open_slots.slot]))
    zeros = cells.iloc[source[gap]].assign(
        slot=open_slots.slot[low], units=0.0, days=elapsed[high] - elapsed[low], row=-1
    )
    rows = pd.concat([cells.assign(days=slots.days[cells.slot]), zeros], ignore_index=True)
    rows["period"] = numbers[rows.slot] - numbers[0]
    order = np.lexsort((rows.price, rows.period, rows.store, rows["product"]))
    return _added_up(rows.iloc[order], ["product", "store", "period"])


def absent_products(cells: pd.DataFrame, gaps: Gaps, rows: Flags) -> Ints:
    """The products that have an absence among these gaps."""
    return np.unique(cells["product"].to_numpy()[gaps.neighbour[gaps.is_absence & rows]])
