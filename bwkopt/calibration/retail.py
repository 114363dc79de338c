"""Pricing, shelf and perishable scenarios from a history of sales."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bwkopt.calibration import curve_summary, products
from bwkopt.calibration.curves import Curve, fit_curves
from bwkopt.calibration.drafts import HistoryKind, Revenue, Rows, ScenarioDraft, percent, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.core.scenario import Source
from bwkopt.histories.history import History
from bwkopt.histories.sales.periods import DAYS
from bwkopt.histories.sales.roles import LOSS_RATE
from bwkopt.histories.sales.shaping import SALES_LAYOUT, Sales

USUAL_ARMS = 2500
"""The most arms to aim for. Products get fewer prices and unit options to stay under it."""

MAX_PRICED, MAX_STOCKED = 200, 8
_OPTION_COUNTS = ((5, 3), (3, 3), (3, 2), (3, 1), (2, 1))
"""How many prices and how many numbers of units a product gets, richest first."""


def pricing(history: History, options: CalibrationOptions) -> ScenarioDraft:
    """Fit a pricing scenario in which each product has a stock of its own."""
    sales, curves = _fitted(history, options, MAX_PRICED)
    levels, share = options.levels or 5, options.budget_share or 0.8
    together = math.prod(len(products.price_levels(p, levels)) for p in curves) <= USUAL_ARMS
    rounds_per_period = 1 if together else len(curves)
    draft = _draft("pricing", sales, curves, options, levels, rounds_per_period)
    periods = draft.fields["horizon"] / rounds_per_period
    # In a CSV file, each product's stock would need a column of its own.
    rows = draft.fields["products"] = draft.tables.pop("products")
    for row, curve in zip(rows, curves, strict=True):
        row["uses"] = {curve.name: 1}
        if not products.is_binary(curve):
            row["max_demand"] = rounded(np.quantile(curve.rates[curve.rates > 0], 0.99), 2)
    draft.tables["resources"] = [
        {"name": curve.name, "budget": _supply(sales, curve, periods, share)} for curve in curves
    ]
    if together:
        draft.fields["post"] = "all"
    else:
        # Mixes of prices would be too many, and separate stocks do not need them.
        probability = math.floor(1e9 / rounds_per_period) / 1e9
        draft.tables["segments"] = [{"name": p.name, "probability": probability} for p in curves]
        for row in rows:
            row["segment"] = row["name"]
    draft.sources.append(_assumed_supply("stocks", share))
    return draft


def shelf(history: History, options: CalibrationOptions) -> ScenarioDraft:
    """Fit a shelf scenario, with assumed unit options, supplies and capacity."""
    sales, curves = _fitted(history, options, MAX_STOCKED)
    levels, sizes = _option_counts(len(curves), options)
    share = options.budget_share or 0.5
    draft = _draft("shelf", sales, curves, options, levels)
    rows = draft.tables["products"]
    for row, curve in zip(rows, curves, strict=True):
        row["units"] = _unit_options(curve, sizes, 0.5, 0.9)
        row["supply"] = _supply(sales, curve, draft.fields["horizon"], share)
    largest = [max(row["units"]) for row in rows]
    draft.fields["capacity"] = max(rounded(0.7 * sum(largest), 2), *largest)
    note = (
        "Unit options lie between the median and the 90th percentile of a round's sales. The "
        "shelf holds 70% of the largest options together, and at least any one of them."
    )
    draft.sources += [Source("units, capacity", "assumed", note), _assumed_supply("supply", share)]
    return draft


def perishable(history: History, options: CalibrationOptions) -> ScenarioDraft:
    """Fit a perishable scenario, with assumed unit options and a purchasing budget."""
    sales, curves = _fitted(history, options, MAX_STOCKED)
    levels, sizes = _option_counts(len(curves), options)
    share, spent = options.budget_share or 0.5, 0.0
    draft = _draft("perishable", sales, curves, options, levels)
    for row, curve in zip(draft.tables["products"], curves, strict=True):
        cost = row.setdefault("cost", rounded(curve.rows.price.median() / 2))
        row["units"] = _unit_options(curve, sizes, 0.2, 0.7)
        row["uses"] = {"purchases": cost}
        spent += cost * _usual_sales(sales, curve) * draft.fields["horizon"]
    draft.tables["resources"] = [{"name": "purchases", "budget": rounded(share * spent, 3)}]
    if any(products.median(curve, "cost") is None for curve in curves):
        draft.sources.append(
            Source("cost", "assumed", "Half of the median price, where none is given.")
        )
    sizing = "Between the 20th and the 70th percentile of a round's sales, plus what spoils."
    budget = f"{percent(share)} of the cost of what the history sold in as many rounds."
    draft.sources += [Source("units", "assumed", sizing), Source("budget", "assumed", budget)]
    return draft


def _fitted(history: History, options: CalibrationOptions, most: int) -> tuple[Sales, list[Curve]]:
    sales = products.chosen_sales(history, options.only, most, options.period)
    return sales, fit_curves(sales, pool=options.pool, allow_rising=options.allow_rising)


def _draft(
    kind: str,
    sales: Sales,
    curves: list[Curve],
    options: CalibrationOptions,
    levels: int,
    rounds_per_period: int = 1,
) -> ScenarioDraft:
    """What the three kinds share: products, their prices, and the demand at each price."""
    fields: dict[str, Any] = {
        "kind": kind,
        "horizon": options.rounds(rounds_per_period * sales.season),
    }
    fields |= {"round_length": sales.period} if sales.period in DAYS else {}
    rows: Rows = []
    offers: Rows = []
    for curve in curves:
        cost, loss_rate = (products.median(curve, figure) for figure in ("cost", "loss_rate"))
        row: dict[str, Any] = {"name": curve.name} | ({} if cost is None else {"cost": cost})
        row |= {"loss_rate": loss_rate} if loss_rate else {}
        fit = products.fit_fields(curve, rounds_per_period * sales.rounds)
        rows.append(row | products.spread(curve) | {"fit": fit})
        prices = products.price_levels(curve, levels)
        means = np.minimum(curve.demand(prices), 1 if products.is_binary(curve) else np.inf)
        offers += [
            {"product": curve.name, "price": float(price), "mean_demand": rounded(mean)}
            for price, mean in zip(prices, means, strict=True)
        ]
    length = _round_source(sales, fields["horizon"] / rounds_per_period, rounds_per_period > 1)
    return ScenarioDraft(
        fields,
        {"products": rows, "offers": offers},
        [*curve_summary.sources(sales, curves, options), length],
        curve_summary.estimates(curves, options.allow_rising),
        Revenue(sales.revenue, sum(float(curve.fitted @ curve.rows.price) for curve in curves)),
        curve_summary.held_out_errors(curves),
        curve_summary.fit_warnings(sales, curves, options),
        curves,
        holds_out_latest="period" in sales.rows,
    )


def _round_source(sales: Sales, rounds: float, is_one_product: bool) -> Source:
    owners = ["store"] * (sales.stores > 1) + ["product, drawn at random"] * is_one_product
    length = f"one {sales.period}" if sales.period else "as long as one row of the history"
    note = f"A round is {length}{''.join(f', for one {owner}' for owner in owners)}."
    if sales.period:
        periods = rounded(rounds / sales.stores, 3)
        note += f" The horizon is {periods:,g} {sales.period}{'s' * (periods != 1)} of trade"
        note += f" in {sales.stores:,} stores." if sales.stores > 1 else "."
    return Source("round, horizon", "assumed", note)


def _option_counts(count: int, options: CalibrationOptions) -> tuple[int, int]:
    counts = [(options.levels or prices, sizes) for prices, sizes in _OPTION_COUNTS]
    return next((m for m in counts if (1 + m[0] * m[1]) ** count <= USUAL_ARMS), counts[-1])


def _unit_options(curve: Curve, count: int, low: float, high: float) -> list[float]:
    shares = np.linspace(low, high, count) if count > 1 else [(low + high) / 2]
    kept = 1 - (products.median(curve, "loss_rate") or 0)
    amounts = np.quantile(curve.rates[curve.rates > 0], shares) / kept
    if not products.is_whole(curve):
        return sorted({rounded(amount, 2) for amount in amounts})
    return sorted({rounded(math.ceil(amount), 2) for amount in amounts})


def _usual_sales(sales: Sales, curve: Curve) -> float:
    """A product's units in an average round of the history, those without it included."""
    rounds = sales.rounds if sales.period else curve.rows.length.sum()
    return float(curve.rows.units.sum() / rounds)


def _supply(sales: Sales, curve: Curve, periods: float, share: float) -> float:
    return rounded(math.ceil(share * _usual_sales(sales, curve) * periods), 3)


def _assumed_supply(figures: str, share: float) -> Source:
    note = f"{percent(share)} of what the history sold in as many rounds."
    return Source(figures, "assumed", note)


_OPTIONS = ("controls", "only", "levels", "horizon", "period", "pool", "allow_rising")
PRICING = HistoryKind(SALES_LAYOUT, _OPTIONS, pricing)
SHELF = HistoryKind(SALES_LAYOUT, _OPTIONS, shelf)
PERISHABLE = HistoryKind(
    replace(SALES_LAYOUT, roles=(*SALES_LAYOUT.roles, LOSS_RATE)), _OPTIONS, perishable
)
