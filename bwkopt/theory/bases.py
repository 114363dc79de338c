"""The bases of LP (3): all of them up to a limit, and past it the optimum and its neighbours.

A basis is written as its C columns of [A I]: the arms K_x, and the slacks of the rows outside C_x.
"""

import math
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.theory.instance import Instance

MAX_BASES = 200_000
MAX_ENTRIES = 20_000_000
"""In all their matrices together, which lowers the limit from 11 resources on."""
BATCH_ENTRIES = 1_000_000
NEGLIGIBLE = 1e-9
SINGULAR = 1e12
"""A matrix with this condition number has no inverse."""


@dataclass(frozen=True, eq=False)
class Bases:
    """The feasible bases 𝓑, best first. The one with no arm is left out, unless it is optimal."""

    columns: Ints
    gaps: Floats
    """Δ_x."""
    epsilon: float
    """Assumption 8's ε: the least |det A_x|, |ξ_k| or |slack| of any basis, feasible or not."""
    complete: bool
    """If not, sums over the bases are too small, and `epsilon` may be too large."""

    @property
    def optimal(self) -> int:
        """The number of optimal bases."""
        return int((self.gaps == 0).sum())

    @property
    def inverse_gaps(self) -> float:
        """Σ 1 / Δ_x over the suboptimal bases."""
        return float((1 / self.gaps[self.gaps > 0]).sum())

    def arm_gaps(self, arms: int) -> Floats:
        """Lemma 16's Δ_k: the least gap of a basis that holds the arm, the optimal one aside."""
        least = np.full(arms + self.columns.shape[1], np.inf)
        np.minimum.at(least, self.columns[1:], self.gaps[1:, None])
        return least[:arms]


def basis_limit(resources: int) -> int:
    """The most candidate bases that are examined for an LP with this many rows."""
    return min(MAX_BASES, MAX_ENTRIES // resources**2)


def bases_around(best: PlanRecord, instance: Instance) -> Bases:
    """Return the instance's bases, starting from the plan's, with any artificial horizon slack."""
    tight = [i for i, name in enumerate(best.resources["name"]) if name in best.basis.resources]
    slacks = len(best.arms) + np.setdiff1d(np.arange(len(instance.ratios)), tight)
    return find_bases(instance, np.append(np.flatnonzero(best.arms["basic"]), slacks))


def find_bases(instance: Instance, optimal: Ints) -> Bases:
    """`optimal` holds the columns of an optimal basis."""
    resources, arms = instance.use.shape
    matrix = np.hstack([instance.use, np.eye(resources)])
    reward = np.append(instance.reward, np.zeros(resources))
    complete = math.comb(arms + resources, resources) <= basis_limit(resources)
    if complete:
        subsets = chain.from_iterable(combinations(range(arms + resources), resources))
        columns = np.fromiter(subsets, np.int64).reshape(-1, resources)
    else:
        columns = _neighbourhood(matrix, reward, instance.ratios, optimal)
    batches = np.array_split(columns, -(-columns.size * resources // BATCH_ENTRIES))
    solved = [_solve(matrix, instance.ratios, batch) for batch in batches]
    columns, values, determinants = map(np.concatenate, zip(*solved, strict=True))
    epsilon = min(np.abs(values).min(initial=1.0), determinants.min(initial=1.0))
    feasible = (values >= 0).all(axis=1)
    columns, earned = columns[feasible], (reward[columns] * values)[feasible].sum(axis=1)
    best = earned.max(initial=0.0)
    gaps = np.where(best - earned > NEGLIGIBLE * best, best - earned, 0.0)
    order = np.argsort(gaps, kind="stable")
    order = order[((columns < arms).any(axis=1) | (gaps == 0))[order]]
    return Bases(columns[order], gaps[order], float(epsilon), complete)


def _solve(matrix: Floats, ratios: Floats, columns: Ints) -> tuple[Ints, Floats, Floats]:
    """The columns that are bases, their basic solutions, and |det A_x|."""
    squares = matrix[:, columns].transpose(1, 0, 2)
    sign, logarithm = np.linalg.slogdet(squares)
    columns, squares, logarithm = columns[sign != 0], squares[sign != 0], logarithm[sign != 0]
    inverses = np.linalg.inv(squares)
    # Rounding can leave a singular matrix a tiny determinant. This measure ignores all scaling.
    sound = np.abs(inverses * squares.transpose(0, 2, 1)).sum(axis=(1, 2)) < SINGULAR
    values, sizes = inverses[sound] @ ratios, np.abs(inverses[sound]) @ ratios
    values[np.abs(values) <= NEGLIGIBLE * sizes] = 0.0
    return columns[sound], values, np.exp(logarithm[sound])


def _neighbourhood(matrix: Floats, reward: Floats, ratios: Floats, optimal: Ints) -> Ints:
    """The optimal basis, and the best of those one pivot away.

    The second best vertex of an LP is next to the best, so the smallest gap is among these
    wherever the optimum is unique and not degenerate.
    """
    inverse = np.linalg.inv(matrix[:, optimal])
    rates, values = inverse @ matrix, np.maximum(inverse @ ratios, 0.0)
    blocking = rates > NEGLIGIBLE * np.abs(rates).max(axis=0)
    steps = np.divide(values[:, None], rates, out=np.full(rates.shape, np.inf), where=blocking)
    entering = np.setdiff1d(np.flatnonzero(blocking.any(axis=0)), optimal)
    losses = steps.min(axis=0)[entering] * (reward[optimal] @ rates - reward)[entering]
    entering = entering[np.argsort(losses, kind="stable")[: basis_limit(len(ratios)) - 1]]
    neighbours = np.tile(optimal, (len(entering), 1))
    neighbours[np.arange(len(entering)), steps.argmin(axis=0)[entering]] = entering
    return np.sort(np.vstack([optimal, neighbours]), axis=1)
