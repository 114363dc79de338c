"""The accounts: a sum over the journal's entries, which needs neither the scenario nor a policy."""

import json
from dataclasses import dataclass, field
from typing import Any

from bwkopt.core.problem import TIME
from bwkopt.live.storage import entries
from bwkopt.live.storage.entries import Amounts, Cancelled, Decided, JournalEntry, Observed

LAYOUT = "books 3"
"""Change this with the fields or their meaning, so that old snapshots are passed over."""
DESCRIBED = ""


@dataclass
class ArmAccount:
    """One arm's totals. `earned` and `spent` leave out history, and the others include it."""

    pending: int = 0
    observed: int = 0
    history: int = 0
    earned: float = 0.0
    mean: float = 0.0
    deviations: float = 0.0
    """The sum of the squares of the rewards' distances from their mean."""
    spent: Amounts = field(default_factory=dict)
    use: Amounts = field(default_factory=dict)

    def count(self, entry: Observed) -> None:
        """Add an outcome to the totals."""
        if entry.id:
            self.observed += 1
            self.earned += entry.reward
        else:
            self.history += 1
        for name, amount in entry.used.items():
            self.use[name] = self.use.get(name, 0.0) + amount
            if entry.id:
                self.spent[name] = self.spent.get(name, 0.0) + amount
        distance = entry.reward - self.mean
        self.mean += distance / (self.observed + self.history)
        self.deviations += distance * (entry.reward - self.mean)


