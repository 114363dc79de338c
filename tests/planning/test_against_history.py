"""A fitted scenario's plan: the range of its value, and what its history earned."""

import json

import numpy as np
import pytest

import bwkopt
from bwkopt.planning.against_history import value_range

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


def shop(kind="pricing", **fit):
    product = {"name": "jam", "cost": 1, "prices": [3], "mean_demand": [10], "fit": fit}
    product |= {"units": [1000]} if kind == "perishable" else {}
    return bwkopt.from_tables(kind, horizon=50, demand="poisson", products=[product])


def test_the_range_of_one_uncertain_level_is_the_lognormal_s():
    plan = bwkopt.plan(shop(level_error=0.2))
    ends = 1000 * np.exp(-0.02 + 0.2 * np.array([-1.96, 1.96]))
    assert [plan.value_low, plan.value_high] == pytest.approx(ends, rel=0.003)


def test_an_elasticity_matters_only_away_from_the_central_price():
    assert bwkopt.plan(shop(price=3, elasticity=-9, elasticity_error=1)).value_low == pytest.approx(
        1000
    )
    plan = bwkopt.plan(shop(price=3 / np.e, elasticity=-0.1, elasticity_error=0.3))
    assert plan.value_low == pytest.approx(1000 * np.exp(-1.96 * 0.3), rel=0.003)
    assert plan.value_high == pytest.approx(1000 * np.exp(0.1)), "no draw may rise"


def test_a_scenario_without_a_fit_has_neither():
    document = bwkopt.plan(bwkopt.load("four-prices-tight")).to_dict()
    assert [document[key] for key in ("value_low", "value_high", "history_value")] == [None] * 3


@pytest.mark.parametrize("kind", ["pricing", "shelf"])
@pytest.mark.slow
def test_the_range_holds_the_true_value_about_as_often_as_it_claims(fitted, kind, monkeypatch):
    monkeypatch.setattr("bwkopt.planning.against_history.MAX_DRAWS", 80)
    rng, held = np.random.default_rng(0), []
    for _ in range(25):
        price = rng.choice([2, 2.5, 3], 30)
        units = rng.poisson(150 / price**2 * rng.gamma(6, 1 / 6, 30))
        _, scenario = fitted(kind, {"price": price, "units": units, "cost": 1})
        offers = [
            row | {"mean_demand": 150 / row["price"] ** 2} for row in scenario.document["offers"]
        ]
        plan, truth = (
            bwkopt.plan(bwkopt.load(scenario, overrides=o)) for o in ({}, {"offers": offers})
        )
        held.append(plan.value_low <= truth.value <= plan.value_high)
        assert plan.value_high < 1.6 * plan.value_low
    assert sum(held) >= 21


def test_the_history_is_counted_in_as_many_rounds_at_today_s_cost():
    scenario = shop(sales=8, revenue=26)
    assert bwkopt.plan(scenario).history_value == 50 * 18
    changed = bwkopt.load(scenario, overrides={"products.jam.cost": 2}, scale=2)
    assert bwkopt.plan(changed).history_value == 100 * 10
    assert bwkopt.plan(scenario).warnings == []


def test_a_plan_far_above_its_history_is_explained():
    with pytest.warns(
        bwkopt.BwkoptWarning, match="10.0 times .* 500 of 'jam' at 3, against 100 at 2"
    ):
        bwkopt.plan(shop(sales=2, revenue=4))


def test_the_command_the_json_and_the_page_repeat_the_doubts(cli, examples, tmp_path):
    cli("calibrate", "pricing", examples / "histories/rising-demand-planned.csv", "--out", tmp_path)
    printed = cli("plan", tmp_path, "--out", tmp_path / "plan")
    assert printed.err.count("Demand rises with price") == 1
    for text in printed.out, (page := (tmp_path / "plan/report.html").read_text("utf-8")):
        assert "95% interval is" in text and "The history earned 6,192" in text
    assert "Demand rises with price" in page
    document = json.loads(cli("plan", tmp_path, "--json").out)
    assert document["value_low"] < document["value"] <= document["value_high"]


@pytest.mark.parametrize("kind", ["shelf", "pricing"])
def test_the_decomposition_gives_the_range_that_highs_does(kind, monkeypatch):
    rng = np.random.default_rng(0)
    fit = {"level_error": 0.2, "price": 3, "elasticity": -2, "elasticity_error": 0.5}
    products = [
        {"name": f"p{j}", "prices": [2, 4], "mean_demand": [4 * level, level], "fit": fit}
        | {"supply": int(rng.integers(20, 200)), "units": [3, 9], "required": j == 0}
        for j, level in enumerate(rng.uniform(1, 3, 4).tolist())
    ]
    fields = {"capacity": 20} if kind == "shelf" else {"post": "all", "demand": "poisson"}
    scenario = bwkopt.from_tables(kind, horizon=30, describe_arms=True, products=products, **fields)
    monkeypatch.setattr("bwkopt.planning.against_history.MAX_DRAWS", 80)
    expected = value_range(scenario, 1000)
    monkeypatch.setattr("bwkopt.engines.described.redrawn.MIN_DECOMPOSED", 0)
    monkeypatch.setattr("bwkopt.engines.described.redrawn.solve_options", None)
    assert value_range(scenario, 1000) == pytest.approx(expected, rel=1e-7)
    assert expected[0] < 1000 < expected[1]
