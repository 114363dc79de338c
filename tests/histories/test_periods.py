"""Rounds, their lengths, and the periods in which nothing sold."""

import numpy as np
import pandas as pd
import pytest

from bwkopt import InputError
from bwkopt.histories.sales.gaps import find_gaps

DAYS = pd.date_range("2024-01-01", periods=140)


def sold(product, days, units=20, price=2.0, **more):
    return pd.DataFrame({"date": days, "product": product, "price": price, "units": units, **more})


def means(scenario):
    return {offer["product"]: offer["mean_demand"] for offer in scenario.document["offers"]}


@pytest.mark.parametrize(
    ("period", "mean", "horizon"), [(None, 20, 91), ("week", 140, 13), ("month", 608.8, 3)]
)
def test_a_round_is_the_period_and_the_horizon_a_season(fitted, period, mean, horizon):
    """The first and the last week and month are only parts of one."""
    result, scenario = fitted("pricing", sold("tea", DAYS[3:-2]), period=period)
    assert means(scenario)["tea"] == pytest.approx(mean, rel=1e-3)
    assert (scenario.document["round_length"], scenario.problem.horizon) == (
        period or "day",
        horizon,
    )
    assert result.history_revenue == 135 * 40


def test_closed_days_are_no_rounds(fitted):
    lines = sold("tea", DAYS[DAYS.day_of_week < 6], units=3, receipt=1)
    assert (means(scenario := fitted("pricing", lines)[1])["tea"], scenario.problem.horizon) == (
        3,
        79,
    )
    assert means(fitted("pricing", lines, period="week")[1])["tea"] == 18


def test_a_lone_slow_seller_has_its_days_of_no_sales(fitted):
    lines = sold("vase", DAYS[[0, 9, 30, 31, 55, 80, 99]], units=1)
    assert means(fitted("pricing", lines)[1])["vase"] == 0.07


def test_products_that_came_or_went_count_only_while_on_sale(fitted):
    parts = [sold("tea", DAYS), sold("new", DAYS[100::2], 4), sold("old", DAYS[:40], 3)]
    parts += [sold("seasonal", DAYS[np.r_[:30, 110:140]], 2), sold("rare", DAYS[[60, 70]], 7)]
    result, scenario = fitted("pricing", pd.concat(parts).assign(receipt=1))
    assert means(scenario) == {"tea": 20, "new": 2, "old": 3, "seasonal": 2, "rare": 0.1}
    assert (
        "first sale: 'new'; after their last sale: 'old'; in a gap between sales: 'seasonal'"
        in result.warnings[0]
    )


def test_a_product_that_came_late_is_stocked_by_what_it_sold(fitted):
    lines = pd.concat([sold("tea", DAYS), sold("new", DAYS[105:], 40)]).assign(receipt=1)
    _, scenario = fitted("pricing", lines, budget_share=1, horizon=140)
    assert list(scenario.problem.budgets) == [35 * 40, 140 * 20, 140]


def test_a_table_that_writes_its_zeros_or_never_nears_one_gets_none(fitted):
    days = DAYS.delete([20, 50, 51])
    steady = pd.concat([sold("tea", DAYS), sold("milk", days, 300)])
    assert means(fitted("pricing", steady)[1])["milk"] == 300
    written = pd.concat([sold("tea", DAYS), sold("jam", days[1:], [0, 2] * 68)])
    assert means(fitted("pricing", written)[1])["jam"] == 1


@pytest.mark.parametrize("choice", [{"only": ["rare"]}, {"where": {"product": "rare"}}])
def test_choosing_a_product_keeps_the_shop_s_calendar(fitted, choice):
    lines = pd.concat([sold("tea", DAYS), sold("rare", DAYS[[60, 70]], 7)])
    assert means(fitted("pricing", lines, **choice)[1]) == {"rare": 0.1}


@pytest.mark.parametrize("side", ["start", "end", "stated"])
def test_periods_of_any_length_are_weighed(fitted, side):
    lengths, prices = np.array([7, 3, 14, 5, 10, 2, 21, 7, 7]), np.resize([2.0, 4.0], 9)
    ends = DAYS[np.cumsum(lengths) - 1]
    dates = ends if side == "end" else ends - pd.to_timedelta(lengths - 1, "D")
    table = sold("tea", dates, 400 * lengths / prices**2, prices)
    table = table.assign(end_date=ends) if side == "stated" else table
    result, _ = fitted(
        "pricing",
        table.iloc[::-1] if side != "end" else table.assign(units=np.r_[300, table.units[1:]]),
    )
    assert result.estimates.elasticity[0] == pytest.approx(-2, abs=1e-3)


def test_a_weekly_market_is_not_a_week_of_sales(fitted):
    days = DAYS[np.r_[0:70:7, 70:80]]
    prices = np.resize([2.0, 4.0], 20)
    assert (
        fitted("pricing", sold("tea", days, 400 / prices**2, prices))[1].document["offers"][0][
            "mean_demand"
        ]
        == 100
    )


