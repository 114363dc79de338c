"""Results as rows of text, for the terminal and the pages alike."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from bwkopt.formatting import TextTable, limit_text, number
from bwkopt.runtime.runner import Audit
from bwkopt.studies.study_record import StudyRecord
from bwkopt.studies.sweep_record import SweepRecord
from bwkopt.studies.verdict import percent, with_margin

ORACLE = "An oracle is told the true demand, so it is only a yardstick."


def summary(study: StudyRecord) -> TextTable:
    """Return a study's summary as text."""
    runs, unit = study.options.runs, study.scenario.reward_unit
    return TextTable(
        f"Means of {runs:,} run{'s' * (runs > 1)}{f' in {unit}' if unit else ''}, "
        f"with 95% intervals. The bound is {number(study.bound, 6)}.",
        ["policy", "reward", "of the bound", "regret", "wrong arms", "stranded"],
        [
            [
                _marked(row.name, row.oracle),
                *_figures(row),
                *(_part(part, study.bound) for part in (row.wrong_arms, row.stranded)),
            ]
            for row in study.summary.itertuples()
        ],
    )


def comparisons(study: StudyRecord) -> TextTable:
    """Return a study's paired comparisons as text."""
    return TextTable(
        "Paired differences in regret, with 95% intervals",
        ["policy", "against", "gains", "can be told apart"],
        [
            [r.policy, r.other, with_margin(r.gain, r.gain_high), "yes" if r.distinct else "no"]
            for r in study.comparisons.itertuples()
        ],
        words=2,
    )


def rule_tables(study: StudyRecord, most: int) -> list[TextTable]:
    """Return the tables of the constraints' totals and of the rules' costs, where there are any."""
    totals = TextTable(
        "Constraints: mean totals",
        ["policy", "constraint", "limit", "total", "in the plan", "runs short"],
        [
            [
                *(row.policy, row.name, limit_text(row.side, row.limit)),
                *(number(row.total), number(row.planned_total), f"{row.runs_short:,}"),
            ]
            for row in study.constraints.head(most).itertuples()
        ],
        words=3,
        omitted=max(len(study.constraints) - most, 0),
    )
    costs = TextTable(
        "What each rule costs: the gain without it alone, with 95% intervals",
        ["policy", "rule", "cost", "to the bound"],
        [
            [
                row.policy,
                row.rule,
                with_margin(row.cost, row.cost_high),
                _part(row.bound_cost, study.bound),
            ]
            for row in study.rule_costs.head(most).itertuples()
        ],
        words=2,
        omitted=max(len(study.rule_costs) - most, 0),
    )
    return [table for table in (totals, costs) if table.rows]


def details(policy: Mapping[str, Any], engine: str) -> list[str]:
    """Describe a policy's settings, notes and audit, from its entry in the JSON."""
    settings = ", ".join(f"{key}={_shown(value)}" for key, value in policy["settings"].items())
    lines = [f"Settings: {settings}."] if settings else []
    return [*lines, *policy["notes"], _audit(policy["audit"], engine)]


def sweep_table(sweep: SweepRecord, most: int) -> TextTable:
    """Return the first rows of a sweep's table as text."""
    unit, rows = sweep.scenario.reward_unit, sweep.table.head(most)
    cut = f" The first {most:,} of {len(sweep.table):,} rows." if len(sweep.table) > most else ""
    return TextTable(
        f"Means of {sweep.options.runs:,} runs{f' in {unit}' if unit else ''}, "
        f"with 95% intervals.{cut}",
        [*sweep.vary, "policy", "reward", "of the bound", "regret", "behind the best"],
        [
            [
                *(str(point[key]) for key in sweep.vary),
                _marked(row.policy, row.oracle),
                *_figures(row),
                "best" if _is_best(row) else with_margin(row.behind, row.behind_high),
            ]
            for point, row in zip(sweep.rows, rows.itertuples(), strict=False)
        ],
        words=len(sweep.vary) + 1,
    )


def sweep_details(sweep: SweepRecord) -> dict[str, list[str]]:
    """Describe each policy: the settings and notes that hold at every point, and its audit."""
    said = {}
    for name in dict.fromkeys(sweep.table.policy):
        first, *rest = rows = [row for row in sweep.rows if row["policy"] == name]
        settings = {
            key: value if all(row["settings"].get(key) == value for row in rest) else "varies"
            for key, value in first["settings"].items()
        }
        notes = [note for note in first["notes"] if all(note in row["notes"] for row in rest)]
        # Points that differ only in options that the policy lacks show the same runs.
        audits = {row["seconds"]: Audit(**row["audit"]) for row in rows}
        audit = reduce(Audit.merged, audits.values())._asdict()
        shared = {"settings": settings, "notes": notes, "audit": audit}
        said[name] = details(shared, sweep.options.engine)
    return said


def _is_best(row: Any) -> bool:
    return row.behind == 0 and not row.behind_se > 0


def _figures(row: Any) -> list[str]:
    return [
        with_margin(row.reward, row.reward_high),
        percent(row.share, row.share_high),
        with_margin(row.regret, row.regret_high),
    ]


def _part(lost: float, bound: float) -> str:
    return number(lost if abs(lost) > 1e-12 * abs(bound) else 0.0, 3)


def _marked(name: str, oracle: bool) -> str:
    return f"{name} (oracle)" if oracle else name


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _audit(audit: Mapping[str, Any], engine: str) -> str:
    solves, audited = audit["solves"], audit["audited"]
    if not solves:
        return "It solves no LP during a run."
    if engine != "warm":
        return f"{solves:,} LPs, all solved by HiGHS on the declared model."
    fallbacks = f"{solves:,} LPs; {audit['fallbacks']:,} fell back to HiGHS."
    if not audited:
        return f"{fallbacks} Audit: a run has too few warm solves to sample."
    agreement = f"largest gap {audit['largest_gap']:.1g}"
    return f"{fallbacks} Audit: {audited:,} re-solved on the declared model agree ({agreement})."
