"""Aggregate one policy's runs, one at a time.

Runs are added in their own order wherever they were simulated, so every sum is the same to the last
bit. Only five numbers are kept for each run.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Floats
from bwkopt.core.constraints import shortfall
from bwkopt.errors import capped
from bwkopt.formatting import limit_text, number, plain_data
from bwkopt.planning.product_tables import by_offer
from bwkopt.runtime.runner import Audit
from bwkopt.simulation.attribution import lost_by_product
from bwkopt.simulation.optimum import Optimum
from bwkopt.simulation.regret import RunResult
from bwkopt.studies.execution.executor import Executor
from bwkopt.studies.execution.job import Job
from bwkopt.studies.intervals import ROUNDING, Estimate, estimate, margin

RUN_COLUMNS = "reward", "regret", "wrong_arms", "stranded", "rounds"
WRONG_ARM, REFUSED = "wrong arm", "refused requests"
WRONG_OFFER, EMPTY_SPACE = "wrong offer", "empty space"
MISSES = "It misses"
"""The start of a note on a shortfall."""
SLACK = "constraint slack"
STRANDED, CUT_OFF = "stranded resource", "stock-outs"


class ReplicationSummary:
    """The running totals of one job's runs, and the policy's rows of each table of a `Study`."""

    def __init__(self, job: Job) -> None:
        self.job, self.name = job, job.policy.name
        self.simulator = simulator = job.simulator
        self.count, self.seconds, self.audit = 0, 0.0, Audit()
        self._scalars = np.zeros((len(RUN_COLUMNS), job.options.runs))
        self.by_run = dict(zip(RUN_COLUMNS, self._scalars, strict=True))
        problem, rounds = simulator.problem, job.checkpoints
        points, resources = len(rounds), len(problem.resources)
        self._real_rows = np.flatnonzero(~problem.is_constraint[problem.priced_rows])
        self._elapsed = np.minimum(rounds[:, None], problem.budgets)
        self._bounds, self._wrong_arms = np.zeros(job.options.runs), np.zeros(len(problem.columns))
        self.optimum = simulator.optimum
        """Where each run draws its demand, this is the mean of the runs' own."""
        periods = len(self.optimum.round_values)
        self._pulls, self._played = np.zeros((periods, len(problem.columns))), np.zeros(periods)
        self._used, self._by_product = np.zeros(resources), np.zeros(1)
        self._stranded, self._missed, self._runs_missed = np.zeros((3, resources))
        self.overruled = 0
        self._reward_by_round, self._regret_mean, self._regret_squares = np.zeros((3, points))
        self._used_by_round, self._prices_by_round = np.zeros((2, points, resources))

    def add(self, run: RunResult) -> None:
        """Add the next run."""
        self._scalars[:, self.count] = [getattr(run, name) for name in RUN_COLUMNS]
        best = run.optimum or self.optimum
        self._bounds[self.count] = best.bound
        self.count += 1
        if run.optimum:
            pairs: Iterable[tuple[Any, Any]] = zip(self.optimum, run.optimum, strict=True)
            self.optimum = Optimum._make(old + (1.0 * new - old) / self.count for old, new in pairs)
        self._wrong_arms += run.pulls.sum(axis=0) * best.gaps if run.by_arm is None else run.by_arm
        if run.by_product is not None:
            self._by_product = self._by_product + run.by_product
        self.audit = self.audit.merged(run.audit)
        self._pulls += run.pulls
        self._played += run.played
        self._used += run.used
        missed = shortfall(run.used, self.simulator.problem.budgets)
        self._missed, self._runs_missed = self._missed + missed, self._runs_missed + (missed > 0)
        self.overruled += run.overruled
        self._stranded += run.stranded_by_resource
        curves = run.checkpoints
        self._reward_by_round += curves.reward
        self._used_by_round += curves.used
        self._prices_by_round += curves.shadow_prices
        # Money is lost for good on a wrong arm or an idle round, but on stock only at the end.
        prices = best.resource_prices * self.simulator.problem.clocks
        lost = curves.wrong_arms + self._elapsed @ prices - (curves.used * prices).sum(axis=1)
        lost[curves.rounds >= min(run.rounds, curves.rounds[-1])] = run.regret
        step = lost - self._regret_mean
        self._regret_mean += step / self.count
        self._regret_squares += step * (lost - self._regret_mean)

    def row(self) -> dict[str, Any]:
        """Return the policy's row of `Study.summary`."""
        by_run, bound = self.by_run, self.optimum.bound
        reward = estimate(by_run["reward"])
        # A drawn demand moves a run's reward with its bound, which says nothing of the policy.
        level = estimate(by_run["reward"] - (self._bounds - bound) * (reward.mean / (bound or 1)))
        share = Estimate(*(figure / bound if bound > 0 else np.nan for figure in level))
        return {
            "name": self.name,
            "oracle": self.job.policy.oracle,
            **reward.columns("reward"),
            "reward_p5": float(np.quantile(by_run["reward"], 0.05)),
            **share.columns("share"),
            **estimate(by_run["regret"]).columns("regret"),
            "wrong_arms": float(by_run["wrong_arms"].mean()),
            "stranded": float(by_run["stranded"].mean()),
            "decisions": int(by_run["rounds"].sum()),
            "seconds": self.seconds,
        }

    def expected_rewards(self) -> Floats:
        """Return each run's bound less its regret, which has its reward's mean and less noise."""
        return self._bounds - self.by_run["regret"]

    def breaches(self) -> list[str]:
        """Say which constraints some runs missed, and how often the policy was overruled."""
        table, share = self.constraints(), self.overruled / max(self.by_run["rounds"].sum(), 1)
        missed = [
            f"{MISSES} {row.name!r} ({limit_text(row.side, row.limit)}) in {row.runs_short:,} of "
            f"{self.count:,} runs, by {number(row.shortfall * self.count / row.runs_short, 3)} on "
            "average in those."
            for row in table[table.runs_short > 0].itertuples()
        ]
        changed = f"{number(100 * share, 2)}% of its decisions were changed to keep the rules."
        return capped(missed) + [changed] * bool(share)

    def report(self) -> dict[str, Any]:
        """Return the summary row, with the policy's settings and how its LPs were solved."""
        policy = self.job.policy
        details = {"settings": policy.settings, "notes": [*policy.notes, *self.breaches()]}
        return plain_data({**self.row(), **details, "audit": self.audit._asdict()})

    def runs(self) -> pd.DataFrame:
        """Return the figures of every run."""
        return self._table(run=np.arange(self.count), **self.by_run).astype({"rounds": "int64"})

    def arm_pulls(self) -> pd.DataFrame:
        """Return each listed arm's mean pulls, beside the plan's."""
        problem = self.simulator.problem
        listed = slice(0 if problem.description else None)
        return self._table(
            arm=problem.columns[listed],
            pulls=self._pulls[0, listed] / self.count,
            planned_pulls=self.optimum.pulls[listed],
        )

    def offers(self) -> pd.DataFrame:
        """Return each offer's mean rounds in each of its numbers of units, beside the plan's."""
        problem, pulls = self.simulator.problem, self._pulls.sum(axis=0) / self.count
        rounds, planned = pulls[problem.items.arm], self.optimum.pulls[problem.items.arm]
        return self._table(**by_offer(problem, rounds=rounds, planned_rounds=planned))

    def resource_use(self) -> pd.DataFrame:
        """Return each resource's mean use, beside the plan's."""
        problem, rows = self.simulator.problem, self._real_rows
        return self._table(
            resource=[problem.resources[i] for i in rows],
            budget=problem.budgets[rows],
            used=self._used[rows] / self.count,
            planned_use=self.optimum.use[rows],
            shadow_price=self.optimum.resource_prices[rows],
        )

    def constraints(self) -> pd.DataFrame:
        """Return each constraint's mean total and shortfall, beside the plan's total."""
        own, budgets = self.simulator.problem.constraints, self.simulator.problem.budgets
        rows, sign = [each.row for each in own], np.array([each.sign for each in own])
        return self._table(
            name=[each.name for each in own],
            side=[each.side for each in own],
            limit=sign * budgets[rows] + 0.0,
            total=sign * self._used[rows] / self.count + 0.0,
            planned_total=sign * self.optimum.use[rows] + 0.0,
            shadow_price=self.optimum.resource_prices[rows],
            shortfall=self._missed[rows] / self.count,
            runs_short=self._runs_missed[rows].astype(np.int64),
        )

    def losses(self) -> pd.DataFrame:
        """Return the parts of the mean regret, the largest first."""
        problem = self.simulator.problem
        if problem.description:
            return self.product_losses()
        return self._losses([WRONG_ARM] * len(problem.arms), problem.arms, self._wrong_arms)

    def product_losses(self) -> pd.DataFrame:
        """Return the same by product, where the arms combine several products' options."""
        scenario, problem = self.job.scenario, self.simulator.problem
        names = (problem.by_option or problem).products
        if not (problem.description or (problem.by_option and len(names) > 1)):
            return self.losses()[:0]
        lost = self._by_product
        if not (scenario.fit.is_drawn or problem.schedule):
            wrong_arms = self.by_run["wrong_arms"].sum()
            lost = lost_by_product(scenario, self.optimum, self._pulls, self._played, wrong_arms)
        return self._losses([*[WRONG_OFFER] * len(names), EMPTY_SPACE], (*names, ""), lost)

    def _losses(self, causes: list[str], names: tuple[str, ...], arms: Floats) -> pd.DataFrame:
        problem, stock = self.simulator.problem, self._stranded
        refused = self.by_run["wrong_arms"].sum() - arms.sum()
        cut_off = self.by_run["stranded"].sum() - stock.sum()
        losses = self._table(
            cause=causes
            + [SLACK if own else STRANDED for own in problem.is_constraint]
            + [REFUSED, CUT_OFF],
            name=[*names, *problem.resources, "", ""],
            lost=np.concatenate([arms, stock, [refused, cut_off]]) / self.count,
        )
        real = losses.lost.abs() > 1e-3 * ROUNDING * abs(self.optimum.bound)
        real &= (losses.cause != REFUSED) | bool(problem.segments)
        return losses[real].sort_values("lost", ascending=False, kind="stable")

    def curves(self) -> pd.DataFrame:
        """Return the mean reward and regret up to each checkpoint."""
        variance = np.maximum(self._regret_squares, 0.0) / max(self.count - 1, 1)
        half = margin(np.sqrt(variance / self.count), self.count)
        return self._table(
            round=self.job.checkpoints,
            reward=self._reward_by_round / self.count,
            regret=self._regret_mean,
            regret_low=self._regret_mean - half,
            regret_high=self._regret_mean + half,
        )

    def resource_curves(self) -> pd.DataFrame:
        """Return each resource's mean remainder and shadow price at each checkpoint."""
        problem, rounds = self.simulator.problem, self.job.checkpoints
        has_prices = self.audit.solves or self._prices_by_round.any()
        rows, solved = self._real_rows, self.count if has_prices else np.nan
        names = [problem.resources[i] for i in rows]
        arrived = problem.budgets - np.array([problem.to_come(t) for t in rounds.tolist()])
        columns = {
            "unused": np.maximum(arrived - self._used_by_round / self.count, 0.0),
            "shadow_price": self._prices_by_round / solved + problem.salvage,
        }
        if problem.schedule:
            columns |= {"planned_unused": self.optimum.left, "true_price": self.optimum.prices}
        return self._table(
            resource=[name for name in names for _ in rounds],
            round=np.tile(rounds, len(names)),
            **{name: figures[:, rows].T.ravel() for name, figures in columns.items()},
        )

    def _table(self, **columns: Any) -> pd.DataFrame:
        return pd.DataFrame({"policy": self.name, **columns})


def summarize(job: Job, executor: Executor) -> ReplicationSummary:
    """Simulate all the job's runs, and return their summary."""
    summary = ReplicationSummary(job)
    summary.seconds = executor.execute(job, summary.add)
    return summary
