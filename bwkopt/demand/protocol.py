"""The protocol of a demand model."""

from typing import Protocol

import numpy as np

from bwkopt.core.arms import Outcome
from bwkopt.core.arrays import Floats
from bwkopt.jit import Struct

MIN_WEIGHT = 1e-3
"""Discounting stops at this many pulls, so that means stay defined and radii finite."""


class Exploration(Struct):
    """How far a draw may depart from the data. The defaults ask for a plain posterior draw."""

    posterior_scale: float = 1.0
    """The draw's spread, as a share of the posterior's."""
    outlier_odds_factor: float = 1.0
    """The factor on the odds that a mean is unrelated to those around it."""
    optimism: float = 0.0
    """The posterior deviations that are added to the draw, before a factor for the rounds left."""
    rounds_left: float = 0.0
    """The rounds that are left; without a horizon, an estimate from the pace so far."""
    has_horizon: bool = True
    substitution_scale: float = 1.0
    """The spread of the draw of how products substitute, as a share of the posterior's."""
    is_reviewed: bool = False
    optimism_factor: float = 1.0
    """For whoever sets the above: whether prices change at reviews, and a factor on optimism."""


class DemandEstimator(Protocol):
    """A demand model as compiled code uses it: a `Struct` with these four methods."""

    def update(self, outcome: Outcome) -> None:
        """Add a pull's sales to the data. This must be cheap, as it is done every round."""

    def refit(self) -> None:
        """Bring the posterior up to date with the data. This may be dear, as it is done seldom."""

    def sample(self, means: Floats, exploration: Exploration, rng: np.random.Generator) -> None:
        """Draw mean sales for every item. Those of known quantity may be left alone."""

    def discount(self, keep: float) -> None:
        """Multiply the weight of all the data so far by `keep`."""
