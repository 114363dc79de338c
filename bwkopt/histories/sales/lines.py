"""A history's rows as sales: a product, a store, a time, a price paid and units net of returns."""

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats, Ints
from bwkopt.histories.history import Coding, History, distinct
from bwkopt.histories.sales.features import coding_of
from bwkopt.histories.sales.prices import prices_and_units, unit_costs
from bwkopt.histories.sales.returns import netted
from bwkopt.histories.sales.times import Times
from bwkopt.histories.sales.variants import split_variants
from bwkopt.tables import InputColumn
from bwkopt.tables.roles import is_figure, with_yes_no

MIN_COPIES = 20
MAX_DAYS = 3660
MAX_BLANK_SHARE = 0.2
"""More rows than this share without a name or a date are a fault of the file, and are refused."""


def read_lines(history: History, times: Times | None) -> pd.DataFrame:
    """Return a row for each row that the history keeps, and leave out those that are no sales.

    A control becomes the column "group HEADER" or "slope HEADER".
    """
    prices, units = prices_and_units(history, _codes(history, "product", "variant"))
    split_variants(history, prices)
    product = _codes(history, "product")
    columns = {"product": product, "store": _codes(history, "store"), "price": prices}
    columns |= {"units": units, "cost": unit_costs(history, units, product)}
    columns |= {"time": np.zeros(len(history)) if times is None else times.values}
    lines = pd.DataFrame(columns | _optional(history, times) | _controls(history))
    history.check()
    if "store" in history:
        history.codings["store"] = Coding(distinct(history.columns["store"])[1])
    lines = lines[history.leave_out(lines.units.isna(), "no units")]
    lines = lines.assign(price=_with_prices_of_unsold(lines))
    lines = lines[history.leave_out(lines.price.isna() & ~(lines.units < 0), "no price")]
    for role, reason in ("product", "no name"), ("date", "no date"):
        if role in history:
            blank = history.columns[role].empty()
            if blank.mean() > MAX_BLANK_SHARE:
                history.refuse(role, blank, "is empty. Fill it in, or delete the row.")
                history.check()
            lines = lines[history.leave_out(blank, reason)]
    if "date" in history:
        _warn_of_copies(history, lines)
    return _without_returns(history, lines).reset_index(drop=True)


def _codes(history: History, *roles: str) -> Ints:
    """A number for each row, which is the same where these roles' cells are."""
    codes = np.zeros(len(history), np.int64)
    for own, labels in (distinct(history.columns[role]) for role in roles if role in history):
        codes = codes * len(labels) + own
    return codes if len(roles) == 1 else pd.factorize(codes)[0]


def _optional(history: History, times: Times | None) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    if "receipt" in history:
        columns["receipt"] = history.columns["receipt"].codes
    if "loss_rate" in history:
        columns["loss_rate"] = losses = history.amounts("loss_rate")
        history.refuse("loss_rate", losses >= 1, "is not under 1. Write a share: 0.05 or 5%.")
    if "returned" in history:
        columns["returned"] = _returned(history)
    has_ends = times is not None and times.is_day and "receipt" not in history
    if not has_ends:
        history.columns.pop("end", None)
    if (role := history.first("days", "end")) == "days":
        columns["days"] = history.amounts("days")
    elif role and times:
        columns["days"] = history.dates("end").astype(np.int64) - times.values + 1
    if role:
        is_odd = (columns["days"] < 0.01) | (columns["days"] > MAX_DAYS)
        history.refuse(role, is_odd, "leaves the row no time, or over ten years. Correct it.")
    return columns


def _returned(history: History) -> Floats:
    """The units that came back of each row's. A "yes" stands for all of them."""
    column = history.columns["returned"]
    answered = with_yes_no(column)
    is_word = ~np.isnan(answered.stored) & np.isnan(column.stored)
    history.replace_column(column, answered)
    counts = np.abs(np.nan_to_num(history.numbers("returned", required=False)))
    if "units" in history and "net" in history.columns["units"].header.casefold():
        return 0 * counts
    return np.where(is_word[column.codes] & (counts > 0), np.inf, counts)


def _controls(history: History) -> dict[str, np.ndarray]:
    """Words and whole numbers make groups. Other numbers, and two values alone, get a slope."""
    columns: dict[str, np.ndarray] = {}
    for column in history.controls:
        if column is not history.columns.get("store"):
            kind, values, coding = _control(history, column)
            name = f"{kind} {column.header}"
            columns[name], history.codings[name] = values, coding
    return columns


def _control(history: History, column: InputColumn) -> tuple[str, np.ndarray, Coding]:
    codes, labels = distinct(column)
    if len(labels) == 2:
        return "slope", codes.astype(float), coding_of(history, column)
    if 2 * sum(map(is_figure, labels[:50])) > len(labels[:50]):
        unread: list[str] = []
        values = history.table.numbers(column, unread)
        if (np.nan_to_num(values) % 1).any():
            history.problems += unread
            scale = float(np.nanmax(np.abs(values)))
            return "slope", values / scale, Coding(scale=scale)
    return "group", codes, coding_of(history, column)


def _with_prices_of_unsold(lines: pd.DataFrame) -> pd.Series:
    """A row of no units and no price has the price of its product's row before, or else after."""
    unsold = lines.price.isna() & (lines.units == 0)
    if not unsold.any() or "receipt" in lines:
        return lines.price
    ordered = lines.sort_values("time", kind="stable")
    series = [ordered["product"], ordered.store]
    return lines.price.mask(unsold, ordered.price.groupby(series).ffill().groupby(series).bfill())


def _warn_of_copies(history: History, lines: pd.DataFrame) -> None:
    """Warn of a stretch of dates in which every row stands twice, as when exports overlap."""
    keys = [
        name for name in ("time", "receipt", "product", "store", "price", "units") if name in lines
    ]
    hashes = pd.util.hash_pandas_object(lines[keys], index=False)
    copies = hashes.map(hashes.value_counts())
    is_doubled = (copies % 2 == 0).groupby(lines.time).all()
    pairs = (copies == 2).groupby(lines.time).sum()
    doubled = pairs[is_doubled].groupby((~is_doubled).cumsum()).sum()
    has_others = any(len(set(column.labels)) > 1 for column in history.spare_columns())
    if doubled.max() >= MIN_COPIES and not (has_others and is_doubled.all()):
        history.warnings.append(
            f"{history.table.file}: in a stretch of {doubled.max():,} rows, each stands twice. "
            "Both are counted. If two exports overlap, delete the copies."
        )


def _without_returns(history: History, lines: pd.DataFrame) -> pd.DataFrame:
    before, is_return = lines.units.clip(lower=0).sum(), (lines.units < 0).to_numpy()
    if "returned" in lines:
        lines = lines.assign(units=lines.units - lines.returned.clip(upper=lines.units.clip(0)))
    if is_return.any():
        lines = lines.assign(units=netted(lines))
    if taken := before - lines.units.clip(lower=0).sum():
        history.note(f"Returns of {taken:,.10g} units are netted against the sales they undo.")
    unmatched = (lines.units < 0).to_numpy()
    lines = lines[history.leave_out(unmatched, "unmatched return")]
    return lines[history.leave_out(is_return[~unmatched], "return")]
