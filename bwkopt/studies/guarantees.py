"""Warn where the true demand voids the guarantee of `ucb-simplex:constants=paper`."""

import warnings
from collections.abc import Iterable

from bwkopt.core.scenario import Scenario
from bwkopt.errors import BwkoptWarning
from bwkopt.policies.spec import PolicySpec
from bwkopt.policies.ucb_simplex.constants import UcbSimplexOptions
from bwkopt.theory.validity import invalid_constant


def warn_of_invalid_constants(scenario: Scenario, specs: Iterable[PolicySpec]) -> None:
    """Warn once for each policy whose κ or ε is invalid. The policies must fit the scenario."""
    for spec in {spec.label: spec for spec in specs}.values():
        if spec.name != "ucb-simplex" or spec.is_users or scenario.problem.schedule:
            continue
        options = UcbSimplexOptions.model_validate(spec.options)
        if options.constants == "paper" and (reason := invalid_constant(scenario, options)):
            warnings.warn(f"{scenario.name}: {spec.label}: {reason}", BwkoptWarning, stacklevel=3)
