"""LP (3) by blocks, and its dual, in CVXPY. Vectors are in the order of the sets.

Those of the periods and the resources go period by period.
"""

from itertools import product
from typing import Any, NamedTuple

import cvxpy as cp
from scipy.sparse import csr_array, eye_array

from bwkopt.models.cvxpy_lps import Model
from bwkopt.models.cvxpy_options import lookup
from bwkopt.models.schedule_sets import ScheduleSets


class _Matrices(NamedTuple):
    """Matrices of 0 and 1. A *stock* is a resource in a period."""

    slot: csr_array
    """Columns × slots."""
    block: csr_array
    """Slots × blocks."""
    column: csr_array
    stock: csr_array
    """Pairs × columns, and pairs × stocks."""
    before: Any
    """Stocks × stocks: the same resource in the period before."""
    last: Any
    """Resources × stocks: the resource in the last period."""


def scheduled(sets: ScheduleSets) -> Model:
    """LP (3) with a block of columns for each set of like rounds, and stock that carries over."""
    p, of = _data(sets), _matrices(sets)
    pulls = cp.Variable(len(sets.slot), nonneg=True, name="pulls")
    variables, limits, earned, played = {"pulls": pulls}, {}, p["reward"] @ pulls, p["rounds"]
    if sets.resources:
        left = variables["left"] = cp.Variable(p["supply"].size, nonneg=True, name="left")
        used = of.stock.T @ cp.multiply(p["use"], of.column @ pulls) if sets.pairs else 0
        limits["supply"] = used + left - of.before @ left <= p["supply"]
        earned += p["salvage"] @ (of.last @ left)
    if sets.has_floors:
        variables["skipped"] = cp.Variable(len(sets.period), nonneg=True, name="skipped")
        played = played - variables["skipped"]
    limits["rounds"] = of.slot.T @ pulls <= of.block @ played
    if sets.has_capacity or sets.has_min_fill:
        p["space"] = cp.Parameter(len(sets.slot), name="space")
        filled = (of.slot @ of.block).T @ cp.multiply(p["space"], pulls)
    if sets.has_capacity:
        p["capacity"] = cp.Parameter(name="capacity")
        limits["capacity"] = filled <= p["capacity"] * played
    if sets.has_min_fill:
        p["min_fill"] = cp.Parameter(name="min_fill")
        limits["min_fill"] = p["min_fill"] * played <= filled
    constraints = [*limits.values()]
    if sets.required:
        held = lookup(sets.required, list(sets.block))
        constraints.append(held @ of.block @ played <= held @ of.slot.T @ pulls)
    return Model(cp.Maximize(earned), constraints, variables, p, limits)


def scheduled_dual(sets: ScheduleSets) -> Model:
    """LP (19) by blocks, without a shelf's rows. No shadow price rises, or falls below salvage."""
    p, of = _data(sets), _matrices(sets)
    round_price = cp.Variable(len(sets.block), nonneg=True, name="round_price")
    cost, charges = (of.block @ p["rounds"]) @ round_price, of.slot @ round_price
    variables, storage = {}, []
    if sets.resources:
        price = cp.Variable(p["supply"].size, nonneg=True, name="shadow_price")
        variables["shadow_price"], cost = price, cost + p["supply"] @ price
        charges += of.column.T @ cp.multiply(p["use"], of.stock @ price) if sets.pairs else 0
        storage.append(price >= of.before.T @ price + of.last.T @ p["salvage"])
    variables["round_price"] = round_price
    return Model(cp.Minimize(cost), [charges >= p["reward"], *storage], variables, p)


def _data(sets: ScheduleSets) -> dict[str, Any]:
    sizes = {
        "reward": len(sets.slot),
        "use": len(sets.pairs),
        "rounds": len(sets.period),
        "supply": len(sets.periods) * len(sets.resources),
        "salvage": len(sets.resources),
    }
    return {name: cp.Parameter(size, name=name) for name, size in sizes.items() if size}


def _matrices(sets: ScheduleSets) -> _Matrices:
    stocks, resources = list(product(sets.periods, sets.resources)), len(sets.resources)
    return _Matrices(
        slot=lookup(sets.slot.values(), list(sets.block)),
        block=lookup(sets.block.values(), list(sets.period)),
        column=lookup((k for k, _ in sets.pairs), list(sets.slot)),
        stock=lookup(((sets.period[sets.block[sets.slot[k]]], i) for k, i in sets.pairs), stocks),
        before=eye_array(len(stocks), k=-resources),
        last=eye_array(resources, len(stocks), k=len(stocks) - resources),
    )
