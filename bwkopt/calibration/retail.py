"""Pricing, shelf and perishable scenarios from a history of sales."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bwkopt.calibration import curve_summary, products, substitution_summary
from bwkopt.calibration.calendars import add_calendars
from bwkopt.calibration.correlation import material_correlation
from bwkopt.calibration.curves import Curve, fit_curves
from bwkopt.calibration.doubts import product_doubts
from bwkopt.calibration.drafts import HistoryKind, Revenue, Rows, ScenarioDraft, percent, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.calibration.season import Template
from bwkopt.calibration.substitution import Substitution, round_obstacle, with_substitution
from bwkopt.core import limits
from bwkopt.core.arrays import Floats
from bwkopt.core.scenario import Source
from bwkopt.histories.history import History
from bwkopt.histories.sales.periods import DAYS
from bwkopt.histories.sales.roles import LOSS_RATE, VISITORS
from bwkopt.histories.sales.shaping import SALES_LAYOUT, Sales

USUAL_ARMS = 2500
"""The most arms to list. A few products get fewer prices and unit options to stay under it, and
the arms of more are described."""

_OPTION_COUNTS = ((5, 3), (3, 3), (3, 2), (3, 1), (2, 1))
"""How many prices and how many numbers of units a product gets, richest first."""


class OptionCounts(NamedTuple):
    """The most prices and unit options of a product, and whether the arms are described."""

    prices: int
    sizes: int
    is_described: bool


class Sizing(NamedTuple):
    """What a draft's supplies and unit options are assumed from."""

    sales: Sales
    counts: OptionCounts
    share: float | None
    """The `budget_share` that was asked for."""
    factors: Floats | None = None
    """In a coming season, each product's demand over what it was in the history."""

    def products(self, draft: ScenarioDraft) -> Iterator[tuple[dict[str, Any], Curve, float]]:
        """Each product's row, curve and factor."""
        factors = [1.0] * len(draft.curves) if self.factors is None else self.factors.tolist()
        return zip(draft.tables["products"], draft.curves, factors, strict=True)

    def usual_sales(self, curve: Curve) -> float:
        """A product's units in an average round of the history, those without it included."""
        rounds = self.sales.rounds if self.sales.period else curve.rows.length.sum()
        return float(curve.rows.units.sum() / rounds)

    def supply(self, curve: Curve, rounds: float, share: float) -> float:
        """This share of a product's usual sales in so many rounds."""
        return rounded(math.ceil(share * self.usual_sales(curve) * rounds), 3)

    @property
    def basis(self) -> str:
        """The words for the sales that a budget is a share of."""
        if self.factors is None:
            return "what the history sold in as many rounds"
        return "what the history's prices would sell in the calendar's rounds"


def _stock_price_list(draft: ScenarioDraft, sizing: Sizing) -> None:
    """Give each product a stock of its own."""
    share, is_described = sizing.share or 0.8, sizing.counts.is_described
    stocks: Rows = []
    for row, curve, factor in sizing.products(draft):
        supply = sizing.supply(curve, factor * draft.fields["horizon"], share)
        stocks.append({"name": curve.name, "budget": supply})
        row |= {"supply": supply} if is_described else {"uses": {curve.name: 1}}
        if not products.is_binary(curve):
            row["max_demand"] = products.max_demand(curve)
    if not is_described:
        # In a CSV file, each product's `uses` would need a column of its own.
        draft.fields["products"] = draft.tables.pop("products")
        draft.tables["resources"] = stocks
    draft.fields["post"] = "all"
    note = f"{percent(share)} of {sizing.basis}."
    draft.sources.append(Source("supply" if is_described else "stocks", "assumed", note))


