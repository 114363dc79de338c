"""Run one policy on one engine: it builds an LP, the engine solves it, and it selects an arm."""

from typing import Any, NamedTuple

import numpy as np

from bwkopt.core.arms import UNREQUESTED, Outcome, new_outcome
from bwkopt.core.arrays import Flags, Floats
from bwkopt.core.calendar import Context
from bwkopt.core.inventory import Inventory
from bwkopt.core.problem import Problem
from bwkopt.errors import SolverError
from bwkopt.jit import Callback, Struct
from bwkopt.runtime.described_state import new_described_state
from bwkopt.runtime.protocol import (
    DECIDED,
    NEEDS_AUDIT,
    NEEDS_GROWTH,
    NEEDS_HIGHS,
    NEEDS_USER,
    NO_SOLVE,
    NO_SUCH_ARM,
    OBSERVED,
    SOLVE,
    SOLVE_AGAIN,
    PreparedPolicy,
)
from bwkopt.runtime.round_lps import DescribedLps, ListedLps
from bwkopt.runtime.rules.described import DescribedRules, new_described_rules
from bwkopt.runtime.rules.limits import RoundLimits, needs_enforcing, new_round_limits
from bwkopt.runtime.rules.listed import ListedRules, new_listed_rules
from bwkopt.runtime.state import SKIP, STOP, new_state

AUDIT_TOLERANCE = 1e-7
AUDIT_SPACING = 4
"""Each audit comes after this many times as many solves as the one before."""


class Audit(NamedTuple):
    """How the LPs were solved, and how well the audited ones agreed with the declared model."""

    solves: int = 0
    fallbacks: int = 0
    audited: int = 0
    largest_gap: float = 0.0

    def merged(self, other: "Audit") -> "Audit":
        """The audit of both together."""
        counts = (mine + theirs for mine, theirs in zip(self[:3], other[:3], strict=True))
        return Audit._make([*counts, max(self.largest_gap, other.largest_gap)])


class Controller(Struct):
    """The compiled side of a `PolicyRunner`. It has one type whatever the policy is."""

    state: Any
    """A `RoundState`, or a `DescribedState`."""
    outcome: Outcome
    """Whoever reports a pull fills this in, and calls `update`."""
    build_lp: Callback
    select_arm: Callback
    update: Callback
    warm_solve: Callback
    restrict: Callback
    enforce: Callback
    has_rules: bool
    """Whether those two are called, before and after the policy."""
    is_warm: bool
    first_warm: int
    """The number of the first solve that the warm solver may do."""
    next_audit: int
    """The number of the next solve to be audited; 0 audits none."""
    solves: int = 0
    has_lp: bool = False
    """Whether the policy has built this round's LP already."""
    is_restricted: bool = False
    has_choice: bool = True
    """Whether this round has been restricted already, and whether that left any arm."""

    def learn(self) -> None:
        """Work out the reward and the uses of the outcome's sales, and give it to the policy."""
        self.outcome.evaluate()
        self.update.call()

    def decide(self) -> int:
        """Put the round's decision in `state.arm`, and return `DECIDED`.

        Any other status is for `PolicyRunner.handle_request`. The next call goes on from there.
        """
        state = self.state
        if state.needs_growth:
            return NEEDS_GROWTH
        if self.has_rules and not self.is_restricted:
            self.is_restricted, self.has_choice = True, self.restrict.call() == 1
        while True:
            while self.has_choice and not self.has_lp:
                status = self.build_lp.call()
                self.has_lp = status != SOLVE_AGAIN
                if status == SOLVE or not self.has_lp:
                    status = self.solve()
                if status != NO_SOLVE:
                    return status
            self.has_lp, state.probability, state.tag = False, 1.0, UNREQUESTED
            state.arm = self.select_arm.call() if self.has_choice else SKIP
            if not (self.has_rules and self.enforce.call()):
                self.is_restricted = False
                return DECIDED if STOP <= state.arm < len(state.lp.open) else NO_SUCH_ARM

    def solve(self) -> int:
        """Solve the LP by warm pivots, and return what is still needed: `NO_SOLVE` if nothing."""
        self.solves += 1
        if self.is_warm and self.solves >= self.first_warm and self.warm_solve.call():
            return NEEDS_AUDIT if 0 < self.next_audit <= self.solves else NO_SOLVE
        return NEEDS_HIGHS


