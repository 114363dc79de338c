"""Seeded runs of one policy on one scenario."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bwkopt import progress
from bwkopt.core import limits
from bwkopt.core.arms import new_outcome
from bwkopt.core.arrays import Ints
from bwkopt.core.inventory import new_inventory
from bwkopt.core.scenario import Scenario
from bwkopt.engines import solving
from bwkopt.engines.data import fluid_lp
from bwkopt.jit import Kernel
from bwkopt.jit.parallel import compile_groups
from bwkopt.runtime.protocol import OVER, PAUSED, PreparedPolicy
from bwkopt.runtime.runner import PolicyRunner
from bwkopt.simulation.loop import Environment
from bwkopt.simulation.regret import RunResult, result_of
from bwkopt.simulation.sampler import demand_tables, new_sampler
from bwkopt.simulation.totals import TrueDuals, new_totals

CHECKPOINTS = 100
AUDITED_RUNS = 4


class Simulator:
    """What all runs of a scenario share. It may be used from several threads."""

    def __init__(self, scenario: Scenario) -> None:
        self.problem, self.truth = scenario.problem, scenario.require_truth()
        lp = fluid_lp(scenario)
        with progress.step("Solving LP (3) for the bound"):
            best = solving.solve(lp, "pyomo", pattern=self.problem.use_bounds[1] > 0)
        self.planned_pulls = best.primal
        self.binding = best.slacks[lp.layout.resource_rows] == 0
        """For each resource, whether the plan uses it up."""
        self.bound = float(lp.reward @ self.planned_pulls)
        duals = best.duals[lp.layout.resource_rows], best.duals[lp.layout.segment_rows]
        self.duals = TrueDuals(*duals, gap=0.0 - best.reduced_cost[best.columns])
        self.rounds = self.problem.horizon or max(int(self.planned_pulls.sum()), 1)
        """The horizon, or else the rounds that the plan takes."""
        limits.require_at_most("rounds in a run", self.rounds, limits.ROUNDS, "Lower the budgets.")
        checkpoints = np.unique(np.ceil(np.linspace(0, self.rounds, CHECKPOINTS + 1)[1:]))
        self.checkpoints = checkpoints.astype(np.int64)
        self.tables = demand_tables(self.problem, self.truth)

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
        if engine != "warm" or not solving.is_sifted(first.runner.state.lp):
            solving.declared_form(first.runner.state.lp, engine, first.runner.pattern)

    def run(self, policy: PreparedPolicy, engine: str, seed: int, index: int) -> RunResult:
        """Play run number `index`, without a pause."""
        whole = Replication(self, policy, engine, seed, index)
        whole.advance(2**62)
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
        self.runner = PolicyRunner(policy, inventory, engine, policy_rng, first_audit)
        rounds = simulator.checkpoints if checkpoints is None else checkpoints
        self.totals = new_totals(simulator.duals, rounds)
        sampler = new_sampler(simulator.tables, demand_rng)
        parts = self.runner.controller, inventory, sampler, self.totals, new_outcome(problem)
        self.loop = Kernel(Environment.play, Environment(*parts))
        self.is_over = False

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
        return result_of(problem, arrivals, self.totals, self.rounds, self.runner.audit)