def _stock_shelf(draft: ScenarioDraft, sizing: Sizing) -> None:
    """Assume the unit options, the supplies and the capacity."""
    share = sizing.share or 0.5
    for row, curve, factor in sizing.products(draft):
        row["units"] = _unit_options(curve, sizing.counts.sizes, 0.5, 0.9, factor)
        row["supply"] = sizing.supply(curve, factor * draft.fields["horizon"], share)
    draft.fields["capacity"] = assumed_capacity(draft.tables["products"])
    note = (
        "Unit options lie between the median and the 90th percentile of a round's sales. The "
        "shelf holds 70% of the largest options together, and at least any one of them."
    )
    supply = Source("supply", "assumed", f"{percent(share)} of {sizing.basis}.")
    draft.sources += [Source("units, capacity", "assumed", note), supply]


def assumed_capacity(rows: Rows) -> float:
    """70% of the space that the products' largest options take, and at least any one of them."""
    largest = [max(row["units"]) * row.get("width", 1) for row in rows]
    return max(rounded(0.7 * sum(largest), 2), *largest)


def _stock_perishables(draft: ScenarioDraft, sizing: Sizing) -> None:
    """Assume the unit options and a purchasing budget."""
    share, spent = sizing.share or 0.5, 0.0
    for row, curve, factor in sizing.products(draft):
        cost = row.setdefault("cost", rounded(curve.rows.price.median() / 2))
        row["units"] = _unit_options(curve, sizing.counts.sizes, 0.2, 0.7, factor)
        row["uses"] = {"purchases": cost}
        spent += factor * cost * sizing.usual_sales(curve) * draft.fields["horizon"]
    draft.tables["resources"] = [{"name": "purchases", "budget": rounded(share * spent, 3)}]
    if any(products.median(curve, "cost") is None for curve in draft.curves):
        draft.sources.append(
            Source("cost", "assumed", "Half of the median price, where none is given.")
        )
    units = "Between the 20th and the 70th percentile of a round's sales, plus what spoils."
    budget = f"{percent(share)} of the cost of {sizing.basis}."
    draft.sources += [Source("units", "assumed", units), Source("budget", "assumed", budget)]


_STOCKING = {"pricing": _stock_price_list, "shelf": _stock_shelf, "perishable": _stock_perishables}


def _draft(kind: str, history: History, options: CalibrationOptions) -> ScenarioDraft:
    """Fit the steady scenario, and any with a calendar, with the substitution that sales show."""
    if not options.substitution and "visitors" not in history.named:
        history.columns.pop("visitors", None)
    sales = products.chosen_sales(history, options.only, limits.PRODUCTS, options.period)
    curves = fit_curves(sales, pool=options.pool, allow_rising=options.allow_rising)
    counts = (_price_counts if kind == "pricing" else _option_counts)(curves, options)
    usual, found = partial(products.usual_price, count=counts.prices), Substitution(curves)
    if options.substitution:
        found = with_substitution(sales, curves, options, usual)

    def drafted(own: list[Curve], horizon: int, factors: Floats | None) -> ScenarioDraft:
        draft = _products_draft(kind, sales, own, replace(options, horizon=horizon), counts)
        if options.substitution:
            substitution_summary.add_substitution(draft, sales, found)
        if options.substitution and not round_obstacle(sales):
            correlation = material_correlation(sales, own)
            substitution_summary.add_correlation(draft, correlation, is_steady=factors is None)
        _STOCKING[kind](draft, Sizing(sales, counts, options.budget_share, factors))
        if factors is not None and kind == "pricing":
            draft.fields.pop("describe_arms", None)
        return draft

    steady = drafted(found.curves, options.rounds(sales.season), None)
    if options.calendar or options.replay:
        add_calendars(steady, history, sales, found, Template(usual, drafted), options)
    return steady


