"""What a calibration says of its demand curves: estimates, sources and warnings."""

import numpy as np
import pandas as pd

from bwkopt.calibration import pooling, products
from bwkopt.calibration.curves import Curve, has_store_effects
from bwkopt.calibration.estimation import Z95, root_mean_square
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.core.scenario import Source
from bwkopt.formatting import quoted
from bwkopt.histories.sales.shaping import Sales

STEADY_PRICES = 0.02
"""Prices barely vary where the standard deviation of their logarithm is under this."""
MAX_NAMED = 8
MAX_STRAY_SHARE, MAX_GUESSED_SHARE = 0.1, 0.2
MAX_HELD_OUT_RATIO = 1.1

_STEADY = "Prices barely vary for {}, so the history says little of other prices."
_UNIDENTIFIED = (
    "No elasticity can be told for {}, so the scenario keeps one price. It takes more rows, at "
    "prices that vary apart from the controls."
)
_VAGUE = "The elasticity of {} is known only to ±1 or worse. More rows or prices would narrow it."
_RISING = (
    "Demand rises with price for {}. History is not an experiment: prices may have gone up when "
    "demand was high. Add the cause with --control."
)
_KEPT_FALLING = " The curves are kept from rising, so a plan's higher prices rest on that alone."
_RECEIPTS = (
    "Most rows of {} sell one unit, as on receipts, and a row should hold a whole period's sales. "
    "To add them up by day, name their dates with --column date=HEADER."
)
_STRAY = (
    "A few prices of {} are under a quarter of the usual one, or over four times it, and they bend "
    "the curve. Correct them, or leave them out with --where."
)
_GUESSED = (
    "The price of {} changes about as often as it sells, and is not seen in between, so the "
    "elasticity may be too flat. Rows for the periods of no sales, with prices, would mend it."
)
_LOSING = "The cost of {} is above every price. Check that it is a unit's cost, and not a row's."
_NO_COST = "No cost is given for {}, unlike the other products. Add one to the scenario."
_BETWEEN_STORES = (
    "Prices vary between the stores and hardly within them, so the elasticities take the stores to "
    "be alike in size."
)
_WORSE = (
    "On the rows that were held out, the fit predicts worse than a plain average. Demand may move "
    "with something other than the price."
)


def estimates(curves: list[Curve], allow_rising: bool) -> pd.DataFrame:
    """Tabulate each product's elasticity, its interval and its held-out errors."""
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
        }
        for curve in curves
    )


def held_out_errors(curves: list[Curve]) -> tuple[float, float] | None:
    """Return the held-out errors of the fit and of a plain average, over all products."""
    fit, average = np.concatenate([curve.misses for curve in curves]).T
    return (root_mean_square(fit), root_mean_square(average)) if len(fit) else None


def fit_warnings(sales: Sales, curves: list[Curve], options: CalibrationOptions) -> list[str]:
    """Return a warning for each way in which the history is a poor guide to other prices."""
    is_undated, has_costs = "period" not in sales.rows, sales.rows.cost.notna().any()
    tests = {
        _STEADY: lambda c: np.log(c.rows.price).std(ddof=0) < STEADY_PRICES,
        _UNIDENTIFIED: lambda c: np.isnan(c.elasticity),
        _VAGUE: lambda c: Z95 * c.standard_error > 1,
        _RISING + _KEPT_FALLING * (not options.allow_rising): _rises,
        _RECEIPTS: lambda c: is_undated and c.rows.units.median() == 1 == c.rows.units.min(),
        _STRAY: _has_stray_prices,
        _GUESSED: _has_guessed_prices,
        _NO_COST: lambda c: has_costs and products.median(c, "cost") is None,
        _LOSING: lambda c: (products.median(c, "cost") or 0) > c.rows.price.max(),
    }
    found = {text: [c.name for c in curves if test(c)] for text, test in tests.items()}
    warnings = [text.format(quoted(names)) for text, names in found.items() if names]
    warnings += [_BETWEEN_STORES] * (sales.stores > 1 and not has_store_effects(sales))
    fit, average = held_out_errors(curves) or (0.0, 0.0)
    is_tested = sum(len(curve.misses) for curve in curves) >= 10
    return warnings + [_WORSE] * (is_tested and fit > MAX_HELD_OUT_RATIO * average)


def _has_stray_prices(curve: Curve) -> bool:
    logs = np.log(curve.rows.price.to_numpy())
    return 0 < np.mean(np.abs(logs - np.median(logs)) > np.log(4)) <= MAX_STRAY_SHARE


def _has_guessed_prices(curve: Curve) -> bool:
    rows = curve.rows
    return "is_guessed" in rows and (rows.is_guessed & (rows.units == 0)).mean() > MAX_GUESSED_SHARE


def _rises(curve: Curve) -> bool:
    """Whether its curve rises, or its own sales do by more than a standard error."""
    return curve.elasticity > 0 or curve.own_elasticity > curve.own_error


def sources(sales: Sales, curves: list[Curve], options: CalibrationOptions) -> list[Source]:
    """Where the figures of the products come from."""
    found = [Source("prices", "measured", "Prices that were charged.")]
    if any(products.median(curve, "cost") is not None for curve in curves):
        found.append(Source("cost", "measured", "Each product's median cost."))
    if any(products.median(curve, "loss_rate") for curve in curves):
        found.append(Source("loss_rate", "measured", "Each product's median loss rate."))
    note = "A curve of constant elasticity for each product, by Poisson regression"
    note += f", with {_controls(sales)}."
    if options.pool and sum(np.isfinite(c.own_elasticity) for c in curves) >= pooling.MIN_POOLED:
        categories = len(set(sales.categories))
        within = f", within {categories:,} categories and across them" * (categories > 1)
        note += f" The elasticities are pooled{within}."
    estimated = [curve for curve in curves if np.isfinite(curve.elasticity)]
    if 0 < len(estimated) <= MAX_NAMED:
        each = [f"{c.name} {c.elasticity:.2f} ± {Z95 * c.standard_error:.2f}" for c in estimated]
        note += f" Elasticities, with 95% intervals: {'; '.join(each)}."
    independence = (
        "Rounds are independent, products do not take sales from one another, and past sales "
        "were not cut short by empty shelves."
    )
    return [*found, Source("demand", "fitted", note), Source("model", "assumed", independence)]


def _controls(sales: Sales) -> str:
    controls = [f"store ({sales.stores:,} groups)"] * has_store_effects(sales)
    for name in sales.rows:
        kind, _, header = name.partition(" ")
        if header:
            form = "a slope" if kind == "slope" else f"{sales.rows[name].nunique():,} groups"
            controls.append(f"{header} ({form})")
    return f"controls for {', '.join(controls)}" if controls else "no controls"
