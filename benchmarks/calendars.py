"""Policies on calendars, weekly deliveries in live use, and the cost of a long calendar.

Name any of `earnings`, `deliveries` and `scaling` to run only those.
"""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import bwkopt
from benchmarks.baselines import print_header, print_row
from benchmarks.calendar_suite import seasonal_shop

POLICIES = "auto", "ts-contextual", "ts-shared", "resolve-lp"
SHOPS, RUNS = range(100, 105), 6
"""The constants were chosen on the shops of seeds 0 to 3."""
WORLDS: dict[str, dict[str, Any]] = {
    "a dozen products, 364 days": {},
    "the same, with ten useless features": {"useless": 10},
    "linear curves, lognormal noise": {"form": "linear"},
    "a level for each month, and only the date to go by": {"form": "months"},
    "a delivery every week": {"deliveries": 7},
    "a week's prices decided together": {"batch": 7},
    "features known only on the day": {"calendar_known": False},
    "a shelf": {"kind": "shelf"},
    "substitution of 0.4": {"substitution": 0.4},
    "one product": {"products": 1},
}


def earnings() -> None:
    print_header("Percent of the bound", "shop", *(f"`{name}`" for name in POLICIES))
    for name, fields in WORLDS.items():
        shares = []
        for seed in SHOPS:
            study = bwkopt.run(seasonal_shop(seed, **fields), POLICIES, runs=RUNS)
            shares.append(100 - 100 * study.summary.regret.to_numpy() / study.bound)
        columns = zip(np.mean(shares, axis=0), np.min(shares, axis=0), strict=True)
        print_row(name, *(f"{mean:.1f} ({least:.1f})" for mean, least in columns))


def weekly_profit(seed: int, is_stated: bool) -> float:
    """A season of 17 weeks with 56 jars for each, which are stated or else come as restocks."""
    jam = {"name": "jam", "cost": 1.5, "uses": {"jars": 1}, "prices": [3, 4, 5, 6]}
    weeks = [{"resource": "jars", "round": day + 1, "amount": 56} for day in range(7, 119, 7)]
    scenario = bwkopt.from_tables(
        "pricing",
        horizon=119,
        demand="poisson",
        max_demand=30,
        products=[jam],
        resources=[{"name": "jars", "budget": 56}],
        deliveries=weeks * is_stated,
    )
    agent, rng = bwkopt.Agent(scenario, seed=seed), np.random.default_rng(seed)
    for day in range(119):
        if day and day % 7 == 0 and not is_stated:
            agent.restock("jars", 56)
        if (decision := agent.decide()).arm:
            demand = rng.poisson({3: 12, 4: 8, 5: 5, 6: 2}[decision.prices["jam"]])
            agent.observe(decision.id, min(int(demand), agent.remaining["jars"]))
    return agent.status().reward


def deliveries() -> None:
    print_header("Weekly deliveries, live: mean profit of 15 seasons", "deliveries", "profit")
    for name, is_stated in ("restocked as they come", False), ("stated", True):
        print_row(name, f"{np.mean([weekly_profit(seed, is_stated) for seed in range(15)]):,.0f}")


def _costs(work: Callable[[], object]) -> tuple[float, float]:
    """Its seconds, and the peak of its memory in a second go."""
    start = time.process_time()
    work()
    seconds = time.process_time() - start
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def scaling() -> None:
    print_header("A dozen products", "rows", "task", "seconds", "MB", "÷ the row before")
    bwkopt.run(seasonal_shop(0, days=30), "auto", runs=1, jobs=1)
    tasks: dict[str, Callable[[bwkopt.Scenario], object]] = {
        "load and `plan`": bwkopt.plan,
        "load, the bound and a run of `auto`": lambda s: bwkopt.run(s, "auto", runs=1, jobs=1),
    }
    for name, task in tasks.items():
        before = None
        for days in 1_000, 10_000, 100_000:
            now = _costs(lambda: task(seasonal_shop(0, days=days)))  # noqa: B023
            ratios = f"{now[0] / before[0]:.1f}, {now[1] / before[1]:.1f}" if before else ""
            print_row(f"{days:,}", name, f"{now[0]:.1f}", f"{now[1]:.0f}", ratios)
            before = now


if __name__ == "__main__":
    warnings.simplefilter("ignore", bwkopt.BwkoptWarning)
    for part in sys.argv[1:] or ["earnings", "deliveries", "scaling"]:
        {"earnings": earnings, "deliveries": deliveries, "scaling": scaling}[part]()
