"""Policies for rounds that differ: `auto`, `ts-contextual` and `resolve-lp`.

Each round, a demand model gives the mean sales in that round's context, the allotment gives the
round's budgets, and LP (3) or the option LP is solved on the two.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats
from bwkopt.core.choice import OptionDemand
from bwkopt.core.problem import Problem
from bwkopt.demand.calendar_demand import CalendarDemand, new_calendar_demand
from bwkopt.demand.model import RefitSchedule
from bwkopt.demand.protocol import Exploration
from bwkopt.demand.structured import assumption
from bwkopt.jit import Struct
from bwkopt.policies.auto.exploration import WIDE_SCALE, WIDE_SHARE, explore_pooled, new_exploration
from bwkopt.policies.linearised import MOST_SOLVES, LinearisedLps, new_linearised_lps
from bwkopt.runtime.allotment import NOW, Allotment, new_allotment
from bwkopt.runtime.described_state import DescribedState
from bwkopt.runtime.protocol import (
    SOLVE,
    PolicyDefinition,
    PolicyOptions,
    PreparedPolicy,
    UnsuitedError,
)
from bwkopt.runtime.sampling import sample_mix
from bwkopt.runtime.state import RoundState
from bwkopt.runtime.timing import Timing

REFIT_GROWTH = 0.05
SURPRISE, SURPRISE_GROWTH = 0.5, 0.004
"""The model is refitted early after so much surprise, once its data have grown by this share."""


class LearntDemand(Struct):
    """A `Forecaster` that learns, and draws each round's mean sales from its posterior."""

    refits: RefitSchedule
    model: CalendarDemand
    timing: Timing
    exploration: Exploration
    horizon: int
    is_plain: bool
    """Whether it draws as Thompson sampling does, and not as `auto` does."""

    def draw(self, t: int, means: Floats, rng: np.random.Generator) -> bool:
        """Write the round's mean sales. True if the options take sales from one another."""
        refits = self.refits
        if self.model.surprise > SURPRISE:
            refits.refit_after(SURPRISE_GROWTH)
        refits.refit_if_due()
        if not self.is_plain:
            left = max(self.horizon - t + 1, 1) / self.horizon
            explore_pooled(self.exploration, left, self.horizon, refits.observations)
            if self.model.is_listed and rng.random() < WIDE_SHARE * left:
                self.exploration.posterior_scale = WIDE_SCALE
        self.model.sample(means, self.exploration, rng)
        return self.model.has_rivals

    def write_forecast(self, t: int, sales: Floats, rng: np.random.Generator) -> None:
        """A round whose features are not known is taken to be like one that was seen."""
        context, log = self.timing.context, self.model.log
        if NOW < t <= len(self.timing.known):
            context = self.timing.known[t - 1]
        elif t != NOW and log.rows:
            context = log.context[int(rng.random() * log.rows)]
        self.model.write_forecast(context, t == NOW, sales)

    def update(self, outcome: Outcome) -> None:
        self.refits.update(outcome)

    def discount(self, keep: float) -> None:
        self.refits.discount(keep)


class ListedByRound(Struct):
    """The policy for listed arms."""

    demand: Any
    """A `LearntDemand`, or the truth."""
    allotment: Allotment
    means: Floats

    def build_lp(self, state: RoundState) -> int:
        self.demand.draw(state.t, self.means, state.rng)
        self.allotment.limit_to_stock(self.means)
        state.write_means(self.means, self.means)
        self.allotment.write_budgets(state.t, self.demand, state.lp.budget, state.rng)
        return SOLVE

    def select_arm(self, state: RoundState) -> int:
        return sample_mix(state)

    def update(self, state: RoundState, outcome: Outcome) -> None:
        self.demand.update(outcome)

    def discount(self, keep: float) -> None:
        self.demand.discount(keep)


class DescribedByRound(Struct):
    """The policy for described arms."""

    demand: Any
    allotment: Allotment
    means: Floats
    lps: LinearisedLps

    def build_lp(self, state: DescribedState) -> int:
        if self.lps.solves:
            return self.lps.go_on(state, MOST_SOLVES)
        has_rivals = self.demand.draw(state.t, self.means, state.rng)
        self.allotment.best.has_rivals |= has_rivals
        self.allotment.limit_to_stock(self.means)
        status = self.lps.write_first(state, self.means, has_rivals)
        self.allotment.write_budgets(state.t, self.demand, state.lp.budget, state.rng)
        state.lp.hold_required()
        return status

    def select_arm(self, state: DescribedState) -> int:
        return state.sample_solution()

    def update(self, state: DescribedState, outcome: Outcome) -> None:
        self.demand.update(outcome)

    def discount(self, keep: float) -> None:
        self.demand.discount(keep)


def by_round(
    problem: Problem, new_demand: Callable[[Timing], tuple[Any, OptionDemand]]
) -> Callable[[Any], Any]:
    """The `start` of the policy whose demand, and model of substitution, this function makes."""

    def start(state: Any) -> ListedByRound | DescribedByRound:
        demand, choice = new_demand(state.timing)
        parts = demand, new_allotment(problem, state.timing, choice.choice), problem.item_low.copy()
        if problem.description:
            return DescribedByRound(*parts, new_linearised_lps(problem, choice))
        state.lp.keeps_to_pattern = True
        return ListedByRound(*parts)

    return start


def prepare_learner(problem: Problem, is_plain: bool) -> PreparedPolicy:
    """`auto` on a calendar or, with `is_plain`, `ts-contextual`."""
    if not problem.has_calendar:
        raise UnsuitedError("it needs a calendar. Try auto or ts-update")

    def new_demand(timing: Timing) -> tuple[LearntDemand, OptionDemand]:
        model = new_calendar_demand(problem, timing.context, timing.outcome_context)
        parts = (
            RefitSchedule(model, REFIT_GROWTH),
            model,
            timing,
            Exploration() if is_plain else new_exploration(problem),
        )
        return LearntDemand(*parts, problem.horizon or 1, is_plain), model.steady.drawn

    notes = assumption(problem), "Learns how the features move demand and its elasticity."
    return PreparedPolicy(by_round(problem, new_demand), {"structure": problem.structure}, notes)


def _prepare_thompson(problem: Problem, _: PolicyOptions) -> PreparedPolicy:
    return prepare_learner(problem, is_plain=True)


TS_CONTEXTUAL = PolicyDefinition(
    _prepare_thompson,
    prepare_described=_prepare_thompson,
    prepare_scheduled=_prepare_thompson,
    plays_mix=True,
    resolves=True,
)
