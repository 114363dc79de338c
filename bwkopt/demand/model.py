"""`DemandModel` and `Observation`: the demand models, for a policy written in plain Python."""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bwkopt import checks
from bwkopt.core.arms import Outcome, new_outcome, set_arm
from bwkopt.core.arrays import Floats
from bwkopt.core.calendar import Context
from bwkopt.core.problem import Problem
from bwkopt.demand.calendar_demand import CalendarDemand, new_calendar_demand
from bwkopt.demand.conjugate import new_conjugate_posteriors
from bwkopt.demand.protocol import DemandEstimator, Exploration
from bwkopt.demand.structured import structured_model
from bwkopt.errors import BwkoptWarning, InputError, suggest
from bwkopt.jit import Kernel, Struct

PRIORS = "structured", "shared", "independent"
REFIT_GROWTH = 0.025
"""A model is refitted when its data have grown by this share."""
BATCH_SWEEPS = 10
"""A batch of data moves the fit a long way, so after one it is refitted this many times."""
SURE_DRAWS = 30
IGNORES_RIVALS = (
    "DemandModel: the products seem to take sales from one another. For described arms its means "
    "do not charge an option for that, so a policy that solves on them offers too much, too "
    "cheaply. Use auto, or list the arms."
)


@dataclass(frozen=True)
class Observation:
    """What a pull brought, as a policy's `observe` is given it.

    Attributes
    ----------
    arm
        The arm's index. For described arms, it is a tuple of the indices of its options.
    reward
        What was earned, less the salvage value of what was used.
    use
        What was used of each resource, as an array.
    sales
        The quantity of each of the arm's products, by name.
    censored
        For each of them, whether it sold all that was put out or in stock, so that demand may have
        been higher.
    context
        The features of its own round, by name.
    """

    arm: Any
    reward: float
    use: Floats
    sales: dict[str, float] = field(default_factory=dict)
    censored: dict[str, bool] = field(default_factory=dict)
    context: dict[str, float | str] = field(default_factory=dict)


def observation_of(problem: Problem, outcome: Outcome, context: Context) -> Observation:
    """A copy of an outcome, with its items by name."""
    sales, censored = {}, {}
    for place in outcome.places():
        item = outcome.item(place)
        offer, limit = problem.items.offer[item], outcome.limit[place]
        product = problem.products[problem.offers.product[offer]]
        sales[product] = float(outcome.sales[place])
        could_be_more = limit < 1 or problem.offers.measure[offer] != "binary"
        censored[product] = bool(sales[product] >= limit and could_be_more)
    arm = tuple(outcome.options[: outcome.size].tolist()) if outcome.is_described else outcome.arm
    return Observation(arm, outcome.reward, outcome.use.copy(), sales, censored, context)


class RefitSchedule(Struct):
    """A demand model that is refitted only when its data have grown enough."""

    model: DemandEstimator
    growth: float = REFIT_GROWTH
    observations: float = 0.0
    unfitted: float = 1.0
    """The observations since the last fit."""
    sweeps: int = 1
    """How many times the next fit is repeated."""
    is_due: bool = False

    def update(self, outcome: Outcome) -> None:
        """Add a pull's sales to the model."""
        self.model.update(outcome)
        self.observations += 1
        self.unfitted += 1
        if self.has_batch():
            self.sweeps = BATCH_SWEEPS

    def has_batch(self) -> bool:
        """Whether much data came since the last fit, as from a history."""
        return self.unfitted > 1 + 4 * self.growth * self.observations

    def refit_after(self, growth: float) -> None:
        """Make the next fit due already, if the data have grown by this smaller share."""
        self.is_due |= self.unfitted > growth * self.observations

    def refit_if_due(self) -> None:
        """Refit the model, if enough data came since the last fit."""
        if self.is_due or self.unfitted > self.growth * self.observations:
            for _ in range(self.sweeps):
                self.model.refit()
            self.unfitted, self.sweeps, self.is_due = 0.0, 1, False

    def discount(self, keep: float) -> None:
        """Multiply the weight of all the data by `keep`."""
        self.model.discount(keep)
        self.observations *= keep


class _Draw(Struct):
    means: Floats
    exploration: Exploration
    rng: np.random.Generator
    with_rivals: int = 0
    """The latest draws in a row in which products substituted."""


def _sample(schedule: RefitSchedule, draw: _Draw) -> None:
    schedule.refit_if_due()
    schedule.model.sample(draw.means, draw.exploration, draw.rng)


