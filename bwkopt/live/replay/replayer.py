"""Keep a policy in step with the journal, and write down what it decides.

The policy is brought up to date only when a decision is wanted, so no other call needs it.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.jit.source import source_hash
from bwkopt.live import rounds
from bwkopt.live.replay.live_policy import LivePolicy
from bwkopt.live.session import BYTES_A_PRODUCT, BYTES_AN_ENTRY, SPACING, Session, SnapshotStore
from bwkopt.live.storage import entries
from bwkopt.live.storage.entries import Decided, Settings, Started
from bwkopt.live.storage.journal import Snapshot
from bwkopt.policies.registry import prepare
from bwkopt.runtime.timing import last_uses

LONG_JOURNAL = 10_000
"""To teach a policy more entries than this within a write would keep other processes waiting."""


class PolicyReplayer:
    """Rebuilds a live agent's policy from its journal or a snapshot, and asks it for decisions.

    `policy` is None for a user's policy that the caller has not supplied.
    """

    def __init__(self, session: Session, settings: Settings, policy: Any) -> None:
        self._session, self._settings, self._spec = session, settings, policy
        self._snapshots = SnapshotStore(session.journal, "learner")
        self._policy: LivePolicy | None = None
        self._generation = 0, 0
        """The entry at which the present policy started, and the session's failures by then."""
        self._followed = 0
        """The last entry that the policy has followed."""
        self._diverged_at = 0
        """The start of a policy whose decisions this release does not repeat."""
        self._has_deferred = self.is_warm = False

    def warm_up(self, session: Session) -> None:
        """Catch up with the journal, which may be slow, while other processes are free to write."""
        self._policy, self.is_warm = self._caught_up(), True

    def defers(self, session: Session) -> bool:
        """Whether to commit and warm up before deciding. It is never so twice in a row."""
        accounts = session.accounts
        if (
            accounts.length < LONG_JOURNAL
            or not session.journal.keeps_snapshots
            or accounts.is_over
        ):
            return False
        is_at_hand = self._policy and self._generation == (accounts.started_at, session.failures)
        self._has_deferred = not (is_at_hand or self._has_deferred)
        if self._has_deferred and accounts.started_at in (0, self._diverged_at):
            session.write(Started(self._paced_budgets()))
        return self._has_deferred

    def decide(
        self, session: Session, segment: str | None, available: list[str] | None, given: Any = None
    ) -> Decided:
        """Make the next decision, reserve its stock, and write it to the journal.

        `given` are the features that the caller gives for its round.
        """
        accounts, index = session.accounts, session.index
        if accounts.is_over:
            return _refuse_late(session, segment)
        context = rounds.next_context(session, given) or None
        policy = self._caught_up() or self._started()
        rounds.deliver(session, accounts.round + 1)
        free = paced = index.available(accounts.less(accounts.reserved))
        if accounts.pending:
            paced = index.available(accounts.less(accounts.expected))
        choice = policy.choose(segment, available, free, paced, context)
        arm, probability, why, mix, prices, tag = choice
        limits, reserved = ({}, {}) if arm is None else index.reserve(index.arm(arm), free)
        expected = {} if arm is None else accounts.likely_use(arm, reserved)
        expected |= {name: reserved[name] for name in index.counted_rounds if name in reserved}
        entry = Decided(
            accounts.decisions + 1, accounts.round + 1, segment, arm, probability, why, mix, prices,
            limits, reserved, expected, tag, available, free, paced, context,
        )  # fmt: skip
        session.write(entry)
        self._policy, self._followed = policy, accounts.length
        if accounts.length >= self._snapshots.due and not self._settings.own:
            self._snapshots.save(Snapshot(accounts.length, self._layout(), policy.to_bytes()))
        return entry

    def _caught_up(self) -> LivePolicy | None:
        """The policy that made the last decision, as it stands now. None if a new one is needed.

        The replayer lets go of the policy meanwhile, so that a failure leaves none half updated.
        """
        session, accounts = self._session, self._session.accounts
        policy, self._policy = self._policy, None
        products = len(session.index.products) if accounts.is_described else 0
        self._snapshots.bytes_an_entry = BYTES_AN_ENTRY + BYTES_A_PRODUCT * products
        if not accounts.started_at or accounts.started_at == self._diverged_at:
            return None
        generation = accounts.started_at, session.failures
        if generation != self._generation:
            policy = None
        if policy is None or accounts.length - self._followed > SPACING:
            policy = self._restored(policy) or self._taught(session.entry(accounts.started_at))
        self._generation = generation
        for entry in session.journal.between(self._followed, accounts.length):
            if not policy.repeat(entry):
                self._diverged_at = accounts.started_at
                return None
        self._followed = accounts.length
        return policy

    def _restored(self, held: LivePolicy | None) -> LivePolicy | None:
        """The policy of the snapshot, unless `held` is about as far on."""
        snapshot = self._snapshots.load(self._layout())
        if snapshot is None or (held and snapshot.length <= self._followed + SPACING):
            return held
        place = self._session.accounts.started_at
        policy = self._fresh(self._session.entry(place).budgets, place)
        policy.restore(snapshot.data)
        self._followed = snapshot.length
        return policy

    def _started(self) -> LivePolicy:
        """A new policy, whose start is written to the journal."""
        start = Started(self._paced_budgets())
        self._session.write(start)
        self._generation = self._session.accounts.started_at, self._session.failures
        return self._taught(start)

    def _taught(self, start: Started) -> LivePolicy:
        """A policy as it stood when it started, with all the entries before that."""
        place = self._session.accounts.started_at
        policy = self._fresh(start.budgets, place)
        for entry in self._session.journal.between(0, place):
            policy.teach(entry)
        self._followed = place
        self._snapshots.make_due()
        return policy

    def _fresh(self, budgets: list[float], place: int) -> LivePolicy:
        index, settings = self._session.index, self._settings
        if self._spec is None:
            raise InputError(
                f"{self._session.journal.name}: its policy, {settings.policy}, is your own, and a "
                "store holds no code. To decide, give the policy again: --policy file.py:Class."
            )
        problem = replace(index.problem, budgets=np.array(budgets))
        with warnings.catch_warnings():  # They were given when the agent was made.
            warnings.simplefilter("ignore", BwkoptWarning)
            prepared = prepare(self._spec, replace(index.scenario, problem=problem))
        return LivePolicy(prepared, index, [place, settings.seed], settings.half_life)

    def _paced_budgets(self) -> list[float]:
        """Budgets that, spread over the whole horizon, give the pace that what is left allows.

        A policy that fixes its pace at the start needs these after a later change.
        """
        accounts, index = self._session.accounts, self._session.index
        horizon = accounts.horizon
        stretch: Any = horizon / max(horizon - accounts.round, 1) if horizon else 1.0
        if index.problem.description and horizon:  # A stock is spread up to its last use.
            last = np.minimum(last_uses(index.problem), horizon)
            stretch = last / np.maximum(last - accounts.round, 1)
        left = np.array(index.available(accounts.less(accounts.expected)))
        left += index.problem.to_come(accounts.delivered)
        return np.where(index.problem.clocks, index.problem.budgets, left * stretch).tolist()

    def _layout(self) -> str:
        """The key under which a snapshot is valid: the policy's start, its problem and the code."""
        sizes = self._session.index.problem.sparse_fixed_use.shape
        return f"policy of entry {self._session.accounts.started_at}, {sizes}, {source_hash()}"


def _refuse_late(session: Session, segment: str | None) -> Decided:
    """After the horizon, a request gets an id and a refusal, and takes no round."""
    accounts = session.accounts
    entry = Decided(
        accounts.decisions + 1, accounts.round, segment, None, 1.0, entries.TOO_LATE, mix={},
        prices={}, limits={}, reserved={}, expected={}, ticket=-1, available=None, free=[],
        paced=[],
    )  # fmt: skip
    session.write(entry)
    return entry
