"""The true demand. Only the simulator, `plan`, `check` and oracles see it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bwkopt.core import counts
from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.choice import ChoiceModel
from bwkopt.core.effects import Effects
from bwkopt.core.problem import Arrivals, Problem


@dataclass(frozen=True, eq=False)
class Distribution:
    """A finite table of values, drawn by inverting its cumulative probabilities.

    Every family of demand is tabulated, so a mean in a plan is exactly that of what is drawn.
    """

    values: Floats
    probabilities: Floats
    with_mean: "Callable[[float], Distribution] | None" = None
    """Tabulates its family at another mean. Without it, the values are scaled."""
    dispersion: float | None = None
    """That of a count, as in `core.counts`. None for any other quantity."""

    def scaled(self, factor: float) -> "Distribution":
        """The distribution of the same family whose mean is `factor` times as high."""
        if self.with_mean:
            return self.with_mean(factor * self.mean())
        return Distribution(factor * self.values, self.probabilities)

    def scaled_means(self, factors: Floats, caps: Floats) -> Floats:
        """`scaled(factor).mean(cap)`, with a row for each factor and a column for each cap."""
        if self.dispersion is not None and not (caps % 1).any():
            return counts.capped_mean(factors[:, None] * self.mean(), self.dispersion, caps)
        tables = map(self.scaled, factors.tolist())
        return np.array([np.minimum(t.values, caps[:, None]) @ t.probabilities for t in tables])

    def mean(self, cap: float = np.inf) -> float:
        """The mean of the lesser of a draw and `cap`."""
        return float(np.minimum(self.values, cap) @ self.probabilities)


@dataclass(frozen=True, eq=False)
class Truth:
    """The distribution of each item's quantity, how items substitute, and the arrival rates."""

    distributions: tuple[Distribution, ...]
    distribution: Ints
    """Each item's entry in `distributions`. Under `choice`, that is its demand when it is alone on
    offer. Beside rivals, a count is thinned and an amount is scaled."""
    stream: Ints
    """Which of a round's uniform numbers each item inverts. The items of an arm that share a
    stream move together, row by row of their tables."""
    units: Floats
    arm: Ints
    """By item: its column."""
    arrivals: Arrivals | None
    choice: ChoiceModel | None = None
    correlation: float = 0.0
    """That of the normal scores of a round's streams."""
    by_option: "Truth | None" = None
    """Under `choice`, the truth of `Problem.by_option`. It serves estimates, and is not drawn."""
    effects: Effects | None = None
    """Where the problem has a schedule. The distributions are then those at a factor of 1."""

    @cached_property
    def mean_quantities(self) -> Floats:
        """Each item's mean quantity in its column, capped by its units."""
        if self.choice:
            items = np.arange(len(self.arm))
            return self.sales_at(items, self.choice.demand(items, self.arm))
        keys = list(zip(self.distribution.tolist(), self.units.tolist(), strict=True))
        means = {key: self.distributions[key[0]].mean(key[1]) for key in set(keys)}
        return np.array([means[key] for key in keys], dtype=float)

    def means(self, problem: Problem) -> tuple[Floats, Floats]:
        """The paper's μʳ (by arm) and μᶜ (resources × arms)."""
        return problem.outcomes(self.mean_quantities)

    @cached_property
    def has_rivals(self) -> bool:
        """Whether any item takes demand from others. Items may share customers without that."""
        return bool(self.choice and self.choice.weight.any())

    def require_choice(self) -> ChoiceModel:
        """The model of substitution, which it must have."""
        if self.choice is None:
            raise TypeError("the products do not substitute")
        return self.choice

    def require_effects(self) -> Effects:
        """The effects, which it must have."""
        if self.effects is None:
            raise TypeError("the problem has no schedule")
        return self.effects

    @cached_property
    def at_peak(self) -> "Truth":
        """The truth whose tables are those of each item's busiest round, and which has a `choice`.

        Any other round's demand is thinned from them, as that beside rivals is.
        """
        most = np.maximum(self.require_effects().extremes[1], 1e-9)
        keys = list(zip(self.distribution.tolist(), most.tolist(), strict=True))
        place = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        own = self.distributions
        means = [table.mean() for table in own]
        return replace(
            self,
            distributions=tuple(own[k] if f == 1 else own[k].scaled(f) for k, f in place),
            distribution=np.array([place[key] for key in keys], dtype=np.int64),
            choice=self.choice or ChoiceModel.without_rivals(self.distribution, np.array(means)),
        )

    @cached_property
    def table_means(self) -> Floats:
        """By item: the mean of its distribution."""
        return np.array([table.mean() for table in self.distributions])[self.distribution]

    def sales_in(self, items: Ints, arm: Ints) -> Floats:
        """The mean sales of some items, each beside the others that have the same `arm`."""
        if not self.has_rivals:
            return self.mean_quantities[items]
        return self.sales_at(items, self.require_choice().demand(items, arm))

    def sales_at(self, items: Ints, demand: Floats, slope: bool = False) -> Floats:
        """The items' mean sales at these mean demands or, with `slope`, the derivatives of that."""
        result, tables = np.ones(len(items)) if slope else demand.copy(), self.distribution[items]
        dispersion, caps = self._dispersions[tables], self.units[items]
        is_capped = self.is_capped[items]
        own = is_capped & ~np.isnan(dispersion)
        formula = counts.capped_slope if slope else counts.capped_mean
        result[own] = formula(demand[own], dispersion[own], caps[own])
        others = np.flatnonzero(is_capped & ~own)
        others = others[np.argsort(tables[others], kind="stable")]
        for alike in np.split(others, np.flatnonzero(np.diff(tables[others])) + 1):
            if len(alike):
                table = self.distributions[tables[alike[0]]]
                result[alike] = _capped_amounts(table, demand[alike], caps[alike])[slope]
        return result

    @cached_property
    def is_capped(self) -> Flags:
        """By item: whether its demand can pass its units."""
        return (
            np.array([d.values.max() for d in self.distributions])[self.distribution] > self.units
        )

    @cached_property
    def _dispersions(self) -> Floats:
        return np.array([d.dispersion for d in self.distributions], dtype=float)


def _capped_amounts(table: Distribution, means: Floats, caps: Floats) -> tuple[Floats, Floats]:
    """The capped means, and their slopes, of a table of ascending values scaled to `means`."""
    values, chances = table.values / (table.mean() or 1.0), table.probabilities
    under = np.searchsorted(values, caps / np.maximum(means, 1e-280))
    slopes = np.append(0.0, np.cumsum(values * chances))[under]
    return means * slopes + caps * np.append(np.cumsum(chances[::-1])[::-1], 0.0)[under], slopes
