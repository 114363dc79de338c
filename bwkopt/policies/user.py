"""Run a user's policy: a plain class with `start`, `decide` and `observe`."""

import copy
import inspect
import reprlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.demand.model import observation_of
from bwkopt.errors import InputError
from bwkopt.jit import Struct
from bwkopt.literals import parse_literal
from bwkopt.policies.spec import PolicySpec
from bwkopt.policies.turn import Turn, turn_factory
from bwkopt.runtime.described_state import DESCRIBED
from bwkopt.runtime.protocol import NEEDS_USER, PreparedPolicy
from bwkopt.runtime.rounding import set_options
from bwkopt.runtime.runner import PolicyRunner
from bwkopt.runtime.state import SKIP, RoundState
from bwkopt.user_code import definition


class PythonPolicy(Struct):
    """The compiled policy that stands for a user's, and hands each decision to Python."""

    arm: int = SKIP
    probability: float = 1.0
    has_outcome: bool = False
    """Whether an outcome has come that the user's policy has not been given."""

    def build_lp(self, state: RoundState) -> int:
        return NEEDS_USER

    def select_arm(self, state: RoundState) -> int:
        state.probability = self.probability
        return self.arm

    def update(self, state: RoundState, outcome: Outcome) -> None:
        self.has_outcome = True

    def discount(self, keep: float) -> None:
        """A user's policy decides for itself what it remembers."""


class UserPolicyAdapter:
    """Calls a fresh copy of a user's policy during one run."""

    def __init__(self, template: Any, runner: PolicyRunner) -> None:
        self._policy, self._runner = copy.deepcopy(template), runner
        self._turn = turn_factory(runner)
        self._policy.start(runner.problem)

    def decide(self) -> None:
        """Ask for the round's arm, and leave it with the compiled policy."""
        self.report_outcome()
        turn, compiled = self._turn(), self._runner.policy
        compiled.arm = self._index(self._policy.decide(turn), turn)
        compiled.probability = turn._probability_of(compiled.arm)

    def report_outcome(self) -> None:
        """Call `observe` with the last outcome, if that has not been done."""
        runner = self._runner
        if runner.policy.has_outcome:
            runner.policy.has_outcome = False
            context = runner.context(runner.state.timing.outcome_round)
            self._policy.observe(observation_of(runner.problem, runner.outcome, context))

    def _index(self, arm: Any, turn: Turn) -> int:
        if arm is None:
            return SKIP
        try:
            return self._described(arm) if self._runner.problem.description else self._listed(arm)
        except _NoArmError as reason:
            name = PolicySpec.of(self._policy).label
            shown = repr(arm) if np.isscalar(arm) else reprlib.repr(arm)
            raise InputError(
                f"{name}.decide returned {shown} in round {turn.round}, {reason}."
            ) from None

    def _column(self, given: Any) -> int | None:
        index = self._columns.get(given) if isinstance(given, str) else given
        is_valid = isinstance(index, int | np.integer) and 0 <= index < len(self._columns)
        return int(index) if is_valid else None  # type: ignore[arg-type]

    def _listed(self, arm: Any) -> int:
        if (index := self._column(arm)) is None:
            raise _NoArmError("which is not an arm. Return an arm's name or index, or None to skip")
        runner = self._runner
        if not (
            runner.in_stock[index] and max(runner.problem.segment[index], 0) == runner.state.segment
        ):
            raise _NoArmError("which cannot be played now. Choose among `turn.available`")
        return index

    def _described(self, arm: Any) -> int:
        problem, rounding = self._runner.problem, self._runner.state.rounding
        is_list = isinstance(arm, Iterable) and not isinstance(arm, str | Mapping)
        given = [self._column(option) for option in arm] if is_list else [None]
        options = np.array([option for option in given if option is not None], dtype=np.int64)
        if len(options) < len(given) or getattr(arm, "dtype", None) == np.bool_:
            raise _NoArmError(
                "which is no arm, since the arms are described. Return a list of the names or the "
                "indices of options, as `turn.sample` does, or None to skip"
            )
        if not len(options):
            return SKIP
        if flaw := set_options(rounding, options, problem, self._runner.in_stock):
            raise _NoArmError(f"which {flaw}")
        return DESCRIBED

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self._runner.problem.columns)}


class _NoArmError(Exception):
    """What a policy returned cannot be played. The message goes on from "it returned X,"."""


def prepare(spec: PolicySpec) -> PreparedPolicy:
    """Check a user's policy, and make the object that each run copies."""
    source = spec.source
    if spec.path is not None:
        keywords = {key: parse_literal(text) for key, text in spec.options.items()}
        source = _instance(definition(spec.path, spec.name, "policy"), keywords)
    if missing := [m for m in ("start", "decide", "observe") if not hasattr(source, m)]:
        raise InputError(
            f"{PolicySpec.of(source).label} is not a policy: it lacks {', '.join(missing)}. A "
            "policy has the methods start(problem), decide(turn) and observe(outcome)."
        )
    template = _instance(source, {}) if isinstance(source, type) else source
    return PreparedPolicy(_start, user_policy=template, adapter=UserPolicyAdapter)


def _start(state: RoundState) -> PythonPolicy:
    return PythonPolicy()


def _instance(cls: type, options: dict[str, Any]) -> Any:
    try:
        inspect.signature(cls).bind(**options)
    except TypeError as error:
        raise InputError(f"{cls.__name__}{inspect.signature(cls)}: {error}.") from None
    return cls(**options)
