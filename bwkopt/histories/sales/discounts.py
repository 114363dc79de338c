"""Take discounts off prices, whether they are shares, or amounts by unit, line or order."""

import re

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats, Ints
from bwkopt.histories.filling import first_lines
from bwkopt.histories.history import History
from bwkopt.tables.roles import header_words, is_flag

FORMS = {
    "discount_percent": "a share of the price",
    "unit_discount": "an amount off each unit",
    "line_discount": "an amount off the whole row",
    "order_discount": "an amount off the whole order",
}
"""The roles that say what a discount is. A plain `discount` is judged to be one of them."""
_GROSS, _NET = r"\b(gross|list|regular|before)\b", r"\b(net|paid|final|discounted|actual|after)\b"
Readings = dict[str, Floats]
"""The share of each row's price that a discount is, in each form that it could have."""


def applied(history: History, role: str, prices: Floats, units: Floats, product: Ints) -> Floats:
    """Return the prices of the role's column less any discounts that they do not hold yet."""
    for guess in {"discount", *FORMS} - history.named.keys():
        if guess in history and is_flag(history.columns[guess]):  # It gives no size.
            del history.columns[guess]
    of_lines = history.first(*list(FORMS)[:3], "discount")
    shares = np.zeros(len(prices))
    for own in (own for own in (of_lines or "", "order_discount") if own in history):
        amounts = np.abs(np.nan_to_num(history.numbers(own, required=False)))
        if not amounts.any():
            continue
        readings = _readings(history, own, amounts, prices, units)
        if own in history.named or _is_gross(history, role, own, prices, readings, product):
            found = _taken_off(history, own, amounts, readings)
            shares = (
                found if own == of_lines else _with_order(history, prices * units, shares, found)
            )
    return prices * (1 - shares) if shares.any() else prices


def spread_within(product: Ints, *prices: Floats) -> list[float]:
    """The variance of each set of log prices within products, over the rows that all sets have."""
    logs = pd.DataFrame(np.log(np.abs(prices)).T)
    logs = logs[np.isfinite(logs).all(axis=1)]
    return (logs - logs.groupby(product[logs.index]).transform("mean")).pow(2).mean().tolist()


def _orders(history: History) -> Ints:
    return (
        first_lines(history.columns["receipt"]) if "receipt" in history else np.arange(len(history))
    )


def _readings(
    history: History, role: str, amounts: Floats, prices: Floats, units: Floats
) -> Readings:
    """An order's discount stands on its first line alone, or on each of them."""
    text = "".join(history.columns[role].labels[:200])
    gross, orders = prices * units, _orders(history)
    is_share = "%" in text or (amounts.max() <= 1 and (amounts % 1).any())
    whole = np.zeros(len(amounts))
    np.maximum.at(whole, orders, amounts)
    readings = {
        "discount_percent": amounts if is_share else amounts / 100,
        "unit_discount": amounts / prices,
        "line_discount": amounts / gross,
        "order_discount": (whole / np.bincount(orders, np.nan_to_num(gross), len(gross)))[orders],
    }
    is_later = (orders != np.arange(len(orders))) & (whole[orders] > 0)
    is_by_order = is_later.any() and (
        not amounts[is_later].any() or (amounts == whole[orders]).all()
    )
    forms = [role] if role in FORMS else list(FORMS)[: 4 if is_by_order else 3]
    return {form: np.nan_to_num(readings[form], posinf=0.0) for form in forms}


def _is_gross(
    history: History, role: str, own: str, prices: Floats, readings: Readings, product: Ints
) -> bool:
    """Whether the discount is still to come off. The header says so, or else the prices do.

    Prices that are net become steadier, or match a column of list prices, when it is added back.
    """
    header, discount = history.columns[role].header, history.columns[own].header
    if re.search(f"{_GROSS}|{_NET}", words := header_words(header)):
        return not re.search(_NET, words)
    before = [
        prices / (1 - shares) if form == "discount_percent" else prices * (1 + shares)
        for form, shares in readings.items()
    ]
    own_spread, *spreads = spread_within(product, prices, *before)
    if min(spreads) < 0.6 * own_spread or _are_listed(history, before):
        history.note(f"{header!r} is already net of {discount!r}.")
        return False
    if min(spreads) > 1.5 * own_spread or (role == "price" and not history.explained_headers):
        return True
    fix = "--column discount=" if role == "price" else f'--column "discount={discount}"'
    history.note(
        f"{header!r} is taken to be {'before' if role == 'price' else 'after'} {discount!r}. If it "
        f"is not, give {fix}.",
        warn=True,
    )
    return role == "price"


def _are_listed(history: History, before: list[Floats]) -> bool:
    for column in history.spare_columns():
        if re.search(r"price|\b(mrp|rrp|msrp)\b", header_words(column.header)):
            listed = history.table.numbers(column, [], required=False)
            if any(np.mean(np.abs(listed / prices - 1) < 0.005) > 0.95 for prices in before):
                history.explained_headers.append(column.header)
                return True
    return False


def _taken_off(history: History, role: str, amounts: Floats, readings: Readings) -> Floats:
    header = history.columns[role].header
    form, *others = _likeliest_first(history, role, amounts, readings)
    options = " or ".join(f'--column "{other}={header}"' for other in others)
    doubt = f" If that is wrong, give {options}." * bool(others)
    if form != "order_discount":  # An order's may also pay for its shipping.
        history.refuse(role, readings[form] > 1.005, f"is more than the price, as {FORMS[form]}.")
    history.note(f"{header!r} is taken off the price, as {FORMS[form]}.{doubt}", warn=bool(doubt))
    return np.minimum(readings[form], 1.0)


def _likeliest_first(history: History, role: str, amounts: Floats, readings: Readings) -> list[str]:
    """The likeliest form of a discount, and then any others that fit and give other prices."""
    column = history.columns[role]
    text, words = "".join(column.labels[:200]), header_words(column.header)
    if role in FORMS:
        return [role]
    if "%" in text or re.search(r"\bline ?item\b", words):
        return ["discount_percent" if "%" in text else "line_discount"]
    if (
        "order_discount" in readings
        and column.empty()[_orders(history) != np.arange(len(amounts))].all()
    ):
        return ["order_discount"]
    is_money = bool(re.search(r"[$€£¥]", text) or re.search("amount|value|discounts", words))
    fitting = [form for form, shares in readings.items() if np.quantile(shares, 0.999) <= 1.005]
    fitting = [form for form in fitting if not (is_money and form == "discount_percent")]

    def oddness(form: str) -> tuple[bool, float, int]:
        """Shops give a few round percentages, and seldom tiny ones."""
        percent = 100 * readings[form][amounts > 0]
        uneven = np.mean(abs(percent - percent.round()) > 0.15)
        return (
            bool(np.median(percent) < 2),
            round(float(uneven), 1),
            len(np.unique(percent.round(1))),
        )

    best, *others = sorted(fitting, key=oddness) or ["line_discount"]
    return [best, *(form for form in others if not np.allclose(readings[form], readings[best]))]


def _with_order(history: History, gross: Floats, of_lines: Floats, of_order: Floats) -> Floats:
    """Add an order's discount to its lines' own, which it is taken to include."""
    orders, gross = _orders(history), np.nan_to_num(gross)
    taken = np.nan_to_num(np.bincount(orders, gross * of_lines) / np.bincount(orders, gross))
    further = np.nan_to_num((of_order - taken[orders]) / (1 - taken[orders]))
    return of_lines + (1 - of_lines) * np.clip(further, 0, 1)
