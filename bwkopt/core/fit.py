"""What a scenario keeps of the fit that it came from, and draws of the demand that it allows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Floats
from bwkopt.core.choice import MAX_SUBSTITUTION, ChoiceModel
from bwkopt.core.effects import Effects
from bwkopt.core.problem import Problem
from bwkopt.core.truth import Distribution, Truth

MAX_LOG_FACTOR = 5.0
GRID_POINTS = 9


class ProductFit(NamedTuple):
    """One product's `fit`, as the scenario reference describes it."""

    level_error: float = 0.0
    price: float = 1.0
    elasticity: float = 0.0
    elasticity_error: float = 0.0
    shared_error: float = 0.0
    rounds: float = 0.0
    sales: float | None = None
    revenue: float = 0.0
    reward: float = 0.0
    """What it earned in an average round of the history."""


class MarketFit(NamedTuple):
    """The market of a category, with its substitution and the standard error of that."""

    market: int
    substitution: float
    error: float


class Replayed(NamedTuple):
    """What the history that a scenario replays really took, and earned at the scenario's costs."""

    revenue: float
    reward: float


@dataclass(frozen=True, eq=False)
class Fit:
    """A scenario's history and uncertainty. A scenario that was not fitted has an empty one."""

    products: Mapping[str, ProductFit] = field(default_factory=dict)
    reward: float | None = None
    """What the history earned in a round, where the products do not say."""
    warnings: tuple[str, ...] = ()
    allow_rising: bool = False
    is_drawn: bool = False
    """Whether each run draws its own true demand."""
    markets: tuple[MarketFit, ...] = ()
    replayed: Replayed | None = None

    @property
    def is_uncertain(self) -> bool:
        """Whether any demand figure has an error."""
        errors = (fit.level_error or fit.elasticity_error for fit in self.products.values())
        return any(errors) or any(market.error for market in self.markets)


