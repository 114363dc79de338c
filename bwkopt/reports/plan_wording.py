"""A plan as sentences and rows of text, for the terminal, `print` and the page alike."""

import math
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

import pandas as pd

from bwkopt.formatting import TextTable, limit_text, number, printable
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.reports import product_wording, schedule_wording
from bwkopt.reports.naming import combines_products, has_long_names
from bwkopt.reports.product_wording import own_supplies, priced_resources

PRINTED_ROWS = 25
PRINTED_DIVERSIONS = 10
PRINTED_STRETCHES = 14
NEAR_MISSES = 5
GRID_PRODUCTS, GRID_ARMS, GRID_WIDTH = 15, 12, 4
"""The most products and arms of a mix that is printed as a grid, and the arms side by side."""
FEW_SUPPLIES = 8
"""So many of the products' own supplies are also shown as resources, for their ranges."""


def opening(plan: PlanRecord) -> list[str]:
    """Return the sentences that come before the tables."""
    by_product = product_wording.sentences(plan) if combines_products(plan.scenario.problem) else []
    value = headline(plan), *schedule_wording.sentences(plan), *bound_sentences(plan)
    return [*value, *rule_sentences(plan), *fit_sentences(plan), *by_product]


def headline(plan: PlanRecord) -> str:
    """Return the sentence that gives the plan's value."""
    if plan.minimizes:
        return f"With demand known, the model's objective is {number(plan.value, 6)} at its least."
    earnings = f"{number(plan.value, 6)} {plan.scenario.reward_unit}".strip()
    best = "best plan found" if bound_sentences(plan) else "best plan"
    return f"With demand known, the {best} earns {earnings}."


def bound_sentences(plan: PlanRecord) -> list[str]:
    """Return the upper bound and the gap, where the value falls short of the bound."""
    if not plan.upper_bound > max(plan.value, 0):
        return []
    bound = f"{number(plan.upper_bound, 6)} {plan.scenario.reward_unit}".strip()
    gap = number(100 * (1 - plan.value / plan.upper_bound), 2)
    return [f"No mix of arms earns more than the upper bound of {bound}: the gap is {gap}%."]


def rule_sentences(plan: PlanRecord) -> list[str]:
    """Return the optimum under the rules, where it is known."""
    if plan.optimum_under_rules is None:
        return []
    most = f"{number(plan.optimum_under_rules, 6)} {plan.scenario.reward_unit}".strip()
    order = " Post the mix's prices from the highest down." * (
        "markdown_only" in plan.ignored_rules
    )
    return [f"Under the rules on prices, no policy can expect more than {most}.{order}"]


def fit_sentences(plan: PlanRecord) -> list[str]:
    """Return what the scenario's fit and its history say of the plan's value."""
    said = []
    if plan.value_low is not None and plan.value_high is not None:
        ends = f"{number(plan.value_low)} to {number(plan.value_high)}"
        said.append(f"The fit leaves that in doubt: its 95% interval is {ends}.")
    if plan.history_value is not None:
        is_seasonal = plan.scenario.problem.has_calendar and not plan.scenario.fit.replayed
        rounds = "average rounds, whatever their season" if is_seasonal else "rounds"
        earned = number(plan.history_value)
        said.append(f"The history earned {earned} in as many {rounds}, at the scenario's costs.")
    if plan.scenario.fit.replayed:
        said.append("The plan knows each round's shock in advance, as no shop did. `run` does not.")
    return said


def mix(plan: PlanRecord, most: int) -> TextTable:
    """Return the table of the arms that the plan pulls."""
    arms = plan.arms[plan.arms.pulls > 0].sort_values("pulls", ascending=False, kind="stable")
    rounds = plan.scenario.problem.horizon or arms.pulls.sum()
    return _table(
        f"Best mix: {len(arms):,} of {len(plan.arms):,} arms",
        ["arm", "pulls", "of rounds", "reward a pull"],
        lambda arm: [arm.name, number(arm.pulls), f"{arm.pulls / rounds:.1%}", number(arm.reward)],
        *(arms, most, "pulls"),
    )


def segments(plan: PlanRecord, most: int) -> TextTable:
    """Return the table of each segment's requests, and how many the plan accepts."""
    return _table(
        "Segments",
        ["segment", "requests", "accepted", "share"],
        lambda s: [s.name, number(s.requests), number(s.accepted), f"{s.accepted_share:.0%}"],
        *(plan.segments, most, "requests"),
    )


