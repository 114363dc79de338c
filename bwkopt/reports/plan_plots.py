"""The plots of a plan."""

from itertools import cycle

import pandas as pd

from bwkopt.formatting import abridged, number
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.planning.value_curves import value_curves
from bwkopt.reports import charts, naming, product_wording
from bwkopt.reports.charts import BLUE, GREY, INK, ORANGE, Chart, LineStyle, styled
from bwkopt.reports.product_wording import priced_resources

MAX_PRODUCTS = 20
SHADES = "#8ec4e6", "#f3cf85", "#9bd9c5", "#e6bfd5"
"""The colours of a product's offers, from the most used. Dark text can be read on each."""


def curves_of(plan: PlanRecord) -> pd.DataFrame:
    """The value curves of the resources that are worth most."""
    problem = plan.scenario.problem
    table = plan.resources.iloc[:-1] if problem.description else priced_resources(plan)
    worth = (table.budget * table.shadow_price).nlargest(charts.most_panels(problem))
    return value_curves(plan, [name for name in table.index if name in worth.index])


@styled
def mix(plan: PlanRecord) -> Chart:
    """Plot the plan's offers by product where the arms' names are long, or else its pulls."""
    return _offers(plan) if naming.has_long_names(plan.scenario.problem) else _pulls(plan)


def _offers(plan: PlanRecord) -> Chart:
    """A bar for each product, with a part for each of its offers."""
    names = list(product_wording.leading_products(plan, MAX_PRODUCTS).name)
    in_use = product_wording.offers_in_use(plan)
    chart, (panel,) = charts.panels(1, 1, charts.row_height(names, 36) * len(names) + 0.2)
    for row, name in enumerate(names):
        left, narrow = 0.0, []
        for offer, shade in zip(in_use[name], cycle(SHADES)):
            width, text = 100 * offer.share, naming.terms(offer.price, offer.units)
            panel.barh(row, width, 0.75, left, color=shade, edgecolor="white")
            if width > 1.3 * len(text):
                panel.text(left + width / 2, row, text, ha="center", va="center", fontsize=8.5)
            else:
                narrow.append(text)
            left += width
        beside = abridged(narrow, 1) if in_use[name] else "not offered"
        panel.text(left + 1, row, beside, va="center", fontsize=8.5, color=GREY)
    charts.name_rows(panel, names, 36)
    parts = "units at a price" if plan.offers.units.notna().any() else "price"
    panel.set(xlim=(0, 100), xlabel=f"% of rounds on offer, by {parts}")
    if len(names) < len(plan.products):
        most = product_wording.turnover(plan.scenario.problem)
        panel.set_title(f"The {len(names)} of {len(plan.products):,} products with the most {most}")
    return chart


def _pulls(plan: PlanRecord) -> Chart:
    pulls = plan.arms.pulls[plan.arms.pulls > 0].sort_values(ascending=False, kind="stable")
    top, rest = pulls.iloc[: charts.MAX_ARMS], pulls.iloc[charts.MAX_ARMS :]
    names, bars = list(top.index), list(top)
    if len(rest):
        names.append(f"the other {len(rest):,} together")
        bars.append(rest.sum())
    chart, (panel,) = charts.panels(1, 1, charts.row_height(names, 54) * max(len(names), 1))
    drawn = panel.barh(range(len(names)), bars, 0.65, color=BLUE)
    panel.bar_label(drawn, [number(bar) for bar in bars], padding=3, fontsize=8.5)
    panel.margins(x=0.12)
    charts.name_rows(panel, names, 54)
    panel.set_xlabel("pulls over the horizon")
    return chart


@styled
def budgets(plan: PlanRecord, curves: pd.DataFrame) -> Chart:
    """Plot the plan's value against each budget, from its value curves."""
    names = list(dict.fromkeys(curves.resource))
    chart, axes = charts.small_multiples(names)
    for panel in axes[1:]:
        panel.sharey(axes[0])
    line: LineStyle = {"color": BLUE, "linewidth": 1.6}
    today: LineStyle = {"color": INK, "marker": "o", "linestyle": "none", "markersize": 5}
    for panel, name in zip(axes, names, strict=True):
        curve, resource = curves[curves.resource == name], plan.resources.loc[name]
        panel.plot(curve.budget, curve.value, **line)
        panel.plot(resource.budget, plan.value, **today)
        if pd.notna(resource.budget_low):
            high = min(resource.budget_high, curve.budget.max())
            panel.axvspan(resource.budget_low, high, color=ORANGE, alpha=0.2, linewidth=0)
        panel.set_xlabel(f"budget ({charts.unit(plan.scenario, name)})")
        if (place := panel.get_subplotspec()) and place.is_first_col():
            panel.set_ylabel(f"value\n({charts.money(plan.scenario)})")
        else:
            panel.tick_params(labelleft=False)
    holds: LineStyle = {"color": ORANGE, "alpha": 0.2, "linewidth": 9, "solid_capstyle": "butt"}
    entries = {"the plan's value": line, "today's budget": today}
    if plan.resources.budget_low[names].notna().any():
        entries["the price holds"] = holds
    charts.legend(chart, entries.items())
    return chart
