"""A policy that is driven by a journal's entries, where a simulation drives it by draws."""

import json
import math
from typing import NamedTuple

import numpy as np

from bwkopt.core.arms import UNREQUESTED, set_arm
from bwkopt.core.arrays import Floats
from bwkopt.core.calendar import Context
from bwkopt.core.contents import name_of
from bwkopt.core.inventory import new_inventory
from bwkopt.jit import Kernel, saving
from bwkopt.live.index import ProblemIndex
from bwkopt.live.replay.live_round import DECIDE, RESUME, UPDATE, LiveRound, new_live_round
from bwkopt.live.storage import entries
from bwkopt.live.storage.entries import Amounts, Decided, JournalEntry, Observed
from bwkopt.runtime.protocol import DECIDED, NO_OPEN_ARM, PreparedPolicy
from bwkopt.runtime.rules.posted import PostedPrices
from bwkopt.runtime.runner import PolicyRunner
from bwkopt.runtime.state import NO_REQUEST, STOP

MIN_STEP = 0.5
"""A policy does not discount a weight to almost nothing in one step, so a steep discount is made
in steps of this factor."""
MIN_KEPT = 1e-15


class Choice(NamedTuple):
    """The fields of a `Decided` that come from the policy."""

    arm: str | None
    probability: float | None
    why: str
    mix: Amounts
    prices: Amounts
    tag: int


