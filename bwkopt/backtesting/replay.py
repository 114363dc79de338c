"""`backtest`: what a policy would have earned under its budgets, by replaying a log."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from scipy import stats

from bwkopt import checks
from bwkopt.backtesting.logs import AuctionLog, BanditLog, OutcomeLookup
from bwkopt.backtesting.reading import read_log
from bwkopt.core import limits
from bwkopt.core.arrays import Ints
from bwkopt.core.problem import NEEDS_LISTED_ARMS, NEEDS_STEADY_ROUNDS
from bwkopt.core.scenario import Scenario
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.formatting import number, plain_data
from bwkopt.live.agent import Agent
from bwkopt.live.decision import Decision
from bwkopt.live.index import ProblemIndex, budgets_in, index_of
from bwkopt.live.opening import DEFAULT_POLICY, require_suited
from bwkopt.live.storage.entries import Amounts
from bwkopt.loading import load
from bwkopt.policies.policy_set import parse_policies, prepare_policies
from bwkopt.progress import counted

FEW_REWARDS = 10
"""With fewer rewarded rounds than this in a replay, its total is mostly noise."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """The result of `backtest`: what each policy would have earned on a log.

    Attributes
    ----------
    scenario : str
        The scenario's name.
    method : str
        How the log was replayed: "in order" or "rejection sampling".
    rows : int
        The number of rows in the log.
    horizon : int or None
        The rounds of a replay, which are fewer than the scenario's if the log is short.
    budgets : dict of str to float
        The budgets of a replay, scaled with the horizon.
    runs : int
        The number of replays of the log, and also of resampled logs.
    notes : tuple of str
        What may make the figures unreliable.
    summary : DataFrame
        A row for each policy. `reward` is the mean over the replays of the log. `reward_se` is the
        standard deviation over the resampled logs, so it holds the randomness of both the log and
        the policy. `reward_low` and `reward_high` are a 95% interval.

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.from_tables(
    ...     "auction", horizon=3, budget=20, bids=[5], ads=[{"name": "ad"}]
    ... )
    >>> log = [{"price": 4, "click": 1}, {"price": 9, "click": 1}, {"price": 2, "click": 1}]
    >>> result = bwkopt.backtest(scenario, log, runs=2)
    >>> result.method, result.rows
    ('in order', 3)
    """

    scenario: str
    method: str
    rows: int
    horizon: int | None
    budgets: dict[str, float]
    runs: int
    notes: tuple[str, ...]
    summary: pd.DataFrame = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `--json` prints."""
        document = {part.name: getattr(self, part.name) for part in fields(self)}
        document["policies"] = document.pop("summary")
        return plain_data(document)


class _Replay(NamedTuple):
    """The totals of one pass of a policy over a log."""

    reward: float
    usable_rows: int
    rewarded: int
    ran_out: bool
    left: Amounts


def backtest(
    scenario: Scenario | str | os.PathLike[str],
    log: Any,
    policies: Any = None,
    *,
    runs: int = 10,
    seed: int = 0,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | Sequence[str] = (),
    progress: bool = False,
) -> Backtest:
    """Replay a log of past rounds, to estimate what policies would have earned within the budgets.

    An auction log is replayed in order, and any other by rejection sampling.

    Parameters
    ----------
    scenario : Scenario, str or path
        A scenario without segments. It needs no demand figures.
    log : path, DataFrame or list of dicts
        The past rounds, by arm or as an export of sales that `calibrate` takes.
    policies : policy or list of policies, optional
        As `run` takes them. The default is `auto`.
    runs : int, default 10
        The number of replays of the log, and also of resampled logs. At least 2.
    seed : int, default 0
        Fixes every figure.
    columns : mapping of str to str, optional
        The header for any role that is not recognised, as in `{"arm": "sku"}`.
    where : mapping or sequence of str, optional
        The rows to keep, as for `calibrate`.
    progress : bool, default False
        Whether to show a progress bar.

    Returns
    -------
    Backtest

    Examples
    --------
    A bid of 5 wins the first and the third auction.

    >>> import bwkopt
    >>> scenario = bwkopt.from_tables(
    ...     "auction", horizon=3, budget=20, bids=[5], ads=[{"name": "ad"}]
    ... )
    >>> log = [{"price": 4, "click": 1}, {"price": 9, "click": 1}, {"price": 2, "click": 1}]
    >>> bwkopt.backtest(scenario, log, runs=2).summary.reward.tolist()
    [2.0]
    """
    runs, seed = checks.whole("runs", runs, 2, limits.RUNS), checks.seed(seed)
    index = index_of(load(scenario))
    if index.problem.description:
        raise InputError(
            f"backtest: {NEEDS_LISTED_ARMS}. A log would hardly ever hold the very arm that a "
            "policy chooses. Calibrate a scenario from the log, and run the policies on that."
        )
    if index.problem.schedule:
        raise InputError(
            f"backtest: {NEEDS_STEADY_ROUNDS}. Make a replay with `bwkopt calibrate pricing "
            "--replay`, and run the policies on that."
        )
    if index.segments:
        raise InputError(
            f"{index.scenario.name}: a scenario with segments cannot be back-tested, since a log "
            "does not show the requests that a policy would meet. Fit a scenario to the log with "
            "`bwkopt calibrate`, and compare policies on that with `bwkopt run`."
        )
    specs = parse_policies(DEFAULT_POLICY if policies is None else policies, index.scenario)
    for spec in specs.values():
        require_suited(spec, index.scenario)
    past = read_log(log, index, columns, where)
    index, notes = _fitted(index, past)
    rows = []
    with warnings.catch_warnings():  # The notes say once what each replay would repeat.
        warnings.simplefilter("ignore", BwkoptWarning)
        if errors := prepare_policies(specs, index.scenario).errors:
            raise InputError(*errors)
        for name, spec in specs.items():
            replays = [
                _replay(index, spec, past, [resample, run, seed], resample)
                for resample, run in _shown(list(product((False, True), range(runs))), progress)
            ]
            as_logged, resampled = replays[:runs], replays[runs:]
            rows.append({"name": name} | _summary_row(as_logged, resampled, index))
            notes += _replay_warnings(name, as_logged)
    budgets = budgets_in(index.problem)
    return Backtest(
        *(index.scenario.name, past.method, len(past), index.problem.horizon, budgets, runs),
        notes=(*past.notes, *notes),
        summary=pd.DataFrame(rows),
    )