def resources(plan: PlanRecord, most: int) -> TextTable:
    """Return the table of each resource's use and shadow price, but for many products' supplies."""
    problem, rows, title = plan.scenario.problem, priced_resources(plan), "Resources"
    if combines_products(problem) and len(own := own_supplies(problem)) > FEW_SUPPLIES:
        rows, title = rows.drop(list(own.values())), "Resources besides the products' supplies"
    price = "bid price" if problem.segments or problem.customers == 1 else "shadow price"
    table = _table(
        title,
        ["resource", "budget", "used", "binds", price, "holds for budgets"],
        lambda row: [
            *(row.name, number(row.budget), number(row.used), "yes" if row.binding else "no"),
            number(row.shadow_price),
            _range(row.budget_low, row.budget_high),
        ],
        *(rows, most, "shadow_price"),
    )
    if not problem.schedule:
        return table
    note = "A budget includes its deliveries, and its shadow price is that of the first round."
    rows_of_text, note = [row[:-1] for row in table.rows], note * (len(problem.deliveries) > 0)
    return table._replace(headers=table.headers[:-1], rows=rows_of_text, note=note)


def constraints(plan: PlanRecord, most: int) -> TextTable:
    """Return the table of the scenario's constraints, and of those added to its model."""
    return _table(
        "Constraints",
        ["constraint", "limit", "total", "binds", "shadow price"],
        lambda row: [
            *(row.name + row.entry, limit_text(row.side, row.limit), number(row.total, 6)),
            *("yes" if row.binding else "no", number(row.shadow_price)),
        ],
        *(plan.constraints, most, "shadow_price"),
    )._replace(words=2, note="A shadow price is what loosening the limit by one unit would add.")


def variables(plan: PlanRecord, most: int) -> TextTable:
    """Return the table of the variables that the user added."""
    return _table(
        "Added variables",
        ["variable", "value"],
        lambda row: [row.name, number(row.value)],
        *(plan.variables.assign(magnitude=plan.variables.value.abs()), most, "magnitude"),
    )


def near_misses(plan: PlanRecord, most: int) -> TextTable:
    """Return the table of the unused arms whose reduced cost is nearest to zero.

    It has no rows where the arms' names are long.
    """
    most = 0 if has_long_names(plan.scenario.problem) else most
    arms = plan.arms[plan.arms.pulls == 0].nlargest(most, "reduced_cost")
    rows = [[arm.name, number(arm.reduced_cost)] for arm in arms.itertuples()]
    return TextTable("Near misses: what a pull would lose", ["arm", "reduced cost"], rows)


def printed_tables(plan: PlanRecord) -> list[TextTable]:
    """The tables that have rows, each cut to fit a screen."""
    problem = plan.scenario.problem
    tables = [product_wording.products(plan, PRINTED_ROWS)] if combines_products(problem) else []
    tables.append(segments(plan, PRINTED_ROWS))
    if has_long_names(problem):
        tables += (grids := product_wording.grids(plan, GRID_WIDTH, GRID_PRODUCTS, GRID_ARMS))
        if plan.arms.pulls.any() and not (grids or tables[0].omitted):
            note = f"{product_wording.THE_REST} {tables[0].note}".strip()
            tables[0] = tables[0]._replace(note=note)
    elif len(problem.segments) != len(problem.arms):  # Or else the segments' table is the mix.
        tables.append(mix(plan, PRINTED_ROWS))
    if problem.schedule:
        over_time = schedule_wording.prices, schedule_wording.stocks
        tables += [part(plan, PRINTED_STRETCHES, GRID_WIDTH) for part in over_time]
    tables.append(product_wording.diversions(plan, PRINTED_DIVERSIONS))
    tables += [part(plan, PRINTED_ROWS) for part in (resources, constraints, variables)]
    return [table for table in (*tables, near_misses(plan, NEAR_MISSES)) if table.rows]


def as_text(plan: PlanRecord) -> str:
    """Return the text that `print(plan)` shows."""
    blocks = ["\n".join([plan.scenario.name, *opening(plan)])]
    for table in printed_tables(plan):
        rest = f"... and {table.omitted:,} more." if table.omitted else ""
        blocks.append("\n".join([table.title, *_aligned(table), *filter(None, [rest, table.note])]))
    return printable("\n\n".join([*blocks, *plan.warnings]))


def _aligned(table: TextTable) -> list[str]:
    """The table's lines, with words to the left of their columns and numbers to the right."""
    lines = [
        line
        for row in (table.headers, *table.rows)
        for line in zip_longest(*(printable(cell).split("\n") for cell in row), fillvalue="")
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if place < table.words else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    ]


def _range(low: float, high: float) -> str:
    return "-" if math.isnan(low) else f"{number(low)} to {number(high)}"


def _table(
    title: str,
    headers: list[str],
    cells: Callable[[Any], list[str]],
    rows: pd.DataFrame,
    most: int,
    rank: str,
) -> TextTable:
    """A table of all the rows in their order, or else of the `most` with the highest `rank`."""
    kept = rows if len(rows) <= most else rows.sort_values(rank, ascending=False, kind="stable")
    shown = list(map(cells, kept.head(most).itertuples()))
    return TextTable(title, headers, shown, omitted=len(rows) - len(shown))
