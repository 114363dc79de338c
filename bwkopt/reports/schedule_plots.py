"""The plots of a plan over time."""

import numpy as np

from bwkopt.core.arrays import Floats
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.reports import charts
from bwkopt.reports.charts import BLUE, ORANGE, Chart, LineStyle, styled
from bwkopt.reports.product_wording import leading_products
from bwkopt.reports.schedule_wording import leading_resources

MAX_PANELS = 12
MAX_POINTS = 400
"""Over more rounds than this, a point is the mean of several."""
MAX_STEPS = 26
"""A price that changes more often than this is drawn as its mean over so many stretches."""

_MAIN: LineStyle = {"color": BLUE, "linewidth": 1.2}
_SECOND: LineStyle = {"color": ORANGE, "linewidth": 1.4}


@styled
def prices(plan: PlanRecord) -> Chart:
    """Plot each leading product's mean price by round. A gap is a round without it."""
    names = list(leading_products(plan, MAX_PANELS).name)
    chart, axes = charts.small_multiples(names)
    for panel, name in zip(axes, names, strict=True):
        own = plan.schedule[plan.schedule["product"] == name]
        series = own["round"].to_numpy(), own.price.to_numpy(), own.share
        edges, means = _binned(plan, *series)
        if np.count_nonzero(np.diff(np.nan_to_num(means).round(9))) > MAX_STEPS:
            edges, means = _binned(plan, *series, MAX_STEPS)
        panel.stairs(means, edges, baseline=None, **_MAIN)
        panel.set(xlabel="round", ylabel="price" if edges[1] < 2 else "mean price")
    return chart


@styled
def stock(plan: PlanRecord) -> Chart:
    """Plot what is left of each leading stock by round, and its shadow price."""
    names = leading_resources(plan, MAX_PANELS)
    chart, axes = charts.small_multiples(names)
    for panel, name in zip(axes, names, strict=True):
        own, right = plan.stock[plan.stock.resource == name], panel.twinx()
        for side, column, style in (panel, own.left, _MAIN), (right, own.shadow_price, _SECOND):
            edges, means = _binned(plan, own["round"].to_numpy(), column.to_numpy(), None)
            side.stairs(means, edges, baseline=None, **style)
            side.set_ylim(0, 1.1 * means.max() or 1.0)
        right.grid(False)
        panel.set(xlabel="round", ylabel=f"{charts.unit(plan.scenario, name)} left")
    charts.legend(chart, [("stock left", _MAIN), ("shadow price, on the right", _SECOND)])
    return chart


def _binned(
    plan: PlanRecord,
    rounds: np.ndarray,
    values: Floats,
    weights: Floats | None,
    points: int = MAX_POINTS,
) -> tuple[Floats, Floats]:
    """The edges of equal stretches of the horizon, and the weighted mean of the values in each."""
    horizon = plan.scenario.problem.horizon or 0
    length = -(-horizon // points)
    edges = np.append(np.arange(0, horizon, length), horizon) + 0.5
    place, count = (rounds.astype(np.int64) - 1) // length, len(edges) - 1
    weights = np.ones(len(place)) if weights is None else np.asarray(weights)
    totals, whole = (np.bincount(place, own, count) for own in (weights * values, weights))
    return edges, np.divide(totals, whole, out=np.full(count, np.nan), where=whole > 0)
