"""The round, as a user's policy sees it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from bwkopt.core.arrays import Flags, Floats
from bwkopt.engines.described.declared import product_values
from bwkopt.engines.described.option_lp import in_pattern
from bwkopt.engines.labelled import Labels, Solution
from bwkopt.engines.layout import plain_layout
from bwkopt.errors import InputError
from bwkopt.jit import Kernel
from bwkopt.runtime.described_state import DescribedState
from bwkopt.runtime.pacing import pace_on_remaining
from bwkopt.runtime.runner import Controller, PolicyRunner
from bwkopt.runtime.sampling import sample_mix
from bwkopt.runtime.state import SKIP


class _Kernels(NamedTuple):
    pace: Kernel
    solve: Kernel
    sample: Kernel


class Turn:
    """What a policy's `decide` is given. Arrays follow `problem.arms` and `problem.resources`.

    Where the arms are described, arrays follow `problem.options` instead, and an arm is a list of
    options.

    Attributes
    ----------
    round
        The round, counted from 1.
    segment
        The name of the segment whose request has come, or None.
    remaining
        What is left of each budget, without the deliveries still to come.
    context
        The round's features by name, as in a row of the calendar.
    rng
        A NumPy generator. Use no other, if the seed is to fix your runs.
    """

    def __init__(self, runner: PolicyRunner, kernels: _Kernels) -> None:
        self._runner, self._kernels, state = runner, kernels, runner.state
        segments = runner.problem.segments
        self.round: int = state.t
        self.segment: str | None = segments[state.segment] if segments else None
        on_hand = state.timing.on_hand if runner.problem.schedule else state.remaining
        self.remaining: Floats = on_hand.copy()
        self.context: dict[str, float | str] = runner.context(state.t)
        self.rng: np.random.Generator = state.rng
        self._sampled = SKIP, 1.0

    @cached_property
    def available(self) -> Flags:
        """For each arm, whether stock and the rules on prices let it be played now."""
        state = self._runner.state
        return state.lp.open & (np.maximum(state.lp.segment, 0) == state.segment)

    def solve(self, reward: ArrayLike, use: ArrayLike, budget: ArrayLike | None = None) -> Solution:
        """Solve LP (3), or the option LP, on the run's engine. Withdrawn arms get no pulls.

        Parameters
        ----------
        reward
            Each arm's mean reward.
        use
            The mean uses, as resources × arms. For described arms it may be a SciPy sparse array.
        budget
            Each budget per round, so that pulls are probabilities. By default it is what remains
            for each remaining round, or the fastest even pace that the deliveries allow.

        Returns
        -------
        Solution
            The basis, the pulls and the shadow prices.
        """
        runner, lp = self._runner, self._runner.state.lp
        self._kernels.pace.call()
        lp.reward[:] = _checked("reward", reward, lp.reward.shape)
        if budget is not None:
            lp.budget[:] = _checked("budget", budget, lp.budget.shape)
            if (lp.budget < 0)[~runner.problem.is_signed].any():
                raise InputError(f"turn.solve: budget {lp.budget} has a negative entry.")
        self._write_use(use)
        runner.handle_request(self._kernels.solve.call())
        return self._solution()

    def _write_use(self, use: Any) -> None:
        lp = self._runner.state.lp
        lp.use[:] = self._runner.problem.charged(_checked("use", use, lp.use.shape))

    def _solution(self) -> Solution:
        lp, found = self._runner.state.lp, self._runner.state.solution
        arrays = found.basic.copy(), found.value.copy(), np.minimum(found.reduced_cost, 0.0)
        labels = Labels.of(self._runner.problem)
        return Solution(float(lp.reward @ found.primal), labels, lp.layout, arrays)

    def sample(self, solution: Solution) -> Any:
        """Draw an arm from a solution's pulls.

        Returns
        -------
        int, list of int or None
            The arm's index, or the indices of a described arm's options, by dependent rounding.
            None, for the share of the round that the solution leaves unused, skips.
        """
        state = self._runner.state
        state.solution.value[:] = solution._arrays[1]
        arm = self._kernels.sample.call()
        self._sampled = arm, state.probability
        return None if arm == SKIP else arm

    def _probability_of(self, arm: int) -> float:
        return self._sampled[1] if arm == self._sampled[0] else 1.0


class DescribedTurn(Turn):
    """The turn of a problem whose arms are described."""

    @cached_property
    def available(self) -> Flags:
        """For each option, whether it may be offered now."""
        return self._runner.state.lp.open.copy()

    def sample(self, solution: Solution) -> Any:
        """Draw an arm's options from a solution's shares."""
        found, outcome, values = (
            self._runner.state.solution,
            self._runner.outcome,
            solution._arrays[1],
        )
        found.on_offer[0], found.skipped[0] = values[: found.on_offer.size], values[-1]
        found.space_prices[0] = solution.space_price
        found.duals[:] = -solution._arrays[2][found.on_offer.size :]
        return (
            None
            if self._kernels.sample.call() == SKIP
            else outcome.options[: outcome.size].tolist()
        )

    def _write_use(self, use: Any) -> None:
        problem, lp = self._runner.problem, self._runner.state.lp
        shape = len(lp.budget), len(lp.reward)
        if np.shape(use) != shape:
            raise InputError(
                f"turn.solve: use has the shape {np.shape(use)}; it must have {shape}."
            )
        matrix = csr_array(use if issparse(use) else np.asarray(use, dtype=float))[:-1]
        entries = _checked("use", matrix.data, matrix.data.shape)
        lp.use.value[:] = in_pattern(problem, csr_array(matrix.T))
        is_negative = (lp.use.value < 0) & ~lp.is_signed[lp.use.column]
        if is_negative.any() or np.count_nonzero(entries) != np.count_nonzero(lp.use.value):
            raise InputError(
                "turn.solve: use has a negative entry, or one for a resource that its option does "
                "not use."
            )
        lp.hold_required()

    def _solution(self) -> Solution:
        problem, lp, found = (
            self._runner.problem,
            self._runner.state.lp,
            self._runner.state.solution,
        )
        shares, duals, (price,) = found.on_offer[0], found.duals, found.space_prices
        best = product_values(lp, duals, found.space_prices)[0, lp.product]
        reduced = np.minimum(lp.reward - lp.use_matrix @ duals - price * lp.space - best, 0.0)
        slacks = np.append((lp.budget - shares @ lp.use_matrix)[:-1], found.skipped)
        arrays = (
            np.append(shares > 0, duals == 0),
            np.append(shares, slacks),
            np.append(reduced, -duals),
        )
        layout = plain_layout(len(shares), len(duals))
        return Solution(float(lp.reward @ shares), Labels.of(problem), layout, arrays, float(price))


def turn_factory(runner: PolicyRunner) -> Callable[[], Turn]:
    """A function that makes the turn of the runner's present round."""
    parts: tuple[Any, Any, Any] = Turn, pace_on_remaining, sample_mix
    if runner.problem.description:
        parts = DescribedTurn, DescribedState.pace_on_remaining, DescribedState.sample_solution
    kind, pace, sample = parts
    kernels = _Kernels(
        Kernel(pace, runner.state, lazy=True),
        Kernel(Controller.solve, runner.controller, lazy=True),
        Kernel(sample, runner.state, lazy=True),
    )
    return partial(kind, runner, kernels)


def _checked(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.shape != shape:
        raise InputError(f"turn.solve: {name} has the shape {array.shape}; it must have {shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"turn.solve: {name} holds NaN or infinity. Give every arm an estimate.")
    return array