class LivePolicy:
    """One policy with all that it has learnt. It runs as Python until compiling would pay."""

    def __init__(
        self,
        prepared: PreparedPolicy,
        index: ProblemIndex,
        seed: list[int],
        half_life: float | None,
    ) -> None:
        self._index = index
        self._keep = 0.5 ** (1 / half_life) if half_life else 1.0
        inventory = new_inventory(index.problem, "reserve")
        self.runner = PolicyRunner(prepared, inventory, "warm", np.random.default_rng(seed))
        self._round = new_live_round(self.runner, inventory)
        self._step = Kernel(LiveRound.run_task, self._round, lazy=True)
        self._discount = Kernel(type(self.runner.policy).discount, self.runner.policy, lazy=True)
        self._begin_timing = Kernel(LiveRound.begin_timing, self._round, lazy=True)
        self._post: Kernel | None = None
        if (limits := self.runner.limits) and limits.limits_prices:
            self._post = Kernel(PostedPrices.record, limits.prices, self.runner.outcome, lazy=True)
        self._closed: set[str] = set()
        self._last_foreign = 0
        """The last decision of an earlier policy, whose tags mean nothing to this one."""

    def choose(
        self,
        segment: str | None,
        available: list[str] | None,
        free: list[float],
        paced: list[float],
        context: Context | None = None,
    ) -> Choice:
        """Play a round. `free` and `paced` are in the order of the problem's resources."""
        current = self._round
        if self._keep < 1:
            self._discount_by(self._keep)
        current.segment = 0 if segment is None else self._index.segments[segment]
        current.free[:], current.paced[:] = free, paced
        if self._index.problem.schedule:
            self._begin_scheduled(self.runner.state.t + 1, context or {})
        if available is None:
            return self._decide()
        usual = current.allowed.copy()
        is_shown = np.maximum(self._index.problem.segment, 0) == current.segment
        current.allowed[is_shown & ~self._index.only(available)] = False
        choice = self._decide()
        current.allowed[:] = usual
        return choice

    def repeat(self, entry: JournalEntry) -> bool:
        """Follow an entry of this policy's own time. False if it now decides otherwise."""
        if type(entry) is not Decided:
            self.teach(entry)
        elif entry.why != entries.TOO_LATE:
            choice = self.choose(
                entry.segment, entry.available, entry.free, entry.paced, entry.context
            )
            return (choice.arm, choice.tag) == (entry.arm, entry.ticket)
        return True

    def teach(self, entry: JournalEntry) -> None:
        """Follow an entry without deciding anything."""
        if type(entry) is Observed:
            self._update(entry)
        elif type(entry) is Decided:
            self._last_foreign, segments = entry.id, self._index.segments
            segment = segments.get(entry.segment or "", NO_REQUEST) if segments else 0
            self._pass(entry.round - self.runner.state.t, segment)
            if entry.arm and self._post:
                set_arm(self.runner.outcome, self._index.arm(entry.arm).columns)
                self._post.call(entry.round)
        elif type(entry) is entries.Passed:
            self._pass(entry.rounds, NO_REQUEST)
        elif type(entry) is entries.Forgot:
            self._discount_by(entry.keep)
        elif type(entry) is entries.Marked:
            (self._closed.discard if entry.state == entries.OPEN else self._closed.add)(entry.arm)
            self._round.allowed[:] = self._index.allowed(self._closed)

    def to_bytes(self) -> bytes:
        """Its state, for a snapshot."""
        notes = json.dumps([self._last_foreign, sorted(self._closed)]).encode()
        return notes + b"\n" + saving.to_bytes(self._round)

    def restore(self, data: bytes) -> None:
        """Take on the state of a snapshot that the same code made of the same policy."""
        notes, _, state = data.partition(b"\n")
        self._last_foreign, closed = json.loads(notes)
        self._closed = set(closed)
        saving.restore(state, self._round)

    def _begin_scheduled(self, t: int, context: Context) -> None:
        timing = self.runner.state.timing
        self._show(t, context, timing.context)
        self._begin_timing.call(t)

    def _show(self, t: int, context: Context, vector: Floats) -> None:
        """Give a round's features to the policy: by name if it is a user's, and as a vector."""
        self.runner.contexts = {t: context}
        if calendar := self._index.problem.require_schedule().calendar:
            vector[:] = calendar.vector_of(context)

    def _decide(self) -> Choice:
        current, state, problem = self._round, self.runner.state, self._index.problem
        status = self._step.call(DECIDE)
        while status != DECIDED:
            if status == NO_OPEN_ARM:
                return Choice(None, 1.0, entries.NO_ARM, {}, {}, UNREQUESTED)
            self.runner.handle_request(status)
            status = self._step.call(RESUME)
        worth = (current.prices + problem.salvage).tolist()
        prices = dict(zip(problem.resources, worth, strict=False))
        if problem.description:
            return self._described_choice(prices)
        k, arms, basis, shares = state.arm, problem.arms, current.mix.basis, current.mix.shares
        mix = {arms[basis.item(j)]: shares.item(j) for j in range(current.mix.size)}
        if k >= 0 and state.lp.open[k]:
            why = entries.MIXED if arms[k] in mix else entries.OUTSIDE
            if math.isnan(state.probability):
                return Choice(arms[k], None, entries.RULED, mix, prices, max(state.tag, 0))
            return Choice(arms[k], state.probability, why, mix, prices, max(state.tag, 0))
        why = entries.STOPPED if k == STOP else entries.SKIPPED
        if why == entries.SKIPPED and not state.lp.open[state.arms.members[state.shown()]].any():
            why = entries.NO_ARM
        chance = None if math.isnan(state.probability) else state.probability
        return Choice(None, chance, why, mix, prices, UNREQUESTED)

    def _described_choice(self, prices: Amounts) -> Choice:
        outcome = self.runner.outcome
        if self.runner.state.arm < 0:
            return Choice(None, None, entries.SKIPPED, {}, prices, UNREQUESTED)
        name = name_of(self._index.problem, outcome.options[: outcome.size].tolist())
        why = entries.ROUNDED if self.runner.audit.solves else entries.OUTSIDE
        return Choice(name, None, why, {}, prices, 0)

    def _update(self, entry: Observed) -> None:
        outcome, arm = self.runner.outcome, self._index.arm(entry.arm)
        for place, (product, item) in enumerate(arm.products.items()):
            outcome.sales[place] = sales = entry.quantities[product]
            outcome.limit[place] = sales if product in entry.censored else item.units
        set_arm(outcome, arm.columns)
        outcome.tag = entry.ticket if entry.id > self._last_foreign else UNREQUESTED
        outcome.is_past = entry.id == 0
        if self._index.problem.schedule:
            timing = self.runner.state.timing
            self._show(timing.outcome_round, entry.context or {}, timing.outcome_context)
        self._step.call(UPDATE)
        self.runner.report_outcome()

    def _pass(self, rounds: int, segment: int) -> None:
        state = self.runner.state
        state.t += rounds
        if not self._index.problem.description:
            state.forecast.seen[segment] += rounds
        if self._keep < 1:
            self._discount_by(self._keep**rounds)

    def _discount_by(self, keep: float) -> None:
        keep = max(keep, MIN_KEPT)
        while keep < 1:
            share = max(keep, MIN_STEP)
            self._discount.call(share)
            keep /= share
