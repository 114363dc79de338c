"""The plot of a sweep."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator, PercentFormatter

from bwkopt.errors import InputError, suggest
from bwkopt.reports import charts
from bwkopt.reports.charts import Chart, label, styled
from bwkopt.studies.sweep_record import SweepRecord

COLUMNS = "regret", "reward", "share"
WIDE_RANGE = 30
"""Values that span this ratio get a logarithmic axis."""


@styled
def against_keys(sweep: SweepRecord, column: str) -> Chart:
    """Plot a column against the key with the most values, in a panel for each mix of the others."""
    if column not in COLUMNS:
        raise InputError(f"{column!r} cannot be plotted. {suggest(str(column), COLUMNS)}")
    table, key = sweep.table, max(sweep.vary, key=lambda key: len(sweep.vary[key]))
    others = [other for other in sweep.vary if other != key]
    titles = [", ".join(f"{other} = {row[other]}" for other in others) for row in sweep.rows]
    parts = list(table.groupby(pd.Series(titles), sort=False))[: charts.MAX_PANELS]
    chart, axes = charts.small_multiples([title for title, _ in parts])
    styles = charts.line_styles(dict(zip(table.policy, table.oracle, strict=True)))
    for panel, (_, part) in zip(axes, parts, strict=True):
        places = _x_axis(panel, sweep.vary[key])
        for name, rows in part.groupby("policy", sort=False):
            rows = rows.assign(place=rows[key].map(places)).sort_values("place")
            band = rows.place, rows[f"{column}_low"], rows[f"{column}_high"]
            panel.fill_between(*band, color=styles[name]["color"], alpha=0.18, linewidth=0)
            panel.plot(rows.place, rows[column], **styles[name])
        panel.set_xlabel(label(_with_unit(sweep, key), 90 // min(len(axes), 4), lines=2))
        _y_axis(panel, sweep, part[column])
    charts.legend(chart, styles.items())
    return chart


def _x_axis(panel: Axes, values: list[Any]) -> dict[Any, float]:
    """Where each value stands. Text is evenly spaced."""
    if any(isinstance(value, str | bool) for value in values):
        panel.set_xticks(range(len(values)), [label(value, 14, lines=2) for value in values])
        return {value: place for place, value in enumerate(values)}
    if max(values) >= WIDE_RANGE * min(values) > 0:
        panel.set_xscale("log")
        panel.xaxis.set_major_locator(FixedLocator(sorted(values), nbins=6))
        panel.xaxis.set_minor_locator(NullLocator())
        panel.xaxis.set_major_formatter(charts.CompactFormatter())
    return {value: value for value in values}


def _y_axis(panel: Axes, sweep: SweepRecord, figures: pd.Series) -> None:
    if figures.name == "share":
        panel.yaxis.set_major_formatter(PercentFormatter(1.0))
        panel.set_ylabel("share of the bound")
        return
    panel.set_ylabel(f"{figures.name} ({charts.money(sweep.scenario)})")
    if figures.max() >= WIDE_RANGE * figures.min() > 1e-6 * figures.max():
        panel.set_yscale("log")
        panel.set_ylim(bottom=figures.min() / 3)
        panel.yaxis.set_major_formatter(charts.CompactFormatter())


def _with_unit(sweep: SweepRecord, key: str) -> str:
    units = {"scale": "× the horizon and budgets", "horizon": "rounds"}
    for name in sweep.scenario.problem.resources:
        units[f"resources.{name}.budget"] = sweep.scenario.resource_units.get(name, "units")
    return f"{key} ({units[key]})" if key in units else key
