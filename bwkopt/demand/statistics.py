"""The sufficient statistics of the means that items share.

A *parameter* is one unknown mean: that of an offer in a display size. A *group* is a set of
parameters that are learnt together: a product's demand curve, or a pool of like arms.
"""

from dataclasses import dataclass

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.demand.running_stats import extra_squares
from bwkopt.jit import Struct

PRIOR_DISPERSION = 0.4
PRIOR_FREEDOM = 2.0
GROUP_FREEDOM = 10.0
"""A group's dispersion starts from the prior's, and a parameter's from its group's, with these
weights in observations."""
MAX_RANGE = 10.0
"""A stated range is believed up to this many times the typical quantity seen."""


@dataclass(frozen=True, eq=False)
class Grouping:
    """Which items share a parameter, and which parameters form a group."""

    parameter: Ints
    """By item: its parameter, or −1 where its quantity is known."""
    item: Ints
    """By parameter: one of its items."""
    first: Ints
    """By group: its first parameter, with one more entry for the end."""
    smaller: Ints
    """By parameter: that of the same offer with the next fewer units, or −1."""


def grouping_of(problem: Problem) -> Grouping:
    """The parameters and groups that a problem's structure suggests."""
    items, offers = problem.items, problem.offers
    unknown = np.flatnonzero(problem.item_low < problem.item_high).tolist()
    offer, units = items.offer.tolist(), items.units.tolist()
    product, segment = offers.product[items.offer].tolist(), problem.segment[items.arm].tolist()
    offers_of = np.bincount(offers.product, minlength=len(problem.products))
    groups = {}
    for j in unknown:
        is_pooled = problem.structure == "none" and offers_of[product[j]] == 1
        is_binary = offers.measure[offer[j]] == "binary"
        groups[j] = -1 if is_pooled else product[j], segment[j], is_binary
    keys = {j: (groups[j], offer[j], units[j]) for j in unknown}
    examples = dict(sorted({key: j for j, key in keys.items()}.items()))
    ordered, number = list(examples), {key: p for p, key in enumerate(examples)}
    parameter = np.full(len(offer), -1)
    parameter[unknown] = [number[keys[j]] for j in unknown]
    first = [p for p, key in enumerate(ordered) if p == 0 or key[0] != ordered[p - 1][0]]
    smaller = [
        p - 1 if p and key[:2] == ordered[p - 1][:2] else -1 for p, key in enumerate(ordered)
    ]
    lists = list(examples.values()), [*first, len(number)], smaller
    return Grouping(constant(parameter), *(constant(np.array(x, np.int64)) for x in lists))


