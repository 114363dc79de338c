"""A Poisson regression of all products together, whose effects are shrunk and pooled.

A product's coefficient for a column is a common one plus its own, and both have normal priors about
0. So has its effect of a store. Each step eliminates the products' own store effects and then
their own coefficients, which leaves one small system for the common ones.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats, Ints

LEVEL, PRICE = 0, 1
"""The first two columns of every panel: 1, and the logarithm of the price."""
MAX_STEPS = 25
MAX_RISE = 2.0
"""The most that a row's log mean may rise in one step."""
_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows of sales, in order of product and then of store."""

    columns: np.ndarray
    """Rows × columns."""
    units: Floats
    product: Ints
    store: Ints
    products: int
    stores: int

    @cached_property
    def parts(self) -> list[tuple[int, slice, Ints]]:
        """Each product that has rows, those rows, and where each store's start among them."""
        edges = np.searchsorted(self.product, np.arange(self.products + 1)).tolist()
        return [
            (p, slice(low, high), np.flatnonzero(np.diff(self.store[low:high], prepend=-1)))
            for p, (low, high) in enumerate(pairwise(edges))
            if high > low
        ]

    def take(self, rows: np.ndarray) -> "Panel":
        """Return the panel of these rows alone."""
        taken = (values[rows] for values in (self.columns, self.units, self.product, self.store))
        columns, units, product, store = taken
        return Panel(columns, units, product, store, self.products, self.stores)

    def by_product(self, values: Floats) -> Floats:
        """Sum the rows' values by product."""
        return np.asarray(np.bincount(self.product, values, self.products), dtype=float)

    def dispersions(self, means: Floats) -> Floats:
        """By product: the variance of its sales over their mean. It leans a little towards 1."""
        sold, rows = self.by_product(means), self.by_product(np.ones(len(means)))
        mean = np.maximum(sold / np.maximum(rows, 1), 1e-300)
        squares = self.by_product((self.units - means) ** 2)
        return np.maximum((squares / mean + np.minimum(mean, 1)) / (rows + 1), 1e-4 * mean)


class Spreads(NamedTuple):
    """The priors' standard deviations: one for each column, and last the stores'. 0 leaves out."""

    common: Floats
    own: Floats


class Coefficients(NamedTuple):
    """The fitted coefficients: one for each column, and then one for each store."""

    common: Floats
    total: Floats
    """By product: the common ones plus its own."""

    def logs(self, panel: Panel, first: int = LEVEL) -> Floats:
        """By row: the sum of the effects of its store and of the columns from `first` on."""
        width = panel.columns.shape[1]
        logs = self.total[panel.product, width + panel.store]
        for p, rows, _ in panel.parts:
            logs[rows] += panel.columns[rows, first:] @ self.total[p, first:width]
        return logs


class _Sums(NamedTuple):
    """By product: the weighted sums of a least-squares step."""

    squares: Floats
    """Columns × columns."""
    targets: Floats
    store_columns: Floats
    """Stores × columns. That of `LEVEL` is the store's weight."""
    store_targets: Floats

    def without_stores(self, spread: float) -> "_Sums":
        """What is left once each product's own store effects, of this spread, are eliminated."""
        kept = 1 / (1 + spread**2 * self.store_columns[:, :, LEVEL])
        columns = self.store_columns * kept[:, :, None]
        taken = spread**2 * columns.transpose(0, 2, 1)
        squares = self.squares - taken @ self.store_columns
        targets = self.targets - _times(taken, self.store_targets)
        return _Sums(squares, targets, columns, self.store_targets * kept)


class EffectFit(NamedTuple):
    """The result of `fit_effects`."""

    coefficients: Coefficients
    means: Floats
    sums: _Sums

    def price_independence(self, spreads: Spreads) -> Floats:
        """By product: its elasticity's standard error were the effects known, over the true one.

        It is low where the features move with the price. No help from other products is counted.
        """
        spread, raw = np.hypot(*spreads), self.sums.squares
        spread[[LEVEL, PRICE]] = 1e3
        squares = self.sums.without_stores(spread[-1]).squares
        variance = _covariances(squares, spread[:-1])[:, PRICE, PRICE]
        given = _covariances(raw[:, :2, :2], spread[:2])[:, PRICE, PRICE]
        return np.sqrt(np.clip(given / variance, 1e-6, 1.0))


def fit_effects(
    panel: Panel, offset: Floats, spreads: Spreads, dispersions: Floats, start: Floats
) -> EffectFit:
    """Fit log E[units] = offset + the effects, from a guess at the means that is above 0."""
    means = start
    for _ in range(MAX_STEPS):
        logs = np.log(means)
        working = logs - offset + panel.units / means - 1
        sums = _sums(panel, means / dispersions[panel.product], working)
        coefficients = _solved(sums, spreads)
        before, means = (
            means,
            np.exp(np.clip(offset + coefficients.logs(panel), -60, logs + MAX_RISE)),
        )
        changes = panel.by_product(np.abs(means - before))
        if (changes <= _TOLERANCE * panel.by_product(means) + 1e-3 * dispersions).all():
            break
    return EffectFit(coefficients, means, sums)


def _sums(panel: Panel, weights: Floats, working: Floats) -> _Sums:
    products, stores, width = panel.products, panel.stores, panel.columns.shape[1]
    squares, targets = np.zeros((products, width, width)), np.zeros((products, width))
    by_store = np.zeros((products, stores, width))
    for p, rows, firsts in panel.parts:
        columns = panel.columns[rows].astype(float, copy=False)
        weighted = columns * weights[rows, None]
        squares[p], targets[p] = weighted.T @ columns, working[rows] @ weighted
        by_store[p, panel.store[rows][firsts]] = np.add.reduceat(weighted, firsts)
    cells = np.bincount(panel.product * stores + panel.store, weights * working, products * stores)
    return _Sums(squares, targets, by_store, cells.reshape(products, stores).astype(float))


def _solved(sums: _Sums, spreads: Spreads) -> Coefficients:
    squares, targets, columns, store_targets = sums.without_stores(spreads.own[-1])
    weights, (stores, width) = columns[:, :, LEVEL], columns.shape[1:]
    covariances = _covariances(squares, spreads.own[:-1])
    links = np.concatenate([squares, columns], axis=1)
    through = links @ covariances

    system = -np.tensordot(through, links, ([0, 2], [0, 2]))
    system[:, :width] += links.sum(axis=0)
    system[:width, width:] += columns.sum(axis=0).T
    system[width:, width:] += np.diag(weights.sum(axis=0))
    right = (np.hstack([targets, store_targets]) - _times(through, targets)).sum(axis=0)
    scale = np.r_[spreads.common[:-1], np.full(stores, spreads.common[-1])]
    scaled = np.eye(len(scale)) + scale[:, None] * system * scale
    common = scale * np.linalg.solve(scaled, scale * right)

    slopes = common[:width] + _times(covariances, targets - common @ links)
    left = store_targets - _times(columns, slopes) - weights * common[width:]
    return Coefficients(common, np.hstack([slopes, common[width:] + spreads.own[-1] ** 2 * left]))


def _covariances(squares: Floats, spread: Floats) -> Floats:
    """By product: the posterior covariance of coefficients whose priors have these spreads."""
    scale = np.outer(spread, spread)
    return scale * np.linalg.inv(np.eye(len(spread)) + scale * squares)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]