class PolicyRunner:
    """A policy with its state and its engine, for one run or one live agent.

    `first_audit` is the number of the first warm solve to be audited; 0 audits none.
    """

    def __init__(
        self,
        prepared: PreparedPolicy,
        inventory: Inventory,
        engine: str,
        rng: np.random.Generator,
        first_audit: int = 0,
    ) -> None:
        self.problem: Problem = prepared.problem
        self.outcome = new_outcome(self.problem)
        self.state: Any
        self.lps: ListedLps | DescribedLps
        if self.problem.description:
            self.state = new_described_state(self.problem, inventory, self.outcome, rng)
        else:
            self.state = new_state(self.problem, inventory, rng, prepared.artificial_time)
        policy: Any = prepared.start(state := self.state)
        self.policy = policy
        if not hasattr(policy, "discount"):  # The other methods are looked up below.
            raise TypeError(f"{type(policy).__name__} lacks the method `discount`.")
        kind = DescribedLps if self.problem.description else ListedLps
        self.lps = kind(self.problem, self.state, engine)
        self.limits: RoundLimits | None = None
        restrict = enforce = self.lps.warm_solve  # Never called: it saves compiling a stand-in.
        if needs_enforcing(self.problem):
            self.limits = new_round_limits(self.problem, inventory, prepared.review_draws)
            restrict, enforce = (
                Callback.of(RoundLimits.restrict, self.limits, state),
                self._enforcer(self.limits),
            )
        self.controller = Controller(
            state=state,
            outcome=self.outcome,
            build_lp=Callback.of(type(policy).build_lp, policy, state),
            select_arm=Callback.of(type(policy).select_arm, policy, state),
            update=Callback.of(type(policy).update, policy, state, self.outcome),
            warm_solve=self.lps.warm_solve,
            restrict=restrict,
            enforce=enforce,
            has_rules=self.limits is not None,
            is_warm=engine == "warm",
            first_warm=1 + self.lps.needs_basis,
            next_audit=first_audit,
        )
        self._audit = Audit()
        self.contexts: dict[int, Context] = {}
        """By round: the features that stand in place of the calendar's, as live ones may."""
        self._adapter = prepared.adapter(prepared.user_policy, self) if prepared.adapter else None

    @property
    def audit(self) -> Audit:
        """How its LPs were solved so far."""
        return self._audit._replace(solves=self.controller.solves)

    @property
    def in_stock(self) -> Flags:
        """By column, while a policy decides: whether it could be played but for the rules."""
        return self.limits.in_stock if self.limits else self.state.lp.open

    def promise_only(self, free: Floats) -> None:
        """Let decisions promise what this array holds, and not all that the inventory does."""
        if self.problem.description:
            self.state.rounding.repair.free = free
        if self.limits:
            self.limits.floors.free = free

    def context(self, round_: int) -> Context:
        """A round's features by name."""
        calendar = self.problem.schedule.calendar if self.problem.schedule else None
        own = self.contexts.get(round_)
        return dict(own) if own is not None else calendar.row(round_) if calendar else {}

    def handle_request(self, status: int) -> None:
        """Do in Python what compiled code asked for and cannot do itself."""
        if status == NEEDS_HIGHS:
            self._solve_declared()
        elif status == NEEDS_AUDIT:
            self._check_against_declared()
        elif status == NEEDS_GROWTH:
            self.policy.grow()
            self.state.needs_growth = False
        elif status == NEEDS_USER and self._adapter:
            self._adapter.decide()
        elif status == OBSERVED:
            self.report_outcome()
        elif status == NO_SUCH_ARM:
            raise IndexError(
                f"in round {self.state.t}, {type(self.policy).__name__}.select_arm returned "
                f"{self.state.arm}, which is no arm's index, SKIP or STOP."
            )

    def report_outcome(self) -> None:
        """Pass the last outcome on to a user's policy, if it has not had it yet."""
        if self._adapter:
            self._adapter.report_outcome()

    def _enforcer(self, limits: RoundLimits) -> Callback:
        if self.problem.description:
            described = new_described_rules(self.problem, limits, self.state.rounding.repair)
            return Callback.of(DescribedRules.enforce, described, self.state)
        return Callback.of(ListedRules.enforce, new_listed_rules(limits, self.outcome), self.state)

    def _solve_declared(self) -> None:
        controller = self.controller
        has_failed = controller.is_warm and controller.solves >= controller.first_warm
        self._audit = self._audit.merged(Audit(fallbacks=int(has_failed)))
        self.lps.solve_declared(controller.solves == 1)

    def _check_against_declared(self) -> None:
        warm, declared, size = self.lps.values()
        gap = abs(warm - declared) / size if size else 0.0
        if not gap <= AUDIT_TOLERANCE:
            raise SolverError(
                f"audit failed in round {self.state.t}: the warm pivots found the value "
                f"{warm!r} and the declared model {declared!r}. "
                "`--engine pyomo` avoids the warm pivots."
            )
        self._audit = self._audit.merged(Audit(audited=1, largest_gap=gap))
        self.controller.next_audit = self.controller.solves * AUDIT_SPACING
