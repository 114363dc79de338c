import io
import json
import sys

import pandas as pd
import pytest


@pytest.fixture
def live(cli, tmp_path, examples, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "past.csv").write_text("Arm;Dress\n29,9;1\n44,9;0\n")
    arguments = "--policy", "ts-update", "--history", "past.csv", "--set", "horizon=100"
    made = cli("live", "init", "shop.db", examples / "one_product.toml", *arguments)
    assert "2 past outcomes" in made.out
    return lambda command, *rest: cli("live", command, "shop.db", *rest)


def standing(live):
    return json.loads(live("status", "--json").out)


def test_an_export_is_filled_in_and_read_back(live, tmp_path):
    decisions = json.loads(live("decide", "--count", 4, "--json").out)["decisions"]
    assert [decision["id"] for decision in decisions] == [1, 2, 3, 4]
    printed = live("observe", 2, "--sales", "dress=1")
    assert printed.out == "Recorded 1 new outcome. Decisions pending: 3.\n"
    (tmp_path / "twice.csv").write_text("id,dress\n1,0\n1,1\n")
    assert "row 3, decision 1: an earlier row gives dress=0" in live("observe", "twice.csv").err
    live("export", "--out", "week.csv")
    sheet = pd.read_csv(tmp_path / "week.csv")
    sheet["sales.dress"] = [1, 1, 0.5, None]
    sheet.to_excel(tmp_path / "week.xlsx", index=False)
    refused = live("observe", "week.xlsx")
    assert (refused.code, standing(live)["pending"]) == (2, 3)
    assert "row 4, decision 3" in refused.err
    sheet.replace(0.5, 0).to_excel(tmp_path / "week.xlsx", index=False)
    assert json.loads(live("observe", "week.xlsx", "--json").out) == {"recorded": 2}
    earned = sum(float(decision["arm"]) for decision in decisions[:2])
    assert standing(live)["reward"] == pytest.approx(earned)
    assert "Round 4 of 100" in live("status").out


@pytest.mark.filterwarnings("error::bwkopt.errors.BwkoptWarning")
@pytest.mark.parametrize("name", ["dress", "café", "żółć 茶"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_a_redirected_export_is_the_file_that_out_writes(
    cli, tmp_path, examples, monkeypatch, name, encoding
):
    monkeypatch.chdir(tmp_path)
    scenario = (examples / "one_product.toml").read_text("utf-8").replace("dress", name)
    (tmp_path / "shop.toml").write_text(scenario, "utf-8")
    for store in ("shop.db", "twin.db"):
        cli("live", "init", store, "shop.toml", "--policy", "ts-update")
        cli("live", "decide", store)
    cli("live", "observe", "shop.db", 1, "--sales", f"{name}=1")
    cli("live", "export", "shop.db", "--out", "written.csv")
    windows = io.TextIOWrapper(io.BytesIO(), encoding, newline="\r\n")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", windows)
        cli("live", "export", "shop.db")
    assert windows.buffer.getvalue() == (tmp_path / "written.csv").read_bytes()
    (tmp_path / "printed.csv").write_bytes(windows.buffer.getvalue())
    assert "Recorded 1 new" in cli("live", "observe", "twin.db", "printed.csv").out
    again = cli(
        "live", "init", "next.db", "shop.toml", "--policy", "ts-update", "--history", "printed.csv"
    )
    assert "1 past outcome" in again.out


def test_changes(live, examples):
    assert "44.90" in live("decide", "--available", "44.90").out
    for command in ["cancel 1", "wait 3", "restock stock -500", "set-horizon 50", "forget 0.5"]:
        assert live(*command.split()).code == 0
    for command in ["pause 29.90", "pause 34.90", "resume 34.90", "retire 44.90"]:
        live(*command.split())
    revised = live("revise", examples / "one_product.toml", "--set", "products.dress.prices=[50]")
    assert "mean_demand" in revised.err
    status = standing(live)
    assert [row["remaining"] for row in status["resources"]] == [2000, 46]
    assert [row["state"] for row in status["arms"]] == ["paused", "open", "open", "retired"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("init four-prices-tight", "exists already"),
        ("export --out past.csv", "--force"),
        ("export --out shop.db --force", "writes CSV"),
        ("observe 1 --sales dress=two", "NAME=NUMBER"),
        ("observe missing.csv", "no such file"),
        ("decide --count 0", "whole number"),
    ],
)
def test_bad_input_exits_with_2(live, command, message):
    printed = live(*command.split())
    assert printed.code == 2
    assert message in printed.err


def test_backtest(cli, tmp_path, examples):
    rows = [f"{arm},1" for arm in ("29.90", "34.90", "39.90", "44.90")] * 100
    (tmp_path / "log.csv").write_text("\n".join(["tag,dress", *rows]))
    command = "backtest", examples / "one_product.toml", tmp_path / "log.csv", "--runs", 2
    command += "--policy", "ts-update", "--column", "arm=tag"
    result = json.loads(cli(*command, "--json").out)
    assert (result["rows"], result["horizon"], result["policies"][0]["used.stock"]) == (400, 74, 18)
    assert "usable rows" in cli(*command).out


def test_a_history_may_give_products_and_prices_in_place_of_arms(cli, tmp_path, examples):
    past, store = tmp_path / "past.csv", tmp_path / "shop.db"
    command = "live", "init", store, examples / "one_product.toml", "--history", past
    past.write_text("Date,Product,Price,Units sold\n2025-03-01,coat,35,1\n")
    assert "none of the scenario's products, 'dress'" in cli(*command).err
    past.write_text("Date,Product,Price,Units sold\n2025-03-01,dress,$34.90,1\n")
    assert cli(*command).err == ""
    arms = json.loads(cli("live", "status", store, "--json").out)["arms"]
    assert [(a["name"], a["reward"]) for a in arms if a["history"]] == [("34.90", 34.9)]
