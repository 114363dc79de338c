"""How a round's features move each product's level of demand and its elasticity.

Each number, and each word of a column, has a lift and an elasticity that all products share, and
each product departs from those a little. The prior variances belong to the feature, so that a
store borrows from the other stores. They are fitted too, so that a feature with no effect fades.
The fit is by backfitting, from the errors of the last one.
"""

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.calendar import context_places
from bwkopt.core.problem import Problem
from bwkopt.demand.calendar_log import CalendarLog
from bwkopt.jit import Struct, jit

LIFT, ELASTICITY, OWN_LIFT, OWN_ELASTICITY = range(4)
FIRST_DEVIATIONS = 0.25, 0.35, 0.08, 0.12
FIRST_WEIGHTS = 0.1, 0.1, 1.0, 1.0
"""For each of those four: what is supposed before any data, and the coefficients this counts as."""
SWEEPS = 2
MAX_STEP = 0.7
MISFIT = 0.01
"""The variance by which an offer's demand may be off its curve, without blame on a feature."""


class FeatureEffects(Struct):
    """The coefficients. A *term* is a number, or one word of a column."""

    place: Ints
    """Features × products: the entry of a context, or −1."""
    first: Ints
    is_word: Flags
    is_shared: Flags
    variance: Floats
    """By feature: its first term, with one more entry for the end; whether it has words; whether
    it is the same for all products; and its four prior variances."""
    coefficient: Floats
    doubt: Floats
    step: Floats
    """Terms × products × (lift, elasticity): the mean, the variance, and the latest change."""
    sums: Floats
    """Terms × products × 5: the three entries of the precision, and the two of the score."""
    moves: Floats
    """Products × 4: the lift and the elasticity in the latest context, and their variances."""
    groups: Floats
    """Working memory: the weight and the weighted error of each product, and then of each offer."""

    def evaluate(self, context: Floats) -> None:
        """Set `moves` for a context."""
        for j in range(len(self.moves)):
            lift = elasticity = lift_doubt = elasticity_doubt = 0.0
            for f in range(len(self.is_word)):
                term, x = self._term(f, j, context)
                lift += x * self.coefficient[term, j, 0]
                elasticity += x * self.coefficient[term, j, 1]
                lift_doubt += x * x * self.doubt[term, j, 0]
                elasticity_doubt += x * x * self.doubt[term, j, 1]
            self.moves[j, 0], self.moves[j, 1] = lift, elasticity
            self.moves[j, 2], self.moves[j, 3] = lift_doubt, elasticity_doubt

    def fit(self, log: CalendarLog) -> None:
        """Move the coefficients to explain the log's errors, which are left net of that."""
        for _ in range(SWEEPS):
            self._centre(log, log.product, 0.0)
            self._centre(log, log.offer, 1 / MISFIT)
            together = _design_effect(log)
            for f in range(len(self.is_word)):
                self._gather(f, log)
                self._fit_feature(f, together if self.is_shared[f] else 1.0)
                self._subtract(f, log)

    def _term(self, feature: int, product: int, context: Floats) -> tuple[int, float]:
        """The term that a feature has for a product in a context, and its x."""
        place = self.place[feature, product]
        x = context[place] if place >= 0 else 0.0
        if self.is_word[feature]:
            return self.first[feature] + int(max(x, 0.0)), 1.0 if x >= 0 else 0.0
        return self.first[feature], x

    def _centre(self, log: CalendarLog, group: Ints, precision: float) -> None:
        """Take each group's mean out of the errors, shrunk by a prior of this precision."""
        groups = self.groups
        for g in range(len(groups)):
            groups[g, 0], groups[g, 1] = precision + 1e-200, 0.0
        for row in range(log.rows):
            for place in range(log.size[row]):
                g, weight = group[log.item[row, place]], log.weight[row, place]
                groups[g, 0] += weight
                groups[g, 1] += weight * log.error[row, place]
        for row in range(log.rows):
            for place in range(log.size[row]):
                g = group[log.item[row, place]]
                log.error[row, place] -= groups[g, 1] / groups[g, 0]

    def _gather(self, feature: int, log: CalendarLog) -> None:
        for term in range(self.first[feature], self.first[feature + 1]):
            for j in range(len(self.moves)):
                for k in range(5):
                    self.sums[term, j, k] = 0.0
        for row in range(log.rows):
            for place in range(log.size[row]):
                item = log.item[row, place]
                j, price = log.product[item], log.log_price[item]
                term, x = self._term(feature, j, log.context[row])
                weighted, sums = log.weight[row, place] * x, self.sums[term, j]
                sums[0] += weighted * x
                sums[1] += weighted * x * price
                sums[2] += weighted * x * price * price
                sums[3] += weighted * log.error[row, place]
                sums[4] += weighted * log.error[row, place] * price

    def _subtract(self, feature: int, log: CalendarLog) -> None:
        for row in range(log.rows):
            for place in range(log.size[row]):
                item = log.item[row, place]
                j = log.product[item]
                term, x = self._term(feature, j, log.context[row])
                change = self.step[term, j, 0] + self.step[term, j, 1] * log.log_price[item]
                log.error[row, place] -= x * change

    def _fit_feature(self, feature: int, together: float) -> None:
        """Fit each of its terms, and then its prior variances by MacKay's update."""
        variance, evidence = self.variance[feature], self.groups[:4]
        for k in range(4):
            evidence[k, 0] = FIRST_WEIGHTS[k] * FIRST_DEVIATIONS[k] * FIRST_DEVIATIONS[k]
            evidence[k, 1] = FIRST_WEIGHTS[k]
        for term in range(self.first[feature], self.first[feature + 1]):
            self._fit_term(term, variance, together, evidence)
        for k in range(4):
            variance[k] = evidence[k, 0] / evidence[k, 1]

    def _fit_term(self, term: int, variance: Floats, together: float, evidence: Floats) -> None:
        """The posterior of a term's shared pair, and then of each product's departure from it."""
        own, pooled = (variance[OWN_LIFT], variance[OWN_ELASTICITY]), (0.0, 0.0, 0.0, 0.0, 0.0)
        for j in range(len(self.moves)):
            a, b, c, u, v = _widened(self._data(term, j), own)
            pooled = pooled[0] + a, pooled[1] + b, pooled[2] + c, pooled[3] + u, pooled[4] + v
        a, b, c, u, v = pooled
        data = a / together, b / together, c / together, u / together, v / together
        a, _, c, u, v = _widened(data, (variance[LIFT], variance[ELASTICITY]))
        shared = variance[LIFT] * u, variance[ELASTICITY] * v
        known = variance[LIFT] * a, variance[ELASTICITY] * c
        for k in range(2):
            evidence[k, 0] += shared[k] * shared[k]
            evidence[k, 1] += known[k]
        for j in range(len(self.moves)):
            a, b, c, u, v = _widened(self._data(term, j), own)
            scores = u - a * shared[0] - b * shared[1], v - b * shared[0] - c * shared[1]
            for k in range(2):
                departure, explained = own[k] * scores[k], own[k] * (c if k else a)
                evidence[2 + k, 0] += departure * departure
                evidence[2 + k, 1] += explained
                step = shared[k] + departure - self.coefficient[term, j, k]
                self.step[term, j, k] = max(min(step, MAX_STEP), -MAX_STEP)
                left = own[k] + (1 - explained) * variance[k] * (1 - known[k])
                self.doubt[term, j, k] = max((1 - explained) * left, 0.0)
            for k in range(2):
                self.coefficient[term, j, k] += self.step[term, j, k]

    def _data(self, term: int, j: int) -> tuple[float, float, float, float, float]:
        """A product's precision, and that times the pair which its data alone would give."""
        sums, pair = self.sums[term, j], self.coefficient[term, j]
        lift, elasticity = pair[0], pair[1]
        a, b, c = sums[0], sums[1], sums[2]
        return a, b, c, sums[3] + a * lift + b * elasticity, sums[4] + b * lift + c * elasticity


