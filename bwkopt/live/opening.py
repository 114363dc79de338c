"""Start a journal, or check that an existing one is the one that the caller means."""

import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from bwkopt import checks
from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError
from bwkopt.live import constraints
from bwkopt.live.index import index_of
from bwkopt.live.session import Session
from bwkopt.live.storage.entries import Observed, Settings
from bwkopt.live.storage.journal import Journal
from bwkopt.live.storage.sqlite import Store
from bwkopt.loading import load
from bwkopt.policies import registry
from bwkopt.policies.spec import PolicySpec

DEFAULT_POLICY = "auto"
_DESCRIPTIVE = ("name", "description", "sources")


class Request(NamedTuple):
    """`Agent`'s arguments. None is the store's own value, or else the default."""

    scenario: Any
    policy: Any = None
    seed: Any = None
    half_life: Any = None
    history: Any = None
    columns: Any = None
    where: Any = None


class Opened(NamedTuple):
    """An open session, with its settings, its policy and the warnings from opening it."""

    session: Session
    settings: Settings
    policy: Any
    warnings: list[str]


def open_session(request: Request, store: Any) -> Opened:
    """Start a journal in memory or in the file `store`, or open the one that is there."""
    path = os.fspath(store) if isinstance(store, str | os.PathLike) else ""
    if store is not None and (not path or "\0" in path):
        raise InputError(f"store: {store!r} is not a path. Name a file, such as 'shop.db'.")
    if request.scenario is None and store is None:
        raise InputError("Give a scenario, or the store of an agent that has one.")
    request = _checked(request)
    if store and request.scenario is not None and not request.scenario.document:
        raise InputError("A store needs a scenario from load, from_tables or from_arrays.")
    # A request that fails must leave no file behind, so a new agent is checked first.
    is_new = request.scenario is not None and not (store and os.path.lexists(store))
    start = _Start(request) if is_new else None
    session = Session(Store(store, create=request.scenario is not None) if store else Journal())
    try:
        return session.transact(_open, request, start, writing=is_new)
    except BaseException:
        session.close()
        raise


def require_suited(policy: Any, scenario: Scenario) -> None:
    """Raise `InputError` if the policy cannot play the scenario."""
    spec = PolicySpec.of(policy)
    if scenario.truth is None and not spec.is_users and registry.definition_of(spec.name).oracle:
        raise InputError(
            f"policy {spec.name!r} is an oracle, which needs the true demand, and "
            f"{scenario.name!r} has no demand figures. Add them, or choose a policy that learns, "
            "such as auto."
        )
    registry.prepare(spec, scenario)


def require_live(scenario: Scenario) -> None:
    """Raise `InputError` if the scenario is one that only a simulation can play."""
    if scenario.document.get("replay"):
        raise InputError(f"{scenario.name!r} replays a history. Use its season, or drop `replay`.")


class _Start:
    """The first entries of a new agent."""

    def __init__(self, request: Request) -> None:
        self.scenario: Scenario = request.scenario
        policy = DEFAULT_POLICY if request.policy is None else request.policy
        require_live(self.scenario)
        constraints.require_possible(self.scenario)
        require_suited(policy, self.scenario)
        self.settings = Settings(
            _name(policy), PolicySpec.of(policy).is_users, request.seed or 0, request.half_life
        )
        self.past: list[Observed] = []
        self.warnings: list[str] = []
        if request.history is not None:
            from bwkopt.live.outcomes.past import read_past  # It is slow to import.

            index = index_of(self.scenario)
            self.past, self.warnings = read_past(
                request.history, index, request.columns, request.where
            )
        elif request.columns or request.where:
            raise InputError("columns and where say how to read a history. Give one, or drop them.")

    def write(self, session: Session) -> None:
        """Write the settings, the scenario and the history to an empty journal."""
        session.write(self.settings)
        names = index_of(self.scenario).constraints if self.scenario.problem.constraints else ()
        session.revise(self.scenario, dict.fromkeys(names, 0.0) or None)
        for entry in self.past:
            session.write(entry)


def _open(session: Session, request: Request, start: _Start | None) -> Opened:
    warnings = []
    if session.accounts.length:
        _require_same(session, request)
    elif request.scenario is None:
        raise InputError(f"{session.journal.name}: the store is damaged: its journal is empty.")
    else:
        start = start or _Start(request)
        start.write(session)
        warnings = start.warnings
    settings: Settings = session.entry(1)
    # A store never has code run: a policy that it names must be a built-in one.
    stored = None if settings.own or PolicySpec.of(settings.policy).is_users else settings.policy
    return Opened(session, settings, stored if request.policy is None else request.policy, warnings)


def _checked(request: Request) -> Request:
    scenario, _, seed, half_life, *_ = request
    return request._replace(
        scenario=None if scenario is None else load(scenario),
        seed=None if seed is None else checks.seed(seed),
        half_life=None if half_life is None else checks.positive("half_life", half_life),
    )


def _require_same(session: Session, request: Request) -> None:
    settings, file = session.entry(1), session.journal.name
    policy = None if request.policy is None else _name(request.policy)
    asked = {"policy": policy, "seed": request.seed, "half_life": request.half_life}
    errors = [
        f"{file}: its {key} is {getattr(settings, key)!r}, not {value!r}. Leave it out, or start "
        "a new store."
        for key, value in asked.items()
        if value is not None and value != getattr(settings, key)
    ]
    if request.scenario is not None:
        given = _essence(request.scenario.document)
        first, last = (
            _essence(session.entry(p).scenario) for p in (2, session.accounts.revised_at)
        )
        if given not in (first, last):
            fields = sorted(key for key in given | last if given.get(key) != last.get(key))
            errors.append(
                f"{file}: it holds another scenario, {session.scenario.name!r}, which differs in "
                f"{', '.join(fields)}. Open it without a scenario and revise it, or start a new "
                "store."
            )
    if errors:
        raise InputError(*errors)


def _essence(document: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a scenario that affect decisions, in the form that a store returns."""
    return json.loads(json.dumps({k: v for k, v in document.items() if k not in _DESCRIPTIVE}))


def _name(policy: Any) -> str:
    """A built-in policy with its options, or the class of a user's, wherever its file lies."""
    spec = PolicySpec.of(policy)
    return spec.name if spec.is_users else "".join(spec.label.split())
