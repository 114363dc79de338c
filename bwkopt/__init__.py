"""Decisions under unknown demand and limited resources: Bandits with Knapsacks.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bwkopt.errors import BwkoptWarning, InputError, SolverError

if TYPE_CHECKING:
    from bwkopt.api.calibrate import calibrate
    from bwkopt.api.plan import Plan, plan
    from bwkopt.api.run import Study, run
    from bwkopt.api.sweep import sweep
    from bwkopt.backtesting.replay import backtest
    from bwkopt.core.problem import Problem
    from bwkopt.core.scenario import Scenario
    from bwkopt.demand.model import DemandModel
    from bwkopt.live.agent import Agent
    from bwkopt.loading import from_arrays, from_tables, load
    from bwkopt.planning.bid_prices import bid_prices
    from bwkopt.planning.plan_lp import declare
    from bwkopt.theory import check

__version__ = "0.2.0"

__all__ = [
    "Agent",
    "BwkoptWarning",
    "DemandModel",
    "InputError",
    "Plan",
    "Problem",
    "Scenario",
    "SolverError",
    "Study",
    "backtest",
    "bid_prices",
    "calibrate",
    "check",
    "declare",
    "from_arrays",
    "from_tables",
    "load",
    "plan",
    "run",
    "sweep",
]

_HOMES = {
    "Agent": "live.agent",
    "DemandModel": "demand.model",
    "Plan": "api.plan",
    "Problem": "core.problem",
    "Scenario": "core.scenario",
    "Study": "api.run",
    "backtest": "backtesting.replay",
    "bid_prices": "planning.bid_prices",
    "calibrate": "api.calibrate",
    "check": "theory",
    "declare": "planning.plan_lp",
    "from_arrays": "loading",
    "from_tables": "loading",
    "load": "loading",
    "plan": "api.plan",
    "run": "api.run",
    "sweep": "api.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bwkopt' has no attribute {name!r}")
    return getattr(import_module(f"bwkopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
