import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bwkopt
from bwkopt import BwkoptWarning, InputError
from bwkopt.policies import policy_set
from bwkopt.policies.spec import PolicySpec
from bwkopt.reports import pages
from bwkopt.simulation.simulator import Simulator
from bwkopt.studies.grid import parse_vary
from bwkopt.studies.storage.cells import CellStore
from bwkopt.studies.storage.identity import policy_identity

STOCK = "resources.stock.budget"
VARY = {STOCK: [100, 250], "policy.lambda": [1, 3]}
POLICIES = ["ucb-simplex:lambda=2", "resolve-lp"]


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    """Drawing takes longer than these sweeps, and has tests of its own."""
    monkeypatch.setattr(pages, "sweep_page", lambda sweep: "page")


@pytest.fixture
def simulated(monkeypatch):
    """The cells that were simulated. Ctrl-C comes after as many as `simulated.limit`."""
    put = CellStore.put

    class Simulated(list):
        limit = None

    def counted(cells, key, cell):
        put(cells, key, cell)
        keys.append(key)
        if len(keys) == keys.limit:
            raise KeyboardInterrupt

    keys = Simulated()
    monkeypatch.setattr(CellStore, "put", counted)
    return keys


def test_each_cell_is_the_study_of_its_point(shop, simulated):
    table = bwkopt.sweep(shop, {**VARY, "scale": [2]}, POLICIES, runs=4, seed=1).table
    assert (len(table), len(simulated)) == (8, 6)
    scenario = bwkopt.load(shop, overrides={STOCK: 250}, scale=2)
    study = bwkopt.run(scenario, ["ucb-simplex:lambda=3", "resolve-lp"], runs=4, seed=1)
    assert table.bound.iloc[-1] == pytest.approx(17.95 * 1000)
    assert table.regret.tolist()[-2:] == study.summary.regret.tolist()
    assert table.behind.tolist()[-2:] == pytest.approx([0, -study.comparisons.gain.item()])
    assert table.behind_se.iloc[-1] == pytest.approx(study.comparisons.gain_se.item())


def test_a_stopped_sweep_resumes_and_ends_with_the_same_figures(shop, tmp_path, simulated):
    whole = bwkopt.sweep(shop, VARY, POLICIES, runs=3).table.drop(columns="seconds")
    simulated.clear()
    simulated.limit = 2
    with pytest.raises(KeyboardInterrupt):
        bwkopt.sweep(shop, VARY, POLICIES, runs=3, out=tmp_path, force=True)
    resumed = bwkopt.sweep(shop, VARY, POLICIES, runs=3, out=tmp_path, force=True, jobs=1).table
    assert len(simulated) == 6
    pd.testing.assert_frame_equal(resumed.drop(columns="seconds"), whole, check_exact=True)
    saved = pd.read_csv(tmp_path / "sweep.csv")
    pd.testing.assert_frame_equal(saved, resumed, rtol=1e-14)


def test_a_damaged_cell_is_simulated_again(shop, tmp_path, simulated):
    first = bwkopt.sweep(shop, {"scale": [1, 2]}, "static-lp", runs=2, out=tmp_path).table
    cut, edited = (tmp_path / "cells").iterdir()
    cut.write_text(cut.read_text()[:50])
    edited.write_text(edited.read_text().replace('"regret": ', '"regret": 1'))
    with pytest.warns(BwkoptWarning, match="is damaged"):
        again = bwkopt.sweep(shop, {"scale": [1, 2]}, "static-lp", runs=2, out=tmp_path).table
    assert len(simulated) == 4
    assert again.regret.tolist() == first.regret.tolist()


def test_other_results_are_never_mixed_in(shop, tmp_path, policy_file):
    def sweep(scenario=shop, **options):
        policy, out = f"{policy_file}:Fixed", tmp_path / "out"
        return bwkopt.sweep(scenario, {"policy.arm": [2, 3]}, policy, runs=2, out=out, **options)

    old, smaller = sweep().table, bwkopt.load(shop, overrides={STOCK: 20})
    with pytest.raises(InputError, match=r"differ in scenario\. .*--force"):
        sweep(smaller)
    with pytest.raises(InputError, match="differ in seed"):
        sweep(seed=1)
    policy_file.write_text(policy_file.read_text().replace("return self.arm", "return 3"))
    with pytest.raises(InputError, match="differ in policies"):
        sweep()
    assert sweep(smaller, force=True).table.reward.tolist() == pytest.approx([20 * 44.9] * 2)
    assert old.reward.min() > 20 * 44.9
    assert len(list((tmp_path / "out" / "cells").iterdir())) == 2