@jit
def _widened(
    data: tuple[float, float, float, float, float], variance: tuple[float, float]
) -> tuple[float, float, float, float, float]:
    """Data (H, z) on a pair, as data on its prior mean: (I + H D)⁻¹ times each; D is diagonal."""
    a, b, c, u, v = data
    p, q, r, s = 1 + a * variance[0], b * variance[1], b * variance[0], 1 + c * variance[1]
    scale = 1 / (p * s - q * r)
    precision = (s * a - q * b) * scale, (s * b - q * c) * scale, (p * c - r * b) * scale
    return (
        precision[0],
        precision[1],
        precision[2],
        (s * u - q * v) * scale,
        (p * v - r * u) * scale,
    )


@jit
def _design_effect(log: CalendarLog) -> float:
    """How many times the errors that a round's products share raise the variance of their sum."""
    whole, apart = 0.0, 1e-200
    for row in range(log.rows):
        total = 0.0
        for place in range(log.size[row]):
            score = log.weight[row, place] * log.error[row, place]
            total, apart = total + score, apart + score * score
        whole += total * total
    return max(whole / apart, 1.0)


def new_feature_effects(problem: Problem, offers: int) -> FeatureEffects:
    """No effects yet."""
    calendar, products = problem.require_schedule().require_calendar(), len(problem.products)
    features = calendar.features
    first = np.cumsum([0, *(len(feature.words) or 1 for feature in features)])
    variance, shape = np.square(FIRST_DEVIATIONS), (first[-1], products)
    return FeatureEffects(
        place=constant(context_places(calendar, products)),
        first=constant(first),
        is_word=constant(np.array([bool(feature.words) for feature in features])),
        is_shared=constant(np.array([not feature.products for feature in features])),
        variance=np.tile(variance, (len(features), 1)),
        coefficient=np.zeros((*shape, 2)),
        doubt=np.tile(variance[:2] + variance[2:], (*shape, 1)),
        step=np.zeros((*shape, 2)),
        sums=np.zeros((*shape, 5)),
        moves=np.zeros((products, 4)),
        groups=np.zeros((max(offers, products, 4), 2)),
    )
