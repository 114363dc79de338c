"""The rounds that follow a history, with the values that their features are taken to have."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bwkopt.calibration.season_features import (
    YEAR,
    Feature,
    first_held_out,
    has_weekdays,
    timeline_of,
)
from bwkopt.calibration.season_fit import SeasonFit
from bwkopt.calibration.season_tables import Rounds
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.calendar import date_features
from bwkopt.histories.sales.shaping import Sales

TREND_REACH = 0.25
"""A trend goes on for at most this share of the history's length, as it did when it was tried."""
MAX_TREND_FACTOR = 1.5
MAX_BLANK_CELLS = 40_000
"""Columns of zeros are written for the largest products, up to so many cells a control."""


class Assumed(NamedTuple):
    """A control's values in the coming rounds, and the words for them."""

    values: Floats
    """Rounds × columns, or products × columns if it differs between products."""
    words: str


def open_stores(sales: Sales) -> Ints:
    """The stores that traded in the latest fifth of the periods."""
    return np.unique(sales.rows.store[sales.rows.period >= first_held_out(sales)])


def coming_rounds(sales: Sales, periods: int) -> Rounds:
    """Each open store's round in so many periods, but for the weekdays on which none traded."""
    timeline, last = timeline_of(sales), sales.rows[sales.rows.period == sales.rows.period.max()]
    start = int(timeline.starts[last.period.iloc[0]])
    steps = max(round(last.length.max()), 1) + np.arange(periods)
    if timeline.is_dated and sales.period == "month":
        months = np.datetime64(start, "D").astype("datetime64[M]") + steps
        starts = months.astype("datetime64[D]").astype(np.int64)
    elif has_weekdays(sales):
        days = start + 1 + np.arange(7 * periods)
        starts = days[np.isin(days % 7, timeline.starts[np.unique(sales.rows.period)] % 7)][
            :periods
        ]
    else:
        starts = start + steps * (7 if timeline.is_dated and sales.period == "week" else 1)
    stores = open_stores(sales)
    return Rounds(np.repeat(starts, len(stores)), np.tile(stores, periods))


def assumed(feature: Feature, sales: Sales, rounds: Rounds) -> Assumed:
    """A control follows the store, weekday or month if it always did, and is else 0 or its mean."""
    rows, timeline = sales.rows, timeline_of(sales)
    if feature.is_own:
        if feature.rests_at_zero:
            return Assumed(np.zeros((len(sales.products), len(feature.columns))), "0")
        means = (
            pd.DataFrame(feature.table[feature.place]).groupby(rows["product"].to_numpy()).mean()
        )
        return Assumed(means.to_numpy(), "each product's mean")
    is_written = rows.row.to_numpy() >= 0
    one = np.flatnonzero(is_written)[~rows[is_written].duplicated(["period", "store"]).to_numpy()]
    values, starts = pd.DataFrame(feature.table[feature.place[one]]), timeline.starts[rows.period]
    keys = {"store": (rows.store.to_numpy()[one], rounds.store)}
    if timeline.is_dated:
        past, coming = (
            date_features(s.astype("datetime64[D]")) for s in (starts[one], rounds.starts)
        )
        names = ["weekday"] * has_weekdays(sales) + ["month"] * bool(np.ptp(starts) >= YEAR)
        keys |= {name: (past[name], coming[name]) for name in names}
    by_month = None
    for name, (had, will_have) in keys.items():
        groups = values.groupby(had)
        means = groups.mean().reindex(will_have).to_numpy(dtype=float)
        if not np.isnan(means).any():
            if np.allclose(groups.min(), groups.max()):
                return Assumed(means, f"what it always was for the {name}")
            by_month = means if name == "month" else None
    if feature.rests_at_zero:
        return Assumed(np.zeros((len(rounds.store), len(feature.columns))), "0")
    if by_month is not None:
        return Assumed(by_month, "its mean in that month")
    return Assumed(np.tile(values.mean().to_numpy(), (len(rounds.store), 1)), "its mean")


def own_columns(sales: Sales, column: str, values: Floats, rounds: int) -> dict[str, np.ndarray]:
    """Each product's column. Where all are 0, the small products of a large shop get none."""
    revenue = np.bincount(sales.rows["product"], sales.rows.price * sales.rows.units)
    most = len(values) if values.any() else max(MAX_BLANK_CELLS // rounds, 1)
    chosen = np.sort(np.argsort(-revenue, kind="stable")[:most]).tolist()
    return {f"{column}.{sales.products[p]}": np.full(rounds, values[p]) for p in chosen}


def last_levels(fit: SeasonFit) -> Floats:
    """By product: what the trend adds to its log level in the last period that it was on sale."""
    shifts = np.zeros(fit.panel.products)
    for trend in fit.of_kind("trend"):
        years = pd.Series(trend.table[trend.place, 0]).groupby(fit.panel.product).max()
        shifts += fit.lifts(trend)[:, 0] * years.to_numpy()
    return shifts


def carried_trend(fit: SeasonFit, rounds: Rounds, knows_year: bool) -> tuple[float, Floats]:
    """The common trend and each product's, by year, as far as they are carried on.

    A history too short for the time of year cannot tell a trend from it, so none is carried on.
    """
    if not (knows_year and (trends := fit.of_kind("trend"))):
        return 0.0, np.zeros(fit.panel.products)
    (trend,), years = trends, max(int(np.ptp(rounds.starts)), 1) / YEAR
    share = min(TREND_REACH * np.ptp(trend.table[trend.place]) / years, 1.0)
    most = math.log(MAX_TREND_FACTOR) / years
    common = fit.coefficients.common[fit.places(trend)][0]
    carried = np.clip(share * np.r_[common, fit.lifts(trend)[:, 0]], -most, most)
    return float(carried[0]), carried[1:]


def date_values(feature: Feature, rounds: Rounds) -> Floats:
    """Rounds × the columns of a feature of the dates."""
    derived = date_features(rounds.starts.astype("datetime64[D]"))
    if feature.kind == "weekday":
        return np.equal.outer(derived["weekday"], np.array(feature.columns, object)).astype(float)
    return np.column_stack([derived[column] for column in feature.columns])
