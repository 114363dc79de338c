"""A history's sales and features as one regression, and what substitution divides its means by."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bwkopt.calibration.attractions import round_numbers
from bwkopt.calibration.curves import Curve
from bwkopt.calibration.effect_regression import PRICE, Panel, Spreads
from bwkopt.calibration.pooling import USUAL_ELASTICITY, USUAL_SPREAD
from bwkopt.calibration.season_features import Feature
from bwkopt.core.arrays import Floats, Ints
from bwkopt.histories.sales.shaping import Sales

FIRST_FEATURE = PRICE + 1
LEVEL_SPREAD, ELASTICITY_SPREAD = 10.0, 2.0
"""The priors of a product's own level and elasticity, which only keep them finite."""

Shares = Sequence[float | None]
"""By feature: the spread of the products' own lifts over that of the common one. None drops it."""


class Rivals(NamedTuple):
    """The products that are on offer together, in the categories that have substitution."""

    substitution: Floats
    category: Ints
    """By product."""
    product: Ints
    cell: Ints
    """By row. A cell is one category in one round."""

    @classmethod
    def of(cls, sales: Sales, curves: Sequence[Curve]) -> "Rivals":
        """The rivals in a history, with the substitution that these curves have."""
        theta = np.array([curve.logit[1].substitution if curve.logit else 0.0 for curve in curves])
        product, category = sales.rows["product"].to_numpy(), sales.categories
        if not theta.any():
            return cls(theta, category, product, 0 * product)
        keys = round_numbers(sales.rows) * (category.max() + 1) + category[product]
        return cls(theta, category, product, pd.factorize(keys)[0])

    def divisors(self, usual: Floats, attractions: Floats) -> Floats:
        """By row: 1 − θ + θ A, from each product's usual demand and each row's attraction."""
        theta = self.substitution[self.product]
        total = np.bincount(self.category, usual)[self.category][self.product]
        return 1 - theta + theta * np.bincount(self.cell, attractions)[self.cell] / total


def attraction_curve(curve: Curve) -> Curve:
    """The curve of a product's attraction, which without substitution is that of its demand."""
    return curve.logit[0] if curve.logit else curve


@dataclass(frozen=True, eq=False)
class SeasonModel:
    """What the fits with and without each feature share."""

    sales: Sales
    rivals: Rivals
    usual_prices: Floats
    log_prices: Floats
    """By row: of the price over the usual one."""
    divisors: Floats
    """By row, as the steady curves have them."""
    rates: Floats
    """By product: its units in a round, from which its level is measured."""

    @classmethod
    def of(cls, sales: Sales, steady: Sequence[Curve], usual_prices: Floats) -> "SeasonModel":
        """The model of sales to which these steady curves were fitted."""
        rivals, own = Rivals.of(sales, steady), list(map(attraction_curve, steady))
        logs = np.log(sales.rows.price.to_numpy() / usual_prices[rivals.product])
        usual = np.array([c.demand(price) for c, price in zip(own, usual_prices, strict=True)])
        slopes = np.nan_to_num([curve.elasticity for curve in own])[rivals.product]
        divisors = rivals.divisors(usual, usual[rivals.product] * np.exp(slopes * logs))
        units, lengths = (np.bincount(rivals.product, sales.rows[n]) for n in ("units", "length"))
        return cls(sales, rivals, usual_prices, logs, divisors, units / lengths)

    def panel(self, features: Sequence[Feature], rows: Ints | slice = slice(None)) -> Panel:
        """The regression's columns, for some rows. Products and stores are counted among those."""
        logs = self.log_prices[rows]
        width = FIRST_FEATURE + sum(len(feature.columns) for feature in features)
        columns = np.ones((len(logs), width), float if len(logs) * width < 2e6 else np.float32)
        columns[:, PRICE] = logs
        for feature, places in zip(features, column_places(features), strict=True):
            columns[:, places] = feature.table.astype(columns.dtype)[feature.place[rows]]
        product = np.unique(self.rivals.product[rows], return_inverse=True)[1]
        store = 0 * product
        if any(feature.kind == "store" for feature in features):
            store = np.unique(self.sales.rows.store.to_numpy()[rows], return_inverse=True)[1]
        units = self.sales.rows.units.to_numpy()[rows]
        return Panel(columns, units, product, store, product.max() + 1, store.max() + 1)

    def offset(
        self, exposures: Floats, divisors: Floats, elasticities: Floats | float = USUAL_ELASTICITY
    ) -> Floats:
        """By row: the logarithm of its mean before any coefficient. `elasticities` is by row."""
        rates = self.rates[self.rivals.product]
        return np.log(rates * exposures / divisors) + elasticities * self.log_prices


def column_places(features: Sequence[Feature]) -> list[slice]:
    """Where each feature's columns are in a panel."""
    ends = FIRST_FEATURE + np.cumsum([len(feature.columns) for feature in features], dtype=int)
    return [slice(end - len(f.columns), end) for f, end in zip(features, ends, strict=True)]


def spreads_of(features: Sequence[Feature], shares: Shares) -> Spreads:
    """The priors of a panel of these features."""
    both = np.zeros((2, FIRST_FEATURE + sum(len(feature.columns) for feature in features) + 1))
    both[:, :FIRST_FEATURE] = [[0.0, USUAL_SPREAD], [LEVEL_SPREAD, ELASTICITY_SPREAD]]
    for feature, places, share in zip(features, column_places(features), shares, strict=True):
        if share is not None:
            own = slice(-1, None) if feature.kind == "store" else places
            both[:, own] = [[feature.spread], [share * feature.spread]]
    return Spreads(*both)


def first_guess(panel: Panel, offset: Floats) -> Floats:
    """Means from which a fit can start."""
    return (panel.units + np.exp(offset)) / 2
