"""`check`: what the paper says of one scenario."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bwkopt import progress
from bwkopt.core.problem import TIME, Problem
from bwkopt.core.scenario import Scenario, require_scenario
from bwkopt.formatting import plain_data
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.planning.solving import solve_plan
from bwkopt.policies.ucb_simplex.constants import UcbSimplexOptions, case_of
from bwkopt.runtime.protocol import UnsuitedError
from bwkopt.theory import assumptions, bounds
from bwkopt.theory.assumptions import NEEDED, STATEMENTS, Finding
from bwkopt.theory.bases import Bases, bases_around, basis_limit
from bwkopt.theory.bounds import Bound, Findings
from bwkopt.theory.excess import max_excess
from bwkopt.theory.instance import Instance, beyond_the_model, instance_of
from bwkopt.theory.optimum import exact_optimum
from bwkopt.theory.outcomes import BeyondReachError
from bwkopt.theory.validity import invalid_constant

MAX_GAPS = 100
GAP_COLUMNS = ["arms", "resources", "adds", "drops", "gap"]
BOUND_COLUMNS = [
    *("theorem", "growth", "policy", "explicit", "order"),
    *("partial", "exceeds_revenue", "applies", "reason"),
]
NO_DEMAND = (
    "The scenario has no demand figures, so its LP value, constants, gaps, bounds and exact "
    "optimum cannot be known. It can be used live."
)
RULED = (
    "The scenario has constraints or rules on its prices, which the paper's model does not, so its "
    "assumptions and bounds are not checked."
)
SCHEDULED = (
    "The paper's results are for rounds that are all alike. None covers a calendar, deliveries, a "
    "salvage value or batches."
)
DESCRIBED = (
    "Its arms are described. The paper's assumptions and bounds are stated arm by arm, so they are "
    "checked for listed arms alone."
)


@dataclass(frozen=True, eq=False)
class Check:
    """The result of `check`: the paper's case, assumptions and bounds for one scenario.

    A figure that cannot be known, or does not belong to the case, is None. All money is in natural
    units over the whole horizon.

    Attributes
    ----------
    case : int
        1 to 4, for §4 to §7. It is None for segments, and for described arms.
    beyond_model : tuple of str
        The ways in which the scenario breaks the paper's model, so that no theorem applies.
    assumptions : DataFrame
        By number: the `statement`, whether the case `needs` it, whether it `holds`, the `finding`.
    gaps : DataFrame
        The best suboptimal bases, with what each `adds` to the optimal one and `drops` from it.
    bounds : DataFrame
        Under `policy`, regret ≤ `explicit` + O(`order`) + O(1), if the theorem `applies`.
    value, degenerate, unique
        As in the scenario's plan.
    kappa, sigma, epsilon : float
        κ, σ and ε in the paper's units, as the options of `ucb-simplex` are.
    feasible_bases : int
        How many the LP has. None where there are too many to examine.
    optimum : float
        What the best policy that knows the demand expects.
    max_excess : float
        No policy's expected reward passes the LP's value by more than this.
    notes : tuple of str
        Why a figure is missing or partial.
    warnings : tuple of str
        Where the κ that the scenario's own fields fix is invalid for its true demand.
    """

    scenario: Scenario = field(repr=False)
    case: int | None
    beyond_model: tuple[str, ...]
    assumptions: pd.DataFrame = field(repr=False)
    gaps: pd.DataFrame = field(repr=False)
    bounds: pd.DataFrame = field(repr=False)
    value: float | None = None
    degenerate: bool | None = None
    unique: bool | None = None
    kappa: float | None = None
    sigma: float | None = None
    epsilon: float | None = None
    feasible_bases: int | None = None
    optimum: float | None = None
    notes: tuple[str, ...] = ()
    max_excess: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def unavoidable(self) -> float | None:
        """The part of a run's regret against the LP that no policy could avoid."""
        if self.value is None or self.optimum is None:
            return None
        rest = self.value - self.optimum
        return rest if abs(rest) > 1e-11 * abs(self.value) else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        names = [*(f.name for f in fields(self) if f.name != "scenario"), "unavoidable"]
        return plain_data({"name": self.scenario.name} | {n: getattr(self, n) for n in names})