class DemandDraws:
    """Draws true demands that a fit's uncertainty allows."""

    def __init__(self, fit: Fit, problem: Problem, truth: Truth) -> None:
        self._problem, self._truth, self._allow_rising = problem, truth, fit.allow_rising
        fits = [fit.products.get(name, ProductFit()) for name in problem.products]
        self._fits = ProductFit(*np.array(fits, dtype=float).T)
        rows = [truth.choice.row] if truth.choice else []
        pairs = np.column_stack([problem.items.offer, truth.distribution, *rows])
        pairs, self._item, pair = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        self._offer, self._pair, self._markets = pairs[:, 0], pair.ravel(), fit.markets
        self._tables = [truth.distributions[place] for place in pairs[:, 1]]
        self.size = 1 + 2 * len(fits) + bool(fit.markets)

    def truth(self, normals: Floats) -> Truth:
        """The true demand that `size` standard normal numbers stand for."""
        choice, factors = self._truth.choice, self._factors(normals)[self._offer]
        if choice:
            before, choice = choice.alone[self._item], self._choice(choice, normals)
            factors = choice.alone[self._item] / np.where(before > 0, before, 1.0)
        tables = tuple(map(Distribution.scaled, self._tables, factors.tolist()))
        drawn = replace(self._truth, distributions=tables, distribution=self._pair, choice=choice)
        return replace(drawn, effects=self._effects(normals))

    def _effects(self, normals: Floats) -> Effects | None:
        """In a replay, the demand at the price that was charged is known, so no draw moves it."""
        effects, schedule = self._truth.effects, self._problem.schedule
        if not (effects and schedule) or schedule.charged is None:
            return effects
        moved = np.log(self._factors(normals))[self._problem.items.offer[schedule.charged]]
        return replace(effects, lift=effects.lift - moved)

    def choices(self, draws: Floats) -> Iterator[Truth]:
        """Under substitution, a truth for each row of normals that is right in its means alone."""
        choice = self._truth.require_choice()
        return (
            replace(self._truth, choice=self._choice(choice, own), effects=self._effects(own))
            for own in draws
        )

    def _choice(self, choice: ChoiceModel, normals: Floats) -> ChoiceModel:
        """An offer's errors move its own demand. That of substitution is common to all markets."""
        pair, entry = choice.entries(self._item)
        odds, outside = np.ones((2, choice.markets))
        for m, rate, error in self._markets:
            drawn = min(max(rate + error * normals[-1], 0.0), MAX_SUBSTITUTION)
            if m < choice.markets:
                outside[m] = (1 - rate) / (1 - drawn)
                odds[m] = outside[m] * drawn / rate
        market, factors = choice.market[entry], self._factors(normals)[self._offer]
        potential = choice.potential[entry] * outside[market] * factors[pair]
        weight = choice.weight[entry] * odds[market]
        is_binary = self._problem.item_measure[self._item][pair] == "binary"
        return replace(
            choice,
            row=self._pair,
            start=np.searchsorted(pair, np.arange(len(self._item) + 1)),
            is_exclusive=choice.is_exclusive[choice.row[self._item]],
            market=market,
            potential=np.where(is_binary, np.minimum(potential, 1 + weight), potential),
            weight=weight,
        )

    def mean_quantities(self, draws: Floats) -> Iterator[Floats]:
        """The items' means under `truth(normals)`, for each row of normals.

        A capped mean is slow to find, so it is interpolated between those of a few factors.
        """
        if self._truth.choice:
            return (truth.mean_quantities for truth in self.choices(draws))
        logs = np.log([self._factors(normals)[self._offer] for normals in draws])
        keys = np.column_stack([self._pair, self._truth.units])
        keys, of_item = np.unique(keys, axis=0, return_inverse=True)
        means = np.zeros((len(draws), len(keys)))
        edges = np.searchsorted(keys[:, 0], np.arange(len(self._tables) + 1)).tolist()
        for pair, own in enumerate(starmap(slice, pairwise(edges))):
            means[:, own] = self._capped_means(pair, logs[:, pair], keys[own, 1])
        return (row[of_item.ravel()] for row in means)

    def _capped_means(self, pair: int, logs: Floats, caps: Floats) -> Floats:
        """One table's mean for each log factor (rows) and each of the ascending caps (columns)."""
        table, finite = self._tables[pair], caps[np.isfinite(caps)]
        means = np.zeros((len(logs), len(caps)))
        if len(finite):
            grid = np.linspace(logs.min(), logs.max(), GRID_POINTS)
            on_grid = np.log(np.maximum(table.scaled_means(np.exp(grid), finite), 1e-300))
            for place, column in enumerate(on_grid.T):
                means[:, place] = np.exp(np.interp(logs, grid, column))
        if len(finite) < len(caps):
            most = 1.0 if self._problem.offers.measure[self._offer[pair]] == "binary" else np.inf
            means[:, -1] = np.minimum(table.mean() * np.exp(logs), most)
        return means

    def _factors(self, normals: Floats) -> Floats:
        """What multiplies each offer's mean. At a product's own `price`, that is 1 on average."""
        fits, offers = self._fits, self._problem.offers
        level, own = normals[1 : 1 + 2 * len(self._problem.products)].reshape(2, -1)
        shared = np.minimum(fits.shared_error, fits.elasticity_error)
        slope = shared * normals[0] + np.sqrt(fits.elasticity_error**2 - shared**2) * own
        if not self._allow_rising:
            slope = np.minimum(slope, np.maximum(-fits.elasticity, 0.0))
        level = fits.level_error * (level - fits.level_error / 2)
        ratios = np.maximum(offers.price / np.asarray(fits.price)[offers.product], 1e-3)
        logs = level[offers.product] + slope[offers.product] * np.log(ratios)
        is_known = offers.low == offers.high
        return np.exp(np.where(is_known, 0.0, np.clip(logs, -MAX_LOG_FACTOR, MAX_LOG_FACTOR)))
