"""Runs whose rounds differ: stock, batches, regret, and what the learners earn."""

import numpy as np
import pandas as pd
import pytest

import bwkopt
from benchmarks.calendar_suite import seasonal_shop
from bwkopt.jit import kernels
from tests.schedules.small_shops import ice_cream, random_fields

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


def shares(scenario, policies, runs):
    study = bwkopt.run(scenario, policies, runs=runs, jobs=1)
    return 1 - study.summary.regret / study.bound


@pytest.mark.parametrize("seed", range(6))
def test_regret_through_the_duals_agrees_with_the_rewards(seed):
    fields = random_fields(seed, 20) | {"batch": 1 + seed % 2 * 3, "describe_arms": seed > 2}
    fields["on_stockout"] = ["continue", "reserve", "stop"][(seed + seed // 3) % 3]
    study = bwkopt.run(bwkopt.from_tables(**fields), ["resolve-lp", "static-lp"], runs=200, jobs=1)
    for name, runs in study.runs.groupby("policy"):
        errors = runs.reward + runs.regret - study.bound
        assert abs(errors.mean()) < 3.5 * errors.sem() + 1e-9
        assert errors.sem() < 0.01 * study.bound
        lost = study.losses[study.losses.policy == name].lost.sum()
        assert lost == pytest.approx(runs.regret.mean())


def test_demand_is_drawn_from_its_family_at_each_rounds_mean():
    tub = {"name": "tub", "prices": [1], "mean_demand": [5]}
    calendar, effects = pd.DataFrame({"x": [0, 1] * 4000}), [{"feature": "x", "lift": np.log(3)}]
    family = {"demand": "negative_binomial", "dispersion": 0.2}
    scenario = ice_cream(horizon=8000, products=[tub], calendar=calendar, effects=effects, **family)
    sales = bwkopt.run(scenario, "static-lp", runs=1).trace("static-lp").reward
    for own, mean in (sales[::2], 5), (sales[1::2], 15):
        assert own.mean() == pytest.approx(mean, rel=0.03)
        assert own.var() == pytest.approx(mean + 0.2 * mean**2, rel=0.1)


class Cheapest:
    """Always sells at the lowest price, and notes what it is told."""

    events = None

    def start(self, problem):
        Cheapest.events = [problem.calendar]

    def decide(self, turn):
        self.events.append((turn.round, turn.context, turn.remaining[0]))
        return 0

    def observe(self, outcome):
        self.events.append(outcome)


def test_no_stock_is_sold_before_it_arrives_and_what_is_left_is_salvaged():
    resources = [{"name": "tubs", "budget": 20, "salvage": 0.25}]
    deliveries = [{"resource": "tubs", "round": 8, "amount": 400}]
    study = bwkopt.run(ice_cream(resources=resources, deliveries=deliveries), Cheapest, runs=1)
    trace = study.trace("Cheapest")
    used = trace["used.tubs"]
    assert used[:7].sum() == 20
    assert trace.arm[5:7].isna().all()
    assert (used[7:] > 0).all()
    assert study.runs.reward[0] == pytest.approx(1.5 * used.sum() + 0.25 * (420 - used.sum()))
    assert trace.reward.sum() == pytest.approx(study.runs.reward[0])


@pytest.mark.parametrize("batch", [7, "week"])
def test_a_batch_is_decided_before_any_of_its_outcomes(batch):
    calendar = [{"weekend": int(day % 7 > 4), "week": day // 7} for day in range(14)]
    resources = [{"name": "tubs", "budget": 500}]
    scenario = ice_cream(batch=batch, calendar=calendar, resources=resources, calendar_known=False)
    bwkopt.run(scenario, Cheapest, runs=1, jobs=1)
    known, *events = Cheapest.events
    assert known is None
    assert [type(event) is tuple for event in events] == ([True] * 7 + [False] * 7) * 2
    assert [event[1] for event in events[:7]] == calendar[:7]
    assert [event.context for event in events[7:14]] == calendar[:7]
    assert {event[2] for event in events[:7]} == {500}
    assert events[14][2] == 570 - sum(event.sales["tub"] for event in events[7:14])


@pytest.mark.slow
def test_auto_learns_the_features_and_useless_ones_cost_little():
    policies = ["auto", "ts-contextual", "resolve-lp"]
    found = shares(seasonal_shop(7), policies, 6)
    assert found["resolve-lp"] > 0.99
    assert found["auto"] > 0.97
    assert found["auto"] > found["ts-contextual"] > 0.95
    assert shares(seasonal_shop(7, useless=10), "auto", 6)["auto"] > found["auto"] - 0.01


@pytest.mark.parametrize(
    "fields",
    [
        {"form": "linear", "deliveries": 28},
        {"kind": "shelf", "products": 8, "batch": 7},
        {"substitution": 0.4, "products": 6},
    ],
    ids=["another form", "shelf", "substitution"],
)
@pytest.mark.slow
def test_auto_in_other_shops(fields, monkeypatch):
    monkeypatch.setattr("bwkopt.engines.scheduled.planning.COLUMNS", 5_000)
    assert shares(seasonal_shop(8, **fields), "auto", 4)["auto"] > 0.95


def test_auto_saves_stock_for_a_peak_that_it_knows_is_coming():
    """The last fifth of the rounds take 61% of the plan's stock. An even pace would give 20%."""
    peak = (np.arange(200) % 40 == 0) | (np.arange(200) >= 160)
    scenario = ice_cream(
        horizon=200,
        calendar=pd.DataFrame({"peak": peak}),
        effects=[{"feature": "peak", "lift": 1.7}],
        resources=[{"name": "tubs", "budget": 1500}],
        deliveries=[],
        post="all",
        describe_arms=True,
    )
    study = bwkopt.run(scenario, "auto", runs=10, jobs=1)
    at_peak = study.resource_curves.query("resource == 'tubs' and round == 160").iloc[0]
    assert at_peak.unused == pytest.approx(at_peak.planned_unused, rel=0.15)
    assert at_peak.unused > 700


def test_auto_learns_each_stores_level_from_few_rounds():
    rng, stores = np.random.default_rng(0), [f"store {n}" for n in range(30)]
    effects = [{"feature": "store", "value": s, "lift": rng.normal(0, 0.6)} for s in stores]
    calendar = pd.DataFrame({"store": stores * 12})
    scenario = seasonal_shop(9, 6, 360, calendar=calendar, effects=effects, batch=30)
    assert shares(scenario, "auto", 4)["auto"] > 0.96


def test_a_live_agent_decides_alike_as_python_and_compiled_and_across_a_reopening(
    monkeypatch, tmp_path
):
    scenario = seasonal_shop(1, 4, 16, deliveries=7)

    def decisions(store):
        agent, rng, made = bwkopt.Agent(scenario, store=store), np.random.default_rng(0), []
        for day in range(16):
            made.append(agent.decide(context={"warmth": day / 8}))
            for late in reversed(agent.pending) if day % 2 else ():
                sales = {n: min(rng.poisson(6), late.limits.get(n, 99)) for n in late.prices}
                agent.observe(late.id, sales)
            if store and day == 9:
                agent.close()
                agent = bwkopt.Agent(store=store)
        agent.close()
        return made

    with monkeypatch.context() as patch:
        patch.setattr(kernels, "IS_DISABLED", True)
        interpreted = decisions(None)
    monkeypatch.setattr(kernels, "MAX_INTERPRETED_BYTES", -1)
    assert decisions(tmp_path / "shop.db") == interpreted


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    """A shop that always sold at about 4, though its demand hardly minds the price."""
    rng, rows = np.random.default_rng(0), []
    for day in pd.date_range("2024-01-01", periods=60):
        for store, size in ("north", 30), ("south", 60):
            for product in "jam", "tea":
                price = rng.choice([3, 4, 4, 4, 5])
                mean = size * (1 + (day.weekday() > 4)) * (price / 4) ** -1.3 * rng.gamma(20, 0.05)
                rows.append((day, store, product, price, 2.0, rng.poisson(mean)))
    history = pd.DataFrame(rows, columns=["date", "store", "product", "price", "cost", "units"])
    history = history.drop([5, 77])
    result = bwkopt.calibrate("pricing", history, tmp_path_factory.mktemp("fit"), replay=True)
    return history, bwkopt.load(result.replay_path)


def test_as_charged_earns_what_the_history_did_and_the_verdict_compares_with_it(replay):
    history, scenario = replay
    study = bwkopt.run(scenario, ["auto", "as-charged"], runs=8, jobs=1)
    earned = ((history.price - history.cost) * history.units).sum()
    assert study.summary.reward["as-charged"] == pytest.approx(earned, rel=0.02)
    assert study.summary.reward["auto"] > 1.03 * earned
    text = " ".join(study.verdict)
    assert f"The history earned {earned:,.0f}" in text
    assert "auto would have gained" in text
    assert "Allowing for chance and the fit's doubt" in text
    assert "Assumed (cause): Prices were not set at random" in text
    played = study.trace("as-charged").arm
    assert played[0] == "jam at {}, tea at {}".format(*history.price[:2])
    assert "tea" not in played[2]
    assert "tea" not in study.trace("auto").arm[2]


def test_a_replay_is_for_simulation_alone(replay):
    with pytest.raises(bwkopt.InputError, match="replays a history"):
        bwkopt.Agent(replay[1])
    with pytest.raises(bwkopt.InputError, match="cannot be scaled"):
        bwkopt.load(replay[1], scale=2)
    with pytest.raises(bwkopt.InputError, match="it needs a replay"):
        bwkopt.run(ice_cream(), "as-charged")


def test_the_report_draws_the_plan_over_time(tmp_path):
    study = bwkopt.run(ice_cream(), ["resolve-lp", "static-lp"], runs=5, jobs=1)
    curves = study.resource_curves.query("policy == 'static-lp' and resource == 'tubs'")
    assert curves.planned_unused.tolist()[6:8] == pytest.approx([0, 59], abs=0.01)
    assert curves.unused.iloc[6] < 15 < 50 < curves.unused.iloc[7]
    assert "<svg" in study.save(tmp_path).read_text("utf-8")


def test_a_required_product_that_the_plan_leaves_off_is_sold_at_its_least_loss():
    tub = {"name": "tub", "cost": 6, "prices": [2, 4], "mean_demand": [9, 2], "supply": 9}
    cone = {"name": "cone", "prices": [9], "mean_demand": [9]}
    products, shop = [tub | {"required": True}, cone], {"post": "all", "describe_arms": True}
    scenario = ice_cream(products=products, resources=[], deliveries=[], **shop)
    played = bwkopt.run(scenario, "static-lp", runs=1).trace("static-lp").arm
    assert played[0] == "tub at 4, cone at 9"
