"""The small statistics that several kinds of history share."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from bwkopt.core.arrays import Flags, Floats, Ints

HELD_OUT = 0.2
_STRENGTHS = 200
Z95 = float(special.ndtri(0.975))


def held_out_rows(count: int) -> Flags:
    """A fifth of the rows, at random but the same every time."""
    return np.random.default_rng(0).permutation(count) < int(HELD_OUT * count)


def totals(group: Ints, amounts: Floats) -> Floats:
    """Sum `amounts` by group."""
    return np.asarray(np.bincount(group, amounts), dtype=float)


def root_mean_square(errors: Floats) -> float:
    """Return the root mean square of the errors, or NaN if there are none."""
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan


def rate_errors(
    successes: Floats, trials: Floats, fit: Callable[[Floats, Floats], Floats]
) -> tuple[float, float] | None:
    """The errors of `fit`'s rates, and of one rate for all, on a fifth of the trials."""
    random = np.random.default_rng(0)
    hits, misses = (
        random.binomial(counts.astype(np.int64), HELD_OUT)
        for counts in (successes, trials - successes)
    )
    kept_hits, kept = successes - hits, trials - hits - misses
    if not kept.any() or not (hits + misses).any():
        return None

    def error(rates: Floats) -> float:
        """Return the root mean squared error of `rates` on the held-out trials."""
        return float(
            np.sqrt(np.sum(hits * (1 - rates) ** 2 + misses * rates**2) / (trials - kept).sum())
        )

    return error(fit(kept_hits, kept)), error(kept_hits.sum() / kept.sum())


def shrunk_rates(successes: Floats, trials: Floats) -> Floats:
    """Return each rate's posterior mean, which few trials leave near the overall rate."""
    hits, misses = rate_posterior(successes, trials)
    return hits / (hits + misses)


def rate_posterior(successes: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """Each rate's posterior as a beta distribution, where all rates share one beta prior.

    Few successes say little of that prior's strength, so the posterior is averaged over strengths,
    with a flat prior on the spread of the rates, and then matched by its mean and variance.
    """
    overall = (successes.sum() + 0.5) / (trials.sum() + 1)
    # The prior rests on these very trials, so it cannot count for more than all of them.
    strength = np.geomspace(1, trials.sum() + 2, _STRENGTHS)[:, None]
    prior = strength * overall, strength * (1 - overall)
    hits, misses = prior[0] + successes, prior[1] + trials - successes
    evidence = (special.betaln(hits, misses) - special.betaln(*prior)).sum(axis=1)
    weights = special.softmax(evidence - np.log(strength[:, 0]) / 2)
    means = hits / (hits + misses)
    mean = weights @ means
    variance = weights @ (means * (1 - means) / (hits + misses + 1) + (means - mean) ** 2)
    size = mean * (1 - mean) / variance - 1
    return mean * size, (1 - mean) * size


def observed_levels(
    values: Floats, weights: Floats | None, count: int, span: tuple[float, float] = (0.05, 0.95)
) -> Floats:
    """Up to `count` of the values themselves, at even steps through their distribution."""
    seen = np.unique(values if weights is None else values[weights > 0])
    if len(seen) <= count:
        return seen
    shares = np.linspace(*span, count) if count > 1 else [0.5]
    return np.unique(np.quantile(values, shares, method="inverted_cdf", weights=weights))


def bins(values: Floats, most: int, tops: Sequence[float] | Floats = ()) -> Ints:
    """Each value's bin, of about `most`. No bin reaches across one of `tops`."""
    edges = np.union1d(observed_levels(values, None, most, (0.0, 1.0)), tops)
    return np.unique(np.searchsorted(edges, values), return_inverse=True)[1]


def histogram(
    name: str, values: Floats, weights: Floats, most: int, tops: Sequence[float] | Floats = ()
) -> list[dict]:
    """The rows of a scenario's histogram: each bin's mean, and its weight."""
    values, weights = values[weights > 0], weights[weights > 0]
    group = bins(values, most, tops)
    sums = totals(group, weights)
    means = totals(group, weights * values) / sums
    return [
        {"histogram": name, "value": float(f"{mean:.10g}"), "weight": float(f"{total:.7g}")}
        for mean, total in zip(means, sums, strict=True)
    ]
