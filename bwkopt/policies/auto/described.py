"""`auto` on described arms."""

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats
from bwkopt.core.problem import Problem
from bwkopt.demand.category_logit import MANY_PRODUCTS
from bwkopt.demand.drift import Drift, new_drift
from bwkopt.demand.model import RefitSchedule
from bwkopt.demand.products import ProductDemand, has_types, product_demand
from bwkopt.demand.protocol import Exploration
from bwkopt.demand.structured import assumption
from bwkopt.jit import Struct
from bwkopt.policies.auto.exploration import explore_pooled, new_exploration
from bwkopt.policies.linearised import MOST_SOLVES, LinearisedLps, new_linearised_lps
from bwkopt.runtime.described_state import DescribedState
from bwkopt.runtime.protocol import PolicyOptions, PreparedPolicy

REFIT_GROWTH, LARGE_REFIT_GROWTH = 0.06, 0.13
"""The growth of the data between refits; the second is for `MANY_PRODUCTS`."""


class DescribedAuto(Struct):
    """Draws demand, and solves the option LP on what remains: once, unless the draw substitutes."""

    demand: RefitSchedule
    model: ProductDemand
    drift: Drift
    lps: LinearisedLps
    exploration: Exploration
    means: Floats

    def build_lp(self, state: DescribedState) -> int:
        if self.lps.solves:
            return self.lps.go_on(state, MOST_SOLVES)
        left = state.rounds_left() / state.horizon
        explore_pooled(self.exploration, left, state.horizon, self.demand.observations)
        self.demand.refit_if_due()
        self.model.sample(self.means, self.exploration, state.rng)
        self._move_to_levels()
        status = self.lps.write_first(state, self.means, self.model.has_rivals)
        state.pace_on_remaining()
        return status

    def select_arm(self, state: DescribedState) -> int:
        return state.sample_solution()

    def update(self, state: DescribedState, outcome: Outcome) -> None:
        self.model.write_rival_factors(outcome, self.means, self.drift.factors)
        keep = self.drift.update(outcome)
        self.demand.update(outcome)
        if keep < 1:
            self.discount(keep)
            self.demand.is_due = True

    def discount(self, keep: float) -> None:
        self.demand.discount(keep)
        self.drift.discount(keep)

    def _move_to_levels(self) -> None:
        for o in range(len(self.means) if self.drift.has_moved else 0):
            rise = self.drift.moved(o, self.means[o]) / (self.means[o] + 1e-300)
            self.means[o] *= rise
            if self.model.has_rivals:
                self.model.drawn.gain[o] *= rise


def prepare_auto(problem: Problem, _: PolicyOptions) -> PreparedPolicy:
    """Narrowed and optimistic draws from a model that is pooled across the products."""
    new_model = product_demand(problem)
    growth = REFIT_GROWTH if len(problem.products) < MANY_PRODUCTS else LARGE_REFIT_GROWTH

    def start(state: DescribedState) -> DescribedAuto:
        model, means = new_model(), problem.item_low.copy()
        lps = new_linearised_lps(problem, model.drawn)
        drift = new_drift(problem, not has_types(problem))
        return DescribedAuto(
            RefitSchedule(model, growth), model, drift, lps, new_exploration(problem), means
        )

    return PreparedPolicy(start, {"structure": problem.structure}, (assumption(problem),))