class DemandModel:
    """A posterior over the mean sales of every offer, for use in your own policy.

    Parameters
    ----------
    problem
        What the policy's `start` was given.
    prior
        `"structured"` is the model of `auto`: demand curves, an auction's market price, or a fitted
        pool, with the effects of any features. `"shared"` is that of `ts-shared`, and
        `"independent"` that of `ts-update`. Those two ignore features.

    Examples
    --------
    >>> import bwkopt, numpy as np
    >>> model = bwkopt.DemandModel(bwkopt.load("four-prices-tight").problem)
    >>> reward, use = model.sample(np.random.default_rng(0))
    >>> reward.shape, use.shape
    ((4,), (2, 4))
    """

    def __init__(self, problem: Problem, prior: str = "structured") -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"{problem!r} is not a problem. Give the one that `start` is given.")
        if prior not in PRIORS:
            raise InputError(f"unknown prior {prior!r}. {suggest(str(prior), PRIORS)}")
        model: DemandEstimator
        if prior == "structured" and problem.has_calendar:
            entries = problem.require_schedule().require_calendar().vectors.shape[1]
            model = new_calendar_demand(problem, *np.zeros((2, entries)))
        elif prior == "structured":
            model = structured_model(problem)()
        else:
            model = new_conjugate_posteriors(problem, shared=prior == "shared")
        draw = _Draw(problem.item_low.copy(), Exploration(), np.random.default_rng(0))
        self.__setstate__((problem, RefitSchedule(model), new_outcome(problem), draw))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._problem, self._schedule, self._outcome, self._draw

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._problem, self._schedule, self._outcome, self._draw = state
        self._update = Kernel(RefitSchedule.update, self._schedule, self._outcome, lazy=True)
        self._sample = Kernel(_sample, self._schedule, self._draw, lazy=True)

    def update(self, outcome: Observation) -> None:
        """Learn from a pull's sales, allowing for those that were censored.

        Parameters
        ----------
        outcome
            What the policy's `observe` was given.
        """
        problem, own = self._problem, self._outcome
        columns = np.ravel(outcome.arm).tolist() if isinstance(outcome, Observation) else []
        is_arm = 0 < len(columns) <= max(len(own.options), 1)
        if not is_arm or not all(0 <= k < len(problem.columns) for k in columns):
            raise InputError(
                f"{outcome!r} is not an outcome. Give the one that `observe` is given."
            )
        set_arm(own, columns)
        for place in own.places():
            item = own.item(place)
            product = problem.products[problem.offers.product[problem.items.offer[item]]]
            if not math.isfinite(sales := outcome.sales.get(product, math.nan)):
                raise InputError(f"the outcome lacks the sales of {product!r}.")
            own.sales[place] = sales
            own.limit[place] = sales if outcome.censored.get(product) else own.arms.units[item]
        if isinstance(model := self._schedule.model, CalendarDemand):
            model.outcome_context[:] = self._vector(outcome.context)
        self._update.call()

    def sample(
        self, rng: np.random.Generator, context: Context | None = None
    ) -> tuple[Floats, Any]:
        """Draw mean sales from the posterior.

        Parameters
        ----------
        rng
            The source of randomness: `turn.rng`.
        context
            The round's features, `turn.context`. Without them, it is an average round.

        Returns
        -------
        reward, use
            Each arm's mean reward, and its mean use as resources × arms, for `turn.solve`. For
            described arms they are by option, and the uses are a SciPy sparse array.
        """
        if rng is not self._draw.rng:
            self._draw.rng = rng
        if isinstance(model := self._schedule.model, CalendarDemand):
            model.context[:] = self._vector(context or {})
        self._sample.call()
        self._warn_of_rivals()
        reward, use = self._problem.sparse_outcomes(self._draw.means)
        return reward, use.T if self._problem.description else use.T.toarray("C")

    def _vector(self, context: Context) -> Floats:
        calendar = self._problem.require_schedule().require_calendar()
        return calendar.vector_of(calendar.checked(context))

    def _warn_of_rivals(self) -> None:
        has_rivals = getattr(self._schedule.model, "has_rivals", False)
        self._draw.with_rivals = self._draw.with_rivals + 1 if has_rivals else 0
        if self._draw.with_rivals == SURE_DRAWS and self._problem.description:
            warnings.warn(IGNORES_RIVALS, BwkoptWarning, stacklevel=3)

    def discount(self, keep: float) -> None:
        """Multiply the weight of all that was learnt by `keep`, which is above 0 and at most 1."""
        keep = checks.positive("keep", keep, 1)
        Kernel(RefitSchedule.discount, self._schedule, lazy=True).call(keep)
