"""Feed the option LP and the pricing problem to their declarations, and solve them by HiGHS."""

import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from bwkopt.core.arrays import Flags, Floats, Ints
from bwkopt.core.problem import Problem
from bwkopt.engines import floors, highs, solving
from bwkopt.engines.described.arm_rules import Groups
from bwkopt.engines.described.option_lp import OptionLp, OptionSolution, empty_option_solution
from bwkopt.engines.solution import BasicSolution
from bwkopt.engines.standard_form import StandardForm
from bwkopt.models.option_sets import OptionSets

_lock = threading.Lock()


class DeclaredSolution(NamedTuple):
    """The option LP's solution, with the standard form and the basis that it came from."""

    solution: OptionSolution
    value: float
    form: StandardForm
    basic: BasicSolution


class PricedArm(NamedTuple):
    """The best arm that was found, or None, and a proven bound on any arm's net reward."""

    options: Ints | None
    bound: float


def solve_options(
    lp: OptionLp, engine: str, start: Flags | None = None, is_round: bool = False
) -> DeclaredSolution:
    """Solve the option LP, from the basis `start` if one is given. See `floors` for `is_round`."""
    on_sale, periods, stocks = lp.on_sale, len(lp.rounds), len(lp.budget) - 1
    form = _form("options", lp, engine, _values(lp))
    is_open = np.append(np.broadcast_to(lp.open, on_sale.shape)[on_sale], np.ones(periods, bool))
    loss = -np.abs(form.cost).max() or -1.0
    form = replace(
        form, cost=np.where(is_open, form.cost, loss), entries=form.entries * is_open[form.columns]
    ).without_zeros()
    found, solution = floors.solve(form, start, True, is_round), empty_option_solution(lp)
    solution.on_offer[on_sale], solution.skipped[:] = np.split(found.primal, [-periods])
    solution.duals[:stocks], fill_duals = np.split(found.duals, [stocks])
    for sign in [1.0] * math.isfinite(lp.capacity) + [-1.0] * (lp.min_fill > 0):
        solution.space_prices[:] += sign * fill_duals[:periods]
        fill_duals = fill_duals[periods:]
    solution.duals[-1] = round_bounds(lp, solution.duals, solution.space_prices)[-1]
    return DeclaredSolution(solution, float(form.cost @ found.primal), form, found)


def net_rewards(lp: OptionLp, duals: Floats) -> Floats:
    """Periods × options: the reward less what the uses are worth; −∞ where it is not on sale."""
    return np.where(lp.on_sale & lp.open, lp.reward - lp.use_matrix @ duals, -np.inf)


def product_values(lp: OptionLp, duals: Floats, space_prices: Floats) -> Floats:
    """Periods × products: the most that each can earn in a round, net of stock and space."""
    net = net_rewards(lp, duals) - np.outer(space_prices, lp.space)
    best = np.maximum.reduceat(net, lp.first[:-1], axis=1)
    return np.where(lp.held & np.isfinite(best), best, np.maximum(best, 0.0))


def round_bounds(lp: OptionLp, duals: Floats, space_prices: Floats) -> Floats:
    """By period: a bound on any arm's net reward, or 0. It holds for any prices of space."""
    fill = np.where(space_prices > 0, lp.capacity, lp.min_fill)
    return np.maximum(product_values(lp, duals, space_prices).sum(axis=1) + space_prices * fill, 0)


def best_arm(lp: OptionLp, net: Floats, engine: str, nodes: int, groups: Groups = ()) -> PricedArm:
    """Solve the pricing problem for one period's net rewards, within this many nodes of search.

    Of a product's options that take the same space, only the best goes to HiGHS, unless `groups`
    tell them apart.
    """
    product, on_sale = lp.product, np.isfinite(net)
    order = np.lexsort((-net, lp.space, product))
    is_best = (np.diff(product[order], prepend=-1) != 0) | (
        np.diff(lp.space[order], prepend=-1) != 0
    )
    for options, _ in groups:
        count = np.bincount(product[list(options)], minlength=len(lp.held))
        is_best |= ((count > 0) & (count < np.diff(lp.first)))[product[order]]
    kept = np.sort(order[is_best & on_sale[order]])
    held = lp.held & np.maximum.reduceat(on_sale, lp.first[:-1])
    values = _values(lp) | {
        "reward": np.where(on_sale, net, 0.0),
        "required": held[lp.required] * 1.0,
    }
    form = _form("pricing", lp, engine, values, groups)
    chosen, bound = highs.solve_binary(form.cost[kept], form.matrix[:, kept], form.bound, nodes)
    return PricedArm(None if chosen is None else kept[chosen], bound)


def declare_options(problem: Problem, lp: OptionLp, engine: str) -> Any:
    """The option LP as a model over the user's names, with its parameters set."""
    sets = _sets(lp, problem.products, problem.columns, problem.resources)
    return solving.language(engine).declare_described("options", sets, _values(lp))


@dataclass(frozen=True)
class _Structure:
    """An option LP as a key that is equal for all that have the same sets."""

    key: tuple[Any, ...]
    groups: Groups
    lp: OptionLp = field(compare=False)


def _form(
    model: str, lp: OptionLp, engine: str, values: Mapping[str, Floats], groups: Groups = ()
) -> StandardForm:
    arrays = lp.first, lp.use.start, lp.use.column, lp.periods, lp.required
    sizes = len(lp.budget), len(lp.rounds), math.isfinite(lp.capacity), lp.min_fill > 0
    structure = _Structure((*(array.tobytes() for array in arrays), *sizes), groups, lp)
    with _lock:
        return _compile(model, "cvxpy" if engine == "cvxpy" else "pyomo", structure)(values)


@lru_cache(maxsize=8)
def _compile(
    model: str, engine: str, structure: _Structure
) -> Callable[[Mapping[str, Floats]], StandardForm]:
    lp = structure.lp
    names = range(len(lp.required)), range(len(lp.reward)), range(len(lp.budget))
    sets = _sets(lp, *names)._replace(groups=structure.groups)
    return solving.language(engine).compile_described(model, sets)


def _sets(
    lp: OptionLp,
    products: Sequence[Hashable],
    options: Sequence[Hashable],
    resources: Sequence[Hashable],
) -> OptionSets:
    first, start, used = lp.first.tolist(), lp.use.start.tolist(), lp.use.column.tolist()
    return OptionSets(
        choices={name: options[first[j] : first[j + 1]] for j, name in enumerate(products)},
        resources=resources[:-1],
        needs={
            name: [resources[i] for i in used[start[o] : start[o + 1]]]
            for o, name in enumerate(options)
        },
        on_sale={p + 1: [*compress(products, lp.periods > p)] for p in range(len(lp.rounds))},
        required=[*compress(products, lp.required)],
        has_capacity=math.isfinite(lp.capacity),
        has_min_fill=lp.min_fill > 0,
    )


def _values(lp: OptionLp) -> dict[str, Floats]:
    return {
        "reward": lp.reward,
        "space": lp.space,
        "use": lp.use.value,
        "budget": lp.budget[:-1],
        "rounds": lp.rounds,
        "required": lp.held[lp.required] * 1.0,
        "capacity": np.array([lp.capacity if math.isfinite(lp.capacity) else 0.0]),
        "min_fill": np.array([lp.min_fill]),
    }
