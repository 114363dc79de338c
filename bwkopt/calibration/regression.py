"""Poisson regression with any number of group effects, in time and memory linear in the rows.

Each reweighted least-squares step first takes the group means out of every column, which gives
the same slopes and robust errors as a dummy for each group would, without the dummies. The
estimates need only the mean to be right, so sales may be overdispersed, or fractional.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints

STEPS = 50
MIN_CLUSTERS = 5
PRIOR_CV = 0.3
"""The scatter that is supposed of demand, with the weight of one row, so that a few rows that
happen to lie on a curve do not make it certain."""
MAX_LEVERAGE = 0.75
_SWEEPS = 200
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Regression:
    """The result of a Poisson regression."""

    slope: float
    """The first regressor's coefficient; NaN where the others or the groups explain it fully."""
    means: Floats
    """The fitted mean of every row, whether or not it was used in the fit."""
    outcome: Floats
    used: Flags
    variation: Floats
    """What the other regressors and the groups leave of the first regressor."""
    parameters: int

    def standard_error(self, clusterings: Sequence[Ints] = ()) -> float:
        """The slope's standard error."""
        return self._error(self.variation, clusterings) if np.isfinite(self.slope) else np.inf

    def level_error(self, clusterings: Sequence[Ints] = ()) -> float:
        """The standard error of the logarithm of the rows' total."""
        return self._error(np.ones(len(self.means)), clusterings)

    def _error(self, column: Floats, clusterings: Sequence[Ints]) -> float:
        """The largest of the quasi-Poisson error, the robust one and the clustered ones.

        Each alone is too small in some history: the first where the variance has another form, the
        second with few rows, and both where rows share a shock.
        """
        x, y, means = column[self.used], self.outcome[self.used], self.means[self.used]
        rows, information = len(y), max(float(means @ x**2), 1e-300)
        spare, scores = max(rows - self.parameters, 0), x * (y - means)
        supposed = (not (y % 1).any()) + PRIOR_CV**2 * y.mean()
        pearson = np.sum((y - means) ** 2 / np.maximum(means, 1e-3 * y.mean()))
        variances = [information * (pearson + supposed) / (spare + 1)]
        # A fit bends towards the rows that weigh most in it, which hides part of their errors.
        leverage = np.minimum(means * x**2 / information, MAX_LEVERAGE)
        variances.append(scores**2 @ (1 / (1 - leverage)) * rows / max(spare, 1))
        for clusters in clusterings:
            sums = np.bincount(clusters[self.used], scores)
            if (count := np.count_nonzero(np.bincount(clusters[self.used]))) >= MIN_CLUSTERS:
                variances.append(sums @ sums * count / (count - 1))
        return float(np.sqrt(max(variances)) / information)


def poisson_regression(
    outcome: Floats,
    regressors: Sequence[Floats],
    groups: Sequence[Ints],
    used: Flags,
    offset: Floats | float = 0.0,
    start: Floats | None = None,
    steps: int = STEPS,
) -> Regression:
    """Fit log E[outcome] = offset + regressors · β + an effect for each group, on the `used` rows.

    `start` is a guess at the means.
    """
    nothing, unit = np.zeros(len(outcome)), outcome[used].sum() / max(used.sum(), 1)
    if unit == 0:
        return Regression(np.nan, nothing, outcome, used, nothing, 1)
    scaled, groups = outcome / unit, list(groups) or [np.zeros(len(outcome), np.int64)]
    log_means = np.log((scaled + 1) / 2 if start is None else np.maximum(start / unit, 1e-10))
    centred, effects, slope, variation = list(regressors), nothing, np.nan, nothing
    for _ in range(steps):
        means = np.exp(log_means)
        weights = means * used
        working = log_means + scaled / means - 1 - offset
        residual = _without_group_means(working - effects, groups, weights)
        effects = working - residual
        centred = [_without_group_means(column, groups, weights) for column in centred]
        basis = _orthogonal(centred, regressors, weights)
        for j, column in basis.items():
            coefficient = (weights * column) @ residual / ((weights * column) @ column)
            residual = residual - coefficient * column
            if j == 0:
                slope, variation = float(coefficient), column
        # A group that never sold has no finite effect; the floor stands in for it.
        log_means = np.clip(working - residual + offset, -25, 25)
        if np.abs(np.exp(log_means) - means)[used].mean() < _TOLERANCE:
            break
    counts = (np.count_nonzero(np.bincount(group[used])) - 1 for group in groups)
    slope, parameters = slope if 0 in basis else np.nan, len(basis) + 1 + sum(counts)
    return Regression(slope, unit * np.exp(log_means), outcome, used, variation, int(parameters))


def _without_group_means(column: Floats, groups: Sequence[Ints], weights: Floats) -> Floats:
    """Sweep out the weighted mean, and each grouping's in turn, until none is left.

    A group with no used row keeps the overall mean.
    """
    column = column - weights @ column / weights.sum()
    totals = [np.maximum(np.bincount(group, weights), 1e-300) for group in groups]
    small = _TOLERANCE * np.abs(column).mean()
    for _ in range(_SWEEPS if len(groups) > 1 else 1):
        before = column
        for group, total in zip(groups, totals, strict=True):
            column = column - (np.bincount(group, weights * column) / total)[group]
        if len(groups) == 1 or np.abs(column - before).mean() <= small:
            break
    return column


def _orthogonal(
    centred: Sequence[Floats], raw: Sequence[Floats], weights: Floats
) -> dict[int, Floats]:
    """What each column adds to the groups and to the columns after it, for those that add any."""
    basis: dict[int, Floats] = {}
    for j in reversed(range(len(centred))):
        rest = centred[j]
        for column in basis.values():
            rest = rest - column * ((weights * column) @ rest / ((weights * column) @ column))
        if weights @ rest**2 > 1e-10 * (weights @ raw[j] ** 2):
            basis[j] = rest
    return basis
