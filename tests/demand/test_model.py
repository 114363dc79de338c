"""`DemandModel`, as a user's policy has it."""

import pickle

import numpy as np
import pytest
from scipy import stats

import bwkopt
from bwkopt import InputError
from bwkopt.demand.model import PRIORS, DemandModel, Observation
from tests.live.small_scenarios import price_list, shelf

PRICES, DEMAND = np.array([[29.9, 34.9, 39.9, 44.9], [0.8, 0.6, 0.3, 0.1]])


class Thompson:
    """`ts-update`, written as a user would."""

    def start(self, problem):
        self.model = DemandModel(problem, prior="independent")

    def decide(self, turn):
        return turn.sample(turn.solve(*self.model.sample(turn.rng)))

    def observe(self, outcome):
        self.model.update(outcome)


@pytest.fixture
def problem(examples):
    return bwkopt.load(examples / "one_product.toml").problem


def sale(problem, arm, units):
    return Observation(arm, PRICES[arm] * units, np.array([units, 1]), {problem.products[0]: units})


def trained(problem, prior, pulls):
    model, rng = DemandModel(problem, prior), np.random.default_rng(0)
    for _, arm in np.ndindex(pulls, 4):
        model.update(sale(problem, arm, float(rng.random() < DEMAND[arm])))
    return model


def drawn_demand(model, count=200):
    rng = np.random.default_rng(1)
    return np.array([model.sample(rng)[1][0] for _ in range(count)])


@pytest.mark.parametrize("on_stockout", ["continue", "reserve"])
@pytest.mark.parametrize("make", [price_list, shelf])
def test_the_independent_prior_makes_the_decisions_of_ts_update(make, on_stockout):
    scenario = bwkopt.load(make(), overrides={"on_stockout": on_stockout})
    study = bwkopt.run(scenario, [Thompson, "ts-update"], runs=1, jobs=1)
    own, built_in = (study.trace(name).arm.fillna("").tolist() for name in study.summary.index)
    assert own == built_in and len(set(own)) > 3


def test_it_makes_those_decisions_live_too():
    agents = [bwkopt.Agent(price_list(flour=400), policy) for policy in (Thompson, "ts-update")]
    for t in range(40):
        own, built_in = (agent.decide() for agent in agents)
        assert own.arm == built_in.arm
        for agent in agents if own.arm else ():
            agent.observe(own.id, {name: t % 3 for name in ("loaf", "roll") if name in own.arm})


@pytest.mark.parametrize("prior", PRIORS)
def test_each_prior_learns_the_demand(problem, prior):
    before, after = (drawn_demand(trained(problem, prior, pulls)) for pulls in (0, 600))
    assert after.mean(axis=0) == pytest.approx(DEMAND, abs=0.06)
    assert (after.std(axis=0) < 0.03).all() and (before.std(axis=0) > 0.1).all()


def test_discounting_gives_the_posterior_of_fewer_observations(problem):
    model = DemandModel(problem, "independent")
    for units in [1, 1, 1, 0] * 4:
        model.update(sale(problem, 0, units))
    model.discount(0.25)
    assert stats.kstest(drawn_demand(model, 1000)[:, 0], stats.beta(4, 2).cdf).pvalue > 0.01


@pytest.mark.parametrize("prior", PRIORS)
def test_a_pickled_model_goes_on_as_the_original_does_and_apart_from_it(problem, prior):
    model = trained(problem, prior, 10)
    drawn_demand(model, 1)
    copy = pickle.loads(pickle.dumps(model))
    for each in (model, copy):
        each.update(sale(problem, 3, 1))
    assert np.array_equal(drawn_demand(model, 5), drawn_demand(copy, 5))
    for _ in range(100):
        copy.update(sale(problem, 3, 1))
    assert drawn_demand(model)[:, 3].mean() < 0.4 < 0.7 < drawn_demand(copy)[:, 3].mean()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda problem: DemandModel("shop.toml"), "'shop.toml' is not a problem"),
        (lambda problem: DemandModel(problem, "shard"), "Did you mean 'shared'"),
        (lambda problem: DemandModel(problem).update(3), "3 is not an outcome"),
        (lambda problem: DemandModel(problem).update(Observation(4, 0, [])), "not an outcome"),
        (lambda problem: DemandModel(problem).update(Observation(0, 0, [])), "lacks the sales"),
        (lambda problem: DemandModel(problem).update(sale(problem, 0, np.nan)), "lacks the sales"),
        (lambda problem: DemandModel(problem).discount(0), "keep: 0 cannot be used"),
        (lambda problem: DemandModel(problem).discount(1.5), "keep: 1.5 cannot be used"),
        (lambda problem: DemandModel(problem).discount(np.nan), "keep: nan cannot be used"),
    ],
)
def test_mistakes_are_named(problem, mistake, message):
    with pytest.raises(InputError, match=message):
        mistake(problem)
