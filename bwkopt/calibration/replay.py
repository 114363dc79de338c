"""The scenario that replays a history: its real rounds, each with its features and its shocks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bwkopt.calibration import curve_summary, products, season_tables
from bwkopt.calibration.curves import Curve
from bwkopt.calibration.doubts import product_doubts
from bwkopt.calibration.drafts import Revenue, Rows, ScenarioDraft, percent, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.calibration.season_features import timeline_of
from bwkopt.calibration.season_fit import SeasonFit
from bwkopt.calibration.season_model import FIRST_FEATURE, attraction_curve
from bwkopt.calibration.season_tables import Rounds
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.scenario import Source
from bwkopt.formatting import number
from bwkopt.histories.sales.periods import DAYS

LEVEL_COUNTS = 5, 7, 9, 12, 16, 24, 40
NEAR, NEAR_BY_PRODUCT = 0.005, 0.015
"""Prices are added until the nearest ones miss the revenue by less, in all and by product."""
MAX_GAP = 0.02
AMOUNT_CV = 0.05
SPARE_ERRORS, MAX_SPARE = 2.0, 0.1
"""A supply has so many standard deviations of its sales to spare, and at most this share."""
MANY_ZEROS = 0.5
_LLOYD_STEPS = 8


class _Priced(NamedTuple):
    """A replay's price options, and the demand that they give."""

    levels: list[Floats]
    curves: list[Curve]
    means: Floats
    """By row: the mean at the real prices, where every feature is 0."""
    units: Floats
    revenue: Floats
    """By product: what the options nearest to the real prices are expected to sell, and take."""


