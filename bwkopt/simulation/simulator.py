"""Seeded runs of one policy on one scenario."""

import copy
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bwkopt import progress
from bwkopt.core import limits
from bwkopt.core.arms import UNREQUESTED, new_outcome, set_arm
from bwkopt.core.arrays import Ints
from bwkopt.core.fit import DemandDraws
from bwkopt.core.inventory import new_inventory
from bwkopt.core.past_sales import PastOutcome
from bwkopt.core.scenario import Scenario
from bwkopt.engines.scheduled.planning import solve_scheduled
from bwkopt.errors import InputError
from bwkopt.jit import Kernel
from bwkopt.jit.parallel import compile_groups
from bwkopt.planning.feasibility import require_feasible
from bwkopt.runtime.protocol import OVER, PAUSED, PreparedPolicy
from bwkopt.runtime.runner import Controller, PolicyRunner
from bwkopt.simulation.attribution import lost_by_product
from bwkopt.simulation.choice_sampler import ChoiceSampler, choice_tables, new_choice_sampler
from bwkopt.simulation.head_start import head_start
from bwkopt.simulation.loop import Environment
from bwkopt.simulation.optimum import optimum_of, scheduled_optimum
from bwkopt.simulation.regret import RunResult, result_of
from bwkopt.simulation.sampler import DemandSampler, demand_tables, new_sampler
from bwkopt.simulation.scheduled_loop import ScheduledEnvironment, new_scheduled_environment
from bwkopt.simulation.scheduled_totals import ScheduledRegret
from bwkopt.simulation.totals import TrueDuals, new_totals

CHECKPOINTS = 100
AUDITED_RUNS = 4
NEVER = 2**62


def _checkpoints(rounds: int) -> Ints:
    return np.unique(np.ceil(np.linspace(0, rounds, CHECKPOINTS + 1)[1:])).astype(np.int64)


def _attainable(scenario: Scenario, is_drawn: bool) -> Scenario:
    """Where a drawn demand cannot meet the floors, its bound is that without them."""
    try:
        require_feasible(scenario, "pyomo", is_drawn)
    except InputError:
        if not is_drawn:
            raise
        problem = scenario.problem
        ample = problem.use_range * problem.budgets[-1] * len(problem.products)
        budgets = np.where(problem.is_signed, ample, problem.budgets)
        return replace(scenario, problem=replace(problem, budgets=budgets))
    return scenario


class Simulator:
    """What all runs of a scenario share. It may be used from several threads."""

    def __init__(self, scenario: Scenario) -> None:
        self.problem = scenario.problem
        with progress.step("Solving LP (3) for the bound"):
            self._take_demand(scenario, is_rough=False)
        self.rounds = self.problem.horizon or max(int(self.optimum.pulls.sum()), 1)
        """The horizon, or else the rounds that the plan takes."""
        limits.require_at_most("rounds in a run", self.rounds, limits.ROUNDS, "Lower the budgets.")
        self.checkpoints = _checkpoints(self.rounds)
        self.head_start: list[PastOutcome] = []
        """What a learner is given before the first round."""

    @property
    def bound(self) -> float:
        """The value of LP (3)."""
        return self.optimum.bound

    def of_run(self, seed: int, index: int) -> "Simulator":
        """The simulator of one run: this one, unless each run draws its own true demand."""
        if not self.scenario.fit.is_drawn:
            return self
        own = copy.copy(self)
        own.head_start = self._fitted_history
        normals = np.random.default_rng([2, index, seed]).standard_normal(self._draws.size)
        own._take_demand(replace(self.scenario, truth=self._draws.truth(normals)), is_rough=True)
        return own

    def _take_demand(self, scenario: Scenario, is_rough: bool) -> None:
        """Work out all that rests on a true demand."""
        self.scenario, self.truth = scenario, scenario.require_truth()
        scenario = _attainable(scenario, is_rough)
        problem, truth = scenario.problem, self.truth
        self.scheduled: ScheduledRegret | None = None
        if problem.schedule:
            best = solve_scheduled(scenario, "pyomo", is_rough)
            self.optimum = scheduled_optimum(best, _checkpoints(problem.horizon or 0))
            self.scheduled, truth = ScheduledRegret(best), truth.at_peak
        else:
            self.optimum = optimum_of(scenario, is_rough)
        self.tables = demand_tables(problem, truth)
        self.choice_tables = choice_tables(problem, truth, self.optimum.resource_prices)

    @cached_property
    def _draws(self) -> DemandDraws:
        return DemandDraws(self.scenario.fit, self.problem, self.truth)

    @cached_property
    def _fitted_history(self) -> list[PastOutcome]:
        return head_start(self.scenario)

    def compile(self, policies: Sequence[PreparedPolicy], cores: int = 1) -> None:
        """Compile what these policies' runs need and the cache lacks, on up to two cores."""
        runs = [Replication(self, replace(policy, adapter=None), "warm") for policy in policies]
        shared = runs[0].loop.units[0], runs[0].runner.controller.warm_solve.unit
        own = (tuple(unit for unit in run.loop.units if unit not in shared) for run in runs)
        groups = [*((unit,) for unit in shared), *reversed(dict.fromkeys(own))]
        if missing := [group for group in groups if not all(unit.is_ready() for unit in group)]:
            print("Compiling (once; the result is cached)...", file=sys.stderr)
            compile_groups(missing, cores)

    def warm_up(self, policy: PreparedPolicy, engine: str) -> None:
        """Load the policy's code, declare its LP and play a round, so that runs can be timed."""
        self.compile([policy])
        first = Replication(self, policy, engine)
        first.advance(1)
        first.runner.lps.declare()

    def run(self, policy: PreparedPolicy, engine: str, seed: int, index: int) -> RunResult:
        """Play run number `index`, without a pause."""
        whole = Replication(self, policy, engine, seed, index)
        whole.advance(NEVER)
        return whole.result()


