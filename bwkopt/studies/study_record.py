"""The figures of a study, put together from each policy's runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError, suggest
from bwkopt.formatting import listed, number, plain_data
from bwkopt.planning.rule_optimum import ignored_rules, optimum_under_rules
from bwkopt.policies.spec import PolicySpec
from bwkopt.simulation.simulator import Simulator
from bwkopt.studies import above_bound, replay_verdict, tracing, verdict
from bwkopt.studies.execution.job import Job
from bwkopt.studies.intervals import compare, is_order_clear, long_tail_warning
from bwkopt.studies.options import RunOptions
from bwkopt.studies.storage.specs import PickledSpec, StoredSpec
from bwkopt.studies.summary import ReplicationSummary

POLICY_TABLES = (
    "runs",
    "losses",
    "product_losses",
    "arm_pulls",
    "offers",
    "resource_use",
    "constraints",
    "curves",
    "resource_curves",
)
"""The tables that stack each policy's rows. `ReplicationSummary` has a method for each."""


@dataclass(frozen=True, eq=False, repr=False)
class StudyRecord:
    """The figures of a study, as `bwkopt.Study` describes them."""

    bound: float
    scenario: Scenario
    verdict: list[str]
    warnings: list[str]
    left_out: dict[str, str]
    summary: pd.DataFrame
    comparisons: pd.DataFrame
    runs: pd.DataFrame
    losses: pd.DataFrame
    product_losses: pd.DataFrame
    arm_pulls: pd.DataFrame
    offers: pd.DataFrame
    resource_use: pd.DataFrame
    curves: pd.DataFrame
    resource_curves: pd.DataFrame
    constraints: pd.DataFrame
    rule_costs: pd.DataFrame
    optimum_under_rules: float | None
    # The rest is internal.
    options: RunOptions
    planned_rounds: int
    """The horizon, or else the rounds that the plan takes."""
    rows: list[dict[str, Any]]
    """The summary's rows, each with the policy's `settings`, `notes` and `audit`."""
    specs: Mapping[str, StoredSpec | PickledSpec]
    """The policies as they were asked for, by name, for `trace` and `save`."""

    def trace(self, policy: str) -> pd.DataFrame:
        """Simulate the policy's first run again, and return a row for each round."""
        return pd.concat(self.trace_chunks(policy), ignore_index=True)

    def trace_chunks(self, policy: str) -> Iterator[pd.DataFrame]:
        """Return the rows of `trace` in consecutive tables, for a run too long to hold at once."""
        names = [row["name"] for row in self.rows]
        if policy not in names:
            raise InputError(f"the study has no policy {policy!r}. {suggest(str(policy), names)}")
        scenario, spec = self.scenario, self.specs[policy].load()
        return tracing.trace(Job.rebuild(scenario, Simulator(scenario), spec, self.options))

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `--json` prints."""
        return plain_data(
            {
                "bound": self.bound,
                **self.options._asdict(),
                "policies": self.rows,
                "comparisons": self.comparisons,
                "product_losses": self.product_losses,
                "constraints": self.constraints,
                "rule_costs": self.rule_costs,
                "optimum_under_rules": self.optimum_under_rules,
                "left_out": self.left_out,
                "warnings": self.warnings,
            }
        )


def build_study(
    summaries: list[ReplicationSummary],
    specs: Mapping[str, PolicySpec],
    left_out: dict[str, str],
    rule_costs: pd.DataFrame,
) -> StudyRecord:
    """Put the policies' figures together. `specs` includes the policies that were left out."""
    job = summaries[0].job
    scenario, bound = job.scenario, summaries[0].optimum.bound
    regrets = {each.name: each.by_run["regret"] for each in summaries}
    summary = pd.DataFrame([each.row() for each in summaries], list(regrets))
    comparisons = compare(regrets, bound)
    learners = {name: regrets[name] for name in summary.index[~summary.oracle]}
    warnings = long_tail_warning(
        ((name, own, bound) for name, own in learners.items()), is_order_clear(learners.values())
    )
    sentences = verdict.study_sentences(
        summary, comparisons, job.options.runs, scenario.reward_unit
    )
    if scenario.fit.is_drawn:
        sentences += verdict.drawn_sentences(summary, comparisons, scenario.reward_unit)
    optimum = None if scenario.fit.is_drawn else optimum_under_rules(scenario)
    sentences += _rule_sentences(scenario, optimum)
    warnings += [f"{each.name}: {text}" for each in summaries for text in each.breaches()]
    simulated = {each.name: each.job.standalone_spec for each in summaries}
    return StudyRecord(
        bound=bound,
        scenario=scenario,
        verdict=replay_verdict.sentences(scenario, summary, regrets)
        + sentences
        + above_bound.explanation(summary, scenario, summaries[0].optimum)
        + warnings,
        warnings=warnings,
        left_out=left_out,
        summary=summary,
        comparisons=comparisons,
        **{
            table: pd.concat([getattr(each, table)() for each in summaries], ignore_index=True)
            for table in POLICY_TABLES
        },
        rule_costs=rule_costs,
        optimum_under_rules=optimum,
        options=job.options,
        planned_rounds=job.simulator.rounds,
        rows=[each.report() for each in summaries],
        specs={name: StoredSpec(spec, simulated.get(name, spec)) for name, spec in specs.items()},
    )


def _rule_sentences(scenario: Scenario, optimum: float | None) -> list[str]:
    if not (names := ignored_rules(scenario.problem)):
        return []
    said = f"The bound ignores {listed(names)}, so part of each regret is the price of the rules."
    if optimum is None:
        return [said]
    most = f"{number(optimum, 6)} {scenario.reward_unit}".strip()
    return [f"{said} Under them, no policy can expect more than {most}."]
