"""A round's LPs where described arms substitute: a few linearisations, one after another."""

from collections.abc import Callable
from copy import deepcopy

import numpy as np

from bwkopt.core.arrays import Floats
from bwkopt.core.choice import OptionDemand
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.engines.choice.linearisation import Linearisation, TrueLinearisation, new_linearisation
from bwkopt.engines.optimum import solve_described
from bwkopt.jit import Struct
from bwkopt.runtime.described_state import DescribedState
from bwkopt.runtime.protocol import NO_SOLVE, SOLVE, SOLVE_AGAIN

MOST_SOLVES = 3
MOST_STEP, LEAST_STEP, SHRINK, GROW = 0.6, 0.02, 0.6, 1.15
"""The shares and the duals move part of the way to each solution. That step shrinks whenever the
shares turn back, since under strong substitution they would swing for ever, and otherwise grows."""
SETTLED = 0.02
"""A solution is kept if it moves the markets' weights by less than this share on average."""


class LinearisedLps(Struct):
    """Writes one round's option LPs. The point that they are taken about carries over."""

    point: Linearisation
    duals: Floats
    move: Floats
    """By option: the last solution less the shares that it was found at."""
    step: float = MOST_STEP
    solves: int = 0
    """Those of this round so far; 0 between rounds."""
    had_rivals: bool = True
    """Whether the last round's LPs were linearisations."""

    def write_first(self, state: DescribedState, means: Floats, has_rivals: bool) -> int:
        """Write the round's first LP, but for its budgets: on `means`, unless there are rivals."""
        had_rivals, self.had_rivals = self.had_rivals, has_rivals
        if not has_rivals:
            state.write_means(means, means)
            return SOLVE
        if not had_rivals:
            self.follow(state, 1.0)
        return self.begin(state)

    def begin(self, state: DescribedState) -> int:
        """Write the round's first LP, but for its budgets, and ask for it to be solved."""
        self.solves = 1
        for o in range(len(self.point.shares)):
            self.point.shares[o] *= state.lp.open[o]
        self._write(state)
        return SOLVE_AGAIN

    def go_on(self, state: DescribedState, most: int) -> int:
        """Move towards the solution. Write another LP, unless it is settled or `most` are done."""
        is_last = self._change(state) < SETTLED or self.solves >= most
        onward = 0.0
        for o in range(len(self.move)):
            move = state.solution.on_offer[0, o] - self.point.shares[o]
            onward, self.move[o] = onward + move * self.move[o], move
        self.step = min(max(self.step * (SHRINK if onward < 0 else GROW), LEAST_STEP), MOST_STEP)
        self.follow(state, self.step)
        if is_last:
            self.solves = 0
            return NO_SOLVE
        self.solves += 1
        self._write(state)
        return SOLVE_AGAIN

    def follow(self, state: DescribedState, step: float) -> None:
        """Move the shares and the duals towards the latest solution."""
        shares, found = self.point.shares, state.solution
        for o in range(len(shares)):
            share = shares[o] + step * (found.on_offer[0, o] - shares[o])
            shares[o] = share if share > 1e-4 else 0.0
        for i in range(len(self.duals) - 1):
            self.duals[i] += step * (found.duals[i] - self.duals[i])

    def _write(self, state: DescribedState) -> None:
        point = self.point
        state.arms.write_net_margins(self.duals, point.net)
        point.find_demand()
        point.find_sales()
        state.write_means(point.sales, point.sales)
        for o in range(len(point.net)):
            state.lp.reward[o] -= point.taken[o]

    def _change(self, state: DescribedState) -> float:
        """How far the solution moves the markets' weights, weighed by what is at stake in each."""
        point, choice, moved, whole = self.point, self.point.model.choice, 0.0, 1e-300
        for m in range(len(point.own)):
            point.own[m] = choice.total[m]
        choice.clear()
        for o in range(len(point.shares)):
            if state.solution.on_offer[0, o] > 0:
                choice.add(o, state.solution.on_offer[0, o])
        for m in range(len(point.own)):
            stake = abs(point.at_stake[m]) + 1e-300
            moved, whole = moved + stake * abs(choice.total[m] / point.own[m] - 1), whole + stake
        return moved / whole


def new_linearised_lps(problem: Problem, model: OptionDemand) -> LinearisedLps:
    """The LPs of a new run, on a model that may change between rounds."""
    return LinearisedLps(
        new_linearisation(problem, model),
        np.zeros(len(problem.resources)),
        np.zeros(len(problem.columns)),
    )


def true_lps(scenario: Scenario) -> Callable[[], LinearisedLps]:
    """A function that makes the LPs of a run on the true demand, starting from its plan."""
    problem, best = scenario.problem, solve_described(scenario, "pyomo")
    matched = TrueLinearisation(problem, scenario.require_truth())
    matched.match_sales(best.on_offer / problem.budgets[-1])

    def start() -> LinearisedLps:
        return LinearisedLps(
            deepcopy(matched.point), best.duals.copy(), np.zeros(len(problem.columns))
        )

    return start
