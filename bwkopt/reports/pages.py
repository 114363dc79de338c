"""Self-contained HTML pages, and their opening parts as cards for a notebook."""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from bwkopt.formatting import TextTable, number
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.reports import charts, plan_plots, plan_wording, study_plots, wording
from bwkopt.reports.rendering import render
from bwkopt.reports.sweep_plots import against_keys
from bwkopt.studies.study_record import StudyRecord
from bwkopt.studies.sweep_record import SweepRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 300
CARD_ROWS = 30


class Section(NamedTuple):
    """A part of a page: a heading and a paragraph, with a chart or a table."""

    title: str
    text: str
    chart: "Figure | None" = None
    table: TextTable | None = None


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
    """Return a plan's verdict and resources as HTML for a notebook."""
    added = (part(plan, CARD_ROWS) for part in (plan_wording.constraints, plan_wording.variables))
    return _render(
        "card",
        verdict=_plan_verdict(plan),
        table=plan_wording.resources(plan, CARD_ROWS),
        more=[table for table in added if table.rows],
    )


def plan_page(plan: PlanRecord, curves: pd.DataFrame) -> str:
    """Return a plan's whole report, with these value curves, as an HTML page."""
    cut = _cut(curves.resource.nunique(), len(plan_wording.priced_resources(plan)))
    sections = [
        Section("The best mix", "How often the plan plays each arm.", plan_plots.mix(plan)),
        Section(
            "Value against each budget",
            f"One budget moves and the others are held. The slope is the shadow price.{cut}",
            plan_plots.budgets(plan, curves) if len(curves) else None,
        ),
        *_plan_tables(plan),
    ]
    return _render(
        "page",
        scenario=plan.scenario,
        kind="The plan with demand known",
        verdict=_plan_verdict(plan),
        table=plan_wording.resources(plan, MAX_ROWS),
        legend="A shadow price is what one more unit of the resource would add to the value.",
        sections=sections,
    )


def sweep_card(sweep: SweepRecord) -> str:
    """Return a sweep's verdict and first rows as HTML for a notebook."""
    table = wording.sweep_table(sweep, CARD_ROWS)
    return _render("card", verdict=sweep.verdict, table=table)


def sweep_page(sweep: SweepRecord) -> str:
    """Return a sweep's whole report as an HTML page."""
    options, bands = sweep.options, "Bands are 95% intervals."
    plot = partial(against_keys, sweep)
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
            Section("All points", _legend(sweep.table), table=wording.sweep_table(sweep, MAX_ROWS)),
        ],
        details=wording.sweep_details(sweep),
        left_out=sweep.left_out,
        made=f"Seed {options.seed}, engine {options.engine}",
    )


def _study_sections(study: StudyRecord) -> list[Section]:
    total = study.resource_use.resource.nunique()
    cut = _cut(len(study_plots.resources_shown(study, clocks=True)), total)
    sections = [
        Section(
            "Regret over time",
            "Money lost for good by each round, with 95% bands. Stock that is left over counts "
            "when a run ends, which makes a last step.",
            study_plots.regret(study),
        ),
        Section(
            "Where the money went",
            "A wrong arm earns less than the resources that it uses are worth. A stranded "
            "resource is left unused, and is valued at its shadow price.",
            study_plots.losses(study),
        ),
    ]
    if total:
        burn = f"The mean over the runs. Below the dotted line, a policy spends faster.{cut}"
        sections.append(Section("Resources against their pace", burn, study_plots.resources(study)))
    pulls = "Mean pulls of the arms that matter most, against the plan with demand known."
    sections.append(Section("The mix of arms", pulls, study_plots.mix(study)))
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
        sections.append(Section("Policy against policy", paired, table=wording.comparisons(study)))
    return sections


def _plan_verdict(plan: PlanRecord) -> list[str]:
    unit, resources = plan.scenario.reward_unit, plan_wording.priced_resources(plan)
    said = [
        plan_wording.headline(plan),
        *plan_wording.fit_sentences(plan),
        f"The plan plays {(plan.arms.pulls > 0).sum():,} of {len(plan.arms):,} arms, and uses up "
        f"{resources.binding.sum():,} of {len(resources):,} resources.",
    ]
    worth = resources.shadow_price * resources.budget
    if worth.max() > 0:
        name = worth.idxmax()
        price = f"{number(resources.shadow_price[name])} {unit}".strip()
        said.append(f"The budget that is worth most is {name}, at {price} a unit.")
    return [*said, *plan.warnings]


def _plan_tables(plan: PlanRecord) -> list[Section]:
    texts = {
        "Added constraints": "A shadow price is what the plan gains if the limit is eased by one.",
        "Added variables": "Their values in the plan.",
        "Segments": "The requests that the plan accepts.",
        "Near misses": "The arms closest to the plan, and what a pull of each would lose.",
    }
    parts = plan_wording.constraints, plan_wording.variables, plan_wording.segments
    tables = [*(part(plan, MAX_ROWS) for part in parts), plan_wording.near_misses(plan, 10)]
    return [
        Section(title, text, table=table._replace(title=""))
        for (title, text), table in zip(texts.items(), tables, strict=True)
        if table.rows
    ]


def _legend(table: pd.DataFrame) -> str:
    meaning = (
        "The bound is the LP's value. No policy can expect more, except by an amount that comes "
        "from stock-outs and that the check command reports. Regret is the bound less the expected "
        "reward, estimated through the shadow prices, which is more exact than the rewards alone."
    )
    return f"{meaning} {wording.ORACLE}" if table.oracle.any() else meaning


def _cut(shown: int, total: int) -> str:
    return f" The {shown} resources worth most are shown, of {total:,}." if total > shown else ""


def _render(template: str, **values: Any) -> str:
    return render(template, svg=charts.svg, **values)