def test_a_class_is_known_by_its_code_and_state():
    def identity(source, *arguments):
        exec(source, names := {"__name__": "__main__"})
        return policy_identity(PolicySpec.of(names["Mine"](*arguments)))

    source = """
import numpy as np
RATE = 0.5
class Mine:
    def __init__(self, prior): self.prior, self.tags, self.me = np.full(3, prior), {"a", "b"}, self
    def decide(self, turn): return int(np.argmax([RATE * p for p in self.prior]))
"""
    assert identity(source, 1) == identity("\n\n" + source, 1)
    assert identity(source, 1) != identity(source, 2)
    assert identity(source, 1) != identity(source.replace("argmax", "argmin"), 1)
    assert identity(source, 1) != identity(source.replace("0.5", "0.6"), 1)


@pytest.mark.filterwarnings("ignore:.*holds cells from bwkopt")
def test_a_folder_of_format_1_still_resumes(shop, tmp_path, simulated):
    folder = shutil.copytree(Path(__file__).parent / "sweep_format_1", tmp_path / "old")
    (cell,) = (json.loads(path.read_text())["cell"] for path in (folder / "cells").iterdir())
    table = bwkopt.sweep(shop, {"scale": [1, 2]}, "static-lp", runs=3, out=folder).table
    assert [key["fields"] for key in simulated] == [{"scale": 2}]
    assert table.seconds[0] == cell["policy"]["seconds"]


@pytest.mark.filterwarnings("ignore:.*holds cells from bwkopt")
def test_it_resumes_though_the_scenario_s_sources_were_reworded(shop, tmp_path, simulated):
    folder = shutil.copytree(Path(__file__).parent / "sweep_format_1", tmp_path / "old")
    for note in "A note.", "Another note.":
        source = {"figures": "prices", "status": "assumed", "note": note}
        reworded = bwkopt.load(shop, overrides={"sources": [source]})
        bwkopt.sweep(reworded, {"scale": [1, 2]}, "static-lp", runs=3, out=folder)
    assert [key["fields"] for key in simulated] == [{"scale": 2}]


def test_a_cell_of_another_version_and_bound_is_set_aside(examples, tmp_path, simulated):
    """Version 0.1.0 wrote the folder, when `post = "all"` had no arm that leaves a product off."""
    folder = shutil.copytree(Path(__file__).parent / "sweep_fewer_arms", tmp_path / "old")
    before = {path.read_bytes() for path in (folder / "cells").iterdir()}
    scenario, vary = bwkopt.load(examples / "sold_out.toml"), {"resources.hats.budget": [20, 900]}

    def sweep(**options):
        return bwkopt.sweep(scenario, vary, "static-lp", runs=3, **options).table

    with pytest.warns(BwkoptWarning) as caught:
        resumed = sweep(out=folder)
    assert [key["fields"] for key in simulated] == [{"resources.hats.budget": 20}]
    (aside,) = (folder / "cells").glob("*.outdated-1.json")
    said = " ".join(str(warning.message) for warning in caught)
    assert "bound was 5,160" in said and aside.name in said and "unchanged bound are kept" in said
    assert before < {path.read_bytes() for path in (folder / "cells").iterdir()}
    fresh = sweep()
    assert resumed.bound.tolist() == pytest.approx(fresh.bound.tolist())
    assert resumed.regret[0] == fresh.regret[0]
    sweep(out=folder, seed=1, force=True)
    assert aside.read_bytes() in before


