"""The features of a history's rounds, under the column names of a scenario's calendar."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd

from bwkopt.core.calendar import Calendar, Context
from bwkopt.errors import InputError
from bwkopt.histories.history import distinct, name_key
from bwkopt.histories.sales import features
from bwkopt.live.outcomes.past_sales import SalesLog


def calendar_contexts(log: SalesLog, calendar: Calendar) -> tuple[list[Context], list[str]]:
    """As `past_contexts`, with only the values that the calendar can hold, in its own spelling."""
    contexts, lacking = past_contexts(log, list(calendar.columns))

    @cache
    def spelt(name: str, value: float | str) -> float | str | None:
        for form in value, str(value).removeprefix("store "):
            with suppress(InputError):
                return calendar.checked({name: form})[name]
        return None

    for context in {id(context): context for context in contexts}.values():
        for name in list(context):
            if (value := spelt(name, context.pop(name))) is not None:
                context[name] = value
            elif name not in lacking:
                lacking.append(name)
    return contexts, lacking


def past_contexts(log: SalesLog, columns: Sequence[str]) -> tuple[list[Context], list[str]]:
    """Return the features of the round of each entry of `log.past`, and the columns that it lacks.

    The entries of one round share a dict. A product with no row in a round has 0 for its features.
    """
    rows = log.rows
    keys = ["period", "store", "repeat"] if "period" in rows else ["round"]
    number = rows.groupby(keys).ngroup().to_numpy()
    contexts: list[Context] = [{} for _ in range(number.max(initial=-1) + 1)]
    reader, lacking = _Reader(log), []
    own = rows.groupby("product").indices
    places = {name: own.get(p, np.zeros(0, np.int64)) for p, name in enumerate(log.sales.products)}
    for column in columns:
        feature, _, product = column.partition(".")
        if (values := reader.values(column)) is not None:
            known = pd.Series(values).groupby(number).first().dropna()
        elif product and (values := reader.values(feature)) is not None and values.dtype == float:
            mine = places.get(product, np.zeros(0, np.int64))
            known = pd.Series(0.0, range(len(contexts)))
            known.iloc[number[mine]] = np.nan_to_num(values[mine])
        else:
            lacking.append(column)
            continue
        for place, value in zip(known.index.tolist(), known.tolist(), strict=True):
            contexts[place][column] = value
    return [contexts[place] for place in number.tolist()], lacking


class _Reader:
    """Finds a calendar's column among a history's dates, stores, controls and unused columns."""

    def __init__(self, log: SalesLog) -> None:
        self._history, self._rows = log.history, log.rows
        self._controls = features.controls_of(log.history, log.rows)
        self._found: dict[str, np.ndarray | None] = {}
        if timeline := log.sales.timeline:
            name, times = features.time_column(timeline, timeline.starts)
            self._found[name] = times[log.rows.period]
        if stores := features.store_names(log.history):
            names = np.array(stores, dtype=object)[log.rows.store]
            self._found |= dict.fromkeys([log.history.columns["store"].header, "store"], names)

    def values(self, column: str) -> np.ndarray | None:
        """By row: the column's value, which is missing where it is not known. None if it is not."""
        if column not in self._found:
            named = (control.values(column) for control in self._controls)
            found = next((values for values in named if values is not None), None)
            self._found[column] = self._spare(column) if found is None else found
        return self._found[column]

    def _spare(self, column: str) -> np.ndarray | None:
        """A round of no sales has no line of the history, and so no value in an unused column."""
        lines = self._rows.row.to_numpy()
        for spare in self._history.spare_columns():
            if name_key(column)[:1] == name_key(spare.header)[:1]:
                coding = features.coding_of(self._history, spare)
                control = features.decoded(spare.header, coding, distinct(spare)[0][lines])
                if (values := control.values(column)) is not None:
                    return np.where(lines >= 0, values, np.nan)
        return None
