"""Small made-up exports, each with one trap and a result that can be worked out by hand."""

import warnings

import pytest

import bwkopt
from bwkopt import InputError


@pytest.fixture
def case(fitted, examples):
    def call(name, kind="pricing", **options):
        return fitted(kind, examples / "histories" / f"{name}.csv", **options)

    return call


def demand(scenario):
    return {(o["product"], o["price"]): o["mean_demand"] for o in scenario.document["offers"]}


@pytest.mark.parametrize(
    ("name", "elasticities", "revenue", "left_out"),
    [
        ("order-lines-not-added", [-3.11], 260, {}),
        ("cancelled-orders-counted", [-2], 1200, {"cancelled": 4}),
        ("returns-refused", [-2], 240, {"no price": 1, "return": 1}),
        ("discount-ignored", [-2], 25_424, {}),
        ("subtotal-rows", [-2], 1342.5, {"total": 6}),
        ("unequal-periods", [-2.05], 2682.5, {}),
        ("name-case-splits", [-2], 1198, {}),
        ("wide-table", [-2, -2], 1806, {}),
    ],
)
def test_the_elasticity_and_the_revenue(case, name, elasticities, revenue, left_out):
    result, _ = case(name)
    assert list(result.estimates.elasticity) == pytest.approx(elasticities, abs=0.03)
    assert (result.history_revenue, result.left_out) == (pytest.approx(revenue), left_out)
    assert result.fitted_revenue == pytest.approx(revenue, rel=0.005)


@pytest.mark.parametrize(
    ("name", "offer", "mean"),
    [
        ("rare-item-sells-daily", ("easel", 400), 3 / 20),
        ("subtotal-rows", ("product", 2), 67.8),
        ("unequal-periods", ("yoghurt", 2), 210 / 7),
    ],
)
def test_the_demand_in_a_round(case, name, offer, mean):
    assert demand(case(name)[1])[offer] == pytest.approx(mean, rel=0.01)


def test_a_named_column_wins_over_a_guessed_one(case):
    _, scenario = case("column-option-ignored", columns={"revenue": "Paid"})
    assert demand(scenario) == {("rake", 10): 144, ("rake", 15): 64, ("rake", 20): 36}


def test_mixed_currencies_are_named(case):
    with pytest.raises(InputError, match=r"\$ \(row 2, .*¥ \(row 4, "):
        case("mixed-currency")


def test_merged_names_are_said(case):
    assert "'RYE LOAF' is 'Rye loaf'" in case("name-case-splits")[0].warnings[0]


def test_one_stock_does_not_close_the_shop(case):
    with warnings.catch_warnings(action="ignore"):
        assert bwkopt.plan(case("one-stock-closes-shop")[1]).value == pytest.approx(7600 / 3)


def test_a_rising_curve_needs_leave_and_the_plan_repeats_the_doubt(case):
    result, scenario = case("rising-demand-planned")
    means = list(demand(scenario).values())
    assert means == sorted(means, reverse=True)
    assert "does not reproduce the history" in result.warnings[-1]
    with pytest.warns(bwkopt.BwkoptWarning) as caught:
        assert any("Demand rises" in warning for warning in bwkopt.plan(scenario).warnings)
    assert any("Demand rises" in str(warning.message) for warning in caught)
    result, _ = case("rising-demand-planned", allow_rising=True)
    assert result.estimates.elasticity[0] == pytest.approx(6.4, abs=0.05)


def test_no_advice_is_given_to_do_what_was_done(case):
    assert not any("--column" in w for w in case("receipt-advice-repeated")[0].warnings)


@pytest.mark.parametrize("name", ["ads-total-row", "ads-total-row-as-exported"])
def test_a_total_is_no_ad(case, name):
    estimates = case(name, "ads")[0].estimates
    assert (list(estimates.ad), estimates.impressions.sum()) == (["Garden hoses", "Lawn seed"], 4e4)


def test_a_fee_is_weighed_by_the_clicks(case):
    boots = case("ads-fee-median", "ads")[1].document["advertisers"][0]
    assert boots["cost_per_click"] == pytest.approx((900 * 0.2 + 3 + 2 * 2.5) / 903, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "rooms", "revenue"),
    [
        ("date-in-three-columns", [2, 2], 325),
        ("hotel-rooms-ignored", [7, 6], 1300),
        ("hotel-status-words", [2, 2], 390),
    ],
)
def test_rooms_by_night(case, name, rooms, revenue):
    result, _ = case(name, "bookings")
    assert (list(result.estimates.rooms_sold), result.history_revenue) == (rooms, revenue)
