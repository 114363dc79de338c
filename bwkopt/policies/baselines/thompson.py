"""Thompson sampling with inventory, of Ferreira, Simchi-Levi and Wang."""

from functools import partial

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats
from bwkopt.core.problem import Problem
from bwkopt.demand.conjugate import ConjugatePosteriors, new_conjugate_posteriors
from bwkopt.demand.protocol import Exploration
from bwkopt.jit import Struct
from bwkopt.policies.described import prepare_thompson
from bwkopt.runtime.pacing import pace_on_remaining
from bwkopt.runtime.protocol import (
    SOLVE,
    PolicyDefinition,
    PolicyOptions,
    PreparedPolicy,
)
from bwkopt.runtime.sampling import sample_mix, sample_urgent_first
from bwkopt.runtime.state import RoundState


class Thompson(Struct):
    """Draws mean demand from its posterior, solves LP (3) on it, and samples from the solution."""

    demand: ConjugatePosteriors
    exploration: Exploration
    means: Floats
    """By item: this round's draw."""
    resolves: bool
    """Whether the LP has the remaining budgets (TS-update) and not the initial ones (TS-fixed)."""
    learns_rates: bool
    """Whether the segments' arrival rates are unknown."""

    def build_lp(self, state: RoundState) -> int:
        self.demand.sample(self.means, self.exploration, state.rng)
        state.write_means(self.means, self.means)
        if self.resolves:
            pace_on_remaining(state)
        elif self.learns_rates:
            for s in range(len(state.lp.requests)):
                state.lp.requests[s] = state.forecast.seen[s] / max(state.t, 1)
        return SOLVE

    def select_arm(self, state: RoundState) -> int:
        return sample_urgent_first(state) if self.resolves else sample_mix(state)

    def update(self, state: RoundState, outcome: Outcome) -> None:
        self.demand.update(outcome)

    def discount(self, keep: float) -> None:
        self.demand.discount(keep)


def _prepare(problem: Problem, _: PolicyOptions, resolves: bool, shared: bool) -> PreparedPolicy:
    def start(state: RoundState) -> Thompson:
        state.lp.keeps_to_pattern = True
        if problem.arrivals is not None:
            state.lp.requests[:] = problem.arrivals.expected(state.horizon) / problem.budget_scale
        demand, means = new_conjugate_posteriors(problem, shared), problem.item_low.copy()
        return Thompson(demand, Exploration(), means, resolves, problem.arrivals is None)

    return PreparedPolicy(start)


TS_FIXED = PolicyDefinition(
    partial(_prepare, resolves=False, shared=False), segments=True, plays_mix=True
)
TS_UPDATE = PolicyDefinition(
    partial(_prepare, resolves=True, shared=False), segments=True, plays_mix=True, resolves=True
)
TS_SHARED = PolicyDefinition(
    partial(_prepare, resolves=True, shared=True),
    segments=True,
    prepare_described=prepare_thompson,
    plays_mix=True,
    resolves=True,
)
