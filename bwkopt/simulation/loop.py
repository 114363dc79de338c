"""The compiled loop of rounds, which serves every policy and every kind of scenario."""

from typing import Any

import numpy as np

from bwkopt.core import inventory as rules
from bwkopt.core.arms import Outcome
from bwkopt.core.inventory import Inventory
from bwkopt.jit import Struct
from bwkopt.runtime.protocol import DECIDED, OVER, PAUSED
from bwkopt.runtime.runner import Controller
from bwkopt.runtime.state import MAX_SKIPS, NO_REQUEST, SKIP, STOP
from bwkopt.simulation.totals import Totals


class Environment(Struct):
    """The simulator's side of a run: it draws demand, applies the stock rules and keeps totals."""

    controller: Controller
    inventory: Inventory
    sampler: Any
    """A `DemandSampler`, or a `ChoiceSampler`."""
    totals: Totals
    reserved: Outcome
    """Under the live agent's rule: the most that this round's pull may sell."""
    is_in_round: bool = False

    def play(self, until: int) -> int:
        """Play up to the round `until`, or until Python is needed. A later call goes on from there.

        It returns `PAUSED`, `OVER`, or a request for `PolicyRunner.handle_request`.
        """
        state, goes_on = self.controller.state, True
        while goes_on:
            if not self.is_in_round:
                if state.t >= until:
                    return PAUSED
                if not self.inventory.withdraw_arms():
                    break
                state.begin_round(self.sampler.draw_round(state.t))
                self.is_in_round, state.arm = True, SKIP
            if state.segment != NO_REQUEST:
                status = self.controller.decide()
                if status != DECIDED:
                    return status
            if state.arm < 0:
                self.totals.count_skip(state.segment)
                is_idle = state.horizon == 0 and self.totals.skips_in_a_row >= MAX_SKIPS
                goes_on = state.arm != STOP and not is_idle
            elif self.pull():
                self.controller.update.call()
            else:
                goes_on = self.inventory.on_stockout != rules.STOP
            self.inventory.end_round()
            self.is_in_round = False
            self.totals.record(state, float(state.t))
            goes_on &= state.t != state.horizon
        self.totals.record(state, np.inf)
        return OVER

    def pull(self) -> bool:
        """Draw the arm's outcome and charge what fits. False if the outcome is forfeited."""
        state, outcome, inventory = self.controller.state, self.controller.outcome, self.inventory
        outcome.arm, outcome.tag = state.arm, max(state.tag, 0)
        self.sampler.draw_sales(outcome)
        self.totals.count_pull(outcome, state.t)
        outcome.evaluate()
        stands = True
        if inventory.on_stockout == rules.RESERVE or not inventory.fits(outcome.use):
            self.totals.count_cut(outcome, 1.0)
            stands = self._cut(outcome)
            if not stands:
                inventory.keep_counted_rounds(outcome)
            self.totals.count_cut(outcome, -1.0)
        self.totals.reward += outcome.reward
        inventory.charge(outcome, self.totals.used)
        return stands

    def _cut(self, outcome: Outcome) -> bool:
        """Cut an outcome down to what the stock-out rule allows. False if it is forfeited."""
        inventory = self.inventory
        if inventory.on_stockout == rules.RESERVE:
            return self._sell_within_limits(outcome)
        stops = inventory.on_stockout == rules.STOP and inventory.passes_stock(outcome.use)
        if stops or not inventory.cappable:
            inventory.close_short_resources(outcome)
            return False
        inventory.cap_sales(outcome)
        return True

    def _sell_within_limits(self, outcome: Outcome) -> bool:
        """Act as a shop that keeps to a live decision's limits, and cancels what cannot fit."""
        inventory, reserved = self.inventory, self.reserved
        reserved.arm, reserved.size = outcome.arm, outcome.size
        inventory.reserve(reserved)
        for place in outcome.places():
            outcome.sales[place] = min(outcome.sales[place], reserved.limit[place])
        outcome.evaluate()
        if not inventory.fits(outcome.use):  # Demand passed its stated range.
            if not inventory.cappable:
                return False
            inventory.cap_sales(outcome)
        for place in outcome.places():
            outcome.limit[place] = reserved.limit[place]
        inventory.mark_censored(outcome)
        for place in outcome.places():
            item = outcome.item(place)
            outcome.limit[place] = min(outcome.limit[place], outcome.arms.units[item])
        return True
