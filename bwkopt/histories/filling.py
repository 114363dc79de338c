"""Fill the cells that an export writes only once: for an order, or for a pivot table's group."""

from collections.abc import Sequence

import numpy as np

from bwkopt.core.arrays import Ints
from bwkopt.formatting import quoted
from bwkopt.histories.history import History
from bwkopt.tables import InputColumn, header_key

ORDER_FIELDS = "date", "status", "cancelled", "currency", "store", "discount_percent"
MIN_GROUPED = 0.4
"""The share of empty cells from which a column is taken to label groups of rows."""


def fill_order_fields(history: History, filtered: Sequence[str]) -> None:
    """Fill the empty cells of an order's fields, and of the columns that `--where` names."""
    if "receipt" not in history:
        return
    receipt = history.columns["receipt"]
    is_order_name = header_key(receipt.header) == "name" and "receipt" not in history.named
    if is_order_name and not all(any(map(str.isdigit, n)) for n in receipt.labels[:20] if n):
        del history.columns["receipt"]  # Shopify's "#1001" is an order, and "Ann" is not.
        return
    fields = [*map(history.columns.get, ORDER_FIELDS), *map(history.table.find, filtered)]
    partly_empty = [column for column in dict.fromkeys(fields) if column and "" in column.labels]
    first, filled = first_lines(receipt) if partly_empty else np.zeros(0, np.int64), []
    for column in partly_empty:
        empty, is_first = column.empty(), first == np.arange(len(first))
        if empty[~is_first].all() and (empty & ~empty[first]).any():
            history.replace_column(column, column.take(first))
            filled.append(column.header)
    if filled:
        history.note(f"An order's first line gives {quoted(filled)} to its other lines.")


def fill_group_labels(history: History) -> None:
    """Repeat a name or a date downwards, where it stands only on the first row of each group."""
    for role in [] if "receipt" in history else ("product", "store", "date"):
        column = history.columns.get(role)
        if column and "" in column.labels and (empty := column.empty()).mean() >= MIN_GROUPED:
            written = column.codes[~empty]
            if not empty[0] and (written[1:] != written[:-1]).all():
                above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
                history.replace_column(column, column.take(above))
                history.note(f"An empty {column.header!r} is taken for the one above.", warn=True)


def first_lines(receipt: InputColumn) -> Ints:
    """Each row's first row of the same receipt. A row without a receipt stands alone."""
    rows = np.arange(len(receipt.codes))
    first = np.zeros(len(receipt.labels), np.int64)
    first[receipt.codes[::-1]] = rows[::-1]
    return np.where(receipt.empty(), rows, first[receipt.codes])
