"""The result of a run, with its regret estimated through the duals.

With ζ optimal for LP (19), the bound is Σ ζ_i B_i, and a pull of arm k earns ζ·μᶜ_k − Δ_k on
average. Summing over the rounds (Lemma 2's martingale), in expectation

    bound − reward  =  Σ_k pulls_k Δ_k  +  Σ_i ζ_i (B_i − used_i)  +  (cut reward − ζ · cut use)
                       wrong arms          stranded resources         cut off by stock-outs

The right-hand side prices decisions and not outcomes, so it varies far less than the reward. The
last term is needed because Δ_k supposes that every outcome is earned and paid for in full. With
segments, each request that is refused, or that comes after an early end, adds its dual.

For described arms the bound is that of the plan's prices: Σ ζ_i B_i over the stocks, plus each
period's rounds times a bound on any arm's net reward. The same split then holds.
"""

from dataclasses import dataclass

import numpy as np

from bwkopt.core.arrays import Floats
from bwkopt.core.problem import Arrivals, Problem
from bwkopt.runtime.runner import Audit
from bwkopt.simulation.optimum import Optimum
from bwkopt.simulation.totals import Checkpoints, Totals


@dataclass(frozen=True, eq=False)
class RunResult:
    """One run. In expectation, the bound less `reward` is `regret`."""

    reward: float
    rounds: int
    wrong_arms: float
    """Money lost on arms with a negative reduced cost, and on refusing requests worth taking."""
    stranded_by_resource: Floats
    """ζ_i times what is left. Skipped rounds are unused time."""
    cut_off: float
    """What stock-outs cost beyond that."""
    pulls: Floats
    played: Floats
    """By period, as in `Totals`."""
    used: Floats
    checkpoints: Checkpoints
    audit: Audit
    optimum: Optimum | None = None
    by_product: Floats | None = None
    """Where the run drew its own true demand: that demand's optimum, and the losses by product."""
    by_arm: Floats | None = None
    """Where rounds differ: the losses by listed arm. It then has those by product too."""
    overruled: int = 0
    """The decisions that were changed to keep a rule, of a policy that does not plan for them."""

    @property
    def stranded(self) -> float:
        """Money lost on resources that were left, and on what stock-outs cut off."""
        return float(self.stranded_by_resource.sum()) + self.cut_off

    @property
    def regret(self) -> float:
        """The estimate of the bound less the expected reward."""
        return self.wrong_arms + self.stranded


def result_of(
    problem: Problem, arrivals: Arrivals | None, totals: Totals, rounds: int, audit: Audit
) -> RunResult:
    """The result of a run that ended after this many rounds. `arrivals` are the true ones."""
    duals = totals.duals
    used = np.where(problem.is_signed, totals.used, np.minimum(totals.used, problem.budgets))
    cut_off = totals.cut_reward - duals.resource @ totals.cut_use
    if arrivals is not None:
        ends = np.maximum(arrivals.last_rounds(problem.horizon or 0), rounds)
        cut_off += np.diff(ends, prepend=rounds) @ arrivals.rates @ duals.request
    stranded = duals.resource * (problem.budgets - used)
    if problem.description:
        stranded[-1] = (np.diff(duals.last_round, prepend=0) - totals.played) @ duals.round_value
        cut_off += duals.resource[-1] * totals.cut_use[-1]  # A forfeited round counts as played.
    return RunResult(
        reward=totals.reward,
        rounds=rounds,
        wrong_arms=totals.wrong_arms,
        stranded_by_resource=stranded,
        cut_off=float(cut_off),
        pulls=totals.pulls,
        played=totals.played,
        used=used,
        checkpoints=totals.checkpoints,
        audit=audit,
    )