@pytest.mark.parametrize(
    ("header", "labels", "length"),
    [
        ("week", ["2024-W51", "2024-W52", "2025-W01", "2025-W02"], "week"),
        ("week", [202451, 202452, 202501, 202502], "week"),
        ("period", ["Week 1", "Week 2", "Week 3", "Week 4"], "week"),
        ("date", ["2024-01-03", "2024-01-10", "2024-01-17", "2024-01-24"], "week"),
        ("month", ["Jan 2024", "Feb 2024", "Mar 2024", "Apr 2024"], "month"),
        ("month", ["January", "February", "March", "April"], "month"),
        ("date", ["2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30"], "month"),
        ("period", [1, 2, 3, 4], None),
    ],
)
def test_periods_are_known_by_their_labels(fitted, header, labels, length):
    result, scenario = fitted(
        "pricing", {header: labels, "price": [2, 4] * 2, "units": [100, 25] * 2}
    )
    assert scenario.document.get("round_length") == length
    assert result.estimates.elasticity[0] == pytest.approx(
        -2, abs=0.08 if length == "month" else 0.005
    )


def test_periods_may_be_the_columns(fitted):
    table = {"item": ["tea"], "price": 2, "Jan 2024": 31, "Feb 2024": 29, "Mar 2024": 31}
    result, scenario = fitted("pricing", table)
    assert (result.history_revenue, means(scenario), scenario.problem.horizon) == (
        182,
        {"tea": 30.44},
        3,
    )


def test_stores_have_rounds_of_their_own_in_totals_and_only_if_asked_in_order_lines(fitted):
    totals = pd.concat(
        [sold("tea", DAYS, units, Filiale=name) for name, units in [("a", 10), ("b", 30)]]
    )
    assert (means(scenario := fitted("pricing", totals)[1]), scenario.problem.horizon) == (
        {"tea": 20},
        182,
    )
    lines = totals.rename(columns={"Filiale": "store"}).assign(receipt=1)
    assert means(fitted("pricing", lines)[1]) == {"tea": 40}
    assert means(fitted("pricing", lines, controls=["store"])[1]) == {"tea": 20}


@pytest.mark.parametrize(("days_at_a_price", "is_warned"), [(2, True), (70, False)])
def test_prices_that_change_between_sales_are_warned_of(fitted, days_at_a_price, is_warned):
    rng = np.random.default_rng(0)
    price = np.repeat(np.resize([2.0, 3.0], 140 // days_at_a_price), days_at_a_price)
    table = sold("jam", DAYS, rng.poisson(2 / price**2), price)
    warnings = fitted("pricing", table[table.units > 0])[0].warnings
    assert any("may be too flat" in warning for warning in warnings) == is_warned


def test_a_day_of_no_sales_has_its_own_controls(fitted):
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=1400)
    price = np.repeat(rng.choice([2.0, 3.0], 50), 28)
    units = rng.poisson(4 / price**2 * np.where(days.day_of_week > 4, 3, 1))
    table = pd.concat([sold("jam", days, units, price), sold("tea", days)])
    table = table.assign(weekday=table.date.dt.day_name())
    whole, _ = fitted("pricing", table, controls=["weekday"])
    result, _ = fitted("pricing", table[table.units > 0], controls=["weekday"])
    assert result.estimates.elasticity[0] == pytest.approx(whole.estimates.elasticity[0], abs=0.1)
    assert result.estimates.held_out_error[0] == pytest.approx(
        whole.estimates.held_out_error[0], rel=0.03
    )


def test_dates_that_could_be_either_way_round_are_said(fitted):
    table = {"date": ["01/03/2024", "02/03/2024", "03/03/2024"], "price": 2, "units": 5}
    assert (
        "2024-03-01 to 2024-03-03. Confirm it with --date-order dmy"
        in fitted("pricing", table)[0].warnings[0]
    )
    assert fitted("pricing", table, date_order="mdy")[1].document["round_length"] == "month"


@pytest.mark.parametrize(
    ("where", "days"),
    [
        (["date>=2024-02-01", "date<2024-02-11"], 10),
        (["till=1", "till=2"], 70),
        (["till!=0"], 105),
        ({"till": [1, 2.0], "staffed": True}, 35),
    ],
)
def test_where_keeps_the_rows_that_meet_it(fitted, where, days):
    table = sold("tea", DAYS, till=np.arange(140) % 4, staffed=["yes", "no"] * 70)
    result, _ = fitted("pricing", table, where=where)
    assert (result.history_revenue, result.left_out) == (40 * days, {"filtered": 140 - days})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": ["product"]}, "write COLUMN=VALUE"),
        ({"where": ["prodcut=tea"]}, "Did you mean 'product'"),
        ({"where": ["product=tee"]}, "no row has that value. Did you mean 'tea'"),
        ({"where": ["date>soon"]}, "takes a number, or a date"),
        ({"where": ["price>9"]}, "no row is left"),
        ({"period": "weak"}, "Did you mean 'week'"),
        ({"period": "week", "columns": {"date": ""}}, "needs each row's date"),
    ],
)
def test_bad_options_name_the_cause(fitted, options, message):
    with pytest.raises(InputError, match=message):
        fitted("pricing", sold("tea", DAYS), **options)


def test_gaps_in_random_sales_are_seldom_taken_for_absences():
    rng = np.random.default_rng(0)
    series, slot = np.nonzero(rng.random((4000, 100)) < rng.uniform(0.05, 0.9, (4000, 1)))
    gaps = find_gaps(series, slot, 0 * slot, 0 * slot + 100)
    assert (gaps.stop - gaps.start).sum() + len(slot) == 100 * len(np.unique(series))
    assert 0 < len(np.unique(series[gaps.neighbour[gaps.is_absence]])) < 0.015 * 4000
