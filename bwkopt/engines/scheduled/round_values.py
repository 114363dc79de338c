"""What a round of each situation can earn at most, net of the stocks' prices.

At any prices that do not rise in time or fall below salvage, the supplies at their prices and the
rounds at these values add up to an upper bound on LP (3), however the situations are grouped.
"""

from typing import NamedTuple

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.engines.scheduled.timeline import Timeline

HALVINGS = 32
MOST_STEPS = 100
OFF = -1


class RoundValues(NamedTuple):
    """The bound on a round's net reward, and the price of space behind it, by situation."""

    values: Floats
    space_prices: Floats


def independent_values(timeline: Timeline, prices: Floats) -> RoundValues:
    """For listed arms, or options that sell independently. Space is priced in each situation."""
    found, problem = RoundValues(*np.zeros((2, len(timeline.rounds)))), timeline.problem
    for own in timeline.chunks(max(len(problem.columns), len(timeline.distinct[0]))):
        net = timeline.net_of_columns(timeline.distinct_sales(own), prices[timeline.period[own]])
        net[~timeline.on_sale(own)] = -np.inf
        if problem.description:
            found.values[own], found.space_prices[own] = _with_space_priced(timeline, net)
        else:
            found.values[own] = net.max(axis=1)
    return found._replace(values=np.maximum(found.values, 0.0))


def best_options(timeline: Timeline, net: Floats) -> tuple[Floats, Ints]:
    """For each row of the options' net rewards: each product's best, and its option or `OFF`."""
    description = timeline.problem.require_description()
    best, options = description.best_by_product(net), np.arange(net.shape[1])
    is_best = net == best[:, description.product]
    chosen = description.best_by_product(np.where(is_best, options, OFF))
    is_on = (best > 0) | (timeline.held & np.isfinite(best))
    return np.where(is_on, best, 0.0), np.where(is_on, chosen, OFF)


def _with_space_priced(timeline: Timeline, net: Floats) -> tuple[Floats, Floats]:
    """The least bound that halving finds among the prices of space, and that price."""
    shelf = timeline.problem.require_description()
    space, price = np.append(shelf.space, 0.0), np.zeros(len(net))
    least, found = np.full(len(net), np.inf), price.copy()
    has_limit = np.isfinite(shelf.capacity)
    steepest = np.abs(np.where(np.isfinite(net), net, 0.0)).max(axis=1) + 1e-300
    steps = np.diff(np.unique(space))
    steepest *= 2 / steps.min(initial=1.0)
    low, high = -steepest * (shelf.min_fill > 0), steepest * has_limit
    for _ in range(HALVINGS if has_limit or shelf.min_fill else 1):
        best, chosen = best_options(timeline, net - price[:, None] * shelf.space)
        aim, fill = np.where(price > 0, shelf.capacity, shelf.min_fill), space[chosen].sum(axis=1)
        bound = best.sum(axis=1) + price * aim
        least, found = np.minimum(least, bound), np.where(bound < least, price, found)
        is_cheap = fill > np.where(price >= 0, shelf.capacity, shelf.min_fill)
        low, high = np.where(is_cheap, price, low), np.where(is_cheap, high, price)
        price = (low + high) / 2
    return least, found


def has_simple_choice(timeline: Timeline) -> bool:
    """Whether each product is in one market, and neither a display nor space limits an arm."""
    problem, choice = timeline.problem, timeline.truth.require_choice()
    shelf = problem.require_description()
    is_limited = timeline.truth.is_capped.any() or np.isfinite(shelf.capacity) or shelf.min_fill
    if is_limited or problem.sparse_fixed_use.nnz or problem.fixed_reward.any():
        return False
    if (np.diff(choice.start)[choice.row] != 1).any():
        return False
    market = choice.market[choice.start[choice.row]]
    return bool((market == market[shelf.first[shelf.product]]).all())


def best_price_lists(
    timeline: Timeline, factors: Floats, prices: Floats, is_open: Flags
) -> tuple[Floats, Ints]:
    """Under simple choice, for rows of factors and prices: the best net reward, and its options.

    A market's value q is that of the options with the largest net margin × potential − q × weight
    (Dinkelbach's iteration).
    """
    problem, choice = timeline.problem, timeline.truth.require_choice()
    entry, first = choice.start[choice.row], problem.require_description().first[:-1]
    market = np.unique(choice.market[entry], return_inverse=True)[1]
    members, weight = np.eye(market.max() + 1)[market[first]], np.append(choice.weight[entry], 0.0)
    earned = timeline.net_rewards(prices)[1][:, problem.items.offer] * choice.potential[entry]
    earned = np.pad(np.where(is_open, earned * factors, -np.inf), ((0, 0), (0, 1)))
    values = np.zeros((len(factors), members.shape[1]))
    for _ in range(MOST_STEPS):
        chosen = best_options(timeline, earned[:, :-1] - values[:, market] * weight[:-1])[1]
        together = np.take_along_axis(earned, chosen, axis=1) @ members
        before, values = values, together / (1 + weight[chosen] @ members)
        if np.allclose(before, values, rtol=1e-13, atol=0):
            break
    return np.maximum(values.sum(axis=1), 0.0), chosen
