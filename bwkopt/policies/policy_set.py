"""The policies that `run`, `sweep` and `backtest` compare: those asked for, or the defaults."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError
from bwkopt.policies.registry import prepare
from bwkopt.policies.spec import PolicySpec
from bwkopt.runtime.protocol import PreparedPolicy

UCB_SIMPLEX_BY_OFFER = "ucb-simplex:estimates=offers"
DEFAULTS = "auto", "ucb-simplex", UCB_SIMPLEX_BY_OFFER, "ts-update", "ts-shared", "resolve-lp"
DEFAULTS_WITH_SEGMENTS = "auto", "ts-shared", "fcfs", "bid-price", "leg-dp", "resolve-lp"
DEFAULTS_FOR_DESCRIBED = "auto", "ts-shared", "semibwk-rrs", "resolve-lp"
DEFAULTS_FOR_ONE_CUSTOMER = "auto", "mnl-ts", "mnl-ucb", "ts-shared", "leg-dp", "resolve-lp"
DEFAULTS_WITH_CALENDAR = "auto", "ts-contextual", "ts-update", "ts-shared", "resolve-lp"
AS_CHARGED = "as-charged"
DEFAULTS_FOR_REPLAY = "auto", "ts-contextual", "ts-shared", AS_CHARGED
"""In each list, the oracles come last."""
FOR_SHARED_OFFERS = UCB_SIMPLEX_BY_OFFER, "ts-shared"
"""The defaults that are compared only where arms share offers."""
FITTED_PLAN = "fitted-plan"
FITTED_PLANS = FITTED_PLAN, f"{FITTED_PLAN}:resolve=true"
"""The defaults that are added where each run draws its demand."""
_FIRST_DEFAULTS = (
    ("auto", "ucb-simplex", "ts-update", "resolve-lp"),
    ("auto", "bid-price", "leg-dp", "fcfs", "resolve-lp"),
)
"""The defaults of the first release, under which result folders know those of every release."""


class PolicySet(NamedTuple):
    """Policies that are prepared for one scenario, by name, and why any others are not."""

    prepared: dict[str, PreparedPolicy]
    left_out: dict[str, str]
    """The reason, for each default policy that does not fit the scenario."""
    errors: list[str]


def parse_policies(policies: Any, scenario: Scenario) -> dict[str, PolicySpec]:
    """Parse one policy, a list, or None for the defaults. A repeated name gets a number."""
    if policies is None:
        policies = _defaults(scenario)
    if isinstance(policies, Mapping | set | frozenset):
        raise InputError(f"policies: {policies!r} is not a list. Give one, as in ['auto'].")
    several = isinstance(policies, Iterable) and not isinstance(policies, str)
    specs: dict[str, PolicySpec] = {}
    for spec in map(PolicySpec.of, policies if several else [policies]):
        names = (f"{spec.label} ({n})" if n > 1 else spec.label for n in count(1))
        specs[next(name for name in names if name not in specs)] = spec
    if not specs:
        raise InputError("policies: the list is empty. Name one, or leave it out for the defaults.")
    return specs


def _defaults(scenario: Scenario) -> list[str]:
    problem = scenario.problem
    if scenario.fit.replayed:  # A plan or an oracle would know the history's later rounds.
        return list(DEFAULTS_FOR_REPLAY)
    defaults: Sequence[str] = DEFAULTS_WITH_SEGMENTS if problem.segments else DEFAULTS
    defaults = DEFAULTS_FOR_DESCRIBED if problem.description else defaults
    is_choosing = problem.customers == 1 and not problem.segments
    defaults = DEFAULTS_FOR_ONE_CUSTOMER if is_choosing else defaults
    defaults = DEFAULTS_WITH_CALENDAR if problem.has_calendar else defaults
    unneeded = ("ts-update",) * bool(problem.description) + FOR_SHARED_OFFERS * (
        not problem.shares_offers
    )
    return [name for name in defaults if name not in unneeded] + [
        *FITTED_PLANS
    ] * scenario.fit.is_drawn


def first_defaults(names: Sequence[str]) -> list[str] | None:
    """The first release's list for these policies, if they are the defaults of any release."""
    fitted = FITTED_PLANS if tuple(names[-2:]) == FITTED_PLANS else ()
    rest = tuple(names[: len(names) - len(fitted)])
    for first, now in zip(_FIRST_DEFAULTS, (DEFAULTS, DEFAULTS_WITH_SEGMENTS), strict=True):
        unshared = tuple(name for name in now if name not in FOR_SHARED_OFFERS)
        if rest in (first, (*first, "ts-shared"), now, unshared):
            return [*first, *fitted]
    return None


def prepare_policies(
    specs: Mapping[str, PolicySpec], scenario: Scenario, are_defaults: bool = False
) -> PolicySet:
    """Prepare each policy under its name.

    A default that does not fit is left out. One that fails only for the options that a sweep gave
    it is an error, as is any policy that the user named. UCB-Simplex by offer is left out even
    then, since such options may be meant for the plain one, which reports any that are wrong.
    """
    result = PolicySet({}, {}, [])
    for name, spec in specs.items():
        try:
            result.prepared[name] = replace(prepare(spec, scenario), name=name)
        except InputError as error:
            is_varied = bool(spec.settings) and name != UCB_SIMPLEX_BY_OFFER
            if are_defaults and not (is_varied and _fits(spec.name, scenario)):
                result.left_out[name] = str(error)
            else:
                result.errors.extend(error.problems)
    return result


def _fits(name: str, scenario: Scenario) -> bool:
    try:
        prepare(name, scenario)
    except InputError:
        return False
    return True
