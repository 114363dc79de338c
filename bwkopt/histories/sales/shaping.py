"""The steps from a history of sales to one row for each product, store and period."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats, Ints
from bwkopt.errors import InputError, shown, suggest
from bwkopt.formatting import quoted
from bwkopt.histories.history import History, distinct
from bwkopt.histories.reading import HistoryLayout
from bwkopt.histories.sales import panel, roles, stores, visitors, wide
from bwkopt.histories.sales.gaps import Gaps
from bwkopt.histories.sales.lines import read_lines
from bwkopt.histories.sales.periods import DAYS, Slots, Timeline, slots_of
from bwkopt.histories.sales.times import Times, read_times
from bwkopt.tables.roles import header_words

SALES_LAYOUT = HistoryLayout(roles.ROLES, roles.NOTABLE_HEADERS, wide.stacked, wide.may_be_stacked)
MAX_CELLS = 2_000_000
"""The products × stores × periods beyond which a longer period is chosen, unless one is named."""
SEASON_DAYS = {"day": 91.0, "week": 91.0, "month": 3 * DAYS["month"]}
LARGE_ROW, MIN_ZEROS = 4, 0.05
"""The median units, and the share of zeros, from which rows may be other than lines of orders."""
LONG_CLOSURE = 60
AS_THEY_ARE = "row"
"""The `period` that leaves each row a round."""

Selection = Callable[[pd.DataFrame], dict[str, Ints]]
"""Takes the lines, and returns the rows of each product to keep."""


@dataclass(frozen=True, eq=False)
class Sales:
    """A history of sales, with a row for each product in each round that it was on sale."""

    rows: pd.DataFrame
    """In order of `product`, a place in `products`. `length` is the rounds that a row covers,
    `price` its revenue over its `units`, `charged` the price of its median line, and `row` that
    line's place in the history, or −1. `period` counts from 0, and is missing without dates.
    `is_guessed` marks a row of no sales between sales at different prices. Where visitors were
    counted, `traffic` is the round's over the mean."""
    products: list[str]
    category_names: list[str]
    """By product. It is empty for one that has no category."""
    period: str | None
    """A round's length: "day", "week", "month" or "period". None where each row is a round."""
    stores: int
    rounds: float
    """The rounds that the history covers."""
    season: float
    """The rounds of thirteen weeks, or of the whole history if that is shorter."""
    timeline: Timeline | None
    """None where the rows have no `period`."""

    @property
    def categories(self) -> Ints:
        """By product: a number that those of one category share."""
        return np.unique(self.category_names, return_inverse=True)[1]

    @cached_property
    def revenue(self) -> float:
        """What the rows took, after discounts and returns."""
        return float(self.rows.price @ self.rows.units)


def exposures(rows: pd.DataFrame) -> Floats:
    """The rounds that each row of `Sales` stands for: its length, times any traffic."""
    lengths = rows.length.to_numpy()
    return lengths * rows.traffic.to_numpy() if "traffic" in rows else lengths


def checked_period(period: str | None) -> str | None:
    """Return a user's `period`, or raise `InputError`."""
    if period not in (None, *DAYS, AS_THEY_ARE):
        hint = suggest(str(period), [*DAYS, AS_THEY_ARE])
        raise InputError(f"--period: {shown(period)} is not a period. {hint}")
    return period


def shape_sales(
    history: History, select: Selection, period: str | None = None, *, prefers_rows: bool = False
) -> Sales:
    """Turn a history's rows into sales by round. Without `period`, the history's own is used.

    With `prefers_rows`, each row stays a round unless the rows are plainly lines of orders.
    """
    times = read_times(history)
    lines = read_lines(history, times)
    lines = stores.with_stores(history, lines, times)
    lines = visitors.with_visitors(history, lines)
    groups = select(lines)
    history.check()
    number = np.full(len(lines), -1)
    for place, rows in enumerate(groups.values()):
        number[rows] = place
    lines = lines.assign(charged=lines.price, row=np.arange(len(lines)))
    if times and not period and _are_rounds(history, lines, times, prefers_rows):
        period = AS_THEY_ARE
    if times is None or period == AS_THEY_ARE:
        if period in DAYS:
            fix = "Name its column with --column date=HEADER."
            raise history.error(f"--period {period} needs each row's date. {fix}")
        found = _as_they_are(history, lines.assign(product=number)[number >= 0], times)
    else:
        found = _by_period(history, lines, number, list(groups), times, period)
    return Sales(found[0], list(groups), _categories(history, groups), *found[1:])


