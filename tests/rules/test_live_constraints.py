"""A live agent's constraints: their totals, their changes, and what it says of a shortfall."""

import pytest

import bwkopt
from tests.rules.house_rules import HALF, PROMISED, dress

SALES = {"name": "units", "product": "dress", "of": "sales"}


def play(agent, arm, rounds, sales=1):
    for _ in range(rounds):
        agent.observe(agent.decide(available=[arm]).id, sales)


def test_a_constraint_that_is_added_later_counts_from_the_first_round(tmp_path):
    with bwkopt.Agent(dress(), store=tmp_path / "s.db") as agent:
        play(agent, "dress at 39.9", 3)
        pending = agent.decide(available=["dress at 44.9"])
        with pytest.raises(bwkopt.InputError, match="Report or cancel those first"):
            agent.revise(dress(HALF | {"at_most": 4}))
        agent.cancel(pending.id)
        agent.revise(dress(HALF | {"at_most": 4}))
    with bwkopt.Agent(store=tmp_path / "s.db") as agent:
        play(agent, "dress at 39.9", 1)
        assert agent.decide(available=["dress at 39.9"]).arm is None
        with pytest.raises(bwkopt.InputError, match="is a constraint"):
            agent.restock("half the time", 1)
        with pytest.warns(bwkopt.BwkoptWarning, match="passed by 2"):
            agent.revise(dress(HALF | {"at_most": 2}))
        with pytest.warns(bwkopt.BwkoptWarning, match="lacks 'half the time'"):
            agent.revise(dress())
        assert agent.status().constraints.empty and agent.remaining["stock"] == 2496
        assert agent.decide(available=["dress at 39.9"]).arm == "dress at 39.9"


def test_a_rule_that_is_added_later_starts_from_the_prices_so_far():
    agent = bwkopt.Agent(dress())
    play(agent, "dress at 34.9", 1)
    agent.revise(dress(rules={"markdown_only": True}))
    assert agent.decide(available=["dress at 39.9"]).arm is None
    assert agent.decide().prices["dress"] <= 34.9


def test_sales_past_a_cap_are_recorded_with_a_warning():
    agent = bwkopt.Agent(dress(SALES | {"at_most": 3}, demand="poisson", max_demand=5))
    decision = agent.decide()
    assert decision.limits == {"dress": 3}
    with pytest.warns(bwkopt.BwkoptWarning, match="'units' is passed by 1"):
        agent.observe(decision.id, 4)
    assert agent.status().constraints.total.item() == 4 and agent.decide().arm is None
    assert set(agent.remaining) == {"stock", "time"} and "used.units" not in agent.export()


def test_a_shortfall_is_reported_at_the_end():
    agent = bwkopt.Agent(dress(SALES | {"at_least": 3}, horizon=4))
    play(agent, "dress at 29.9", 3, sales=0)
    with pytest.warns(bwkopt.BwkoptWarning, match="'units' is short by 2"):
        play(agent, "dress at 29.9", 1)
    assert agent.status().to_dict()["constraints"][0]["shortfall"] == 2


def test_a_cancelled_round_does_not_count_towards_a_floor():
    agent = bwkopt.Agent(dress(PROMISED | {"price": 44.9, "at_least": 3}, horizon=8))
    for decision in agent.decide_many(5):
        agent.cancel(decision.id)
    assert {decision.arm for decision in agent.decide_many(3)} == {"dress at 44.9"}


def test_floors_that_no_demand_could_meet_are_refused_without_demand_figures():
    products = [{"name": "dress", "prices": [29.9, 39.9]}]
    with pytest.raises(bwkopt.InputError, match=r"'promised sale' .* and 'other' .* together"):
        rows = PROMISED, PROMISED | {"name": "other", "price": 39.9}
        bwkopt.Agent(dress(*rows, horizon=900, products=products))


def test_max_products_on_a_shelf_follows_the_horizon():
    products = [{"name": name, "prices": [3], "units": [2]} for name in "abc"]
    fields = {"capacity": 6, "describe_arms": True, "rules": {"max_products": 2}}
    agent = bwkopt.Agent(bwkopt.from_tables("shelf", horizon=2, products=products, **fields))
    agent.set_horizon(9)
    assert [len(decision.prices) for decision in agent.decide_many(9)] == [2] * 9


def test_the_commands_take_a_model(cli, tmp_path):
    (tmp_path / "house.py").write_text(
        "def cap(model):\n    model.pulls['dress at 39.9'].setub(50)\n"
    )
    given = "four-prices-tight", "--scale", 0.01, "--model", f"{tmp_path / 'house.py'}:cap"
    assert "at most 50" in cli("run", *given, "--policy", "resolve-lp", "--runs", 2).out
    assert cli("live", "init", tmp_path / "s.db", *given).code == 0
    assert "at most 50" in cli("live", "status", tmp_path / "s.db").out


def test_pending_rounds_count_in_full():
    agent = bwkopt.Agent(
        dress(PROMISED | {"price": 44.9, "at_least": 40}, horizon=100), "resolve-lp"
    )
    assert [decision.arm for decision in agent.decide_many(100)].count("dress at 44.9") == 40
    assert agent.status().constraints.pending.item() == 40


def test_floors_are_judged_by_the_rounds_that_the_agent_has_left():
    agent = bwkopt.Agent(dress(horizon=100))
    agent.set_horizon(600)
    agent.revise(dress(PROMISED, horizon=100))
    with pytest.warns(bwkopt.BwkoptWarning, match="over 499 rounds: .*'promised sale'"):
        agent.set_horizon(499)


def test_a_cancelled_round_that_made_room_is_made_up_first():
    weights = {"dress at 29.9": 1, "dress at 44.9": -3}
    agent = bwkopt.Agent(dress({"name": "ratio", "weights": weights, "at_most": 0}))
    room = agent.decide(available=["dress at 44.9"])
    play(agent, "dress at 29.9", 3)
    agent.cancel(room.id)
    assert agent.decide(available=["dress at 29.9"]).arm is None
