"""Random shops with rules and constraints, and an independent check of decisions."""

import math
from itertools import combinations, pairwise

import numpy as np

import bwkopt

DRESS = {
    "name": "dress",
    "uses": {"stock": 1},
    "prices": [29.9, 34.9, 39.9, 44.9],
    "mean_demand": [0.8, 0.6, 0.3, 0.1],
}
HALF = {"name": "half the time", "product": "dress", "price": 39.9, "at_most": 5000}
PROMISED = {"name": "promised sale", "product": "dress", "price": 29.9, "at_least": 500}


def dress(*constraints, horizon=10_000, stock=2500, **fields):
    resources = [{"name": "stock", "budget": stock}]
    fields |= {"horizon": horizon, "resources": resources, "constraints": list(constraints)}
    return bwkopt.from_tables("pricing", **{"products": [DRESS]} | fields)


def random_fields(rng, kind, horizon=40, floors=True):
    """Three products, with floors that can be met together in most draws."""
    names, products = ["a", "b", "c"], []
    for n, name in enumerate(names):
        prices = (np.array([4.0, 4.5, 6.0]) + rng.integers(0, 2) + n / 2).tolist()
        demand = np.sort(rng.uniform(0.3, 3, 3))[::-1].round(2).tolist()
        product = {"name": name, "prices": prices, "mean_demand": demand, "cost": 1}
        product |= {"supply": int(rng.choice([1.2, 2, 50]) * horizon), "category": "xy"[n // 2]}
        products.append(product | ({"units": [2, 4]} if kind == "shelf" else {}))
    fields = {"horizon": horizon, "demand": "poisson", "products": products}
    fields |= {"capacity": int(rng.integers(5, 11))} if kind == "shelf" else {"post": "all"}
    return fields | {"constraints": _constraints(rng, products, horizon, floors)}


def _constraints(rng, products, horizon, floors):
    rows = []
    for n in range(rng.integers(0, 4)):
        product, of = products[rng.integers(3)], str(rng.choice(["rounds", "rounds", "sales"]))
        selector = [
            {"product": product["name"]},
            {"product": product["name"], "price": product["prices"][rng.integers(3)]},
            {"category": product["category"]},
        ][rng.integers(3)]
        is_floor = floors and rng.random() < 0.5
        limit = {
            "at_least" if is_floor else "at_most": rng.uniform(
                *(0.1, 0.3) if is_floor else (0.35, 0.8)
            )
        }
        rows.append(
            {"name": f"c{n}", **selector, "of": of}
            | {k: int(v * horizon) for k, v in limit.items()}
        )
    return rows


def random_rules(rng, fields, on_changes=True):
    choices = {
        "max_price_changes": int(rng.integers(0, 4)),
        "markdown_only": True,
        "min_hold": int(rng.integers(2, 9)),
        "max_step": float(rng.choice([0.13, 0.3])),
    }
    if on_changes:
        fields["products"][0]["rules"] = {k: v for k, v in choices.items() if rng.random() < 0.3}
    choices = choices if on_changes else {}
    choices |= {"price_order": [["a", "b", "c"][: rng.integers(2, 4)]], "max_products": 2}
    return fields | {"rules": {key: value for key, value in choices.items() if rng.random() < 0.4}}


def broken_rules(fields, rounds):
    """`rounds` holds each round's number and prices."""
    rules, broken = fields.get("rules", {}), []
    for t, prices in rounds:
        if len(prices) > rules.get("max_products", math.inf):
            broken.append(("max_products", t))
        for a, b in (
            pair for names in rules.get("price_order", ()) for pair in combinations(names, 2)
        ):
            if prices.get(a, -math.inf) > prices.get(b, math.inf):
                broken.append(("price_order", t))
    for product in fields["products"]:
        own, posted = rules | product.get("rules", {}), []
        for t, prices in rounds:
            if product["name"] in prices and (
                not posted or posted[-1][1] != prices[product["name"]]
            ):
                posted.append((t, prices[product["name"]]))
        if len(posted) - 1 > own.get("max_price_changes", math.inf):
            broken.append(("max_price_changes", product["name"]))
        for (since, old), (t, new) in pairwise(posted):
            flaws = {
                "markdown_only": own.get("markdown_only") and new > old,
                "min_hold": t - since < own.get("min_hold", 0),
                "max_step": abs(new / old - 1) > own.get("max_step", math.inf) + 1e-9,
            }
            broken += [(rule, t) for rule in flaws if flaws[rule]]
    return broken


def total(fields, row, rounds):
    """A constraint's total, where `rounds` holds each round's prices and sales."""
    category = {product["name"]: product.get("category") for product in fields["products"]}
    return sum(
        sales[name] if row.get("of") == "sales" else 1
        for prices, sales in rounds
        for name, price in prices.items()
        if row.get("product", name) == name
        and row.get("category", category[name]) == category[name]
        and row.get("price", price) == price
    )
