"""The option LP and the pricing problem in Pyomo."""

from collections.abc import Hashable, Sequence
from typing import Any

import pyomo.core as pyo

from bwkopt.models.option_sets import OptionSets
from bwkopt.models.pyomo_lps import parameter


def options(sets: OptionSets) -> pyo.ConcreteModel:
    """The option LP: LP (3) with the capacity held on average, and not by every arm."""
    m = _data("options", sets)
    m.resources = pyo.Set(initialize=sets.resources)
    m.periods = pyo.Set(initialize=list(sets.on_sale))
    m.pairs = pyo.Set(dimen=2, initialize=sets.pairs)
    m.use, m.budget, m.rounds = parameter(m.pairs), parameter(m.resources), parameter(m.periods)
    m.on_offer = pyo.Var(sets.columns, domain=pyo.NonNegativeReals)
    m.skipped = pyo.Var(m.periods, domain=pyo.NonNegativeReals)
    uses: dict[Hashable, list] = {i: [] for i in sets.resources}
    for p, o in sets.columns:
        for i in sets.needs[o]:
            uses[i].append(m.use[o, i] * m.on_offer[p, o])

    def offered(p: Hashable, j: Hashable) -> Any:
        return sum(m.on_offer[p, o] for o in sets.choices[j])

    def filled(p: Hashable) -> Any:
        return sum(m.space[o] * m.on_offer[p, o] for j in sets.on_sale[p] for o in sets.choices[j])

    def played(p: Hashable) -> Any:
        return m.rounds[p] - m.skipped[p]

    m.total_reward = pyo.Objective(
        expr=sum(m.reward[o] * m.on_offer[p, o] for p, o in sets.columns), sense=pyo.maximize
    )
    m.within_budget = pyo.Constraint(
        m.resources, rule=lambda m, i: (None, sum(uses[i]), m.budget[i])
    )
    m.within_capacity = pyo.Constraint(
        list(m.periods) * sets.has_capacity,
        rule=lambda m, p: filled(p) - m.capacity * played(p) <= 0,
    )
    m.above_min_fill = pyo.Constraint(
        list(m.periods) * sets.has_min_fill,
        rule=lambda m, p: m.min_fill * played(p) - filled(p) <= 0,
    )
    m.one_option = pyo.Constraint(sets.slots, rule=lambda m, p, j: offered(p, j) - played(p) <= 0)
    m.has_required = pyo.Constraint(
        [(p, j) for p, j in sets.slots if j in m.required_products],
        rule=lambda m, p, j: m.required[j] * played(p) - offered(p, j) <= 0,
    )
    return m


def pricing(sets: OptionSets) -> pyo.ConcreteModel:
    """The pricing problem: the best arm, where `reward` is net of the duals of LP (19)."""
    m = _data("pricing", sets)
    m.chosen = pyo.Var(m.options, domain=pyo.Binary)
    filled = sum(m.space[o] * m.chosen[o] for o in m.options)
    offered = {j: sum(m.chosen[o] for o in own) for j, own in sets.choices.items()}
    m.net_reward = pyo.Objective(
        expr=sum(m.reward[o] * m.chosen[o] for o in m.options), sense=pyo.maximize
    )
    if sets.has_capacity:
        m.within_capacity = pyo.Constraint(expr=(None, filled, m.capacity))
    if sets.has_min_fill:
        m.above_min_fill = pyo.Constraint(expr=(m.min_fill, filled, None))
    m.one_option = pyo.Constraint(list(offered), rule=lambda m, j: (None, offered[j], 1))
    m.has_required = pyo.Constraint(
        m.required_products, rule=lambda m, j: (m.required[j], offered[j], None)
    )
    limit_groups(m, sets.groups)
    return m


def limit_groups(m: pyo.ConcreteModel, groups: Sequence[tuple[Sequence[Hashable], float]]) -> None:
    """Let a pricing problem choose no more than so many options of each group."""
    m.within_group = pyo.ConstraintList()
    for members, most in groups:
        m.within_group.add((None, sum(m.chosen[o] for o in members), most))


def _data(name: str, sets: OptionSets) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel(name)
    m.options = pyo.Set(initialize=list(sets.needs))
    m.required_products = pyo.Set(initialize=sets.required)
    m.reward, m.space = parameter(m.options), parameter(m.options)
    m.required, m.capacity, m.min_fill = parameter(m.required_products), parameter(), parameter()
    return m
