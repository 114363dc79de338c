"""One shop's sales in the layouts of several systems. Each must give the plain table's scenario."""

import numpy as np
import pandas as pd
import pytest

from bwkopt import InputError

LIST_PRICES = {"mug": 10.0, "teapot": 40.0, "tray": 25.0}


@pytest.fixture(scope="module")
def lines():
    """Orders of one to three lines over 60 days. A day's discount is the same for all products."""
    rng, rows = np.random.default_rng(3), []
    for day in pd.date_range("2024-03-01", periods=60):
        off = rng.choice([0, 0, 0.1, 0.25])
        for _ in range(rng.poisson(12 * (1 - off) ** -2)):
            order = 1001 + len(rows)
            for name in rng.choice(list(LIST_PRICES), rng.integers(1, 4), replace=False):
                rows.append((order, day, name, LIST_PRICES[name], off, rng.integers(1, 4)))
    table = pd.DataFrame(rows, columns=["order", "date", "product", "listed", "off", "units"])
    return table.assign(price=table.listed * (1 - table.off), gross=table.listed * table.units)


def daily(lines):
    return lines.groupby(["date", "product", "price"], as_index=False).units.sum()


def first_only(lines, values):
    return pd.Series(values, lines.index).where(~lines.order.duplicated())


def shopify(lines):
    lapsed = lines.head(40).assign(order=lambda t: t.order + 10**6)
    both = pd.concat([lines, lapsed], ignore_index=True)
    discount = (both.gross * both.off).groupby(both.order).transform("sum")
    is_refunded, is_cancelled = ((both.order > 10**6) & (both.order % 2 == k) for k in (0, 1))
    return {
        "Name": "#" + both.order.astype(str),
        "Financial Status": first_only(both, np.where(is_refunded, "refunded", "paid")),
        "Paid at": first_only(both, "2024-06-01 10:00:00 -0500"),
        "Fulfillment Status": first_only(both, "fulfilled"),
        "Currency": first_only(both, "USD"),
        "Total": first_only(both, both.gross.groupby(both.order).transform("sum") - discount + 5),
        "Discount Amount": first_only(both, discount.round(2)),
        "Created at": both.date.dt.strftime("%Y-%m-%d 14:05:09 -0500"),
        "Lineitem quantity": both.units,
        "Lineitem name": both["product"],
        "Lineitem price": both.listed,
        "Lineitem compare at price": None,
        "Lineitem sku": both["product"].str.upper(),
        "Billing Name": first_only(both, "A customer"),
        "Cancelled at": first_only(both, np.where(is_cancelled, "2024-06-02 09:00:00 -0500", None)),
        "Location": first_only(both, np.where(both.order % 3, "Market stall", None)),
        "Lineitem discount": 0.0,
    }


def square(lines):
    undone = lines.tail(30).assign(order=lambda t: t.order + 10**6, units=7)
    refunds = undone.assign(units=-7, date=undone.date.max())
    both = pd.concat([lines, undone, refunds], ignore_index=True)

    def money(amounts):
        return amounts.map(lambda amount: f"{'-' * (amount < 0)}${abs(amount):,.2f}")

    return {
        "Date": both.date.dt.strftime("%m/%d/%Y"),
        "Time": "10:15:00",
        "Category": "None",
        "Item": both["product"],
        "Qty": both.units * 1.0,
        "Price Point Name": "Regular",
        "Gross Sales": money(both.listed * both.units),
        "Discounts": money(-both.listed * both.off * both.units),
        "Net Sales": money(both.price * both.units),
        "Tax": money(0.08 * both.price * both.units),
        "Transaction ID": both.order,
        "Event Type": np.where(both.units < 0, "Refund", "Payment"),
        "Location": "Main Street",
        "Count": both.units,
    }


def gross_sales_only(lines):
    return {name: cells for name, cells in square(lines).items() if name != "Net Sales"}


def superstore(lines):
    """`Sales` is the line's money after its discount, and the region is the customer's."""
    return {
        "Order ID": lines.order,
        "Order Date": lines.date,
        "Ship Date": lines.date + pd.Timedelta(days=3),
        "Region": np.where(lines.order % 2, "East", "West"),
        "Product Name": lines["product"],
        "Sales": lines.price * lines.units,
        "Quantity": lines.units,
        "Discount": lines.off,
    }


def with_discount(header, amounts):
    def layout(lines):
        plain = lines[["date", "product", "units"]].assign(price=lines.listed)
        return plain.assign(**{header: amounts(lines)})

    return layout


def line_totals_as_price(lines):
    return lines[["date", "product", "units"]].assign(price=lines.price * lines.units)


def taxed_total_beside_the_price(lines):
    return lines[["date", "product", "units", "price"]].assign(
        total=lines.price * lines.units * 1.05
    )


def one_row_a_unit(lines):
    units = lines.loc[lines.index.repeat(lines.units)]
    return {"datetime": units.date, "coffee_name": units["product"], "money": units.price}


