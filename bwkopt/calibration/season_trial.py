"""Choose the features that predict a history's latest periods, from a fit to the earlier ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bwkopt.calibration.effect_regression import PRICE, fit_effects
from bwkopt.calibration.estimation import root_mean_square
from bwkopt.calibration.pooling import USUAL_ELASTICITY
from bwkopt.calibration.season_features import Feature, first_held_out
from bwkopt.calibration.season_model import (
    SeasonModel,
    Shares,
    column_places,
    first_guess,
    spreads_of,
)
from bwkopt.core.arrays import Floats, Ints

OWN_SHARES = 0.0, 0.1, 0.5
"""How far the products' own lifts may spread, from the plainest model to the richest."""
MAX_OWN_STORE_EFFECTS = 50_000
TRIAL_ROWS, TRIAL_PRODUCTS, TRIAL_STORES, MIN_TRIAL_PRODUCTS = 40_000, 100, 20, 5
"""A larger history is tried on its largest products, in some of its stores."""


class Bar(NamedTuple):
    """What a richer model must do on the held-out periods."""

    gain: float
    """The share of the deviance that it must save."""
    confidence: float
    """How sure that saving must be to be above 0."""


USUAL_BAR, CALENDAR_BAR = Bar(0.001, 0.84), Bar(0.002, 0.95)
BARS = {"trend": Bar(0.005, 0.975), "control": Bar(0.001, 0.5)}
"""For a feature to be kept at all. A false trend does the most harm, and a lost control, which the
user named, biases the elasticities."""


class Trial(NamedTuple):
    """The features that are kept, and how the fit with them did against the fit with none."""

    features: list[Feature]
    shares: list[float]
    errors: tuple[float, float] | None = None
    """The root mean squared errors on the held-out periods, with the features and without."""
    deviance_change: float = 0.0
    sample: str = ""
    """The part of the history that was tried, if not all."""


def tried(model: SeasonModel, features: Sequence[Feature]) -> Trial:
    """Drop the features that do not earn their place, the last first, and all if the rest do not.

    A control that is constant in the earlier or in the held-out periods cannot be tried, and stays.
    """
    fits = _Fits(model, features)
    if not fits.can_judge:
        return Trial([], [])
    ladders = [_ladder(feature, model) for feature in features]
    shares: list[float | None] = [ladder[:2][-1] for ladder in ladders]
    for j, feature in reversed(list(enumerate(features))):
        is_needed = fits.is_untried(j) or (feature.kind == "year" and shares[j + 1] is not None)
        shares[j], *richer = [None] * (not is_needed) + ladders[j]
        for share in richer:
            other = [*shares[:j], share, *shares[j + 1 :]]
            bar = BARS.get(feature.kind, USUAL_BAR) if shares[j] is None else USUAL_BAR
            if fits.is_better(other, shares, bar):
                shares = other
    nothing = [None] * len(features)
    if not fits.is_better(shares, nothing, CALENDAR_BAR):
        return Trial([], [])
    kept = [(f, share) for f, share in zip(features, shares, strict=True) if share is not None]
    means = fits.predicted(shares), fits.predicted(nothing)
    with_them, without = (root_mean_square(fits.units - own) for own in means)
    change = fits.deviances(means[0]).sum() / fits.deviances(means[1]).sum() - 1
    found = [feature for feature, _ in kept], [share for _, share in kept]
    return Trial(*found, (with_them, without), float(change), fits.sample)


def _ladder(feature: Feature, model: SeasonModel) -> list[float]:
    products = len(model.sales.products)
    is_large = feature.kind == "store" and products * model.sales.stores > MAX_OWN_STORE_EFFECTS
    return list(OWN_SHARES[:1] if products == 1 or is_large else OWN_SHARES)


