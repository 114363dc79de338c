"""Self-contained HTML pages, and their opening parts as cards for a notebook."""

from functools import partial
from typing import Any

import pandas as pd

from bwkopt.planning.plan_record import PlanRecord
from bwkopt.reports import charts, loss_wording, plan_sections, study_plots, wording
from bwkopt.reports.naming import has_long_names
from bwkopt.reports.rendering import render
from bwkopt.reports.sections import CARD_ROWS, MAX_ROWS, Section, resources_cut
from bwkopt.reports.sweep_plots import against_keys
from bwkopt.studies.study_record import StudyRecord
from bwkopt.studies.sweep_record import SweepRecord

MAX_LOSSES = 30


def study_card(study: StudyRecord) -> str:
    """Return a study's verdict and summary as HTML for a notebook."""
    return _render("card", verdict=study.verdict, table=wording.summary(study))


def study_page(study: StudyRecord) -> str:
    """Return a study's whole report as an HTML page."""
    record = study.to_dict()
    return _render(
        "page",
        scenario=study.scenario,
        kind="Policies compared",
        verdict=study.verdict,
        table=wording.summary(study),
        legend=_legend(study.summary),
        sections=_study_sections(study),
        details={p["name"]: wording.details(p, record["engine"]) for p in record["policies"]},
        left_out=study.left_out,
        made=f"Seed {record['seed']}, engine {record['engine']}",
    )


def plan_card(plan: PlanRecord) -> str:
    """Return a plan's verdict and main tables as HTML for a notebook."""
    table, *more = plan_sections.card_tables(plan)
    return _render("card", verdict=plan_sections.verdict(plan), table=table, more=more)


def plan_page(plan: PlanRecord, curves: pd.DataFrame) -> str:
    """Return a plan's whole report, with these value curves, as an HTML page."""
    table, legend = plan_sections.first_table(plan)
    return _render(
        "page",
        scenario=plan.scenario,
        kind="The plan with demand known",
        verdict=plan_sections.verdict(plan),
        table=table,
        legend=legend,
        sections=plan_sections.sections(plan, curves),
    )


def sweep_card(sweep: SweepRecord) -> str:
    """Return a sweep's verdict and first rows as HTML for a notebook."""
    table = wording.sweep_table(sweep, CARD_ROWS)
    return _render("card", verdict=sweep.verdict, table=table)


def sweep_page(sweep: SweepRecord) -> str:
    """Return a sweep's whole report as an HTML page."""
    options, bands = sweep.options, "Bands are 95% intervals."
    plot, table = partial(against_keys, sweep), wording.sweep_table(sweep, MAX_ROWS)
    points = len({repr([row[key] for key in sweep.vary]) for row in sweep.rows})
    if points > charts.MAX_PANELS * max(map(len, sweep.vary.values())):
        bands += f" Only the first {charts.MAX_PANELS} panels are drawn."
    return _render(
        "page",
        scenario=sweep.scenario,
        kind=f"A sweep over {', '.join(sweep.vary)}",
        verdict=sweep.verdict,
        sections=[
            Section("Regret", f"What each policy gives up of the bound. {bands}", plot("regret")),
            Section("Reward", f"What a run earns. {bands}", plot("reward")),
            Section("Share of the bound", bands, plot("share")),
            Section("All points", _legend(sweep.table), tables=[table]),
        ],
        details=wording.sweep_details(sweep),
        left_out=sweep.left_out,
        made=f"Seed {options.seed}, engine {options.engine}",
    )


def _study_sections(study: StudyRecord) -> list[Section]:
    total = study.resource_use.resource.nunique()
    cut = resources_cut(len(study_plots.resources_shown(study, clocks=True)), total)
    by_product = []
    if len(study.product_losses):
        by_product.append(loss_wording.by_policy(study, MAX_LOSSES, "The mean loss in a run"))
    sections = [
        Section(
            "Regret over time",
            "Money lost for good by each round, with 95% bands. Stock that is left over counts "
            "when a run ends, which makes a last step.",
            study_plots.regret(study),
        ),
        Section(
            "Where the money went",
            loss_wording.meaning(study),
            study_plots.losses(study),
            by_product,
        ),
    ]
    if tables := wording.rule_tables(study, MAX_ROWS):
        kept = "No run passes a cap or breaks a rule. A run that misses a floor counts as short."
        sections.append(Section("Rules and constraints", kept, tables=tables))
    if total:
        burn = f"The mean over the runs. Below the dotted line, a policy spends faster.{cut}"
        sections.append(Section("Resources against their pace", burn, study_plots.resources(study)))
    title, counted = "The mix of arms", "Mean pulls of the arms that matter most"
    if has_long_names(study.scenario.problem):
        title, counted = "The mix of offers", "Mean rounds of the offers that matter most"
    against = f"{counted}, against the plan with demand known."
    sections.append(Section(title, against, study_plots.mix(study)))
    if study.resource_curves.shadow_price.notna().any():
        worth = (
            "What one more unit is worth by each policy's own LP, on average. A price far above "
            f"the others leaves the top of its panel.{cut}"
        )
        sections.append(Section("Shadow prices over time", worth, study_plots.prices(study)))
    spread = "By chance a single run can pass the bound, which is about the mean."
    sections.append(Section("The spread of outcomes", spread, study_plots.outcomes(study)))
    if len(study.comparisons):
        paired = "Runs of the same number meet the same demand, so their differences are paired."
        table = wording.comparisons(study)
        sections.append(Section("Policy against policy", paired, tables=[table]))
    return sections


def _legend(table: pd.DataFrame) -> str:
    meaning = (
        "The bound is the LP's value. No policy can expect more, except by an amount that comes "
        "from what stock-outs cut off. Regret is the bound less the expected "
        "reward, estimated through the shadow prices, which is more exact than the rewards alone."
    )
    return f"{meaning} {wording.ORACLE}" if table.oracle.any() else meaning


def _render(template: str, **values: Any) -> str:
    return render(template, svg=charts.svg, **values)
