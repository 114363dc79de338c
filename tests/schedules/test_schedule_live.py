"""A live agent with features and deliveries."""

import json

import numpy as np
import pandas as pd
import pytest

import bwkopt
from benchmarks.calendars import weekly_profit
from bwkopt.demand.model import Observation
from tests.schedules.small_shops import ice_cream

TUB = {"name": "tub", "cost": 0.5, "uses": {"tubs": 1}, "prices": [2, 3, 4]}
SKIES = [{"sky": ["sun", "rain"][day % 2], "heat": 20} for day in range(14)]


def shop(**changes):
    return ice_cream(**{"products": [TUB], "effects": [], "calendar": SKIES} | changes)


class Listener:
    heard = None

    def start(self, problem):
        Listener.heard = []

    def decide(self, turn):
        return 0

    def observe(self, outcome):
        self.heard.append((outcome.context, outcome.sales["tub"]))


def test_a_late_outcome_is_learnt_with_its_own_rounds_features(tmp_path):
    with bwkopt.Agent(shop(), Listener, store=tmp_path / "s.db") as agent:
        first, second = agent.decide(context={"heat": 31}), agent.decide()
        assert first.context == first.to_dict()["context"] == {"sky": "sun", "heat": 31}
        agent.observe(second.id, 2)
        agent.observe(first.id, 9)
    with bwkopt.Agent(policy=Listener, store=tmp_path / "s.db") as agent:
        agent.decide()
    assert Listener.heard == [({"sky": "rain", "heat": 20}, 2), ({"sky": "sun", "heat": 31}, 9)]


@pytest.mark.parametrize(
    ("context", "words"),
    [
        ({"sky": "snow"}, "'snow' is in no row of the calendar"),
        ({"heat": "warm"}, "'warm' is not a number"),
        ({"heat": None}, "is not a number"),
        ({"heet": 3}, "Did you mean 'heat'"),
        (["sun"], "is not a dict of features"),
    ],
)
def test_a_bad_context_is_refused_and_changes_nothing(context, words):
    agent = bwkopt.Agent(shop(), Listener)
    with pytest.raises(bwkopt.InputError, match=words):
        agent.decide(context=context)
    assert agent.decide().id == 1


def test_a_context_needs_a_calendar():
    with pytest.raises(bwkopt.InputError, match="the scenario has no calendar"):
        bwkopt.Agent(shop(calendar=[]), Listener).decide(context={"sky": "sun"})


def test_features_that_are_known_only_on_the_day_are_asked_for():
    agent = bwkopt.Agent(shop(calendar=SKIES[:2], calendar_known=False), Listener)
    agent.wait(2)
    with pytest.raises(bwkopt.InputError, match="Round 3 has no 'heat'"):
        agent.decide(context={"sky": "rain"})
    assert agent.decide(context={"sky": "rain", "heat": 5}).round == 3


def test_the_calendar_is_extended_before_the_horizon_is(cli, tmp_path):
    store = tmp_path / "s.db"
    bwkopt.Agent(shop(), store=store).close()
    assert "The calendar has 14 rows" in cli("live", "set-horizon", store, 15).err
    (tmp_path / "more.csv").write_text("sky,heat\nsnow,\n")
    assert (
        "more.csv, row 2, heat: it is missing"
        in cli("live", "extend", store, tmp_path / "more.csv").err
    )
    (tmp_path / "more.csv").write_text("sky,heat\nsnow,-3\n")
    assert "15 rows" in cli("live", "extend", store, tmp_path / "more.csv").out
    assert cli("live", "set-horizon", store, 15).code == cli("live", "wait", store, 14).code == 0
    printed = cli("live", "decide", store, "--context", "heat=-1.5", "--json").out
    assert json.loads(printed)["decisions"][0]["context"] == {"sky": "snow", "heat": -1.5}


def test_a_delivery_comes_with_its_round_and_only_once(tmp_path):
    with bwkopt.Agent(shop(max_demand=40), Listener, store=tmp_path / "s.db") as agent:
        agent.observe(agent.decide().id, 40)
        assert [decision.arm for decision in agent.decide_many(6)] == [None] * 6
        assert (agent.remaining["tubs"], agent.done) == (0, False)
        assert agent.decide().arm == "tub at 2"
        later = [{"resource": "tubs", "round": r, "amount": 70} for r in (8, 10)]
        agent.revise(shop(max_demand=40, deliveries=later))
    with bwkopt.Agent(store=tmp_path / "s.db") as agent:
        assert agent.remaining["tubs"] == 70
        agent.wait(3)
        assert agent.remaining["tubs"] == 140
        assert agent.status().resources.budget[0] == 180


def test_stated_deliveries_earn_what_stock_up_front_nearly_would():
    assert np.mean([weekly_profit(seed, is_stated=True) for seed in range(15)]) > 2200


def test_a_salvage_value_keeps_stock_from_being_sold_below_it():
    resources = [{"name": "tubs", "budget": 900, "salvage": 2.6}]
    agent = bwkopt.Agent(shop(calendar=[], resources=resources))
    decision = agent.decide()
    assert decision.arm == "tub at 4"
    assert decision.reason.shadow_prices["tubs"] == 2.6
    agent.observe(decision.id, 2)
    assert agent.status().reward == 7


def test_a_history_is_learnt_with_its_features():
    days = pd.date_range("2025-03-01", periods=4)
    history = pd.DataFrame({"date": days, "price": 2, "units": [5, 6, 7, 8]})
    calendar = [{"date": "2025-06-01", "sky": "sun"}] * 14
    with pytest.warns(bwkopt.BwkoptWarning, match="does not give the calendar's 'sky'"):
        agent = bwkopt.Agent(shop(calendar=calendar), Listener, history=history)
    agent.decide()
    assert Listener.heard == [({"date": f"2025-03-0{n}"}, 4 + n) for n in range(1, 5)]


def test_a_users_demand_model_gives_the_means_of_a_context():
    model, rng = bwkopt.DemandModel(shop().problem), np.random.default_rng(0)
    sales = rng.poisson([20, 5], (30, 2))
    for day, sold in enumerate(sales.ravel()):
        model.update(Observation(1, 0.0, np.zeros(2), {"tub": sold}, {}, SKIES[day % 2]))
    for context, mean in zip(SKIES, sales.mean(axis=0), strict=False):
        uses = [model.sample(rng, context)[1][0, 1] for _ in range(30)]
        assert np.mean(uses) == pytest.approx(mean, rel=0.07)
