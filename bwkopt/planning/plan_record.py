"""Solve a scenario's fluid LP, and read its basis and duals."""

import os
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bwkopt import progress
from bwkopt.core.closure import planned_closure
from bwkopt.core.scenario import Scenario, require_scenario
from bwkopt.engines import solving
from bwkopt.engines.labelled import Basis, Labels
from bwkopt.engines.standard_form import Scaling
from bwkopt.errors import BwkoptWarning
from bwkopt.formatting import plain_data
from bwkopt.planning import against_history, plan_tables
from bwkopt.planning.export import export
from bwkopt.planning.plan_lp import PlanLp, solve_model, solve_scenario
from bwkopt.planning.sensitivity import OptimalFace

DEGENERATE = (
    "The optimum is degenerate: other shadow prices may fit it too, and one more unit of a "
    "resource may be worth less than its price."
)
NOT_UNIQUE = "The optimum is not unique: another mix of arms earns as much."
TABLES = "arms", "resources", "segments", "constraints", "variables"


@dataclass(frozen=True, eq=False)
class PlanRecord:
    """The figures of a plan, as `bwkopt.Plan` describes them."""

    value: float
    arms: pd.DataFrame = field(repr=False)
    resources: pd.DataFrame = field(repr=False)
    segments: pd.DataFrame = field(repr=False)
    constraints: pd.DataFrame = field(repr=False)
    variables: pd.DataFrame = field(repr=False)
    basis: Basis
    degenerate: bool
    unique: bool
    scenario: Scenario = field(repr=False)
    _lp: PlanLp = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        """What a reader of the plan must know, in words."""
        ties = [DEGENERATE] * self.degenerate + [NOT_UNIQUE] * (not self.unique)
        return [*filter(None, [self.closure_warning]), *self.fit_warnings, *ties]

    @property
    def value_low(self) -> float | None:
        """The low end of a 95% interval for `value`, from the uncertainty of the scenario's fit.

        It is None where the scenario holds no uncertainty, and for a user's own model.
        """
        return self._value_range[0] if self._value_range else None

    @property
    def value_high(self) -> float | None:
        """The high end of that interval."""
        return self._value_range[1] if self._value_range else None

    @cached_property
    def _value_range(self) -> tuple[float, float] | None:
        is_own = self._lp.is_extended
        return None if is_own else against_history.value_range(self.scenario, self.value)

    @property
    def history_value(self) -> float | None:
        """What the scenario's history earned in as many rounds, if it was fitted to one."""
        return against_history.history_value(self.scenario)

    @property
    def fit_warnings(self) -> list[str]:
        """The doubts about the scenario's fit, and about a value far above its history's."""
        pulls, value = self.arms.pulls.to_numpy(), self.arms.pulls @ self.arms.reward
        far_above = against_history.far_above_warning(self.scenario, value, pulls)
        return [*self.scenario.fit.warnings, *filter(None, [far_above])]

    @property
    def closure_warning(self) -> str | None:
        """The warning, if any, that using up a resource withdraws every arm while stock is left."""
        return planned_closure(self.scenario.problem, self.resources.binding.to_numpy())

    @property
    def minimizes(self) -> bool:
        """Whether the user's model minimises its objective."""
        return self._lp.sense < 0

    @property
    def model_coefficients(self) -> list[Any] | None:
        """The numbers that identify a user's extended model; None for the scenario's own LP."""
        lp, form = self._lp, self._lp.form
        objective = [lp.constant, lp.sense] if lp.constant or self.minimizes else []
        return [form.cost, form.bound, form.entries, *objective] if lp.is_extended else None

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the LP to a `.lp` or `.mps` file."""
        with progress.step("Writing the LP"):
            export(self._lp, self.value, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        names = (
            "value",
            "value_low",
            "value_high",
            "history_value",
            *TABLES,
            "degenerate",
            "unique",
            "warnings",
        )
        document = {name: getattr(self, name) for name in names}
        return plain_data({**document, "basis": self.basis._asdict()})


def solve_plan(scenario: Scenario, engine: str = "pyomo", model: Any = None) -> PlanRecord:
    """Solve LP (3) over the whole horizon, or else the user's model."""
    require_scenario(scenario)
    solving.require_engine(engine)
    lp, solution = (
        solve_scenario(scenario, engine) if model is None else solve_model(scenario, model)
    )
    problem, face = scenario.problem, OptimalFace(lp.form, solution)
    with progress.step("Looking for other optima"):
        degenerate, unique = _is_degenerate(lp, face), _is_unique(lp, face)
    result = PlanRecord(
        value=lp.value_at(solution),
        arms=plan_tables.arms(problem, lp, solution),
        resources=plan_tables.resources(problem, lp, solution, face),
        segments=plan_tables.segments(problem, lp, solution),
        constraints=plan_tables.constraints(lp, solution),
        variables=plan_tables.variables(lp, solution),
        basis=Basis.of(Labels.of(problem), solution),
        degenerate=degenerate,
        unique=unique,
        scenario=scenario,
        _lp=lp,
    )
    if closure := result.closure_warning:
        warnings.warn(closure, BwkoptWarning, stacklevel=3)
    return result


def _is_unique(lp: PlanLp, face: OptimalFace) -> bool:
    """Whether no other mix of arms is optimal. Added variables may differ."""
    arms = len(lp.coefficients.reward)
    if face.is_unique():
        return True
    weights = np.random.default_rng(0).standard_normal(arms)
    return lp.is_extended and not face.moves(np.pad(weights, (0, len(lp.columns) - arms)))


def _is_degenerate(lp: PlanLp, face: OptimalFace) -> bool:
    """Whether other shadow prices may fit the optimum.

    The two rows of an equality, and the two columns of a free variable, make any basis degenerate.
    So once a model has more than the declared rows, its prices themselves are examined.
    """
    form, declared = lp.form, lp.coefficients.declared_rows
    if not face.is_degenerate() or len(lp.rows) == declared:
        return face.is_degenerate()
    origin = np.array([row.origin for row in lp.rows])
    weights = np.random.default_rng(0).standard_normal(origin.max() + 1)[origin]
    weights *= [bool(row.name.name) * (1 if row.side == "upper" else -1) for row in lp.rows]
    # A row that only holds variables at zero repeats their bounds, so any higher price fits it.
    signs = (form.by_row(form.entries > 0) > 0) & (form.by_row(form.entries < 0) > 0)
    weights[declared:] *= (signs | (form.bound != 0))[declared:]
    return face.of_dual().moves(weights / Scaling.of(form).row)
