"""The option LP and the pricing problem in CVXPY. Vectors are in the order of the sets."""

from collections.abc import Hashable, Iterable, Sequence

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from bwkopt.models.cvxpy_lps import Model
from bwkopt.models.option_sets import OptionSets


def options(sets: OptionSets) -> Model:
    """The option LP: LP (3) with the capacity held on average, and not by every arm."""
    columns, slots, pairs, periods = sets.columns, sets.slots, sets.pairs, list(sets.on_sale)
    p = _data(sets, use=len(pairs), budget=len(sets.resources), rounds=len(periods))
    on_offer = cp.Variable(len(columns), nonneg=True, name="on_offer")
    skipped = cp.Variable(len(periods), nonneg=True, name="skipped")
    product = {o: j for j, own in sets.choices.items() for o in own}
    of_option = lookup((o for _, o in columns), list(sets.needs))
    of_slot = lookup(((q, product[o]) for q, o in columns), slots).T
    total, offered, played = of_option.T @ on_offer, of_slot @ on_offer, p["rounds"] - skipped
    spaces = cp.multiply(of_option @ p["space"], on_offer)
    filled = lookup((q for q, _ in columns), periods).T @ spaces
    in_slot = lookup((q for q, _ in slots), periods)
    limits = {}
    if pairs:
        uses = cp.multiply(p["use"], lookup((o for o, _ in pairs), list(sets.needs)) @ total)
        limits["budget"] = lookup((i for _, i in pairs), sets.resources).T @ uses <= p["budget"]
    elif sets.resources:
        limits["budget"] = csr_array((len(sets.resources), len(columns))) @ on_offer <= p["budget"]
    if sets.has_capacity:
        limits["capacity"] = filled <= p["capacity"] * played
    if sets.has_min_fill:
        limits["min_fill"] = p["min_fill"] * played <= filled
    constraints = [*limits.values(), offered <= in_slot @ played]
    required = set(sets.required)
    if held := [place for place, (_, j) in enumerate(slots) if j in required]:
        must = lookup((slots[place][1] for place in held), sets.required) @ p["required"]
        constraints.append(cp.multiply(must, in_slot[held] @ played) <= offered[held])
    variables = {"on_offer": on_offer, "skipped": skipped}
    return Model(cp.Maximize(p["reward"] @ total), constraints, variables, p, limits)


def pricing(sets: OptionSets) -> Model:
    """The pricing problem: the best arm, where `reward` is net of the duals of LP (19)."""
    p, products = _data(sets), list(sets.choices)
    chosen = cp.Variable(len(sets.needs), boolean=True, name="chosen")
    offered = lookup((j for j, own in sets.choices.items() for _ in own), products).T @ chosen
    constraints = [p["space"] @ chosen <= p["capacity"]] * sets.has_capacity
    constraints += [p["min_fill"] <= p["space"] @ chosen] * sets.has_min_fill
    constraints.append(offered <= 1)
    if sets.required:
        constraints.append(p["required"] <= lookup(sets.required, products) @ offered)
    for members, most in sets.groups:
        constraints.append(cp.sum(lookup(members, list(sets.needs)) @ chosen) <= most)
    return Model(cp.Maximize(p["reward"] @ chosen), constraints, {"chosen": chosen}, p)


def _data(sets: OptionSets, **sizes: int) -> dict[str, cp.Parameter]:
    sizes |= {"reward": len(sets.needs), "space": len(sets.needs), "required": len(sets.required)}
    vectors = {name: cp.Parameter(size, name=name) for name, size in sizes.items() if size}
    return vectors | {name: cp.Parameter(name=name) for name in ("capacity", "min_fill")}


def lookup(keys: Iterable[Hashable], members: Sequence[Hashable]) -> csr_array:
    """The matrix with a row for each key, which has a 1 in the column of the equal member."""
    place = {member: column for column, member in enumerate(members)}
    columns = [place[key] for key in keys]
    rows = np.arange(len(columns))
    return csr_array((np.ones(len(rows)), (rows, columns)), (len(rows), len(members)))
