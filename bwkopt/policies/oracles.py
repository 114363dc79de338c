"""Policies that are told the scenario's means and sample from LP (3)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bwkopt.core.arms import Outcome
from bwkopt.core.scenario import Scenario
from bwkopt.engines.data import LpData, fluid_lp
from bwkopt.jit import Struct
from bwkopt.policies.described import prepare_known, prepare_static
from bwkopt.policies.scheduled_oracles import prepare_planned, prepare_resolving
from bwkopt.runtime.pacing import pace_on_remaining
from bwkopt.runtime.protocol import (
    NO_SOLVE,
    SOLVE,
    Policy,
    PolicyDefinition,
    PolicyOptions,
    PreparedPolicy,
)
from bwkopt.runtime.sampling import sample_mix, sample_urgent_first
from bwkopt.runtime.state import RoundState


class StaticLp(Struct):
    """`static-lp` solves (3) once, and samples from it ever after (Lemma 3)."""

    is_solved: bool = False

    def build_lp(self, state: RoundState) -> int:
        was_solved, self.is_solved = self.is_solved, True
        return NO_SOLVE if was_solved else SOLVE

    def select_arm(self, state: RoundState) -> int:
        return sample_mix(state)

    def update(self, state: RoundState, outcome: Outcome) -> None:
        """An oracle has nothing to learn."""

    def discount(self, keep: float) -> None:
        """It has nothing to discount."""


class ResolveLp(Struct):
    """`resolve-lp` solves (3) each round on what remains, and samples from it."""

    def build_lp(self, state: RoundState) -> int:
        pace_on_remaining(state)
        return SOLVE

    def select_arm(self, state: RoundState) -> int:
        return sample_urgent_first(state)

    def update(self, state: RoundState, outcome: Outcome) -> None:
        """An oracle has nothing to learn."""

    def discount(self, keep: float) -> None:
        """It has nothing to discount."""


class FittedPlan(Struct):
    """`fitted-plan` samples from (3) at the initial pace, without the arms that have run out."""

    def build_lp(self, state: RoundState) -> int:
        return SOLVE

    def select_arm(self, state: RoundState) -> int:
        return sample_mix(state)

    def update(self, state: RoundState, outcome: Outcome) -> None:
        """It learns nothing."""

    def discount(self, keep: float) -> None:
        """It has nothing to discount."""


class FittedPlanOptions(PolicyOptions):
    """With `resolve`, the plan is solved again each round on what remains."""

    resolve: bool = False


def write_true_means(state: RoundState, fluid: LpData) -> None:
    """Write the true means into the state's LP, and the mean requests of a round."""
    state.lp.reward[:], state.lp.use[:] = fluid.reward, fluid.use
    state.lp.requests[:] = fluid.requests / max(state.horizon, 1)
    state.lp.keeps_to_pattern = True


def _prepare(kind: Callable[[], Policy], scenario: Scenario, _: PolicyOptions) -> PreparedPolicy:
    fluid = fluid_lp(scenario)

    def start(state: RoundState) -> Policy:
        write_true_means(state, fluid)
        return kind()

    return PreparedPolicy(start)


def _prepare_resolving(scenario: Scenario, options: PolicyOptions) -> PreparedPolicy:
    resolves = getattr(options, "resolve", True)
    if scenario.problem.schedule:
        prepared = prepare_resolving(scenario) if resolves else prepare_planned(scenario, options)
    elif scenario.problem.description:
        prepared = prepare_known(scenario, resolves)
    else:
        prepared = _prepare(ResolveLp if resolves else FittedPlan, scenario, options)
    return replace(prepared, settings=options.model_dump())


RESOLVE_LP = PolicyDefinition(
    _prepare_resolving,
    oracle=True,
    segments=True,
    prepare_described=_prepare_resolving,
    prepare_scheduled=_prepare_resolving,
    plays_mix=True,
    resolves=True,
)
FITTED_PLAN = replace(RESOLVE_LP, options=FittedPlanOptions, keeps_to_fit=True)
STATIC_LP = PolicyDefinition(
    partial(_prepare, StaticLp),
    oracle=True,
    segments=True,
    prepare_described=prepare_static,
    prepare_scheduled=prepare_planned,
    plays_mix=True,
)
