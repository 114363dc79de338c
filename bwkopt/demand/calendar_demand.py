"""The demand model of rounds that have features: steady curves, times effects, times a level.

Each refit first fits the effects to what the rest leaves unexplained. It then follows the level
through the log afresh, so that a peak which a feature explains is not taken for drift. At last it
gives the steady model each round as that would have been without the two.
"""

import math

import numpy as np

from bwkopt.core.arms import ArmTable, Outcome, arm_table, new_outcome
from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.problem import Problem
from bwkopt.demand.calendar_log import CalendarLog, new_calendar_log
from bwkopt.demand.category_logit import CategoryLogit, new_category_logit
from bwkopt.demand.drift import Drift, new_drift
from bwkopt.demand.feature_effects import FeatureEffects, new_feature_effects
from bwkopt.demand.options import options_of
from bwkopt.demand.pooled_curves import curve_layout
from bwkopt.demand.products import blank_demand
from bwkopt.demand.protocol import Exploration
from bwkopt.demand.round_log import new_round_log
from bwkopt.jit import Struct

LARGEST_MOVE = 12.0
LARGEST_ERROR = 8.0
"""Limits on the logarithm of a factor, and on an entry's error as a multiple of its mean."""
DISCOUNT_STEP = 0.9
"""The steady model is discounted in steps of at least this much."""
FIRST, PRESENT, LASTING = range(3)
"""The levels that demand can be taken at."""


