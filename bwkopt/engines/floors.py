"""Solve an LP that may have floors, which are the rows whose bound is below 0.

A floor may be out of reach, as under a learner's draw of demand or over a few generated arms. Each
then gets a column for its shortfall, at a penalty, so that the LP comes as near to it as it can.
"""

from contextlib import suppress

import numpy as np

from bwkopt.core.arrays import Flags
from bwkopt.engines import highs
from bwkopt.engines.layout import plain_layout
from bwkopt.engines.solution import BasicSolution, solution_of
from bwkopt.engines.standard_form import StandardForm

ROUND_PENALTY, PLAN_PENALTY = 100.0, 1000.0
"""To miss a floor by the most that a column counts towards it costs so many of the top reward."""


def solve(
    form: StandardForm,
    start: Flags | None = None,
    primal: bool = False,
    is_round: bool = False,
    whole: StandardForm | None = None,
) -> BasicSolution:
    """As `highs.solve`. The slack of a floor that is missed is below 0, and its dual the penalty.

    A round's LP always has the shortfalls, as it does on the warm engine. Any other has them only
    if it is infeasible. Where `form` is a part of a `whole` LP, that sets the penalties.
    """
    rows, columns = np.flatnonzero(form.bound < 0), len(form.cost)
    if not len(rows):
        return highs.solve(form, start, primal)
    if not is_round:
        with suppress(highs.InfeasibleError):
            return highs.solve(form, start, primal)
    whole, largest = whole or form, np.zeros(len(form.bound))
    np.maximum.at(largest, whole.rows, np.abs(whole.entries))
    money = (np.abs(whole.cost).max() or 1.0) * (ROUND_PENALTY if is_round else PLAN_PENALTY)
    added = columns + np.arange(len(rows))
    elastic = StandardForm(
        np.append(form.cost, -money / np.where(largest > 0, largest, 1.0)[rows]),
        form.bound,
        np.append(form.rows, rows),
        np.append(form.columns, added),
        np.append(form.entries, -np.ones(len(rows))),
    )
    if start is not None:
        start = np.insert(start, columns, np.zeros(len(rows), dtype=bool))
    found = highs.solve(elastic, start, primal)
    basic, value = np.delete(found.basic, added), np.delete(found.value, added)
    costs = np.delete(found.reduced_cost, added)
    basic[columns + rows] |= found.basic[added]
    value[columns + rows] -= found.value[added]
    return solution_of(plain_layout(columns, len(form.bound)), basic, value, costs)


def is_short(solution: BasicSolution) -> bool:
    """Whether a solution misses a floor."""
    return bool((solution.slacks < 0).any())
