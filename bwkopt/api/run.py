"""`run`: simulate policies side by side, on common random numbers."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bwkopt.core.scenario import Scenario
from bwkopt.errors import InputError
from bwkopt.loading import load
from bwkopt.loading.extending import with_model
from bwkopt.policies.policy_set import parse_policies, prepare_policies
from bwkopt.simulation.simulator import Simulator
from bwkopt.studies import rule_costs as costs
from bwkopt.studies.execution.executor import open_executor
from bwkopt.studies.execution.job import Job
from bwkopt.studies.guarantees import warn_of_invalid_constants
from bwkopt.studies.options import RunOptions, option_errors, runs_or_default
from bwkopt.studies.pitfalls import warn_of_pitfalls
from bwkopt.studies.study_record import StudyRecord, build_study
from bwkopt.studies.summary import summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(StudyRecord):
    """The figures of several policies' seeded runs on one scenario. `run` returns one.

    Figures are means over the runs, in natural units. Columns that end in `_low` and `_high` are
    the ends of 95% intervals. A study can be pickled and copied.

    Attributes
    ----------
    bound : float
        The plan's `upper_bound`. No policy can expect more, but for what stock-outs cut off.
    scenario : Scenario
        What was simulated.
    verdict : list of str
        The answer in plain words, a sentence an item.
    warnings : list of str
        Why the intervals may be too narrow, if there is a sign that they are.
    left_out : dict of str to str
        The reason, for each default policy that does not fit the scenario.
    summary : DataFrame
        A row for each policy, with a `name` column and indexed by it.
    comparisons : DataFrame
        The `gain` of `policy` over `other`, and whether its interval shows them `distinct`.
    runs : DataFrame
        The reward, regret, wrong_arms, stranded and rounds of every run.
    losses : DataFrame
        The money `lost` to each `cause` and `name`. A policy's rows add up to its regret.
    product_losses : DataFrame
        The same with a row for each product, where the arms combine several products' options.
    arm_pulls : DataFrame
        Each listed arm's pulls and planned_pulls.
    offers : DataFrame
        The rounds on offer and the planned_rounds, by product, price and units.
    resource_use : DataFrame
        Each resource's budget, used, planned_use and true shadow_price.
    constraints : DataFrame
        For each `side` of a constraint: its `limit`, the mean `total`, the `planned_total`, its
        true `shadow_price`, the mean `shortfall`, and the `runs_short` that had one.
    rule_costs : DataFrame
        With `rule_costs=True`: the `cost` of each `rule` or constraint, which is what the policy
        earns more without that one alone, and the `bound_cost`, which is the same for the bound.
    optimum_under_rules : float or None
        As a plan's.
    curves : DataFrame
        The reward and the regret up to each checkpoint's round.
    resource_curves : DataFrame
        What is `unused` of each resource at each checkpoint, and the policy's shadow_price. Where
        rounds differ, it also has the `planned_unused` and the `true_price`.

    Examples
    --------
    >>> import bwkopt
    >>> study = bwkopt.run(bwkopt.load("four-prices-tight", scale=0.05), "resolve-lp", runs=5)
    >>> round(study.bound), len(study.runs)
    (5050, 5)
    >>> study.trace("resolve-lp").columns[:3].tolist()
    ['round', 'arm', 'reward']
    """

    def save(
        self, folder: str | os.PathLike[str], *, trace: bool = False, force: bool = False
    ) -> Path:
        """Write the tables, the record and the page, and return the page's path."""
        from bwkopt.reports.saving import save_study

        return save_study(self, Path(folder), trace, force)

    def plot_regret(self) -> "Figure":
        """Plot regret over time, with 95% bands."""
        from bwkopt.reports import study_plots

        return study_plots.regret(self)

    def plot_losses(self) -> "Figure":
        """Plot the wrong arms and the stranded resources that cost each policy most."""
        from bwkopt.reports import study_plots

        return study_plots.losses(self)

    def plot_resources(self) -> "Figure":
        """Plot what is left of each resource over time, against the plan at an even pace."""
        from bwkopt.reports import study_plots

        return study_plots.resources(self)

    def plot_mix(self) -> "Figure":
        """Plot each policy's pulls against the plan's."""
        from bwkopt.reports import study_plots

        return study_plots.mix(self)

    def plot_prices(self) -> "Figure":
        """Plot the policies' shadow prices over time against the true ones."""
        from bwkopt.reports import study_plots

        return study_plots.prices(self)

    def plot_outcomes(self) -> "Figure":
        """Plot the spread of the runs' rewards, with the 5% worst case."""
        from bwkopt.reports import study_plots

        return study_plots.outcomes(self)

    def _repr_html_(self) -> str:
        from bwkopt.reports.pages import study_card

        return study_card(self)

    def __repr__(self) -> str:
        return f"Study(bound={self.bound!r}, scenario={self.scenario!r})"


