"""Plans over time, against LP (3) written out round by round."""

import json

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import bwkopt
from benchmarks.calendar_suite import seasonal_shop
from bwkopt.engines import highs
from bwkopt.engines.scheduled import planning, relaxation
from bwkopt.engines.scheduled.blocks import blocks_of
from bwkopt.engines.scheduled.timeline import Timeline
from tests.schedules.small_shops import ice_cream, random_fields, value_by_rounds

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


@pytest.mark.parametrize("engine", ["pyomo", "cvxpy", "warm"])
def test_the_example_has_its_published_value(examples, engine):
    plan = bwkopt.plan(bwkopt.load(examples / "calendar.toml"), engine=engine)
    assert plan.value == plan.upper_bound == pytest.approx(270.4656, abs=5e-5)
    # A weekday is indifferent between 4 and 3 in the first week, and 3 and 2 in the second.
    prices = [(17.5 - 14) / (7 - 4)] * 7 + [(18 - 17.5) / (12 - 7)] * 7
    assert plan.stock.shadow_price.tolist() == pytest.approx(prices)
    assert plan.stock.left[[6, 13]].tolist() == [0, 0]
    assert plan.schedule[plan.schedule["round"] == 6].price.tolist() == [4]


def test_the_declared_models_solve_in_their_own_languages():
    model = bwkopt.declare(ice_cream())
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.total_reward) == pytest.approx(270.4656, abs=5e-5)
    assert model.pulls["tub at 4, like round 6"].value == pytest.approx(2)
    model = bwkopt.declare(ice_cream(), "cvxpy")
    value = cp.Problem(model.objective, model.constraints).solve(cp.HIGHS)
    assert value == pytest.approx(270.4656, abs=5e-5)


@pytest.mark.parametrize("seed", range(12))
def test_listed_and_described_arms_earn_what_every_round_written_out_does(seed):
    fields = random_fields(seed)
    expected = value_by_rounds(fields)
    for is_described in False, True:
        scenario = bwkopt.from_tables(**fields, describe_arms=is_described)
        plan = bwkopt.plan(scenario, engine=["pyomo", "cvxpy"][seed % 2])
        assert plan.value <= expected * (1 + 1e-7)
        assert plan.upper_bound >= expected * (1 - 1e-7)
        assert plan.value == pytest.approx(expected, rel=3e-3 if is_described else 1e-7)
        assert_adds_up(plan)


def assert_adds_up(plan):
    problem, stock = plan.scenario.problem, plan.stock.groupby("resource", sort=False)
    left, first = stock.left.last(), plan.resources.budget - stock.delivered.sum()
    salvage = dict(zip(problem.resources, problem.salvage, strict=True))
    earned = plan.arms.pulls @ plan.arms.reward + sum(salvage[n] * left[n] for n in left.index)
    assert earned == pytest.approx(plan.value, rel=1e-6)
    for name, own in stock:
        assert (own.used.cumsum() <= first[name] + own.delivered.cumsum() + 1e-6).all()
    assert plan.schedule.sales.sum() == pytest.approx(plan.products.sales.sum())
    assert plan.schedule.groupby(["round", "product"]).share.sum().max() <= 1 + 1e-9
    if problem.description:
        fills = [sum(units.values()) for units in plan.arms.units]
        assert max(fills) <= problem.description.capacity


@pytest.mark.parametrize("engine", ["pyomo", "cvxpy"])
def test_the_plain_form_is_the_declared_one(engine):
    fields = random_fields(1) | {"min_fill": 4, "substitution": 0, "describe_arms": True}
    fields["products"][0] |= {"required": True, "supply": 500}
    fields["resources"][0]["budget"] = 500
    lp = relaxation.whole_lp(blocks_of(Timeline(bwkopt.from_tables(**fields)), 100))
    plain, declared = lp.plain_form(), lp.solve(engine).form
    assert len(lp.shelf[3]) > 0
    assert declared.matrix.toarray() == pytest.approx(plain.matrix.toarray())
    assert declared.bound == pytest.approx(plain.bound)
    assert declared.cost == pytest.approx(plain.cost)


@pytest.mark.parametrize(
    "fields",
    [{}, {"kind": "shelf"}, {"substitution": 0.3}, {"products": 3, "describe_arms": False}],
    ids=["price list", "shelf", "substitution", "listed"],
)
def test_grouped_rounds_give_a_plan_below_the_optimum_and_a_bound_above(fields, monkeypatch):
    fields = {"products": 5, "days": 30, "deliveries": 14} | fields
    exact = bwkopt.plan(seasonal_shop(0, **fields))
    monkeypatch.setattr(planning, "COLUMNS", 150)
    monkeypatch.setattr(planning, "GENERATED_BLOCKS", 6)
    grouped = bwkopt.plan(seasonal_shop(0, **fields))
    assert 0.9 * exact.value < grouped.value < exact.upper_bound
    assert exact.value * (1 - 1e-9) <= grouped.upper_bound < 1.02 * exact.value
    is_warned = any("too many to plan apart" in warning for warning in grouped.warnings)
    assert is_warned == (grouped.value < 0.995 * grouped.upper_bound)
    assert_adds_up(grouped)


def test_a_salvage_value_is_a_floor_on_the_shadow_price():
    resources = [{"name": "tubs", "budget": 500, "salvage": 1.5}]
    plan = bwkopt.plan(ice_cream(resources=resources, calendar=[], effects=[], deliveries=[]))
    assert plan.value == pytest.approx(500 * 1.5 + 14 * 4 * (4 - 0.5 - 1.5))
    assert plan.resources.shadow_price["tubs"] == 1.5
    assert "Of that, 666 is the salvage value" in str(plan)


def test_the_command_shows_and_writes_the_plan_over_time(cli, examples, tmp_path):
    export = tmp_path / "plan.lp"
    out = cli("plan", examples / "calendar.toml", "--out", tmp_path / "o", "--export", export).out
    assert "Sales over time" in out
    assert "59 at 0.1" in out
    assert highs.value_of(export) == pytest.approx(270.4656, abs=5e-5)
    assert "Stock over time" in (tmp_path / "o" / "report.html").read_text("utf-8")
    document = json.loads(cli("plan", examples / "calendar.toml", "--json").out)
    assert [row["delivered"] for row in document["stock"]] == [0] * 7 + [70] + [0] * 6


def test_the_fits_doubt_gives_the_value_a_range():
    tub = {"name": "tub", "prices": [2], "mean_demand": [10], "fit": {"level_error": 0.1}}
    plan = bwkopt.plan(ice_cream(products=[tub]))
    ends = plan.value * np.exp(0.1 * np.array([-1.96, 1.96]) - 0.005)
    assert [plan.value_low, plan.value_high] == pytest.approx(ends, rel=0.005)


def test_what_needs_steady_rounds_says_so():
    scenario = ice_cream()
    for refused in (
        lambda: bwkopt.bid_prices(scenario),
        lambda: bwkopt.run(scenario, "leg-dp"),
        lambda: bwkopt.backtest(scenario, [{"arm": "tub at 2", "tub": 3}]),
    ):
        with pytest.raises(bwkopt.InputError, match="needs rounds that are all alike"):
            refused()
    assert "None covers a calendar" in bwkopt.check(scenario).notes[0]
