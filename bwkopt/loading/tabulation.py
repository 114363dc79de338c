"""Tabulate the families of random quantities. Each table has the mean of its family."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from scipy import special

from bwkopt.core.arrays import Floats
from bwkopt.core.counts import at_least
from bwkopt.core.truth import Distribution

TAIL = 1e-16
"""The probability that a table of counts may leave out at either end."""

EXACT_COUNTS = 8192
"""The widest range of counts that is tabulated one by one."""

BINS = 512
"""The bins in each of the three grids (unit, geometric, even) that cover a wider range."""

NORMAL_STEP = 1 / 32
"""The width of a lognormal table's bins, in standard deviations of the logarithm."""

_NO_OR_YES = np.array([0.0, 1.0])


def constant(value: float) -> Distribution:
    """Return the distribution that always takes `value`."""
    return Distribution(np.array([value], dtype=float), np.ones(1))


def bernoulli(mean: float) -> Distribution:
    """Return the distribution on 0 and 1 with this mean, or with 1 if the mean is higher."""
    mean = min(mean, 1.0)
    return Distribution(_NO_OR_YES, np.array([1 - mean, mean]), bernoulli)


def histogram(values: Floats | Sequence[float], weights: Floats | Sequence[float]) -> Distribution:
    """Ascending distinct values, with their weights summed and scaled to 1."""
    distinct, index = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    summed = np.bincount(index, weights)
    return Distribution(distinct[summed > 0], summed[summed > 0] / summed.sum())


def counts(mean: float, dispersion: float = 0.0) -> Distribution:
    """Negative binomial with variance mean + dispersion × mean², which is Poisson at 0."""
    dispersion = dispersion if dispersion > 1e-12 else 0.0
    table = _counts(mean, dispersion)
    with_mean = partial(counts, dispersion=dispersion)
    return Distribution(table.values, table.probabilities, with_mean, dispersion)


def binomial(mean: float, trials: int) -> Distribution:
    """The successes in so many trials, with this mean or else with no failure."""
    if trials == 1:
        return bernoulli(mean)
    mean = min(mean, trials)
    least, most = _count_range(mean, 0.0)
    values = np.arange(least, min(most, trials) + 1.0)
    tails = at_least(np.append(values, values[-1] + 1), mean, -1 / trials, size_biased=False)
    weights = np.maximum(-np.diff(tails), 0.0)
    with_mean = partial(binomial, trials=trials)
    return Distribution(values, weights / weights.sum(), with_mean, -1 / trials)


def _counts(mean: float, dispersion: float) -> Distribution:
    if mean < TAIL:
        return bernoulli(mean)
    least, most = _count_range(mean, dispersion)
    if most - least > EXACT_COUNTS:
        return _binned_counts(mean, dispersion, least, most)
    values = np.arange(least, most + 1.0)
    # The ratios of successive probabilities stay accurate where gamma functions would cancel.
    ratios = mean * (1 + dispersion * values[:-1]) / (values[1:] * (1 + dispersion * mean))
    logs = np.concatenate(([0.0], np.log(ratios).cumsum()))
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    kept = (weights.cumsum() > TAIL) & (weights[::-1].cumsum()[::-1] > TAIL * min(mean, 1.0) / 2)
    return Distribution(values[kept], weights[kept])


def _count_range(mean: float, dispersion: float) -> tuple[int, int]:
    """Counts beyond both tails: those of a Poisson whose rate is at the gamma's own tails."""
    low = high = mean
    if dispersion:
        low = special.gammaincinv(1 / dispersion, TAIL) * mean * dispersion
        high = special.gammainccinv(1 / dispersion, TAIL) * mean * dispersion
    return max(0, math.floor(low - 9 * math.sqrt(low))), math.ceil(high + 9 * math.sqrt(high) + 30)


def _binned_counts(mean: float, dispersion: float, least: int, most: int) -> Distribution:
    """Put each bin's probability on the two whole numbers around the bin's own mean."""
    width = float(most - least)
    grids = [np.arange(BINS), np.geomspace(BINS, width, BINS), np.linspace(0, width, BINS)]
    edges = np.unique(least + np.rint(np.concatenate(grids)))

    def between(starts: Floats, size_biased: bool) -> Floats:
        """The probability of each [start, next start)."""
        return np.maximum(-np.diff(at_least(starts, mean, dispersion, size_biased)), 0.0)

    weights, shares = between(edges, False), between(edges - 1, True)
    means = np.clip(mean * shares / np.maximum(weights, 1e-200), edges[:-1], edges[1:] - 1)
    below = np.floor(means)
    upper = means - below
    return histogram(np.r_[below, below + 1], np.r_[weights * (1 - upper), weights * upper])


def lognormal(mean: float, cv: float, cuts: tuple[float, ...] = ()) -> Distribution:
    """Tabulate a lognormal as the conditional means of narrow bins.

    No bin spans one of `cuts`, so the probability on either side of a cut is exact.
    """
    if mean == 0 or cv < 1e-9:
        return constant(mean)
    values, probabilities = _unit_lognormal(cv, tuple(cut / mean for cut in cuts if cut > 0))
    return Distribution(mean * values, probabilities)


def _log_deviation(cv: float) -> float:
    return math.sqrt(math.log1p(cv**2))


def normal_score(ratio: float, cv: float) -> float:
    """The standard normal value at which a lognormal is `ratio` times its mean."""
    return math.log(ratio) / _log_deviation(cv) + _log_deviation(cv) / 2


@lru_cache(maxsize=64)
def _unit_lognormal(cv: float, cuts: tuple[float, ...]) -> tuple[Floats, Floats]:
    sigma = _log_deviation(cv)
    grid = np.arange(-5.0, 7.0 + sigma, NORMAL_STEP)
    extra = np.clip([normal_score(cut, cv) for cut in cuts], -30, 30)
    # A cut replaces the nearest edge, since a sliver of a bin would have no accurate mean.
    grid = np.setdiff1d(grid, np.rint(extra / NORMAL_STEP) * NORMAL_STEP)
    edges = np.unique(np.r_[-np.inf, grid, extra, np.inf])
    probabilities, shares = _normal_between(edges), _normal_between(edges - sigma)
    kept = probabilities > 0
    return np.maximum.accumulate(shares[kept] / probabilities[kept]), probabilities[kept]


def _normal_between(edges: Floats) -> Floats:
    lower, upper = np.diff(special.ndtr(edges)), -np.diff(special.ndtr(-edges))
    return np.where(edges[1:] <= 0, lower, upper)


def coarsened(table: Distribution, bins: int) -> Distribution:
    """At most `bins` conditional means, of bins that hold like shares of probability and mean."""
    if len(table.values) <= bins:
        return table
    parts = table.values * table.probabilities
    progress = (table.probabilities.cumsum() + parts.cumsum() / (parts.sum() or 1.0)) / 2
    group = np.minimum((progress * bins).astype(np.int64), bins - 1)
    weights, sums = np.bincount(group, table.probabilities), np.bincount(group, parts)
    return histogram(sums[weights > 0] / weights[weights > 0], weights[weights > 0].tolist())
