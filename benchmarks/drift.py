"""A live agent in a shop whose demand changes, though no calendar says so."""

import warnings
from collections.abc import Callable

import numpy as np

import bwkopt
from benchmarks.baselines import print_header, print_row

DAYS, CHANGE, SEASONS = 240, 120, 40
PRICES, COST = np.array([3.0, 4.0, 5.0, 6.0, 7.0]), 1.5
BEFORE = np.array([14.0, 9.5, 5.5, 2.8, 1.2])

World = Callable[[int], np.ndarray]
"""From the day to the mean demand at each price."""

WORLDS: dict[str, tuple[World, float]] = {
    "steady": (lambda day: BEFORE, 8),
    "demand doubles": (lambda day: BEFORE * (1 + (day >= CHANGE)), 8),
    "demand halves": (lambda day: BEFORE / (1 + (day >= CHANGE)), 6),
    "demand grows by 1% a day": (lambda day: BEFORE * 1.01 ** max(day - CHANGE, 0), 8),
    "half as many again come, and mind the price less; ample stock": (
        lambda day: BEFORE * (1.5 * (PRICES / 4) ** 2 if day >= CHANGE else 1),
        40,
    ),
    "buyers will pay 2 more; ample stock": (
        lambda day: BEFORE if day < CHANGE else np.array([22.0, 18.5, *BEFORE[:3]]),
        40,
    ),
}
"""Each world, with the stock for an average day."""


def shop(stock: float) -> bwkopt.Scenario:
    jam = {"name": "jam", "cost": COST, "prices": PRICES.tolist(), "supply": stock * DAYS}
    fields = {"horizon": DAYS, "demand": "poisson", "max_demand": 40, "products": [jam]}
    return bwkopt.from_tables("pricing", **fields)


def bound(world: World, left: float) -> float:
    """The value of LP (3) from the change on, with the stock that is left, by its dual."""
    means = np.array([world(day) for day in range(CHANGE, DAYS)])
    duals = np.linspace(0, PRICES[-1], 2001)
    values = ((PRICES - COST - duals[:, None, None]) * means).max(axis=2).clip(0).sum(axis=1)
    return float((values + duals * left).min())


def share_earned(world: World, stock: float, seed: int, half_life: float | None) -> float:
    """What an agent earns from the change on, in percent of that bound."""
    agent = bwkopt.Agent(shop(stock), seed=seed, half_life=half_life)
    rng, earned, most = np.random.default_rng(seed), 0.0, 1.0
    for day in range(DAYS):
        if day == CHANGE:
            earned, most = 0.0, bound(world, agent.remaining["jam"])
        demand = rng.poisson(world(day))
        if (decision := agent.decide()).arm:
            k = PRICES.tolist().index(decision.prices["jam"])
            agent.observe(decision.id, sold := min(int(demand[k]), agent.remaining["jam"]))
            earned += (PRICES[k] - COST) * sold
    return 100 * earned / most


def main() -> None:
    warnings.simplefilter("ignore", bwkopt.BwkoptWarning)
    half_lives = None, 15, 60
    headers = (f"with a half-life of {days}" if days else "`auto`" for days in half_lives)
    print_header("Drift: percent of the bound, from the change on", "world", *headers)
    for name, (world, stock) in WORLDS.items():
        cells = []
        for days in half_lives:
            shares = [share_earned(world, stock, seed, days) for seed in range(SEASONS)]
            cells.append(f"{np.mean(shares):.1f} ± {2 * np.std(shares) / SEASONS**0.5:.1f}")
        print_row(name, *cells)


if __name__ == "__main__":
    main()
