"""Merge names that differ only by case or spaces."""

import numpy as np

from bwkopt.errors import capped
from bwkopt.histories.history import History, name_key
from bwkopt.tables.table import text_column

MAX_LISTED = 5


def merge_spellings(history: History) -> None:
    """Give all spellings of a name the commonest one, in each column of names."""
    for role in history.holding("names"):
        column = history.columns[role]
        counts = np.bincount(column.codes, minlength=len(column.labels))
        usual: dict[str, str] = {}
        for code in np.argsort(-counts, kind="stable").tolist():
            usual.setdefault(name_key(column.labels[code]), column.labels[code])
        labels = [usual[name_key(label)] for label in column.labels]
        changes = dict.fromkeys(zip(column.labels, labels, strict=True))
        if merged := [f"{old!r} is {new!r}" for old, new in changes if old != new]:
            history.replace_column(column, text_column(column.header, column.codes, labels))
            shown = capped(merged, rest="and {} more".format, limit=MAX_LISTED)
            history.note(
                f"Names in {column.header!r} that differ only by case or spaces are merged: "
                f"{', '.join(shown)}.",
                warn=True,
            )
