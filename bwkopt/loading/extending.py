"""A scenario with the constraints that a user added to its model."""

import warnings
from typing import Any

from bwkopt.core.scenario import Scenario, require_scenario
from bwkopt.errors import BwkoptWarning
from bwkopt.loading import from_document


def with_model(scenario: Scenario, model: Any) -> Scenario:
    """Rebuild a scenario with the model's added constraints as rows. No model changes nothing."""
    if model is None:
        return scenario
    from bwkopt.planning.added_constraints import added_constraints  # It is slow to import.

    require_scenario(scenario)
    if not (added := added_constraints(scenario, model)):
        return scenario
    rows = [*scenario.document.get("constraints", ()), *added]
    with warnings.catch_warnings(action="ignore", category=BwkoptWarning):  # `load` gave them.
        return from_document({**scenario.document, "constraints": rows})
