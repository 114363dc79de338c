"""UCB-Simplex's variance-aware radii, known prices and pacing."""

import numpy as np
import pytest

import bwkopt
from benchmarks.baselines import one_budget, pricing, regret
from bwkopt import InputError
from bwkopt.core.arms import UNREQUESTED
from bwkopt.policies.registry import prepare
from tests.policies.stepping import SteppedPolicy


def next_lp(options, sales=(80, 60, 30, 10)):
    """The LP of round 401 of 1,000, after 100 pulls of each price, with 70 units left."""
    stepped = SteppedPolicy(pricing("four prices, 0.25", 1000), f"ucb-simplex:{options}")
    for arm, pull in np.ndindex(4, 100):
        stepped.observe(arm, [pull < sales[arm]], tag=UNREQUESTED)
    stepped.state.t, stepped.state.remaining[:] = 400, [70, 600]
    lp = stepped.next_lp()
    return lp.reward + lp.exploration * lp.radius, lp.use - np.outer(lp.eta, lp.radius), lp.budget


def test_known_prices_multiply_the_bounds_on_demand():
    reward, use, budget = next_lp("prices=known,width=0.25,lambda=2")
    demand, radius = np.array([0.8, 0.6, 0.3, 0.1]), 0.25 * np.sqrt(2 * np.log(401) / 100)
    assert reward == pytest.approx([29.9, 34.9, 39.9, 44.9] * (demand + 2 * radius))
    assert use == pytest.approx(np.array([demand - radius, np.ones(4)]))
    assert budget == pytest.approx([0.25, 1])


def test_unknown_prices_share_one_range_of_rewards():
    reward, _, _ = next_lp("radius=kl", sales=(0, 0, 0, 0))
    assert reward == pytest.approx(np.full(4, 44.9 * (1 - 401 ** (-1 / 100))))


def test_pacing_changes_the_budgets_alone():
    paper, paced = next_lp("pace=initial"), next_lp("pace=remaining")
    assert np.array_equal(paper[0], paced[0]) and np.array_equal(paper[1], paced[1])
    assert paced[2] == pytest.approx([70 / 600, 1])


def test_tuning_at_least_halves_the_regret_of_pricing():
    scenario = pricing("four prices, 0.5", 10_000)
    tuned = regret(scenario, "ucb-simplex:radius=kl,prices=known,pace=remaining", runs=10)
    assert tuned[0] < regret(scenario, "ucb-simplex", runs=10)[0] / 2


@pytest.mark.parametrize("radius", ["hoeffding", "kl", "wilson", "bernstein"])
@pytest.mark.slow
def test_every_radius_learns_without_a_horizon(examples, radius):
    policy = f"ucb-simplex:radius={radius},prices=known,pace=remaining"
    for scenario in [one_budget(known_costs=False), bwkopt.load(examples / "custom.toml")]:
        assert regret(bwkopt.load(scenario, scale=10), policy, runs=2)[0] < 6


def test_the_settings_are_reported():
    settings = prepare("ucb-simplex:radius=kl", pricing("rare", 1000)).settings
    assert [settings[key] for key in ["radius", "lambda", "eta"]] == ["kl", 1, 1]


def test_pacing_refuses_a_fixed_artificial_horizon(examples):
    with pytest.raises(InputError, match="artificial horizon"):
        prepare("ucb-simplex:pace=remaining,horizon=500", bwkopt.load(examples / "custom.toml"))
