"""Record one run round by round, in chunks of a fixed size."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bwkopt.core import limits
from bwkopt.core.contents import name_of
from bwkopt.core.problem import Problem
from bwkopt.simulation.simulator import Replication
from bwkopt.simulation.totals import Checkpoints
from bwkopt.studies.execution.job import Job

MAX_ROUNDS = 10_000_000
CHUNK_SIZE = 100_000
"""The rounds × resources of one chunk."""


def require_traceable(rounds: int) -> None:
    """Raise `InputError` if a run of this many rounds is too long to trace."""
    limits.require_at_most("rounds to trace", rounds, MAX_ROUNDS, "Use a smaller scale.")


def trace(job: Job) -> Iterator[pd.DataFrame]:
    """Yield the first run's rounds. Reward, loss and use are each round's own, not totals."""
    require_traceable(job.simulator.rounds)
    problem = job.scenario.problem
    size = max(CHUNK_SIZE // len(problem.resources), 1)
    run = job.start(0, checkpoints=np.arange(1, size + 1))
    curves, before = run.totals.checkpoints, np.zeros((1, 2 + len(problem.resources)))
    while not run.is_over:
        described = _advance(run, size)
        totals = np.column_stack([curves.reward, curves.wrong_arms, curves.used])
        chunk = _chunk(problem, curves, np.diff(totals, axis=0, prepend=before))
        if described:
            chunk["arm"] = pd.Series(described, dtype=object)
        if not (run.runner.audit.solves or curves.shadow_prices.any()):
            chunk[[name for name in chunk if name.startswith("shadow_price.")]] = np.nan
        yield chunk[chunk["round"] <= run.rounds].copy()
        before = totals[-1:]
        curves.rounds[:] += size
        curves.filled = 0


def _advance(run: Replication, rounds: int) -> list[str | None]:
    """Play these rounds, and return the names of the arms if they are described."""
    runner, names = run.runner, list[str | None]()
    if not runner.problem.description:
        run.advance(rounds)
    while runner.problem.description and len(names) < rounds and not run.is_over:
        run.advance(1)
        options = runner.outcome.options[: runner.outcome.size].tolist()
        names.append(name_of(runner.problem, options) if runner.state.arm >= 0 else None)
    return names


def _chunk(problem: Problem, curves: Checkpoints, steps: np.ndarray) -> pd.DataFrame:
    def named(names: tuple[str, ...], places: np.ndarray) -> np.ndarray:
        return np.array([*names, None], dtype=object)[np.maximum(places, -1)]

    resources = list(enumerate(problem.resources[problem.priced_rows]))
    sign = {own.row: own.sign for own in problem.constraints}
    prices = curves.shadow_prices + problem.salvage
    return pd.DataFrame(
        {
            "round": curves.rounds,
            **({"segment": named(problem.segments, curves.segment)} if problem.segments else {}),
            "arm": named(problem.columns, curves.arm),
            "reward": steps[:, 0],
            "wrong_arms": steps[:, 1],
            **{f"used.{name}": steps[:, 2 + i] * sign.get(i, 1.0) + 0.0 for i, name in resources},
            **{f"shadow_price.{name}": prices[:, i] for i, name in resources},
        }
    )