def _products_draft(
    kind: str, sales: Sales, curves: list[Curve], options: CalibrationOptions, counts: OptionCounts
) -> ScenarioDraft:
    """The products, their prices, and the demand at each price."""
    fields: dict[str, Any] = {"kind": kind, "horizon": options.rounds(sales.season)}
    fields |= {"round_length": sales.period} if sales.period in DAYS else {}
    fields |= {"describe_arms": True} if counts.is_described else {}
    rows: Rows = []
    offers: Rows = []
    for curve, category in zip(curves, sales.category_names, strict=True):
        cost, loss_rate = (products.median(curve, figure) for figure in ("cost", "loss_rate"))
        row: dict[str, Any] = {"name": curve.name}
        row |= {"category": category} if category and counts.is_described else {}
        row |= {} if cost is None else {"cost": cost}
        row |= {"loss_rate": loss_rate} if loss_rate else {}
        fit = products.fit_fields(curve, sales.rounds)
        rows.append(row | products.spread(curve) | {"fit": fit})
        prices = products.price_levels(curve, counts.prices)
        means = np.minimum(curve.demand(prices), 1 if products.is_binary(curve) else np.inf)
        offers += [
            {"product": curve.name, "price": float(price), "mean_demand": rounded(mean)}
            for price, mean in zip(prices, means, strict=True)
        ]
    doubts = product_doubts(sales, curves, options)
    return ScenarioDraft(
        fields,
        {"products": rows, "offers": offers},
        [*curve_summary.sources(sales, curves, options), _round_source(sales, fields["horizon"])],
        curve_summary.estimates(curves, doubts, options.allow_rising),
        Revenue(sales.revenue, sum(float(c.fitted @ c.rows.price.to_numpy()) for c in curves)),
        curve_summary.held_out_errors(curves),
        curve_summary.fit_warnings(sales, curves, doubts),
        curves,
        holds_out_latest="period" in sales.rows,
    )


def _round_source(sales: Sales, rounds: float) -> Source:
    length = f"one {sales.period}" if sales.period else "as long as one row of the history"
    note = f"A round is {length}{', for one store' * (sales.stores > 1)}."
    if sales.period:
        periods = rounded(rounds / sales.stores, 3)
        note += f" The horizon is {periods:,g} {sales.period}{'s' * (periods != 1)} of trade"
        note += f" in {sales.stores:,} stores." if sales.stores > 1 else "."
    return Source("round, horizon", "assumed", note)


def _price_counts(curves: list[Curve], options: CalibrationOptions) -> OptionCounts:
    levels = options.levels or 5
    arms = math.prod(1 + len(products.price_levels(curve, levels)) for curve in curves) - 1
    return OptionCounts(levels, 1, arms > USUAL_ARMS)


def _option_counts(curves: list[Curve], options: CalibrationOptions) -> OptionCounts:
    """The richest counts whose arms can be listed, or else the richest of all, described."""
    counts = [(options.levels or prices, sizes) for prices, sizes in _OPTION_COUNTS]
    for prices, sizes in counts:
        if (1 + prices * sizes) ** len(curves) <= USUAL_ARMS:
            return OptionCounts(prices, sizes, False)
    return OptionCounts(*counts[0], True)


def _unit_options(curve: Curve, count: int, low: float, high: float, factor: float) -> list[float]:
    shares = np.linspace(low, high, count) if count > 1 else [(low + high) / 2]
    kept = 1 - (products.median(curve, "loss_rate") or 0)
    amounts = factor * np.quantile(curve.rates[curve.rates > 0], shares) / kept
    if not products.is_whole(curve):
        return sorted({rounded(amount, 2) for amount in amounts})
    return sorted({rounded(math.ceil(amount), 2) for amount in amounts})


_OPTIONS = (
    "controls",
    "only",
    "levels",
    "horizon",
    "period",
    "pool",
    "allow_rising",
    "substitution",
    "trusts_common_moves",
    "calendar",
)
_LAYOUT = replace(SALES_LAYOUT, roles=(*SALES_LAYOUT.roles, VISITORS))
PRICING = HistoryKind(_LAYOUT, (*_OPTIONS, "replay"), partial(_draft, "pricing"))
SHELF = HistoryKind(_LAYOUT, _OPTIONS, partial(_draft, "shelf"))
PERISHABLE = HistoryKind(
    replace(_LAYOUT, roles=(*_LAYOUT.roles, LOSS_RATE)), _OPTIONS, partial(_draft, "perishable")
)
