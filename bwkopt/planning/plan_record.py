"""The figures of a plan."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from bwkopt import progress
from bwkopt.core.closure import planned_closure
from bwkopt.core.scenario import Scenario
from bwkopt.engines.labelled import Basis
from bwkopt.formatting import plain_data
from bwkopt.planning import against_history, rule_optimum
from bwkopt.planning.export import export
from bwkopt.planning.named_lp import PlanLp

DEGENERATE = (
    "The optimum is degenerate: other shadow prices may fit it too, and one more unit of a "
    "resource may be worth less than its price."
)
NOT_UNIQUE = "The optimum is not unique: another mix of arms earns as much."
TABLES = (
    "arms",
    "resources",
    "offers",
    "products",
    "diversions",
    "schedule",
    "stock",
    "segments",
    "constraints",
    "variables",
)


@dataclass(frozen=True, eq=False)
class PlanRecord:
    """The figures of a plan, as `bwkopt.Plan` describes them."""

    value: float
    upper_bound: float
    arms: pd.DataFrame = field(repr=False)
    resources: pd.DataFrame = field(repr=False)
    offers: pd.DataFrame = field(repr=False)
    products: pd.DataFrame = field(repr=False)
    diversions: pd.DataFrame = field(repr=False)
    space_price: float | None = field(repr=False)
    segments: pd.DataFrame = field(repr=False)
    constraints: pd.DataFrame = field(repr=False)
    variables: pd.DataFrame = field(repr=False)
    basis: Basis
    degenerate: bool
    unique: bool
    scenario: Scenario = field(repr=False)
    _lp: PlanLp = field(repr=False)
    _notes: list[str] = field(default_factory=list, repr=False)
    schedule: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    stock: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    @property
    def warnings(self) -> list[str]:
        """What a reader of the plan must know, in words."""
        # Options can nearly always be put together, and like rounds be swapped, in other ways.
        problem = self.scenario.problem
        is_tied = not (self.unique or problem.description or problem.schedule)
        ties = [DEGENERATE] * self.degenerate + [NOT_UNIQUE] * is_tied
        return [*self.model_warnings, *self.fit_warnings, *ties]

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
        value = self.arms.pulls @ self.arms.reward
        far_above = against_history.far_above_warning(self.scenario, value, self.products)
        return [*self.scenario.fit.warnings, *filter(None, [far_above])]

    @property
    def model_warnings(self) -> list[str]:
        """The warnings that the plan is not what the scenario's author may take it for."""
        problem = self.scenario.problem
        binding = problem.is_constraint.copy()
        binding[problem.is_constraint] = self.constraints.binding[: len(problem.constraints)]
        binding[~problem.is_constraint] = self.resources.binding
        doubts = planned_closure(problem, binding), rule_optimum.ignored_warning(problem)
        return [*filter(None, doubts), *self._notes]

    @property
    def ignored_rules(self) -> list[str]:
        """The rules that the plan and its bound need not keep, though every policy does."""
        return rule_optimum.ignored_rules(self.scenario.problem)

    @cached_property
    def optimum_under_rules(self) -> float | None:
        """The most that a policy can expect under the rules on how prices change.

        It is None without such rules, and beyond a small dynamic program for one product and stock.
        """
        return None if self._lp.is_extended else rule_optimum.optimum_under_rules(self.scenario)

    @property
    def lp_value(self) -> float:
        """The value of the LP that `export` writes: for described arms, not always `value`."""
        return self._lp.value_at(self._lp.solution) if self._lp.solution else self.value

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
            export(self._lp, self.lp_value, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        names = (
            "value",
            "upper_bound",
            "value_low",
            "value_high",
            "history_value",
            *TABLES,
            "space_price",
            "ignored_rules",
            "optimum_under_rules",
            "degenerate",
            "unique",
            "warnings",
        )
        document = {name: getattr(self, name) for name in names}
        return plain_data({**document, "basis": self.basis._asdict()})
