"""Runs that each draw their true demand from a fit's uncertainty."""

import json

import numpy as np
import pytest

import bwkopt
from bwkopt.core.fit import DemandDraws

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


def shop(horizon=300, rounds=0, stock=None, **fields):
    """Both prices are fitted to earn about 40 a round, and either may be much the better."""
    fit = {"price": 2, "elasticity": -1, "elasticity_error": 0.4, "rounds": rounds}
    jam = {"name": "jam", "prices": [2, 4], "mean_demand": [20.1, 10], "fit": fit}
    if stock:
        jam["uses"], fields["resources"] = {"jars": 1}, [{"name": "jars", "budget": stock}]
    return bwkopt.from_tables(
        "pricing", horizon=horizon, demand="poisson", max_demand=40, products=[jam], **fields
    )


class Recorder:
    """Skips every round unless it was given exactly twelve outcomes first."""

    def start(self, problem):
        self.seen = []

    def decide(self, turn):
        return 0 if turn.round == 1 and len(self.seen) == 12 else None

    def observe(self, outcome):
        self.seen.append(outcome)


def test_the_bound_is_the_mean_of_the_drawn_optima():
    study = bwkopt.run(shop(), ["resolve-lp", "fitted-plan"], runs=400, draw_demand=True)
    slopes = np.minimum(0.4 * np.random.default_rng(1).standard_normal(10**6), 1)
    best = 300 * np.maximum(40.2, 40 * 2**slopes).mean()
    assert study.bound == pytest.approx(best, rel=0.025)
    assert study.summary.regret["resolve-lp"] == pytest.approx(0, abs=1e-6)
    assert study.summary.regret["fitted-plan"] == pytest.approx(study.bound - 300 * 40.2)
    assert study.summary.share["resolve-lp"] == pytest.approx(1, abs=0.002)
    assert study.summary.oracle.tolist() == [True, False]


def test_learning_pays_against_the_fitted_plan():
    study = bwkopt.run(shop(rounds=6), runs=40, draw_demand=True)
    assert study.summary.regret["auto"] < 0.3 * study.summary.regret["fitted-plan"]
    assert any("more than the fitted plan unchanged." in sentence for sentence in study.verdict)


def test_regret_through_each_run_s_duals_agrees_with_the_reward():
    study = bwkopt.run(shop(stock=4000), ["auto", "fitted-plan"], runs=200, draw_demand=True)
    for row in study.summary.itertuples():
        assert row.regret == pytest.approx(study.bound - row.reward, abs=0.003 * study.bound)
        assert study.losses[study.losses.policy == row.name].lost.sum() == pytest.approx(row.regret)


def test_without_draws_the_fitted_plan_is_an_oracle_and_no_default():
    assert "fitted-plan" not in bwkopt.run(shop(20), runs=2).summary.index
    assert bwkopt.run(shop(20), "fitted-plan", runs=2).summary.oracle.all()


def test_a_learner_starts_from_as_many_rounds_as_the_history_had_only_with_draws():
    for draws in True, False:
        study = bwkopt.run(shop(5, rounds=12), Recorder, runs=2, draw_demand=draws, jobs=1)
        assert (study.runs.reward > 0).tolist() == [draws] * 2


def test_the_figures_are_the_same_in_other_processes_in_a_trace_and_in_a_sweep():
    scenario = shop(60, rounds=6, draw_demand=True)
    study = bwkopt.run(scenario, "auto", runs=6, jobs=1)
    assert study.trace("auto").reward.sum() == study.runs.reward[0]
    assert bwkopt.run(scenario, "auto", runs=6, jobs=2).runs.equals(study.runs)
    (row,) = bwkopt.sweep(scenario, {"scale": [1]}, "auto", runs=6).rows
    assert (row["bound"], row["regret"]) == (study.bound, study.summary.regret["auto"])


@pytest.mark.parametrize("family", ["bernoulli", "negative_binomial", "lognormal"])
def test_a_draw_keeps_the_family_and_shares_an_error_among_products(family):
    fit = {"price": 1 / np.e, "elasticity": -9, "elasticity_error": 0.2, "shared_error": 0.1}
    products = [{"name": n, "prices": [1], "mean_demand": [0.3], "fit": fit} for n in "ab"]
    scenario = bwkopt.from_tables(
        "pricing", horizon=9, demand=family, dispersion=0.5, cv=0.5, products=products
    )
    draws, rng = (
        DemandDraws(scenario.fit, scenario.problem, scenario.truth),
        np.random.default_rng(0),
    )
    normals = rng.standard_normal((3000, draws.size))
    truth = draws.truth(normals[0])
    table, mean = truth.distributions[0], truth.mean_quantities[0]
    variance = {"bernoulli": mean - mean**2, "negative_binomial": mean + mean**2 / 2}
    assert (table.values - mean) ** 2 @ table.probabilities == pytest.approx(
        variance.get(family, mean**2 / 4), rel=1e-3
    )
    logs = np.log(list(draws.mean_quantities(normals)))
    assert np.exp(logs[0]) == pytest.approx(truth.mean_quantities)
    assert np.cov(logs.T) == pytest.approx(np.array([[0.04, 0.01], [0.01, 0.04]]), abs=0.003)


def test_capped_means_are_near_those_of_the_drawn_tables():
    jam = {"name": "jam", "prices": [2], "mean_demand": [20], "units": [15, 25]}
    products = [jam | {"fit": {"level_error": 0.2}}]
    scenario = bwkopt.from_tables("shelf", horizon=9, capacity=25, products=products)
    draws = DemandDraws(scenario.fit, scenario.problem, scenario.truth)
    normals = np.random.default_rng(0).standard_normal((100, draws.size))
    exact = np.array([draws.truth(row).mean_quantities for row in normals])
    assert np.array(list(draws.mean_quantities(normals))) == pytest.approx(exact, rel=0.005)


def test_the_command_draws_and_refuses_a_scenario_with_no_uncertainty(cli, examples, tmp_path):
    cli("calibrate", "ads", examples / "histories/ads-fee-median.csv", "--out", tmp_path)
    printed = cli("run", tmp_path, "--draw-demand", "--runs", 2, "--scale", 0.02, "--json")
    assert json.loads(printed.out)["policies"][-2]["name"] == "fitted-plan"
    assert "no uncertainty to draw from" in cli("run", "four-prices-tight", "--draw-demand").err
