"""Where rounds differ: the policies that are told the true demand, or what to play."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.choice import OptionDemand, uncapped_demand
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.core.sparse import SparseRows, sparse_rows
from bwkopt.engines.choice.linearisation import TrueLinearisation
from bwkopt.engines.scheduled.planning import solve_scheduled
from bwkopt.engines.scheduled.true_sales import TrueSales, true_sales
from bwkopt.jit import Struct
from bwkopt.policies.calendar import by_round
from bwkopt.runtime.allotment import NOW
from bwkopt.runtime.described_state import DescribedState
from bwkopt.runtime.protocol import (
    NO_SOLVE,
    PolicyDefinition,
    PolicyOptions,
    PreparedPolicy,
    UnsuitedError,
)
from bwkopt.runtime.state import SKIP, RoundState
from bwkopt.runtime.timing import Timing

SLOPE_STEP = 1e-3


class KnownDemand(Struct):
    """A `Forecaster` that was told the true demand of each round."""

    true: TrueSales
    usual: Floats
    """By item: its mean demand at a factor of 1, beside its usual rivals."""
    drawn: OptionDemand
    potential: Floats
    """The model of substitution in the latest round, and its potentials at a factor of 1."""
    has_rivals: bool
    knows_rounds: bool
    """If not, a round to come is taken for any of the horizon's."""
    t: int = 1

    def draw(self, t: int, means: Floats, rng: np.random.Generator) -> bool:
        """Write the round's mean sales. True if described options take sales from one another."""
        self.t, potential = t, self.drawn.choice.potential
        self.write_forecast(NOW, means, rng)
        for o in range(len(means) if self.has_rivals else 0):
            factor = self.true.factor(t, o)
            for e in potential.entries(o):
                potential.value[e] = self.potential[e] * factor
            more = self.true.sales(o, self.usual[o] * factor * (1 + SLOPE_STEP))
            response = (more / (means[o] + 1e-300) - 1) / SLOPE_STEP
            self.drawn.match(o, self.usual[o] * factor, means[o], response)
        return self.has_rivals

    def write_forecast(self, t: int, sales: Floats, rng: np.random.Generator) -> None:
        if t == NOW:
            t = self.t
        elif not self.knows_rounds:
            t = 1 + int(rng.random() * len(self.true.context))
        for item in range(len(sales)):
            sales[item] = self.true.sales(item, self.usual[item] * self.true.factor(t, item))

    def update(self, outcome: Outcome) -> None:
        """An oracle has nothing to learn."""

    def discount(self, keep: float) -> None:
        """It has nothing to discount."""


class Script(Struct):
    """What to play in each round: for each of its blocks, one of that block's parts by chance."""

    situation: Ints
    """By round."""
    blocks: Ints
    """Situations × partitions, with −1 for none."""
    parts: SparseRows
    """Blocks × parts: the chances."""
    holds: SparseRows
    """Parts × listed arms or options."""

    def draw(self, t: int, partition: int, rng: np.random.Generator) -> int:
        """A part, or −1."""
        block = self.blocks[self.situation[t - 1], partition]
        if block >= 0:
            left = rng.random()
            for e in self.parts.entries(block):
                left -= self.parts.value[e]
                if left < 0:
                    return self.parts.column[e]
        return -1


class ListedScript(Struct):
    """Plays a script of listed arms, and skips those that are sold out."""

    script: Script

    def build_lp(self, state: RoundState) -> int:
        return NO_SOLVE

    def select_arm(self, state: RoundState) -> int:
        part, holds = self.script.draw(state.t, 0, state.rng), self.script.holds
        arm = holds.column[holds.start[part]] if part >= 0 else SKIP
        return arm if arm != SKIP and state.lp.open[arm] else SKIP

    def update(self, state: RoundState, outcome: Outcome) -> None:
        """It learns nothing."""

    def discount(self, keep: float) -> None:
        """It has nothing to discount."""


