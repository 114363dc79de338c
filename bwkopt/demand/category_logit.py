"""A demand model for a store's totals: pooled curves, substitution in each category, and a shock.

An offer's curve gives its attraction a. With A the attractions on offer in its category, over their
usual sum, a round's mean demand is a / (1 − θ + θ A), times a shock that all its products share.

θ is fitted from the rounds in which one and the same offer met different rivals, so a curve that
fits badly is not taken for substitution. The fit is one step of generalised least squares at each
refit. The curves are then told how far each option's rounds were from the usual.
"""

import math

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, Ints, constant
from bwkopt.core.choice import OptionDemand
from bwkopt.core.problem import Problem
from bwkopt.demand.options import Options
from bwkopt.demand.pooled_curves import CurveLayout, PooledCurves, new_pooled_curves
from bwkopt.demand.protocol import Exploration
from bwkopt.demand.round_log import RoundLog
from bwkopt.demand.substitution_prior import SubstitutionPosterior, new_substitution_posterior
from bwkopt.jit import Struct

FIRST_SHOCK, SHOCK_WEIGHT = 0.04, 4.0
"""The shock's variance before any data, and the rounds that this counts as."""
NOISE_WEIGHT = 20.0
"""The observations for which the curves' variances are believed."""
LARGEST_SHOCK = 4.0
PROJECTIONS = 3
MANY_PRODUCTS, RATE_SPACING = 50, 3
"""From so many products, θ is fitted at only one refit in so many, since that takes most time."""
LEAST_OUTSIDE, SURE_WEIGHT = 0.03, 10.0
"""The least share of a market that does not buy, in the rounds of an offer with this precision."""


class OptionFacts(Struct):
    """What the model knows of each option."""

    offer: Ints
    product: Ints
    category: Ints
    has_rivals: Flags
    """Whether its sales are unknown, and other products of its category can be on offer with it."""