def test_the_verdict_explains_a_reward_above_the_bound(shop):
    """A pull earns 1 and, one time in 20, uses 2 of a budget of 3; the last 2 are not paid."""
    outcomes = [
        {"probability": 0.05, "reward": 1, "uses": {"r": 2}},
        {"probability": 0.95, "reward": 1},
    ]
    arms, resources = [{"name": "a", "outcomes": outcomes}], [{"name": "r", "budget": 3}]
    scenario = bwkopt.from_tables("custom", arms=arms, resources=resources)
    result = bwkopt.sweep(scenario, {"scale": [20, 1]}, "static-lp", runs=400, jobs=1)
    study = bwkopt.run(scenario, "static-lp", runs=400, jobs=1)
    assert "earns more than the bound of 30 because" in study.verdict[-1]
    assert result.verdict[1:] == [f"At scale = 1, {study.verdict[-1]}"]
    assert len(bwkopt.sweep(shop, {"scale": [1]}, "static-lp", runs=30).verdict) == 1


def test_the_policies_of_a_point_are_compiled_together(shop, monkeypatch):
    calls = []

    def record(simulator, policies, cores=1):
        calls.append((len(policies), cores))

    monkeypatch.setattr(Simulator, "compile", record)
    bwkopt.sweep(shop, {"scale": [1, 2]}, POLICIES, runs=1, jobs=2)
    assert calls == [(2, 2), (1, 1), (1, 1)] * 2


def test_a_bad_option_of_a_default_is_an_error(shop):
    with pytest.raises(InputError, match="lambda=high"):
        bwkopt.sweep(shop, {"policy.lambda": ["high"]}, runs=1)


def test_a_newer_format_is_refused(shop, tmp_path):
    (tmp_path / "record.json").write_text('{"format": 2, "fingerprint": ""}')
    with pytest.raises(InputError, match="have format 2, and this version reads 1"):
        bwkopt.sweep(shop, {"scale": [1]}, "static-lp", out=tmp_path)


def test_every_point_is_checked_before_any_run(shop, tmp_path, simulated):
    vary = {STOCK: [100, -5], "policy.lambda": [1, "high"], "policy.lamda": [1]}
    with pytest.raises(InputError) as raised:
        bwkopt.sweep(shop, vary, POLICIES, runs=0, out=tmp_path / "out")
    for text in ("runs: 0", "Did you mean 'policy.lambda'", "-5", "lambda=high"):
        assert text in str(raised.value)
    assert not simulated
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "vary",
    [
        {},
        {"scale": 2},
        {"scale": [1, 1.0]},
        {"scale": [float("nan")]},
        {"scale": range(101), "horizon": range(100)},
    ],
)
def test_a_bad_grid_is_refused(shop, vary):
    with pytest.raises(InputError):
        bwkopt.sweep(shop, vary, "static-lp")


def test_a_default_that_does_not_fit_is_left_out(examples, monkeypatch):
    monkeypatch.setattr(policy_set, "DEFAULTS_WITH_SEGMENTS", ("ucb-simplex", "resolve-lp"))
    sweep = bwkopt.sweep(bwkopt.load(examples / "requests.toml"), {"scale": [1, 2]}, runs=1)
    assert sweep.table.policy.tolist() == ["resolve-lp"] * 2
    assert "cannot use segments" in sweep.left_out["ucb-simplex"]


def test_values_are_read_as_in_set():
    read = parse_vary(["scale=1, 2.5,", "on_stockout=stop,continue", "a=[1,2],[3]", 'b="x,y","z"'])
    assert list(read.values()) == [[1, 2.5], ["stop", "continue"], [[1, 2], [3]], ["x,y", "z"]]
    for settings in (["scale"], ["scale=1", "scale=2"], ["a=[1,"]):
        with pytest.raises(InputError):
            parse_vary(settings)


def test_the_command(cli, examples, tmp_path):
    arguments = "sweep", examples / "one_product.toml", "--runs", 1, "--out", tmp_path
    arguments += "--vary", "scale=0.01,0.02", "--vary", "policy.ucb-simplex.lambda=1,3"
    arguments += "--policy", "ucb-simplex"
    rows = json.loads(cli(*arguments, "--json").out, parse_constant=pytest.fail)["table"]
    assert [(row["scale"], row["settings"]["lambda"]) for row in rows] == [
        (scale, value) for scale in (0.01, 0.02) for value in (1, 3)
    ]
    assert "lambda=varies" in cli(*arguments).out