class DescribedScript(Struct):
    """Plays a script of options, without those that are sold out."""

    script: Script

    def build_lp(self, state: DescribedState) -> int:
        return NO_SOLVE

    def select_arm(self, state: DescribedState) -> int:
        shares, script, has_any = state.solution.on_offer[0], self.script, False
        for o in range(len(shares)):
            shares[o] = 0.0
        for partition in range(script.blocks.shape[1]):
            part = script.draw(state.t, partition, state.rng)
            if part >= 0:
                script.holds.add_to(shares, part, 1.0)
                has_any = True
        return state.sample_solution() if has_any else SKIP

    def update(self, state: DescribedState, outcome: Outcome) -> None:
        """It learns nothing."""

    def discount(self, keep: float) -> None:
        """It has nothing to discount."""


def prepare_resolving(scenario: Scenario) -> PreparedPolicy:
    """`resolve-lp`."""
    problem, truth = _checked(scenario).problem, scenario.require_truth().at_peak
    choice, has_rivals = truth.require_choice(), bool(problem.description and truth.has_rivals)
    usual, true = choice.demand(np.arange(len(truth.arm)), truth.arm), true_sales(truth)
    if has_rivals:
        shares = solve_scheduled(scenario, "pyomo", True).pulls / problem.budgets[-1]
        usual = TrueLinearisation(problem, truth).match_sales(shares)[0]
    calendar = problem.require_schedule().calendar

    def new_demand(_: Timing) -> tuple[KnownDemand, OptionDemand]:
        drawn = uncapped_demand(choice.item_table())
        potential = constant(drawn.choice.potential.value.copy())
        knows = not calendar or calendar.is_known
        return KnownDemand(true, constant(usual), drawn, potential, has_rivals, knows), drawn

    return PreparedPolicy(by_round(problem.net_of_salvage, new_demand))


def prepare_planned(scenario: Scenario, _: PolicyOptions) -> PreparedPolicy:
    """`static-lp` and `fitted-plan`, which play the plan as it stands."""
    best = solve_scheduled(_checked(scenario), "pyomo")
    blocks, (columns, share) = best.lp.blocks, best.played
    parts = csr_array((share, (columns.block, np.arange(len(share)))), (len(blocks), len(share)))
    rounds = constant(best.timeline.situation), constant(blocks.of)
    script = Script(*rounds, *map(sparse_rows, (parts, columns.holds)))
    problem = scenario.problem.net_of_salvage
    rewards = problem.sparse_outcomes(scenario.require_truth().mean_quantities)[0]
    return _scripted(problem, script, rewards)


def _prepare_as_charged(problem: Problem, _: PolicyOptions) -> PreparedPolicy:
    charged = problem.schedule.charged if problem.schedule else None
    if charged is None:
        raise UnsuitedError("it needs a replay, which `bwkopt calibrate pricing --replay` writes")
    own = sparse_rows(csr_array(eye_array(len(problem.columns))))
    script = Script(constant(np.arange(len(charged))), constant(charged), own, own)
    return _scripted(problem, script, np.zeros(len(problem.columns)))


def _scripted(problem: Problem, script: Script, rewards: Floats) -> PreparedPolicy:
    """`rewards` rank the options, where an arm must be mended to fit."""

    def start(state: Any) -> ListedScript | DescribedScript:
        state.lp.reward[:] = rewards
        return DescribedScript(script) if problem.description else ListedScript(script)

    return PreparedPolicy(start)


def _checked(scenario: Scenario) -> Scenario:
    if len(scenario.require_truth().require_effects().context) != scenario.problem.horizon:
        raise UnsuitedError("it was told the demand of the scenario's own horizon, which has moved")
    return scenario


AS_CHARGED = PolicyDefinition(
    _prepare_as_charged,
    prepare_described=_prepare_as_charged,
    prepare_scheduled=_prepare_as_charged,
)
