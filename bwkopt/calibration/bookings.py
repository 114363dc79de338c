"""A hotel's nights as a pricing scenario with segments, from an export of its bookings."""

import math

import numpy as np
import pandas as pd

from bwkopt.calibration.drafts import HistoryKind, Revenue, Rows, ScenarioDraft, percent, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.scenario import Source
from bwkopt.histories.history import History
from bwkopt.histories.stays import BOOKINGS_LAYOUT, read_stays

BANDS = ("low", "middle", "high")
PERIODS = 5
SHORT_STAY = 3
BUSY_SHARE = 0.8
"""The share of rounds that bring a request."""


def draft(history: History, options: CalibrationOptions) -> ScenarioDraft:
    """Group the stays into segments, and fit each segment's price and arrival rates."""
    stays = read_stays(history)
    first, nights = _window(stays, options)
    dates = [str(np.datetime64(first + night, "D")) for night in range(nights)]
    stays = _within(stays, first, nights)
    if stays.empty:
        raise history.error(f"no stay falls on the nights from {dates[0]}. Change --start.")
    occupied, revenue = (_by_night(stays, weights, 0, nights) for weights in (None, stays.rate))
    share = options.budget_share or 0.8
    rooms = max(round(share * occupied.max()), 1)
    segments = stays.groupby(["arrival", "nights", "band"], as_index=False).agg(
        requests=("rate", "size"), rate=("rate", "mean"), lead_group=("lead_group", "first")
    )
    horizon = math.ceil(len(stays) / BUSY_SHARE)
    tables = _tables(segments, dates)
    tables["resources"] = [{"name": night, "budget": rooms, "unit": "rooms"} for night in dates]
    if timed := "lead" in stays:
        tables["periods"] = _periods(stays, segments, [row["name"] for row in tables["segments"]])
        horizon = sum(period["length"] for period in tables["periods"])
    else:
        for row, requests in zip(tables["segments"], segments.requests, strict=True):
            row["probability"] = rounded(requests / horizon)
    prices = np.array([offer["price"] for offer in tables["offers"]])
    return ScenarioDraft(
        {"kind": "pricing", "horizon": horizon, "demand": "certain"},
        tables,
        _sources(len(stays), timed, rooms, share),
        pd.DataFrame(
            {"night": dates, "rooms_sold": occupied, "mean_rate": revenue / np.maximum(occupied, 1)}
        ),
        Revenue(revenue.sum(), prices @ segments.requests, rounds=horizon),
    )


def _by_night(stays: pd.DataFrame, weights: Floats | None, first: int, nights: int) -> Floats:
    """The sum of `weights` over the stays in the house, for each night from `first`."""
    starts = stays.arrival - first
    come, go = (np.bincount(days, weights, nights + 1) for days in (starts, starts + stays.nights))
    return np.cumsum(come - go)[:nights]


def _window(stays: pd.DataFrame, options: CalibrationOptions) -> tuple[int, int]:
    """The first night and how many there are: unless told, the fortnight that earned most."""
    first = int(stays.arrival.min())
    span = int((stays.arrival + stays.nights).max()) - first
    nights = options.nights or min(14, span)
    if options.start:
        return int(np.datetime64(options.start, "D").astype(np.int64)), nights
    revenue = _by_night(stays, stays.rate, first, max(span, nights))
    return first + int(np.convolve(revenue, np.ones(nights), "valid").round(2).argmax()), nights


def _within(stays: pd.DataFrame, first: int, nights: int) -> pd.DataFrame:
    """The part of each stay that falls on the chosen nights, with its rate band.

    A `lead_group` holds the short or the long stays of one band, which are assumed to share a
    distribution of lead times.
    """
    start = (stays.arrival - first).clip(lower=0)
    length = (stays.arrival + stays.nights - first).clip(upper=nights) - start
    inside = stays.assign(arrival=start, nights=length)[length > 0]
    if inside.empty:
        return inside
    tops = np.quantile(inside.rate, np.arange(1, len(BANDS)) / len(BANDS))
    band: Ints = np.searchsorted(tops, inside.rate)
    return inside.assign(band=band, lead_group=2 * band + (inside.nights > SHORT_STAY))


def _tables(segments: pd.DataFrame, dates: list[str]) -> dict[str, Rows]:
    products: dict[str, dict] = {}
    offers = []
    for row in segments.itertuples():
        stay = f"{dates[row.arrival]} for {row.nights} night{'s' * (row.nights > 1)}"
        uses = dict.fromkeys(dates[row.arrival : row.arrival + row.nights], 1)
        products[stay] = {"name": stay, "uses": uses}
        name, price = f"{stay} at a {BANDS[row.band]} rate", rounded(row.rate * row.nights, 5)
        offers.append({"arm": name, "segment": name, "product": stay, "price": price})
    return {
        "products": list(products.values()),
        "segments": [{"name": offer["segment"]} for offer in offers],
        "offers": offers,
    }


def _periods(stays: pd.DataFrame, segments: pd.DataFrame, names: list[str]) -> Rows:
    """Periods of about as many requests each, the longest lead times first."""
    shares = np.arange(1, PERIODS) / PERIODS
    tops = np.unique(np.quantile(stays.lead, shares, method="inverted_cdf"))
    period = pd.Series(np.searchsorted(tops, stays.lead), stays.index)
    timing = pd.crosstab(stays.lead_group, period, normalize="index")
    rows = []
    for key, leads in reversed(list(stays.lead.groupby(period))):
        expected = segments.requests * timing[key][segments.lead_group].to_numpy()
        rounds = math.ceil(len(leads) / BUSY_SHARE)
        rows.append(
            {
                "name": f"{leads.max():g} to {leads.min():g} days ahead",
                "length": rounds,
                "probability": dict(zip(names, map(rounded, expected / rounds), strict=True)),
            }
        )
    return rows


def _sources(stays: int, timed: bool, rooms: int, share: float) -> list[Source]:
    requests = (
        f"The {stays:,} stays on these nights, by first night, length and third of the rates. A "
        "price is the segment's mean rate times its nights. Nights outside are not counted."
    )
    timing = (
        "From the lead times, pooled over stays of the same rate band that are up to "
        f"{SHORT_STAY} nights long, or longer."
    )
    demand = (
        "The bookings that were kept stand for all requests. Refusals, cancellations and the "
        "response to price are not modelled, and all rooms are alike."
    )
    return [
        Source("segments, prices", "measured", requests),
        Source("arrival rates", "fitted", timing)
        if timed
        else Source("arrival rates", "assumed", "Constant, since no lead times are given."),
        Source("rooms", "assumed", f"{rooms:,} a night: {percent(share)} of the fullest night's."),
        Source("model", "assumed", demand),
    ]


BOOKINGS = HistoryKind(BOOKINGS_LAYOUT, ("start", "nights"), draft)