class CategoryLogit(Struct):
    """The posterior of the curves and of each category's θ."""

    curves: PooledCurves
    posterior: SubstitutionPosterior
    log: RoundLog
    facts: OptionFacts
    drawn: OptionDemand
    """It writes the first entry of each option."""
    rise: Floats
    """By offer: its attraction in the latest draw, over that at the mode."""
    attraction: Floats
    counted: Floats
    summed: Floats
    """By option: its attraction at the mode; its rounds in the log; and their summed factors."""
    usual: Floats
    """By product: its mean attraction while it is on offer."""
    reference: Floats
    """By category: the mean sum of the attractions on offer."""
    within: Floats
    """By offer: the sums over its rounds of the weights, and of the weighted errors, regressors
    and A."""
    effects: Floats
    """By offer: its effects on the errors and on the regressors."""
    weights: Floats
    """By place of a row: working memory."""
    cells: Floats
    """By category, for one round: A; the weights; and the weighted errors and regressors."""
    rounds: float = 0.0
    shock_variance: float = FIRST_SHOCK
    noise: float = 1.0
    """The share of the options' variance that is their own."""
    refits: int = 0

    def update(self, outcome: Outcome) -> None:
        exposure = 0.0
        for place in outcome.places():
            self.curves.stats.add_sales(self.log.of_item[outcome.item(place)], outcome, place)
            exposure += outcome.exposure[place]
        self.rounds += exposure / (len(self.usual) if outcome.is_past else len(outcome.places()))

    def refit(self) -> None:
        has_data = self.log.rows > 1 and self.curves.variance[0] > 0
        fits_rates = len(self.usual) < MANY_PRODUCTS or self.refits % RATE_SPACING == 0
        self.refits += 1
        if has_data:
            self._find_usual_attractions()
        if has_data and fits_rates:
            for offer in range(len(self.effects)):
                self.effects[offer, 0] = 0.0  # The curves have since taken up the errors.
            for _ in range(PROJECTIONS):
                self._fit_offer_effects()
            self._regress()
            self._limit_rates()
        if fits_rates:
            self.posterior.refit()
        if has_data:
            self._find_factors()
        self.curves.refit()
        self._find_usual_attractions()

    def sample(self, means: Floats, exploration: Exploration, rng: np.random.Generator) -> bool:
        """Draw each option's mean sales beside the usual rivals. If True, `drawn` holds more."""
        curves, facts, has_rivals = self.curves, self.facts, self.draw(exploration, rng)
        for o in range(len(means)):
            rise, scale = self.rise[facts.offer[o]], curves.layout.scale[facts.product[o]]
            means[o] = scale * curves.mean_sales(o, rise)
            if has_rivals:
                self.write_drawn(o, rise, 1.0)
                is_known = curves.stats.low[o] == curves.stats.high[o]
                sales = curves.stats.low[o] if is_known else curves.sales[o] * scale
                response = 0.0 if is_known else curves.response[o]
                self.drawn.match(o, self.attraction[o] * curves.factor[o], sales, response)
        return has_rivals

    def draw(self, exploration: Exploration, rng: np.random.Generator) -> bool:
        """Draw `rise` and each θ. True if some product takes sales from others."""
        layout = self.curves.layout
        self.curves.draw(exploration, rng)
        has_rivals = self.posterior.draw(exploration.substitution_scale, rng)
        for offer in range(len(self.rise)):
            self.rise[offer] = self._drawn_rise(layout.option[layout.first_option[offer]])
        return has_rivals

    def write_drawn(self, o: int, rise: float, factor: float) -> None:
        """Write an option's weight, and its potential times `factor`, into `drawn`."""
        choice, c = self.drawn.choice, self.facts.category[o]
        rate, e = (
            self.posterior.drawn[c] if self.facts.has_rivals[o] else 0.0,
            choice.potential.start[o],
        )
        potential = self.attraction[o] * rise / (1 - rate)
        choice.potential.value[e] = potential * factor
        choice.weight[e] = potential * rate / self.reference[c]

    def write_rival_factors(self, outcome: Outcome, factors: Floats) -> None:
        """Write what each item's rivals in an outcome multiply its demand by, at the mode."""
        self._clear_cells(outcome.is_past)
        for place in outcome.places():
            self._add_rival(self.log.of_item[outcome.item(place)], outcome.is_past)
        for place in outcome.places():
            factors[place] = self._rival_factor(self.log.of_item[outcome.item(place)])[0]

    def discount(self, keep: float) -> None:
        self.curves.stats.discount(keep)
        self.rounds *= keep

    def clear(self) -> None:
        """Empty the log and the statistics, and keep the fit."""
        stats = self.curves.stats
        for o in range(len(stats.count)):
            stats.count[o] = stats.total[o] = stats.squares[o] = 0.0
        self.rounds, self.log.rows, self.log.next_row = 0.0, 0, 0

    def _drawn_rise(self, option: int) -> float:
        """The drawn attraction over the mode's.

        The curves' doubt is about demand, which follows a large product's attraction only in part.
        And another θ than the mean must explain the same sales.
        """
        c, shift = self.facts.category[option], self.curves.shift[self.facts.offer[option]]
        if not self.facts.has_rivals[option]:
            return math.exp(shift)
        mean, drawn = self.posterior.mean[c], self.posterior.drawn[c]
        share = self.usual[self.facts.product[option]] / self.reference[c]
        rise = math.exp(shift / max(1 - drawn * share, 0.3))
        if abs(drawn - mean) < 1e-4:
            return rise
        seen = self._usual_crowding(option)
        before = 1 - mean + mean * seen
        return rise * (1 - drawn) / max(1 - drawn * seen / before, LEAST_OUTSIDE) / before

    def _usual_crowding(self, option: int) -> float:
        """The mean A of an offer's rounds. With few, it is near that of the usual rivals."""
        offer, usual = self.facts.offer[option], self.usual[self.facts.product[option]]
        own = (self.attraction[option] - usual) / self.reference[self.facts.category[option]]
        return (self.within[offer, 3] + max(own, -0.9) + 1) / (self.within[offer, 0] + 1)

    def _limit_rates(self) -> None:
        """The market is the usual demand over θ, and holds the demand of each offer's rounds."""
        most, mean = self.posterior.most, self.posterior.mean
        for c in range(len(most)):
            most[c] = 1.0
        for o in range(len(self.attraction)):
            if self.facts.has_rivals[o] and self.within[self.facts.offer[o], 0] > SURE_WEIGHT:
                c, seen = self.facts.category[o], self._usual_crowding(o)
                most[c] = min(most[c], (1 - LEAST_OUTSIDE) * (1 - mean[c] + mean[c] * seen) / seen)

    def _find_usual_attractions(self) -> None:
        """Set `attraction`, `usual` and `reference`. Every option counts as a trace of a round."""
        curves, layout, stats, facts = (
            self.curves,
            self.curves.layout,
            self.curves.stats,
            self.facts,
        )
        for c in range(len(self.reference)):
            self.reference[c] = 1e-200
        for j in range(len(self.usual)):
            total, count = 0.0, 0.0
            for offer in layout.offers(j):
                attraction = math.exp(curves.mode[offer]) * layout.scale[j]
                for place in layout.places(offer):
                    o = layout.option[place]
                    self.attraction[o] = attraction
                    total, count = (
                        total + attraction * (stats.count[o] + 1e-3),
                        count + stats.count[o] + 1e-3,
                    )
            self.usual[j] = total / count
            if facts.has_rivals[o]:
                self.reference[facts.category[o]] += self.usual[j] * (count + 1)
        for c in range(len(self.reference)):
            self.reference[c] /= self.rounds + 1

    def _begin_row(self, row: int) -> None:
        """Set each category's A for a row of the log, and clear its sums."""
        self._clear_cells(self.log.is_past[row])
        for place in range(self.log.size[row]):
            self._add_rival(self.log.option[row, place], self.log.is_past[row])

    def _clear_cells(self, is_past: bool) -> None:
        """The products that a round of a history lacks are taken to be as usual."""
        for c in range(len(self.cells)):
            self.cells[c, 0] = 1.0 if is_past else 0.0
            self.cells[c, 1] = self.cells[c, 2] = self.cells[c, 3] = 0.0

    def _add_rival(self, o: int, is_past: bool) -> None:
        facts = self.facts
        if facts.has_rivals[o]:
            own = self.attraction[o] - (self.usual[facts.product[o]] if is_past else 0.0)
            self.cells[facts.category[o], 0] += own / self.reference[facts.category[o]]

    def _rival_factor(self, o: int) -> tuple[float, float]:
        """The factor on an option's demand, and the derivative of its logarithm in θ."""
        if not self.facts.has_rivals[o]:
            return 1.0, 0.0
        excess = max(self.cells[self.facts.category[o], 0], 1e-3) - 1
        factor = 1 / (1 + self.posterior.mean[self.facts.category[o]] * excess)
        return factor, -excess * factor

    def _observe(self, row: int, place: int) -> tuple[float, float, float, float]:
        """A place's weight, its error in the logarithm of demand, its regressor, and its factor."""
        curves, o = self.curves, self.log.option[row, place]
        count, (factor, regressor) = self.log.count[row, place], self._rival_factor(o)
        if count < 1e-9 or curves.stats.low[o] == curves.stats.high[o]:
            return 0.0, 0.0, regressor, factor
        response, ratio = max(curves.response[o], 1e-9), factor / curves.factor[o]
        kept = 1 / (response + (1 - response) * ratio)
        expected = max(curves.sales[o] * ratio * kept, 1e-100)
        slope = expected * response * kept
        sales = self.log.total[row, place] / (count * curves.layout.scale[self.facts.product[o]])
        usual_slope = curves.sales[o] * response
        return (
            count * usual_slope * usual_slope / curves.variance[o],
            (sales - expected) / slope,
            regressor,
            factor,
        )

    def _fit_offer_effects(self) -> None:
        """One step of alternating projections for the offers' effects, net of the shocks."""
        log, within, effects, offer_of = self.log, self.within, self.effects, self.facts.offer
        for offer in range(len(within)):
            within[offer, 0] = within[offer, 1] = within[offer, 2] = within[offer, 3] = 0.0
        for row in range(log.rows):
            self._begin_row(row)
            whole, errors, regressors = (
                self.noise * log.rounds[row] / self.shock_variance + 1e-200,
                0.0,
                0.0,
            )
            for place in range(log.size[row]):
                o = log.option[row, place]
                weight, error, regressor, _ = self._observe(row, place)
                offer, self.weights[place] = offer_of[o], weight
                within[offer, 0] += weight
                within[offer, 1] += weight * error
                within[offer, 2] += weight * regressor
                within[offer, 3] += weight * self.cells[self.facts.category[o], 0]
                whole, errors = whole + weight, errors + weight * (error - effects[offer, 0])
                regressors += weight * (regressor - effects[offer, 1])
            for place in range(log.size[row]):
                offer, share = offer_of[log.option[row, place]], self.weights[place] / whole
                within[offer, 1] -= share * errors
                within[offer, 2] -= share * regressors
        for offer in range(len(within)):
            effects[offer, 0] = within[offer, 1] / (within[offer, 0] + 1e-200)
            effects[offer, 1] = within[offer, 2] / (within[offer, 0] + 1e-200)

    def _regress(self) -> None:
        """Regress the errors on the regressors within offers, and fit the variances."""
        log, cells, within, posterior = self.log, self.cells, self.within, self.posterior
        for c in range(len(cells)):
            posterior.observed[c] = posterior.precision[c] = 0.0
        joint, scatter, freedom = 0.0, NOISE_WEIGHT, NOISE_WEIGHT
        shocks, rounds = SHOCK_WEIGHT * FIRST_SHOCK, SHOCK_WEIGHT
        for row in range(log.rows):
            self._begin_row(row)
            whole, errors, regressors, squares, free, places = 1e-200, 0.0, 0.0, 0.0, 0.0, 0.0
            for place in range(log.size[row]):
                weight, error, regressor, _ = self._observe(row, place)
                if weight > 0:
                    o = log.option[row, place]
                    offer, c = self.facts.offer[o], self.facts.category[o]
                    error -= self.effects[offer, 0]
                    regressor -= self.effects[offer, 1]
                    left = 1 - weight / within[offer, 0]
                    cells[c, 1] += weight
                    cells[c, 2] += weight * error
                    cells[c, 3] += weight * regressor
                    whole, errors = whole + weight, errors + weight * error
                    regressors, squares = (
                        regressors + weight * regressor,
                        squares + weight * error * error,
                    )
                    free, places = free + weight * left, places + left
            shared = self.shock_variance / max(log.rounds[row], 1e-9)
            pooling = 1 / (whole + self.noise / shared)
            for c in range(len(cells)):
                if cells[c, 1] > 0:
                    square = cells[c, 3] * cells[c, 3] / cells[c, 1]
                    posterior.observed[c] += cells[c, 3] * (
                        cells[c, 2] / cells[c, 1] - pooling * errors
                    )
                    posterior.precision[c] += square * (1 - pooling * cells[c, 1])
                    joint += square
            joint -= pooling * regressors * regressors
            left, trust = free / whole, pooling * whole * pooling * whole
            scatter, freedom = (
                scatter + squares - errors * errors / whole,
                freedom + max(places - left, 0.0),
            )
            shocks += (
                trust * log.rounds[row] * (errors * errors / whole - self.noise * left) / whole
            )
            rounds += trust * left
        self._observe_rates(joint)
        self.noise, self.shock_variance = max(scatter / freedom, 0.02), max(shocks / rounds, 1e-4)

    def _observe_rates(self, joint: float) -> None:
        """Turn scores into observations. Categories that move together share their evidence."""
        posterior, apart = self.posterior, 1e-200
        for c in range(len(self.cells)):
            apart += posterior.precision[c]
        for c in range(len(self.cells)):
            step = posterior.observed[c] / (posterior.precision[c] + 1e-12)
            posterior.observed[c] = posterior.mean[c] + step
            posterior.precision[c] *= max(min(joint / apart, 1.0), 0.0) / self.noise

    def _find_factors(self) -> None:
        """Set each option's factor to the mean over its rounds of the rivals' and the shock's."""
        log, curves, shocks, rounds = self.log, self.curves, 0.0, 1e-200
        for o in range(len(self.counted)):
            self.counted[o] = self.summed[o] = 0.0
        for row in range(log.rows):
            self._begin_row(row)
            whole, errors = self.noise * log.rounds[row] / self.shock_variance + 1e-200, 0.0
            for place in range(log.size[row]):
                weight, error, _, self.weights[place] = self._observe(row, place)
                whole, errors = whole + weight, errors + weight * error
            shock = max(min(1 + errors / whole, LARGEST_SHOCK), 1 / LARGEST_SHOCK)
            shocks, rounds = shocks + shock * log.rounds[row], rounds + log.rounds[row]
            for place in range(log.size[row]):
                o = log.option[row, place]
                self.counted[o] += log.count[row, place]
                self.summed[o] += log.count[row, place] * shock * self.weights[place]
        for o in range(len(self.counted)):
            if self.counted[o] > 1e-9:
                curves.factor[o] = self.summed[o] / self.counted[o] * rounds / shocks


