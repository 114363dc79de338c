"""A plan over time: what it offers in each round, and what that leaves of each stock."""

import numpy as np
import pandas as pd

from bwkopt.core.arrays import Ints
from bwkopt.core.calendar import DATE
from bwkopt.core.contents import distinct_options
from bwkopt.core.problem import Problem
from bwkopt.engines.scheduled.planning import ScheduledOptimum


def schedule(best: ScheduledOptimum) -> pd.DataFrame:
    """A row for each offer of each round, with its chance and its expected sales."""
    timeline, problem, entries = best.timeline, best.timeline.problem, best.entries
    product, price, units, of_item = distinct_options(problem)
    keys = entries.situation * len(product) + of_item[entries.item]
    keys, place = np.unique(keys, return_inverse=True)
    share, sales = (np.bincount(place, x) for x in (entries.share, entries.share * entries.sales))
    situation, option = np.divmod(keys, len(product))
    sizes = np.bincount(situation, minlength=len(timeline.rounds))
    counts, starts = sizes[timeline.situation], (sizes.cumsum() - sizes)[timeline.situation]
    row = np.repeat(starts - counts.cumsum() + counts, counts) + np.arange(counts.sum())
    columns = {
        "product": np.array(problem.products, dtype=object)[product[option[row]]],
        "price": price[option[row]],
        "units": np.where(np.isfinite(units), units, np.nan)[option[row]],
        "share": np.minimum(share[row], 1.0),
        "sales": sales[row],
    }
    return pd.DataFrame(_when(problem, np.repeat(np.arange(len(counts)), counts)) | columns)


def stock(best: ScheduledOptimum) -> pd.DataFrame:
    """A row for each resource in each round: what arrives, is used and is left, and its price."""
    timeline, problem = best.timeline, best.timeline.problem
    rounds, names = len(timeline.situation), np.array(problem.resources, object)[timeline.stocks]
    delivered = np.zeros((rounds, len(names)))
    delivered[timeline.ends[:-1]] = timeline.supply[1:]
    columns = {
        "resource": np.tile(names, rounds),
        "delivered": delivered.ravel(),
        "used": best.use[timeline.situation].ravel(),
        "left": best.left().ravel(),
        "shadow_price": best.prices[timeline.period[timeline.situation]].ravel(),
    }
    return pd.DataFrame(_when(problem, np.repeat(np.arange(rounds), len(names))) | columns)


def _when(problem: Problem, places: Ints) -> dict[str, np.ndarray]:
    calendar = problem.require_schedule().calendar
    dates = {DATE: calendar.columns[DATE][places]} if calendar and DATE in calendar.columns else {}
    return {"round": places + 1, **dates}
