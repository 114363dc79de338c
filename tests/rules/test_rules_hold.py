"""No rule is broken and no cap passed, whatever the policy and the engine, in runs and live."""

import re

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import bwkopt
from tests.rules.house_rules import (
    HALF,
    PROMISED,
    broken_rules,
    dress,
    random_fields,
    random_rules,
    total,
)

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


class Careless:
    """Picks at random among whatever is in stock, and often skips."""

    def start(self, problem):
        self.options = problem.options

    def decide(self, turn):
        in_stock = np.flatnonzero(turn._runner.in_stock)
        if turn.rng.random() < 0.3 or not len(in_stock):
            return None
        if not len(self.options):
            return turn.rng.choice(in_stock)
        picks = self.options.iloc[turn.rng.permutation(in_stock)].drop_duplicates("product")
        return list(picks.index[:1]) if picks.units.max() < np.inf else list(picks.index[:2])

    def observe(self, outcome):
        pass


def seeds(quick, count):
    return [pytest.param(n, marks=[pytest.mark.slow] * (n >= quick)) for n in range(count)]


def random_case(seed):
    rng = np.random.default_rng([2, seed])
    kind, is_described = ["pricing", "shelf"][seed % 2], bool(seed // 2 % 2)
    cautious = ["ucb-simplex", "semibwk-rrs"][is_described]
    policy = ["auto", "ts-shared", "resolve-lp", Careless, cautious, "static-lp"][seed // 4 % 6]
    fields = random_rules(rng, random_fields(rng, kind, floors=policy != cautious))
    if policy is Careless:  # Stock that its products share would refuse its picks.
        fields["constraints"] = [
            row for row in fields["constraints"] if "at_least" in row or "product" in row
        ]
    fields["on_stockout"] = str(rng.choice(["continue", "reserve"]))
    return rng, fields, policy, bwkopt.from_tables(kind, **fields, describe_arms=is_described)


def prices_in(name):
    return {
        n: float(p)
        for n, p in re.findall(r"(\w) at ([\d.]+)", name if isinstance(name, str) else "")
    }


@pytest.mark.parametrize("seed", seeds(24, 120))
def test_a_run_breaks_no_rule_and_passes_no_cap(seed):
    _, fields, policy, scenario = random_case(seed)
    engine = ["warm", "warm", "pyomo", "warm", "cvxpy"][seed % 5]
    try:
        study = bwkopt.run(scenario, policy, runs=1, engine=engine, seed=seed, jobs=1)
    except bwkopt.InputError as error:
        assert "cannot be met" in str(error)
        return
    trace = study.trace(study.summary.index[0])
    rounds = [(t, prices_in(arm)) for t, arm in zip(trace["round"], trace.arm, strict=True)]
    assert not broken_rules(fields, rounds)
    sold = trace[["used.a", "used.b", "used.c"]].set_axis(list("abc"), axis=1).to_dict("records")
    played = [(prices, sales) for (_, prices), sales in zip(rounds, sold, strict=True)]
    for row, found in zip(fields["constraints"], study.constraints.itertuples(), strict=False):
        assert found.total == total(fields, row, played) <= row.get("at_most", np.inf)
        assert found.shortfall == max(row.get("at_least", 0) - found.total, 0)
        assert any(repr(row["name"]) in text for text in study.warnings) == bool(found.shortfall)


@pytest.mark.parametrize("seed", seeds(16, 72))
def test_a_live_agent_breaks_no_rule_with_late_outcomes_and_reopenings(seed, tmp_path):
    rng, fields, policy, scenario = random_case(seed)
    agent, rounds, played = bwkopt.Agent(scenario, policy, seed, store=tmp_path / "s.db"), [], []

    def settle(decision):
        most = {
            n: min(decision.units.get(n, 3), decision.limits.get(n, 3)) for n in decision.prices
        }
        sales = {name: int(min(rng.poisson(1), top)) for name, top in most.items()}
        agent.observe(decision.id, sales)
        played.append((decision.prices, sales))

    for _ in range(fields["horizon"]):
        decision, event = agent.decide(), rng.random()
        rounds.append((decision.round, decision.prices))
        for own in agent.pending:
            if rng.random() < 0.4:
                settle(own)
        if event < 0.1:
            agent.close()
            agent = bwkopt.Agent(policy=policy, store=tmp_path / "s.db")
        elif event < 0.2:
            agent.restock("a", 1)  # The policy starts afresh.
    for own in agent.pending:
        settle(own)
    assert not broken_rules(fields, rounds)
    for row, found in zip(
        fields["constraints"], agent.status().constraints.itertuples(), strict=False
    ):
        assert found.total == total(fields, row, played) <= row.get("at_most", np.inf)
    agent.close()


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_floors_on_rounds_hold_where_stock_is_ample(seed):
    rng, kind = np.random.default_rng([3, seed]), ["pricing", "shelf"][seed % 2]
    fields = random_fields(rng, kind) | ({"capacity": 4} if kind == "shelf" else {})
    a, b, c = fields["products"] = [row | {"supply": 2000} for row in fields["products"]]
    selections = [(a, 0, 12), (a, 2, 13), (b, 1, 24), (c, 2, 26)]
    fields["constraints"] = [
        {"name": f"c{n}", "product": row["name"], "price": row["prices"][k], "at_least": least}
        for n, (row, k, least) in enumerate(selections)
    ]
    scenario = bwkopt.from_tables(kind, **fields, describe_arms=bool(seed // 2 % 2))
    study = bwkopt.run(scenario, [Careless, "auto", "static-lp"], runs=3, seed=seed, jobs=1)
    assert not study.constraints.runs_short.any()


def test_a_floor_on_rounds_gets_its_stock_before_that_runs_out():
    scenario = bwkopt.load(dress(PROMISED | {"at_least": 2000}, HALF), scale=0.05)
    study = bwkopt.run(scenario, [Careless, "auto", "resolve-lp"], runs=20, jobs=1)
    assert not study.constraints.runs_short.any()
    assert any("Careless" in text and "were changed" in text for text in study.warnings)


@pytest.mark.parametrize("stockout", ["stop", "continue", "reserve"])
def test_a_cap_closes_its_arms_and_the_run_goes_on(stockout):
    caps = [
        HALF | {"price": 29.9, "at_most": 20},
        {**HALF, "name": "n", "price": 34.9, "of": "sales", "at_most": 7},
    ]
    study = bwkopt.run(
        dress(*caps, horizon=300, on_stockout=stockout), ["ucb-simplex", Careless], runs=5, jobs=1
    )
    assert (study.runs["rounds"] == 300).all()
    assert (
        study.constraints.total.tolist()[2:] == [20, 7] and not study.constraints.runs_short.any()
    )


def test_a_forfeited_round_still_counts_towards_a_cap():
    scenario = bwkopt.load(
        bwkopt.from_arrays([0.9, 0.1], [[0.9, 0.0]], [2.5], horizon=50),
        overrides={"constraints": [{"name": "few", "arm": "arm 1", "at_most": 4}]},
    )
    study = bwkopt.run(scenario, Careless, runs=20, jobs=1)
    assert study.constraints.total.item() == study.arm_pulls.pulls.iloc[0] <= 4


def test_the_regret_of_a_constrained_run_is_its_bound_less_its_reward():
    sold = {"name": "volume", "product": "dress", "price": 34.9, "of": "sales", "at_least": 1200}
    scenario = bwkopt.load(dress(PROMISED, HALF, sold, stock=3000), scale=0.05)
    study = bwkopt.run(scenario, ["ts-update", "static-lp"], runs=400, jobs=1)
    for row in study.summary.itertuples():
        assert study.bound - row.reward == pytest.approx(row.regret, abs=4 * row.reward_se)
    assert study.constraints.total.iloc[2] == pytest.approx(60, rel=0.05)


def test_a_policy_that_cannot_honour_a_floor_is_refused_by_name():
    with pytest.raises(bwkopt.InputError, match=r"'ucb-simplex' .* cannot honour 'promised sale'"):
        bwkopt.Agent(dress(PROMISED), "ucb-simplex")
    with pytest.raises(bwkopt.InputError, match="cannot follow a floor"):
        bwkopt.bid_prices(dress(PROMISED))


def test_a_users_policy_sees_the_duals_of_constraints():
    seen = {}

    class Knowing(Careless):
        def decide(self, turn):
            means = np.array([0.8, 0.6, 0.3, 0.1])
            use = [means, [0, 0, 1, 0], [-1, 0, 0, 0], [1] * 4]
            solution = turn.solve(means * [29.9, 34.9, 39.9, 44.9], use)
            seen.update(solution.shadow_prices)
            return turn.sample(solution)

    bwkopt.Agent(dress(HALF, PROMISED), Knowing).decide()
    assert (seen["half the time"], seen["promised sale"]) == pytest.approx((0.9, 3.6))


def test_a_constraint_between_arms_holds_in_every_round_of_runs_sweeps_and_stores(tmp_path):
    model = bwkopt.declare(scenario := bwkopt.load(dress(), scale=0.03))
    model.ratio = pyo.Constraint(expr=model.pulls["dress at 39.9"] <= model.pulls["dress at 44.9"])
    study = bwkopt.run(scenario, ["auto", Careless], runs=2, model=model, jobs=1)
    assert study.bound == pytest.approx(bwkopt.plan(scenario, model=model).value)
    for name in study.summary.index:
        arms = study.trace(name).arm
        assert ((arms == "dress at 39.9").cumsum() <= (arms == "dress at 44.9").cumsum()).all()
    table = bwkopt.sweep(
        scenario, {"scale": [1, 2]}, "resolve-lp", runs=2, model=model, jobs=1
    ).table
    assert table.bound.tolist() == pytest.approx([study.bound, 2 * study.bound])
    bwkopt.Agent(scenario, store=tmp_path / "s.db", model=model).close()
    with bwkopt.Agent(store=tmp_path / "s.db") as agent:
        assert agent.decide(available=["dress at 39.9"]).arm is None
        assert list(agent.status().constraints.name) == ["ratio"]


def test_an_equality_between_arms_is_met_at_the_end_and_added_variables_are_fixed():
    model = bwkopt.declare(scenario := bwkopt.load(dress(stock=9000), scale=0.02), "cvxpy")
    pulls = model.variables["pulls"]
    model.constraints += [pulls[0] == pulls[2], cp.abs(pulls[1] - 30) <= 10]
    with pytest.warns(bwkopt.BwkoptWarning, match="variables are fixed"):
        study = bwkopt.run(scenario, "resolve-lp", runs=5, model=model, jobs=1)
    played = study.arm_pulls.pulls
    assert played[0] == played[2] > 50 and 20 <= played[1] <= 40


def test_rule_costs_pair_the_runs_with_and_without_each_rule(cli, tmp_path):
    scenario = bwkopt.load(dress(HALF, PROMISED, rules={"max_price_changes": 5}), scale=0.1)
    study = bwkopt.run(scenario, "resolve-lp", runs=10, rule_costs=True, jobs=1)
    costs = study.rule_costs.set_index("rule")
    assert costs.bound_cost.to_dict() == pytest.approx(
        {"max_price_changes": 0, "half the time": 67.5, "promised sale": 180}
    )
    free = bwkopt.run(
        bwkopt.load(scenario, overrides={"rules": None}), "resolve-lp", runs=10, jobs=1
    )
    assert costs.cost["max_price_changes"] == pytest.approx(
        (study.summary.regret - free.summary.regret).item()
    )
    assert "The bound ignores max_price_changes" in " ".join(study.verdict)
    page = study.save(tmp_path / "out")
    assert "What each rule costs" in page.read_text() and (page.parent / "rule_costs.csv").exists()
    assert "no rules and no constraints" in cli("run", "four-prices-tight", "--rule-costs").err


def test_auto_plans_its_few_changes_and_its_markdowns():
    """Sampling its mix, as it does without rules, would spend every change within a few rounds."""
    for rules in {"max_price_changes": 5}, {"markdown_only": True}:
        study = bwkopt.run(dress(rules=rules), ["auto", "resolve-lp"], runs=10, jobs=1)
        assert (study.summary.regret < [0.04 * study.bound, 0.005 * study.bound]).all()


@pytest.mark.parametrize(
    ("rules", "rows", "value"),
    [
        ({"max_step": 0.15}, [(29.9, "at_least", 10), (44.9, "at_least", 10)], 2182.77),
        ({"max_price_changes": 1}, [(29.9, "at_least", 10), (44.9, "at_least", 10)], 2197.7),
        ({"max_price_changes": 0}, [(29.9, "at_most", 60)], 2094),
        ({"max_step": 0.15}, [(29.9, "at_most", 10)], 2123.8),
    ],
)
def test_prices_are_posted_in_an_order_that_suits_the_constraints(rules, rows, value):
    """Each value is that of the best order. No step up from 29.9 is within 15%."""
    rows = [
        {"name": f"{p}", "product": "dress", "price": p, side: limit} for p, side, limit in rows
    ]
    study = bwkopt.run(
        dress(*rows, horizon=100, rules=rules), ["resolve-lp", "auto"], runs=20, jobs=1
    )
    known, learnt = study.bound - study.summary.regret
    assert known == pytest.approx(value) and learnt > 0.6 * value
    assert not study.constraints.runs_short.any()
