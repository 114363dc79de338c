"""What a policy sees in a round."""

import numpy as np

from bwkopt.core.arms import UNREQUESTED, ArmTable, arm_table
from bwkopt.core.arrays import Floats, Ints, constant
from bwkopt.core.inventory import Inventory
from bwkopt.core.problem import Problem
from bwkopt.engines.data import LpData, layout_of, new_lp
from bwkopt.engines.solution import BasicSolution, empty_solution
from bwkopt.jit import Struct
from bwkopt.runtime.timing import Timing, new_timing

SKIP = -1
"""The decision to pass the round, or to refuse its request."""
STOP = -2
"""The decision to end the run."""
MAX_SKIPS = 1_000
"""Without a horizon, this many skips in a row end the run."""
NO_REQUEST = -1
"""The segment of a round in which no request comes."""
FEW_RESOURCES = 16
"""With no more resources, to write all of an arm's uses is faster than to look up which it has."""


class Forecast(Struct):
    """What is known of the segments' arrivals. With no periods, rates are learnt from `seen`."""

    last_round: Ints
    """By period."""
    rates: Floats
    later: Floats
    """By period and segment: the arrival rate, and the requests expected after the period."""
    seen: Floats
    """The requests of each segment so far and, in the last place, the rounds with none."""


class RoundState(Struct):
    """All that a policy may know in a round. It holds nothing of the true demand."""

    arms: ArmTable
    remaining: Floats
    """What is left of each budget."""
    lp: LpData
    """The policy writes it, all but `open`: that marks the arms which may be played."""
    solution: BasicSolution
    """That of the latest solve."""
    forecast: Forecast
    timing: Timing
    """Under a schedule, `remaining` is the stock to pace on, and this has what is on hand."""
    rng: np.random.Generator
    """The policy's only source of randomness."""
    horizon: int
    """The number of rounds, or 0 where there is no horizon."""
    t: int = 0
    """The round, counted from 1."""
    segment: int = 0
    """The segment of this round's request; 0 in a problem without segments."""
    arm: int = SKIP
    """The latest decision."""
    probability: float = 1.0
    """A policy that draws its arm leaves the probability of its choice here."""
    tag: int = UNREQUESTED
    """A policy may leave a number from 0 up here, which comes back with the pull's outcome."""
    needs_growth: bool = False
    """A policy sets this to have its `grow` method called in Python before the next round."""

    def begin_round(self, segment: int) -> None:
        """Start the next round, which shows this segment or `NO_REQUEST`."""
        self.t += 1
        self.segment = segment
        self.forecast.seen[segment] += 1

    def shown(self) -> slice:
        """The part of `arms.members` that holds this round's segment: all, without segments."""
        first = self.arms.first_member
        return slice(first[self.segment], first[self.segment + 1])

    def rounds_left(self) -> int:
        """This round and those after it; 1 where there is no horizon."""
        return max(self.horizon - self.t + 1, 1)

    def add_planned_use(self, total: Floats, arm: int, factor: float) -> None:
        """Add a multiple of an arm's use in the latest LP."""
        for i in range(len(total)):
            use = self.lp.use[i, arm]
            total[i] += factor * (use if self.arms.is_signed[i] else max(use, 0.0))

    def lasting_share(self, arm: int) -> float:
        """The part of the rounds for which the latest LP's budgets would allow an arm alone."""
        share = 1.0
        for i in range(len(self.remaining)):
            if self.lp.use[i, arm] > 0 and not self.arms.is_signed[i]:
                share = min(share, self.lp.budget[i] / self.lp.use[i, arm])
        return share

    def write_means(self, for_reward: Floats, for_use: Floats) -> None:
        """Set every arm's reward and use in the LP from two estimates of each item's mean sales."""
        arms, reward, use = self.arms, self.lp.reward, self.lp.use
        for k in range(len(reward)):
            total = arms.fixed_reward[k]
            if len(self.remaining) <= FEW_RESOURCES:
                for i in range(len(self.remaining)):
                    use[i, k] = 0.0
            else:
                for item in arms.items(k):
                    for j in arms.bills.entries(arms.bill[item]):
                        use[arms.bills.column[j], k] = 0.0
            for j in arms.fixed_use.entries(k):
                use[arms.fixed_use.column[j], k] = arms.fixed_use.value[j]
            for item in arms.items(k):
                total += arms.margin[item] * for_reward[item]
                for j in arms.bills.entries(arms.bill[item]):
                    use[arms.bills.column[j], k] += arms.bills.value[j] * for_use[item]
            reward[k] = total


def new_state(
    problem: Problem, inventory: Inventory, rng: np.random.Generator, artificial_time: bool = False
) -> RoundState:
    """The state before the first round. Its LP holds the fixed uses, and the budgets per round."""
    arms, layout = arm_table(problem), layout_of(problem, artificial_time)
    use, budget = np.zeros((layout.budgets, layout.arms)), np.zeros(layout.budgets)
    use[layout.resource_rows] = problem.charged(problem.fixed_use)
    budget[layout.resource_rows] = problem.budgets / problem.budget_scale
    lp = new_lp(arms.fixed_reward, use, budget, problem.segment, np.zeros(layout.segments), layout)
    lp.open = inventory.open
    solution, horizon = empty_solution(layout), problem.horizon or 0
    known = _forecast(problem), new_timing(problem)
    return RoundState(arms, inventory.remaining, lp, solution, *known, rng, horizon)


def _forecast(problem: Problem) -> Forecast:
    last_round, rates = np.zeros(0, dtype=np.int64), np.zeros((0, len(problem.segments)))
    if problem.arrivals is not None:
        last_round, rates = (
            problem.arrivals.last_rounds(problem.horizon or 0),
            problem.arrivals.rates,
        )
    expected = np.diff(last_round, prepend=0)[:, None] * rates
    later = np.maximum(expected.sum(axis=0) - expected.cumsum(axis=0), 0.0)
    seen = np.zeros(len(problem.segments) + 1)
    return Forecast(constant(last_round), constant(rates), constant(later), seen)