class Replication:
    """A run in progress. Its random numbers depend on the seed and the run's index alone."""

    def __init__(
        self,
        simulator: Simulator,
        policy: PreparedPolicy,
        engine: str,
        seed: int = 0,
        index: int = 0,
        checkpoints: Ints | None = None,
    ) -> None:
        self._simulator, problem = simulator, simulator.problem
        demand_rng, policy_rng = (np.random.default_rng([side, index, seed]) for side in range(2))
        first_audit, inventory = 2 + index if index < AUDITED_RUNS else 0, new_inventory(problem)
        seen = new_inventory(problem) if problem.schedule else inventory
        self.runner = PolicyRunner(policy, seen, engine, policy_rng, first_audit)
        rounds = simulator.checkpoints if checkpoints is None else checkpoints
        best = simulator.optimum
        ends = np.array([NEVER])
        if problem.description and not problem.schedule:
            ends = problem.description.period_ends(problem.horizon or 0)
        sampler: DemandSampler | ChoiceSampler = new_sampler(simulator.tables, demand_rng)
        gaps = best.gaps
        if simulator.choice_tables:
            gaps = gaps.copy()
            sampler = new_choice_sampler(
                simulator.choice_tables,
                simulator.tables,
                demand_rng,
                gaps,
                len(self.runner.outcome.sales),
            )
        duals = TrueDuals(best.resource_prices, best.request_prices, gaps, best.round_values, ends)
        self.totals = new_totals(duals, rounds)
        reserved = new_outcome(problem)
        reserved.options = self.runner.outcome.options
        parts = self.runner.controller, inventory, sampler, self.totals, reserved
        self.loop = Kernel(Environment.play, environment := Environment(*parts))
        if simulator.scheduled:
            self._by_round = simulator.scheduled.new_totals()
            outer = new_scheduled_environment(
                self.runner, environment, seen, self._by_round, bool(policy.adapter)
            )
            self.loop = Kernel(ScheduledEnvironment.play, outer)
        self.is_over = False
        if simulator.head_start and not policy.oracle:
            self._teach(simulator.head_start)

    def _teach(self, past: list[PastOutcome]) -> None:
        outcome, items = self.runner.outcome, self._simulator.problem.items
        learn = Kernel(Controller.learn, self.runner.controller)
        outcome.tag, outcome.is_past = UNREQUESTED, True
        timing, schedule = self.runner.state.timing, self._simulator.problem.schedule
        for columns, own, sales, _, like in past:
            if schedule and schedule.calendar:
                timing.outcome_round, timing.outcome_context[:] = (
                    like,
                    schedule.calendar.vectors[like - 1],
                )
            set_arm(outcome, columns)
            outcome.sales[: len(own)], outcome.limit[: len(own)] = sales, items.units[own]
            learn.call()
            self.runner.report_outcome()
        outcome.is_past = False

    @property
    def rounds(self) -> int:
        """The rounds played so far."""
        return self.runner.state.t

    def advance(self, rounds: int) -> None:
        """Play this many more rounds, or to the end."""
        until, status = self.rounds + rounds, None
        while status != PAUSED and not self.is_over:
            status = self.loop.call(until)
            self.is_over = status == OVER
            self.runner.handle_request(status)
        self.runner.report_outcome()

    def result(self) -> RunResult:
        """The run's reward and regret, once it is over."""
        problem, arrivals = self._simulator.problem, self._simulator.truth.arrivals
        result = result_of(problem, arrivals, self.totals, self.rounds, self.runner.audit)
        if self.runner.limits:
            result = replace(result, overruled=self.runner.limits.overruled)
        scenario, best = self._simulator.scenario, self._simulator.optimum
        if scheduled := self._simulator.scheduled:
            result = scheduled.completed(result, self._by_round, self.totals)
            return replace(result, optimum=best if scenario.fit.is_drawn else None)
        if not scenario.fit.is_drawn:
            return result
        lost = lost_by_product(scenario, best, result.pulls, result.played, result.wrong_arms)
        return replace(result, optimum=best, by_product=lost if len(lost) else None)
