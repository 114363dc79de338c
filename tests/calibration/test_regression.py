import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from bwkopt.calibration.regression import poisson_regression


def test_absorbed_groups_give_what_dummies_give(rng):
    store, week = rng.integers(12, size=600), rng.integers(5, size=600)
    x, z = rng.normal(size=600) + store / 6, rng.normal(size=600)
    y = rng.poisson(np.exp(2 - 0.7 * x + 0.3 * z + store / 8) * rng.gamma(2, 0.5, 600)) / 2
    used = np.arange(600) < 500
    dummies = [pd.get_dummies(store), pd.get_dummies(week, drop_first=True)]
    design = np.column_stack([x, z, *dummies]).astype(float)
    full = sm.GLM(y[used], design[used], sm.families.Poisson()).fit(cov_type="HC0")

    fit = poisson_regression(y, [x, z], [store, week], used)

    assert fit.slope == pytest.approx(full.params[0], rel=1e-5)
    assert fit.standard_error() == pytest.approx(
        full.bse[0] * np.sqrt(500 / full.df_resid), rel=0.02
    )
    assert fit.means == pytest.approx(full.predict(design), rel=1e-4)


def test_a_slope_that_controls_explain_is_unknown(rng):
    store = rng.integers(4, size=100)
    y, x, used = rng.poisson(5, 100).astype(float), np.sqrt(store + 1), np.ones(100, dtype=bool)
    assert np.isnan(poisson_regression(y, [x], [store], used).slope)
    assert np.isnan(poisson_regression(y, [x, 2 * x + 1], [], used).slope)


def test_a_group_that_never_sold_changes_nothing(rng):
    store, x = rng.integers(4, size=400), rng.normal(size=400)
    y = rng.poisson(np.exp(1 - x)) * (store > 0.0)
    whole = poisson_regression(y, [x], [store], np.ones(400, dtype=bool))
    assert whole.slope == pytest.approx(poisson_regression(y, [x], [store], store > 0).slope)


def test_clustered_errors_and_offsets_are_those_of_statsmodels(rng):
    week, length = np.repeat(np.arange(30), 20), rng.choice([1.0, 7.0], 600)
    x = rng.normal(size=30)[week] + 0.1 * rng.normal(size=600)
    y = rng.poisson(length * np.exp(2 - x / 2) * rng.gamma(4, 0.25, 30)[week]).astype(float)
    model = sm.GLM(y, sm.add_constant(x), sm.families.Poisson(), exposure=length)
    full = model.fit(cov_type="cluster", cov_kwds={"groups": week})
    fit = poisson_regression(y, [x], [], np.ones(600, dtype=bool), np.log(length))
    assert fit.slope == pytest.approx(full.params[1])
    assert fit.standard_error([week]) == pytest.approx(full.bse[1], rel=0.002)