def date_in_parts(lines):
    days = daily(lines)
    parts = {"Day": days.date.dt.day, "Month": days.date.dt.month_name(), "Year": days.date.dt.year}
    return days.drop(columns="date").assign(**parts)


def wide(template):
    def layout(lines):
        table = daily(lines).pivot(index="date", columns="product")
        table.columns = [template.format(*names) for names in table.columns]
        return table.reset_index()

    return layout


def with_subtotals(lines):
    parts = []
    for name, rows in daily(lines).groupby("product"):
        parts += [rows, pd.DataFrame({"product": [f"{name} Total"], "units": rows.units.sum()})]
    return pd.concat(
        [*parts, pd.DataFrame({"product": ["Grand Total"], "units": lines.units.sum()})]
    )


def with_a_total_for_each_day(lines):
    days = daily(lines)
    totals = days.groupby("date", as_index=False).agg(
        units=("units", "sum"), price=("price", "mean")
    )
    return pd.concat([days, totals.assign(product="All products")])


def returns_marked_by_type(lines):
    back = lines.iloc[[5, 50]].assign(units=9, order=1)
    both = pd.concat(
        [lines.assign(type="Sale"), back.assign(type="Sale"), back.assign(type="Return")]
    )
    return both[["date", "product", "price", "units", "type"]]


def odd_spellings(lines):
    table = lines[["date", "product", "price", "units"]].copy()
    table.loc[::7, "product"] = table["product"].str.upper()
    table.loc[::11, "product"] = table["product"].str.replace("teapot", "tea  pot")
    return table


def already_net(lines):
    plain = lines[["date", "product", "units", "price"]]
    return plain.assign(**{"Discount %": 100 * lines.off, "Total": lines.price * lines.units})


def gross_amount(lines):
    return lines[["date", "product", "units"]].assign(
        Amount=lines.gross, Discount=lines.gross * lines.off
    )


def by_order(repeated):
    def amounts(lines):
        whole = (lines.gross * lines.off).groupby(lines.order).transform("sum")
        return whole if repeated else whole.mask(lines.order.duplicated(), 0)

    return lambda lines: with_discount("Discount", amounts)(lines).assign(order=lines.order)


def by_weight(lines):
    figures = {"Qty": 1, "Weight (kg)": lines.units, "Total": lines.price * lines.units}
    return lines[["date", "product", "price"]].assign(**figures)


def unmarked_totals(label):
    return lambda lines: with_a_total_for_each_day(lines).replace({"All products": label})


def pivot_table(lines):
    days = daily(lines)
    return days.assign(date=days.date.mask(days.date.duplicated()))


def two_exports_joined(lines):
    days = daily(lines).astype(str)
    rows = [*days.values[:50], list(days), *days.values[50:], ["© A till maker", "", "", ""]]
    return pd.DataFrame(rows, columns=days.columns)


def a_second_status(lines):
    both = pd.concat([lines.assign(State="done"), lines.head(50).assign(State="cancel")])
    return both[["date", "product", "price", "units", "State"]].assign(payment_status="paid")


def harmless_words(lines):
    """They are words for returns, cancellations and totals, in columns that mean none of these."""
    return daily(lines).assign(
        customer_type=np.resize(["New", "Returning"], 180),
        member_status=np.resize(["active", "expired", "active"], 180),
        measure="Total",
    )


def unknown_date_header(lines):
    return daily(lines).rename(columns={"date": "Fecha"})


