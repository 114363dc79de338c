"""What a calibration says of its demand curves: estimates, sources and warnings."""

import numpy as np
import pandas as pd

from bwkopt.calibration import pooling, products
from bwkopt.calibration.curves import Curve, has_store_effects
from bwkopt.calibration.doubts import Doubt
from bwkopt.calibration.drafts import percent, rounded
from bwkopt.calibration.estimation import Z95, root_mean_square
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.core.scenario import Source
from bwkopt.formatting import quoted
from bwkopt.histories.sales.shaping import Sales

MAX_NAMED = 8
MAX_HELD_OUT_RATIO = 1.1

_BETWEEN_STORES = (
    "Prices vary between the stores and hardly within them, so the elasticities take the stores to "
    "be alike in size."
)
_WORSE = (
    "On the rows that were held out, the fit predicts worse than a plain average. Demand may move "
    "with something other than the price."
)


def estimates(curves: list[Curve], doubts: list[Doubt], allow_rising: bool) -> pd.DataFrame:
    """Tabulate each product's elasticity, its interval, its held-out errors and its doubts."""
    labels: dict[str, list[str]] = {curve.name: [] for curve in curves}
    for doubt in doubts:
        for curve in doubt.curves:
            labels[curve.name].append(doubt.label)
    return pd.DataFrame(
        {
            "product": curve.name,
            "rows": len(curve.rows),
            "lowest_price": curve.rows.price.min(),
            "highest_price": curve.rows.price.max(),
            "elasticity": curve.elasticity,
            "standard_error": curve.standard_error,
            "low": curve.elasticity - Z95 * curve.standard_error,
            "high": np.minimum(
                curve.elasticity + Z95 * curve.standard_error, np.inf if allow_rising else 0.0
            ),
            "held_out_error": root_mean_square(curve.misses[:, 0]),
            "baseline_error": root_mean_square(curve.misses[:, 1]),
            "revenue": curve.revenue,
            "doubts": "; ".join(labels[curve.name]),
        }
        for curve in curves
    )


def held_out_errors(curves: list[Curve]) -> tuple[float, float] | None:
    """Return the held-out errors of the fit and of a plain average, over all products."""
    fit, average = np.concatenate([curve.misses for curve in curves]).T
    return (root_mean_square(fit), root_mean_square(average)) if len(fit) else None


def fit_warnings(sales: Sales, curves: list[Curve], doubts: list[Doubt]) -> list[str]:
    """Return a warning for each way in which the history is a poor guide to other prices."""
    warnings = [
        doubt.warning.format(_named(doubt.curves, len(curves), sales.revenue))
        for doubt in doubts
        if doubt.warning
    ]
    warnings += [_BETWEEN_STORES] * (sales.stores > 1 and not has_store_effects(sales))
    return warnings + held_out_warnings(curves)


def held_out_warnings(curves: list[Curve], factor: float = 1.0) -> list[str]:
    """Return a warning if the curves' held-out error, times `factor`, exceeds an average's."""
    fit, average = held_out_errors(curves) or (0.0, 0.0)
    is_tested = sum(len(curve.misses) for curve in curves) >= 10
    return [_WORSE] * (is_tested and factor * fit > MAX_HELD_OUT_RATIO * average)


def _named(some: list[Curve], products: int, revenue: float) -> str:
    """Their names. Among many products, the largest come first, and their weight is given."""
    if products <= MAX_NAMED:
        return quoted([curve.name for curve in some])
    names = [curve.name for curve in sorted(some, key=lambda curve: -curve.revenue)]
    share = sum(curve.revenue for curve in some) / revenue
    return f"{quoted(names)} ({percent(rounded(share, 2))} of the revenue)"


def sources(sales: Sales, curves: list[Curve], options: CalibrationOptions) -> list[Source]:
    """Where the figures of the products come from."""
    found = [Source("prices", "measured", "Prices that were charged.")]
    if any(products.median(curve, "cost") is not None for curve in curves):
        found.append(Source("cost", "measured", "Each product's median cost."))
    if any(products.median(curve, "loss_rate") for curve in curves):
        found.append(Source("loss_rate", "measured", "Each product's median loss rate."))
    independence = (
        "Rounds are independent, products do not take sales from one another, and past sales "
        "were not cut short by empty shelves."
    )
    return [*found, demand_source(sales, curves, options), Source("model", "assumed", independence)]


def demand_source(
    sales: Sales, curves: list[Curve], options: CalibrationOptions, controls: str = ""
) -> Source:
    """How the curves were fitted. `controls` says with what, if not with the history's own."""
    note = "A curve of constant elasticity for each product, by Poisson regression"
    note += f", with {controls or _controls(sales)}."
    note += " Sales are in proportion to the visitors." * ("traffic" in sales.rows and not controls)
    if any(curve.logit for curve in curves):
        note += (
            " With substitution, that curve is the product's attraction, and its demand and "
            "elasticity are those while the others are at their usual prices."
        )
    if options.pool and sum(np.isfinite(c.own_elasticity) for c in curves) >= pooling.MIN_POOLED:
        categories = len(set(sales.categories))
        within = f", within {categories:,} categories and across them" * (categories > 1)
        note += f" The elasticities are pooled{within}."
    estimated = [curve for curve in curves if np.isfinite(curve.elasticity)]
    if 0 < len(estimated) <= MAX_NAMED:
        each = [f"{c.name} {c.elasticity:.2f} ± {Z95 * c.standard_error:.2f}" for c in estimated]
        note += f" Elasticities, with 95% intervals: {'; '.join(each)}."
    elif estimated:
        low, middle, high = np.quantile([curve.elasticity for curve in estimated], [0.1, 0.5, 0.9])
        note += f" The median elasticity is {middle:z.2f}; 80% lie from {low:z.2f} to {high:z.2f}."
    return Source("demand", "fitted", note)


def _controls(sales: Sales) -> str:
    controls = [f"store ({sales.stores:,} groups)"] * has_store_effects(sales)
    for name in sales.rows:
        kind, _, header = name.partition(" ")
        if header:
            form = "a slope" if kind == "slope" else f"{sales.rows[name].nunique():,} groups"
            controls.append(f"{header} ({form})")
    return f"controls for {', '.join(controls)}" if controls else "no controls"