class _Fits:
    """Fits to the earlier periods, and their predictions of the held-out ones."""

    def __init__(self, model: SeasonModel, features: Sequence[Feature]) -> None:
        rows, self.sample = _sample(model)
        table, panel = model.sales.rows, model.panel(features, rows)
        period = table.period.to_numpy()[rows]
        used = period < first_held_out(model.sales)
        held = ~used & (panel.by_product(panel.units * used) > 0)[panel.product]
        self._features, self._predictions = features, dict[tuple, Floats]()
        self._period = pd.factorize(period[held])[0]
        self.can_judge = self._period.max(initial=0) > 0
        if not self.can_judge:
            return
        # A scenario offers no price beyond those that it was fitted to.
        logs = pd.Series(np.where(used, panel.columns[:, PRICE], np.nan)).groupby(panel.product)
        seen = np.clip(panel.columns[:, PRICE], logs.transform("min"), logs.transform("max"))
        panel.columns[held, PRICE] = seen[held]
        offset = model.offset(table.length.to_numpy(), model.divisors, 0.0)[rows]
        offset += USUAL_ELASTICITY * panel.columns[:, PRICE]
        self._earlier, self._later = panel.take(used), panel.take(held)
        self._offsets, self.units = (offset[used], offset[held]), panel.units[held]
        self._floor = (
            0.01 * (model.rates[model.rivals.product] * table.length).to_numpy()[rows][held]
        )

        self._start = first_guess(self._earlier, offset[used])
        self._dispersions = self._earlier.dispersions(np.exp(offset[used]))
        spreads = spreads_of(features, [OWN_SHARES[1]] * len(features))
        full = fit_effects(self._earlier, offset[used], spreads, self._dispersions, self._start)
        self._start, self._dispersions = full.means, self._earlier.dispersions(full.means)

    def is_untried(self, j: int) -> bool:
        """Whether a control is constant on one side of the cut."""
        places = column_places(self._features)[j]
        parts = (panel.columns[:, places] for panel in (self._earlier, self._later))
        is_constant = (not np.ptp(part, axis=0).any() for part in parts)
        return self._features[j].kind == "control" and any(is_constant)

    def predicted(self, shares: Shares) -> Floats:
        """The means of the held-out rows. Without the time of year, a trend is not carried on."""
        if (key := tuple(shares)) not in self._predictions:
            features, later = self._features, self._later
            spreads = spreads_of(features, shares)
            fit = fit_effects(
                self._earlier, self._offsets[0], spreads, self._dispersions, self._start
            )
            if features[-1].kind == "trend" and not any(f.kind == "year" for f in features):
                later = replace(later, columns=later.columns.copy())
                later.columns[:, -1] = self._earlier.columns[:, -1].max()
            logs = np.minimum(self._offsets[1] + fit.coefficients.logs(later), 60)
            self._predictions[key] = np.maximum(np.exp(logs), self._floor)
        return self._predictions[key]

    def deviances(self, means: Floats) -> Floats:
        """Each held-out row's Poisson deviance."""
        return 2 * special.kl_div(self.units, means)

    def is_better(self, richer: Shares, plainer: Shares, bar: Bar) -> bool:
        """Whether one model saves enough deviance. The rows of a period may share their errors."""
        means, others = self.predicted(richer), self.predicted(plainer)
        weights = 1 / self._dispersions[self._later.product]
        before = weights @ self.deviances(others)
        gain, moves = before - weights @ self.deviances(means), np.log(means / others)
        by_period = np.bincount(self._period, weights * moves * (self.units - means))
        error = 2 * np.sqrt(max(by_period @ by_period, weights @ (moves**2 * means)))
        errors = special.stdtrit(len(by_period) - 1, bar.confidence)
        return bool(gain > max(bar.gain * before, errors * error))


def _sample(model: SeasonModel) -> tuple[Ints, str]:
    """The rows to try the features on, and what they are if they are not all."""
    sales, product = model.sales, model.rivals.product
    store, is_taken, said = sales.rows.store.to_numpy(), np.ones(len(product), bool), []
    if len(product) > TRIAL_ROWS and len(stores := np.unique(store)) > TRIAL_STORES:
        is_taken = np.isin(store, np.random.default_rng(0).permutation(stores)[:TRIAL_STORES])
        said.append(f"{TRIAL_STORES} of the stores")
    ranked = np.argsort(-np.bincount(product, sales.rows.price * sales.rows.units), kind="stable")
    fitting = np.searchsorted(
        np.cumsum(np.bincount(product, is_taken)[ranked]), TRIAL_ROWS, "right"
    )
    if (count := int(np.clip(fitting, MIN_TRIAL_PRODUCTS, TRIAL_PRODUCTS))) < len(ranked):
        is_taken &= np.isin(product, ranked[:count])
        said.insert(0, f"the {count} largest products")
    return np.flatnonzero(is_taken), " in ".join(said)
