"""Find a smallest set of an infeasible LP's rows that cannot be met together."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from bwkopt.core.arrays import Ints
from bwkopt.engines import highs
from bwkopt.engines.standard_form import StandardForm

MAX_TRIALS, MAX_ENTRIES = 3_000, 30_000_000
"""The limits on the sets that are tried in search of a smaller one, and on their entries."""


def smallest_conflict(
    form: StandardForm, groups: Sequence[Ints], dropped: Sequence[Ints] = ()
) -> list[int] | None:
    """The numbers of some groups of rows that conflict, or None if the LP is feasible.

    Rows in no group always hold, unless they are `dropped`. No group of the answer can be spared,
    and within the limits above, no other conflict has fewer.
    """
    always = np.ones(len(form.bound), dtype=bool)
    for rows in (*groups, *dropped):
        always[rows] = False
    matrix = form.matrix.tocsr()

    def conflicts(chosen: Sequence[int]) -> bool:
        rows = np.concatenate([np.flatnonzero(always), *(groups[n] for n in chosen)])
        return not highs.is_feasible(StandardForm.of(form.cost, matrix[rows], form.bound[rows]))

    every = list(range(len(groups)))
    if not conflicts(every):
        return None
    found = [] if conflicts([]) else _irreducible([], every, conflicts)
    trials = min(MAX_TRIALS, MAX_ENTRIES // max(len(form.entries), 1))
    for size in range(1, len(found)):
        if (trials := trials - math.comb(len(groups), size)) < 0:
            break
        if smaller := next(filter(conflicts, combinations(every, size)), None):
            return list(smaller)
    return sorted(found)


def _irreducible(
    kept: list[int], candidates: list[int], conflicts: Callable[[Sequence[int]], bool]
) -> list[int]:
    """Those of the candidates that `kept` needs for a conflict, by Junker's QuickXplain."""
    if len(candidates) == 1:
        return candidates
    first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
    if conflicts(kept + first):
        return _irreducible(kept, first, conflicts)
    needed = _irreducible(kept + first, second, conflicts)
    return needed + (
        [] if conflicts(kept + needed) else _irreducible(kept + needed, first, conflicts)
    )
