"""Made-up shops whose demand follows a calendar. Their figures depend on a seed alone."""

from typing import Any

import numpy as np
import pandas as pd

import bwkopt
from bwkopt.core.calendar import MONTHS

PRICE_STEPS = 0.75, 0.87, 1.0, 1.15, 1.33


def calendar_of(days: int, products: list[str], rng: np.random.Generator) -> pd.DataFrame:
    """Weekends, peaks of ten days, the weather, and each product's promotions of a week."""
    day = np.arange(days)
    peaks = np.isin(day % 364 // 10, rng.choice(np.arange(3, 36), 3, replace=False))
    columns = {
        "weekend": (day % 7 >= 5) * 1,
        "peak": peaks * 1,
        "warmth": (-np.cos(2 * np.pi * day / 364) + rng.normal(0, 0.4, days)).round(2),
    }
    for name in products:
        columns[f"promotion.{name}"] = (rng.random(days // 7 + 1) < 0.12)[day // 7] * 1
    return pd.DataFrame(columns)


def useless_features(days: int, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Features that move nothing: numbers, yes-or-no columns and words, in turn."""
    draws = (
        lambda: rng.normal(20, 5, days).round(1),
        lambda: (rng.random(days) < 0.3) * 1,
        lambda: rng.choice(["north", "east", "south", "west"], days),
    )
    return pd.DataFrame({f"noise {k + 1}": draws[k % 3]() for k in range(count)})


def seasonal_shop(
    seed: int,
    products: int = 12,
    days: int = 364,
    useless: int = 0,
    form: str = "usual",
    deliveries: int = 0,
    **fields: Any,
) -> bwkopt.Scenario:
    """A price list, or with `kind="shelf"` a shelf, whose stock is short of the best prices' sales.

    In the form `linear`, the curves are straight and the noise lognormal. In `months`, each month
    also has a level of its own, and learners are given only the date, which they fit waves to.
    `deliveries` is the number of rounds between equal deliveries.
    """
    rng, names = np.random.default_rng(seed), [f"p{j + 1}" for j in range(products)]
    calendar = calendar_of(days, names, rng)
    rows, effects, arrivals = [], [], list[dict[str, Any]]()
    for name in names:
        price, level = rng.uniform(2, 10), float(np.exp(rng.normal(2.2, 0.6)))
        slope, steps = rng.uniform(1.8, 3.5), np.array(PRICE_STEPS)
        shape = np.maximum(1 - slope * (steps - 1), 0.05) if form == "linear" else steps**-slope
        supply = round(level * days * rng.uniform(0.8, 1.6))
        count = len(range(0, days, deliveries)) if deliveries else 1
        rows.append(
            {
                "name": name,
                "cost": round(price * rng.uniform(0.3, 0.55), 2),
                "prices": (price * steps).round(2).tolist(),
                "mean_demand": (level * shape).round(3).tolist(),
                "supply": round(supply / count),
                "max_demand": round(5 * level),
            }
        )
        if fields.get("kind") == "shelf":
            rows[-1]["units"] = [round(level * k) + n for n, k in enumerate((1, 2, 4), 1)]
        arrivals += [
            {"resource": name, "round": 1 + k * deliveries, "amount": round(supply / count)}
            for k in range(1, count)
        ]
        usual = {"weekend": (0.4, 0.7), "peak": (0.7, 1.0), "warmth": (0.15, 0.1)}
        for feature, (lift, elasticity) in (usual | {"promotion": (0.5, -1.0)}).items():
            own = lift * rng.normal(1, 0.3), elasticity * rng.normal(1, 0.3)
            effects.append(
                {"feature": feature, "product": name, "lift": own[0], "elasticity": own[1]}
            )
    if form == "months":
        calendar["date"] = pd.date_range("2025-01-06", periods=days)
        effects += [{"feature": "month", "value": m, "lift": rng.normal(0, 0.25)} for m in MONTHS]
    if useless:
        calendar = calendar.join(useless_features(days, useless, np.random.default_rng([1, seed])))
    if fields.get("kind") == "shelf":
        fields = {"capacity": sum(row["units"][1] for row in rows)} | fields
    else:
        fields = {"kind": "pricing", "post": "all"} | fields
    noise = {"demand": "negative_binomial", "dispersion": 0.1}
    noise = {"demand": "lognormal", "cv": 0.45} if form == "linear" else noise
    given = {"calendar": calendar, "effects": effects, "deliveries": arrivals}
    return bwkopt.from_tables(horizon=days, products=rows, **given | noise | fields)
