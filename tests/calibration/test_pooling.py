import numpy as np
import pytest
from scipy import stats

from benchmarks.pooling import WORLDS, history
from bwkopt.calibration import pooling


def test_the_posterior_is_that_of_the_joint_normal_distribution(rng):
    estimates, errors = rng.normal(-2, 1.5, 9), np.r_[rng.uniform(0.2, 2, 8), np.inf]
    categories = np.array([0, 0, 0, 1, 1, 1, 2, 2, 1])
    weights, means, variances = [], [], []
    for between, within in np.hstack(pooling._spreads(has_categories=True)):
        prior = 9 + between * np.equal.outer(categories, categories) + within * np.eye(9)
        seen = prior[:8, :8] + np.diag(errors[:8] ** 2)
        gain = prior[:, :8] @ np.linalg.inv(seen)
        weights.append(stats.multivariate_normal(np.full(8, -2), seen).pdf(estimates[:8]))
        means.append(gain @ (estimates[:8] + 2) - 2)
        variances.append(np.diag(prior - gain @ prior[:8]))
    mean = np.average(means, 0, weights)
    variance = np.average(variances + (means - mean) ** 2, 0, weights)
    found = pooling.pooled(estimates, errors, categories)
    assert (found.mean, found.error) == (pytest.approx(mean), pytest.approx(np.sqrt(variance)))


def test_a_curve_that_may_not_rise_has_the_truncated_mean():
    mean, error = np.array([-30, -1, 0.5, 6.0, 90]), np.array([0.1, 1, 2, 1, 1])
    found = pooling.not_rising(pooling.separate(mean, error))
    assert found.mean == pytest.approx(
        stats.truncnorm.mean(-np.inf, -mean / error, mean, error), rel=1e-4
    )


@pytest.mark.parametrize("world", ["prices vary by 10%, sales by 50%", "long tails"])
@pytest.mark.slow
def test_pooling_cuts_the_error_and_the_intervals_still_cover(fitted, world):
    squares, covered = np.zeros(2), []
    for seed in range(3):
        table, truth = history(WORLDS[world], np.random.default_rng(100 + seed))
        found = fitted("pricing", table)[0].estimates
        alone = fitted("pricing", table, pool=False, allow_rising=True)[0].estimates
        squares += [((fit.elasticity - truth) ** 2).mean() for fit in (found, alone)]
        covered += list((found.low <= truth) & (truth <= found.high))
    assert np.sqrt(squares[0] / squares[1]) < 0.75
    assert 0.88 < np.mean(covered) < 0.99


def test_a_product_borrows_from_its_own_category(fitted, rng):
    rows = [
        (f"{kind} {n}", kind, price, rng.poisson(400 * (price / 2) ** elasticity))
        for kind, elasticity in [("staple", -0.5), ("treat", -3.5)]
        for n in range(8)
        for price in ([2, 2.02] if n == 0 else [1.6, 2, 2.5]) * 3
    ]
    table = dict(
        zip(["product", "category", "price", "units"], zip(*rows, strict=True), strict=True)
    )
    found = fitted("pricing", table)[0].estimates.set_index("product").elasticity
    assert list(found[["staple 0", "treat 0"]]) == pytest.approx([-0.5, -3.5], abs=0.2)
