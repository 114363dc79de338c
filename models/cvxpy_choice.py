"""The sales-based LP, and the pricing problem of the choice-based LP, in CVXPY.

Vectors are in the order of the sets. `pyomo_choice` says what each name means.
"""

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from bwkopt.models.choice_sets import ChoiceSets
from bwkopt.models.cvxpy_lps import Model
from bwkopt.models.cvxpy_options import lookup


def sales_based(sets: ChoiceSets) -> Model:
    """Gallego, Ratliff and Shebalov's LP. `unsold` is each market's rounds with no purchase."""
    options, pairs = list(sets.sold_in), sets.pairs
    by_option = dict.fromkeys(["margin", "rounds_a_sale", "unsold_a_sale"], len(options))
    p = _parameters(**by_option, bill=len(pairs), budget=len(sets.resources), rounds=())
    sales = cp.Variable(len(options), nonneg=True, name="sales")
    unsold = cp.Variable(len(sets.markets), nonneg=True, name="unsold")
    in_market, of_rivals, rivals_market = _groups(sets)
    limits = {}
    if sets.resources:
        used = csr_array((len(sets.resources), len(options))) @ sales
        if pairs:
            uses = cp.multiply(p["bill"], lookup((o for o, _ in pairs), options) @ sales)
            used = lookup((i for _, i in pairs), sets.resources).T @ uses
        limits["budget"] = used <= p["budget"]
    limits["rounds"] = unsold + in_market @ cp.multiply(p["rounds_a_sale"], sales) <= p["rounds"]
    attraction = of_rivals @ cp.multiply(p["unsold_a_sale"], sales) <= rivals_market @ unsold
    variables = {"sales": sales, "unsold": unsold}
    return Model(
        cp.Maximize(p["margin"] @ sales), [*limits.values(), attraction], variables, p, limits
    )


def offer_set(sets: ChoiceSets) -> Model:
    """The best arm under a mixture of logits, as a MIP (Bront, Méndez-Díaz and Vulcano)."""
    options, entries, products = list(sets.sold_in), sets.entries, list(sets.choices)
    p = _parameters(
        **dict.fromkeys(["per_round", "space"], len(options)),
        **dict.fromkeys(["earned", "potential", "weight", "most_reach"], len(entries)),
        **dict.fromkeys(["height", "slope"], sets.tangents * len(options)),
        **dict.fromkeys(["capacity", "min_fill"], ()),
        least_unsold=len(sets.markets),
        required=len(products),
    )
    chosen = cp.Variable(len(options), boolean=True, name="chosen")
    reach = cp.Variable(len(entries), nonneg=True, name="reach")
    unsold = cp.Variable(len(sets.markets), nonneg=True, name="unsold")
    variables = {"chosen": chosen, "reach": reach, "unsold": unsold}
    in_market, of_rivals, rivals_market = _groups(sets)
    of_option = lookup((o for o, _ in entries), options)
    whole = unsold + in_market @ cp.multiply(p["weight"], reach)
    absent, rest = 1 - of_rivals @ of_option @ chosen, rivals_market @ unsold - of_rivals @ reach
    offered = lookup((j for j, own in sets.choices.items() for _ in own), products).T @ chosen
    reward = p["per_round"] @ chosen + p["earned"] @ reach
    constraints = [
        *(whole <= 1, whole >= 1),
        reach <= cp.multiply(p["most_reach"], of_option @ chosen),
        *(rest <= absent, cp.multiply(rivals_market @ p["least_unsold"], absent) <= rest),
        *(offered <= 1, p["required"] <= offered),
    ]
    if sets.tangents:
        shortfall = variables["shortfall"] = cp.Variable(
            len(options), nonneg=True, name="shortfall"
        )
        each = lookup(np.tile(range(len(options)), sets.tangents).tolist(), range(len(options)))
        demand = each @ of_option.T @ cp.multiply(p["potential"], reach)
        line = cp.multiply(p["height"], each @ chosen) + cp.multiply(p["slope"], demand)
        constraints.append(line <= each @ shortfall)
        reward -= cp.sum(shortfall)
    constraints += [p["space"] @ chosen <= p["capacity"]] * sets.has_capacity
    constraints += [p["min_fill"] <= p["space"] @ chosen] * sets.has_min_fill
    constraints += [cp.sum(lookup(own, options) @ chosen) <= most for own, most in sets.groups]
    return Model(cp.Maximize(reward), constraints, variables, p)


def _parameters(**shapes: int | tuple[()]) -> dict[str, cp.Parameter]:
    return {name: cp.Parameter(shape, name=name) for name, shape in shapes.items() if shape != 0}


def _groups(sets: ChoiceSets) -> tuple[csr_array, csr_array, csr_array]:
    """Markets × entries; then each product in each market, by entries and by markets."""
    product = {o: j for j, own in sets.choices.items() for o in own}
    entries, rivals = sets.entries, list(sets.rivals)
    return (
        lookup((k for _, k in entries), sets.markets).T,
        lookup(((product[o], k) for o, k in entries), rivals).T,
        lookup((k for _, k in rivals), sets.markets),
    )
