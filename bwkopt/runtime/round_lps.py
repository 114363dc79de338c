"""How a run's LPs are solved: LP (3) or (8) over listed arms, or the option LP."""

from functools import lru_cache

import numpy as np

from bwkopt.core.arrays import Flags, Floats
from bwkopt.core.problem import Problem
from bwkopt.engines import solving
from bwkopt.engines.described.declared import solve_options
from bwkopt.engines.described.warm import Decomposition, new_decomposition
from bwkopt.engines.solution import BasicSolution
from bwkopt.engines.warm.choice import warm_solver
from bwkopt.engines.warm.elastic import elastic_solver
from bwkopt.jit import Callback
from bwkopt.runtime.described_state import DescribedState
from bwkopt.runtime.state import RoundState


class ListedLps:
    """Solves the LPs of a run over listed arms."""

    needs_basis = True
    """Whether the warm solver needs HiGHS to solve the first LP."""

    def __init__(self, problem: Problem, state: RoundState, engine: str) -> None:
        self._state, self._engine = state, engine
        artificial_time = state.lp.layout.has_artificial_time()
        self.pattern = _pattern(problem, artificial_time)
        use_range = np.append(problem.use_range, [1.0] * artificial_time)
        self.warm_solve = (
            elastic_solver(state.lp, state.solution, use_range, np.flatnonzero(problem.is_signed))
            if problem.is_signed.any()
            else warm_solver(state.lp, state.solution, use_range, self.pattern)
        )

    def declare(self) -> None:
        """Declare the LP now, so that no later solve has to."""
        if self._engine != "warm" or not solving.is_sifted(self._state.lp):
            solving.declared_form(self._state.lp, self._engine, self.pattern)

    def solve_declared(self, is_first: bool) -> None:
        """Solve the state's LP by HiGHS, and write the state's solution."""
        solution = self._state.solution
        found = self._declared(None if is_first or self._engine == "warm" else solution.basic)
        solution.basic[:], solution.value[:] = found.basic, found.value
        solution.reduced_cost[:] = found.reduced_cost
        solution.list_basis(self._state.lp.segment)

    def values(self) -> tuple[float, float, float]:
        """The value of the state's solution, that of the declared model, and their scale."""
        lp = self._state.lp
        cost = lp.reward + lp.exploration * lp.radius
        return _values(cost, lp.open, self._state.solution.primal, self._declared(None).primal)

    def _declared(self, start: Flags | None) -> BasicSolution:
        engine = "pyomo" if self._engine == "warm" else self._engine
        return solving.solve(self._state.lp, engine, start, self.pattern, is_round=True)


class DescribedLps:
    """Solves the option LPs of a run over described arms. Its methods are those of `ListedLps`."""

    needs_basis = False

    def __init__(self, problem: Problem, state: DescribedState, engine: str) -> None:
        self._state, self._engine = state, engine
        self._basis: Flags | None = None
        decomposition = new_decomposition(state.lp, state.solution, problem)
        self.warm_solve = Callback.of(Decomposition.solve, decomposition)

    def declare(self) -> None:
        """Declare the LP now, so that no later solve has to."""
        solve_options(self._state.lp, self._engine)

    def solve_declared(self, is_first: bool) -> None:
        """Solve the state's LP by HiGHS, and write the state's solution."""
        found, solution = (
            solve_options(self._state.lp, self._engine, self._basis, is_round=True),
            self._state.solution,
        )
        if self._engine != "warm":  # A live agent's decisions may not rest on what it cannot save.
            self._basis = found.basic.basic
        for name in ("on_offer", "skipped", "duals", "space_prices"):
            getattr(solution, name)[:] = getattr(found.solution, name)

    def values(self) -> tuple[float, float, float]:
        """The value of the state's solution, that of the declared model, and their scale."""
        lp, warm = self._state.lp, self._state.solution.on_offer[0]
        return _values(
            lp.reward,
            lp.open,
            warm,
            solve_options(lp, self._engine, is_round=True).solution.on_offer[0],
        )


def _values(
    cost: Floats, is_open: Flags, warm: Floats, declared: Floats
) -> tuple[float, float, float]:
    size = np.abs(cost[is_open]).max(initial=0) * max(warm.sum(), declared.sum())
    return float(cost @ warm), float(cost @ declared), float(size)


@lru_cache(maxsize=4)
def _pattern(problem: Problem, artificial_time: bool) -> Flags:
    """The entries of the LP that can ever be other than zero."""
    time = np.ones((int(artificial_time), len(problem.arms)), dtype=bool)
    return np.vstack([problem.outcomes(np.ones(len(problem.item_low)))[1] != 0, time])
