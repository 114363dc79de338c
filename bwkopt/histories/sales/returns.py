"""Net each return against the sale that it takes back."""

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats, Ints

MAX_SEARCHED = 1_000
"""How many earlier sales a return may be set against, in each search."""


def netted(lines: pd.DataFrame) -> Floats:
    """Return the lines' units net of returns. What matches no sale stays negative.

    A return is set against the latest earlier sale of its product: on the same receipt, or else of
    the same price and size, or else of the same price, or else any.
    """
    units = lines.units.to_numpy(copy=True)
    returned = lines["product"].isin(lines["product"][units < 0])
    part = lines[returned].assign(size=np.abs(units[returned]), is_return=units[returned] < 0)
    part = part.assign(row=np.flatnonzero(returned)).sort_values(["time", "is_return", "row"])
    searches = [["receipt"]] * ("receipt" in part) + [["price", "size"], ["price"], []]
    for keys in searches:
        if (units < 0).any():
            group = part.groupby(["product", "store", *keys], sort=False, dropna=False).ngroup()
            order = np.argsort(group.to_numpy(), kind="stable")
            _set_against(units, part.row.to_numpy()[order], group.to_numpy()[order])
    return units


def _set_against(units: Floats, rows: Ints, group: Ints) -> None:
    """Take returns off the sales before them. `rows` are in order of group and time."""
    for place in np.flatnonzero(units[rows] < 0).tolist():
        for earlier in range(place - 1, max(place - MAX_SEARCHED, 0) - 1, -1):
            if group[earlier] != group[place] or units[rows[place]] == 0:
                break
            taken = min(max(units[rows[earlier]], 0.0), -units[rows[place]])
            units[rows[earlier]] = round(units[rows[earlier]] - taken, 9)
            units[rows[place]] = round(units[rows[place]] + taken, 9)
