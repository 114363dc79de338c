"""A journal with its accounts, kept in step through transactions."""

import sqlite3
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from bwkopt.core.scenario import Scenario
from bwkopt.errors import BwkoptWarning
from bwkopt.live.accounts import LAYOUT, Accounts
from bwkopt.live.decision import Decision
from bwkopt.live.index import ProblemIndex, budgets_in
from bwkopt.live.storage.entries import Amounts, Decided, JournalEntry, Revised
from bwkopt.live.storage.journal import Journal, Snapshot
from bwkopt.live.storage.sqlite import Store
from bwkopt.loading import from_document

T = TypeVar("T")

SPACING = 100
"""The entries between snapshots, at the least."""
BYTES_AN_ENTRY = 1000
"""Large snapshots are spaced out, so that they add no more than this to each entry."""
BYTES_A_PRODUCT = 100
"""The entries of described arms are long themselves, and may have this much more."""


class SnapshotStore:
    """The reader and writer of one named snapshot. `due` is the journal length for the next one."""

    def __init__(self, journal: Journal, name: str) -> None:
        self._journal, self._name = journal, name
        self.due = 0 if journal.keeps_snapshots else float("inf")
        self.bytes_an_entry = BYTES_AN_ENTRY

    def load(self, layout: str) -> Snapshot | None:
        """Return the stored snapshot if it has this layout, and otherwise make a new one due."""
        snapshot = self._journal.snapshot(self._name)
        if snapshot is None or snapshot.layout != layout:
            self.make_due()
            return None
        self._note(snapshot)
        return snapshot

    def save(self, snapshot: Snapshot) -> None:
        """Store a snapshot, and schedule the next."""
        self._journal.save(self._name, snapshot)
        self._note(snapshot)

    def make_due(self) -> None:
        """Ask for a snapshot at the next opportunity."""
        if self._journal.keeps_snapshots:
            self.due = 0

    def _note(self, snapshot: Snapshot) -> None:
        self.due = snapshot.length + max(SPACING, len(snapshot.data) // self.bytes_an_entry)


class Session:
    """A journal with its accounts. `accounts` and `index` are up to date within `transact`."""

    def __init__(self, journal: Journal) -> None:
        self.journal, self.accounts = journal, Accounts()
        self.failures = 0
        """How many transactions failed after writing. State built on their entries is stale."""
        self._lock, self._snapshots = threading.Lock(), SnapshotStore(journal, "books")
        self._scenario: tuple[int, Scenario] | None = None
        self._index: ProblemIndex
        self._index_at = 0
        self._has_written = False

    def transact(self, work: Callable[..., T], *arguments: Any, writing: bool = True) -> T:
        """Call `work(session, *arguments)`. What it writes is kept whole, or not at all."""
        journal = self.journal
        with self._lock:
            self._has_written, scenario = False, self._scenario
            try:
                if (length := journal.begin(writing)) != self.accounts.length:
                    self._catch_up(length)
                result = work(self, *arguments)
                if self._has_written and self.accounts.length >= self._snapshots.due:
                    self._snapshots.save(
                        Snapshot(self.accounts.length, LAYOUT, self.accounts.to_bytes())
                    )
                journal.commit()
            except BaseException as error:
                journal.roll_back()
                if self._has_written:
                    self.accounts, self._scenario, self._index_at = Accounts(), scenario, 0
                    self.failures += 1
                if isinstance(error, sqlite3.Error) and isinstance(journal, Store):
                    raise journal.explained(error) from None
                raise
        return result

    def write(self, entry: JournalEntry) -> None:
        """Append an entry to the journal and add it to the accounts, within `transact`."""
        self._has_written = True
        self.journal.append(self.accounts.length + 1, entry)
        self.accounts.apply(entry)

    def revise(self, scenario: Scenario, counted: Amounts | None = None) -> None:
        """Adopt a scenario. Resources that the accounts already have keep their budgets.

        Constraints keep theirs too, unless they are `counted` afresh, as in `Revised`.
        """
        problem, accounts = scenario.problem, self.accounts
        budgets = budgets_in(problem, accounts.delivered)
        kept = accounts.budgets.keys() - (() if counted is None else accounts.constraints)
        new = {name: budget for name, budget in budgets.items() if name not in kept}
        clocks = [name for name, is_clock in zip(budgets, problem.clocks, strict=True) if is_clock]
        horizon = accounts.horizon or problem.horizon
        for own in problem.constraints:
            if own.is_per_round and (name := problem.resources[own.row]) in new:
                new[name] *= (horizon or 1) / (problem.horizon or 1)
        described = bool(problem.description)
        self.write(Revised(scenario.document, new, clocks, horizon, described, counted))
        self._scenario = self.accounts.length, scenario

    def entry(self, place: int) -> Any:
        """Return the journal's entry at `place`, counted from 1."""
        (entry,) = self.journal.between(place - 1, place)
        return entry

    def decision(self, entry: Decided) -> Decision:
        """Return a decision's entry as its caller sees it."""
        return Decision(entry, self.index.arm(entry.arm) if entry.arm else None)

    @property
    def scenario(self) -> Scenario:
        """The latest scenario, with the budgets and the horizon of its document."""
        place = self.accounts.revised_at
        if self._scenario is None or self._scenario[0] != place:
            with warnings.catch_warnings():  # They were given when it was first read.
                warnings.simplefilter("ignore", BwkoptWarning)
                self._scenario = place, from_document(self.entry(place).scenario)
        return self._scenario[1]

    @property
    def index(self) -> ProblemIndex:
        """The problem by name, with the horizon that now holds, and budgets with all deliveries."""
        accounts = self.accounts
        if self._index_at != accounts.changed_at:
            problem = replace(self.scenario.problem, horizon=accounts.horizon)
            later = zip(
                problem.resources, problem.to_come(accounts.delivered).tolist(), strict=True
            )
            budgets = {name: accounts.budgets[name] + amount for name, amount in later}
            self._index = ProblemIndex(self.scenario, budgets, accounts.horizon)
            self._index_at = accounts.changed_at
        return self._index

    def close(self) -> None:
        """Close the journal, once any transaction has ended."""
        with self._lock:
            self.journal.close()

    def _catch_up(self, length: int) -> None:
        # If reading fails, accounts that are partly summed must not be kept.
        accounts, self.accounts = self.accounts, Accounts()
        is_far_behind = not accounts.length or length - accounts.length > SPACING
        if is_far_behind and (snapshot := self._snapshots.load(LAYOUT)):
            accounts = Accounts.from_bytes(snapshot.data)
        if accounts.length > length and isinstance(self.journal, Store):
            raise self.journal.damaged(f"its journal has lost the entries after {length}")
        for entry in self.journal.between(accounts.length, length):
            accounts.apply(entry)
        self.accounts = accounts