def _shown(tasks: list[Any], progress: bool) -> Iterable[Any]:
    if not progress:
        return counted(tasks, "Replaying")
    return track(tasks, "Replaying", console=Console(stderr=True), transient=True)


def _fitted(index: ProblemIndex, past: AuctionLog | BanditLog) -> tuple[ProblemIndex, list[str]]:
    """Shrink a horizon that the log cannot fill, and the budgets with it."""
    problem, rounds = index.problem, past.rounds
    if rounds < 1:
        raise InputError(
            f"The log's {len(past):,} rows are too few to replay a single round, as its rarest "
            "choice had so small a probability. Use a longer log, or one made uniformly at random."
        )
    if problem.horizon is None or problem.horizon <= rounds:
        return index, []
    scaled = problem.budgets * rounds / problem.horizon
    notes = [
        f"The log can fill {rounds:,} of the {problem.horizon:,} rounds, so the horizon and the "
        f"budgets are scaled by {number(rounds / problem.horizon)}."
    ]
    one_pull = np.minimum(index.inventory.max_required, problem.budgets)
    if raised := int((scaled < one_pull).sum()):
        notes.append(f"{raised:,} of the budgets would not last one pull, and are raised to do so.")
    shrunk = replace(problem, budgets=np.maximum(scaled, one_pull), horizon=rounds)
    return index_of(replace(index.scenario, problem=shrunk)), notes


def _replay(
    index: ProblemIndex, policy: Any, past: AuctionLog | BanditLog, seed: list[int], resample: bool
) -> _Replay:
    rng = np.random.default_rng(seed)
    agent = Agent(index.scenario, policy, int(rng.integers(2**63)))
    outcome_of = past.replay(_resampled(len(past), rng) if resample else np.arange(len(past)), rng)
    return _play(agent, index, outcome_of)


def _play(agent: Agent, index: ProblemIndex, outcome_of: OutcomeLookup) -> _Replay:
    total, usable, rewarded, ran_out = 0.0, 0, 0, False
    while not (ran_out or agent.done):
        decision = agent.decide()
        sales = outcome_of(decision.arm)
        ran_out = sales is None
        if sales is not None and decision.arm is not None:
            reward = _settle(agent, index, decision, sales)
            total, usable, rewarded = total + reward, usable + 1, rewarded + (reward != 0)
    return _Replay(total, usable, rewarded, ran_out, agent.remaining)


def _settle(agent: Agent, index: ProblemIndex, decision: Decision, sales: Amounts) -> float:
    """Record what the budgets allow of a logged outcome, and return its reward."""
    arm = index.arm(decision.arm or "")
    try:
        agent.observe(decision.id, sales)
    except InputError:  # The log was checked, so this outcome is too large for what is left.
        if not index.problem.cappable:
            agent.cancel(decision.id)
            return 0.0
        most = {name: line.high for name, line in arm.products.items()} | decision.limits
        sales = {name: min(sold, most[name]) for name, sold in sales.items()}
        agent.observe(decision.id, sales)
    return index.outcome(arm, sales)[0]


def _resampled(rows: int, rng: np.random.Generator) -> Ints:
    """A bootstrap within stretches of √n rows, which keeps the log's drift."""
    size = math.isqrt(rows) + 1
    first = np.arange(rows) // size * size
    return rng.integers(first, np.minimum(first + size, rows))


def _summary_row(
    as_logged: list[_Replay], resampled: list[_Replay], index: ProblemIndex
) -> dict[str, float]:
    reward = float(np.mean([replay.reward for replay in as_logged]))
    error = float(np.std([replay.reward for replay in resampled], ddof=1))
    radius = float(stats.t.ppf(0.975, len(resampled) - 1)) * error
    floor = 0.0 if index.problem.reward_bounds[0].min() >= 0 and reward >= 0 else -math.inf
    used = {
        f"used.{name}": budget - float(np.mean([replay.left[name] for replay in as_logged]))
        for name, budget in zip(index.problem.resources, index.problem.budgets, strict=True)
        if name not in index.constraints
    }
    return {
        "reward": reward,
        "reward_se": error,
        "reward_low": max(reward - radius, floor),
        "reward_high": reward + radius,
        "usable_rows": float(np.mean([replay.usable_rows for replay in as_logged])),
    } | used


def _replay_warnings(name: str, replays: list[_Replay]) -> list[str]:
    notes = []
    if short := sum(replay.ran_out for replay in replays):
        notes.append(f"{name}: the log ran out in {short} of {len(replays)} replays.")
    if (rewarded := float(np.mean([replay.rewarded for replay in replays]))) < FEW_REWARDS:
        notes.append(
            f"{name}: rewarded rounds average {number(rewarded)} a replay, so the total is mostly "
            "noise and its interval is rough. Use a longer log."
        )
    return notes
