"""The Gaussian prior of each demand curve, over its parameters' logits or logarithms.

It is built from prices and units alone, and reduced to a few factors and a term for each parameter.
The constants were fitted to the tuning problems of `benchmarks.pricing_suite`.
"""

import numpy as np

from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.demand.marginal_likelihood import OUTLIER_ODDS
from bwkopt.demand.statistics import Grouping
from bwkopt.jit import Struct

# The means and standard deviations of a curve's terms, in logits across the whole range of prices.
LEVEL, LEVEL_SD = -1.2, 2.3
SLOPE, SLOPE_SD = 3.5, 2.5
RULED_SLOPE = 2.5
"""The slope's mean under rules on prices, where a needless trial of a low price costs more."""
SMOOTH_SD, SMOOTH_LENGTH = 0.9, 0.38
WALK_SD = 0.5
OWN_SD = 0.1
ELASTICITY = 1.5
"""For counts and amounts: the prior mean of the price elasticity, and its standard deviation."""
LOG_SHARE = 0.5
"""Logarithms of counts move about this much for each unit that logits of conversions move."""
MAX_FACTORS = 12
KNOTS = 64


class CurvePrior(Struct):
    """A parameter's value is `mean` + `loadings` · its curve's N(0, 1) factors + its own term."""

    mean: Floats
    loadings: Floats
    own_variance: Floats
    odds: Floats
    """By parameter: the odds that it is an outlier."""
    factors: Ints
    """By curve: the number of its factors."""


def curve_prior(problem: Problem, grouping: Grouping) -> CurvePrior:
    """The prior of all the curves of a problem."""
    count, sizes = len(grouping.item), np.diff(grouping.first)
    factors = np.minimum(sizes, MAX_FACTORS)
    loadings, (mean, own_variance, odds) = (
        np.zeros((count, factors.max(initial=1))),
        np.zeros((3, count)),
    )
    for start, size, kept in zip(grouping.first, sizes, factors, strict=False):
        curve = slice(start, start + size)
        mean[curve], features, own_sd = _curve(problem, grouping.item[curve])
        left, singular, _ = np.linalg.svd(features, full_matrices=False)
        main = left[:, :kept] * singular[:kept]
        loadings[curve, : main.shape[1]] = main * np.where(main.sum(axis=0) < 0, -1, 1)
        rest = (features**2).sum(axis=1) - (main**2).sum(axis=1)
        own_variance[curve] = own_sd**2 + np.maximum(rest, 0.0)
        odds[curve] = OUTLIER_ODDS * len(set(problem.items.offer[grouping.item[curve]])) / size
    return CurvePrior(*map(constant, (mean, loadings, own_variance, odds, factors)))


def _curve(problem: Problem, items: Ints) -> tuple[Floats, Floats, float]:
    """The prior mean, features whose weights are standard normal, and the own term's deviation."""
    offers = problem.items.offer[items]
    price, binary = problem.offers.price[offers], problem.offers.measure[offers[0]] == "binary"
    log_price = np.log(price if price.min() > 0 else price - price.min() + (np.ptp(price) or 1) / 4)
    # Halfway between even and geometric grids.
    place = (_centred(price) + _centred(log_price)) / 2
    sign, share = 1.0 if problem.structure == "rising" else -1.0, 1.0 if binary else LOG_SHARE
    features = [
        np.full(len(items), LEVEL_SD),
        share * SLOPE_SD * place,
        share * SMOOTH_SD * _bumps(place, SMOOTH_LENGTH),
        share * WALK_SD * _walk(place),
    ]
    mean = LEVEL + sign * (RULED_SLOPE if problem.limits_price_changes else SLOPE) * place
    if not binary:
        log_price, log_range = (
            log_price - log_price.mean(),
            np.log(problem.item_high[items].clip(1e-300)),
        )
        mean = LEVEL + sign * ELASTICITY * log_price + (log_range - log_range.max()) / 2
        features += [
            ELASTICITY * log_price,
            (log_range - log_range.max()) / 2,
            _centred(log_range) * place,
        ]
    return mean, np.column_stack(features), share * OWN_SD


def _centred(values: Floats) -> Floats:
    """The values mapped onto [−½, ½]."""
    return (values - values.min()) / np.ptp(values) - 0.5 if np.ptp(values) else 0 * values


def _bumps(place: Floats, length: float) -> Floats:
    """Features of a smooth term of unit variance, whose correlation is Gaussian."""
    bumps = np.exp(-(((place[:, None] - np.linspace(-1, 1, KNOTS)) / length) ** 2))
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


def _walk(place: Floats) -> Floats:
    """Features of a random walk along the prices, which lets demand fall in steps."""
    knots = np.linspace(-0.5, 0.5, KNOTS + 1)[:-1]
    return (np.clip((place[:, None] - knots) * KNOTS, 0, 1) - 0.5) / np.sqrt(KNOTS)
