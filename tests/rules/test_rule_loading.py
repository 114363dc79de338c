"""What is refused in the table of constraints and in the rules, and why."""

import numpy as np
import pytest

import bwkopt
from tests.rules.house_rules import HALF, PROMISED, dress, random_fields

FLAWED_ROWS = {
    "selects nothing": {"at_most": 5},
    "has arm and product": {"arm": "dress at 29.9", "product": "dress", "at_most": 5},
    "has no limit": {"product": "dress"},
    "is above `at_most`": {"product": "dress", "at_least": 6, "at_most": 5},
    "Did you mean 'dress'": {"product": "dres", "at_most": 5},
    "no such price. The nearest are 29.9, 34.9": {"product": "dress", "price": 30, "at_most": 5},
    "is not a category": {"category": "hats", "at_most": 5},
    "is not an arm": {"weights": {"dress at 30": 1}, "at_most": 5},
    "no total is below 0": {"product": "dress", "at_most": -1},
    "no whole number of rounds": {"product": "dress", "at_least": 10.2, "at_most": 10.7},
    "is a resource": {"name": "stock", "product": "dress", "at_most": 5},
    "`price` goes with": {"arm": "dress at 29.9", "price": 29.9, "at_most": 5},
}
FLAWED_RULES = {
    "'z' is not a product": {"price_order": [["a", "z"]]},
    "each of them once": {"price_order": [["a", "a"]]},
    "max_price_changes: -1": {"max_price_changes": -1},
    "Did you mean 'markdown_only'": {"markdowns_only": True},
}


@pytest.mark.parametrize(("message", "row"), FLAWED_ROWS.items())
def test_a_flawed_constraint_is_refused(message, row):
    with pytest.raises(bwkopt.InputError, match=f"constraints row 1.*{message}"):
        dress({"name": "rule"} | row)


@pytest.mark.parametrize(("message", "rules"), FLAWED_RULES.items())
def test_a_flawed_rule_is_refused(message, rules):
    with pytest.raises(bwkopt.InputError, match=message):
        bwkopt.from_tables(
            "pricing", **random_fields(np.random.default_rng(0), "pricing"), rules=rules
        )


def test_rules_that_cannot_be_meant_are_refused():
    products = [{"name": "big", "prices": [5, 6]}, {"name": "small", "prices": [2, 3]}]
    shop = {"horizon": 9, "products": products, "post": "all"}
    with pytest.raises(bwkopt.InputError, match="List the cheapest product first"):
        bwkopt.from_tables("pricing", **shop, rules={"price_order": [["big", "small"]]})
    with pytest.raises(bwkopt.InputError, match="each arm has one"):
        bwkopt.from_tables(
            "pricing", **shop | {"post": "one"}, rules={"price_order": [["small", "big"]]}
        )
    shop["products"] = [row | {"required": True} for row in products]
    with pytest.raises(bwkopt.InputError, match="2 products are required"):
        bwkopt.from_tables("pricing", **shop, rules={"max_products": 1})
    with pytest.raises(bwkopt.InputError, match="needs a `horizon`"):
        dress(PROMISED, horizon=None)


def test_scale_multiplies_limits_and_set_reaches_rules():
    overrides = {"constraints.half the time.at_most": 4000, "products.dress.rules.min_hold": 7}
    scenario = bwkopt.load(dress(HALF, PROMISED), overrides=overrides, scale=0.1)
    assert scenario.problem.budgets.tolist() == [250, 400, -50, 1000]
    assert scenario.problem.rules.min_hold.tolist() == [7]


def test_constraints_and_a_products_rules_are_read_from_tables(tmp_path):
    (tmp_path / "rows.csv").write_text(
        "name,product,price,of,at_least,at_most\nband,dress,39.9,,100,5000\nsold,dress,,sales,9,\n"
    )
    (tmp_path / "products.csv").write_text(
        "name,prices,rules.markdown_only,rules.max_step\ndress,39.9,yes,0.1\nhat,5,,\n"
    )
    tables = {"constraints": tmp_path / "rows.csv", "products": tmp_path / "products.csv"}
    problem = bwkopt.from_tables("pricing", horizon=9000, **tables).problem
    assert problem.resources == ("band (at most)", "band (at least)", "sold", "time")
    assert problem.rules.markdown_only.tolist() == [True, False]
