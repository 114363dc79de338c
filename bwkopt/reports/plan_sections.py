"""What a plan's page and its notebook card hold."""

import pandas as pd

from bwkopt.formatting import TextTable, number
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.reports import (
    plan_plots,
    plan_wording,
    product_wording,
    schedule_plots,
    schedule_wording,
)
from bwkopt.reports.naming import combines_products, has_long_names
from bwkopt.reports.sections import CARD_ROWS, MAX_ROWS, Section, resources_cut

GRID_PRODUCTS, GRID_ARMS, GRID_WIDTH = 30, 24, 6
"""The most products and arms of a mix that is shown as a grid, and the arms side by side."""
STRETCHES = 28
DIVERSION = (
    "The shares of its buyers who take another product of the plan's arms, before any display caps "
    "their sales. A product that the plan leaves off is taken at its middle price."
)
SHADOW_PRICE = "A shadow price is what one more unit of the resource would add to the value."


def verdict(plan: PlanRecord) -> list[str]:
    """Return the plan's answer in sentences, with its warnings."""
    said, resources = plan_wording.opening(plan), product_wording.priced_resources(plan)
    uses = f"uses up {resources.binding.sum():,} of {len(resources):,} resources"
    if combines_products(plan.scenario.problem):
        said.append(f"The plan {uses}.")
    else:
        plays = f"plays {(plan.arms.pulls > 0).sum():,} of {len(plan.arms):,} arms"
        said.append(f"The plan {plays}, and {uses}.")
    worth = resources.shadow_price * resources.budget
    if worth.max() > 0:
        name = worth.idxmax()
        price = f"{number(resources.shadow_price[name])} {plan.scenario.reward_unit}".strip()
        said.append(f"The budget that is worth most is {name}, at {price} a unit.")
    return [*said, *plan.warnings]


def card_tables(plan: PlanRecord) -> list[TextTable]:
    """Return the tables of a notebook's card. There is at least one."""
    problem, tables = plan.scenario.problem, []
    if combines_products(problem):
        tables.append(product_wording.products(plan, CARD_ROWS))
    if has_long_names(problem):
        tables += product_wording.grids(plan, GRID_WIDTH, plan_wording.GRID_PRODUCTS, GRID_WIDTH)
    parts = plan_wording.resources, plan_wording.constraints, plan_wording.variables
    first, *rest = tables + [part(plan, CARD_ROWS) for part in parts]
    return [first, *(table for table in rest if table.rows)]


def first_table(plan: PlanRecord) -> tuple[TextTable, str]:
    """Return the table that follows the verdict on the page, and what explains it."""
    if not combines_products(plan.scenario.problem):
        return plan_wording.resources(plan, MAX_ROWS), SHADOW_PRICE
    table = product_wording.products(plan, CARD_ROWS, wide=True)
    legend = "A product has a line for each of its offers. The totals are over the whole horizon."
    if table.omitted:
        return table._replace(note=""), f"{legend} Every product is listed further down."
    return table, legend


def sections(plan: PlanRecord, curves: pd.DataFrame) -> list[Section]:
    """Return the sections of the page, with these value curves."""
    problem, found = plan.scenario.problem, [*_over_time(plan), _mix(plan)]
    if combines_products(problem):
        resources = plan_wording.resources(plan, MAX_ROWS)
        found += _table_section(resources.title, SHADOW_PRICE, resources)
    diversions = product_wording.diversions(plan, MAX_ROWS)
    found += _table_section(diversions.title, DIVERSION, diversions)
    if len(curves):
        slope = "The slope is the shadow price."
        if problem.description and plan.space_price is not None:
            slope = "The curves are estimates: they hold any capacity on average."
        total = len(product_wording.priced_resources(plan)) - bool(problem.description)
        cut = resources_cut(curves.resource.nunique(), total)
        text = f"One budget moves and the others are held. {slope}{cut}"
        found.append(Section("Value against each budget", text, plan_plots.budgets(plan, curves)))
    return found + _further_tables(plan)


def _over_time(plan: PlanRecord) -> list[Section]:
    if not plan.scenario.problem.schedule:
        return []
    text = "The plan's mean price in each round. plan_schedule.csv has every offer of every round."
    table = schedule_wording.prices(plan, STRETCHES, GRID_WIDTH)
    found = [Section("Prices over time", text, schedule_plots.prices(plan), [table])]
    if len(plan.stock):
        text = "A shadow price falls only when a delivery comes. plan_stock.csv has every round."
        table = schedule_wording.stocks(plan, STRETCHES, GRID_WIDTH)._replace(note="")
        found.append(Section("Stock over time", text, schedule_plots.stock(plan), [table]))
    return found


def _mix(plan: PlanRecord) -> Section:
    if not has_long_names(plan.scenario.problem):
        return Section("The best mix", "How often the plan plays each arm.", plan_plots.mix(plan))
    text = "How often the plan makes each offer."
    tables = product_wording.grids(plan, GRID_WIDTH, GRID_PRODUCTS, GRID_ARMS)
    if plan.arms.pulls.any():
        text += " An arm is the offers of one round; plan_mix.csv lists those of every arm."
        tables = tables or [product_wording.numbered_arms(plan, 10)]
    return Section("The best mix", text, plan_plots.mix(plan), tables)


def _further_tables(plan: PlanRecord) -> list[Section]:
    texts = {
        "Added constraints": "A shadow price is what the plan gains if the limit is eased by one.",
        "Added variables": "Their values in the plan.",
        "Segments": "The requests that the plan accepts.",
        "Near misses": "The arms closest to the plan, and what a pull of each would lose.",
    }
    parts = plan_wording.constraints, plan_wording.variables, plan_wording.segments
    tables = [*(part(plan, MAX_ROWS) for part in parts), plan_wording.near_misses(plan, 10)]
    if combines_products(plan.scenario.problem) and len(plan.products) > CARD_ROWS:
        texts["Every product"] = "In the scenario's order. The browser's search finds a name."
        tables.append(product_wording.products(plan, len(plan.products), wide=True))
    return [
        section
        for (title, text), table in zip(texts.items(), tables, strict=True)
        for section in _table_section(title, text, table)
    ]


def _table_section(title: str, text: str, table: TextTable) -> list[Section]:
    """A section for the table, if it has rows."""
    return [Section(title, text, tables=[table._replace(title="")])] if table.rows else []
