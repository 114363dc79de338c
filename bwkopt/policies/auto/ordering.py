"""Which arms of the LP's mix `auto` plays first.

The LP is solved again each round on what remains, so an arm that is put off keeps its share of the
budgets. The order is free, and `auto` uses it for two things:

- A product stays on sale until its stock is gone, and is not left off in rounds drawn at random.
- Where a stock-out ends the run, the arms that are likely to cause one come last.
"""

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Flags, Floats, constant
from bwkopt.core.problem import Problem
from bwkopt.jit import Struct, jit
from bwkopt.runtime.sampling import NEGLIGIBLE, sample_without_skipping
from bwkopt.runtime.state import RoundState

RISK_RATIO = 10.0
"""An arm is put off if it is this many times as likely to end the run as another of the mix."""
TRACE_BUDGET = 1e-3
"""The share of one round's range that the LP is given of an exhausted resource."""


class Ordering(Struct):
    """Samples from the LP's mix, without the arms that are put off."""

    max_use: Floats
    """Resources × arms: the top of each use's range."""
    use_range: Floats
    has_used: Flags
    """Resources × arms. It is empty unless an arm may turn out to use none of a resource."""
    pulls: Floats
    """By place in the basis: the LP's pulls, kept while those of the arms put off are set to 0."""
    risk: Floats
    stops: bool
    """Whether a stock-out ends the run."""
    is_nested: bool
    """Whether some arms hold more products than others."""

    def update(self, outcome: Outcome) -> None:
        """Note which resources a pull used."""
        for i in range(len(self.has_used)):
            self.has_used[i, outcome.arm] |= outcome.use[i] > 0

    def allow_for_unused_resources(self, state: RoundState) -> None:
        """Let the LP go on with the arms that seem not to use a resource that is nearly gone.

        An arm may use none of it, but its estimate is never 0, so a budget of 0 would bar every
        arm. To try them costs nothing: at worst it ends a run that would earn no more.
        """
        lp = state.lp
        for i in range(len(self.has_used)):
            if state.remaining[i] < self.use_range[i] and not (
                state.arms.clocks[i] or state.arms.is_constraint[i]
            ):
                trace = TRACE_BUDGET * self.use_range[i] / state.rounds_left()
                lp.budget[i] = max(lp.budget[i], trace)
                for k in range(len(lp.reward)):
                    if self.has_used[i, k] and self.max_use[i, k] > state.remaining[i]:
                        lp.use[i, k] = self.max_use[i, k]

    def sample(self, state: RoundState) -> int:
        """Draw an arm of the mix, among those that are not put off."""
        solution = state.solution
        reorders = solution.size > 1 and (self.stops or self.is_nested)
        if reorders:
            for j in range(solution.size):
                self.pulls[j] = solution.pulls(solution.basic_arms[j])
            if self.stops:
                self._put_off_risky_arms(state)
            if self.is_nested:
                _put_off_smaller_arms(state)
        arm = sample_without_skipping(state)
        if reorders:
            for j in range(solution.size):
                solution.value[solution.basic_arms[j]] = self.pulls[j]
        return arm

    def _put_off_risky_arms(self, state: RoundState) -> None:
        """An arm's risk is its mean use of the resources of which one round could use too much."""
        solution, least = state.solution, np.inf
        for j in range(solution.size):
            self.risk[j] = 0.0
        for i in range(len(state.remaining)):
            if self.use_range[i] > state.remaining[i] and not state.arms.is_constraint[i]:
                for j in range(solution.size):
                    k = solution.basic_arms[j]
                    if self.max_use[i, k] > state.remaining[i]:
                        self.risk[j] += state.lp.use[i, k] / self.use_range[i]
        for j in range(solution.size):
            if _is_planned(state, solution.basic_arms[j]):
                least = min(least, self.risk[j])
        for j in range(solution.size):
            if self.risk[j] > RISK_RATIO * least:
                solution.value[solution.basic_arms[j]] = 0.0


@jit
def _put_off_smaller_arms(state: RoundState) -> None:
    solution = state.solution
    for j in range(solution.size):
        for other in range(solution.size):
            if _extends(state, solution.basic_arms[other], solution.basic_arms[j]):
                solution.value[solution.basic_arms[j]] = 0.0
                break


@jit
def _extends(state: RoundState, larger: int, smaller: int) -> bool:
    """Whether a planned arm has more products than another, and uses its resources and more."""
    arms, use, uses_more = state.arms, state.lp.use, False
    if len(arms.items(larger)) <= len(arms.items(smaller)) or not _is_planned(state, larger):
        return False
    for i in range(len(state.remaining)):
        if use[i, smaller] > 0 and use[i, larger] == 0:
            return False
        uses_more |= use[i, larger] > 0 and use[i, smaller] == 0
    return uses_more


@jit
def _is_planned(state: RoundState, arm: int) -> bool:
    return state.lp.open[arm] and state.solution.pulls(arm) > NEGLIGIBLE


def new_ordering(problem: Problem) -> Ordering:
    """The ordering for a new run."""
    stops, stocks = (
        problem.on_stockout == "stop",
        int((~(problem.clocks | problem.is_constraint)).sum()),
    )
    may_use_none = stops and not problem.cappable and stocks > 1
    return Ordering(
        max_use=constant(problem.use_bounds[1]),
        use_range=problem.use_range,
        has_used=np.zeros(problem.fixed_use.shape if may_use_none else (0, 0), dtype=bool),
        pulls=np.zeros(len(problem.resources)),
        risk=np.zeros(len(problem.resources)),
        stops=stops,
        is_nested=problem.inputs is not None and bool(np.ptp(np.diff(problem.items.start))),
    )