def option_facts(problem: Problem, options: Options) -> OptionFacts:
    """What a problem says of each option."""
    is_unknown, category = (
        (problem.item_low < problem.item_high)[options.item],
        options.category[options.product],
    )
    members = np.bincount(options.category, np.maximum.reduceat(is_unknown, options.first[:-1]))
    has_rivals = is_unknown & (members[category] > 1) & (problem.structure == "falling")
    return OptionFacts(*map(constant, (options.offer, options.product, category, has_rivals)))


def new_category_logit(
    problem: Problem, options: Options, layout: CurveLayout, log: RoundLog, drawn: OptionDemand
) -> CategoryLogit:
    """The model at its prior."""
    categories = options.category.max() + 1
    attraction, counted, summed = np.zeros((3, len(options.item)))
    return CategoryLogit(
        curves=new_pooled_curves(problem, options, layout),
        posterior=new_substitution_posterior(categories),
        log=log,
        facts=option_facts(problem, options),
        drawn=drawn,
        rise=np.ones(len(layout.base)),
        attraction=attraction,
        counted=counted,
        summed=summed,
        usual=np.zeros(len(options.category)),
        reference=np.ones(categories),
        within=np.zeros((len(layout.base), 4)),
        effects=np.zeros((len(layout.base), 2)),
        weights=np.zeros(log.option.shape[1]),
        cells=np.zeros((categories, 4)),
    )
