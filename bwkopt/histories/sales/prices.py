"""Each row's units, and the price that was paid for one of them."""

import re

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.errors import collecting, suggest
from bwkopt.histories.filling import first_lines
from bwkopt.histories.history import History, by_label
from bwkopt.histories.sales import discounts
from bwkopt.histories.statuses import is_return
from bwkopt.tables import InputColumn
from bwkopt.tables.roles import YES_NO, header_words, is_figure, with_yes_no

MIN_INFORMATIVE_ROWS = 10
"""With this many rows, it is no coincidence if all are multiples of their prices."""
AGREEMENT = 0.005
MAX_TYPES = 12
_TYPES = r"\b(type|kind|event|doc|document|action|return)\b"


def prices_and_units(history: History, product: Ints) -> tuple[Floats, Floats]:
    """Return each row's price after discounts, and its units; NaN where either is missing.

    A return has negative units. A column that the user named comes before any that was guessed.
    """
    units = _units(history)
    if "revenue" in history.named and "price" not in history.named:
        history.first("revenue", "price")
    with np.errstate(all="ignore"):
        listed = _listed(history, units, product) if "price" in history else None
        if listed is not None and "units" in history:
            units = _without_money(history, units, listed)
        revenue = _without_order_totals(history, _revenue(history))
        units = _weights_or(history, units, listed, revenue)
        units = np.where(_is_marked_return(history, revenue), -np.abs(units), units)
        paid = None if revenue is None else np.where(units != 0, np.abs(revenue / units), np.nan)
        role, prices = _chosen(history, listed, paid)
        prices = discounts.applied(history, role, prices, np.abs(units), product)
    prices = prices if prices is listed else rounded_to(prices, 6)
    return np.where(prices > 0, prices, np.nan), units


def unit_costs(history: History, units: Floats, product: Ints) -> Floats:
    """Return the cost of each row's units, NaN where it has none. A 0 among others is none."""
    if "cost" not in history:
        return np.full(len(history), np.nan)
    costs = history.numbers("cost", required=False)
    history.refuse("cost", (costs < 0) & (units > 0), "is negative. Correct it, or delete the row.")
    is_unknown = (costs == 0) & (np.bincount(product, np.nan_to_num(costs) > 0) > 0)[product]
    return _per_unit(history, "cost", np.where(is_unknown, np.nan, np.abs(costs)), units, product)


def rounded_to(values: Floats, digits: int) -> Floats:
    """Round to significant figures, so that one price is not told from itself by arithmetic."""
    distinct, rows = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{digits}g}") for value in distinct.tolist()])[rows]


def _units(history: History) -> Floats:
    """Without a column of units, a dated row is one unit, unless some other column has figures."""
    if "units" in history:
        history.replace_column(history.columns["units"], with_yes_no(history.columns["units"]))
        return history.numbers("units", required=False)
    figures = (c for c in history.spare_columns() if any(map(is_figure, c.labels[:3])))
    if ("date" not in history or any(figures)) and "units" not in history.named:
        hint = suggest("units", history.table.headers)
        raise history.error(
            "no column is known to hold the units. Name it with --column units=HEADER or, if each "
            f"row is one unit, give --column units= alone. {hint}"
        )
    history.note("No column gives the units, so each row is taken for one.", warn=True)
    return np.ones(len(history))


def _listed(history: History, units: Floats, product: Ints) -> Floats:
    prices = history.numbers("price", required=False)
    if "price" in history.named or "revenue" in history:
        return prices
    return _per_unit(history, "price", prices, units, product)


def _revenue(history: History) -> Floats | None:
    """The rows' revenue. Beside a price, a guessed column that cannot be read is not used."""
    if "revenue" not in history:
        return None
    if "price" not in history or "revenue" in history.named:
        return history.numbers("revenue", required=False)
    column, unread = history.columns["revenue"], list[str]()
    with collecting(unread):
        revenue = history.table.numbers(column, unread, required=False)
    if unread:
        del history.columns["revenue"]
    return None if unread else revenue


def _without_order_totals(history: History, revenue: Floats | None) -> Floats | None:
    """Revenue that is the same on all lines of every order is the order's, and not the line's."""
    if revenue is None or "receipt" not in history or "revenue" in history.named:
        return revenue
    first = first_lines(history.columns["receipt"])
    later, header = np.flatnonzero(first < np.arange(len(first))), history.columns["revenue"].header
    is_repeated = (revenue[later] == revenue[first[later]]) | np.isnan(revenue[later])
    if len(later) < 3 or is_repeated.mean() < 0.98 or len(np.unique(revenue[first[later]])) < 3:
        return revenue
    if "price" not in history:
        raise history.error(
            f"{header!r} is the whole order's amount, so no line has a price. Export the lines' "
            "own prices or amounts, and name them with --column price=HEADER or revenue=HEADER."
        )
    del history.columns["revenue"]
    return None


