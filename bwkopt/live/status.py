"""An agent's status, which does not need the policy."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from bwkopt.formatting import plain_data
from bwkopt.live import constraints
from bwkopt.live.accounts import Accounts, ArmAccount
from bwkopt.live.index import ProblemIndex
from bwkopt.live.option_accounts import option_accounts
from bwkopt.live.outlook import Outlook
from bwkopt.live.rounds import awaits_delivery
from bwkopt.live.session import Session
from bwkopt.live.storage import entries
from bwkopt.runtime.state import MAX_SKIPS

Z = 1.96
_ARM_COLUMNS = "name", "state", "pulls", "history", "pending", "reward", "reward_low", "reward_high"


@dataclass(frozen=True, eq=False)
class Status:
    """An agent's totals so far and a projection to the end, as `Agent.status` returns them.

    The projection keeps each arm's rate of play so far, until its stock or the time runs out.

    Attributes
    ----------
    scenario, policy : str
        Their names.
    done : bool
        Whether the horizon is over, no arm can be supplied, or the policy has stopped.
    round : int
        The rounds that have passed.
    horizon : int or None
        The last round.
    decisions, pending, cancelled : int
        How many decisions were made, await an outcome, and were cancelled.
    reward : float
        The reward of the reported outcomes.
    expected_reward : float
        The projected total reward, without salvage. NaN before any outcome, and with a calendar,
        since the pace so far says little of its later rounds.
    expected_end : float
        The last round in which an arm is projected to be played.
    resources : DataFrame
        A row for each resource: its budget, use, pace, projected stock-out and bid price. The
        budget holds the deliveries so far, and the even pace and the projection count the rest.
    arms : DataFrame
        A row for each arm: its state, pulls, mean reward with a 95% interval, and mean uses.
        Where the arms are described it has a row for each option, without the uses.
    described : bool
        Whether the arms are described.
    constraints : DataFrame
        For each `side` of a constraint: its `limit`, its `total` so far, what `pending` decisions
        are likely to add, its `shortfall` as the total stands, and its latest `shadow_price`.

    Examples
    --------
    >>> import bwkopt
    >>> agent = bwkopt.Agent("cash-offers")
    >>> agent.wait(5)
    >>> status = agent.status()
    >>> status.round, status.horizon, status.done
    (5, 10000, False)
    """

    scenario: str
    policy: str
    done: bool
    round: int
    horizon: int | None
    decisions: int
    pending: int
    cancelled: int
    reward: float
    expected_reward: float
    expected_end: float
    """The last round in which an arm is expected to be played."""
    resources: pd.DataFrame = field(repr=False)
    arms: pd.DataFrame = field(repr=False)
    described: bool = field(default=False, repr=False)
    constraints: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `--json` prints."""
        return plain_data({part.name: getattr(self, part.name) for part in fields(self)})


def is_done(session: Session) -> bool:
    """Return whether the horizon is over, the policy has stopped or no arm can be supplied."""
    accounts = session.accounts
    if (
        accounts.is_over
        or accounts.stopped
        or (not accounts.horizon and accounts.skips_in_a_row >= MAX_SKIPS)
    ):
        return True
    if awaits_delivery(session):
        return False
    retired = [arm for arm, state in accounts.closed.items() if state == entries.RETIRED]
    return not session.index.can_supply_any(accounts.remaining, retired)


def status_of(session: Session) -> Status:
    """Compute the agent's status from its accounts."""
    accounts, index = session.accounts, session.index
    by_column = option_accounts(session) if index.problem.description else accounts.arms
    outlook = Outlook(accounts, index, by_column)
    later = index.problem.to_come(accounts.delivered).tolist()
    resources = [
        _resource(accounts, outlook, *own)
        for own in zip(index.problem.resources, later, strict=True)
        if own[0] not in index.constraints
    ]
    return Status(
        scenario=index.scenario.name,
        policy=session.entry(1).policy,
        done=is_done(session),
        round=accounts.round,
        horizon=accounts.horizon,
        decisions=accounts.decisions,
        pending=accounts.pending,
        cancelled=accounts.cancelled,
        reward=accounts.reward,
        expected_reward=outlook.reward,
        expected_end=outlook.end,
        resources=pd.DataFrame(resources),
        arms=_arms(accounts, index, by_column),
        described=accounts.is_described,
        constraints=constraints.table(session),
    )


def _resource(accounts: Accounts, outlook: Outlook, name: str, to_come: float) -> dict[str, Any]:
    budget, left = accounts.budgets[name], accounts.remaining[name]
    ahead = (accounts.horizon or 0) - accounts.round
    committed = budget - left + accounts.expected[name]
    return {
        "name": name,
        "budget": budget,
        "used": budget - left,
        "reserved": max(accounts.reserved[name], 0.0),
        "remaining": left,
        "pace": committed / accounts.round if accounts.round else math.nan,
        "even_pace": max(budget + to_come - committed, 0.0) / ahead if ahead > 0 else math.nan,
        "runs_out": budget if name in accounts.clocks else outlook.runs_out.get(name, math.nan),
        "bid_price": accounts.prices.get(name, math.nan),
    }


def _arms(
    accounts: Accounts, index: ProblemIndex, by_column: dict[str, ArmAccount]
) -> pd.DataFrame:
    rows, fitting = [], index.suppliable(accounts.remaining).tolist()
    lows, highs = (bound.tolist() for bound in index.problem.reward_bounds)
    stocks = [] if index.problem.description else index.stocks
    states = np.where(fitting, entries.OPEN, "short").astype(object)
    for state in entries.PAUSED, entries.RETIRED:
        states[index.holding([name for name, own in accounts.closed.items() if own == state])] = (
            state
        )
    for name, state, low, high in zip(index.arm_numbers, states, lows, highs, strict=True):
        account = by_column.get(name) or ArmAccount()
        seen = account.observed + account.history or math.nan
        rows.append(
            [
                *(name, str(state)),
                *(account.observed, account.history, account.pending),
                *(account.mean * seen / seen, *_interval(account, low, high)),
                *(account.use.get(stock, 0.0) / seen for stock in stocks),
            ]
        )
    return pd.DataFrame(rows, columns=[*_ARM_COLUMNS, *(f"use.{name}" for name in stocks)])


def _interval(account: ArmAccount, low: float, high: float) -> tuple[float, float]:
    """Agresti and Coull's 95% interval: z²/2 pulls are added at each end of the stated range.

    So a few equal outcomes do not pass for certainty.
    """
    seen, mean, added = account.observed + account.history, account.mean, Z * Z / 2
    if not seen:
        return low, high
    total = seen + 2 * added
    centre = (seen * mean + added * (low + high)) / total
    squares = account.deviations + seen * (mean - centre) ** 2
    squares += added * ((low - centre) ** 2 + (high - centre) ** 2)
    radius = Z * math.sqrt(squares) / total
    return min(max(centre - radius, low), mean), max(min(centre + radius, high), mean)