@progress.step("Checking")
def check(scenario: Scenario) -> Check:
    """Find which of the paper's theorems apply to a scenario, and what regret they allow.

    Parameters
    ----------
    scenario : Scenario
        Without demand figures, only the case and some assumptions can be told. If it is small,
        its exact optimum is computed too.

    Returns
    -------
    Check

    Examples
    --------
    >>> import bwkopt
    >>> result = bwkopt.check(bwkopt.load("four-prices-tight", scale=0.01))
    >>> result.case, round(result.value), result.optimum < result.value
    (3, 1010, True)
    """
    require_scenario(scenario)
    problem, truth = scenario.problem, scenario.truth
    is_ruled = problem.constraints or problem.limits_price_changes
    is_outside = problem.description or problem.schedule or is_ruled
    case = None if problem.segments or is_outside else case_of(problem)
    findings = {} if is_outside else assumptions.from_the_problem(problem, truth)
    result = Check(
        scenario,
        case,
        () if is_outside else beyond_the_model(problem, truth),
        assumptions=_assumption_table(findings, case),
        gaps=pd.DataFrame(columns=GAP_COLUMNS),
        bounds=pd.DataFrame(columns=BOUND_COLUMNS),
    )
    if truth is None:
        return replace(result, notes=(NO_DEMAND,))
    best = solve_plan(scenario)
    result = replace(result, value=best.value, degenerate=best.degenerate, unique=best.unique)
    if is_outside:
        return replace(
            result, notes=(RULED if is_ruled else SCHEDULED if problem.schedule else DESCRIBED,)
        )
    duals = (table.shadow_price.to_numpy(float) for table in (best.resources, best.segments))
    result = replace(result, max_excess=max_excess(problem, truth, *duals))
    if case is not None:
        with np.errstate(all="ignore"):  # A failed assumption makes a bound infinite.
            result = _with_theory(result, best, case, findings)
    try:
        return replace(result, optimum=exact_optimum(problem, truth))
    except BeyondReachError as reason:
        return replace(result, notes=(*result.notes, f"No exact optimum is computed: {reason}."))


def _with_theory(result: Check, best: PlanRecord, case: int, findings: dict[int, Finding]) -> Check:
    problem, truth = best.scenario.problem, best.scenario.require_truth()
    instance = instance_of(problem, truth)
    if case == 4 and not instance.timed:
        instance = instance.shortened() or instance
    bases, plain = bases_around(best, instance), best.unique and not best.degenerate
    findings = findings | assumptions.from_the_means(problem, truth, instance, bases, case, plain)
    constants = {n: f.constant for n, f in findings.items() if not math.isnan(f.constant)}
    least_use = float(instance.use[instance.use > 0].min(initial=np.inf))
    rows = [
        _bound_row(bound, result, findings, instance.money)
        for bound in _bounds(best, instance, bases, case, findings)
    ]
    return replace(
        result,
        assumptions=_assumption_table(findings, case),
        gaps=_gap_table(problem, instance, bases),
        bounds=pd.DataFrame(rows, columns=BOUND_COLUMNS),
        kappa=constants.get(3, constants.get(5)),
        sigma=constants.get(4, constants.get(7)),
        epsilon=constants.get(6, constants.get(8, least_use)),
        feasible_bases=len(bases.gaps) if bases.complete else None,
        notes=() if bases.complete else (_too_many_bases(instance),),
        warnings=_warnings(best.scenario),
    )


