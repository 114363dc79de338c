"""The built-in policies by name, and the preparation of any policy for a scenario."""

from dataclasses import replace
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from bwkopt.core.problem import NEEDS_LISTED_ARMS, NEEDS_STEADY_ROUNDS, Problem
from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError, suggest
from bwkopt.formatting import quoted
from bwkopt.policies import user
from bwkopt.policies.spec import PolicySpec
from bwkopt.runtime.protocol import PolicyDefinition, PolicyOptions, PreparedPolicy, UnsuitedError
from bwkopt.runtime.rules.review import DRAWS

POLICIES = {
    "auto": "auto.policy:AUTO",
    "ucb-simplex": "ucb_simplex.definition:UCB_SIMPLEX",
    "static-lp": "oracles:STATIC_LP",
    "resolve-lp": "oracles:RESOLVE_LP",
    "fitted-plan": "oracles:FITTED_PLAN",
    "as-charged": "scheduled_oracles:AS_CHARGED",
    "ts-contextual": "calendar:TS_CONTEXTUAL",
    "ts-fixed": "baselines.thompson:TS_FIXED",
    "ts-update": "baselines.thompson:TS_UPDATE",
    "ts-shared": "baselines.thompson:TS_SHARED",
    "ucb-bwk": "baselines.ucb_bwk:UCB_BWK",
    "ucb-resolve": "baselines.ucb_bwk:UCB_RESOLVE",
    "semibwk-rrs": "baselines.semibwk:SEMIBWK_RRS",
    "mnl-ucb": "baselines.mnl:MNL_UCB",
    "mnl-ts": "baselines.mnl:MNL_TS",
    "explore-first": "baselines.explore_first:EXPLORE_FIRST",
    "primal-dual": "baselines.primal_dual:PRIMAL_DUAL",
    "omega-ucb": "baselines.omega_ucb:OMEGA_UCB",
    "budgeted-ts": "baselines.budgeted_ts:BUDGETED_TS",
    "kube": "baselines.kube:KUBE",
    "ucb1": "baselines.ucb1:UCB1",
    "bid-price": "booking.bid_price:BID_PRICE",
    "leg-dp": "booking.leg_dp:LEG_DP",
    "fcfs": "booking.fcfs:FCFS",
}
"""Each policy's module within `bwkopt.policies`, and the name of its `PolicyDefinition` there."""


def prepare(policy: Any, scenario: Scenario) -> PreparedPolicy:
    """Fit a policy to a scenario. It may be given in any form that `PolicySpec.of` takes."""
    spec, problem = PolicySpec.of(policy), scenario.problem.net_of_salvage
    if spec.is_users:
        return replace(user.prepare(spec), name=spec.label, problem=problem)
    definition, options = definition_of(spec.name), options_of(spec)
    if definition.oracle:
        problem = replace(problem, arrivals=scenario.require_truth().arrivals)
    try:
        if problem.segments and not definition.segments:
            raise UnsuitedError("it cannot use segments. Try auto, resolve-lp or bid-price")
        if not definition.plays_mix and (floors := _floors(problem)):
            raise UnsuitedError(
                f"it paces caps only, and cannot honour {floors}. Try auto or ts-update"
            )
        own_prepare = definition.prepare_described if problem.description else definition.prepare
        if problem.schedule and definition.oracle and not definition.prepare_scheduled:
            raise UnsuitedError(f"{NEEDS_STEADY_ROUNDS}. Try auto or resolve-lp")
        own_prepare = (problem.schedule and definition.prepare_scheduled) or own_prepare
        if own_prepare is None:
            raise UnsuitedError(
                f"{NEEDS_LISTED_ARMS}. Try auto, ts-shared, semibwk-rrs or resolve-lp"
            )
        prepared = own_prepare(scenario if definition.oracle else problem, options)
    except UnsuitedError as reason:
        message = f"policy {spec.label!r} does not fit {scenario.name!r}: {reason}."
        raise InputError(message) from None
    if problem.has_calendar and not definition.prepare_scheduled:
        prepared = replace(prepared, notes=(*prepared.notes, "Ignores the calendar's features."))
    resolves = definition.resolves and prepared.settings.get("resolve", True)
    if problem.limits_price_changes and not resolves:
        note = "Does not plan for the rules on prices, and is held to them."
        prepared = replace(prepared, notes=(*prepared.notes, note))
    prepared = replace(prepared, review_draws=resolves * (1 if definition.oracle else DRAWS))
    is_oracle = definition.oracle and not (definition.keeps_to_fit and scenario.fit.is_drawn)
    return replace(prepared, name=spec.label, problem=problem, oracle=is_oracle)


def _floors(problem: Problem) -> str:
    """The names of the signed constraints, for a message."""
    names = [*dict.fromkeys(own.name for own in problem.constraints if own.is_signed)]
    return quoted(names) if names else ""


def definition_of(name: str) -> PolicyDefinition:
    """The definition of a built-in policy."""
    if name not in POLICIES:
        hint = suggest(name, POLICIES)
        raise InputError(f"unknown policy {name!r}. {hint} Your own is given as file.py:Class.")
    module, _, attribute = POLICIES[name].partition(":")
    return getattr(import_module(f"bwkopt.policies.{module}"), attribute)


def option_names(name: str) -> list[str]:
    """The options of a built-in policy, as a user writes them."""
    return [field.alias or key for key, field in definition_of(name).options.model_fields.items()]


def options_of(spec: PolicySpec) -> PolicyOptions:
    """The checked options of a built-in policy."""
    given = spec.options
    try:
        return definition_of(spec.name).options.model_validate(given)
    except ValidationError as error:
        advice: dict[str, list[str]] = {}
        for found in error.errors():
            key = str(found["loc"][0])
            unknown = f"No such option. {suggest(key, option_names(spec.name))}"
            text = unknown if found["type"] == "extra_forbidden" else f"{found['msg']}."
            advice.setdefault(key, []).append(text)
        start = f"policy {spec.label!r}"
        messages = (f"{start}: {key}={given[key]}: {' Or: '.join(advice[key])}" for key in advice)
        raise InputError(*messages) from None
