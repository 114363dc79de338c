"""Plans of described arms, against LP (3) written out over every arm."""

import itertools
import json
import math
import warnings

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats
from scipy.optimize import linprog

import bwkopt
from bwkopt.engines import highs
from tests.described.random_shops import aisle, small_shops

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


def outcome(fields, row, price, units):
    """An option's mean reward and uses, from the manual's rules."""
    demand = np.arange(80)
    sellable = math.floor(round(units * (1 - row.get("loss_rate", 0)), 9)) if units else np.inf
    mean = row["mean_demand"][row["prices"].index(price)]
    sold = np.minimum(demand, sellable) @ stats.poisson.pmf(demand, mean)
    is_wasted = fields["kind"] == "perishable" or fields.get("unsold") == "wasted"
    charged = units if is_wasted else sold + (units - sellable if units else 0)
    uses = row["uses"] | ({row["name"]: 1} if "supply" in row else {})
    return price * sold - row["cost"] * charged, {name: use * charged for name, use in uses.items()}


def budgets_of(fields):
    supplies = {row["name"]: row["supply"] for row in fields["products"] if "supply" in row}
    return {row["name"]: row["budget"] for row in fields["resources"]} | supplies


def options_of(fields, row):
    sizes = [u for u in row.get("units", [None]) if not u or u * row["width"] <= fields["capacity"]]
    return list(itertools.product(row["prices"], sizes))


def can_last(fields, row):
    budgets, pairs = budgets_of(fields), options_of(fields, row)
    uses = (outcome(fields, row, *pair)[1] for pair in pairs)
    return any(all(u * fields["horizon"] <= budgets[n] for n, u in use.items()) for use in uses)


def fits(fields, chosen):
    fill = sum((units or 0) * row.get("width", 0) for row, _, units in chosen)
    return fields.get("min_fill", 0) <= fill <= fields.get("capacity", np.inf)


def columns(fields, arms):
    """Rewards, uses and limits. The arms that expire by a round share the rounds up to it."""
    budgets, horizon = budgets_of(fields), fields["horizon"]
    ends = sorted(
        {min(row.get("expiry", horizon), horizon) for row in fields["products"]} | {horizon}
    )
    rewards, uses = [], []
    for chosen in arms:
        parts = [outcome(fields, *option) for option in chosen]
        last = min(min(row.get("expiry", horizon) for row, _, _ in chosen), horizon)
        rewards.append(sum(reward for reward, _ in parts))
        stock = [sum(use.get(name, 0) for _, use in parts) for name in budgets]
        uses.append(stock + [last <= end for end in ends])
    limits = np.array([*budgets.values(), *ends], dtype=float)
    return np.array(rewards), np.reshape(uses, (len(rewards), len(limits))).T, limits


def enumerated_value(fields):
    choices = [
        [(row, *pair) for pair in options_of(fields, row)]
        + [None] * (not (row["required"] and can_last(fields, row)))
        for row in fields["products"]
    ]
    arms = ([option for option in pick if option] for pick in itertools.product(*choices))
    rewards, uses, limits = columns(fields, [arm for arm in arms if arm and fits(fields, arm)])
    return -linprog(-rewards, uses, limits).fun if len(rewards) else 0.0


def assert_can_be_played(fields, plan):
    rows = {row["name"]: row for row in fields["products"]}
    arms = [
        [(rows[name], price, arm.units.get(name)) for name, price in arm.prices.items()]
        for arm in plan.arms.itertuples()
    ]
    held = {name for name, row in rows.items() if row["required"] and can_last(fields, row)}
    assert all(fits(fields, arm) for arm in arms)
    assert all(held <= prices.keys() for prices in plan.arms.prices)
    rewards, uses, limits = columns(fields, arms)
    assert (uses @ plan.arms.pulls.to_numpy(float) <= limits + 1e-7).all()
    assert rewards @ plan.arms.pulls.to_numpy(float) == pytest.approx(plan.value, abs=1e-7)


@pytest.mark.parametrize(("engine", "count"), [("pyomo", 120), ("cvxpy", 15)])
def test_the_value_is_that_of_every_arm_written_out(engine, count):
    for fields, scenario in small_shops(seed=len(engine) + count, count=count):
        plan, value = bwkopt.plan(scenario, engine=engine), enumerated_value(fields)
        assert plan.value == pytest.approx(value, rel=1e-6, abs=1e-7), fields
        assert plan.upper_bound == pytest.approx(value, rel=1e-6, abs=1e-7), fields
        assert_can_be_played(fields, plan)
        if all(can_last(fields, row) for row in fields["products"] if row["required"]):
            listed = bwkopt.from_tables(**fields) if value else None
            assert not listed or bwkopt.plan(listed).value == pytest.approx(value, rel=1e-6)


@pytest.fixture(scope="module")
def large():
    return bwkopt.plan(aisle(200))


