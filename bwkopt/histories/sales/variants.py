"""Tell apart the sizes or articles that share a product's name."""

import re

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats
from bwkopt.formatting import quoted
from bwkopt.histories.history import History, distinct
from bwkopt.tables.roles import header_words
from bwkopt.tables.table import text_column

MIN_PRICE_SPREAD = 0.05
"""The least standard deviation of log prices between a name's articles that splits it."""
MIN_ROWS = 3


def split_variants(history: History, prices: Floats) -> None:
    """Make each variant a product of its own.

    A column of sizes or article numbers splits only the names whose prices it explains, since
    otherwise it may as well hold colours.
    """
    if "variant" not in history or "product" not in history:
        return
    column, header = history.columns["product"], history.columns["variant"].header
    (product, names), (variant, kinds) = distinct(column), distinct(history.columns["variant"])
    pairs, codes = np.unique(product.astype(np.int64) * len(kinds) + variant, return_inverse=True)
    owner, variant = np.divmod(pairs, len(kinds))
    is_split = np.bincount(owner, minlength=len(names)) > 1
    if "variant" not in history.named and not re.search("varia|price point", header_words(header)):
        logs = pd.Series(np.log(prices))
        means = logs.groupby(codes).transform("mean")
        between, overall = (
            x.groupby(product).var(ddof=0).reindex(range(len(names))) for x in (means, logs)
        )
        is_split &= ((between > overall / 2) & (between > MIN_PRICE_SPREAD**2)).to_numpy()
        is_split &= np.bincount(product, minlength=len(names)) >= MIN_ROWS * np.bincount(
            owner, minlength=len(names)
        )
    if not is_split.any():
        history.explained_headers.append(history.columns.pop("variant").header)
        return
    labels = [
        f"{names[p]} ({kinds[v]})" if is_split[p] and names[p] and kinds[v] else names[p]
        for p, v in zip(owner, variant, strict=True)
    ]
    history.replace_column(column, text_column(column.header, codes.astype(np.int32), labels))
    split = quoted([names[p] for p in np.flatnonzero(is_split)])
    history.note(f"Each {header!r} of {split} is a product of its own.")