def _categories(history: History, groups: dict[str, Ints]) -> list[str]:
    """Each product's commonest category, among the rows that name one."""
    if "category" not in history:
        return [""] * len(groups)
    codes, names = distinct(history.columns["category"])
    is_named = np.array([bool(name) for name in names])
    named = (codes[rows][is_named[codes[rows]]] for rows in groups.values())
    return [names[np.bincount(own).argmax()] if len(own) else "" for own in named]


Shaped = tuple[pd.DataFrame, str | None, int, float, float, Timeline | None]
"""The fields of `Sales` other than the products and their categories."""


def _are_rounds(history: History, lines: pd.DataFrame, times: Times, prefers_rows: bool) -> bool:
    """Whether rows are best left as rounds, though some may share a product, a store and a time.

    Orders have no lines of nothing, so rows with zeros among them are visitors or hours. And rows
    that share only a week's or a month's label are rounds if that is a control, or if they are
    large and have prices of their own.
    """
    if "receipt" in history:
        return False
    prices = lines.groupby(stores.CELL).price.agg(["size", "min", "max"])
    shared, are_large = prices[prices["size"] > 1], lines.units.median() >= LARGE_ROW
    if shared.empty:
        return prefers_rows
    differ = (shared["min"] < shared["max"]).mean() > 0.5 and are_large
    are_labelled = not times.is_day and (differ or history.columns["date"] in history.controls)
    if are_labelled or (lines.units == 0).mean() > MIN_ZEROS or (prefers_rows and are_large):
        fix = "Give the scenario a round_length" if prefers_rows else "Give --period"
        message = f"Rows that share a date are not added up. {fix} if they should be."
        history.warnings += [message] * (history.columns["date"] not in history.controls)
        return True
    return False


def _as_they_are(history: History, lines: pd.DataFrame, times: Times | None) -> Shaped:
    rows = lines.sort_values("product", kind="stable").reset_index(drop=True)
    rows["length"] = rows.days if "days" in rows else 1.0
    timeline = None
    if times is not None:
        starts, rows["period"] = np.unique(rows.time, return_inverse=True)
        timeline = Timeline(starts.astype(np.int64), not times.counted)
    if "visitors" in rows:
        rows["traffic"] = visitors.relative((rows.visitors / rows.length).to_numpy(), rows.store)
    history.note("Each row is taken for a round, and none are added up.")
    rounds = float(rows.groupby("product").length.sum().max())
    return rows, "day" if "days" in rows else None, rows.store.nunique(), rounds, rounds, timeline