def replay_draft(fit: SeasonFit, stores: list[str], options: CalibrationOptions) -> ScenarioDraft:
    """Draft the replay. Its `revenue` is the history's, and what `as-charged` should take."""
    sales, timeline = fit.model.sales, timeline_of(fit.model.sales)
    rows, width = sales.rows, int(sales.rows.store.max()) + 1
    keys, number_of = np.unique(rows.period * width + rows.store, return_inverse=True)
    rounds = Rounds(timeline.starts[keys // width], keys % width)
    calendar = rounds.columns(timeline, stores)
    shifts, logs = _with_features(fit, calendar, number_of)
    priced = _priced(fit, shifts, options.levels)
    curves, shocks = priced.curves, rows.units.to_numpy() / (priced.means * np.exp(logs))
    supplies, kept = _supplies(fit, priced, options.budget_share or 1.0)

    fields = {"kind": "pricing", "horizon": len(keys), "post": "all", "draw_demand": True}
    fields |= {"round_length": sales.period} if sales.period in DAYS else {}
    tables = _product_tables(fit, priced, supplies)
    tables["calendar"] = season_tables.calendar_rows(calendar)
    if effects := season_tables.effect_rows(fit, stores, calendar):
        tables["effects"] = effects
    tables["replay"] = _replay_rows(fit, number_of, shocks)
    revenue = Revenue(sales.revenue, float(priced.revenue @ kept))
    doubts = product_doubts(sales, curves, options)
    return ScenarioDraft(
        fields | rounds.batch(timeline),
        tables,
        _sources(fit, priced, revenue, options),
        curve_summary.estimates(curves, doubts, options.allow_rising),
        revenue,
        warnings=curve_summary.fit_warnings(sales, curves, doubts),
        curves=curves,
    )


def replay_warnings(draft: ScenarioDraft, options: CalibrationOptions) -> list[str]:
    """Warn where `as-charged` does not earn what the history did, or most rows have no demand."""
    found, (history, expected, *_) = [], draft.revenue
    if abs(expected / history - 1) > MAX_GAP:
        causes = ["--levels"] * bool(options.levels)
        causes += ["--budget-share"] * ((options.budget_share or 1) < 1)
        fix = (
            f"Raise {' or '.join(causes)}." if causes else "Its prices or sales are too scattered."
        )
        found.append(
            f"The replay does not reproduce the history: `as-charged` takes about "
            f"{number(expected, 6)}, and the history took {number(history, 6)} "
            f"({expected / history - 1:+.1%}), so a gain over it is no gain over the history. {fix}"
        )
    at_median, at_own = _profits(draft.curves)
    if abs(at_median - at_own) > MAX_GAP * abs(at_own):
        found.append(
            f"The replay takes each product's median cost, at which the history earned "
            f"{number(at_median, 6)}. At each round's own cost it earned {number(at_own, 6)}, so "
            "a gain over `as-charged` is not that over the shop's own profit."
        )
    if (zeros := float(np.mean([not row["sales"] for row in draft.tables["replay"]]))) > MANY_ZEROS:
        found.append(
            f"In {percent(rounded(zeros, 2))} of the replay's rows nothing sold, and they have no "
            "demand at any price. A longer --period would make the replay less noisy."
        )
    return found


def _profits(curves: Sequence[Curve]) -> tuple[float, float]:
    """What the history earned at each product's median cost, and at each row's own."""
    at_median = at_own = 0.0
    for curve in curves:
        rows, cost = curve.rows, products.median(curve, "cost") or 0.0
        at_median += curve.revenue - cost * rows.units.sum()
        at_own += curve.revenue - rows.cost.fillna(cost) @ rows.units
    return at_median, at_own


def _with_features(
    fit: SeasonFit, calendar: dict[str, np.ndarray], number_of: Ints
) -> tuple[Floats, Floats]:
    """Add the controls to the calendar. Return each product's shift of level, and each row's lift.

    A calendar counts `years` from its first row, and the fit from the last.
    """
    sales, panel = fit.model.sales, fit.panel
    columns, shifts = panel.columns.copy(), np.zeros(panel.products)
    written, one = np.flatnonzero(sales.rows.row >= 0), np.zeros(number_of.max() + 1, np.int64)
    one[number_of], one[number_of[written]] = np.arange(len(number_of)), written
    for feature in fit.of_kind("control"):
        rows = slice(None) if feature.is_own else one[number_of]
        values = columns[:, fit.places(feature)] = feature.table[feature.place[rows]]
        for name, column in zip(feature.columns, values.T, strict=True):
            if not feature.is_own:
                calendar[name] = column[one]
                continue
            for p, own, _ in panel.parts:
                by_round = np.bincount(number_of[own], column[own], len(one))
                calendar[f"{name}.{sales.products[p]}"] = by_round
    for trend in fit.of_kind("trend"):
        shifts += fit.lifts(trend)[:, 0] * trend.table[trend.place].min()
    logs = fit.coefficients.logs(replace(panel, columns=columns), FIRST_FEATURE)
    return shifts, logs - shifts[panel.product]


def _priced(fit: SeasonFit, shifts: Floats, asked: int | None) -> _Priced:
    """The fewest price options that reproduce the history, unless their number is asked for."""
    real = np.array([curve.revenue for curve in fit.attractions])
    for count in [asked] if asked else LEVEL_COUNTS:
        priced = _at_levels(fit, shifts, [_levels(curve, count) for curve in fit.attractions])
        gaps = (priced.revenue - real) / real.sum()
        if abs(gaps.sum()) <= NEAR and np.abs(gaps).sum() <= NEAR_BY_PRODUCT:
            break
    return priced


def _levels(curve: Curve, count: int) -> Floats:
    """Prices that were charged, each in the middle of those nearest to it, by rows and revenue."""
    rows = curve.rows
    charged, logs = np.unique(rows.charged), np.log(rows.price.to_numpy())
    if np.isnan(curve.elasticity):
        return charged[_nearest(np.log(charged), np.log([curve.revenue / rows.units.sum()]))]
    if len(charged) <= count:
        return charged
    weights = (rows.price * rows.units).to_numpy() / curve.revenue + 1 / len(logs)
    shares = (np.arange(count) + 0.5) / count
    centres = np.unique(np.quantile(logs, shares, method="inverted_cdf", weights=weights))
    for _ in range(_LLOYD_STEPS):
        group = np.unique(_nearest(centres, logs), return_inverse=True)[1]
        centres = np.bincount(group, weights * logs) / np.bincount(group, weights)
    return np.unique(charged[_nearest(np.log(charged), centres)])


def _nearest(ascending: Floats, values: Floats) -> Ints:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def _at_levels(fit: SeasonFit, shifts: Floats, levels: list[Floats]) -> _Priced:
    panel, names = fit.panel, fit.model.sales.products
    middles = {
        name: float(own[(len(own) - 1) // 2]) for name, own in zip(names, levels, strict=True)
    }
    curves = fit.curves(shifts, lambda curve: middles[curve.name])
    own = list(map(attraction_curve, curves))
    usual = np.array([curve.demand(np.array(middles[curve.name])) for curve in own])

    def means(prices: Sequence[Floats]) -> Floats:
        attractions = np.concatenate(list(map(Curve.demand, own, prices)))
        return attractions / fit.model.rivals.divisors(usual, attractions)

    real = [curve.rows.price.to_numpy() for curve in curves]
    played = [o[_nearest(np.log(o), np.log(p))] for o, p in zip(levels, real, strict=True)]
    at_real = means(real)
    units = panel.units * means(played) / at_real
    revenue = panel.by_product(units * np.concatenate(played))
    return _Priced(levels, curves, at_real, panel.by_product(units), revenue)


def _supplies(fit: SeasonFit, priced: _Priced, share: float) -> tuple[Floats, Floats]:
    """Each product's supply, and the share of `as-charged`'s demand that it is expected to meet."""
    panel, demand = fit.panel, priced.units
    is_whole = np.array(list(map(products.is_whole, priced.curves)))
    errors = np.where(
        is_whole, np.sqrt(demand), AMOUNT_CV * np.sqrt(panel.by_product(panel.units**2))
    )
    needed = np.maximum(panel.by_product(panel.units), demand)
    supplies = share * (needed + np.minimum(SPARE_ERRORS * errors, MAX_SPARE * needed))
    supplies = np.where(is_whole, np.ceil(supplies), supplies)
    z = (supplies - demand) / errors
    lost = errors * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))
    return supplies, 1 - lost / demand


def _product_tables(fit: SeasonFit, priced: _Priced, supplies: Floats) -> dict[str, Rows]:
    sales = fit.model.sales
    rows: Rows = []
    offers: Rows = []
    for curve, category, prices, supply in zip(
        priced.curves, sales.category_names, priced.levels, supplies, strict=True
    ):
        cost = products.median(curve, "cost")
        row: dict = {"name": curve.name} | ({"category": category} if category else {})
        row |= {} if cost is None else {"cost": cost}
        is_whole = products.is_whole(curve)
        row |= {"demand": "poisson"} if is_whole else {"demand": "lognormal", "cv": AMOUNT_CV}
        row |= {"supply": rounded(supply, 9), "max_demand": products.max_demand(curve)}
        rows.append(row | {"fit": products.fit_fields(curve, sales.rounds)})
        offers += [
            {"product": curve.name, "price": float(price), "mean_demand": rounded(mean, 6)}
            for price, mean in zip(prices, curve.demand(prices), strict=True)
        ]
    return {"products": rows, "offers": offers}


def _replay_rows(fit: SeasonFit, number_of: Ints, shocks: Floats) -> Rows:
    sales, order = fit.model.sales, np.argsort(number_of, kind="stable")
    figures = number_of + 1, fit.panel.product, sales.rows.price.to_numpy(), fit.panel.units, shocks
    return [
        {
            "round": round_,
            "product": sales.products[p],
            "price": rounded(price, 8),
            "sales": units,
            "shock": rounded(shock, 5),
        }
        for round_, p, price, units, shock in zip(
            *(f[order].tolist() for f in figures), strict=True
        )
    ]


def _sources(
    fit: SeasonFit, priced: _Priced, revenue: Revenue, options: CalibrationOptions
) -> list[Source]:
    curves, zeros = priced.curves, int((fit.panel.units == 0).sum())
    prices = (
        f"A policy chooses among up to {max(map(len, priced.levels))} of the prices that a product "
        "really had, in any store and period, and a change of price costs nothing. `as-charged` "
        "plays the nearest to the real one, and is expected to take "
        f"{revenue.fitted / revenue.history:.1%} of the history's revenue."
    )
    shocks = (
        "A round's real sales over its fitted mean would have been the same at any price. Sales "
        "are drawn around that once more."
    )
    shocks += f" The {zeros:,} rows with no sales have no demand at any price." * bool(zeros)
    cause = (
        "Prices were not set at random. Whatever moved both them and sales, and is no feature "
        "here, is taken for the price's effect, and no interval allows for that."
    )
    response = (
        "Other prices would have changed nothing else: not the promotions, the products on sale, "
        "other shops' prices, later periods' demand, or the sales of products that are not here."
    )
    supply = (
        f"{percent(options.budget_share or 1.0)} of what each product really sold, with up to "
        f"{percent(MAX_SPARE)} to spare for chance. It is one stock for all stores and periods, "
        "and what is left is neither paid for nor worth anything."
    )
    cost = "None is known, so a gain is one of revenue, and not of profit."
    if any(products.median(curve, "cost") is not None for curve in curves):
        cost = "Each product's median cost holds in every round, whatever a supplier's deal was."
    notes = {"prices": prices, "shocks": shocks, "cause": cause, "response": response}
    notes |= {"supply": supply, "cost": cost}
    return [Source(figures, "assumed", note) for figures, note in notes.items()]
