"""The warm pivots on a round's LP that has floors: `engines/floors.py`, in compiled code."""

import numpy as np

from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.engines.data import LpData, new_lp
from bwkopt.engines.floors import ROUND_PENALTY
from bwkopt.engines.layout import LpLayout
from bwkopt.engines.solution import BasicSolution, empty_solution
from bwkopt.engines.warm.simplex import warm_solve
from bwkopt.engines.warm.tableau import Tableau, new_tableau
from bwkopt.jit import Callback, Struct


class ElasticLp(Struct):
    """A copy of an LP, with a column after its arms for the shortfall of each signed row."""

    lp: LpData
    solution: BasicSolution
    rows: Ints
    tableau: Tableau
    """That of the copy."""

    def solve(self) -> int:
        """Write an optimal solution and return 1, or return 0 if none could be certified."""
        self._copy_lp()
        if not warm_solve(self.tableau):
            return 0
        own, found, arms = self.solution, self.tableau.solution, self.lp.layout.arms
        for v in range(len(own.basic)):
            place = v if v < arms else v + len(self.rows)
            own.basic[v], own.value[v] = found.basic[place], found.value[place]
            own.reduced_cost[v] = found.reduced_cost[place]
        for n in range(len(self.rows)):
            own.basic[arms + self.rows[n]] |= found.basic[arms + n]
            own.value[arms + self.rows[n]] -= found.value[arms + n]
        return 1 if own.list_basis(self.lp.segment) else 0

    def _copy_lp(self) -> None:
        lp, copy, arms, money = self.lp, self.tableau.lp, self.lp.layout.arms, 0.0
        for k in range(arms):
            copy.reward[k], copy.open[k] = lp.reward[k], lp.open[k]
            money = max(money, abs(lp.reward[k]))
        for i in range(len(lp.budget)):
            copy.budget[i] = lp.budget[i]
            for k in range(arms):
                copy.use[i, k] = lp.use[i, k]
        for s in range(len(lp.requests)):
            copy.requests[s] = lp.requests[s]
        for n in range(len(self.rows)):
            i, largest = self.rows[n], 0.0
            for k in range(arms):
                largest = max(largest, abs(lp.use[i, k]) if lp.open[k] else 0.0)
            copy.open[arms + n] = lp.budget[i] < 0
            copy.reward[arms + n] = -ROUND_PENALTY * (money or 1.0) / (largest or 1.0)


def elastic_solver(lp: LpData, solution: BasicSolution, use_range: Floats, rows: Ints) -> Callback:
    """As `warm_solver`, for LP (3) with these signed rows."""
    old, arms = lp.layout, lp.layout.arms + len(rows)
    use = np.hstack([lp.use, -np.eye(old.budgets)[:, rows]])
    layout = LpLayout(arms, old.resources, old.budgets, old.segments, old.time_row)
    segment = np.append(lp.segment, np.full(len(rows), -1))
    copy = new_lp(np.zeros(arms), use, lp.budget, segment, lp.requests, layout)
    tableau = new_tableau(copy, empty_solution(layout), use_range)
    return Callback.of(ElasticLp.solve, ElasticLp(lp, solution, constant(rows), tableau))
