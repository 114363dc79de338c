"""A plan over time, as sentences and rows of text."""

import numpy as np
import pandas as pd

from bwkopt.core.calendar import DATE
from bwkopt.formatting import TextTable, number
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.reports.product_wording import leading_products

LENGTHS = 1, 2, 7, 14, 28, 56, 91, 182, 364
"""The rounds that a row may stand for, each times the rounds in a batch. Weeks stay whole."""
EVERY_ROUND = "plan.schedule and plan.stock have every round, and --out DIR writes them."


def sentences(plan: PlanRecord) -> list[str]:
    """Say how much of the value is salvage."""
    left = plan.resources.budget - plan.resources.used
    problem = plan.scenario.problem
    if not (salvage := float(left.to_numpy() @ problem.salvage[~problem.is_constraint])) > 0:
        return []
    return [f"Of that, {number(salvage)} is the salvage value of what is left at the end."]


def leading_resources(plan: PlanRecord, most: int) -> list[str]:
    """The stocks whose use is worth most, in the scenario's order."""
    worth = (plan.stock.used * plan.stock.shadow_price).groupby(plan.stock.resource, sort=False)
    totals = worth.sum()
    return [name for name in totals.index if name in totals.nlargest(most).index]


def prices(plan: PlanRecord, rows: int, products: int) -> TextTable:
    """Return the table of the leading products' mean prices and sales, in stretches of rounds."""
    names, (length, labels) = list(leading_products(plan, products).name), _stretches(plan, rows)
    columns = {}
    for name in names:
        own = plan.schedule[plan.schedule["product"] == name]
        stretch = (own["round"].to_numpy(np.int64) - 1) // length
        offered, charged, sold = (
            np.bincount(stretch, figures, len(labels))
            for figures in (own.share, own.share * own.price, own.sales)
        )
        columns[name] = [
            f"{number(units, 3)} at {number(total / rounds, 3)}" if rounds else "-"
            for rounds, total, units in zip(offered, charged, sold, strict=True)
        ]
    cut = f", for the {len(names)} products with the most revenue" * (len(plan.products) > products)
    return _table(f"Sales over time, at the mean price{cut}", labels, columns, "")


def stocks(plan: PlanRecord, rows: int, resources: int) -> TextTable:
    """Return the table of what is left of the leading stocks, with their shadow prices."""
    names, (length, labels) = leading_resources(plan, resources), _stretches(plan, rows)
    columns = {}
    for name in names:
        own = plan.stock[plan.stock.resource == name]
        stretches = own.groupby((own["round"] - 1) // length)
        ends = zip(stretches.left.last(), stretches.shadow_price.mean(), strict=True)
        columns[name] = [f"{number(left, 3)} at {number(price, 3)}" for left, price in ends]
    cut = f", for the {len(names)} worth most" * (plan.stock.resource.nunique() > resources)
    title = f"Stock left over time, at the mean shadow price{cut}"
    return _table(title, labels if names else [], columns, EVERY_ROUND)


def _stretches(plan: PlanRecord, most: int) -> tuple[int, list[str]]:
    """The rounds in each row, and the rows' labels."""
    problem = plan.scenario.problem
    schedule, horizon = problem.require_schedule(), problem.horizon or 0
    batch = int(schedule.batch_ends(horizon).argmax()) + 1
    fitting = (batch * n for n in LENGTHS if batch * n * most >= horizon)
    length = 1 if horizon <= most else next(fitting, -(-horizon // most))
    dates = schedule.calendar.columns.get(DATE) if schedule.calendar else None
    labels = []
    for first in range(1, horizon + 1, length):
        last = min(first + length - 1, horizon)
        rounds = f"{first:,}" + f" to {last:,}" * (last > first)
        labels.append(rounds if dates is None else f"{rounds} ({dates[first - 1]})")
    return length, labels


def _table(title: str, labels: list[str], columns: dict[str, list[str]], note: str) -> TextTable:
    cells = pd.DataFrame(columns, labels).reset_index().to_numpy().tolist()
    return TextTable(title, ["rounds", *columns], cells, note=note)
