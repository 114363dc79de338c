import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import bwkopt
from bwkopt.loading.files import shipped
from scenarios.dominicks import beer_sales
from scenarios.rebuild import BUILDERS, rebuild

NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e-?\d+)?)")
DESCRIBED = {"beer-aisle": 140, "grocery-store": 1000}
UNLISTED = {*DESCRIBED, "beer-aisle-choice", "beer-season", "beer-clearance", "choice-hotel"}
LISTED = [name for name in BUILDERS if name not in UNLISTED]


def best_plan(scenario):
    """Each arm's pulls, and the resources other than time that have a shadow price."""
    problem = scenario.problem
    (reward, use), budgets = scenario.truth.means(problem), problem.budgets
    if problem.segments:
        use = np.vstack([use, np.eye(len(problem.segments))[problem.segment].T])
        budgets = np.r_[budgets, scenario.truth.arrivals.expected(problem.horizon)]
    answer = linprog(-reward, use, budgets)
    prices = zip(
        problem.resources[scenario.problem.stock_rows], answer.ineqlin.marginals, strict=False
    )
    return answer.x, [name for name, price in prices if price < -1e-9]


@pytest.mark.parametrize("name", BUILDERS)
@pytest.mark.slow
def test_the_raw_data_gives_what_is_shipped(name, data_dir, tmp_path):
    """Another machine may round a fitted figure's last digit the other way."""
    built, kept = rebuild(name, data_dir, tmp_path).parent, shipped()[name].parent
    assert {path.name for path in built.iterdir()} == {path.name for path in kept.iterdir()}
    for path in built.iterdir():
        new, old = (NUMBER.split(p.read_text("utf-8")) for p in (path, kept / path.name))
        assert new[::2] == old[::2]
        assert list(map(float, new[1::2])) == pytest.approx(list(map(float, old[1::2])), rel=0.01)


@pytest.mark.parametrize("name", [*LISTED, "fundraising"])
def test_each_is_worth_running_and_says_what_is_assumed(name):
    scenario = bwkopt.load(name)
    pulls, binding = best_plan(scenario)
    assert binding and 2 <= (pulls > 1e-6).sum() < len(pulls)
    assert "assumed" in {source.status for source in scenario.sources}


def test_the_juice_shelf_is_a_year_of_store_weeks_with_two_scarce_juices():
    scenario = bwkopt.load("juice-shelf")
    assert (len(scenario.problem.products), scenario.problem.horizon) == (4, 83 * 52)
    assert 1000 <= len(scenario.problem.arms) <= 2500
    assert len(best_plan(scenario)[1]) >= 2


@pytest.mark.parametrize(("name", "count"), DESCRIBED.items())
def test_the_large_shelves_have_categories_and_say_where_costs_come_from(name, count):
    scenario = bwkopt.load(name)
    assert scenario.problem.description and len(scenario.problem.products) == count
    assert all(row["category"] for row in scenario.document["products"])
    assert not scenario.fit.products
    status = {source.figures: source.status for source in scenario.sources}
    assert status["cost"] == ("assumed" if name == "beer-aisle" else "measured")


def test_the_beer_aisle_is_short_of_space_and_supply_and_earns_near_its_history(data_dir):
    scenario = bwkopt.load("beer-aisle")
    plan = bwkopt.plan(scenario)
    assert plan.space_price > 0 and (plan.products.shadow_price > 0).sum() > 20
    costs = {row["name"]: row["cost"] for row in scenario.document["products"]}
    sales = beer_sales(data_dir)
    weeks = len(sales[["store", "date"]].drop_duplicates())
    earned = (sales.price - sales["product"].map(costs)) @ sales.units / weeks
    assert 1 < plan.value / scenario.problem.horizon / earned < 1.3


def test_the_beer_season_is_a_year_of_three_stores_that_sell_most_in_summer():
    scenario = bwkopt.load("beer-season")
    assert (scenario.problem.horizon, scenario.document["batch"]) == (3 * 52, 3)
    effects, calendar = scenario.truth.effects, scenario.document["calendar"]
    factors = np.exp(effects.lift[effects.context]).mean(axis=1).reshape(52, 3).mean(axis=1)
    assert calendar[3 * factors.argmax()]["date"][5:7] in ("05", "06", "07")
    assert factors.max() > 1.4 * factors.min() and "replay" not in scenario.document


def test_the_hotel_has_a_fortnight_of_nights_and_changing_arrivals():
    problem = bwkopt.load("resort-hotel").problem
    assert len(problem.resources) == 14 + 1
    assert 100 <= len(problem.segments) <= 400
    assert np.ptp(problem.arrivals.rates, axis=0).min() > 0


@pytest.mark.parametrize(
    ("name", "value"), [("three-flights", 11_409.09), ("parallel-flights", 79_155.65)]
)
def test_the_airline_benchmarks_have_their_known_values(name, value):
    assert bwkopt.plan(bwkopt.load(name)).value == pytest.approx(value, abs=0.01)


@pytest.mark.parametrize("name", [name for name in BUILDERS if name.endswith("-choice")])
def test_the_refits_have_substitution_that_is_clearly_above_0(name):
    document = bwkopt.load(name).document
    assert document["substitution"] > 2 * document["substitution_error"] > 0


def test_the_choice_hotel_has_the_published_price_coefficient_and_an_assumed_market():
    scenario = bwkopt.load("choice-hotel")
    (guests,) = scenario.document["customer_types"]
    assert guests["price_slope"] == pytest.approx(0.014852, abs=1e-6)
    assert {s.figures: s.status for s in scenario.sources}["no_purchase"] == "assumed"


def test_the_docs_list_every_shipped_scenario():
    page = (Path(__file__).parents[2] / "docs" / "shipped-scenarios.md").read_text("utf-8")
    assert [name for name in shipped() if f"`{name}`" not in page] == []
