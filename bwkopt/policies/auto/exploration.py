"""How much each round of `auto` explores, by what is left to gain and by what a trial costs.

The constants were fitted to the tuning problems of `benchmarks.pricing_suite`. Below, L is the
share of the run that is left, and s is time's share of the LP's value.
"""

import math

from bwkopt.core.arrays import Floats
from bwkopt.core.problem import Problem
from bwkopt.demand.protocol import Exploration
from bwkopt.jit import Struct, jit
from bwkopt.runtime.state import RoundState

SCALE, SCALE_DECAY = 0.3, 0.35
"""A draw's spread is SCALE × L^SCALE_DECAY of the posterior's."""
WIDE_SHARE, WIDE_SCALE = 0.03, 1.1
"""Narrow draws alone would give up on an unlucky arm for good, so WIDE_SHARE × L are wide."""
OPTIMISM, OPTIMISM_COST_EXPONENT = 0.65, 0.1
"""The optimism is OPTIMISM × s^−OPTIMISM_COST_EXPONENT."""
EARLY_FACTOR, EARLY_PULLS, OUTLIER_COST_EXPONENT, OUTLIER_DECAY = 28.0, 2.0, 1.2, 2.8
"""Outliers are sought most in the first pulls of each price, and where s is small."""
MIN_SHARE_LEFT = 0.02
MIN_TIME_SHARE = 0.05
SMOOTHING = 0.05
POOLED_SCALE, POOLED_OPTIMISM, SUBSTITUTION_SCALE, LEAST_SCALE = 0.25, 0.62, 1.1, 0.3
"""For arms of several products: the spread and the optimism of the curves' draws, and the spread of
that of substitution, all times √L. They and the models' constants were chosen on the made-up shops
of `benchmarks.described_suite` and `benchmarks.choice_suite`."""
TRIAL_SHARE = 0.03
"""That optimism is also times √ln(1 + this share × the horizon)."""
FIRST_ROUNDS, FIRST_SHARE, FIRST_SCALE = 24, 0.04, 0.1
"""So many first rounds, or this share of the horizon, keep to the likeliest substitution. A shop
then does not open with products left off on a guess."""
REVIEW_SCALE = 0.33
LIMITED_OPTIMISM, MARKDOWN_ODDS = 0.11, 0.15
"""Where prices change at reviews, which explore in their own way, a draw keeps this spread. Where
changes are limited it has this share of its optimism, and no outliers. Where prices only fall it
has no optimism, and this factor on the odds of outliers."""


def new_exploration(problem: Problem) -> Exploration:
    """`auto`'s exploration, as it suits the rules that most of the products have."""
    exploration, rules = Exploration(has_horizon=problem.horizon is not None), problem.rules
    if rules and rules.is_limited.mean() >= 0.5:
        falls = rules.markdown_only.mean() >= 0.5
        exploration.is_reviewed = True
        exploration.optimism_factor = 0.0 if falls else LIMITED_OPTIMISM
        exploration.outlier_odds_factor = MARKDOWN_ODDS if falls else 0.0
    return exploration


@jit
def explore_pooled(exploration: Exploration, left: float, horizon: float, seen: float) -> None:
    """Set the exploration of a model that pools several products, and has `seen` rounds."""
    root = math.sqrt(left)
    exploration.posterior_scale = REVIEW_SCALE if exploration.is_reviewed else POOLED_SCALE * root
    exploration.optimism = POOLED_OPTIMISM * root * math.sqrt(math.log1p(TRIAL_SHARE * horizon))
    exploration.optimism *= exploration.optimism_factor
    exploration.substitution_scale = max(SUBSTITUTION_SCALE * root, LEAST_SCALE)
    if seen < min(FIRST_ROUNDS, FIRST_SHARE * horizon):
        exploration.substitution_scale = FIRST_SCALE


class ExplorationSchedule(Struct):
    """Sets the `Exploration` of each draw."""

    exploration: Exploration
    budgets: Floats
    budget_scale: float
    offers_a_product: float
    is_pooled: bool
    time_share: float = 0.5
    """s, smoothed over the rounds."""

    def advance(self, state: RoundState, observations: float) -> Exploration:
        """Set and return the exploration for this round's draw."""
        result, left = self.exploration, self._share_left(state)
        is_wide = state.rng.random() < WIDE_SHARE * left
        result.posterior_scale = WIDE_SCALE if is_wide else SCALE * left**SCALE_DECAY
        if state.horizon:
            result.rounds_left = state.rounds_left()
        else:  # At the pace so far, counting one more round that uses all that a round can.
            result.rounds_left = state.t * left / (1 - left + 1 / self.budget_scale)
        if self.is_pooled:
            explore_pooled(result, left, state.t + result.rounds_left, observations)
            result.posterior_scale = WIDE_SCALE if is_wide else result.posterior_scale
            return result
        self.time_share += SMOOTHING * (self._time_share(state) - self.time_share)
        cost = self.time_share + MIN_TIME_SHARE
        result.optimism = OPTIMISM * cost**-OPTIMISM_COST_EXPONENT * result.optimism_factor
        if result.is_reviewed:
            result.posterior_scale = REVIEW_SCALE
            return result
        early = EARLY_FACTOR * math.exp(-observations / (EARLY_PULLS * self.offers_a_product))
        result.outlier_odds_factor = (
            (1 + early) * cost**-OUTLIER_COST_EXPONENT * left**OUTLIER_DECAY
        )
        return result

    def _share_left(self, state: RoundState) -> float:
        """L: the share left of the horizon or, without one, of the budget that is least used."""
        if state.horizon:
            return max(state.rounds_left() / state.horizon, MIN_SHARE_LEFT)
        left = MIN_SHARE_LEFT
        for i in range(len(self.budgets)):
            left = max(left, state.remaining[i] / self.budgets[i] if self.budgets[i] > 0 else 0.0)
        return min(left, 1.0)

    def _time_share(self, state: RoundState) -> float:
        """Time's share of the last LP's value, which is what a round that sells nothing costs."""
        layout, value = state.lp.layout, 0.0
        if layout.segments:
            return 1.0
        for i in range(layout.resources):
            value += state.solution.dual(i) * max(state.lp.budget[i], 0.0)
        return state.solution.dual(layout.time_row) / value if state.horizon and value > 0 else 0.0
