"""A round's parts, as plain Python: the option LP's solver, the rounding and the demand model."""

import numpy as np
import pytest
from scipy import stats

import bwkopt
from bwkopt.core.arms import new_outcome, set_arm
from bwkopt.core.inventory import new_inventory
from bwkopt.demand.capped_counts import capped_moments
from bwkopt.demand.protocol import Exploration
from bwkopt.demand.structured import structured_model
from bwkopt.engines.described.declared import round_bounds, solve_options
from bwkopt.engines.described.warm import new_decomposition
from bwkopt.runtime.described_state import new_described_state
from tests.described.random_shops import aisle, small_shops

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning", "ignore::RuntimeWarning")


def first_round(scenario):
    problem, means = scenario.problem, scenario.truth.mean_quantities
    inventory, outcome = new_inventory(problem), new_outcome(problem)
    state = new_described_state(problem, inventory, outcome, np.random.default_rng(0))
    inventory.withdraw_arms()
    state.begin_round(0)
    state.write_means(means, means)
    state.pace_on_remaining()
    return state, outcome


def test_the_decomposition_agrees_with_highs():
    solved, scenarios = 0, [scenario for _, scenario in small_shops(1, 150)]
    for scenario in [*scenarios, aisle(30)]:
        state, _ = first_round(scenario)
        lp, found = state.lp, state.solution
        if new_decomposition(lp, found, scenario.problem).solve():
            value, duals = solve_options(lp, "pyomo").value, np.append(found.duals[:-1], 0)
            assert lp.reward @ found.on_offer[0] == pytest.approx(value, rel=1e-7, abs=1e-9)
            bound = duals @ lp.budget + round_bounds(lp, duals, found.space_prices)[0]
            assert bound == pytest.approx(value, rel=1e-7, abs=1e-9)
            solved += 1
        else:
            assert lp.held.any() or lp.min_fill  # Only then may a skipped round be best.
    assert solved > 120


def test_rounding_keeps_each_options_chance_and_never_overfills():
    """Ten of 30 one-unit places are filled in every draw, so no draw needs mending."""
    products = [
        {"name": f"p{j}", "prices": [1, 2], "mean_demand": [1, 1], "units": [1]} for j in range(30)
    ]
    state, outcome = first_round(
        bwkopt.from_tables("shelf", horizon=9, capacity=10, products=products)
    )
    shares, counts = np.random.default_rng(1).uniform(0.2, 1, 60), np.zeros(60)
    shares *= 10 / shares.sum()
    for _ in range(1500):
        state.sample(shares, 0.0)
        assert outcome.size == 10
        counts[outcome.options[:10]] += 1
    assert np.abs((counts - 1500 * shares) / np.sqrt(1500 * shares * (1 - shares))).max() < 3.5


@pytest.mark.parametrize(
    ("mean", "dispersion", "cap"),
    [
        (0.5, 0.001, 1),
        (10, 0.3, 7),
        (10, 0.3, 25),
        (300, 0.001, 320),
        (300, 0.01, 100),
        (3, 20, 2),
        (2, 0.1, 90),
    ],
)
def test_capped_moments_are_those_of_the_negative_binomial(mean, dispersion, cap):
    def sales(at):
        return stats.nbinom.pmf(counts, 1 / dispersion, 1 / (1 + dispersion * at))

    counts = np.arange(5000)
    capped = np.minimum(counts, cap)
    expected = capped @ sales(mean)
    slope = capped @ (sales(mean * 1.0001) - sales(mean / 1.0001)) / 2e-4
    exact = expected, (capped - expected) ** 2 @ sales(mean), slope
    assert capped_moments(mean, dispersion, cap) == pytest.approx(exact, rel=1e-3, abs=1e-6)


def fitted_means(problem, pulls):
    model, outcome = structured_model(problem)(), new_outcome(problem)
    for option, sales in pulls:
        set_arm(outcome, [option])
        outcome.sales[0], outcome.limit[0] = (
            min(sales, problem.items.units[option]),
            problem.items.units[option],
        )
        model.update(outcome)
    for _ in range(20):
        model.refit()
    means = np.zeros(len(problem.columns))
    model.sample(means, Exploration(posterior_scale=0.0), np.random.default_rng(0))
    return means


def test_sales_on_a_small_display_tell_what_a_large_one_sells():
    row = {"prices": [3], "mean_demand": [12], "units": [8, 40], "dispersion": 0.2}
    scenario = bwkopt.from_tables(
        "shelf", horizon=9, capacity=99, demand="negative_binomial", describe_arms=True,
        products=[row | {"name": f"p{j}"} for j in range(5)],
    )  # fmt: skip
    demand = np.random.default_rng(0).negative_binomial(5, 5 / 17, (5, 800))
    means = fitted_means(scenario.problem, ((2 * j, d) for j in range(5) for d in demand[j]))
    assert means.reshape(5, 2).mean(axis=0) == pytest.approx([7.22, 12], rel=0.06)


def test_a_product_seen_at_one_price_takes_its_categorys_elasticity():
    rng, elasticities, prices = (
        np.random.default_rng(0),
        {"steep": 4, "flat": 0.5},
        np.array([2, 3]),
    )
    products = [
        {"name": f"{name}{j}", "category": name, "prices": [2, 3], "units": [500]}
        for name in elasticities
        for j in range(12)
    ]
    problem = bwkopt.from_tables("shelf", horizon=9, capacity=9000, products=products).problem
    true = np.concatenate([60 * (prices / 2) ** -elasticities[row["category"]] for row in products])
    seen = [o for o in range(48) if o not in (1, 25)]
    means = fitted_means(problem, ((o, rng.poisson(true[o])) for o in seen for _ in range(30)))
    assert means[[1, 25]] == pytest.approx(true[[1, 25]], rel=0.2)