def test_a_large_shelf_has_a_mix_that_fits_and_a_small_gap(large):
    document = large.scenario.document
    assert 0.995 * large.upper_bound <= large.value <= large.upper_bound
    assert all(sum(units.values()) <= document["capacity"] for units in large.arms.units)
    assert large.arms.pulls.sum() <= document["horizon"] + 1e-9
    assert (large.products.sales <= [row["supply"] + 1e-7 for row in document["products"]]).all()
    costs = {row["name"]: row["cost"] for row in document["products"]}
    margins = large.offers.price - large.offers["product"].map(costs)
    assert margins @ large.offers.sales == pytest.approx(large.value)
    assert json.loads(json.dumps(large.to_dict()))["arms"][0]["prices"] == large.arms.prices.iloc[0]


def test_the_prices_of_space_and_stock_are_the_bounds_slopes(large):
    scenario, name = large.scenario, large.products.shadow_price.idxmax()
    supply = large.resources.budget[name]
    for key, now, price in [
        ("capacity", scenario.document["capacity"], large.space_price),
        (f"products.{name}.supply", supply, large.products.shadow_price[name]),
    ]:
        more = bwkopt.plan(bwkopt.load(scenario, overrides={key: now + 0.001}))
        assert (more.upper_bound - large.upper_bound) / 0.001 == pytest.approx(price, rel=1e-3)


def test_a_long_price_list_is_solved_exactly():
    """Each stock lasts at the high price and not at the low, so it sells out on a mix."""
    stocks = np.linspace(110, 190, 60)
    row = {"prices": [3, 4], "mean_demand": [2, 1]}
    scenario = bwkopt.from_tables(
        "pricing",
        horizon=100,
        post="all",
        demand="poisson",
        products=[row | {"name": f"p{j}", "uses": {f"r{j}": 1}} for j in range(60)],
        resources=[{"name": f"r{j}", "budget": stock} for j, stock in enumerate(stocks)],
    )
    plan = bwkopt.plan(scenario)
    assert plan.value == plan.upper_bound == pytest.approx((400 + 2 * (stocks - 100)).sum())
    assert plan.products.shadow_price.tolist() == pytest.approx([2] * 60)


def test_a_shelf_limited_by_its_number_of_products_is_solved_exactly():
    """Fifty supplies last half the horizon each, so ten places hold the best twenty in turn."""
    products = [
        {"name": f"p{j}", "prices": [j + 1], "mean_demand": [0.5], "units": [1], "supply": 25}
        for j in range(50)
    ]
    scenario = bwkopt.from_tables(
        "shelf", horizon=100, capacity=10, demand="bernoulli", products=products
    )
    plan = bwkopt.plan(scenario)
    assert plan.value == plan.upper_bound == pytest.approx(25 * sum(range(31, 51)))


def test_a_required_product_that_cannot_last_does_not_close_the_shelf():
    short = {"products.p0.required": True, "products.p0.supply": 3}
    with pytest.warns(bwkopt.BwkoptWarning, match="without the stock to last.*'p0'"):
        plan = bwkopt.plan(bwkopt.load(aisle(60), overrides=short))
    assert plan.resources.used["time"] == pytest.approx(100)


def test_the_declared_option_lp_solves_in_its_own_language(tmp_path):
    scenario = bwkopt.load(
        aisle(45), overrides={"products.p1.expiry": 30, "products.p2.required": True}
    )
    plan, model, other = (
        bwkopt.plan(scenario),
        bwkopt.declare(scenario),
        bwkopt.declare(scenario, "cvxpy"),
    )
    pyo.SolverFactory("appsi_highs").solve(model)
    plan.export(tmp_path / "options.lp")
    values = (
        pyo.value(model.total_reward),
        cp.Problem(other.objective, other.constraints).solve(cp.HIGHS, ignore_dpp=True),
        highs.value_of(tmp_path / "options.lp"),
    )
    assert values == pytest.approx([plan.upper_bound] * 3, rel=1e-4)
    assert bwkopt.plan(scenario, model=model).value == plan.value


@pytest.mark.parametrize("described", [False, True])
def test_buying_several_products_and_units(described):
    """With one unit of each asked for, a pull buys it with the chance 1 − exp(−mean supply)."""
    offers = [
        {"product": "bolts", "price": 1, "units": 1, "mean_supply": 0.5, "reward": 3},
        {"product": "bolts", "price": 2, "units": 3, "mean_supply": 2, "reward": 3},
        {"product": "nuts", "price": 1, "units": 2, "mean_supply": 1, "reward": 2},
    ]
    scenario = bwkopt.from_tables(
        "procurement", horizon=100, budget=200, post="all", capacity=4, offers=offers,
        describe_arms=described,
    )  # fmt: skip
    counts = np.arange(60)
    bought = [
        np.minimum(counts, o["units"]) @ stats.poisson.pmf(counts, o["mean_supply"]) for o in offers
    ]
    arms = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1]]) * bought
    value = -linprog(-arms @ [3, 3, 2], [arms @ [1, 2, 1], np.ones(4)], [200, 100]).fun
    with warnings.catch_warnings(action="error"):
        assert bwkopt.plan(scenario).value == pytest.approx(value)
