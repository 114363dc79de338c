"""The history beside the fit: revenue, held-out periods, shared shocks and the page."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import bwkopt


def test_ta_feng_s_till_lines_calibrate_as_they_are(fitted, data_dir):
    path = data_dir / "tafeng/purchases_110411.csv"
    (result, scenario), lines = fitted("pricing", path), pd.read_csv(path, dtype={"product": str})
    assert result.history_revenue == pytest.approx(lines.revenue.sum(), rel=1e-5)
    assert result.fitted_revenue == pytest.approx(lines.revenue.sum(), rel=0.05)
    costs = (lines.cost / lines.units).groupby(lines["product"]).median()
    found = pd.Series({row["name"]: row["cost"] for row in scenario.document["products"]})
    assert (found / costs).median() == pytest.approx(1, abs=0.01)
    with pytest.warns(bwkopt.BwkoptWarning):
        assert bwkopt.plan(scenario).value < 1.5 * (lines.revenue - lines.cost).sum() * 91 / 120


def test_errors_allow_for_a_shock_that_all_stores_share(fitted, rng):
    """Prices are set for the chain, so forty stores tell little more than one."""
    shape = 60, 30, 40
    product, week, store = np.indices(shape)
    price = np.broadcast_to(rng.uniform(2, 3, (60, 30, 1)).round(2), shape)
    units = rng.poisson(400 / price**2 * rng.gamma(10, 0.1, (60, 30, 1)))
    columns = {"product": product, "week": week, "store": store, "price": price, "units": units}
    found = fitted("pricing", {k: v.ravel() for k, v in columns.items()}, pool=False)[0].estimates
    assert ((found.low < -2) & (found.high > -2)).mean() > 0.85
    assert found.standard_error.mean() == pytest.approx(found.elasticity.std(), rel=0.25)


def test_the_latest_periods_are_held_out(fitted):
    week = np.arange(50)
    table = {"week": week, "price": 2, "units": np.where(week < 40, 100, 130)}
    result, _ = fitted("pricing", pd.DataFrame(table).sample(frac=1, random_state=0))
    assert result.held_out_error == pytest.approx(30)


@pytest.mark.parametrize(
    ("kind", "table", "total"),
    [
        ("auction", {"price": [1, 2, 6], "count": [5, 5, 1]}, 21),
        ("ads", {"ad": ["a", "b"], "impressions": 9000, "clicks": [450, 90], "cpc": [1, 2]}, 630),
        ("procurement", {"price": [1, 2, 3], "offers": 100, "accepted": [20, 50, 80]}, 150),
        ("sensors", {"sensor": "a", "information": [1, 2, 3.5]}, 6.5),
    ],
)
def test_every_kind_is_reconciled(fitted, kind, table, total):
    result, _ = fitted(kind, table)
    assert (result.history_revenue, result.fitted_revenue) == pytest.approx(
        (total, total), rel=0.01
    )


def test_the_command_and_its_json_show_the_reconciliation(cli, examples, tmp_path):
    history = examples / "histories/cancelled-orders-counted.csv"
    command = "calibrate", "pricing", history, "--out", tmp_path, "--force"
    assert "1,200 in the history, and 1,200 by the fit" in cli(*command).out
    document = json.loads(cli(*command, "--json", "--where", "price=20", "--period", "week").out)
    assert (document["history_revenue"], document["fitted_revenue"]) == pytest.approx((400, 400))
    assert document["left_out"] == {"filtered": 4, "cancelled": 4}


def test_the_page_draws_each_product_s_sales_curve_and_band(fitted):
    names = np.repeat(["<script>x</script>", "tea"], 6)
    result, _ = fitted(
        "pricing", {"product": names, "price": [2, 3, 4] * 4, "units": [144, 64, 36] * 4}
    )
    page = result.page.read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
    drawn = re.findall(
        r'"band" points="(.*?)".*?"points" d="(.*?)".*?"curve" points="(.*?)"', page, re.S
    )
    assert len(drawn) == 2
    band, points, curve = (
        np.reshape(re.findall(r"([\d.]+),([\d.]+)", t), (-1, 2)).astype(float) for t in drawn[0]
    )
    assert points[:, 1] == pytest.approx(np.interp(points[:, 0], *curve.T), abs=0.3)
    assert (band[:25, 1] > curve[:, 1]).all() and (band[:24:-1, 1] < curve[:, 1]).all()
