"""What each rule and constraint costs: the same runs again, without one of them at a time."""

import warnings
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from bwkopt.core.scenario import Scenario
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.loading import from_document
from bwkopt.policies.policy_set import prepare_policies
from bwkopt.policies.spec import PolicySpec
from bwkopt.simulation.simulator import Simulator
from bwkopt.studies.execution.executor import Executor
from bwkopt.studies.execution.job import Job
from bwkopt.studies.intervals import estimate
from bwkopt.studies.summary import ReplicationSummary, summarize

COLUMNS = "policy", "rule", "bound_cost", "cost", "cost_se", "cost_low", "cost_high"


def rule_names(document: Mapping[str, Any]) -> list[str]:
    """The rules that a scenario sets for any product, and then its constraints."""
    keys = (
        key for group in _rule_groups(document) for key, value in group.items() if _is_set(value)
    )
    return [*dict.fromkeys(keys), *(row["name"] for row in document.get("constraints", ()))]


def require_rules(scenario: Scenario) -> None:
    """Raise `InputError` unless the scenario has a rule or a constraint."""
    if not rule_names(scenario.document):
        raise InputError(
            f"rule_costs: {scenario.name!r} has no rules and no constraints. Add some."
        )


def rule_costs(
    summaries: list[ReplicationSummary], specs: Mapping[str, PolicySpec], executor: Executor
) -> pd.DataFrame:
    """A row for each policy and rule. Runs are paired, and compared by their bound less regret."""
    first, rows = summaries[0], []
    for rule, scenario in _without_each(first.job.scenario):
        played = {each.name: specs[each.name] for each in summaries}
        with warnings.catch_warnings(action="ignore", category=BwkoptWarning):
            simulator, (prepared, _, errors) = (
                Simulator(scenario),
                prepare_policies(played, scenario),
            )
        if errors:
            raise InputError(*errors)
        simulator.compile(list(prepared.values()), executor.cores)
        for each in summaries:
            job = Job(scenario, simulator, specs[each.name], prepared[each.name], each.job.options)
            free = summarize(job, executor)
            cost = estimate(free.expected_rewards() - each.expected_rewards())
            rows.append([each.name, rule, free.optimum.bound - each.optimum.bound, *cost])
    return pd.DataFrame(rows, columns=COLUMNS)


def no_costs() -> pd.DataFrame:
    """That table with no rows."""
    return pd.DataFrame(columns=COLUMNS)


def _without_each(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    names = rule_names(scenario.document)
    rules = len(names) - len(scenario.document.get("constraints", ()))
    for place, name in enumerate(names):
        document = deepcopy(dict(scenario.document))
        if place >= rules:
            del document["constraints"][place - rules]
        for group in _rule_groups(document) if place < rules else ():
            group.pop(name, None)
        with warnings.catch_warnings(action="ignore", category=BwkoptWarning):
            free = from_document(document)
        yield name, free


def _rule_groups(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [own["rules"] for own in (document, *document.get("products", ())) if own.get("rules")]


def _is_set(value: Any) -> bool:
    return value is not False and value != []
