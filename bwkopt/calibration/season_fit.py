"""Every product's demand curve, fitted together with the effects of the features that are kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bwkopt.calibration import curves as separate
from bwkopt.calibration.curves import Curve, Design, Logit
from bwkopt.calibration.effect_regression import (
    LEVEL,
    PRICE,
    Coefficients,
    EffectFit,
    Panel,
    Spreads,
    fit_effects,
)
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.calibration.pooling import USUAL_ELASTICITY, Elasticities
from bwkopt.calibration.regression import Regression
from bwkopt.calibration.season_features import Feature
from bwkopt.calibration.season_model import (
    FIRST_FEATURE,
    SeasonModel,
    column_places,
    first_guess,
    spreads_of,
)
from bwkopt.calibration.season_trial import Trial
from bwkopt.calibration.substitution import MIN_OTHERS
from bwkopt.core.arrays import Floats
from bwkopt.histories.sales.shaping import exposures

MAX_REFITS = 12
"""With substitution, the fit is repeated until the rivals' attractions settle."""
MIN_WORD_SPREAD = 0.05
_SETTLED = 0.003


@dataclass(frozen=True, eq=False)
class SeasonFit:
    """The curves where every feature is 0, and the lifts that move them."""

    model: SeasonModel
    features: list[Feature]
    panel: Panel
    coefficients: Coefficients
    attractions: list[Curve]
    """Without substitution, these are the demand curves."""

    def places(self, feature: Feature) -> slice:
        """Where a feature's lifts are among the coefficients."""
        if feature.kind == "store":
            return slice(self.panel.columns.shape[1], None)
        return column_places(self.features)[self.features.index(feature)]

    def lifts(self, feature: Feature) -> Floats:
        """Products × the feature's columns, or × the stores."""
        return self.coefficients.total[:, self.places(feature)]

    def of_kind(self, *kinds: str) -> list[Feature]:
        """The features of these kinds."""
        return [feature for feature in self.features if feature.kind in kinds]

    def curves(self, shifts: Floats, usual: Callable[[Curve], float]) -> list[Curve]:
        """The demand curves, with a shift added to the logarithm of each product's level."""
        own = [
            replace(curve, central_demand=curve.central_demand * factor)
            for curve, factor in zip(self.attractions, np.exp(shifts).tolist(), strict=True)
        ]
        theta, category = self.model.rivals[:2]
        if not theta.any():
            return own
        demands = np.array([curve.demand(np.array(usual(curve))) for curve in own])
        logits = map(Logit, theta, demands, np.bincount(category, demands)[category])
        return [
            curve.as_attraction(logit) if logit.substitution else curve
            for curve, logit in zip(own, logits, strict=True)
        ]


def fit_season(
    model: SeasonModel, trial: Trial, steady: Sequence[Curve], options: CalibrationOptions
) -> SeasonFit:
    """Fit the lifts and the elasticities together, pool the latter, and fit the lifts again.

    Visitors help to tell the elasticities. The coming season's are not known, so in the second fit
    the lifts stand for them too.
    """
    sales, features = model.sales, trial.features
    panel, lengths = model.panel(features), sales.rows.length.to_numpy()
    spreads, visited = spreads_of(features, trial.shares), exposures(sales.rows)
    guess = np.concatenate([curve.fitted for curve in steady])
    start = first_guess(panel, model.offset(visited, model.divisors))
    usual = np.full(panel.products, USUAL_ELASTICITY)
    joint, divisors = _settled(model, panel, spreads, visited, usual, start, guess)

    designs = [separate.design_of(curve.rows, by_store=False) for curve in steady]
    given = _given(designs, panel, visited, joint, divisors)
    theta, category = model.rivals[:2]
    share = model.rates / np.bincount(category, model.rates)[category]
    # The divisors hold a product's own price too, which hides some of its elasticity's error.
    understated = joint.price_independence(spreads) * np.maximum(1 - theta * share, MIN_OTHERS)
    categories = sales.categories if options.pool else None
    own, found, _ = separate.fit_together(given, categories, options.allow_rising, understated)
    is_known = np.isfinite([curve.elasticity for curve in steady])
    found = found._replace(mean=np.where(is_known, found.mean, np.nan))

    spreads = _learnt(spreads, features, joint.coefficients)
    slopes = np.nan_to_num(found.mean)
    final, divisors = _settled(model, panel, spreads, lengths, slopes, joint.means, joint.means)
    given = _given(designs, panel, lengths, final, divisors)
    return SeasonFit(model, features, panel, final.coefficients, _curves(steady, given, own, found))


def _settled(
    model: SeasonModel,
    panel: Panel,
    spreads: Spreads,
    exposed: Floats,
    elasticities: Floats,
    start: Floats,
    rough_means: Floats,
) -> tuple[EffectFit, Floats]:
    """A fit about these elasticities, and the divisors that agree with it."""
    product, divisors, dispersions = panel.product, model.divisors, panel.dispersions(rough_means)
    for _ in range(MAX_REFITS):
        offset = model.offset(exposed, divisors, elasticities[product])
        fit = fit_effects(panel, offset, spreads, dispersions, start)
        total, start = fit.coefficients.total, fit.means
        usual, slopes = model.rates * np.exp(total[:, LEVEL]), elasticities + total[:, PRICE]
        attractions = usual[product] * np.exp(slopes[product] * model.log_prices)
        better = model.rivals.divisors(usual, attractions)
        if np.abs(np.log(better / divisors)).mean() < _SETTLED:
            break
        divisors = better
    return fit, divisors


def _learnt(spreads: Spreads, features: Sequence[Feature], found: Coefficients) -> Spreads:
    """The priors with the elasticities held, and each word's lift drawn from those of its kind."""
    common, own = (part.copy() for part in spreads)
    common[PRICE] = own[PRICE] = 0.0
    for feature, places in zip(features, column_places(features), strict=True):
        is_store = feature.kind == "store"
        lifts = found.common[len(common) - 1 :] if is_store else found.common[places]
        if len(lifts) > 2 and feature.kind in ("store", "weekday", "control"):
            common[-1 if is_store else places] = max(np.sqrt(np.mean(lifts**2)), MIN_WORD_SPREAD)
    return Spreads(common, own)


def _given(
    designs: list[Design], panel: Panel, exposed: Floats, fit: EffectFit, divisors: Floats
) -> list[Design]:
    """Each product's regression on its price alone, in rounds as long as the lifts make them."""
    lengths = exposed * np.exp(fit.coefficients.logs(panel, FIRST_FEATURE))
    return [
        replace(
            designs[p],
            lengths=lengths[rows],
            exposures=lengths[rows],
            slopes=[],
            groups=[],
            start=fit.means[rows],
            divisors=divisors[rows],
        )
        for p, rows, _ in panel.parts
    ]


def _curves(
    steady: Sequence[Curve], designs: list[Design], own: Elasticities, found: Elasticities
) -> list[Curve]:
    figures, curves = np.column_stack([*found, own.mean, own.error]).tolist(), []
    for curve, design, row in zip(steady, designs, figures, strict=True):
        means = np.exp(design.offset + np.nan_to_num(row[0]) * design.log_prices)
        means *= design.units.sum() / means.sum()
        fit = Regression(np.nan, means, design.units, design.used, 0 * means, 2)
        curves.append(separate.curve_of(curve.name, curve.rows, design, fit, row, np.zeros((0, 2))))
    return curves
