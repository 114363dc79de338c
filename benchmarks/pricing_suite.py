"""One-product pricing problems, drawn at random. A seed gives one set of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import bwkopt
from bwkopt.core.arrays import Floats
from bwkopt.core.scenario import Scenario

TUNING_SEEDS = 1, 2, 11
HELD_OUT_SEED = 3
"""`auto` was never tuned on this one. Whoever looks at it while tuning must draw another."""
HORIZONS = 1_000, 10_000

Shape = Callable[[Floats, np.random.Generator], Floats]
"""Relative demand at prices mapped onto [0, 1]."""


def _logistic(x: Floats, rng: np.random.Generator) -> Floats:
    return 1 / (1 + np.exp((x - rng.uniform(0.2, 0.7)) * rng.uniform(4, 12)))


def _linear(x: Floats, rng: np.random.Generator) -> Floats:
    return np.maximum(1 - x * rng.uniform(0.6, 1.3), 0.0)


def _exponential(x: Floats, rng: np.random.Generator) -> Floats:
    return np.exp(-x * rng.uniform(1.5, 5))


def _elastic(x: Floats, rng: np.random.Generator) -> Floats:
    return (1 + 3 * x) ** -rng.uniform(0.8, 2.5)


def _stepped(x: Floats, rng: np.random.Generator) -> Floats:
    edges = rng.uniform(0.1, 0.9, rng.integers(1, 4))
    return np.prod(np.where(x[:, None] > edges, rng.uniform(0.1, 0.6, len(edges)), 1.0), axis=1)


def _jagged(x: Floats, rng: np.random.Generator) -> Floats:
    return _logistic(x, rng) * rng.lognormal(0, 0.15, len(x))


def _humped(x: Floats, rng: np.random.Generator) -> Floats:
    """A low price is taken for low quality."""
    return np.exp(-(((x - rng.uniform(0.25, 0.55)) / rng.uniform(0.2, 0.4)) ** 2))


def _spiked(x: Floats, rng: np.random.Generator) -> Floats:
    demand = _logistic(x, rng)
    spike = rng.integers(2 * len(x) // 3, len(x))
    demand[spike] = max(rng.uniform(0.35, 0.8) * demand.max(), demand[spike])
    return demand


SHAPES: dict[str, Shape] = {
    "logistic": _logistic,
    "linear": _linear,
    "exponential": _exponential,
    "elastic": _elastic,
    "stepped": _stepped,
    "jagged": _jagged,
    "humped": _humped,
    "spiked": _spiked,
}


@dataclass(frozen=True, eq=False)
class Case:
    shape: str
    grid: str
    prices: Floats
    demand: Floats
    stock: float
    """For each round."""
    tight: bool

    @property
    def name(self) -> str:
        stock = "tight" if self.tight else "slack"
        return f"{self.shape}, {len(self.prices)} {self.grid}, {self.demand.max():.0%}, {stock}"

    def scenario(self, horizon: int) -> Scenario:
        return one_product(self.prices, self.demand, self.stock, horizon)


def one_product(prices: Floats, demand: Floats, stock: float, horizon: int) -> Scenario:
    return bwkopt.from_tables(
        "pricing",
        horizon=horizon,
        on_stockout="stop",
        demand="bernoulli",
        resources=[{"name": "stock", "budget": max(round(stock * horizon), 1)}],
        products=[{"name": "item", "uses": {"stock": 1}}],
        offers=[
            {"arm": f"price {k}", "product": "item", "price": price, "mean_demand": mean}
            for k, (price, mean) in enumerate(zip(prices.tolist(), demand.tolist(), strict=True))
        ],
    )


def cases(
    seed: int,
    each: int = 4,
    counts: tuple[int, ...] = (4, 10, 20, 40),
    rates: tuple[float, ...] = (0.8, 0.4, 0.1, 0.01),
) -> list[Case]:
    """`each` problems of every shape, spread over sizes, grids, conversion rates and stock."""
    rng, drawn = np.random.default_rng(seed), []
    for shape, curve in SHAPES.items():
        sizes, tops = rng.permutation(counts), rng.permutation(rates)
        grids, tights = (
            rng.permutation(["even", "geometric"] * 2),
            rng.permutation([True, False] * 2),
        )
        for i in range(each):
            grid, tight = str(grids[i % 4]), bool(tights[i % 4])
            space = np.linspace if grid == "even" else np.geomspace
            prices = space(10, 10 * rng.uniform(2, 10), sizes[i % 4])
            demand = curve((prices - prices[0]) / np.ptp(prices), rng)
            demand *= tops[i % 4] / demand.max()
            unlimited = demand[np.argmax(prices * demand)]
            stock = unlimited * (rng.uniform(0.3, 0.8) if tight else rng.uniform(1.2, 2.5))
            drawn.append(Case(shape, grid, prices, demand, stock, tight))
    return drawn
