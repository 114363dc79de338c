"""Feed the pricing problem under a mixture of logits to its declaration, and solve it by HiGHS."""

import math

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.engines import highs, solving
from bwkopt.engines.choice.prices import PricedOptions
from bwkopt.engines.described.declared import PricedArm
from bwkopt.models.choice_sets import ChoiceSets

TANGENTS = 5
"""The tangents of a capped option's sales, besides that at its demand in the best arm known."""
WORK, MAX_ROWS = 1_500_000, 2_500
"""The nodes of one search, times the problem's rows. With more rows than the second, even the root
takes long and adds little to the LP relaxation, so that alone gives the bound."""


def best_by_mip(priced: PricedOptions, start: Ints, engine: str) -> PricedArm:
    """The best arm found and a bound on any, from the places of a good arm's options."""
    place, market, potential, weight = priced.entries
    count, (height, slope) = len(priced.options), _lines(priced, start)
    sets = ChoiceSets(
        choices=dict(enumerate(map(list, np.split(np.arange(count), priced.first[1:])))),
        markets=range(len(priced.most_weight)),
        sold_in=dict(
            enumerate(map(list, np.split(market, np.searchsorted(place, range(1, count)))))
        ),
        has_capacity=math.isfinite(priced.capacity),
        has_min_fill=priced.min_fill > 0,
        tangents=len(height) - 1,
        groups=priced.groups,
    )
    values = {
        "per_round": priced.per_round + height[0],
        "space": priced.space,
        "earned": slope[0, place] * potential,
        "potential": potential,
        "weight": weight,
        "most_reach": 1 / (1 + weight),
        "least_unsold": 1 / (1 + priced.most_weight),
        "required": priced.held * 1.0,
        "capacity": np.array([priced.capacity if sets.has_capacity else 0.0]),
        "min_fill": np.array([priced.min_fill]),
        "height": (height[0] - height[1:]).ravel(),
        "slope": (slope[0] - slope[1:]).ravel(),
    }
    form = solving.language(engine).compile_described("offer_set", sets)(values).without_zeros()
    nodes, known = (
        WORK // len(form.bound) * (len(form.bound) <= MAX_ROWS),
        np.isin(np.arange(count), start),
    )
    chosen, bound = highs.solve_binary(form.cost, form.matrix, form.bound, nodes, known)
    if chosen is None:
        return PricedArm(None, bound)
    return PricedArm(priced.options[chosen], max(bound, priced.value(np.flatnonzero(chosen))))


def _lines(priced: PricedOptions, start: Ints) -> tuple[Floats, Floats]:
    """Lines × options: heights and slopes in demand, none below the net reward of the sales."""
    if not priced.is_capped:
        return np.zeros((1, len(priced.options))), priced.per_unit[None]
    truth, options, (place, market, potential, _) = priced.truth, priced.options, priced.entries
    choice, crowded = truth.require_choice(), potential / (1 + priced.most_weight[market])
    most = np.maximum(choice.alone[options], 1e-200)
    least = np.clip(np.bincount(place, crowded, len(options)), 1e-200, most)
    demand = np.geomspace(least, most, TANGENTS)
    usual = demand[TANGENTS // 2].copy()
    usual[start] = choice.demand(options[start], 0 * start)
    demand = np.vstack([usual, demand])
    sales, slope = (
        np.array([truth.sales_at(options, d, s) for d in demand]) for s in (False, True)
    )
    chord = (sales[-1] - sales[1]) / np.maximum(most - least, 1e-300)
    loses = priced.per_unit < 0  # Sales that lose are bounded from below.
    height = np.where(loses, sales[1] - chord * least, sales - slope * demand)
    return priced.per_unit * height, priced.per_unit * np.where(loses, chord, slope)