LAYOUTS = {
    **{f.__name__: f for f in (already_net, gross_amount, by_weight, pivot_table)},
    **{f.__name__: f for f in (two_exports_joined, a_second_status, unknown_date_header)},
    "by order, on each line": by_order(repeated=True),
    "by order, on the first line": by_order(repeated=False),
    "totals by another word": unmarked_totals("Day summary"),
    "harmless words": harmless_words,
    "totals with no name": unmarked_totals(None),
    **{f.__name__: f for f in (shopify, square, gross_sales_only, superstore, one_row_a_unit)},
    **{f.__name__: f for f in (line_totals_as_price, taxed_total_beside_the_price, date_in_parts)},
    **{f.__name__: f for f in (with_subtotals, with_a_total_for_each_day, returns_marked_by_type)},
    "odd spellings": odd_spellings,
    "price_mug": wide("{}_{}"),
    "mug - price": wide("{1} - {0}"),
    "share": with_discount("discount", lambda t: t.off),
    "percent": with_discount("discount", lambda t: 100 * t.off),
    "percent by header": with_discount("Discount (%)", lambda t: 100 * t.off),
    "by unit": with_discount("discount", lambda t: t.listed * t.off),
    "by line": with_discount("Discount amount", lambda t: t.gross * t.off),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_scenario_of_the_daily_totals(fitted, lines, layout, tmp_path):
    pd.DataFrame(LAYOUTS[layout](lines)).to_csv(tmp_path / "export.csv", index=False)
    result, scenario = fitted("pricing", tmp_path / "export.csv")
    assert result.history_revenue == pytest.approx(lines.price @ lines.units)
    assert scenario.document == fitted("pricing", daily(lines))[1].document
    assert list(result.estimates.elasticity) == pytest.approx([-2] * 3, abs=0.6)


def test_a_variant_is_a_product_of_its_own(fitted, lines):
    export = square(lines)
    export["Price Point Name"] = export["Item"].map(
        {"mug": "Small", "teapot": "Large", "tray": "Regular"}
    )
    export["Item"] = export["Item"].replace({"mug": "pot", "teapot": "pot"})
    assert list(fitted("pricing", export)[0].estimates["product"]) == [
        "pot (Large)",
        "pot (Small)",
        "tray",
    ]


def test_articles_of_one_name_are_apart_only_where_their_prices_are(fitted, lines):
    table = lines[["date", "price", "units"]].assign(
        product_name=lines["product"].replace({"teapot": "mug"})
    )
    sku = lines["product"].mask(
        lines["product"] == "tray", (lines.order % 2).map({0: "red", 1: "blue"})
    )
    found = fitted("pricing", table.assign(sku=sku))[0].estimates["product"]
    assert list(found) == ["mug (mug)", "mug (teapot)", "tray"]


def test_an_order_s_total_is_no_line_s_revenue(fitted, lines):
    table = lines[["order", "date", "product", "units"]]
    with pytest.raises(InputError, match="the whole order's amount"):
        fitted("pricing", table.assign(total=lines.gross.groupby(lines.order).transform("sum")))


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda t: pd.concat([t, t.iloc[30:60]]), "60 rows, each stands twice"),
        (lambda t: t.assign(price=t.price.mask(t.index == 9, 0.1)), "A few prices of 'mug'"),
        (lambda t: t.assign(date=t.date.mask(t.index == 0, pd.Timestamp(0))), "between 1970-01-01"),
        (
            lambda t: t.assign(cost=t["product"].map({"mug": 4, "tray": 9})),
            "No cost is given for 'teapot'",
        ),
        (lambda t: t.assign(note=np.where(t.index % 9, "", "No show")), "'note' holds 'No show'"),
    ],
)
def test_slips_in_a_file_are_warned_of(fitted, lines, spoil, warning):
    result, scenario = fitted("pricing", spoil(daily(lines)))
    assert any(warning in text for text in result.warnings)
    assert scenario.problem.horizon in (60, 61)


def test_a_visitor_who_declined_stays_a_round(fitted):
    sold = np.resize([1, 1, 1, 0, 1, 0, 0, 0], 400)
    visits = {
        "date": np.repeat(["2024-01-01", "2024-01-02"], 200),
        "price": np.resize(np.repeat([2, 3], 4), 400),
    }
    _, scenario = fitted(
        "pricing", visits | {"sold": sold, "status": np.where(sold, "paid", "declined")}
    )
    assert scenario.truth.mean_quantities == pytest.approx([0.75, 0.25], abs=0.001)


def test_statuses_are_listed_and_the_user_s_choice_wins(fitted, lines):
    table = daily(lines).assign(status=lambda t: np.resize(["Paid", "Voided", "Zorg"], len(t)))
    result, _ = fitted("pricing", table)
    assert "Statuses kept: Paid (60), Zorg (60). Dropped: Voided (60)." in result.steps
    assert any("not known, and are kept: Zorg (60)" in warning for warning in result.warnings)
    assert fitted("pricing", table, where={"status": "voided"})[0].left_out == {"filtered": 120}
    assert fitted("pricing", table, columns={"status": ""})[0].left_out == {}


def test_a_product_may_be_called_total(fitted, lines):
    names = {"mug": "Total", "tray": "Colgate Total", "teapot": "All Bran"}
    result, _ = fitted("pricing", daily(lines).replace(names))
    assert (sorted(result.estimates["product"]), result.left_out) == (sorted(names.values()), {})


def test_columns_that_may_matter_are_named(fitted, lines):
    table = daily(lines).assign(on_promotion=lambda t: t.index % 2, clerk=lambda t: t.index % 3)
    (warning,) = (w for w in fitted("pricing", table)[0].warnings if "not used" in w)
    assert "may matter: 'on_promotion'." in warning
    assert not any(
        "not used" in w for w in fitted("pricing", table, controls=["on_promotion"])[0].warnings
    )


def test_a_doubtful_discount_is_said_and_can_be_named(fitted):
    table = {"price": 20, "discount": [0, 5, 10] * 4, "units": [10, 18, 40] * 4}
    assert "unit_discount=discount" in fitted("pricing", table)[0].warnings[0]
    result, _ = fitted("pricing", table, columns={"unit_discount": "discount"})
    assert result.estimates.elasticity[0] == pytest.approx(-2, abs=0.02)
