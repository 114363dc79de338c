"""Problems for the rules on prices: curves from real sales and rates, and made-up short seasons.

A round of a real curve is one customer. Each has 10 to 25 prices, and every second one is short of
stock.
"""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

import bwkopt
from benchmarks.pricing_suite import cases
from bwkopt.core.arrays import Floats
from bwkopt.core.scenario import Scenario
from scenarios.dominicks import beer_sales, juice_sales, largest_beers

HORIZON, PRICES, TOP_RATE, TIGHT = 10_000, (10, 15, 20, 25), 0.5, 0.6
"""`TOP_RATE` of customers buy a grocery at the most. A tight stock is `TIGHT` of the sales
at the best price."""
BANDWIDTH = 0.1
"""That of the kernel, as a share of the range of prices."""


def real_curves(data: Path) -> dict[str, list[Scenario]]:
    """The curves of each source."""
    tuna = pd.read_csv(data / "dominicks_tuna/weekly.csv").rename(columns={"unit_cost": "cost"})
    beers = beer_sales(data)
    sources = {
        "beers": _from_sales(beers[beers["product"].isin(largest_beers(beers))]),
        "juices": _from_sales(juice_sales(data)),
        "tuna": _from_sales(tuna),
        "hotel rates": _from_rates(data / "hotel_bookings"),
    }
    return {
        name: [_scenario(*curve, is_tight=bool(n % 2)) for n, curve in enumerate(curves)]
        for name, curves in sources.items()
    }


def _from_sales(sales: pd.DataFrame) -> Iterator[tuple[Floats, Floats, float]]:
    """Mean sales about each price, by a Gaussian kernel; and the median cost."""
    for (_, own), count in zip(sales.groupby("product"), cycle(PRICES)):
        prices = np.linspace(*own.price.quantile([0.02, 0.98]), count)
        distance = (own.price.to_numpy()[:, None] - prices) / (BANDWIDTH * np.ptp(prices))
        weights = np.exp(-(distance**2) / 2)
        demand = own.units.to_numpy() @ weights / weights.sum(axis=0)
        yield prices, TOP_RATE * demand / demand.max(), float(own.cost.median())


def _from_rates(folder: Path) -> Iterator[tuple[Floats, Floats, float]]:
    """The share of a quarter's bookings that paid at least each rate."""
    for hotel in "city", "resort":
        rows = pd.read_csv(folder / f"{hotel}.csv").query("adr > 0")
        quarters = rows.adr.groupby(pd.to_datetime(rows.arrival_date).dt.quarter)
        for (_, rates), count in zip(quarters, PRICES, strict=True):
            prices = np.linspace(*rates.quantile([0.02, 0.98]), count)
            yield prices, (rates.to_numpy()[:, None] >= prices).mean(axis=0), 0.0


def _scenario(prices: Floats, demand: Floats, cost: float, is_tight: bool) -> Scenario:
    best = demand[np.argmax((prices - cost) * demand)]
    stock = round(HORIZON * TIGHT * best) if is_tight else HORIZON
    product = {"prices": prices.round(4).tolist(), "mean_demand": demand.tolist(), "cost": cost}
    return bwkopt.from_tables(
        "pricing",
        horizon=HORIZON,
        resources=[{"name": "stock", "budget": stock}],
        products=[{"name": "item", "uses": {"stock": 1}, **product}],
    )


def made_up_curves(seed: int, counts: tuple[int, ...] = PRICES) -> dict[str, list[Scenario]]:
    """Four curves of each shape of `pricing_suite`, at which 10% to 80% buy at the most."""
    curves: dict[str, list[Scenario]] = {}
    for case in cases(seed, counts=counts, rates=(0.8, 0.4, 0.2, 0.1)):
        scenario = bwkopt.load(case.scenario(HORIZON), overrides={"on_stockout": "continue"})
        curves.setdefault(case.shape, []).append(scenario)
    return curves


def short_season(seed: int) -> Scenario:
    """One product that sells many units a round, for 15 to 120 rounds."""
    rng = np.random.default_rng([5, seed])
    horizon, level = int(rng.choice([15, 40, 120])), np.exp(rng.uniform(1.5, 4.5))
    prices = np.linspace(rng.uniform(4, 7), 10, rng.integers(4, 11)).round(2)
    demand = level * (prices / prices[0]) ** -rng.uniform(1.2, 5)
    stock = round(horizon * np.exp(rng.uniform(*np.log([demand[-1], 1.2 * demand[0]]))))
    return bwkopt.from_tables(
        "pricing",
        horizon=horizon,
        demand="negative_binomial",
        dispersion=rng.uniform(0.05, 0.6),
        max_demand=4 * level,
        resources=[{"name": "stock", "budget": stock}],
        products=[
            {"name": "item", "uses": {"stock": 1}, "cost": rng.choice([0.0, 3.0])}
            | {"prices": prices.tolist(), "mean_demand": demand.tolist()}
        ],
    )