class CalendarDemand(Struct):
    """A `DemandEstimator` for the round whose features are in `context`."""

    steady: CategoryLogit
    effects: FeatureEffects
    drift: Drift
    log: CalendarLog
    arms: ArmTable
    outcome: Outcome
    """Working memory, for a row of the log."""
    context: Floats
    outcome_context: Floats
    item: Ints
    sharpness: Floats
    usual: Floats
    """By option: one of its items; how abruptly its sales meet their cap; and its mean sales in the
    latest draw or forecast."""
    rivals: Floats
    """By place of an outcome: the factor that its rivals put on its demand."""
    is_listed: bool
    has_rivals: bool = False
    """Whether any option takes sales from others in the latest draw."""
    surprise: float = 0.0
    """How much the rounds since the last refit could move an effect, as a share of its doubt."""

    def update(self, outcome: Outcome) -> None:
        self.log.add(outcome, self.outcome_context)
        if not outcome.is_past and self.steady.curves.variance[0] > 0:
            self._follow_level(outcome, self.outcome_context)
            surprise = 0.0
            for place in outcome.places():
                item = outcome.item(place)
                weight = self._moments(self.steady.log.of_item[item], 0.0)[2]
                surprise += weight * self.effects.moves[self.log.product[item], 2]
            self.surprise += surprise / len(outcome.places())

    def refit(self) -> None:
        if self.log.rows and self.steady.curves.variance[0] > 0:
            self._find_errors()
            self.effects.fit(self.log)
            self._teach_steady()
        self.steady.refit()
        self._find_sharpness()
        self.surprise = 0.0

    def sample(self, means: Floats, exploration: Exploration, rng: np.random.Generator) -> None:
        """A listed item gets its sales in its arm, and an option those beside the usual rivals."""
        steady, moves = self.steady, self.effects.moves
        self.has_rivals = steady.draw(exploration, rng)
        self.effects.evaluate(self.context)
        for j in range(len(moves)):
            for k in range(2):
                deviation = exploration.posterior_scale * math.sqrt(moves[j, 2 + k])
                moves[j, k] += deviation * rng.standard_normal()
        for o in range(len(self.usual)):
            rise, move = steady.rise[steady.facts.offer[o]], self._move(o, PRESENT)
            sales, response, _ = self._moments(o, math.log(rise) + move)
            self.usual[o] = sales
            if self.has_rivals:
                factor = math.exp(move)
                steady.write_drawn(o, rise, factor)
                steady.drawn.match(o, steady.attraction[o] * rise * factor, sales, response)
        if self.has_rivals and self.is_listed:
            steady.drawn.write_listed(self.arms, steady.log.of_item, means)
        self._write_items(means, self.has_rivals and self.is_listed)

    def write_forecast(self, context: Floats, is_now: bool, means: Floats) -> None:
        """Write each item's likeliest mean sales in a context, beside its usual rivals."""
        self.effects.evaluate(context)
        for o in range(len(self.usual)):
            self.usual[o] = self._moments(o, self._move(o, PRESENT if is_now else LASTING))[0]
        self._write_items(means, False)

    def discount(self, keep: float) -> None:
        self.log.discounted -= math.log(keep)

    def _write_items(self, means: Floats, is_written: bool) -> None:
        arms = self.arms
        for item in range(len(means)):
            mean = means[item] if is_written else self.usual[self.steady.log.of_item[item]]
            is_known = arms.low[item] == arms.high[item]
            means[item] = arms.low[item] if is_known else min(mean, arms.units[item])

    def _move(self, option: int, level: int) -> float:
        """The logarithm of the factor on an option's demand, in the latest context."""
        item, moves = self.item[option], self.effects.moves
        j = self.log.product[item]
        move = moves[j, 0] + moves[j, 1] * self.log.log_price[item]
        if level != FIRST and self.drift.has_moved:
            move += math.log(
                self.drift.level(j) if level == PRESENT else self.drift.lasting.level[j]
            )
        return max(min(move, LARGEST_MOVE), -LARGEST_MOVE)

    def _moments(self, o: int, move: float) -> tuple[float, float, float]:
        """Where demand is moved: mean sales, their elasticity to demand, and a round's precision.

        The sales follow a smooth minimum of demand and the cap, which has the steady model's own
        height and slope in the option's usual round.
        """
        curves, j = self.steady.curves, self.steady.facts.product[o]
        factor, response = math.exp(move) / curves.factor[o], curves.response[o]
        sales = curves.sales[o] * factor
        if response < 1:
            full = (1 - response) * math.exp(self.sharpness[o] * math.log(factor))
            sales *= math.exp(-math.log(response + full) / self.sharpness[o])
            response = max(response / (response + full), 1e-9)
        demand = self.steady.attraction[o] * curves.factor[o] * factor / curves.layout.scale[j]
        precision = sales * response / (1 + curves.dispersion[j] * demand)
        return sales * curves.layout.scale[j] + 1e-200, response, precision + 1e-200

    def _find_sharpness(self) -> None:
        curves = self.steady.curves
        for o in range(len(self.sharpness)):
            full = min(curves.sales[o] / curves.layout.cap[o], 1 - 1e-9) + 1e-300
            sharpness = math.log(1 - min(curves.response[o], 1 - 1e-12)) / math.log(full)
            self.sharpness[o] = min(max(sharpness, 1.0), 8.0)

    def _load(self, row: int) -> None:
        self.log.load(row, self.outcome)
        self._evaluate(self.outcome, self.log.context[row])

    def _evaluate(self, outcome: Outcome, context: Floats) -> None:
        self.effects.evaluate(context)
        self.steady.write_rival_factors(outcome, self.rivals)

    def _find_errors(self) -> None:
        """Linearise each entry of the log. Sales that a stock-out cut short count only if high."""
        log, of_item = self.log, self.steady.log.of_item
        for row in range(log.rows):
            self._load(row)
            kept = log.kept(row)
            for place in range(log.size[row]):
                o = of_item[log.item[row, place]]
                move = self._move(o, FIRST) + math.log(self.rivals[place])
                sales, response, precision = self._moments(o, move)
                error = (log.sales[row, place] - sales) / (sales * response)
                log.error[row, place] = min(error, LARGEST_ERROR + 4 / precision)
                is_counted = error > 0 or not log.is_stocked_out[row, place]
                is_counted &= self.drift.is_followed[log.item[row, place]]
                log.weight[row, place] = kept * precision if is_counted else 0.0

    def _follow_level(self, outcome: Outcome, context: Floats) -> float:
        """Give an outcome to the drift, with what its features and its rivals explain."""
        self._evaluate(outcome, context)
        for place in outcome.places():
            o = self.steady.log.of_item[outcome.item(place)]
            move = self._move(o, FIRST) + math.log(self.rivals[place])
            self.drift.factors[place] = self._moments(o, move)[0] / self._moments(o, 0.0)[0]
        keep = self.drift.update(outcome)
        if keep < 1:
            self.drift.discount(keep)
            self.surprise = np.inf
        return keep

    def _teach_steady(self) -> None:
        """Give the steady model the log again, each round moved to no features and no drift."""
        log, steady, outcome = self.log, self.steady, self.outcome
        steady.clear()
        self.drift.reset()
        keep, age = 1.0, log.age[log.oldest]
        for step in range(log.rows):
            row = (log.oldest + step) % log.rows
            keep, age = keep * math.exp(age - log.age[row]), log.age[row]
            log.load(row, outcome)
            keep *= self._follow_level(outcome, log.context[row])
            if keep < DISCOUNT_STEP:
                steady.log.discount(keep)
                steady.discount(keep)
                keep = 1.0
            for place in outcome.places():
                if self.drift.is_followed[outcome.item(place)]:
                    self._make_steady(place)
            steady.log.add(outcome)
            steady.update(outcome)

    def _make_steady(self, place: int) -> None:
        """Replace an entry by its error about the steady mean, weighed as so many steady rounds."""
        outcome, curves = self.outcome, self.steady.curves
        o, rivals = self.steady.log.of_item[outcome.item(place)], self.rivals[place]
        sales, response, precision = self._moments(o, self._move(o, PRESENT) + math.log(rivals))
        _, usual_response, usual_precision = self._moments(o, math.log(rivals))
        mean = curves.layout.scale[self.steady.facts.product[o]] * curves.mean_sales(o, rivals)
        error = (outcome.sales[place] - sales) / (sales * response)
        is_counted = error > 0 or not outcome.is_stocked_out(place)
        outcome.exposure[place] = rounds = precision / usual_precision
        outcome.sales[place] = rounds * mean * (1 + usual_response * error)
        outcome.limit[place] = np.inf if is_counted else -np.inf


def new_calendar_demand(
    problem: Problem, context: Floats, outcome_context: Floats
) -> CalendarDemand:
    """The model at its prior. It reads the contexts of rounds and of outcomes from these arrays."""
    options = options_of(problem)
    layout, drawn = curve_layout(problem, options), blank_demand(options, True, 0)
    steady = new_category_logit(problem, options, layout, new_round_log(problem, options), drawn)
    outcome = new_outcome(problem)
    return CalendarDemand(
        steady=steady,
        effects=new_feature_effects(problem, len(layout.base)),
        drift=new_drift(problem),
        log=new_calendar_log(problem, options),
        arms=arm_table(problem),
        outcome=outcome,
        context=context,
        outcome_context=outcome_context,
        item=constant(options.item),
        sharpness=np.ones(len(options.item)),
        usual=np.zeros(len(options.item)),
        rivals=np.ones(len(outcome.sales)),
        is_listed=not problem.description,
    )
