"""Refuse a history whose amounts are in more than one currency."""

import re
from itertools import combinations

import numpy as np

from bwkopt.histories.history import History
from bwkopt.tables.numbers import CURRENCY
from bwkopt.tables.roles import Role

CURRENCY_ROLE = Role(
    "currency", "currency_code order_currency presentment_currency ccy", False, "names"
)
_MEANINGS = {
    "$": "USD CAD AUD NZD MXN SGD HKD TWD CLP ARS COP BRL",
    "US$": "USD",
    "C$ CA$": "CAD",
    "A$ AU$": "AUD",
    "NZ$": "NZD",
    "R$": "BRL",
    "MX$": "MXN",
    "S$": "SGD",
    "HK$": "HKD",
    "NT$": "TWD",
    "€ EURO": "EUR",
    "£": "GBP EGP",
    "¥ ￥": "JPY CNY",
    "円 JP¥": "JPY",
    "元 RMB CN¥": "CNY TWD",
    "₹ RS": "INR PKR LKR NPR",
    "KR": "SEK NOK DKK ISK",
    "FR": "CHF",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "FT": "HUF",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "₪": "ILS",
    "₫": "VND",
    "₱": "PHP",
    "฿": "THB",
}
_CODES = {sign: set(codes.split()) for signs, codes in _MEANINGS.items() for sign in signs.split()}
"""The currencies that each sign may stand for."""


def require_one(history: History) -> None:
    """Raise `InputError` if the signs beside the amounts, or a column of currencies, disagree."""
    places: dict[str, str] = {}
    for role in [*history.holding("money"), *["currency"] * ("currency" in history)]:
        column = history.columns[role]
        text = re.sub(r"[\d.,\n]+", "\n", "\n".join(column.labels))
        signs = set(filter(None, column.labels) if role == "currency" else CURRENCY.findall(text))
        for sign in sorted(signs - places.keys()):
            codes = [code for code, label in enumerate(column.labels) if sign in label]
            row = history.table.rows[np.argmax(np.isin(column.codes, codes))]
            places[sign] = f"{sign} (row {row}, column {column.header!r})"
    clashing = {s for pair in combinations(places, 2) if not _may_be_one(*pair) for s in pair}
    if clashing:
        fix = "Convert them to one, or keep the rows of one with --where COLUMN=VALUE."
        found = ", ".join(place for sign, place in places.items() if sign in clashing)
        raise history.error(f"the amounts are in more than one currency: {found}. {fix}")


def _may_be_one(*signs: str) -> bool:
    if "$" in signs and all("$" in sign for sign in signs):
        return "US$" in signs  # Nobody writes C$ for the dollars that $ already stands for.
    one, other = (_CODES.get(key := sign.upper().rstrip("."), {key}) for sign in signs)
    return bool(one & other)
