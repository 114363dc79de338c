import numpy as np
import pytest
from scipy import stats

import bwkopt
from benchmarks import choice_cases
from bwkopt.core.arms import new_outcome, set_arm
from bwkopt.policies.registry import prepare
from bwkopt.simulation.choice_sampler import binomial, choice_tables, new_choice_sampler
from bwkopt.simulation.sampler import demand_tables
from tests.choice.choice_worlds import small_choice_shop
from tests.policies.stepping import SteppedPolicy

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")

ROWS = [{"name": name, "prices": [2], "mean_demand": [mean]} for name, mean in (("a", 6), ("b", 3))]
BARE = [{"name": name, "prices": [2]} for name in "abc"]


def drawn(rounds, **fields):
    """The sales of the first arm, which holds every product, and their means."""
    scenario = bwkopt.from_tables("pricing", post="all", horizon=10, **fields)
    problem, truth = scenario.problem, scenario.truth
    tables = choice_tables(problem, truth, np.zeros(1)), demand_tables(problem, truth)
    sampler = new_choice_sampler(*tables, np.random.default_rng(0), np.zeros(0), 3)
    outcome, sales = new_outcome(problem), []
    set_arm(outcome, [0])
    for t in range(rounds):
        sampler.draw_round(t)
        sampler.draw_sales(outcome)
        sales.append(outcome.sales.copy())
    return np.array(sales), truth.mean_quantities[: len(outcome.sales)]


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.3), (9, 0.85), (400, 0.02)])
def test_binomial_inversion(trials, chance):
    counts = [binomial(trials, chance, (u + 0.5) / 4000) for u in range(4000)]
    shares = np.bincount(np.array(counts, int), minlength=trials + 1) / 4000
    assert shares == pytest.approx(stats.binom.pmf(range(trials + 1), trials, chance), abs=3e-4)


@pytest.mark.parametrize("customers", [1, 8])
def test_counted_customers_buy_once_at_most(customers):
    types = [{"weights": {"a": 3, "b": 2, "c": 1}, "no_purchase": 0.5}]
    sales, means = drawn(3000, products=BARE, customers=customers, customer_types=types)
    assert sales.sum(axis=1).max() == customers
    assert sales.mean(axis=0) == pytest.approx(means, abs=0.025 * customers**0.5)
    assert np.cov(sales.T)[0, 1] == pytest.approx(-means[0] * means[1] / customers, rel=0.15)


def test_thinned_counts_keep_their_family_and_a_shock_keeps_the_means():
    fields = {"demand": "negative_binomial", "dispersion": 0.5, "substitution": 0.7}
    sales, means = drawn(4000, products=ROWS, correlation=0.6, **fields)
    assert means.tolist() == pytest.approx([6, 3])
    assert sales.mean(axis=0) == pytest.approx(means, rel=0.04)
    assert sales.var(axis=0) == pytest.approx(means + 0.5 * means**2, rel=0.1)
    assert 0.4 < np.corrcoef(sales.T)[0, 1] < 0.6


@pytest.mark.parametrize("described", [False, True])
def test_regret_through_the_duals_agrees_with_the_rewards(described):
    rng = np.random.default_rng(4)
    for _ in range(4):
        scenario = bwkopt.from_tables(**small_choice_shop(rng), describe_arms=described)
        study = bwkopt.run(scenario, "resolve-lp", runs=150, jobs=1)
        error = study.runs.reward + study.runs.regret - study.bound
        assert abs(error.mean()) <= 4 * error.sem() + 1e-6
        assert study.summary.regret.iloc[0] <= 0.15 * study.bound + 1e-9


@pytest.mark.parametrize("described", [False, True])
def test_leg_dp_is_near_the_exact_optimum(examples, described):
    scenario = bwkopt.load(examples / "choice.toml", overrides={"describe_arms": described})
    study = bwkopt.run(scenario, ["leg-dp", "bid-price"], runs=500, jobs=1)
    earned = study.bound - study.summary.regret
    assert earned["leg-dp"] == pytest.approx(10822.3, abs=60)
    assert 0.85 * earned["leg-dp"] < earned["bid-price"] < earned["leg-dp"]


def test_the_decompositions_bounds(data_dir):
    for case, scenario in choice_cases.flights(data_dir, "bront_parallel_flights"):
        assert bwkopt.bid_prices(scenario).bound == pytest.approx(
            case["decomposition_bound_computed"], abs=0.5
        )


def test_with_one_leg_and_bookings_of_two_sizes_leg_dp_is_optimal():
    rows = [
        {"name": "single", "prices": [60, 90], "uses": {"seats": 1}},
        {"name": "pair", "prices": [150], "uses": {"seats": 2}},
    ]
    types = [{"weights": {"single": 9, "pair": 30}, "price_slope": 0.02}]
    scenario = bwkopt.from_tables(
        "pricing",
        post="all",
        horizon=12,
        customers=1,
        resources=[{"name": "seats", "budget": 7}],
        products=rows,
        customer_types=types,
    )
    assert bwkopt.bid_prices(scenario).bound == pytest.approx(bwkopt.check(scenario).optimum)


