"""The limit on passing the LP's value, against closed forms and the exact optimum."""

import json

import numpy as np
import pandas as pd
import pytest

import bwkopt
from bwkopt.simulation.optimum import optimum_of
from bwkopt.studies.above_bound import explanation


def separate_budgets(count, on_stockout="continue", budget=3):
    """Each arm earns 1 a pull and, one time in 20, uses 2 of a budget of its own."""
    arms = [
        {
            "name": f"a{i}",
            "outcomes": [
                {"probability": 0.05, "reward": 1, "uses": {f"r{i}": 2}},
                {"probability": 0.95, "reward": 1},
            ],
        }
        for i in range(count)
    ]
    resources = [{"name": f"r{i}", "budget": budget} for i in range(count)]
    return bwkopt.from_tables("custom", resources=resources, arms=arms, on_stockout=on_stockout)


def test_under_continue_the_excess_accrues_for_each_resource():
    """An arm lasts until its second use, 40 pulls on average, and the last one is forfeited."""
    result = bwkopt.check(separate_budgets(3))
    assert [result.value, result.optimum] == pytest.approx([3 * 30, 3 * 39])
    assert result.max_excess == pytest.approx(3 * 20)
    assert bwkopt.check(separate_budgets(3, "stop")).max_excess == pytest.approx(20)


@pytest.mark.parametrize(("on_stockout", "excess"), [("stop", 1), ("continue", 3)])
def test_the_limit_is_attained(on_stockout, excess):
    """A flip wins 1 or uses 1 of a budget near 0, and that loss is never paid for."""
    arms = [
        {
            "name": name,
            "outcomes": [
                {"probability": 0.5, "reward": 1},
                {"probability": 0.5, "uses": {name: 1}},
            ],
        }
        for name in "abc"
    ]
    resources = [{"name": name, "budget": 1e-6} for name in "abc"]
    scenario = bwkopt.from_tables("custom", resources=resources, arms=arms, on_stockout=on_stockout)
    result = bwkopt.check(scenario)
    assert [result.max_excess, -result.unavoidable] == pytest.approx([excess, excess], abs=1e-4)


def test_the_verdict_says_why_a_policy_passes_the_bound():
    scenario = separate_budgets(20)
    study = bwkopt.run(scenario, ["resolve-lp"], runs=200, jobs=1)
    row, most = study.summary.iloc[0], bwkopt.check(scenario).max_excess
    assert row.reward == pytest.approx(20 * 39, abs=4 * row.reward_se)
    assert [study.bound, most] == pytest.approx([600, 400])
    assert "more than the bound of 600 because" in study.verdict[-1]
    assert "up to 400" in study.verdict[-1]


@pytest.mark.parametrize(
    ("scenario", "low", "words"),
    [
        (lambda: separate_budgets(1), 29, None),
        (lambda: separate_budgets(1), 31, "by chance: its regret"),
        (lambda: bwkopt.load("four-prices-tight"), 101_001, "by chance: in this scenario"),
    ],
)
def test_the_verdict_does_not_blame_stockouts_for_luck(scenario, low, words):
    summary = pd.DataFrame({"reward_low": low, "regret": 2.0, "regret_low": 1.0}, ["lucky"])
    said = explanation(summary, scenario(), optimum_of(scenario()))
    assert [words in sentence for sentence in said] == ([True] if words else [])


def forfeited_outcomes(rng, **fields):
    names = ["a", "b", "c"]
    arms = [
        {
            "name": f"arm {k}",
            "outcomes": [
                {"probability": 0.2, "reward": rng.integers(-3, 3), "uses": {name: 3, other: 1}},
                {"probability": 0.8, "reward": rng.integers(1, 5)},
            ],
        }
        for k, (name, other) in enumerate(rng.permutation(names)[:2].tolist() for _ in range(3))
    ]
    resources = [{"name": name, "budget": rng.integers(1, 5)} for name in names]
    return bwkopt.from_tables("custom", arms=arms, resources=resources, **fields)


def capped_sales(rng, segments=False, **fields):
    """Each arm sells a service that takes no stock, and a lumpy good that takes much."""
    products = [{"name": "service", "demand": "bernoulli"}] + [
        {"name": f"good {k}", "uses": {f"stock {k % 2}": rng.integers(1, 4)}} for k in range(4)
    ]
    offers = [
        {"arm": f"arm {k}", "segment": f"s{k % 2}" if segments else None, **offer}
        for k in range(4)
        for offer in (
            {"product": "service", "price": rng.integers(3, 9), "mean_demand": 0.9},
            {"product": f"good {k}", "price": rng.integers(0, 3), "histogram": "lumpy"},
        )
    ]
    if segments:
        fields |= {
            "horizon": 40,
            "segments": [{"name": f"s{k}", "probability": 0.4} for k in (0, 1)],
        }
    return bwkopt.from_tables(
        "pricing",
        demand="empirical",
        histograms=[{"histogram": "lumpy", "value": v, "weight": w} for v, w in ((0, 4), (6, 1))],
        resources=[{"name": f"stock {i}", "budget": 6 * rng.integers(1, 3)} for i in range(2)],
        products=products,
        offers=offers,
        **fields,
    )


def capped_counts(rng, **fields):
    """Whole units of three sizes come out of one stock, so that it can cap a sale three times."""
    goods = [{"name": f"size {size}", "uses": {"stock": size}} for size in (1, 3, 7)]
    offers = [
        {"arm": good["name"], "product": product, "price": price, "mean_demand": mean}
        for good in goods
        for product, price, mean in (
            ("service", rng.integers(3, 9), 0.5),
            (good["name"], 0, rng.uniform(0.1, 2)),
        )
    ]
    return bwkopt.from_tables(
        "pricing",
        demand="poisson",
        resources=[{"name": "stock", "budget": rng.integers(1, 14)}],
        products=[{"name": "service", "demand": "bernoulli"}, *goods],
        offers=offers,
        **fields,
    )


def capped_requests(rng, **fields):
    return capped_sales(rng, segments=True, **fields)


@pytest.mark.parametrize(
    "build", [forfeited_outcomes, capped_sales, capped_counts, capped_requests]
)
@pytest.mark.parametrize("on_stockout", ["stop", "continue"])
def test_no_exact_optimum_passes_the_limit(build, on_stockout):
    rng, passed = np.random.default_rng(0), 0
    for horizon in [None, 30] * 6:
        result = bwkopt.check(build(rng, horizon=horizon, on_stockout=on_stockout))
        assert -result.unavoidable <= result.max_excess + 1e-9
        passed += result.unavoidable < 0
    assert passed


@pytest.mark.parametrize("on_stockout", ["stop", "continue"])
def test_one_product_an_arm_never_passes_the_lp(on_stockout):
    changes = {"demand": "poisson", "on_stockout": on_stockout}
    result = bwkopt.check(bwkopt.load("four-prices-tight", overrides=changes, scale=0.004))
    assert result.max_excess == 0 and result.optimum < result.value


def test_the_command_gives_the_limit(cli, examples):
    path = examples / "custom.toml"
    most = json.loads(cli("check", path, "--json").out)["max_excess"]
    assert most > 0 and "can expect at most" in cli("check", path).out
    assert "No policy can expect more" in cli("check", examples / "one_product.toml").out
