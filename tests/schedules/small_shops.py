"""Small shops whose rounds differ, and LP (3) for them written out round by round."""

import numpy as np
from scipy import optimize, stats

import bwkopt

SCHEDULE = "calendar", "effects", "deliveries", "batch", "calendar_known"


def ice_cream(**changes):
    fields = {
        "horizon": 14,
        "demand": "poisson",
        "max_demand": 30,
        "resources": [{"name": "tubs", "budget": 40}],
        "deliveries": [{"resource": "tubs", "round": 8, "amount": 70}],
        "products": [
            {"name": "tub", "cost": 0.5, "uses": {"tubs": 1}, "prices": [2, 3, 4]}
            | {"mean_demand": [12, 7, 4]}
        ],
        "effects": [{"feature": "weekend", "lift": 0.4, "elasticity": 0.8}],
        "calendar": [{"weekend": int(day % 7 > 4)} for day in range(14)],
    }
    return bwkopt.from_tables("pricing", **fields | changes)


def random_fields(seed, horizon=9):
    """The fields of a price list, a shelf or a bakery, with a shared resource."""
    rng = np.random.default_rng(seed)
    kind, products = ["pricing", "shelf", "perishable"][seed % 3], []
    for name in "abc"[: rng.integers(2, 4)]:
        prices = np.sort(rng.choice(np.arange(2, 9), 2, replace=False))
        row = {"name": name, "cost": 1, "prices": prices.tolist(), "uses": {"flour": 1}}
        row["mean_demand"] = (rng.uniform(8, 20) / prices).round(2).tolist()
        if kind != "pricing":
            row["units"] = [2, 5]
        if kind != "perishable":
            row |= {"supply": float(rng.integers(1, 3) * horizon), "salvage": rng.choice([0, 1.5])}
        if kind == "shelf" and rng.random() < 0.3:
            row["expiry"] = horizon // 2
        products.append(row)
    calendar = [
        {"heat": round(rng.normal(), 1), "sky": str(rng.choice(["sun", "rain"])), "deal.a": t % 2}
        for t in range(horizon)
    ]
    calendar[0]["sky"] = "rain"
    return {
        "kind": kind,
        "horizon": horizon,
        "demand": "poisson",
        "max_demand": 25,
        "products": products,
        "resources": [{"name": "flour", "budget": horizon, "salvage": rng.choice([0, 0.5])}],
        "deliveries": [
            {"resource": "flour", "round": int(t), "amount": float(rng.integers(1, 4) * horizon)}
            for t in rng.integers(1, horizon + 1, 2)
        ],
        "calendar": calendar,
        "effects": [
            {"feature": "heat", "lift": 0.3, "elasticity": 0.5},
            {"feature": "sky", "value": "rain", "product": "b", "lift": -0.6},
            {"feature": "deal", "lift": 0.5, "elasticity": -0.7},
        ],
        "substitution": 0.3 * (rng.random() < 0.4),
        **({"post": "all"} if kind == "pricing" else {"capacity": 7}),
    }


def factor(fields, t, product, price):
    """The factor on mean demand that `random_fields` states, from the reference's formula."""
    row = fields["calendar"][t]
    middle = np.median(next(p["prices"] for p in fields["products"] if p["name"] == product))
    deal, rain = row["deal.a"] * (product == "a"), row["sky"] == "rain" and product == "b"
    lift = 0.3 * row["heat"] - 0.6 * rain + 0.5 * deal
    return np.exp(lift) * (price / middle) ** (0.5 * row["heat"] - 0.7 * deal)


def value_by_rounds(fields):
    """LP (3) with a variable for each arm in each round, and a row for each round's stock."""
    steady = {key: value for key, value in fields.items() if key not in SCHEDULE}
    scenario = bwkopt.from_tables(**steady, describe_arms=False)
    problem, truth, horizon = scenario.problem, scenario.truth, fields["horizon"]
    items, offers, stocks = problem.items, problem.offers, np.flatnonzero(~problem.clocks)
    usual = truth.table_means
    if truth.choice:
        usual = truth.choice.demand(np.arange(len(usual)), items.arm)
    terms = [(problem.products[offers.product[o]], offers.price[o]) for o in items.offer]
    counts, rewards, uses = np.arange(200)[:, None], [], []
    for t in range(horizon):
        demand = usual * [factor(fields, t, *own) for own in terms]
        sales = (np.minimum(counts, items.units) * stats.poisson.pmf(counts, demand)).sum(axis=0)
        reward, use = problem.outcomes(sales)
        rewards.append(np.where(t < problem.deadlines, reward, -1e3))
        uses.append(use[stocks])
    arrived = np.tile(problem.budgets[stocks], (horizon, 1))
    for row in fields["deliveries"]:
        arrived[row["round"] - 1 :, problem.resources.index("flour")] += row["amount"]
    so_far = np.vstack(
        [np.hstack([u * (s <= t) for s, u in enumerate(uses)]) for t in range(horizon)]
    )
    each_round = np.kron(np.eye(horizon), np.ones(len(problem.arms)))
    salvage = problem.salvage[stocks]
    found = optimize.linprog(
        salvage @ np.hstack(uses) - np.concatenate(rewards),
        np.vstack([so_far, each_round]),
        np.append(arrived, np.ones(horizon)),
    )
    return salvage @ arrived[-1] - found.fun
