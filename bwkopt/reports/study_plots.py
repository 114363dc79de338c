"""The plots of a study. Each shows the largest items, so that it stays legible at any size."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bwkopt.core.scenario import Scenario
from bwkopt.formatting import number
from bwkopt.reports import charts, loss_wording, naming
from bwkopt.reports.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE,
    Chart,
    LineStyle,
    label,
    money,
    styled,
)
from bwkopt.studies.study_record import StudyRecord
from bwkopt.studies.summary import CUT_OFF, SLACK, STRANDED

MAX_LOSSES = 5
MAX_PRODUCTS, MAX_OFFERS = 8, 24
CLOSE_UP = 0.25
"""Policies whose regret is below this share of the largest get a panel of their own."""

_REFERENCE: LineStyle = {"color": INK, "linestyle": ":", "linewidth": 1.4}
_THICK: LineStyle = {"linewidth": 7, "solid_capstyle": "butt"}


@styled
def regret(study: StudyRecord) -> Chart:
    """Plot regret over time, with 95% bands."""
    final, styles = study.summary.regret, _styles(study)
    close = list(final.index[final < CLOSE_UP * final.max()])
    groups = [list(styles), close] if final[close].max() > 0 else [list(styles)]
    chart, axes = charts.panels(len(groups), 2, 3.2)
    curves = study.curves[study.curves["round"] <= _last_round(study)]
    for panel, names in zip(axes, groups, strict=True):
        for name in names:
            curve, style = curves[curves.policy == name], styles[name]
            band = curve["round"], curve.regret_low, curve.regret_high
            panel.fill_between(*band, color=style["color"], alpha=0.18, linewidth=0)
            _draw(panel, curve, "regret", style, start=0.0)
        means = curves.regret[curves.policy.isin(names)]
        if (span := max(means.max(), 0) - min(means.min(), 0)) > 0:  # A band may be far wider.
            low, high = panel.get_ylim()
            panel.set_ylim(max(low, min(means.min(), 0) - span / 10), min(high, means.max() + span))
        panel.set(xlabel="round", ylabel=f"regret so far ({money(study.scenario)})")
    if len(axes) > 1:
        axes[0].set_title("All policies")
        axes[1].set_title("Close-up of the best")
    charts.legend(chart, styles.items())
    return chart


@styled
def losses(study: StudyRecord) -> Chart:
    """Plot each policy's largest losses."""
    names, table = list(study.summary.index), loss_wording.named_losses(study)
    bars = [loss_wording.largest(table[table.policy == name], MAX_LOSSES) for name in names]
    heights = [charts.row_height(bar.text, 54) * max(len(bar), 1) for bar in bars]
    chart, axes = charts.panels(len(names), 1, sum(heights) / len(names) + 0.6)
    axes[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for panel, name, bar in zip(axes, names, bars, strict=True):
        colours = [ORANGE if cause in (STRANDED, SLACK, CUT_OFF) else BLUE for cause in bar.cause]
        drawn = panel.barh(range(len(bar)), bar.lost, 0.65, color=colours)
        panel.bar_label(drawn, [number(lost, 3) for lost in bar.lost], padding=3, fontsize=8.5)
        panel.margins(x=0.14)
        charts.name_rows(panel, bar.text, 54)
        panel.set_title(f"{label(name, 36)}: regret {number(study.summary.regret[name])}")
    axes[-1].set_xlabel(f"lost in a run ({money(study.scenario)}); each policy has its own scale")
    kinds = {"wrong arms": BLUE, "stranded resources": ORANGE}
    charts.legend(chart, [(kind, {"color": colour, **_THICK}) for kind, colour in kinds.items()])
    return chart


@styled
def resources(study: StudyRecord) -> Chart:
    """Plot what is left of each resource over time."""
    shown, styles = resources_shown(study, clocks=False), _styles(study)
    chart, axes = charts.small_multiples(list(shown.resource))
    rounds, problem = study.planned_rounds, study.scenario.problem
    first = dict(zip(problem.resources, problem.budgets - problem.to_come(1), strict=True))
    for panel, row, curves in _by_resource(study, shown, axes):
        for name, curve in curves.groupby("policy", sort=False):
            _draw(panel, curve, "unused", styles[name], start=first[row.resource])
        if problem.schedule:
            panel.plot(
                [0, *curve["round"]], [first[row.resource], *curve.planned_unused], **_REFERENCE
            )
        else:
            panel.plot([0, rounds], [row.budget, row.budget - row.planned_use], **_REFERENCE)
        panel.set_ylim(bottom=0)
        panel.set_ylabel(f"{charts.unit(study.scenario, row.resource)} unused")
    planned = "the plan" if problem.schedule else "the plan, at an even pace"
    charts.legend(chart, [*styles.items(), (planned, _REFERENCE)])
    return chart


@styled
def prices(study: StudyRecord) -> Chart:
    """Plot the policies' shadow prices over time."""
    shown = resources_shown(study, clocks=True)
    priced = set(study.resource_curves.dropna(subset="shadow_price").policy)
    styles = {name: style for name, style in _styles(study).items() if name in priced}
    chart, axes = charts.small_multiples(list(shown.resource))
    for panel, row, curves in _by_resource(study, shown, axes):
        for name in styles:
            _draw(panel, curves[curves.policy == name], "shadow_price", styles[name])
        if study.scenario.problem.schedule:
            true = curves.drop_duplicates("round")
            panel.step(true["round"], true.true_price, **_REFERENCE)
        else:
            panel.axhline(row.shadow_price, **_REFERENCE)
        top = _highest_price(curves, row.shadow_price)
        panel.set_ylim(-0.04 * top, 1.2 * top)
        panel.set_ylabel(_price_unit(study.scenario, row.resource))
    charts.legend(chart, [*styles.items(), ("true price", _REFERENCE)])
    return chart


@styled
def mix(study: StudyRecord) -> Chart:
    """Plot each policy's pulls against the plan's, or its offers where the arms' names are long."""
    styles, by_offer = _styles(study), naming.has_long_names(study.scenario.problem)
    pulls, planned, shown = _offer_rounds(study) if by_offer else _arm_pulls(study)
    top = planned[shown]
    names, bars, dots = list(top.index), list(top), pulls.loc[top.index].to_numpy()
    counted, things = ("rounds", "offers") if by_offer else ("pulls", "arms")
    height = max(charts.row_height(names, 54), min(0.075 * len(styles), 0.6))
    chart, (panel,) = charts.panels(1, 1, height * len(names) + 0.2)
    panel.barh(range(len(names)), bars, 0.8, color=PALE)
    marks: dict[str, LineStyle] = {
        name: style | {"linestyle": "none", "markersize": 5.5} for name, style in styles.items()
    }
    for place, (name, mark) in enumerate(marks.items()):
        rows = np.arange(len(names)) + 0.7 * ((place + 0.5) / len(marks) - 0.5)
        panel.plot(dots[:, pulls.columns.get_loc(name)], rows, clip_on=False, zorder=3, **mark)
    charts.name_rows(panel, names, 54)
    panel.set(xlabel=f"{counted} in a run", xlim=(0, None))
    if len(rest := pulls.drop(top.index)):  # As a bar, they could dwarf the others.
        totals = [("the plan", planned[rest.index].sum()), *rest.sum()[list(styles)].items()]
        text = "; ".join(f"{name} {number(total, 3)}" for name, total in totals)
        start = f"{counted.capitalize()} of the other {len(rest):,} {things} together"
        chart.supxlabel(label(f"{start}: {text}", 110, 3))
    charts.legend(chart, [*marks.items(), ("the plan", {"color": PALE, **_THICK})])
    return chart


@styled
def outcomes(study: StudyRecord) -> Chart:
    """Plot the spread of the runs' rewards."""
    styles = _styles(study)
    chart, (panel,) = charts.panels(1, 1, 0.55 * len(styles) + 0.3)
    worst: LineStyle = {"color": INK, "marker": "v", "linestyle": "none", "markersize": 6}
    median: LineStyle = {"color": INK, "marker": "|", "linestyle": "none", "markersize": 13}
    for row, (name, style) in enumerate(styles.items()):
        rewards = study.runs.reward[study.runs.policy == name]
        least, low, first, middle, third, most = rewards.quantile([0, 0.05, 0.25, 0.5, 0.75, 1])
        panel.plot([least, most], [row, row], color=style["color"], linewidth=1.2)
        panel.plot([first, third], [row, row], color=style["color"], **_THICK)
        panel.plot(middle, row, **median)
        panel.plot(low, row - 0.22, **worst)
        place: LineStyle = {
            "xytext": (-6, 0),
            "textcoords": "offset points",
            "ha": "right",
            "va": "center",
        }
        panel.annotate(number(low), (low, row - 0.22), fontsize=8.5, **place)
    panel.axvline(study.bound, **_REFERENCE)
    panel.margins(x=0.12)
    charts.name_rows(panel, styles, 28)
    panel.set_xlabel(f"reward of a run ({money(study.scenario)})")
    spread: list[tuple[str, LineStyle]] = [
        ("all runs", {"color": GREY}),
        ("middle half", {"color": GREY, **_THICK}),
    ]
    marks = [("median", median), ("5% worst case", worst), ("bound", _REFERENCE)]
    charts.legend(chart, [*spread, *marks])
    return chart


def resources_shown(study: StudyRecord, clocks: bool) -> pd.DataFrame:
    """Return the resources worth most. `clocks` includes those that run down every round."""
    table = study.resource_use.drop_duplicates("resource")
    problem = study.scenario.problem
    is_clock = problem.clocks[[problem.resources.index(name) for name in table.resource]]
    if not clocks and not is_clock.all():
        table = table[~is_clock]
    worth = table.budget * table.shadow_price
    return table.loc[worth.nlargest(charts.most_panels(study.scenario.problem)).index].sort_index()


def _arm_pulls(study: StudyRecord) -> tuple[pd.DataFrame, pd.Series, pd.Index]:
    """The pulls by arm and policy, the plan's, and the arms to show."""
    table = study.arm_pulls
    pulls = table.pivot(index="arm", columns="policy", values="pulls")
    planned = table.drop_duplicates("arm").set_index("arm").planned_pulls
    weight = np.maximum(pulls.max(axis=1)[planned.index], 2 * planned)
    top = planned[weight.nlargest(charts.MAX_ARMS).index]
    return pulls, planned, top.sort_values(ascending=False, kind="stable").index


def _offer_rounds(study: StudyRecord) -> tuple[pd.DataFrame, pd.Series, pd.Index]:
    """The same by offer. Those shown are the most used of the products that lose most."""
    policies = list(study.summary.index)
    offers = study.offers[study.offers.policy == policies[0]]
    offers.index = list(map(naming.offer_name, offers["product"], offers.price, offers.units))
    # Every policy has the same offers in the same order.
    by_policy = study.offers.rounds.to_numpy().reshape(len(policies), -1).T
    rounds = pd.DataFrame(by_policy, offers.index, policies)
    weight = np.maximum(rounds.max(axis=1), 2 * offers.planned_rounds)
    products = naming.product_names(study.scenario.problem)
    if len(products) > MAX_PRODUCTS:
        products = [*dict.fromkeys(loss_wording.costliest_products(study) + products)]
    products, shown = products[:MAX_PRODUCTS], []
    for product in products:
        own = weight[(offers["product"] == product) & (weight >= 0.01 * weight.max())]
        shown += list(own.nlargest(MAX_OFFERS // len(products)).index)
    return rounds, offers.planned_rounds, pd.Index(shown, dtype=object)


def _by_resource(
    study: StudyRecord, shown: pd.DataFrame, axes: list[Axes]
) -> Iterator[tuple[Axes, Any, pd.DataFrame]]:
    curves = study.resource_curves
    curves = curves[curves.resource.isin(shown.resource) & (curves["round"] <= _last_round(study))]
    for panel, row in zip(axes, shown.itertuples(), strict=True):
        panel.set_xlabel("round")
        yield panel, row, curves[curves.resource == row.resource]


def _highest_price(curves: pd.DataFrame, true: float) -> float:
    """One policy's prices can be so far off that they would flatten all the others."""
    prices = curves.dropna(subset="shadow_price").groupby("policy").shadow_price
    if not prices.ngroups:
        return true or 1.0
    typical, peak = max(true, prices.median().median()), max(true, prices.max().max())
    return min(peak, 3 * typical if typical > 1e-6 * peak else peak) or 1.0


def _price_unit(scenario: Scenario, resource: str) -> str:
    unit, paid = charts.unit(scenario, resource), label(scenario.reward_unit or "reward", 16)
    each = {"units": "unit", "rounds": "round"}.get(unit, f"unit\n({unit})")
    return f"{paid} / {each}"


def _draw(
    panel: Axes, curve: pd.DataFrame, column: str, style: LineStyle, start: float = np.nan
) -> None:
    rounds, values = [0, *curve["round"]], [start, *curve[column]]
    first = charts.MARKERS.index(style["marker"]) * 5 % len(rounds)
    panel.plot(rounds, values, markevery=[*range(first + 1, len(rounds), 35)], **style)


def _last_round(study: StudyRecord) -> int:
    """The first checkpoint by which every run is over."""
    rounds = study.curves["round"]
    longest = max(study.runs.rounds.max(), study.planned_rounds)
    return int(rounds[rounds >= min(longest, rounds.max())].min())


def _styles(study: StudyRecord) -> dict[str, LineStyle]:
    return charts.line_styles(study.summary.oracle.to_dict())
