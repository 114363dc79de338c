"""A history must be in one currency, however it is written."""

import pytest

from bwkopt import InputError


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"price": 2, "currency": ["EUR", "usd"]}, "EUR .*usd"),
        ({"price": ["€2", "2 €"], "cost": "$1"}, r"€ .*\$"),
        ({"price": ["C$2", "US$2"]}, r"C\$ .*US\$"),
    ],
)
def test_currencies_that_differ_are_refused(fitted, columns, message):
    with pytest.raises(InputError, match=f"more than one currency: {message}"):
        fitted("pricing", columns | {"units": [3, 4]})


def test_one_currency_may_have_several_signs_or_be_chosen(fitted):
    table = {"price": ["$2", "USD 3", "4", "5 €"], "units": 3, "shop code": list("aaab")}
    assert fitted("pricing", table, where=["shop code=a"])[0].history_revenue == 27