def test_the_last_seat_is_offered_at_every_fare_and_reserved_once():
    rows = [row | {"uses": {"seats": 1}} for row in BARE]
    fields = {"resources": [{"name": "seats", "budget": 1}], "customers": 1, "products": rows}
    types = [{"weights": dict.fromkeys("abc", 0.1)}]
    for described in False, True:
        scenario = bwkopt.from_tables(
            "pricing",
            post="all",
            horizon=1,
            customer_types=types,
            describe_arms=described,
            **fields,
        )
        decision = bwkopt.Agent(scenario, "resolve-lp").decide()
        assert (len(decision.prices), decision.limits, decision.reserved["seats"]) == (3, {}, 1)


def test_mnl_ucbs_bounds_and_epochs():
    scenario = bwkopt.from_tables("pricing", post="all", horizon=50, customers=1, products=BARE)
    agent = bwkopt.Agent(scenario, "mnl-ucb:alpha=2")
    arms = []
    for bought in "a", "a", "b", None, None:
        arms.append((decision := agent.decide()).arm)
        agent.observe(decision.id, {name: float(name == bought) for name in decision.prices})
    assert set(arms) == {"a at 2, b at 2, c at 2"}
    stepped = SteppedPolicy(scenario, "mnl-ucb:alpha=2")
    weights = stepped.runner.policy.weights
    weights.sales[:], weights.epochs[:], weights.epoch = [2, 1, 0], 2, 3.0
    weights.draw(np.random.default_rng(0))
    radius, means = 2 * np.log(3**0.5 * 3 + 1) / 2, np.array([1, 0.5, 0])
    assert weights.drawn.choice.weight == pytest.approx(means + np.sqrt(means * radius) + radius)


@pytest.mark.parametrize("described", [False, True])
def test_the_mnl_bandits_learn_a_logit(described):
    rows = [{"name": f"p{j}", "prices": [price]} for j, price in enumerate([10, 9, 4, 3, 2])]
    types = [{"weights": {row["name"]: 0.5 + 0.1 * j for j, row in enumerate(rows)}}]
    scenario = bwkopt.from_tables(
        "pricing",
        post="all",
        horizon=3000,
        customers=1,
        products=rows,
        customer_types=types,
        describe_arms=described,
    )
    study = bwkopt.run(scenario, ["mnl-ts", "mnl-ucb"], runs=4, jobs=1)
    assert (study.summary.regret < 0.01 * study.bound).all()


@pytest.mark.parametrize(
    ("policy", "fields", "said"),
    [
        ("mnl-ts", {"products": ROWS, "demand": "poisson"}, "one customer a round"),
        ("leg-dp", {"products": ROWS, "customers": 12}, "sell one product at most"),
        ("bid-price", {"products": ROWS, "demand": "poisson", "describe_arms": True}, "who choose"),
    ],
)
def test_policies_that_do_not_fit_say_why(policy, fields, said):
    with pytest.raises(bwkopt.InputError, match=said):
        prepare(policy, bwkopt.from_tables("pricing", post="all", horizon=5, **fields))


@pytest.mark.parametrize("described", [False, True])
def test_each_run_can_draw_its_own_substitution(described):
    fit = {"level_error": 0.1, "rounds": 20}
    rows = [
        row | {"prices": [2, 3], "mean_demand": [6, 3], "supply": 90, "fit": fit} for row in ROWS
    ]
    fields = {"substitution": 0.4, "substitution_error": 0.1, "describe_arms": described}
    scenario = bwkopt.from_tables(
        "pricing",
        post="all",
        horizon=30,
        demand="poisson",
        products=rows,
        draw_demand=True,
        **fields,
    )
    study = bwkopt.run(scenario, ["resolve-lp", "auto"], runs=6, jobs=1)
    assert study.runs.query("policy == 'resolve-lp'").regret.mean() < 0.06 * study.bound
    lost = study.product_losses.groupby("policy").lost.sum()
    assert lost[study.summary.index].tolist() == pytest.approx(study.summary.regret.tolist())


def test_linearised_rounds_settle_under_the_strongest_substitution():
    rows = [
        {"name": "a", "prices": [2, 3, 4], "mean_demand": [9, 6, 3], "supply": 4000},
        {"name": "b", "prices": [3, 5], "mean_demand": [6, 2], "supply": 3000},
        {"name": "c", "prices": [1, 2], "mean_demand": [8, 5], "supply": 6000},
    ]
    fields = {"demand": "poisson", "substitution": 0.95, "describe_arms": True}
    scenario = bwkopt.from_tables("pricing", post="all", horizon=1000, products=rows, **fields)
    study = bwkopt.run(scenario, "resolve-lp", runs=5, jobs=1)
    assert study.summary.regret.iloc[0] < 0.007 * study.bound
