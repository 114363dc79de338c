"""The level of demand stays put while that is steady, and follows it when it moves."""

import numpy as np
import pytest

import bwkopt
from benchmarks import drift as shops
from bwkopt.core.arms import new_outcome
from bwkopt.demand.drift import new_drift


def levels(draws, **fields):
    """The level after each of these sales of one offer."""
    jam = {"name": "jam", "prices": [1]}
    problem = bwkopt.from_tables("pricing", horizon=9, products=[jam], **fields).problem
    drift, outcome, found = new_drift(problem), new_outcome(problem), []
    outcome.limit[0] = np.inf
    for outcome.sales[0] in draws:
        drift.update(outcome)
        found.append(drift.level(0))
    return np.array(found)


@pytest.mark.parametrize(
    ("demand", "draw"),
    [
        ("poisson", lambda rng: rng.poisson(8, 1500)),
        ("poisson", lambda rng: rng.negative_binomial(1, 0.05, 1500)),
        ("poisson", lambda rng: rng.poisson(np.where(rng.random(1500) < 0.01, 100, 3))),
        ("bernoulli", lambda rng: rng.random(3000) < 0.03),
        ("lognormal", lambda rng: rng.lognormal(-5, 0.5, 1500)),
    ],
    ids=["poisson", "geometric", "spikes", "rare sales", "small amounts"],
)
def test_steady_sales_seldom_move_the_level(demand, draw):
    runs = (levels(draw(np.random.default_rng(seed)), demand=demand) for seed in range(5))
    assert sum((run != 1).any() for run in runs) <= 1


@pytest.mark.parametrize("factor", [0.4, 2])
def test_a_jump_is_followed_within_three_weeks(factor):
    means = 10 * np.where(np.arange(200) < 100, 1, factor)
    found = levels(np.random.default_rng(0).poisson(means), demand="poisson")
    assert (found[:100] == 1).all()
    assert found[120:].mean() == pytest.approx(factor, rel=0.25)


def test_after_demand_rises_auto_finds_the_new_best_price():
    """Keeping to the old best price would earn 75% of the bound."""
    world, stock = shops.WORLDS["half as many again come, and mind the price less; ample stock"]
    assert np.mean([shops.share_earned(world, stock, seed, None) for seed in range(10)]) > 86


def test_prices_that_are_played_on_after_a_lucky_start_do_not_pass_for_a_fall():
    jam = {"name": "jam", "prices": list(range(1, 41))}
    problem = bwkopt.from_tables("pricing", horizon=9, products=[jam]).problem
    for seed in range(3):
        drift, outcome, rng = new_drift(problem), new_outcome(problem), np.random.default_rng(seed)
        outcome.limit[0], sales, rounds = np.inf, np.ones(40), np.full(40, 5.0)
        for _ in range(4000):
            outcome.arm = k = int(np.argmax(sales / rounds))
            outcome.sales[0] = rng.random() < 0.1
            sales[k], rounds[k] = sales[k] + outcome.sales[0], rounds[k] + 1
            drift.update(outcome)
        assert not drift.has_moved


def swinging(horizon):
    """Demand is 10 and 40 in turn. Of its last 240 rounds: the present and the lasting mean."""
    jam = {"name": "jam", "prices": [1]}
    shop = bwkopt.from_tables("pricing", horizon=horizon, products=[jam], demand="poisson")
    drift, outcome, means = new_drift(shop.problem), new_outcome(shop.problem), []
    outcome.limit[0] = np.inf
    for outcome.sales[0] in np.random.default_rng(0).poisson(10 + 30 * (np.arange(720) // 60 % 2)):
        drift.update(outcome)
        usual = drift.total[0] / (drift.exposure[0] or 1)
        means.append((usual * drift.level(0), drift.moved(0, usual)))
    return drift, *np.array(means[-240:]).T


def test_stock_is_paced_on_the_mean_of_a_level_that_swings():
    _, present, lasting = swinging(horizon=720)
    assert present.min() < 12 < 36 < present.max()
    assert lasting == pytest.approx(25, rel=0.25)


def test_swings_that_are_short_beside_the_horizon_are_noise():
    drift, *_ = swinging(horizon=5000)
    assert drift.is_dropped
    assert drift.moved(0, 7.0) == 7