def _by_period(
    history: History,
    lines: pd.DataFrame,
    number: Ints,
    products: list[str],
    times: Times,
    period: str | None,
) -> Shaped:
    """The calendar comes from all lines, and the rows from those whose product has a number."""
    if times.counted == "period" and period:
        times = times._replace(counted=period)
    hint = header_words(history.columns["date"].header)
    slots = slots_of(lines, times, "receipt" in history, hint)
    lines["slot"] = np.searchsorted(slots.start, lines.time)
    repeats = lines.duplicated(["product", "store", "slot"]).mean()
    are_totals = "receipt" not in history and repeats < stores.MAX_REPEATS
    open_slots = panel.OpenSlots.of(lines, slots, are_totals)
    kept = lines.assign(product=number)[number >= 0]
    cells = panel.by_slot(kept)
    gaps = panel.product_gaps(cells, open_slots, are_totals)
    is_asked, period = bool(period), _period(slots, period, len(cells) + _zero_slots(gaps))
    rows = panel.by_period(cells, gaps, open_slots, period)
    days = open_slots.round_days(period)
    rows["length"] = (rows.days / days).round(9)
    numbers = slots.period_numbers(period)
    rows = stores.with_period_controls(history, kept, rows, numbers)
    if "visitors" in lines:
        rows["traffic"] = visitors.period_traffic(lines, rows, numbers - numbers[0], slots.days)
    if len(cells) < len(kept) or DAYS.get(period, 0) > DAYS.get(slots.unit, 0):
        history.note(
            f"The rows are added up by {period}.", warn=len(cells) < len(kept) and not is_asked
        )
    open_anywhere = np.unique(open_slots.slot)
    _note_lengths(history, slots, open_anywhere, rows)
    _warn_of_a_long_closure(history, slots, open_anywhere)
    _note_gaps(history, cells, gaps, products, slots.unit)
    traded = slots.days[open_slots.slot].sum()
    share = min(SEASON_DAYS.get(period, np.inf) / open_slots.calendar_days(), 1.0)
    rounds, season = traded / days, share * traded / days
    return rows, period, lines.store.nunique(), rounds, season, slots.timeline(period)


def _zero_slots(gaps: Gaps) -> int:
    return int((gaps.stop - gaps.start)[~gaps.is_absence].sum())


def _period(slots: Slots, asked: str | None, cells: int) -> str:
    if asked or slots.unit not in DAYS:
        return asked or slots.unit
    longer = [period for period in DAYS if DAYS[period] >= DAYS[slots.unit]]
    fitting = (p for p in longer if cells * DAYS[slots.unit] / DAYS[p] <= MAX_CELLS)
    return next(fitting, longer[-1])


def _note_lengths(history: History, slots: Slots, open_anywhere: Ints, rows: pd.DataFrame) -> None:
    if slots.are_unequal:
        is_stated = "days" in history or "end" in history
        history.note(
            f"The rows cover periods of {slots.days.min():g} to {slots.days.max():g} days, and are "
            "weighed by their length." + " That is judged from their dates." * (not is_stated),
            warn=not is_stated,
        )
    elif rows.length.nunique() > 1:
        history.note("Periods of unequal length are weighed by their days of trade.")
    if closed := len(slots.start) - len(open_anywhere):
        history.note(
            f"{_count(closed, slots.unit)} with no row at all: the shop was taken to be closed."
        )


def _warn_of_a_long_closure(history: History, slots: Slots, open_anywhere: Ints) -> None:
    dates = slots.start[open_anywhere]
    gaps = np.diff(dates, append=dates[-1]) - slots.days[open_anywhere]
    if slots.is_dated and gaps.max() > LONG_CLOSURE:
        first, last = dates[gaps.argmax() :][:2].astype("datetime64[D]")
        history.warnings.append(f"No row lies between {first} and {last}. Check those two dates.")


def _note_gaps(
    history: History, cells: pd.DataFrame, gaps: Gaps, products: list[str], unit: str
) -> None:
    if zeros := _zero_slots(gaps):
        history.note(
            f"{_count(zeros, unit)} in which a product has no row count as no sales, at the price "
            "of its nearest sale."
        )
    absences = {
        "before their first sale": gaps.before < 0,
        "after their last sale": gaps.after < 0,
        "in a gap between sales": np.minimum(gaps.before, gaps.after) >= 0,
    }
    found = [
        f"{when}: {quoted([products[p] for p in absent])}"
        for when, rows in absences.items()
        if len(absent := panel.absent_products(cells, gaps, rows))
    ]
    if found:
        history.note(
            f"Some products are taken not to have been on sale {'; '.join(found)}. Those {unit}s "
            "are not counted, and the scenario has them on sale in every round.",
            warn=True,
        )


def _count(count: int, unit: str) -> str:
    return f"{count:,} {unit}{'s' * (count != 1)}"
