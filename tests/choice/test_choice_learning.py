import numpy as np
import pandas as pd
import pytest

import bwkopt
from benchmarks.choice_suite import category, hub_network
from benchmarks.juice_world import JuiceWorld
from bwkopt.demand import round_log
from bwkopt.policies.registry import prepare
from bwkopt.simulation.simulator import NEVER, Replication, Simulator
from tests.choice.choice_worlds import mean_demand

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


def share_earned(scenario, policy="auto", runs=6, **options):
    study = bwkopt.run(scenario, policy, runs=runs, jobs=1, **options)
    return 1 - study.summary.regret.iloc[0] / study.bound


def learnt(scenario):
    run = Replication(Simulator(scenario), prepare("auto", scenario), "warm")
    run.advance(NEVER)
    return run.runner.policy.demand.model


@pytest.mark.parametrize("form", ["logit", "independent", "shelf", "customers", "two"])
def test_auto_earns_97_percent_of_a_categorys_bound(form):
    assert np.mean([share_earned(category(form, seed)) for seed in (50, 51)]) > 0.97


def test_ignoring_substitution_costs_much_more():
    scenario = category("logit", 50)
    assert 1 - share_earned(scenario, "ts-shared") > 2 * (1 - share_earned(scenario))


def test_it_tells_which_category_substitutes_and_finds_the_shock():
    form = learnt(category("two", 52, horizon=3000)).form
    assert form.posterior.mean[0] > 0.25 and form.posterior.mean[1] < 0.1
    assert 0.2 < form.noise < 0.95


def test_auto_learns_a_network_of_hidden_types_without_being_told_of_one_customer():
    assert share_earned(hub_network(50, told=False), runs=2) > 0.95


def test_sales_of_two_products_in_a_round_rule_out_one_customer():
    rows = [{"name": f"p{j}", "prices": [1, 2], "mean_demand": [0.2, 0.08]} for j in range(4)]
    fields = {"post": "all", "horizon": 600, "products": rows, "describe_arms": True}
    assert not learnt(bwkopt.from_tables("pricing", **fields)).form.has_one_customer
    assert learnt(hub_network(50, horizon=600, told=False)).form.has_one_customer


@pytest.mark.slow
def test_a_world_of_constant_cross_elasticities(data_dir):
    worlds = [JuiceWorld(data_dir, seed, shuffled=True) for seed in (50, 51)]
    assert np.mean([world.play("auto") / world.bound() for world in worlds]) > 0.97


def test_it_still_learns_when_its_log_overflows(monkeypatch):
    monkeypatch.setattr(round_log, "MOST_ROWS", 64)
    monkeypatch.setattr(round_log, "LEAST_ROWS", 64)
    scenario = category("logit", 50)
    assert learnt(scenario).log.rows == 64
    assert share_earned(scenario) > 0.95


def test_the_engines_agree_on_linearised_rounds():
    scenario = category("logit", 50, products=6, horizon=25)
    shares = [share_earned(scenario, "resolve-lp", 2, engine=e) for e in ("warm", "pyomo", "cvxpy")]
    assert shares == pytest.approx([shares[0]] * 3, abs=0.01)


def no_demand(scenario):
    document = dict(scenario.document)
    rows = [{k: v for k, v in row.items() if k != "mean_demand"} for row in document["products"]]
    return bwkopt.from_tables(
        "pricing",
        post="all",
        horizon=document["horizon"],
        demand="poisson",
        products=rows,
        describe_arms=True,
    )


def test_a_live_agent_learns_substitution_from_a_history_and_keeps_it_in_its_store(tmp_path):
    world, rng = category("logit", 50, products=8), np.random.default_rng(0)
    rows = []
    for day in pd.date_range("2024-01-01", periods=400):
        prices = {row["name"]: rng.choice(row["prices"]) for row in world.document["products"]}
        sales = mean_demand(world.document, prices)
        rows += [(day, name, price, rng.poisson(sales[name])) for name, price in prices.items()]
    history = pd.DataFrame(rows, columns=["date", "product", "price", "units"])

    def rewards(agent):
        costs = {row["name"]: row["cost"] for row in world.document["products"]}
        for _ in range(6):
            decision = agent.decide()
            sales = mean_demand(world.document, decision.prices)
            agent.observe(decision.id, {name: round(units) for name, units in sales.items()})
            yield sum(
                (decision.prices[name] - costs[name]) * units for name, units in sales.items()
            )

    with bwkopt.Agent(no_demand(world), history=history, store=tmp_path / "shop.db") as agent:
        earned = list(rewards(agent))
    with bwkopt.Agent(store=tmp_path / "shop.db") as agent:
        earned += rewards(agent)
    unbroken = bwkopt.Agent(no_demand(world), history=history)
    assert earned == [*rewards(unbroken), *rewards(unbroken)]
    assert np.mean(earned) > 0.95 * bwkopt.plan(world).value / world.problem.horizon


def test_a_history_of_choices_is_learnt_by_occasion():
    rng, rows = np.random.default_rng(0), []
    for occasion in range(60):
        offered = [name for name in "ab" if rng.random() < 0.7]
        rows += [
            (occasion, name, 2.0, float(name == offered[0] and occasion % 2)) for name in offered
        ]
    history = pd.DataFrame(rows, columns=["occasion", "product", "price", "units"])
    products = [{"name": name, "prices": [2]} for name in "ab"]
    scenario = bwkopt.from_tables("pricing", post="all", horizon=9, customers=1, products=products)
    told = []

    class Listener:
        def start(self, problem): ...
        def decide(self, turn): ...
        def observe(self, outcome):
            told.append(outcome.sales)

    bwkopt.Agent(scenario, Listener, history=history).decide()
    by_occasion = history.groupby("occasion")
    expected = [dict(zip(own["product"], own.units, strict=True)) for _, own in by_occasion]
    assert sorted(map(str, told)) == sorted(map(str, expected))
    with pytest.raises(bwkopt.InputError, match="Add a column `occasion`"):
        bwkopt.Agent(scenario, history=history.drop(columns="occasion"))


def test_a_users_model_warns_that_described_means_ignore_rivals():
    products = [{"name": name, "prices": [2]} for name in "ab"]
    fields = {"post": "all", "horizon": 9, "customers": 1, "describe_arms": True}
    model = bwkopt.DemandModel(bwkopt.from_tables("pricing", products=products, **fields).problem)
    rng = np.random.default_rng(0)
    with pytest.warns(bwkopt.BwkoptWarning, match="take sales from one another"):
        for _ in range(30):
            model.sample(rng)