class DemandStatistics(Struct):
    """What has been seen of each parameter. Quantities are counted up from `low`, in `scale`s."""

    parameter: Ints
    first: Ints
    smaller: Ints
    """These three are as in `Grouping`. The other arrays are by parameter."""
    binary: Flags
    low: Floats
    scale: Floats
    width: Floats
    """The parameter's own range, in `scale`s."""
    units: Floats
    count: Floats
    total: Floats
    squares: Floats
    dispersion: Floats
    """Variance over mean, which weighs observations as if they were Poisson; 1 if binary."""

    def parameters(self, group: int) -> range:
        """The parameters of a group."""
        return range(self.first[group], self.first[group + 1])

    def is_binary(self, group: int) -> bool:
        """Whether a group's quantities are 0 or 1."""
        return self.binary[self.first[group]]

    def update(self, outcome: Outcome) -> None:
        """Count a pull's sales. Those of a large display also tell what a smaller would have sold.

        Sales that reached a limit tell nothing of a parameter with more units than that.
        """
        for place in outcome.places():
            item = outcome.item(place)
            p, sales, limit = self.parameter[item], outcome.sales[place], outcome.limit[place]
            while p >= 0:
                if sales < limit or self.units[p] <= limit or (self.binary[p] and limit >= 1):
                    amount = max(min(sales, self.units[p]) - self.low[p], 0.0) / self.scale[p]
                    amount = min(amount, 1.0) if self.binary[p] else amount
                    rounds, total = outcome.exposure[place], self.total[p]
                    extra = extra_squares(amount, rounds, total, self.count[p])
                    self.total[p] += amount
                    self.squares[p] += amount * amount + extra
                    self.count[p] = max(self.count[p] + rounds, self.total[p] * self.binary[p])
                p = self.smaller[p]

    def discount(self, keep: float) -> None:
        """Multiply the weight of all observations by `keep`."""
        for p in range(len(self.count)):
            self.count[p] *= keep
            self.total[p] *= keep
            self.squares[p] *= keep

    def fit_dispersion(self, group: int) -> None:
        """Fit a group's dispersions. They scale with `width`, as few units vary little."""
        if self.is_binary(group):
            return
        total, squares = 0.0, 0.0
        for p in self.parameters(group):
            total, squares = total + self.total[p], squares + self.squares[p]
        believed = min(MAX_RANGE * squares / total, 1.0) if squares > 0 else 1.0
        pearson, freedom = PRIOR_DISPERSION * believed * PRIOR_FREEDOM, PRIOR_FREEDOM
        for p in self.parameters(group):
            own_pearson, own_freedom = self._pearson(p)
            pearson, freedom = pearson + own_pearson / self.width[p], freedom + own_freedom
        for p in self.parameters(group):
            own_pearson, own_freedom = self._pearson(p)
            borrowed = GROUP_FREEDOM * self.width[p] * pearson / freedom
            self.dispersion[p] = (borrowed + own_pearson) / (GROUP_FREEDOM + own_freedom)

    def evidence(self, p: int) -> tuple[float, float]:
        """A parameter's successes and trials, weighed by its dispersion."""
        return self.total[p] / self.dispersion[p], self.count[p] / self.dispersion[p]

    def sample_alone(
        self, p: int, mean: float, shape: float, spread: float, rng: np.random.Generator
    ) -> float:
        """Draw a parameter from its own data and a Beta or Gamma prior of this mean and shape."""
        successes, trials = self.evidence(p)
        variance = spread * spread
        successes, trials = (shape + successes) / variance, (shape / mean + trials) / variance
        gamma = rng.standard_gamma(successes)
        if self.binary[p]:
            return gamma / (gamma + rng.standard_gamma(trials - successes) + 1e-300)
        return gamma / trials

    def write_means(self, values: Floats, means: Floats) -> None:
        """Turn a value for each parameter into mean sales for each item."""
        for item in range(len(means)):
            p = self.parameter[item]
            if p >= 0:
                means[item] = min(self.low[p] + self.scale[p] * values[p], self.units[p])

    def _pearson(self, p: int) -> tuple[float, float]:
        """Pearson's statistic about the parameter's own mean, and its degrees of freedom."""
        if self.total[p] <= 1e-100 or self.count[p] <= 1:
            return 0.0, 0.0
        pearson = self.squares[p] * self.count[p] / self.total[p] - self.total[p]
        return max(pearson, 0.0), self.count[p] - 1


def new_statistics(problem: Problem, grouping: Grouping) -> DemandStatistics:
    """Statistics with nothing seen yet."""
    item, count = grouping.item, len(grouping.item)
    binary, low = problem.item_measure[item] == "binary", problem.item_low[item]
    widths = problem.item_high[item] - low
    widest = np.maximum.reduceat(widths, grouping.first[:-1]) if count else widths
    scale = np.where(binary, widths, np.repeat(widest, np.diff(grouping.first)))
    return DemandStatistics(
        parameter=grouping.parameter,
        first=grouping.first,
        smaller=grouping.smaller,
        binary=binary,
        low=low,
        scale=scale,
        width=widths / scale,
        units=problem.items.units[item],
        count=np.zeros(count),
        total=np.zeros(count),
        squares=np.zeros(count),
        dispersion=np.where(binary, 1.0, PRIOR_DISPERSION),
    )
