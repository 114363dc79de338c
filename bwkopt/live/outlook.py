"""A projection of the reward and the stock-outs, if each arm or option keeps its rate of play."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from bwkopt.live.accounts import Accounts, ArmAccount
from bwkopt.live.index import ProblemIndex
from bwkopt.live.storage.entries import Amounts


class Outlook:
    """The projection, from the account of each listed arm or each option.

    Pending decisions count at their arms' means. Those of an arm that has had no outcome count at
    the mean of all arms, and their rounds are left out of the rates. Before any outcome, the
    figures are NaN, as they are with a calendar. Later deliveries count as if they had come.
    """

    def __init__(
        self, accounts: Accounts, index: ProblemIndex, by_column: Mapping[str, ArmAccount]
    ) -> None:
        arms, self._names = accounts.arms.values(), index.problem.resources
        overall = accounts.reward / max(sum(a.observed for a in arms), 1)
        awaited = sum(a.pending * (a.mean if a.observed + a.history else overall) for a in arms)
        rounds = accounts.round - sum(a.pending for a in arms if not a.observed)
        self.reward = accounts.reward + awaited
        self.end = float(accounts.round)
        self.runs_out: Amounts = {}
        fitting, numbers = index.suppliable(accounts.remaining), index.arm_numbers
        is_open = fitting & index.allowed(accounts.closed)
        played = {
            numbers[name]: a
            for name, a in by_column.items()
            if a.observed and is_open[numbers[name]]
        }
        self._left = np.array(index.available(accounts.less(accounts.expected)))
        self._left[index.problem.is_signed] = np.inf
        self._left += index.problem.to_come(accounts.delivered)
        if played and not index.problem.has_calendar:
            lives = np.minimum(index.problem.deadlines[[*played]], accounts.horizon or math.inf)
            self._project([*played.values()], max(rounds, 1), lives)
        elif (fitting.any() or index.problem.schedule) and not accounts.is_over:
            self.end = self.reward = math.nan

    def _project(self, played: list[ArmAccount], rounds: int, lives: np.ndarray) -> None:
        """Go on from one stock-out or expiry to the next, without the arms that each one ends."""
        row = {name: i for i, name in enumerate(self._names)}
        uses = [(k, row[n], use) for k, a in enumerate(played) for n, use in a.spent.items() if use]
        arm, resource, amounts = np.reshape(uses, (-1, 3)).T
        spent = csr_array(
            (amounts, (resource.astype(int), arm.astype(int))), (len(row), len(played))
        )
        earned = np.array([account.earned for account in played])
        rates = np.array([(a.observed + a.pending) / a.observed / rounds for a in played])
        while (rates := rates * (lives > self.end)).any():
            pace = spent @ rates
            lasts = np.divide(self._left, pace, out=np.full(len(pace), np.inf), where=pace > 0)
            deadline = float(lives[rates > 0].min())
            if math.isinf(step := min(deadline - self.end, float(lasts.min()))):
                self.end = self.reward = math.nan
                return
            self.end = deadline if step == deadline - self.end else self.end + step
            self.reward += step * float(earned @ rates)
            self._left = np.maximum(self._left - step * pace, 0.0)
            self.runs_out |= {self._names[i]: self.end for i in np.flatnonzero(lasts <= step)}
            rates *= (lasts <= step) @ spent == 0
