"""Running means and variances of bounded quantities, and confidence bounds on the means."""

import math

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats
from bwkopt.demand.protocol import MIN_WEIGHT
from bwkopt.jit import Struct, jit

HOEFFDING, KL, WILSON, BERNSTEIN, ROOT_MEAN = range(5)
"""The kinds of confidence bound. `ROOT_MEAN` is Badanidiyuru, Kleinberg and Slivkins's."""


class RunningStats(Struct):
    """The observations of several quantities. Each array has an entry for each quantity."""

    count: Floats
    total: Floats
    squares: Floats
    low: Floats
    high: Floats
    """The stated range, which grows to hold what is seen. A known quantity's is one point."""

    def add(self, j: int, value: float) -> None:
        """Count an observation of quantity `j`."""
        self.count[j] += 1
        self.total[j] += value
        self.squares[j] += value * value
        self.low[j], self.high[j] = min(self.low[j], value), max(self.high[j], value)

    def add_sales(self, j: int, outcome: Outcome, place: int) -> None:
        """Count an item's sales. Sales that a stock-out cut short can only raise the mean."""
        sales, rounds = outcome.sales[place], outcome.exposure[place]
        if not outcome.is_stocked_out(place) or sales * self.count[j] > self.total[j] * rounds:
            self.squares[j] += extra_squares(sales, rounds, self.total[j], self.count[j])
            self.add(j, sales)
            self.count[j] += rounds - 1

    def discount(self, keep: float) -> None:
        """Multiply the weight of all observations by `keep`."""
        for j in range(len(self.count)):
            if self.count[j] * keep > MIN_WEIGHT:
                self.count[j] *= keep
                self.total[j] *= keep
                self.squares[j] *= keep

    def mean(self, j: int) -> float:
        """The sample mean, or the top of the range before anything is seen."""
        return self.total[j] / self.count[j] if self.count[j] else self.high[j]

    def sample_beta(self, j: int, rng: np.random.Generator) -> float:
        """Draw the mean from the posterior of a Beta(1, 1) prior over the range.

        A value inside the range counts as that share of a success.
        """
        count, low, width = self.count[j], self.low[j], self.high[j] - self.low[j]
        if width == 0:
            return low
        if count == 0:
            return low + width * rng.random()
        successes = min(max((self.total[j] - count * low) / width, 0.0), count)
        return low + width * rng.beta(1 + successes, 1 + count - successes)

    def bound(self, j: int, kind: int, level: float, upper: bool) -> float:
        """A confidence bound on the mean, within the range. `level` is the ln t of the formulas."""
        count, low, width = self.count[j], self.low[j], self.high[j] - self.low[j]
        if width == 0 or count == 0:
            return self.high[j] if upper else low
        mean = self.total[j] / count
        share, slack = min(max((mean - low) / width, 0.0), 1.0), level / count
        toward = share if upper else 1 - share
        if toward == 1:
            radius = 0.0
        elif kind == HOEFFDING:
            radius = np.sqrt(2 * slack)
        elif kind == KL:
            radius = _kl_bound(toward, slack) - toward
        elif kind == WILSON:
            root = np.sqrt(slack * (2 * share * (1 - share) + slack))
            radius = (toward + slack + root) / (1 + 2 * slack) - toward
        elif kind == BERNSTEIN:
            variance = max(self.squares[j] / count - mean * mean, 0.0) / (width * width)
            radius = np.sqrt(2 * variance * slack) + 3 * slack
        else:
            radius = np.sqrt(share * slack) + slack
        return low + width * (min(share + radius, 1.0) if upper else max(share - radius, 0.0))


@jit
def extra_squares(sales: float, rounds: float, total: float, count: float) -> float:
    """What sales that count as several rounds add to a sum of squares, beyond their own square.

    With it, the sum's scatter about the mean grows by the square of their error.
    """
    mean = total / count if count > 0 else sales / rounds
    return (1 - rounds) * mean * (2 * sales - rounds * mean)


@jit
def _kl_bound(mean: float, slack: float) -> float:
    """The largest q with KL(mean, q) ≤ slack, by Newton's steps from above."""
    if mean == 0:
        return 1 - math.exp(-slack)
    entropy = -mean * math.log(mean) - (1 - mean) * math.log1p(-mean)
    q = min(mean + np.sqrt(slack / 2), 1 - math.exp(-(slack + entropy) / (1 - mean)))
    if mean < q < 1:
        for _ in range(50):
            excess = -mean * math.log(q) - (1 - mean) * math.log1p(-q) - entropy - slack
            if excess <= 1e-9 * slack + 1e-15:
                break
            q -= excess * q * (1 - q) / (q - mean)
    return max(q, mean)


def new_running_stats(low: Floats, high: Floats) -> RunningStats:
    """No observations yet, of quantities with these ranges."""
    count, total, squares = np.zeros((3, low.size))
    return RunningStats(count, total, squares, low.flatten(), high.flatten())


class ArmStats(Struct):
    """The running statistics of each arm's reward and of its use of each resource."""

    rewards: RunningStats
    uses: RunningStats

    def use_entry(self, resource: int, arm: int) -> int:
        """The quantity of `uses` that is an arm's use of a resource."""
        return resource * len(self.rewards.count) + arm

    def update(self, outcome: Outcome) -> None:
        """Count a pull's reward and uses."""
        self.rewards.add(outcome.arm, outcome.reward)
        for i in range(len(outcome.use)):
            self.uses.add(self.use_entry(i, outcome.arm), outcome.use[i])

    def discount(self, keep: float) -> None:
        """Multiply the weight of all observations by `keep`."""
        self.rewards.discount(keep)
        self.uses.discount(keep)


def new_arm_stats(rewards: tuple[Floats, Floats], uses: tuple[Floats, Floats]) -> ArmStats:
    """No pulls yet, of arms with these least and greatest rewards and uses (resources × arms)."""
    return ArmStats(new_running_stats(*rewards), new_running_stats(*uses))
