"""`plan`: the best mix of arms under known demand."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bwkopt.core.scenario import Scenario, require_scenario
from bwkopt.errors import BwkoptWarning, InputError
from bwkopt.loading.extending import with_model
from bwkopt.planning.plan_record import PlanRecord
from bwkopt.planning.solving import solve_plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plan(PlanRecord):
    """The best mix of arms under known demand, in natural units over the whole horizon.

    Each table but `offers`, `diversions`, `schedule` and `stock` has a `name` column and is indexed
    by it. `print(plan)` shows the main rows.

    Attributes
    ----------
    value : float
        What the mix earns.
    upper_bound : float
        A proven bound on LP (3) over all arms. It is `value` where the LP was solved exactly, as it
        always is for listed arms in steady rounds. No policy can expect more, but for what
        stock-outs cut off.
    arms : DataFrame
        `pulls`, `basic`, `reduced_cost`, the mean `reward` of a pull, and its `prices` and `units`
        by product. Of described arms it holds those of the mix, each with its `last_round`.
    offers : DataFrame
        The `rounds` on offer, their `share` and the `sales`, by `product`, `price` and `units`.
    products : DataFrame
        The `prices` and `units` in use, the most used first; the `share` of rounds on offer; the
        `sales` and `revenue`; and the `shadow_price` of the stock that one unit takes.
    diversions : DataFrame
        Where products substitute: if a `product` is dropped from the plan's arms, the `share` of
        its buyers who go `to` each of its main rivals, and the share that is `lost`.
    schedule : DataFrame
        Where rounds differ: each `round`'s offers by `product`, `price` and `units`, with the
        `share` of such rounds that they have, and the `sales` that this is expected to bring.
    stock : DataFrame
        Likewise for each `round` and `resource`: what is `delivered`, `used` and `left`, and its
        `shadow_price`. That in `resources` is the first round's, and has no range.
    space_price : float or None
        What one more unit of `capacity` adds over the horizon, by the option LP.
    resources : DataFrame
        `budget`, `used`, `binding` and `shadow_price`, which holds from `budget_low` to
        `budget_high`.
    segments : DataFrame
        `requests`, `accepted`, `accepted_share`, and the `shadow_price` of one more request.
    constraints : DataFrame
        The `limit`, `total`, `slack`, `binding` and `shadow_price` of each `side` of a constraint.
    variables : DataFrame
        The `value` of each added variable.
    basis : Basis
        The names of the basic `arms` (the paper's K_x), `resources` (C_x) and `segments`.
    degenerate : bool
        Whether other shadow prices may fit the optimum too.
    unique : bool
        False if another mix earns as much or, for described arms or unlike rounds, if one may.
    scenario : Scenario
        What was planned.

    Examples
    --------
    >>> import bwkopt
    >>> bwkopt.plan(bwkopt.load("four-prices-tight")).basis.arms
    ('dress at 39.9', 'dress at 44.9')
    """

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the tables, the record and the page, and return the page's path."""
        from bwkopt.reports.saving import save_plan

        return save_plan(self, Path(folder), force)

    def plot_mix(self) -> "Figure":
        """The pulls of the arms in the plan, or each product's offers where arms combine them."""
        from bwkopt.reports import plan_plots

        return plan_plots.mix(self)

    def plot_budgets(self) -> "Figure":
        """The plan's value against each budget; or, where rounds differ, its stock over time."""
        from bwkopt.reports import plan_plots, schedule_plots

        if len(self.stock):
            return schedule_plots.stock(self)
        return plan_plots.budgets(self, plan_plots.curves_of(self))

    def plot_schedule(self) -> "Figure":
        """Each product's price by round, where rounds differ."""
        from bwkopt.reports import schedule_plots

        if not self.scenario.problem.schedule:
            raise InputError("the scenario's rounds are all alike, so it has no schedule to plot.")
        return schedule_plots.prices(self)

    def __str__(self) -> str:
        from bwkopt.reports.plan_wording import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from bwkopt.reports.pages import plan_card

        return plan_card(self)


def plan(scenario: Scenario, *, engine: str = "pyomo", model: Any = None) -> Plan:
    """Find the best mix of arms under known demand, and what each resource is worth.

    Parameters
    ----------
    scenario : Scenario
        A scenario with demand figures. Its LP (3) is solved over the whole horizon.
    engine : {"pyomo", "cvxpy", "warm"}, default "pyomo"
        How the LP reaches HiGHS.
    model : Pyomo or CVXPY model, optional
        A model from `declare`, with what you added. Of listed arms in like rounds, it is solved as
        it now stands. Of any other scenario, only added constraints are taken.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import bwkopt
    >>> plan = bwkopt.plan(bwkopt.load("four-prices-tight"))
    >>> print(f"{plan.value:.0f}, {plan.resources.shadow_price['stock']:.1f}")
    101000, 37.4
    """
    require_scenario(scenario)
    if scenario.problem.description or scenario.problem.schedule:
        scenario, model = with_model(scenario, model), None
    result = Plan(**vars(solve_plan(scenario, engine, model)))
    for warning in result.fit_warnings:
        warnings.warn(warning, BwkoptWarning, stacklevel=2)
    return result
