"""The tables of a scenario with a calendar: its rounds with their features, and its effects."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from bwkopt.calibration.drafts import Rows, rounded
from bwkopt.calibration.season_fit import SeasonFit
from bwkopt.core.arrays import Floats, Ints
from bwkopt.histories.sales.features import STORE, time_column
from bwkopt.histories.sales.periods import Timeline

DECIMALS = 4
MIN_OWN_LIFT = 0.001
"""A product's own effect gets no row where it is under this in every round."""


class Rounds(NamedTuple):
    """A calendar's rounds, in order of time and then of store."""

    starts: Ints
    store: Ints
    """The codes that the history's rows have."""

    def columns(self, timeline: Timeline, stores: list[str]) -> dict[str, np.ndarray]:
        """The first columns: the date or the period, and the store if there are several."""
        name, times = time_column(timeline, self.starts)
        if len(stores) < 2:
            return {name: times}
        return {name: times, STORE: np.array(stores, dtype=object)[self.store]}

    def batch(self, timeline: Timeline) -> dict[str, int | str]:
        """The field by which a period's stores are decided together, if a period has several."""
        counts = np.unique(self.starts, return_counts=True)[1]
        if np.ptp(counts):
            return {"batch": time_column(timeline, self.starts[:1])[0]}
        return {"batch": int(counts[0])} if counts[0] > 1 else {}


def calendar_rows(columns: Mapping[str, np.ndarray]) -> Rows:
    """The calendar as rows."""
    cells = (
        values.tolist() if values.dtype == object else [rounded(x, 7) for x in values.tolist()]
        for values in columns.values()
    )
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def effect_rows(
    fit: SeasonFit,
    stores: list[str],
    calendar: Mapping[str, np.ndarray],
    trend: tuple[float, Floats] | None = None,
) -> Rows:
    """A row for each common lift, and for what each product adds to it.

    Stores and products' columns that the calendar lacks get none. `trend` replaces the fitted one.
    """
    rows: Rows = []
    names, codes = fit.model.sales.products, np.unique(fit.model.sales.rows.store).tolist()
    listed: Collection[str] = set(calendar.get(STORE, ()))
    for feature in fit.features:
        common, total = fit.coefficients.common[fit.places(feature)], fit.lifts(feature)
        if feature.kind == "trend" and trend:
            common, total = np.array(trend[:1]), trend[1][:, None]
        heads: list[dict[str, Any]] = [{"feature": name, "value": None} for name in feature.columns]
        if feature.kind in ("store", "weekday"):
            words = feature.columns or [stores[code] for code in codes]
            heads = [{"feature": feature.kind, "value": word} for word in words]
        reach = max(float(np.abs(feature.table).max(initial=0)), 1.0)
        for head, lift, own in zip(heads, common.tolist(), (total - common).T, strict=True):
            if feature.kind == "store" and head["value"] not in listed:
                continue
            moved = np.flatnonzero(np.abs(own) * reach >= MIN_OWN_LIFT).tolist()
            if feature.is_own:
                moved = [p for p in moved if f"{head['feature']}.{names[p]}" in calendar]
            lifts = [(None, lift)] * bool(lift) + [(names[p], own[p]) for p in moved]
            rows += [head | {"product": name, "lift": rounded(x, DECIMALS)} for name, x in lifts]
    return rows