def run(
    scenario: Scenario,
    policies: Any = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    engine: str = "warm",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    draw_demand: bool = False,
    model: Any = None,
    rule_costs: bool = False,
) -> Study:
    """Simulate each policy many times against the scenario's true demand.

    Parameters
    ----------
    scenario : Scenario
        The problem, with its demand figures.
    policies : policy or list of policies, optional
        Each is `NAME:key=value,...`, `file.py:Class`, or a class or object of your own. By
        default, those of the default policies that fit the scenario.
    runs : int, optional
        The runs of each policy: 100, or 30 of a large scenario.
    seed : int, default 0
        It fixes every figure but `seconds`, wherever the runs are simulated.
    engine : {"warm", "pyomo", "cvxpy"}, default "warm"
        What solves the policies' LPs.
    jobs : int, optional
        The cores to use on this machine; all by default.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then simulate the runs.
    progress : bool, default False
        Whether to show a progress bar on stderr.
    draw_demand : bool, default False
        Whether each run draws its own true demand from the uncertainty of a calibrated scenario.
        The default policies then include `fitted-plan`, and the bound is the runs' mean.
    model : Pyomo or CVXPY model, optional
        A model from `declare`. The constraints that were added to it hold in every run.
    rule_costs : bool, default False
        Whether to simulate the runs again without each rule and each constraint in turn.

    Returns
    -------
    Study
        Each policy's reward and regret, with intervals, and where the regret comes from.

    Raises
    ------
    InputError
        With every argument that is wrong, before any run.

    Examples
    --------
    >>> import bwkopt
    >>> scenario = bwkopt.load("four-prices-tight", scale=0.05)
    >>> study = bwkopt.run(scenario, ["static-lp", "resolve-lp"], runs=40)
    >>> study.verdict[0]
    'resolve-lp is the best policy.'
    """
    runs = runs_or_default(runs, scenario)
    scenario = with_model(scenario, model)
    if rule_costs:
        costs.require_rules(scenario)
    scenario = load(scenario, overrides={"draw_demand": True}) if draw_demand else scenario
    specs = parse_policies(policies, scenario)
    prepared, left_out, errors = prepare_policies(specs, scenario, are_defaults=policies is None)
    errors = option_errors(runs, seed, engine, jobs, scheduler) + errors
    if errors or not prepared:
        raise InputError(*(errors or left_out.values()))
    options = RunOptions(int(runs), int(seed), engine)
    studies = 1 + len(costs.rule_names(scenario.document)) * bool(rule_costs)
    with open_executor(
        jobs, scheduler, progress, options.runs * len(prepared) * studies
    ) as executor:
        simulator = Simulator(scenario)
        warn_of_pitfalls(scenario, simulator)
        warn_of_invalid_constants(scenario, [specs[name] for name in prepared])
        simulator.compile(list(prepared.values()), executor.cores)
        summaries = [
            summarize(Job(scenario, simulator, specs[name], policy, options), executor)
            for name, policy in prepared.items()
        ]
        table = costs.rule_costs(summaries, specs, executor) if rule_costs else costs.no_costs()
    return Study(**vars(build_study(summaries, specs, left_out, table)))