@dataclass
class Accounts:
    """An agent's budgets, reservations and totals after the first `length` journal entries."""

    length: int = 0
    """The number of entries summed so far. Places in the journal count from 1."""
    revised_at: int = 0
    changed_at: int = 0
    """The place of the last change to the scenario, a budget or the horizon."""
    started_at: int = 0
    """The place of the entry that started the current policy; 0 after any later change."""
    horizon: int | None = None
    round: int = 0
    decisions: int = 0
    pending: int = 0
    cancelled: int = 0
    skips_in_a_row: int = 0
    stopped: bool = False
    reward: float = 0.0
    clocks: list[str] = field(default_factory=list)
    budgets: Amounts = field(default_factory=dict)
    remaining: Amounts = field(default_factory=dict)
    reserved: Amounts = field(default_factory=dict)
    expected: Amounts = field(default_factory=dict)
    """What pending decisions are likely to use of what they have reserved."""
    prices: Amounts = field(default_factory=dict)
    closed: dict[str, str] = field(default_factory=dict)
    """The state of each arm, option or product that is paused or retired."""
    arms: dict[str, ArmAccount] = field(default_factory=dict)
    is_described: bool = False
    """Described arms are seldom played twice, so they share the account `DESCRIBED`."""
    last_delivery: int = 0
    constraints: list[str] = field(default_factory=list)
    """The resources that are constraints. What remains of one is below 0 while it is not met."""

    def apply(self, entry: JournalEntry) -> None:
        """Add the journal's next entry."""
        self.length += 1
        if type(entry) is Decided:
            self._decided(entry)
        elif type(entry) is Observed:
            self._observed(entry)
        else:
            self._changed(entry)

    @property
    def is_over(self) -> bool:
        """Whether the horizon has been reached."""
        return self.horizon is not None and self.round >= self.horizon

    @property
    def delivered(self) -> int:
        """The last round whose deliveries are in the budgets."""
        return max(self.round, self.last_delivery, 1)

    def less(self, held: Amounts) -> Amounts:
        """What remains once `held` is taken from it."""
        if not self.pending:
            return self.remaining
        return {
            name: max(left - max(held[name], 0.0), 0.0) for name, left in self.remaining.items()
        } | {name: self.remaining[name] - held[name] for name in self.constraints}

    def likely_use(self, arm: str, reserved: Amounts) -> Amounts:
        """Estimate a pull's use: the arm's mean, with a prior of one pull at half of `reserved`."""
        account = self.arms.get(self._key(arm)) or ArmAccount()
        pulls, likely = account.observed + account.history + 1, {}
        for name, most in reserved.items():
            mean = (account.use.get(name, 0.0) + most / 2) / pulls
            likely[name] = mean if abs(mean) < abs(most) else most
        return likely

    def _key(self, arm: str) -> str:
        return DESCRIBED if self.is_described and arm not in self.arms else arm

    def _account(self, arm: str) -> ArmAccount:
        return self.arms.get(arm) or self.arms.setdefault(self._key(arm), ArmAccount())

    def _decided(self, entry: Decided) -> None:
        self.decisions = entry.id
        self._reach(entry.round)
        self.prices = entry.prices or self.prices
        if entry.arm is not None:
            self.pending += 1
            self._account(entry.arm).pending += 1
            for name, amount in entry.reserved.items():
                self.reserved[name] += amount
                self.expected[name] += entry.expected[name]
            self.skips_in_a_row, self.stopped = 0, False
        elif entry.available is None:
            self.skips_in_a_row += entry.why == entries.SKIPPED
            self.stopped |= entry.why == entries.STOPPED

    def _observed(self, entry: Observed) -> None:
        self._account(entry.arm).count(entry)
        if entry.id:
            self._release(entry)
            self.reward += entry.reward
            for name, amount in entry.used.items():
                left = self.remaining[name] - amount
                self.remaining[name] = left if left > 0 or name in self.constraints else 0.0

    def _release(self, entry: Observed | Cancelled) -> None:
        self.pending -= 1
        self.skips_in_a_row = 0
        self._account(entry.arm).pending -= 1
        for name, amount in entry.reserved.items():
            if self.pending:
                self.reserved[name] -= amount
                self.expected[name] -= entry.expected[name]
            else:  # Rounding errors end here.
                self.reserved[name] = self.expected[name] = 0.0

    def _reach(self, round_: int) -> None:
        self.round = round_
        for name in self.clocks:
            left = self.budgets[name] - round_
            self.remaining[name] = left if left > 0 else 0.0

    def _changed(self, entry: JournalEntry) -> None:
        match entry:
            case Cancelled():
                self._release(entry)
                self.cancelled += 1
            case entries.Passed(rounds):
                self._reach(self.round + rounds)
            case entries.Started():
                self.started_at = self.length
            case entries.Marked(arm, entries.OPEN):
                self.closed.pop(arm, None)
                self.skips_in_a_row = 0
            case entries.Marked(arm, state):
                self.closed[arm] = state
            case entries.Restocked(name, amount):
                self.budgets[name] = max(self.budgets[name] + amount, 0.0)
                self.remaining[name] = max(self.remaining[name] + amount, 0.0)
                self._start_afresh()
            case entries.Delivered(round_, amounts):
                self.last_delivery = round_
                for name, amount in amounts.items():
                    self.budgets[name] += amount
                    self.remaining[name] += amount
            case entries.Moved(horizon):
                self.horizon, self.budgets[TIME] = horizon, float(horizon)
                self._start_afresh()
            case entries.Revised(_, budgets, clocks, horizon, described, counted):
                if counted is not None:
                    self._replace_constraints(list(counted))
                self.is_described = described
                self.revised_at, self.clocks, self.horizon = self.length, clocks, horizon
                for name, budget in budgets.items():
                    self.budgets[name] = budget
                    self.remaining[name] = budget - (counted or {}).get(name, 0.0)
                    self.reserved[name] = self.expected[name] = 0.0
                self._start_afresh()

    def _replace_constraints(self, names: list[str]) -> None:
        by_arm = (own for account in self.arms.values() for own in (account.spent, account.use))
        for amounts in (self.budgets, self.remaining, self.reserved, self.expected, *by_arm):
            for name in self.constraints:
                amounts.pop(name, None)
        self.constraints = names

    def _start_afresh(self) -> None:
        self.changed_at, self.started_at = self.length, 0
        self.skips_in_a_row, self.stopped = 0, False
        self._reach(self.round)

    def to_bytes(self) -> bytes:
        """Serialise the accounts for a snapshot."""
        return json.dumps(self, default=vars).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Accounts":
        """Restore the accounts from a snapshot."""
        fields: dict[str, Any] = json.loads(data)
        fields["arms"] = {name: ArmAccount(**row) for name, row in fields["arms"].items()}
        return cls(**fields)
