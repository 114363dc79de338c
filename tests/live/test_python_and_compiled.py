"""A live agent decides the same, bit for bit, whether its policy runs as Python or compiled."""

import numpy as np
import pytest

import bwkopt
from bwkopt.jit import kernels
from bwkopt.policies.registry import POLICIES
from tests.live.small_scenarios import Customers, auction, custom, price_list, sales_within, shelf

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")

ONE_BUDGET = ["omega-ucb", "budgeted-ts", "kube"]
BOOKING = ["bid-price", "leg-dp", "fcfs"]
ONE_CUSTOMER = ["mnl-ucb", "mnl-ts"]
SCHEDULED = ["ts-contextual", "as-charged"]
GENERAL = [name for name in POLICIES if name not in ONE_BUDGET + BOOKING + ONE_CUSTOMER + SCHEDULED]
BY_OFFER = "ucb-simplex:estimates=offers"
GENERAL.append(BY_OFFER)


def decisions(scenario, policy, half_life, keep):
    """Forty rounds. Outcomes come in batches, the latest first, and `forget` is called midway."""
    agent, customers = bwkopt.Agent(scenario, policy, half_life=half_life), Customers(scenario, 0)
    segments, rng, made = scenario.problem.segments, np.random.default_rng(0), []
    for t in range(1, 41):
        made.append(agent.decide(str(rng.choice(segments)) if segments else None))
        for late in reversed(agent.pending) if t % 3 == 0 else ():
            agent.observe(late.id, sales_within(customers.demand_for(late.arm), late.limits))
        if t == 20:
            agent.forget(keep)
    return made


@pytest.fixture
def both_ways(monkeypatch):
    def compare(scenario, policy, half_life=15, keep=0.5):
        with monkeypatch.context() as patch:
            patch.setattr(kernels, "IS_DISABLED", True)
            interpreted = decisions(scenario, policy, half_life, keep)
        with monkeypatch.context() as patch:
            patch.setattr(kernels, "MAX_INTERPRETED_BYTES", -1)
            assert decisions(scenario, policy, half_life, keep) == interpreted
        return [decision.arm for decision in interpreted if decision.arm is not None]

    return compare


@pytest.mark.parametrize("policy", GENERAL)
def test_policies_for_any_budgets(both_ways, policy):
    assert len(both_ways(price_list(flour=400), policy)) > 10


@pytest.mark.parametrize("policy", [*ONE_BUDGET, "auto", "ucb-simplex", BY_OFFER])
def test_policies_for_one_budget(both_ways, policy):
    assert len(both_ways(custom(100, horizon=None, known_uses=policy == "kube"), policy)) > 10


@pytest.mark.parametrize("policy", [*BOOKING, "auto", "ts-fixed"])
def test_policies_for_segments(both_ways, examples, policy):
    assert len(both_ways(bwkopt.load(examples / "requests.toml", scale=0.2), policy)) > 10


@pytest.mark.parametrize("policy", [*ONE_CUSTOMER, "auto", "leg-dp"])
def test_policies_for_one_customer(both_ways, policy):
    rows = [{"name": name, "prices": [2, 3], "supply": 9} for name in "ab"]
    types = [{"weights": {"a": 1, "b": 2}, "price_slope": 0.5}]
    fields = {"post": "all", "horizon": 40, "customers": 1, "customer_types": types}
    assert len(both_ways(bwkopt.from_tables("pricing", products=rows, **fields), policy)) > 10


@pytest.mark.parametrize("make", [shelf, auction, custom])
@pytest.mark.parametrize(
    "policy", ["auto", "ucb-simplex:radius=kl,prices=known,pace=remaining", BY_OFFER]
)
def test_other_kinds(both_ways, make, policy):
    assert len(both_ways(make(), policy)) > 5


@pytest.mark.parametrize("policy", GENERAL)
def test_a_budget_of_zero_and_a_policy_that_forgets_everything(both_ways, policy):
    arms = both_ways(shelf(supply=0), policy, half_life=1e-3, keep=0)
    assert arms and not any("tea" in arm for arm in arms)


@pytest.mark.parametrize(
    "policy",
    [
        "ucb-simplex:width=0",
        "ucb-simplex:lambda=1e12,width=1e6",
        "ucb-resolve:width=0",
        "ucb1:width=0",
        "semibwk-rrs:alpha=0",
        "primal-dual:confidence=0,step=1",
    ],
)
def test_options_at_the_ends_of_their_ranges(both_ways, policy):
    assert len(both_ways(price_list(flour=400), policy, keep=0)) > 10
