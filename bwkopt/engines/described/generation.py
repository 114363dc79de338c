"""Solve LP (3) over all described arms, by the option LP and column generation.

The option LP gives an upper bound and, taken apart into arms, a mix. While the two are apart,
LP (3) is solved over a pool of arms, and the pricing problem finds the arm that breaks the dual
(19) most. At any prices ζ, Σ ζ_i B_i plus each period's rounds times its best arm's net reward is
an upper bound.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from bwkopt import progress
from bwkopt.core.arrays import Floats
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.engines import floors, solving
from bwkopt.engines.data import new_lp
from bwkopt.engines.described.arm_rules import ArmRules, groups_of
from bwkopt.engines.described.declared import (
    PricedArm,
    best_arm,
    net_rewards,
    round_bounds,
    solve_options,
)
from bwkopt.engines.described.decomposition import arms_of
from bwkopt.engines.described.mixes import EXACT_GAP, DescribedOptimum, MixedArm, arm_means, merged
from bwkopt.engines.described.option_lp import OptionLp, fluid_option_lp
from bwkopt.engines.solution import BasicSolution
from bwkopt.engines.standard_form import StandardForm

CLOSE_GAP = 2e-3
EXACT_ROWS = 40
"""The search aims at `EXACT_GAP` where LP (3) has no more rows than this, else at `CLOSE_GAP`."""
MAX_PRICINGS = 400
MAX_ENTRIES = 400_000
MAX_WORK = 10_000_000
"""The limits on the entries of LP (3) over the pool, and on those of all its solves together."""
MAX_NODES = 2_000
RULED_PROOFS = 20
"""The pricings of a large problem with rules on its arms, each of which takes far longer."""
MAX_RAISES = 5


class Pricing(Protocol):
    """Finds the arms that earn most, net of the resources' prices."""

    smoothing: float
    """A proof is tried this share of the way from the pool's duals to those of the best bound."""
    proofs: int
    """The most proofs that one plan may ask for."""

    def search(self, duals: Floats, mix: list[MixedArm]) -> list[MixedArm]:
        """Good arms that are found quickly, if there is a way."""

    def prove(self, duals: Floats, mix: list[MixedArm]) -> list[PricedArm]:
        """By period: the best arm that was found, and a bound on any arm's net reward."""


class _KnapsackPricing:
    """The pricing of options that sell independently."""

    smoothing, proofs = 0.6, 2 * MAX_PRICINGS

    def __init__(self, problem: Problem, lp: OptionLp, engine: str) -> None:
        self._lp, self._engine, self._groups = lp, engine, groups_of(problem)
        if self._groups and _aim(lp) > EXACT_GAP:
            self.proofs = RULED_PROOFS

    def search(self, duals: Floats, mix: list[MixedArm]) -> list[MixedArm]:
        return []

    def prove(self, duals: Floats, mix: list[MixedArm]) -> list[PricedArm]:
        lp = self._lp
        nets = net_rewards(lp, duals)
        return [best_arm(lp, net, self._engine, MAX_NODES, self._groups) for net in nets]


def solve_independent(scenario: Scenario, engine: str, is_rough: bool) -> DescribedOptimum:
    """Find a mix and a bound or, with `is_rough`, the option LP's bound alone."""
    lp = fluid_option_lp(scenario.problem, scenario.require_truth().mean_quantities)
    with progress.step("Solving the option LP"):
        relaxed = solve_options(lp, engine)
    duals = np.append(relaxed.solution.duals[:-1], 0.0)
    values = round_bounds(lp, duals, relaxed.solution.space_prices)
    best = DescribedOptimum(scenario, lp, relaxed, [], duals, values, (relaxed.form, relaxed.basic))
    if is_rough:
        return best
    with progress.step("Making arms of its shares"):
        best = meeting_floors(best, partial(_mix_of, scenario.problem, engine))
    if best.gap <= _aim(lp):
        return best
    return closed(best, _KnapsackPricing(scenario.problem, lp, engine), engine)


def _mix_of(problem: Problem, engine: str, best: DescribedOptimum, lp: OptionLp) -> list[MixedArm]:
    solution = (best.relaxed if lp is best.lp else solve_options(lp, engine)).solution
    return ArmRules(problem, lp).kept_by(map(MixedArm._make, arms_of(lp, solution)), best.duals)


def meeting_floors(
    best: DescribedOptimum, mix_of: Callable[[DescribedOptimum, OptionLp], list[MixedArm]]
) -> DescribedOptimum:
    """Give it a mix. Arms lose a little of the shares, so a floor that is missed is raised."""
    best, lp = replace(best, mix=mix_of(best, best.lp)), best.lp
    for _ in range(MAX_RAISES):
        if not best.shortfalls.any():
            break
        lp = copy(lp)
        lp.budget = lp.budget - 2 * best.shortfalls
        best = replace(best, mix=mix_of(best, lp))
    return best


@progress.step("Generating columns")
def closed(
    best: DescribedOptimum, pricing: Pricing, engine: str, generates: bool = True
) -> DescribedOptimum:
    """Prove a bound at the duals, and then bring the mix and the bound together."""
    best = _tightened(best, best.duals, pricing)[0]
    fits = (len(best.lp.budget) - 1 + len(best.lp.rounds)) * _Pool.size_for(best) <= MAX_ENTRIES
    if generates and fits and best.gap > _aim(best.lp):
        return _generate(best, pricing, engine)
    return best


