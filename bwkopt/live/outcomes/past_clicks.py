"""A report of ads' impressions and clicks as outcomes of a scenario's arms."""

import numpy as np

from bwkopt.calibration.ads import ADS, read_clicks
from bwkopt.core.problem import Problem
from bwkopt.histories.reading import ReadingOptions, closing_warnings, history_of
from bwkopt.live.outcomes.past_sales import rows_by_product
from bwkopt.live.outcomes.settling import ReportedRow
from bwkopt.tables import InputTable

MAX_IMPRESSIONS = 200_000
"""Each impression is an entry of the journal, so a longer history is scaled down to this many."""


def read_report(
    table: InputTable, problem: Problem, options: ReadingOptions
) -> tuple[list[ReportedRow], list[str]]:
    """Return an outcome for each impression, with the clicks spread evenly, and the warnings."""
    history = history_of(table, ADS.layout, options)
    groups, counts = rows_by_product(history, problem, "ad"), history.counts("count")
    clicks = read_clicks(history, groups, counts)
    history.check()
    total = sum(counts[rows].sum() for rows in groups.values())
    if (share := MAX_IMPRESSIONS / max(total, MAX_IMPRESSIONS)) < 1:
        message = f"Of {total:,.0f} impressions, {MAX_IMPRESSIONS:,} are learnt, at the same rates."
        history.note(message, warn=True)
    outcomes: list[ReportedRow] = []
    for ad, rows in groups.items():
        shown = counts[rows].sum()
        so_far = np.linspace(0, share * clicks[rows].sum(), int(np.ceil(share * shown)) + 1)
        clicked = np.diff(np.floor(so_far + 0.5)).tolist()
        outcomes += [ReportedRow(table.file, 0, ad, (click, None, None)) for click in clicked]
    return outcomes, closing_warnings(history, ADS.layout)