def _warnings(scenario: Scenario) -> tuple[str, ...]:
    """Return the warning, if any, that the scenario's own κ is too small for its true demand."""
    try:
        fault = invalid_constant(scenario, UcbSimplexOptions.model_validate({"constants": "paper"}))
    except UnsuitedError:  # The scenario fixes no constant.
        return ()
    return (f"{bounds.PAPER}: {fault}",) if fault else ()


def _bounds(
    best: PlanRecord, p: Instance, bases: Bases, case: int, findings: Findings
) -> list[Bound]:
    problem = best.scenario.problem
    if case == 1:
        return list(bounds.one_resource(p, findings, bool(problem.random_use.any())))
    found: list[Bound] = []
    if case == 2:
        found += bounds.deterministic_use(p, bases)
    elif case == 3:
        found += bounds.time_and_resource(p, bases, findings)
    elif problem.horizon is None and p.timed:
        found += bounds.artificial_horizon(p, bases, findings)
    else:
        found += bounds.many_resources(p, bases, findings) if p.timed else []
        if short := p.shortened():
            found += bounds.artificial_horizon(short, bases_around(best, short), findings)
        else:
            found.append(bounds.no_artificial_horizon(p))
    return [bound._replace(partial=not bases.complete) for bound in found]


def _bound_row(bound: Bound, result: Check, findings: Findings, money: float) -> dict[str, Any]:
    failed = [f"Assumption {n} fails" for n in bound.needs if findings[n].holds is False]
    failed += [bound.unmet] if bound.unmet else []
    failed += ["beyond the paper's model"] if result.beyond_model else []
    unknown = [f"Assumption {n} is unknown" for n in bound.needs if findings[n].holds is None]
    explicit = float(bound.explicit * money)
    exceeds = explicit > (result.value or 0.0)
    undecided = math.isnan(explicit) or (bound.partial and not exceeds)
    return bound._asdict() | {
        "explicit": explicit,
        "order": float(bound.order * money),
        "exceeds_revenue": None if undecided else exceeds,
        "applies": False if failed else None if unknown else True,
        "reason": "; ".join(failed or unknown),
    }


def _assumption_table(findings: Findings, case: int | None) -> pd.DataFrame:
    rows = []
    for number, statement in STATEMENTS.items():
        needs = case is not None and number in NEEDED[case]
        owners = [owner for owner, numbers in NEEDED.items() if number in numbers]
        missing = "it depends on demand" if needs else f"it belongs to case {owners[0]}"
        holds, text, _ = findings.get(number, Finding(None, missing))
        rows.append((number, statement, needs, holds, text))
    columns = ["number", "statement", "needs", "holds", "finding"]
    return pd.DataFrame(rows, index=list(STATEMENTS), columns=columns, dtype=object)


def _gap_table(problem: Problem, instance: Instance, bases: Bases) -> pd.DataFrame:
    """A gap Δ_x is shown as what playing the basis throughout would lose."""
    arms, resources = len(problem.arms), [*problem.resources, TIME][: len(instance.ratios)]
    names = np.array([*problem.arms, *(f"spare {name}" for name in resources)], dtype=object)
    shown, rows = slice(bases.optimal, bases.optimal + MAX_GAPS), []
    for columns, gap in zip(bases.columns[shown], bases.gaps[shown], strict=True):
        best = bases.columns[0]
        rows.append(
            {
                "arms": tuple(names[columns[columns < arms]]),
                "resources": tuple(r for i, r in enumerate(resources) if arms + i not in columns),
                "adds": tuple(names[np.setdiff1d(columns, best)]),
                "drops": tuple(names[np.setdiff1d(best, columns)]),
                "gap": gap * instance.size * instance.money,
            }
        )
    return pd.DataFrame(rows, columns=GAP_COLUMNS)


def _too_many_bases(instance: Instance) -> str:
    return (
        f"The LP has more candidate bases than the limit of {basis_limit(len(instance.ratios)):,}, "
        "so only the optimal one and its neighbours were examined. The true bounds are larger."
    )
