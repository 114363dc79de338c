"""The compiled loop of rounds where those differ: features, deliveries, batches and salvage."""

from typing import Any

import numpy as np

from bwkopt.core import inventory as rules
from bwkopt.core.arrays import Flags, Floats, constant
from bwkopt.core.inventory import Inventory
from bwkopt.jit import Struct
from bwkopt.runtime.protocol import DECIDED, OBSERVED, OVER, PAUSED
from bwkopt.runtime.runner import PolicyRunner
from bwkopt.runtime.state import SKIP, STOP
from bwkopt.runtime.timing import Timing
from bwkopt.simulation.batches import Batch, new_batch
from bwkopt.simulation.loop import Environment
from bwkopt.simulation.scheduled_totals import ScheduledTotals


class ScheduledEnvironment(Struct):
    """An `Environment` whose policy has an inventory of its own, since it learns of sales late."""

    environment: Environment
    timing: Timing
    batch: Batch
    totals: ScheduledTotals
    contexts: Floats
    """By round."""
    seen: Inventory
    allowed: Flags
    """The policy's inventory; and by column, whether it is on sale in this round."""
    free: Floats
    expected: Floats
    """By resource: what was left when the batch began and has arrived since, less the use that its
    decisions are sure of; and that less their expected use."""
    budgets: Floats
    reports_each: bool
    """Whether Python must be told of each outcome."""
    is_in_round: bool = False
    has_open_arm: bool = False
    is_over: bool = False

    def play(self, until: int) -> int:
        """As `Environment.play`. It may also return `OBSERVED`."""
        controller, state = self.environment.controller, self.environment.controller.state
        while True:
            if not self.is_in_round:
                while self.batch.held and (self.batch.is_last[state.t - 1] or self.is_over):
                    self._give_outcome()
                    if self.reports_each:
                        return OBSERVED
                if self.is_over:
                    return OVER
                if state.t >= until:
                    return PAUSED
                self._begin_round()
            if self.has_open_arm:
                status = controller.decide()
                if status != DECIDED:
                    return status
            self._end_round()

    def _begin_round(self) -> None:
        environment, timing, state = (
            self.environment,
            self.timing,
            self.environment.controller.state,
        )
        inventory, delivery = environment.inventory, timing.next_delivery
        state.begin_round(environment.sampler.draw_round(state.t))
        arrived = timing.delivery_after(state.t)
        for i in range(len(self.free)):
            amount = max(timing.later[delivery, i] - timing.later[arrived, i], 0.0)
            inventory.remaining[i] += amount
            if state.t == 1 or self.batch.is_last[state.t - 2] or state.arms.clocks[i]:
                self.free[i] = self.expected[i] = inventory.remaining[i]
            else:
                self.free[i], self.expected[i] = self.free[i] + amount, self.expected[i] + amount
            self.seen.remaining[i] = self.free[i]
        for k in range(len(self.allowed) if len(timing.on_sale) else 0):
            self.allowed[k] = timing.is_on_sale(state.t, self.totals.duals.true.product[k])
        self.has_open_arm = self.seen.reopen(self.allowed)
        for i in range(len(self.free)):
            least = max(min(self.expected[i], self.free[i]), 0.0)
            self.seen.remaining[i] = self.expected[i] if state.arms.is_signed[i] else least
        for entry in range(len(timing.context)):
            timing.context[entry] = self.contexts[state.t - 1, entry]
        timing.begin(state.t, self.seen.remaining)
        self.is_in_round, state.arm = True, SKIP

    def _end_round(self) -> None:
        environment, state = self.environment, self.environment.controller.state
        totals, goes_on = environment.totals, state.arm != STOP
        if state.arm >= 0 and self._set_aside():
            goes_on = self._pull() or environment.inventory.on_stockout != rules.STOP
        environment.inventory.end_round()
        self.is_in_round, self.is_over = False, not goes_on or state.t == state.horizon
        for i in range(len(self.budgets) if self.is_over else 0):
            totals.reward += self.totals.duals.salvage[i] * max(
                self.budgets[i] - totals.used[i], 0.0
            )
        totals.record(state, np.inf if self.is_over else float(state.t))

    def _set_aside(self) -> bool:
        """Take the decision from what the policy sees. False if its sure use is no longer there."""
        inventory, controller = self.environment.inventory, self.environment.controller
        outcome = controller.outcome
        outcome.arm = controller.state.arm
        outcome.clear()
        for i in range(len(self.free)):
            least = -np.inf if outcome.arms.is_signed[i] else 0.0
            self.free[i] = max(self.free[i] - outcome.use[i], least)
        for part in outcome.parts():
            controller.state.add_planned_use(self.expected, outcome.column(part), -1.0)
        return inventory.on_stockout == rules.STOP or inventory.fits(outcome.use)

    def _pull(self) -> bool:
        environment, t = self.environment, self.environment.controller.state.t
        outcome, sampler = environment.controller.outcome, environment.sampler
        for place in outcome.places():
            sampler.factor[place] = self.totals.duals.true.factor(t, outcome.item(place))
        stands = environment.pull()
        self.totals.count(outcome, sampler.mean, t, environment.totals)
        if stands:
            self.batch.hold(outcome, t)
        return stands

    def _give_outcome(self) -> None:
        controller, timing = self.environment.controller, self.timing
        timing.outcome_round = self.batch.release(controller.outcome)
        for entry in range(len(timing.context)):
            timing.outcome_context[entry] = self.contexts[timing.outcome_round - 1, entry]
        controller.learn()


def new_scheduled_environment(
    runner: PolicyRunner,
    environment: Environment,
    seen: Inventory,
    totals: ScheduledTotals,
    reports_each: bool,
) -> ScheduledEnvironment:
    """The environment before the first round. `seen` is the inventory that the policy was given."""
    problem, controller = runner.problem, runner.controller
    calendar = problem.require_schedule().calendar
    state: Any = controller.state
    free, expected = np.zeros((2, len(problem.resources)))
    runner.promise_only(free)
    return ScheduledEnvironment(
        environment,
        state.timing,
        new_batch(problem, len(controller.outcome.sales)),
        totals,
        constant(calendar.vectors if calendar else np.zeros((0, 0))),
        seen,
        np.ones(len(problem.columns), dtype=bool),
        free,
        expected,
        constant(problem.budgets),
        reports_each,
    )