def _aim(lp: OptionLp) -> float:
    return EXACT_GAP if len(lp.budget) - 1 + len(lp.rounds) <= EXACT_ROWS else CLOSE_GAP


class _Pool:
    """LP (3) over a fixed number of arms, so that it is declared once."""

    def __init__(self, start: DescribedOptimum, engine: str) -> None:
        self._options, self._engine, size = start.lp, engine, self.size_for(start)
        self._scenario = start.scenario
        limits = np.append(start.lp.budget[:-1], start.lp.rounds)
        self._lp = new_lp(np.zeros(size), np.zeros((len(limits), size)), limits)
        self._lp.open[:] = False
        self._arms: dict[int, MixedArm] = {}
        self.solved: tuple[StandardForm, BasicSolution] | None = None
        self.entries = self._lp.use.size
        self.add(start.mix)

    @staticmethod
    def size_for(start: DescribedOptimum) -> int:
        """The arms that a pool holds: enough for the mix, or for a basis and as many again."""
        return max(len(start.mix), 2 * (len(start.lp.budget) + len(start.lp.rounds))) + 20

    def add(self, arms: list[MixedArm]) -> None:
        """Put arms in the free places, and then in those of the worst arms outside the basis."""
        lp, worth = self._lp, np.zeros(len(self._lp.reward))
        if self.solved:
            found = self.solved[1]
            worth = np.where(found.basic, np.inf, found.reduced_cost)[found.columns]
        places = np.argsort(np.where(lp.open, worth, -np.inf), kind="stable").tolist()
        stocks, means = len(self._options.budget) - 1, arm_means(self._scenario, arms)
        for k, arm, reward, use in zip(
            places, arms, means.reward, means.use.toarray(), strict=False
        ):
            lp.reward[k], lp.use[:, k], lp.use[:stocks, k] = reward, 0.0, use[:stocks]
            lp.use[stocks + arm.period, k], lp.open[k], self._arms[k] = 1.0, True, arm

    def solve(self) -> tuple[list[MixedArm], Floats, Floats]:
        """Return the best mix, the resources' duals with a 0 for time, and the periods' duals."""
        form = solving.declared_form(self._lp, self._engine, np.ones(self._lp.use.shape, bool))
        found = floors.solve(form, self.solved[1].basic if self.solved else None)
        self.solved, pulls = (form.without_zeros(), found), found.primal.tolist()
        mix = [arm._replace(pulls=pulls[k]) for k, arm in self._arms.items() if pulls[k] > 0]
        stock, time = np.split(found.duals, [len(self._options.budget) - 1])
        return mix, np.append(stock, 0.0), time


def _generate(best: DescribedOptimum, pricing: Pricing, engine: str) -> DescribedOptimum:
    lp, pool, aim = best.lp, _Pool(best, engine), _aim(best.lp)
    smoothing, proofs = pricing.smoothing, pricing.proofs
    steps = min(MAX_PRICINGS // len(lp.rounds) + 20, MAX_WORK // pool.entries)
    for step in range(1, steps + 1):
        mix, duals, round_values = pool.solve()
        best = replace(best, mix=mix)
        if best.gap <= aim and (aim > EXACT_GAP or best.priced_by):
            return best
        least = round_values + EXACT_GAP * abs(best.upper_bound) / lp.rounds.sum() / 2
        better = _above(least, best, duals, pricing.search(duals, mix) if step < steps else [])
        if not better:
            best, arms = _tightened(best, duals + smoothing * (best.duals - duals), pricing)
            better, proofs = _above(least, best, duals, arms), min(proofs - 1, pricing.proofs)
            if not (better or smoothing) or not proofs:
                own = replace(best, duals=duals, round_values=round_values, priced_by=pool.solved)
                return own if best.gap <= EXACT_GAP and not better else best
            smoothing = pricing.smoothing if better and best.gap > aim else 0.0
        pool.add(better)
    return best


def _above(
    least: Floats, best: DescribedOptimum, duals: Floats, arms: list[MixedArm]
) -> list[MixedArm]:
    """The distinct arms whose net reward is above their period's `least`, the highest first."""
    arms = merged(ArmRules(best.scenario.problem, best.lp).kept_by(arms, duals))
    means = arm_means(best.scenario, arms)
    excess = means.reward - means.use @ duals - least[[arm.period for arm in arms]]
    return [arms[k] for k in np.argsort(-excess, kind="stable") if excess[k] > 0]


def _tightened(
    best: DescribedOptimum, duals: Floats, pricing: Pricing
) -> tuple[DescribedOptimum, list[MixedArm]]:
    """Price each period's arms at these duals. Return the better bound, and the best arms."""
    priced = pricing.prove(duals, best.mix)
    arms = [MixedArm(p, arm, 0.0) for p, (arm, _) in enumerate(priced) if arm is not None]
    found = replace(
        best,
        duals=duals,
        round_values=np.maximum([bound for _, bound in priced], 0.0),
        priced_by=None,
    )
    is_better = (
        found.upper_bound * (1 + np.sign(found.upper_bound) * EXACT_GAP / 10) < best.upper_bound
    )
    return found if is_better else best, [arm for arm in arms if len(arm.options)]