def _weights_or(
    history: History, units: Floats, listed: Floats | None, revenue: Floats | None
) -> Floats:
    """The weights in place of the units, where it is they that the price is charged for."""
    column = history.columns.pop("weight", None)
    if column is None or listed is None or revenue is None or "units" in history.named:
        return units
    weights = history.table.numbers(column, [], required=False)
    by_weight, by_unit = (np.mean(abs(revenue / listed / x - 1) < 0.01) for x in (weights, units))
    if by_weight < 0.9 or by_unit >= by_weight:
        return units
    history.columns["units"] = column
    history.note(f"The price is charged for {column.header!r}, which is taken for the units.")
    return weights


def _per_unit(history: History, role: str, amounts: Floats, units: Floats, product: Ints) -> Floats:
    """Divide amounts by the units, if that shows them to be whole rows' amounts."""
    header = history.columns[role].header
    if re.search(r"\b(unit|each|per)\b", header_words(header)):
        return amounts
    with np.errstate(all="ignore"):
        each = np.where(units != 0, np.abs(amounts / units), np.nan)
        as_whole, as_each = discounts.spread_within(product, amounts, each)
    if not as_each < (0.1 if role == "price" else 0.5) * as_whole or as_whole < 1e-6:
        return amounts
    fix = f" If it is a unit's, name it with --column {role}=HEADER." * (role == "price")
    history.note(
        f"{header!r} grows with the units, so it is taken for the whole row's {role}.{fix}",
        warn=role == "price",
    )
    return rounded_to(each, 6)


def _without_money(history: History, figures: Floats, prices: Floats) -> Floats:
    """A column such as "Sales" may hold units or money. Money is divided by the price."""
    column = history.columns["units"]
    units = figures / prices
    informative = (figures > 0) & ((1 / prices) % 1 > 0)
    is_whole = not (np.abs(figures - units.round() * prices) > 0.005).any()
    is_priced = not set(column.header + "".join(column.labels[:50])).isdisjoint("$€£¥")
    varies = informative.any() and np.ptp(prices[informative]) > 0
    is_sure = is_whole and varies and informative.sum() >= MIN_INFORMATIVE_ROWS
    if not (is_priced or (is_sure and "units" not in history.named)):
        return figures
    history.note(
        f"The column {column.header!r} holds money, so it is divided by the price. If another "
        "column holds the units, name it with --column units=HEADER.",
        warn=True,
    )
    return np.where(prices > 0, units.round() if is_whole else units, figures)


def _is_marked_return(history: History, revenue: Floats | None) -> np.ndarray:
    """The rows that give money back, or whose type of transaction says so."""
    marked = np.zeros(len(history), dtype=bool) if revenue is None else revenue < 0
    typed = (c for c in history.spare_columns() if re.search(_TYPES, header_words(c.header)))
    guess = history.columns.pop("event", None)
    for column in [guess] if "event" in history.named else [guess, *typed]:
        if column and len(column.labels) <= MAX_TYPES and any(flags := _return_labels(column)):
            history.columns["event"] = column
            return marked | by_label(column, flags)
    if guess and "event" in history.named:
        history.warnings.append(f"{guess.header!r} holds no word for a return, such as Refund.")
    return marked


def _return_labels(column: InputColumn) -> list[bool]:
    if header_words(column.header) == "is return":
        return [label == "1" or YES_NO.get(label.casefold()) == 1 for label in column.labels]
    return list(map(is_return, column.labels))


def _chosen(history: History, listed: Floats | None, paid: Floats | None) -> tuple[str, Floats]:
    """The role that gives the prices. Revenue does where it shows that some rows paid less.

    Revenue that is above price × units holds tax or a whole order, and is not used.
    """
    if listed is None and paid is not None:
        header = history.columns["revenue"].header
        words = header_words(" ".join(history.table.headers))
        has_tax = "total" in header_words(header).split() and re.search(r"\b(tax|vat)", words)
        doubt = " It may include the tax, which the shop does not keep." * bool(has_tax)
        history.note(f"A price is {header!r} divided by the units.{doubt}", warn=bool(doubt))
        return "revenue", paid
    assert listed is not None
    if paid is not None and ("price" not in history.named or "revenue" in history.named):
        ratio = (paid / listed)[listed > 0]
        known = ratio[np.isfinite(ratio)]
        is_own = len(known) >= 0.8 * len(ratio) > 0 and (known > 1 + AGREEMENT).mean() < 0.1
        lower = is_own and np.ptp(known) > 2 * AGREEMENT and np.median(known) > 0.2
        if lower or "revenue" in history.named:
            history.note(
                f"The price paid is {history.columns['revenue'].header!r} divided by the units, "
                f"which differs from {history.columns['price'].header!r}."
            )
            is_listed = np.isnan(paid) | (np.abs(paid / listed - 1) <= AGREEMENT)
            return "revenue", np.where(is_listed, listed, paid)
        if is_own and np.abs(known - 1).max() <= 2 * AGREEMENT:
            history.explained_headers.append(history.columns["revenue"].header)
    history.columns.pop("revenue", None)
    return "price", listed
