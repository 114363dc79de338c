"""Take discounts off prices, whether they are shares, or amounts by unit, line or order."""

import re

import numpy as np

from bwkopt.core.arrays import Floats
from bwkopt.histories.history import History
from bwkopt.histories.receipts import first_lines
from bwkopt.tables.roles import YES_NO, header_words

FORMS = {
    "discount_percent": "a share of the price",
    "unit_discount": "an amount off each unit",
    "line_discount": "an amount off the whole row",
}
"""The roles that say what a discount is. A plain `discount` is judged to be one of them."""


def applied(history: History, prices: Floats, units: Floats, is_gross: bool) -> Floats:
    """Return the prices less any discounts. Where they are net already, only a named one counts."""
    for role in ("discount", "order_discount", *FORMS):
        if role in history and role not in history.named:
            if not is_gross:
                history.confirmed.append(history.columns.pop(role).header)
            elif _is_flag(history, role):
                del history.columns[role]
    if "discount" in history and "order_discount" not in history and _is_by_order(history):
        history.columns["order_discount"] = history.columns.pop("discount")
    shares = np.zeros(len(prices))
    if chosen := history.first(*FORMS, "discount"):
        shares = _line_shares(history, chosen, prices, units)
    if "order_discount" in history:
        shares = _with_order_discounts(history, prices * units, shares)
    return prices * (1 - shares) if shares.any() else prices


def _is_flag(history: History, role: str) -> bool:
    """Whether the column says only that there was a discount, and not how large."""
    return {t.casefold() for t in history.columns[role].labels} <= {*YES_NO, "", "0", "1"}


def _is_by_order(history: History) -> bool:
    """Whether the discount stands on the first line of an order, and is empty on the others."""
    if "receipt" not in history:
        return False
    is_later = first_lines(history.columns["receipt"]) != np.arange(len(history))
    empty = history.columns["discount"].empty()
    return bool(is_later.any() and empty[is_later].all() and not empty[~is_later].all())


def _line_shares(history: History, role: str, prices: Floats, units: Floats) -> Floats:
    column = history.columns[role]
    amounts = np.abs(np.nan_to_num(history.numbers(role, required=False)))
    if not amounts.any():
        return amounts
    text = "".join(column.labels[:200])
    is_share = "%" in text or (amounts.max() <= 1 and (amounts % 1).any())
    readings = {
        "discount_percent": amounts if is_share else amounts / 100,
        "unit_discount": amounts / prices,
        "line_discount": amounts / (prices * units),
    }
    readings = {form: np.nan_to_num(shares, posinf=0.0) for form, shares in readings.items()}
    form, doubt = role, ""
    if role == "discount":
        form, others = _judged(header_words(column.header), text, amounts, readings)
        if others:
            options = " or ".join(f'--column "{other}={column.header}"' for other in others)
            doubt = f" If that is wrong, give {options}."
    history.refuse(role, readings[form] > 1.005, f"is more than the price, as {FORMS[form]}.")
    history.note(
        f"{column.header!r} is taken off the price, as {FORMS[form]}.{doubt}", warn=bool(doubt)
    )
    return readings[form]


def _judged(
    words: str, text: str, amounts: Floats, readings: dict[str, Floats]
) -> tuple[str, list[str]]:
    """The likeliest form of a discount, and any others that fit and would give other prices."""
    if "%" in text:
        return "discount_percent", []
    if re.search(r"\bline ?item\b", words):
        return "line_discount", []
    given = amounts > 0
    is_money = bool(re.search(r"[$€£¥]", text) or re.search("amount|value|discounts", words))
    fitting = [form for form, shares in readings.items() if shares.max() <= 1.005]
    fitting = [form for form in fitting if not (is_money and form == "discount_percent")]

    def oddness(form: str) -> tuple[bool, float, int]:
        """Shops give a few round percentages, and seldom tiny ones."""
        percent = 100 * readings[form][given]
        uneven = np.mean(abs(percent - percent.round()) > 0.15)
        return (
            bool(np.median(percent) < 2),
            round(float(uneven), 1),
            len(np.unique(percent.round(1))),
        )

    best, *others = sorted(fitting, key=oddness) or ["line_discount"]
    return best, [form for form in others if not np.allclose(readings[form], readings[best])]


def _with_order_discounts(history: History, gross: Floats, shares: Floats) -> Floats:
    """Spread an order's discount over its lines. It is taken to include the lines' own."""
    header = history.columns["order_discount"].header
    amounts = np.abs(np.nan_to_num(history.numbers("order_discount", required=False)))
    if not amounts.any():
        return shares
    orders = np.arange(len(gross))
    if "receipt" in history:
        orders = first_lines(history.columns["receipt"])
    gross, whole = np.nan_to_num(gross), np.zeros(len(gross))
    np.maximum.at(whole, orders, amounts)
    taken, left = (np.bincount(orders, gross * part, len(gross)) for part in (shares, 1 - shares))
    rest = np.clip(np.nan_to_num((whole - taken) / left), 0, 1)[orders]
    history.note(f"Each order's {header!r} is spread over its lines, by their value.")
    return shares + (1 - shares) * rest
