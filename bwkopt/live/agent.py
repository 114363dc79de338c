"""`Agent`: ask a policy what to do next, and tell it what happened."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, TypeVar

from bwkopt import checks
from bwkopt.core.scenario import Scenario
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.live import changes, exports, status
from bwkopt.live import rounds as scheduling
from bwkopt.live.decision import Decision
from bwkopt.live.opening import Request, open_session, require_live, require_suited
from bwkopt.live.outcomes import settling
from bwkopt.live.outcomes.outcome_tables import read_rows
from bwkopt.live.replay.replayer import PolicyReplayer
from bwkopt.live.session import Session
from bwkopt.live.storage import entries
from bwkopt.loading import load, with_arm, with_product, with_rounds
from bwkopt.loading.extending import with_model

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

MAX_AT_ONCE = 1_000_000


class Agent:
    """A policy in live use: it decides each round, keeps to the budgets and learns from outcomes.

    A call that raises has changed nothing.

    Parameters
    ----------
    scenario : Scenario, str or path, optional
        The problem. It needs no demand figures.
    policy : policy, optional
        As `run` takes it. The default is `auto`.
    seed : int, optional
        Fixes the decisions, given the outcomes. The default is 0.
    store : path, optional
        A file in which each call is on disk when it returns. An existing store is opened as it
        stands: the other arguments may then be left out, and must otherwise match it.
    half_life : float, optional
        What was learnt this many rounds ago counts half.
    history : path, DataFrame or list of dicts, optional
        Past outcomes by arm, or an export of sales at any prices as `calibrate` takes it. They are
        learnt and not charged. An existing store does not read it.
    columns, where : optional
        How to read the history, as for `calibrate`. By default, as the scenario's own was read.
    model : Pyomo or CVXPY model, optional
        A model from `declare`. The constraints that were added to it become the scenario's own, and
        a store keeps them as data.

    Examples
    --------
    >>> import bwkopt
    >>> agent = bwkopt.Agent("four-prices-tight")
    >>> decision = agent.decide(available=["dress at 39.9"])
    >>> agent.observe(decision.id, sales={"dress": 1})
    True
    >>> agent.remaining
    {'stock': 2499.0, 'time': 9999.0}
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] | None = None,
        policy: Any = None,
        seed: int | None = None,
        *,
        store: str | os.PathLike[str] | None = None,
        half_life: float | None = None,
        history: Any = None,
        columns: Mapping[str, str] | None = None,
        where: Mapping[str, Any] | Sequence[str] = (),
        model: Any = None,
    ) -> None:
        if model is not None:
            if scenario is None:
                raise InputError("model: give the scenario that it was declared from, too.")
            scenario = with_model(load(scenario), model)
        request = Request(scenario, policy, seed, half_life, history, columns, where)
        self._session, settings, self._policy, messages = open_session(request, store)
        self._replayer = PolicyReplayer(self._session, settings, self._policy)
        _warn(messages)

    def decide(
        self,
        segment: str | None = None,
        available: Iterable[str] | None = None,
        *,
        context: Mapping[str, Any] | None = None,
    ) -> Decision:
        """Choose the next round's arm, and reserve what it may use.

        Parameters
        ----------
        segment : str, optional
            The request's segment, which a scenario with segments needs.
        available : iterable of str, optional
            The arms, or the options of described arms, to choose among. Products may be named too.
        context : mapping of str to number or str, optional
            Features of the round, in place of those in its row of the calendar.

        Returns
        -------
        Decision
        """
        why, decision = self._with_policy(partial(self._decide, context), segment, available)
        if why == entries.NO_ARM:
            _warn(self._read(scheduling.closure))
        return decision

    def decide_many(
        self,
        count: int,
        segment: str | None = None,
        available: Iterable[str] | None = None,
        *,
        context: Mapping[str, Any] | None = None,
    ) -> list[Decision]:
        """Decide several rounds at once.

        Parameters
        ----------
        count : int
            The number of rounds.
        segment, available, context
            As for `decide`. They hold for each of the rounds.

        Returns
        -------
        list of Decision
            Fewer than `count`, with a warning, if time or unreserved stock runs out.
        """
        count = checks.whole("count", count, 1, MAX_AT_ONCE)
        work = partial(self._decide_many, count, context)
        made, messages = self._with_policy(work, segment, available)
        _warn(messages)
        return made

    def observe(
        self,
        id: int,
        sales: Mapping[str, float] | float | None = None,
        *,
        reward: float | None = None,
        used: Mapping[str, float] | None = None,
    ) -> bool:
        """Record a decision's outcome: its sales by product, or its reward and what it used.

        Parameters
        ----------
        id : int
            The decision's.
        sales : mapping of str to float, or float, optional
            The units sold of each product. A bare number will do for an arm with one product.
        reward : float, optional
            What was earned.
        used : mapping of str to float, optional
            What was used of each resource.

        Returns
        -------
        bool
            False if there was nothing to record, as when the same outcome is given again.
        """
        messages = self._session.transact(settling.observe, id, (sales, reward, used))
        if messages:
            _warn(messages)
        return messages is not None

    def observe_many(self, table: Any) -> int:
        """Record a table of outcomes, whole or not at all.

        Parameters
        ----------
        table : path, DataFrame or list of dicts
            A row for each outcome, or for each `product` of one, with its decision's `id`.

        Returns
        -------
        int
            The number of outcomes that were new.
        """
        rows = read_rows(table, self._read(lambda session: session.index))
        new, messages = self._session.transact(settling.observe_many, rows)
        _warn(messages)
        return new

    def cancel(self, id: int) -> None:
        """Free what the pending decision `id` has reserved. Its round stays spent."""
        self._session.transact(settling.cancel, id)

    def wait(self, rounds: int = 1) -> None:
        """Let rounds pass in which no request came."""
        self._session.transact(changes.pass_rounds, rounds)

    def restock(self, resource: str, amount: float) -> None:
        """Add `amount` to a resource's budget. A negative amount cuts it."""
        self._session.transact(changes.restock, resource, amount)

    def set_horizon(self, horizon: int) -> None:
        """Move the last round, counted from the start."""
        _warn(self._session.transact(changes.move_horizon, horizon))

    def pause(self, arm: str) -> None:
        """Stop offering an arm, an option or a product until `resume`."""
        self._session.transact(changes.mark, arm, entries.PAUSED)

    def resume(self, arm: str) -> None:
        """Offer again what was paused."""
        self._session.transact(changes.mark, arm, entries.OPEN)

    def retire(self, arm: str) -> None:
        """Stop offering an arm, an option or a product for good. Pending decisions stand."""
        self._session.transact(changes.mark, arm, entries.RETIRED)

    def add_arm(self, **row: Any) -> None:
        """Add a row to the table that makes the scenario's arms, with the fields of its file."""
        self._session.transact(
            lambda session: self._revise(session, with_arm(session.scenario, row))
        )

    def add_product(self, **row: Any) -> None:
        """Add a row to the scenario's `products`, with its `prices`. It needs no demand figures."""
        self._session.transact(
            lambda session: self._revise(session, with_product(session.scenario, row))
        )

    def extend_calendar(self, table: Any) -> None:
        """Add rows to the end of the calendar. `set_horizon` can then move the last round.

        Parameters
        ----------
        table : path, DataFrame or list of dicts
            A row for each new round, with the calendar's columns.
        """
        self._session.transact(
            lambda session: self._revise(session, with_rounds(session.scenario, table))
        )

    def revise(self, scenario: Scenario | str | os.PathLike[str]) -> None:
        """Take new arms, resources, costs, ranges, deliveries and rules. Existing budgets stay."""
        _warn(self._session.transact(self._revise, load(scenario)))

    def forget(self, keep: float) -> None:
        """Multiply the weight of all that the policy has learnt by `keep`, from 0 to 1."""
        self._session.transact(changes.forget, keep)

    @property
    def done(self) -> bool:
        """Whether the horizon is over, no arm can be supplied, or the policy has stopped."""
        return self._session.transact(status.is_done, writing=False)

    @property
    def remaining(self) -> dict[str, float]:
        """Each budget less its observed use. What pending decisions reserve is still in it."""
        return self._read(_remaining)

    @property
    def pending(self) -> list[Decision]:
        """The decisions that await an outcome, oldest first."""
        return self._read(_pending)

    def status(self) -> status.Status:
        """Return the pace, the bid prices, what is known of each arm, and the expected end."""
        return self._read(status.status_of)

    def export(self, by_product: bool = False) -> "pd.DataFrame":
        """Return a table of every decision with its outcome, or of each of their products."""
        return self._read(exports.by_product if by_product else exports.by_decision)

    def close(self) -> None:
        """Close the store. Nothing is lost without this."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(self, work: Any) -> Any:
        return self._session.transact(work, writing=False)

    def _with_policy(self, work: Callable[..., T | None], segment: Any, available: Any) -> T:
        """Transact until the work is done, letting the replayer catch up whenever it asks to."""
        if available is not None:
            if isinstance(available, str) or not isinstance(available, Iterable):
                raise InputError(f"available: {available!r} is not a list. Give one of arms.")
            available = list(available)
        if not self._replayer.is_warm:
            self._read(self._replayer.warm_up)
        while (result := self._session.transact(work, segment, available)) is None:
            self._read(self._replayer.warm_up)
        return result

    def _decide(
        self, context: Any, session: Session, segment: Any, available: Any
    ) -> tuple[str, Decision] | None:
        if segment is not None or available is not None or session.index.segments:
            available = _checked(session, segment, available)
        if self._replayer.defers(session):
            return None
        entry = self._replayer.decide(session, segment, available, context)
        return entry.why, session.decision(entry)

    def _decide_many(
        self, count: int, context: Any, session: Session, segment: Any, available: Any
    ) -> tuple[list[Decision], list[str]] | None:
        accounts, arms = session.accounts, _checked(session, segment, available)
        if self._replayer.defers(session):
            return None
        made: list[Decision] = []
        while len(made) < count:
            free = accounts.less(accounts.reserved)
            has_stock = session.index.can_supply_any(free, accounts.closed)
            if accounts.is_over or not (has_stock or scheduling.awaits_delivery(session)):
                cause = "the horizon is over" if accounts.is_over else _NO_STOCK
                return made, [f"Only {len(made):,} of {count:,} decisions were made: {cause}."]
            made.append(session.decision(self._replayer.decide(session, segment, arms, context)))
        return made, []

    def _revise(self, session: Session, scenario: Scenario) -> list[str]:
        require_live(scenario)
        if self._policy is not None:
            require_suited(self._policy, scenario)
        return changes.revise(session, scenario)


_NO_STOCK = "every arm is paused or out of stock, or pending decisions have reserved the rest"


def _checked(session: Session, segment: Any, available: Any) -> list[str] | None:
    index = session.index
    index.require_segment(segment)
    if available is None:
        return None
    return sorted({str(index.require_offered(arm)) for arm in available})


def _remaining(session: Session) -> dict[str, float]:
    left = session.accounts.remaining.copy()
    for name in session.accounts.constraints:
        del left[name]
    return left


def _pending(session: Session) -> list[Decision]:
    waiting = (entry for entry in session.journal.unsettled() if entry.arm is not None)
    return [session.decision(entry) for entry in islice(waiting, session.accounts.pending)][::-1]


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, BwkoptWarning, stacklevel=3)
