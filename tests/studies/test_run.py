import json

import numpy as np
import pytest
from scipy import stats

import bwkopt
from bwkopt import InputError
from bwkopt.policies import policy_set
from bwkopt.studies import tracing, verdict
from bwkopt.studies.intervals import estimate


@pytest.fixture(scope="module")
def study(shop):
    return bwkopt.run(shop, ["ucb-simplex", "static-lp", "resolve-lp"], runs=40, seed=3)


def test_a_fixed_price_loses_what_the_duals_say(shop, policy_file):
    """At 44.90 a round earns 4.49 and uses 0.1 dresses. The duals are 37.4 and 0.75."""
    study = bwkopt.run(shop, f"{policy_file}:Fixed:arm=3", runs=5)
    sold = study.runs.reward / 44.9
    gap = 37.4 * 0.1 + 0.75 - 4.49
    assert study.bound == pytest.approx(5050)
    assert study.runs.wrong_arms.to_numpy() == pytest.approx(500 * gap, abs=1e-9)
    assert study.runs.stranded.to_numpy() == pytest.approx(37.4 * (125 - sold))
    assert study.arm_pulls.pulls.tolist() == [0, 0, 0, 500]
    assert study.summary.decisions.item() == 2500
    assert study.resource_curves.shadow_price.isna().all()


def skewed_interval(values):
    student = np.array(stats.ttest_1samp(values, 0).confidence_interval())
    term = abs(stats.skew(values)) * (2 * 1.96**2 + 1) / 6 / len(values) ** 0.5
    return student + np.array([-1, 1]) * term * stats.sem(values)


def test_intervals_allow_for_skewness_and_differences_are_paired(study):
    runs = study.runs.pivot(index="run", columns="policy")
    for name, row in study.summary.iterrows():
        for column in ("reward", "regret"):
            interval = skewed_interval(runs[column][name])
            assert (row[f"{column}_low"], row[f"{column}_high"]) == pytest.approx(interval)
        assert row.share == pytest.approx(row.reward / 5050)
        assert row.reward_p5 == pytest.approx(np.percentile(runs.reward[name], 5))
    assert len(study.comparisons) == 3
    for pair in study.comparisons.itertuples():
        interval = skewed_interval(runs.regret[pair.other] - runs.regret[pair.policy])
        assert (pair.gain_low, pair.gain_high) == pytest.approx(interval)
        assert pair.distinct == (interval[0] > 0)


@pytest.mark.slow
def test_intervals_cover_a_known_truth_about_95_percent_of_the_time():
    """With time alone, the oracle plays the better arm and expects 0.6 × 50 exactly."""
    scenario = bwkopt.from_arrays([0.6, 0.3], [[0.1, 0.1]], [50], horizon=50)
    rewards = bwkopt.run(scenario, "static-lp", runs=2000).runs.reward.to_numpy()
    covered = [e.low <= 30 <= e.high for e in map(estimate, rewards.reshape(200, 10))]
    assert 0.91 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("name", ["one_product.toml", "custom.toml", "requests.toml"])
def test_losses_and_curves_end_at_the_regret(examples, name):
    scenario = bwkopt.load(examples / name, scale=1 if name == "requests.toml" else 0.05)
    study = bwkopt.run(scenario, ["static-lp", "resolve-lp"], runs=10)
    for policy, row in study.summary.iterrows():
        end = study.curves[study.curves.policy == policy].iloc[-1]
        student = stats.t.ppf(0.975, 9) * row.regret_se
        assert end.regret_low == pytest.approx(row.regret - student)
        assert study.losses.lost[study.losses.policy == policy].sum() == pytest.approx(row.regret)
        assert end[["reward", "regret"]].tolist() == pytest.approx(
            row[["reward", "regret"]].tolist()
        )
    assert ("time" in set(study.resource_use.resource)) == (name == "one_product.toml")


def test_an_idle_round_is_lost_at_once(shop):
    class Idle:
        def start(self, problem): ...
        def decide(self, turn): ...
        def observe(self, outcome): ...

    curves = bwkopt.run(shop, Idle, runs=1).curves
    assert curves.regret[:-1].to_numpy() == pytest.approx(0.75 * curves["round"][:-1])
    assert curves.regret.iloc[-1] == pytest.approx(5050)


@pytest.mark.parametrize("chunk", [100_000, 14])
def test_the_trace_is_the_first_run(study, monkeypatch, chunk):
    monkeypatch.setattr(tracing, "CHUNK_SIZE", chunk)
    trace, first = study.trace("ucb-simplex"), study.runs.iloc[0]
    assert trace["round"].tolist() == list(range(1, first.rounds + 1))
    assert trace.reward.sum() == pytest.approx(first.reward)
    assert trace.wrong_arms.sum() == pytest.approx(first.wrong_arms)
    sales = trace[trace["used.stock"] == 1]
    assert sales.reward.to_numpy() == pytest.approx(sales.arm.astype(float))


def test_a_trace_shows_the_segments(examples):
    study = bwkopt.run(bwkopt.load(examples / "requests.toml"), "resolve-lp", runs=1)
    trace = study.trace("resolve-lp")
    sold = trace.dropna(subset="arm")
    assert (sold.arm == "sell " + sold.segment).all()
    assert 0 < trace.segment.isna().mean() < 0.4
    with pytest.raises(InputError, match="Did you mean 'resolve-lp'"):
        study.trace("resolve")


