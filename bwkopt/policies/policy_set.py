"""The policies that `run`, `sweep` and `backtest` compare: those asked for, or the defaults."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError
from bwkopt.policies.registry import prepare
from bwkopt.policies.spec import PolicySpec
from bwkopt.runtime.protocol import PreparedPolicy

DEFAULTS = "auto", "ucb-simplex", "ts-update", "resolve-lp"
DEFAULTS_WITH_SEGMENTS = "auto", "bid-price", "leg-dp", "fcfs", "resolve-lp"
SHARED_OFFERS_DEFAULT = "ts-shared"
"""The policy that is added to the defaults wherever arms share offers."""
FITTED_PLAN = "fitted-plan"
"""The one that is added where each run draws its demand, unchanged and re-solving."""


class PolicySet(NamedTuple):
    """Policies that are prepared for one scenario, by name, and why any others are not."""

    prepared: dict[str, PreparedPolicy]
    left_out: dict[str, str]
    """The reason, for each default policy that does not fit the scenario."""
    errors: list[str]


def parse_policies(policies: Any, scenario: Scenario) -> dict[str, PolicySpec]:
    """Parse one policy, a list, or None for the defaults. A repeated name gets a number."""
    if policies is None:
        defaults = DEFAULTS_WITH_SEGMENTS if scenario.problem.segments else DEFAULTS
        policies = [*defaults, *[SHARED_OFFERS_DEFAULT] * scenario.problem.shares_offers]
        policies += [FITTED_PLAN, f"{FITTED_PLAN}:resolve=true"] * scenario.fit.is_drawn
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


def prepare_policies(
    specs: Mapping[str, PolicySpec], scenario: Scenario, are_defaults: bool = False
) -> PolicySet:
    """Prepare each policy under its name.

    A default that does not fit is left out. One that fails only for the options that a sweep gave
    it is an error, as is any policy that the user named.
    """
    result = PolicySet({}, {}, [])
    for name, spec in specs.items():
        try:
            result.prepared[name] = replace(prepare(spec, scenario), name=name)
        except InputError as error:
            if are_defaults and not (spec.settings and _fits(spec.name, scenario)):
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
