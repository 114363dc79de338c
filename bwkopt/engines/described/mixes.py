"""Mixes of described arms, what they sell and earn, and the bound that goes with one."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.constraints import shortfall
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.engines.described.declared import DeclaredSolution
from bwkopt.engines.described.option_lp import OptionLp
from bwkopt.engines.solution import BasicSolution
from bwkopt.engines.standard_form import StandardForm

EXACT_GAP = 1e-8
NOISE = 1e-6
"""A bound below this share of the best option's reward in every round counts as that much."""


class MixedArm(NamedTuple):
    """An arm of a mix, and the period in which it is played."""

    period: int
    options: Ints
    pulls: float


class ArmMeans(NamedTuple):
    """The true means of a pull of each of some arms."""

    sales: csr_array
    """Arms × options."""
    reward: Floats
    use: csr_array
    """Arms × resources, without time."""


def arm_means(scenario: Scenario, arms: Sequence[MixedArm]) -> ArmMeans:
    """What these arms sell, earn and use."""
    problem, sizes = scenario.problem, [len(arm.options) for arm in arms]
    options = np.concatenate([np.zeros(0, dtype=np.int64), *(arm.options for arm in arms)])
    means = scenario.require_truth().sales_in(options, np.repeat(np.arange(len(arms)), sizes))
    shape, starts, offer = (
        (len(arms), len(problem.columns)),
        np.cumsum([0, *sizes]),
        problem.items.offer,
    )
    held, sales = (csr_array((x, options, starts), shape) for x in (np.ones(len(options)), means))
    reward = held @ problem.fixed_reward + sales @ problem.offers.margin[offer]
    use = held @ problem.sparse_fixed_use + sales @ problem.sparse_bills[problem.offers.bill[offer]]
    return ArmMeans(sales, reward, use)


def merged(arms: Iterable[MixedArm]) -> list[MixedArm]:
    """The arms, with the pulls of equal ones of one period added up."""
    pulls = defaultdict[tuple[int, bytes], float](float)
    for arm in arms:
        pulls[arm.period, arm.options.astype(np.int64).tobytes()] += arm.pulls
    return [MixedArm(p, np.frombuffer(own, np.int64), n) for (p, own), n in pulls.items()]


def rounds_on_offer(problem: Problem, mix: Iterable[MixedArm]) -> Floats:
    """By option: its rounds in a mix."""
    rounds = np.zeros(len(problem.columns))
    for arm in mix:
        rounds[arm.options] += arm.pulls
    return rounds


@dataclass(frozen=True, eq=False)
class DescribedOptimum:
    """A mix of arms that can be played, and a proven bound on what any mix earns."""

    scenario: Scenario
    lp: OptionLp
    relaxed: DeclaredSolution
    """The option LP and its solution. Under substitution, it is linearised at the optimum."""
    mix: list[MixedArm]
    duals: Floats
    round_values: Floats
    """The resources' prices, with 0 for time, and each period's bound on an arm's net reward."""
    priced_by: tuple[StandardForm, BasicSolution] | None
    """The LP and the basis whose duals these are, with the resources as its first rows."""

    @cached_property
    def means(self) -> ArmMeans:
        """Those of the mix's arms."""
        return arm_means(self.scenario, self.mix)

    @property
    def pulls(self) -> Floats:
        """By arm of the mix."""
        return np.array([arm.pulls for arm in self.mix], dtype=float)

    @property
    def value(self) -> float:
        """What the mix earns."""
        return float(self.pulls @ self.means.reward)

    @property
    def upper_bound(self) -> float:
        """The bound on LP (3) over all arms that the duals prove."""
        return float(self.duals @ self.lp.budget + self.round_values @ self.lp.rounds)

    @property
    def shortfalls(self) -> Floats:
        """By resource: what the mix misses a signed row's limit by."""
        return shortfall(self.pulls @ self.means.use, self.lp.budget) * self.lp.is_signed

    @property
    def gap(self) -> float:
        """The share of the bound that the mix may be below the optimum by; 1 if it is short."""
        if self.shortfalls.any():
            return 1.0
        size = NOISE * np.abs(self.lp.reward).max() * self.lp.rounds.sum()
        return float((self.upper_bound - self.value) / (max(abs(self.upper_bound), size) or 1.0))

    @property
    def reported_bound(self) -> float:
        """The upper bound, which is the value where the two differ by rounding alone."""
        return self.value if self.gap <= EXACT_GAP else self.upper_bound

    @property
    def on_offer(self) -> Floats:
        """By option: its rounds in the mix."""
        return rounds_on_offer(self.scenario.problem, self.mix)
