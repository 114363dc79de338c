"""A table of past outcomes, by arm or as an export of sales or of clicks."""

from dataclasses import replace
from typing import Any

import numpy as np

from bwkopt.calibration.ads import ADS
from bwkopt.core.contents import name_of
from bwkopt.errors import InputError
from bwkopt.formatting import quoted
from bwkopt.histories.filters import parse_conditions
from bwkopt.histories.reading import (
    HistoryLayout,
    ReadingOptions,
    closing_warnings,
    history_of,
    read_export,
)
from bwkopt.histories.sales.shaping import SALES_LAYOUT
from bwkopt.live.index import ProblemIndex
from bwkopt.live.outcomes import outcome_tables, past_clicks, past_sales, settling
from bwkopt.live.outcomes.past_contexts import calendar_contexts
from bwkopt.live.outcomes.settling import ReportedRow
from bwkopt.live.rounds import calendar_of
from bwkopt.live.storage.entries import Observed
from bwkopt.tables import InputTable
from bwkopt.tables.roles import Role

MAX_ABOVE_RANGE = 0.05
"""The share of an export's sales that may pass the stated range without a warning."""
_BY_ARM = HistoryLayout([Role("arm", required=False)])


def read_past(
    source: Any, index: ProblemIndex, columns: Any, where: Any
) -> tuple[list[Observed], list[str]]:
    """Return a history's entries for the journal, and its warnings."""
    if outcome_tables.is_empty_list(source):
        return [], []
    source = outcome_tables.without_index(source)
    ad_roles = ADS.layout.roles if index.scenario.traits.arms_are_ads else ()
    headers = *outcome_tables.LABELS, *(header for role in ad_roles for header in role.headers)
    table, options, is_export = read_past_table(source, index, columns, where, headers)
    if ad_roles and len(table) and not (table.find("arm") or table.find("price")):
        rows, notes = past_clicks.read_report(table, index.problem, options)
        return settling.history(index, rows)[0], notes
    return (_from_export if is_export else _by_arm)(table, index, options)


def _by_arm(
    table: InputTable, index: ProblemIndex, options: ReadingOptions
) -> tuple[list[Observed], list[str]]:
    if options.columns:
        raise InputError(f"{table.file}: --column is for an export of sales, and this is by arm.")
    notes: list[str] = []
    if len(table):
        history = history_of(table, _BY_ARM, options)
        table, notes = history.table, closing_warnings(history, _BY_ARM)
    entries, found = settling.history(index, outcome_tables.rows_of(table, "arm", index))
    calendar = calendar_of(index.problem)
    return entries, notes + found + _lacks([*calendar.columns] if calendar and entries else [])


def _lacks(columns: list[str]) -> list[str]:
    text = (
        f"The history does not give the calendar's {quoted(columns)} for all its rounds. Those "
        "are learnt as average rounds, so what a feature did may be put down to the prices."
    )
    return [text] * bool(columns)


def _from_export(
    table: InputTable, index: ProblemIndex, options: ReadingOptions
) -> tuple[list[Observed], list[str]]:
    if not len(table):
        return [], []
    problem, log = index.problem, past_sales.read_sales(table, index.scenario, options)
    outcomes, notes = past_sales.moved_outcomes(log, index.scenario)
    reports = ((o.columns, (past_sales.quantities(problem, o), None, None)) for o in outcomes)
    rows = (ReportedRow(table.file, 0, name_of(problem, arm), report) for arm, report in reports)
    entries, found = settling.history(index, rows)
    if calendar := calendar_of(problem):
        contexts, lacking = calendar_contexts(log, calendar)
        pairs = zip(entries, outcomes, strict=True)
        entries = [entry._replace(context=contexts[own.entries[0]]) for entry, own in pairs]
        notes += _lacks(lacking)
    highs = problem.item_high.tolist()
    above = sum(q > highs[item] for o in outcomes for item, q in zip(o.items, o.sales, strict=True))
    if above > max(1, MAX_ABOVE_RANGE * len(log.rows)):
        notes.append(f"{above:,} past sales pass the stated range. The first: {found[0]}")
    return entries, notes


def read_past_table(
    source: Any, index: ProblemIndex, columns: Any, where: Any, others: tuple[str, ...]
) -> tuple[InputTable, ReadingOptions, bool]:
    """Read a history or a log, and say whether it is an export of sales, which names no arms.

    `others` are the headers that a table by arm may have, besides its outcomes. For an export, the
    options that are returned include those that the scenario's own history was read with.
    """
    options = ReadingOptions(columns or {}, where=parse_conditions(where))
    meanings = outcome_tables.column_meanings(index)
    record = index.scenario.document.get("history", {})
    recorded = [pair.partition("=")[2] for pair in record.get("columns", ())]
    layout = replace(SALES_LAYOUT, may_reshape=lambda header: True)
    table = read_export(source, layout, options, [*others, *meanings, *recorded])
    outcomes = [h for h in meanings if h == "reward" or "." in h or h in index.problem.products]
    is_by_arm = "arm" in options.columns or any(map(table.find, ["arm", *outcomes]))
    if is_by_arm or not _takes_exports(index):
        return table, options, False
    return table, past_sales.with_recorded_options(index.scenario, table.headers, options), True


def _takes_exports(index: ProblemIndex) -> bool:
    """Whether products are sold at prices above 0, each to one segment at most."""
    problem = index.problem
    product = problem.offers.product[problem.items.offer]
    pairs = np.unique(np.column_stack([product, problem.segment[problem.items.arm]]), axis=0)
    is_priced = problem.inputs is not None and problem.offers.price.min() > 0
    return bool(is_priced) and len(pairs) == len(np.unique(product))