def test_the_verdict_says_when_policies_cannot_be_told_apart(shop, study):
    twins = bwkopt.run(shop, ["ucb-simplex", "ucb-simplex"], runs=3)
    assert twins.verdict[0] == "ucb-simplex and ucb-simplex (2) cannot be told apart in 3 runs."
    assert twins.comparisons.gain.item() == 0
    assert study.verdict[0].startswith("ucb-simplex earns")
    assert "The oracle resolve-lp" in study.verdict[-1]
    oracles = bwkopt.run(shop, ["static-lp", "resolve-lp"], runs=40)
    assert oracles.verdict[0] == "resolve-lp is the best policy."


@pytest.mark.parametrize(
    ("mean", "high", "text"),
    [(1234.567, 1300, "1,235 ± 65"), (0.5, 0.5123, "0.500 ± 0.012"), (7, 7, "7 ± 0")],
)
def test_figures_are_rounded_to_their_intervals(mean, high, text):
    assert verdict.with_margin(mean, high) == text


def test_the_default_policies(shop, examples):
    names = bwkopt.run(shop, runs=2).summary.name.tolist()
    assert names == ["auto", "ucb-simplex", "ts-update", "resolve-lp"]
    names = bwkopt.run(bwkopt.load(examples / "requests.toml"), runs=2).summary.name.tolist()
    assert names == ["auto", "fcfs", "bid-price", "leg-dp", "resolve-lp"]


def test_a_default_that_does_not_fit_is_left_out(examples, monkeypatch, cli):
    monkeypatch.setattr(policy_set, "DEFAULTS_WITH_SEGMENTS", ("ucb-simplex", "resolve-lp"))
    printed = cli("run", examples / "requests.toml", "--runs", 2)
    assert printed.code == 0
    assert "Left out: policy 'ucb-simplex' does not fit" in printed.out
    assert cli("run", examples / "requests.toml", "--policy", "ucb-simplex").code == 2


def test_all_bad_arguments_are_listed_at_once(shop):
    with pytest.raises(InputError) as raised:
        bwkopt.run(shop, ["ucb-simplx", "static-lp:x=1"], runs=0, seed=-1, engine="hot", jobs=1.5)
    words = "runs", "seed", "jobs", "engine 'hot'", "'ucb-simplex'?", "x=1"
    assert all(word in error for word, error in zip(words, raised.value.problems, strict=True))
    for scenario, policies in (("shop.toml", None), (shop, []), (shop, {"auto"}), (shop, 3)):
        with pytest.raises(InputError):
            bwkopt.run(scenario, policies)


def test_one_run_prints_strict_json(cli, examples):
    policies = "--policy", "resolve-lp", "--policy", "ucb-simplex:lambda=3"
    printed = cli("run", examples / "one_product.toml", *policies, "--runs", 1, "--json")
    document = json.loads(printed.out, parse_constant=pytest.fail)
    oracle, learner = document["policies"]
    assert document["bound"] == pytest.approx(101_000)
    assert (oracle["oracle"], learner["oracle"]) == (True, False)
    assert learner["reward_se"] is None
    assert learner["settings"]["lambda"] == 3
    assert learner["audit"]["audited"] > 0


def test_the_terminal_shows_settings_oracles_and_the_audit(cli, examples):
    policies = "--policy", "resolve-lp", "--policy", "ucb-simplex:lambda=3"
    out = cli("run", examples / "one_product.toml", *policies, "--runs", 2, "--scale", 0.1).out
    for text in ("resolve-lp (oracle)", "lambda=3,", "Audit:", "The bound is 10,100", "stranded"):
        assert text in out


def test_progress_goes_to_stderr(shop, capsys):
    bwkopt.run(shop, "static-lp", runs=3, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "3/3" in err


def test_a_failing_policy_shows_its_place(cli, examples, policy_file):
    printed = cli("run", examples / "one_product.toml", "--policy", f"{policy_file}:Broken")
    assert printed.code == 1
    assert 'mine.py", line 24, in decide' in printed.err
    assert "of seed 0" in printed.err


def test_a_range_judged_from_an_unlimited_budget_is_pointed_out(shop, recwarn):
    vast = {"demand": "poisson", "resources.stock.budget": 1e9}
    bwkopt.run(bwkopt.load(shop, overrides={**vast, "max_demand": 5}), "static-lp", runs=1)
    assert not [w for w in recwarn if w.category is bwkopt.BwkoptWarning]
    with pytest.warns(bwkopt.BwkoptWarning, match="'dress' to reach .* Set max_demand"):
        bwkopt.run(bwkopt.load(shop, overrides=vast), "static-lp", runs=1)


def test_an_arm_that_could_be_played_for_hours_is_pointed_out():
    scenario = bwkopt.from_arrays([0.9, 0], [[0.5, 1e-9]], [100])
    with pytest.warns(bwkopt.BwkoptWarning, match="'arm 2' uses almost nothing.* 1,000,000,000"):
        bwkopt.run(scenario, "static-lp", runs=1)
