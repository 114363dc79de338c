"""What a scenario says of a product besides its curve: prices, costs and the scatter of demand."""

import numpy as np
import pandas as pd
from scipy import optimize, special

from bwkopt.calibration.curves import Curve
from bwkopt.calibration.drafts import rounded
from bwkopt.calibration.estimation import observed_levels, root_mean_square
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.choice import category_demand
from bwkopt.formatting import number, quoted
from bwkopt.histories.history import History
from bwkopt.histories.sales.shaping import Sales, shape_sales

MAX_DISPERSION_ROWS = 50_000


def chosen_sales(history: History, only: tuple[str, ...], most: int, period: str | None) -> Sales:
    """The sales of the products that were asked for, or else the `most` with the most revenue."""

    def select(lines: pd.DataFrame) -> dict[str, Ints]:
        groups, units = history.groups("product", only), lines.units.to_numpy()
        history.check()
        if unsold := [name for name, rows in groups.items() if not units[rows].any()]:
            if len(unsold) == len(groups):
                raise history.error("nothing was sold. Check the column of units.")
            history.note(f"Left out, since they never sold: {quoted(unsold)}.", warn=True)
        sold = history.kept(groups, list(groups.keys() - set(unsold)))
        revenue, what = lines.price.to_numpy() * units, "products with the most revenue"
        kept = sold if only else history.largest(sold, revenue, most, what)
        if len(kept) < lines["product"].nunique() - len(unsold):
            part, whole = sum(revenue[rows].sum() for rows in kept.values()), revenue.sum()
            history.note(
                f"The products that are kept took {number(part, 6)} of {number(whole, 6)}."
            )
        return kept

    return shape_sales(history, select, period)


def median(curve: Curve, figure: str) -> float | None:
    """The median cost or loss rate of the rows that give one."""
    value = curve.medians.get(figure)
    return None if value is None else rounded(value)


def price_levels(curve: Curve, count: int) -> Floats:
    """Prices that were charged, above the cost where there are any such."""
    prices = curve.rows.charged.to_numpy()
    gainful = prices[prices > (median(curve, "cost") or 0)]
    levels = 1 if np.isnan(curve.elasticity) else count
    return observed_levels(gainful if len(gainful) else prices, None, levels, (0.1, 0.9))


def usual_price(curve: Curve, count: int) -> float:
    """The middle one of its `count` prices, or the lower of the two middle ones."""
    prices = price_levels(curve, count)
    return float(prices[(len(prices) - 1) // 2])


def is_binary(curve: Curve) -> bool:
    """Whether every round sold 0 or 1."""
    return bool(((curve.rates == 0) | (curve.rates == 1)).all())


def is_whole(curve: Curve) -> bool:
    """Whether the product is counted, and not weighed."""
    return not (curve.rows.units.to_numpy() % 1).any()


def max_demand(curve: Curve) -> float:
    """About the most that it sold in a round."""
    return rounded(np.quantile(curve.rates[curve.rates > 0], 0.99), 2)


def spread(curve: Curve) -> dict:
    """The scenario's fields for how demand scatters. What controls explain is part of it."""
    units, means = curve.rows.units.to_numpy(), curve.scenario_means
    if is_binary(curve):
        return {"demand": "poisson" if _may_sell_several(curve) else "bernoulli"}
    if not is_whole(curve):
        cv = root_mean_square(units - means) / root_mean_square(means)
        return {"demand": "lognormal", "cv": rounded(min(cv, 100), 3)}
    some = np.random.default_rng(0).permutation(len(units))[:MAX_DISPERSION_ROWS]
    return {"demand": "negative_binomial", "dispersion": _dispersion(units[some], means[some])}


def _may_sell_several(curve: Curve) -> bool:
    """Whether substitution would take its mean demand to 1, were it alone on offer."""
    if not curve.logit:
        return False
    attraction, (theta, _, total) = curve.logit
    most = attraction.demand(curve.rows.charged.to_numpy()).max()
    return bool(category_demand(most, most, np.array(total), np.array(theta)) > 0.99)


def _dispersion(units: Floats, means: Floats) -> float:
    """The negative binomial's likeliest d in variance = mean + d × mean², given the means."""

    def misfit(log_dispersion: float) -> float:
        """Return the negative log-likelihood, up to a constant."""
        shape = np.exp(-log_dispersion)
        ways = special.gammaln(units + shape) - special.gammaln(shape) - units * np.log(shape)
        return float(np.sum((units + shape) * np.log1p(means / shape) - ways))

    best = optimize.minimize_scalar(misfit, bounds=(np.log(1e-5), np.log(100))).x
    return rounded(round(np.exp(best), 4), 3)


def fit_fields(curve: Curve, rounds: float) -> dict[str, float]:
    """A product's `fit` in a scenario, for a history of this many of the scenario's rounds."""
    figures = {
        "rounds": curve.rows.length.to_numpy().sum(),
        "sales": curve.rows.units.to_numpy().sum() / rounds,
        "revenue": curve.revenue / rounds,
        "level_error": min(curve.level_error, 3.0),
    }
    if np.isfinite(curve.elasticity):
        figures |= {"price": curve.central_price, "elasticity": curve.elasticity}
        figures |= {"elasticity_error": curve.standard_error, "shared_error": curve.shared_error}
    return {name: rounded(value) for name, value in figures.items()}
