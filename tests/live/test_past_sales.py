"""An agent that starts from a shop's export, and a back-test on one."""

import json

import numpy as np
import pandas as pd
import pytest

import bwkopt

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


def shop(kind="pricing", names=("jam",), prices=(2, 3, 4), units=(), **fields):
    products = [{"name": n, "prices": list(prices), "units": list(units)} for n in names]
    fields = {"horizon": 100, "demand": "poisson", "max_demand": 200} | fields
    return bwkopt.from_tables(kind, products=products, **fields)


def export(names=("jam",), days=300, prices=None):
    """Order lines of one unit, whose daily number has the mean 360 / price²."""
    rng, parts = np.random.default_rng(0), []
    for name in names:
        price = rng.choice(prices, days) if prices else rng.uniform(1.8, 4.4, days).round(2)
        daily = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=days), "price": price})
        parts.append(
            daily.loc[daily.index.repeat(rng.poisson(360 / price**2))].assign(product=name)
        )
    return pd.concat(parts, ignore_index=True).assign(quantity=1)


def learnt(agent):
    arms = agent.status().arms
    return arms[arms.history > 0].set_index("name")


def test_sales_at_any_prices_are_moved_to_the_arms():
    with pytest.warns(bwkopt.BwkoptWarning) as caught:
        agent = bwkopt.Agent(shop(), history=export())
    assert any("at prices that no arm has" in str(warning.message) for warning in caught)
    arms = learnt(agent)
    assert (arms.history.sum(), agent.status().round) == (300, 0)
    assert list(arms.reward) == pytest.approx([180, 120, 90], rel=0.04)
    assert agent.decide().arm == "jam at 2"


@pytest.mark.parametrize(
    "scenario",
    [
        shop(names=["jam", "tea"], post="all"),
        shop(names=["jam", "tea"]),
        shop("shelf", ["jam", "tea"], units=[20, 150], capacity=170),
    ],
)
def test_each_product_s_day_is_learnt_once(scenario):
    seen = []

    class Listener:
        def start(self, problem):
            seen.clear()

        def decide(self, turn):
            return 0

        def observe(self, outcome):
            seen.append(outcome.sales)

    history = export(["JAM", "tea", "other"], 40, prices=[2, 3, 4])
    bwkopt.Agent(scenario, Listener, history=history).decide()
    sales = pd.DataFrame(seen)
    assert sales.count().to_dict() == {"jam": 40, "tea": 40}
    assert (
        sales.sum()[["jam", "tea"]].tolist()
        == history["product"].value_counts()[["JAM", "tea"]].tolist()
    )


def test_a_customer_s_row_stays_a_round_and_is_moved_too():
    rng = np.random.default_rng(0)
    price = rng.choice([1.7, 2.3, 3.6], 6000)
    visits = {"date": "2024-01-01", "price": price, "units": rng.random(6000) < 1.6 / price**2}
    scenario = shop(prices=[2, 4], demand="bernoulli")
    arms = learnt(bwkopt.Agent(scenario, history=pd.DataFrame(visits)))
    assert (arms.history.sum(), list(arms.reward)) == (6000, pytest.approx([0.8, 0.4], rel=0.1))


@pytest.mark.parametrize(
    ("demand", "dropped", "message"),
    [("poisson", "date", "no dates to be added up by"), ("bernoulli", [], "who did not buy")],
)
def test_order_lines_are_never_taken_for_rounds(demand, dropped, message):
    with pytest.raises(bwkopt.InputError, match=message):
        bwkopt.Agent(shop(demand=demand), history=export(days=5).drop(columns=dropped))


def test_rounds_that_share_a_date_and_names_that_differ_by_case_stay_as_they_are():
    rows = [
        {"date": "2024-01-01", "product": n, "price": 2, "units": u}
        for n, u in [("jam", 30), ("Jam", 9)] * 3
    ]
    arms = learnt(bwkopt.Agent(shop(names=["jam", "Jam"]), history=rows))
    assert arms[["history", "reward"]].values.tolist() == [[3, 60], [3, 18]]


def test_a_history_calibrated_by_row_is_learnt_by_row(fitted):
    lines = export(days=5).assign(order=1, quantity=2)
    assert learnt(
        bwkopt.Agent(fitted("pricing", lines, period="row")[1], history=lines)
    ).history.sum() == len(lines)


def test_a_history_far_from_the_prices_is_warned_of():
    history = [{"price": 20, "units": units} for units in (3, 5, 4)]
    with pytest.warns(bwkopt.BwkoptWarning) as caught:
        bwkopt.Agent(shop(), history=history)
    assert any("says little of the scenario's prices" in str(w.message) for w in caught)


def test_the_file_that_was_calibrated_needs_no_options_again(cli, tmp_path):
    lines = export(days=70).rename(columns={"price": "Preis", "quantity": "Menge"})
    lines = pd.concat([lines.assign(Kasse="a"), lines.head(500).assign(Kasse="b")])
    lines.to_csv(path := tmp_path / "sales.csv.gz", index=False)
    options = "--column=price=Preis", "--column=units=Menge", "--where=Kasse=a", "--period=week"
    assert cli("calibrate", "pricing", path, "--out", tmp_path / "shop", *options).code == 0
    store = tmp_path / "shop.db"
    assert (
        "10 past outcomes" in cli("live", "init", store, tmp_path / "shop", "--history", path).out
    )
    arms = json.loads(cli("live", "status", store, "--json").out)["arms"]
    earned = sum(arm["history"] * (arm["reward"] or 0) for arm in arms)
    assert earned == pytest.approx(lines[lines.Kasse == "a"].Preis.sum(), rel=0.1)


@pytest.mark.parametrize(("most", "share"), [(200_000, 1), (4000, 0.1)])
def test_a_report_of_clicks_is_learnt_by_impression(fitted, examples, monkeypatch, most, share):
    monkeypatch.setattr("bwkopt.live.outcomes.past_clicks.MAX_IMPRESSIONS", most)
    report = examples / "histories/ads-total-row-as-exported.csv"
    arms = learnt(bwkopt.Agent(fitted("ads", report)[1], history=report))
    assert list(arms.history) == [10_000 * share, 30_000 * share]
    assert list(arms.reward) == pytest.approx([0.5 * 300 / 10_000, 0.9 * 100 / 30_000])


def test_a_backtest_of_order_lines_is_that_of_their_days_by_arm():
    lines, scenario = export(prices=[2, 3, 4]), shop(horizon=40)
    days = lines.groupby(["date", "price"], as_index=False).quantity.sum()
    by_arm = pd.DataFrame({"arm": days.price.map("jam at {}".format), "sales": days.quantity})
    lapsed = lines.head(900).assign(status="cancelled")
    found = bwkopt.backtest(scenario, pd.concat([lines.assign(status="paid"), lapsed]), runs=3)
    assert found.summary.equals(bwkopt.backtest(scenario, by_arm, runs=3).summary)
    assert "900 that were cancelled" in found.notes[0]


def test_a_backtest_moves_no_sales_to_other_prices():
    with pytest.raises(bwkopt.InputError, match="no round shows the prices of 'jam at 3'"):
        bwkopt.backtest(shop(), export(prices=[2, 3.1, 4]))


def test_where_chooses_the_rows_of_a_table_by_arm():
    rows = [{"arm": "jam at 2", "sales": 5, "note": note} for note in ("web", "web", "shop")]
    assert learnt(bwkopt.Agent(shop(), history=rows, where={"note": "web"})).history.sum() == 2
