"""`auto`: draw demand from a structured model, solve LP (3) on what remains, and sample from it."""

import numpy as np

from bwkopt.core.arms import UNREQUESTED, Outcome
from bwkopt.core.arrays import Floats
from bwkopt.core.problem import Problem
from bwkopt.demand.drift import Drift, new_drift
from bwkopt.demand.model import RefitSchedule
from bwkopt.demand.products import has_several_products, has_types
from bwkopt.demand.residuals import Residuals, new_residuals
from bwkopt.demand.structured import assumption, structured_model
from bwkopt.jit import Struct, jit
from bwkopt.policies.auto.described import prepare_auto
from bwkopt.policies.auto.exploration import ExplorationSchedule, new_exploration
from bwkopt.policies.auto.ordering import Ordering, new_ordering
from bwkopt.policies.calendar import prepare_learner
from bwkopt.runtime.pacing import pace_on_remaining
from bwkopt.runtime.protocol import SOLVE, PolicyDefinition, PolicyOptions, PreparedPolicy
from bwkopt.runtime.sampling import sample_mix
from bwkopt.runtime.state import SKIP, RoundState

ENTRIES_A_ROUND = 100
"""A large LP keeps its draw for a round for every so many entries, which saves most of its time."""
HOLD_SHARE = 0.005
"""A draw is kept for at most this share of the rounds so far."""


class Auto(Struct):
    """The default policy."""

    demand: RefitSchedule
    drift: Drift
    residuals: Residuals
    schedule: ExplorationSchedule
    ordering: Ordering
    drawn: Floats
    corrected: Floats
    """By item: the latest draw of mean sales, before and after the residuals' correction."""
    is_certain: bool
    """Whether every outcome is known in advance."""
    max_hold: int
    next_draw: int = 0
    has_drawn: bool = False

    def build_lp(self, state: RoundState) -> int:
        demand = self.demand
        demand.refit_if_due()
        if state.t >= self.next_draw:
            exploration = self.schedule.advance(state, demand.observations)
            demand.model.sample(self.drawn, exploration, state.rng)
            self.drift.move(self.drawn)
            self.residuals.correct(self.drawn, self.corrected)
            state.write_means(self.corrected, self.corrected)
            self.next_draw = state.t + min(int(HOLD_SHARE * demand.observations), self.max_hold)
            self.has_drawn = True
        pace_on_remaining(state)
        self.ordering.allow_for_unused_resources(state)
        return SOLVE

    def select_arm(self, state: RoundState) -> int:
        if state.lp.layout.segments:
            return _likeliest(state) if self.is_certain else sample_mix(state)
        return self.ordering.sample(state)

    def update(self, state: RoundState, outcome: Outcome) -> None:
        keep = self.drift.update(outcome)
        self.demand.update(outcome)
        if keep < 1:
            self.discount(keep)
            self.demand.is_due, self.next_draw = True, 0
        self.ordering.update(outcome)
        if outcome.tag != UNREQUESTED and self.has_drawn:
            self.residuals.update(outcome, self.drawn)
        if self.demand.has_batch():
            self.next_draw = 0

    def discount(self, keep: float) -> None:
        self.demand.discount(keep)
        self.drift.discount(keep)
        self.residuals.discount(keep)


@jit
def _likeliest(state: RoundState) -> int:
    """Do with this request what the LP does with most of its kind (Vera and Banerjee).

    Sampling would accept some requests that the plan mostly refuses; the next solves make up for
    the rounding. Only where every outcome is known: a refused request teaches nothing.
    """
    solution, best, accepted = state.solution, SKIP, 0.0
    for k in state.arms.members[state.shown()]:
        if state.lp.open[k] and solution.pulls(k) > 0:
            accepted += solution.pulls(k)
            best = k if best == SKIP or solution.pulls(k) > solution.pulls(best) else best
    return best if accepted >= (0.5 - 1e-9) * state.lp.requests[state.segment] else SKIP


def _prepare(problem: Problem, options: PolicyOptions) -> PreparedPolicy:
    new_model = structured_model(problem)
    is_certain = np.array_equal(problem.item_low, problem.item_high)
    offers = len(problem.offers.price) / max(len(problem.products), 1) or 1.0

    def start(state: RoundState) -> Auto:
        state.lp.keeps_to_pattern = True
        exploration = new_exploration(problem)
        return Auto(
            demand=RefitSchedule(new_model()),
            drift=new_drift(problem, not (has_types(problem) and has_several_products(problem))),
            residuals=new_residuals(problem),
            schedule=ExplorationSchedule(
                exploration,
                problem.budgets,
                problem.budget_scale,
                offers,
                has_several_products(problem),
            ),
            ordering=new_ordering(problem),
            drawn=problem.item_low.copy(),
            corrected=problem.item_low.copy(),
            is_certain=is_certain,
            max_hold=0
            if problem.limits_price_changes
            else problem.fixed_use.size // ENTRIES_A_ROUND,
        )

    notes = [assumption(problem)]
    if is_certain:
        notes = ["Every outcome is known in advance, so there is no demand to learn."]
    if problem.segments and not problem.arrivals:
        notes.append("Learns the arrival rates, as constant.")
    return PreparedPolicy(start, {"structure": problem.structure}, tuple(notes))


def _prepare_scheduled(problem: Problem, options: PolicyOptions) -> PreparedPolicy:
    if problem.has_calendar:
        return prepare_learner(problem, is_plain=False)
    return (prepare_auto if problem.description else _prepare)(problem, options)


AUTO = PolicyDefinition(
    _prepare,
    segments=True,
    prepare_described=prepare_auto,
    prepare_scheduled=_prepare_scheduled,
    plays_mix=True,
    resolves=True,
)
