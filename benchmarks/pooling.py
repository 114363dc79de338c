"""Pooled elasticities against separate ones, on thin data: `python -m benchmarks.pooling`.

Each history has 100 made-up products with 20 noisy weeks each, whose elasticities are spread about
−2 by 1. The targets, in the first world: an error of at most 0.75 of separate fits', and 95%
intervals that cover 90% or more. The other worlds break the fit's assumptions.
"""

import sys
import tempfile
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from numpy.random import Generator

import bwkopt

PRODUCTS, WEEKS, HISTORIES = 100, 20, 20
MAX_RATIO, MIN_COVERAGE = 0.75, 0.9


class World(NamedTuple):
    price_spread: float = 0.1
    noise: float = 0.5
    level: float = 30.0
    long_tails: bool = False
    """Elasticities from Student's t with 3 degrees of freedom, and lognormal noise."""
    drift: float = 0.0
    """The correlation of a week's noise with the last one's. Prices then stand for four weeks."""
    category_share: float = 0.0
    """The share of the elasticities' variance that lies between ten categories."""


WORLDS = {
    "prices vary by 10%, sales by 50%": World(),
    "less noise: 15% and 30%": World(0.15, 0.3),
    "more noise: 5% and 50%": World(0.05),
    "slow sellers: one unit a week": World(level=1.0),
    "long tails": World(long_tails=True),
    "demand drifts while prices stand": World(drift=0.6),
    "categories that differ": World(category_share=0.8),
}


def history(world: World, rng: Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """A table of weekly sales, and each product's true elasticity."""
    category, shape = np.arange(PRODUCTS) % 10, (PRODUCTS, WEEKS)
    own = rng.standard_t(3, PRODUCTS) / 3**0.5 if world.long_tails else rng.normal(size=PRODUCTS)
    shared = world.category_share**0.5 * rng.normal(size=10)[category]
    truth = -2 + shared + (1 - world.category_share) ** 0.5 * own
    ratios = np.exp(rng.normal(0, world.price_spread, shape))
    noise = rng.gamma(world.noise**-2, world.noise**2, shape)
    if world.long_tails or world.drift:
        shocks = rng.normal(size=shape)
        for week in range(1, WEEKS):
            fresh = (1 - world.drift**2) ** 0.5 * shocks[:, week]
            shocks[:, week] = world.drift * shocks[:, week - 1] + fresh
        noise = np.exp(world.noise * shocks - world.noise**2 / 2)
    if world.drift:
        ratios = np.repeat(ratios[:, ::4], 4, axis=1)
    levels = world.level * np.exp(rng.normal(0, 0.5, (PRODUCTS, 1)))
    columns = {
        "week": np.tile(np.arange(1, WEEKS + 1), PRODUCTS),
        "product": np.repeat([f"product {p:03}" for p in range(PRODUCTS)], WEEKS),
        "category": np.repeat(category, WEEKS),
        "price": (5 * ratios).round(2).ravel(),
        "units": rng.poisson(levels * ratios ** truth[:, None] * noise).ravel(),
    }
    return pd.DataFrame(columns), truth


def separate_fits(table: pd.DataFrame) -> np.ndarray:
    """Each product's Poisson regression by statsmodels."""
    fits = (
        sm.GLM(rows.units, sm.add_constant(np.log(rows.price)), sm.families.Poisson()).fit()
        for _, rows in table.groupby("product")
    )
    return np.array([fit.params.iloc[1] for fit in fits])


def measure(world: World, histories: int) -> tuple[float, float, float, float]:
    """The errors of separate fits, of those kept from rising and of pooled ones, and coverage."""
    squares, covered = np.zeros(3), 0.0
    for seed in range(histories):
        table, truth = history(world, np.random.default_rng(seed))
        with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):
            found = bwkopt.calibrate("pricing", table, out).estimates
            separate = separate_fits(table)
        truth, separate = (x[found["product"].str[-3:].astype(int)] for x in (truth, separate))
        estimates = separate, np.minimum(separate, 0), found.elasticity.to_numpy()
        squares += [np.mean((estimate - truth) ** 2) for estimate in estimates]
        covered += np.mean((found.low <= truth) & (truth <= found.high))
    return *np.sqrt(squares / histories), covered / histories


def main() -> None:
    print(f"{'world':36}{'separate':>9}{'cut at 0':>9}{'pooled':>8}{'ratio':>7}{'coverage':>10}")
    results = {name: measure(world, HISTORIES) for name, world in WORLDS.items()}
    for name, (separate, cut, pooled, coverage) in results.items():
        figures = f"{separate:9.2f}{cut:9.2f}{pooled:8.2f}{pooled / separate:7.2f}{coverage:10.1%}"
        print(f"{name:36}{figures}")
    separate, _, pooled, coverage = next(iter(results.values()))
    if pooled > MAX_RATIO * separate or coverage < MIN_COVERAGE:
        sys.exit("A target is missed.")


if __name__ == "__main__":
    main()
