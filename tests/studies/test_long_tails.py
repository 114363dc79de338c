import numpy as np
import pandas as pd
import pytest

import bwkopt
from bwkopt.studies.intervals import compare, estimate, is_order_clear, long_tail_warning
from bwkopt.studies.verdict import study_sentences


@pytest.mark.slow
def test_an_interval_holds_the_mean_or_is_warned_of():
    """One price of nineteen sells far better than its neighbours, and a few runs never find it."""
    prices = np.arange(10, 101, 5.0)
    demand = np.where(prices == 90, 0.3, 1 / (1 + np.exp((prices - 45) / 12)))
    item = {"name": "i", "uses": {"s": 1}, "prices": [*prices], "mean_demand": [*demand]}
    scenario = bwkopt.from_tables(
        "pricing", horizon=1000, resources=[{"name": "s", "budget": 200}], products=[item]
    )
    whole = bwkopt.run(scenario, ["auto"], runs=1500, seed=7)
    regrets = whole.runs.regret.to_numpy()
    for part in regrets.reshape(-1, 30):
        holds = estimate(part).low <= regrets.mean() <= estimate(part).high
        assert holds or long_tail_warning([("auto", part, whole.bound)])
    short = bwkopt.run(scenario, ["auto"], runs=30)
    assert "auto may be too narrow" in short.verdict[-1] == short.to_dict()["warnings"][0]
    assert bwkopt.sweep(scenario, {"scale": [1]}, ["auto"], runs=30).warnings == short.warnings


def test_a_symmetric_sample_of_enough_runs_is_not_warned_of():
    assert not long_tail_warning([("even", np.random.default_rng(0).normal(size=100), 1.0)])


def test_more_runs_are_asked_for_only_where_a_bad_run_could_change_the_order():
    skewed = np.random.default_rng(0).lognormal(size=30)
    assert is_order_clear([skewed + 100, skewed])
    assert not is_order_clear([skewed + 0.1, skewed])
    assert not is_order_clear([skewed])
    (clear,), (in_doubt,) = (long_tail_warning([("a", skewed, 1e3)], c) for c in (True, False))
    assert "too narrow" in clear
    assert ("Confirm" in clear, "Confirm" in in_doubt) == (False, True)


def test_a_gain_that_is_not_the_difference_of_the_rewards_is_explained():
    def verdict(reward):
        columns = {"name": ["a", "b"], "oracle": False, "regret": [1, 11], "reward": [reward, 89]}
        others = dict.fromkeys(["share", "reward_high", "reward_p5"], np.nan)
        pairs = compare({"a": np.ones(30), "b": np.linspace(10, 12, 30)}, 100)
        return " ".join(study_sentences(pd.DataFrame(columns | others, ["a", "b"]), pairs, 30, ""))

    assert "differences in regret" in verdict(98)
    assert "differences in regret" not in verdict(99)
