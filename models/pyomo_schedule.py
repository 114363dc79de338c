"""LP (3) by blocks, and its dual, in Pyomo."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import pyomo.core as pyo

from bwkopt.models.pyomo_lps import parameter
from bwkopt.models.schedule_sets import ScheduleSets


def scheduled(sets: ScheduleSets) -> pyo.ConcreteModel:
    """LP (3) with a block of columns for each set of like rounds, and stock that carries over."""
    m = _data("scheduled", sets)
    m.space, m.capacity, m.min_fill = parameter(m.columns), parameter(), parameter()
    m.pulls = pyo.Var(m.columns, domain=pyo.NonNegativeReals)
    m.left = pyo.Var(m.periods, m.resources, domain=pyo.NonNegativeReals)
    m.skipped = pyo.Var(list(m.blocks) * sets.has_floors, domain=pyo.NonNegativeReals)

    uses, in_slot, in_block = defaultdict(list), defaultdict(list), defaultdict(list)
    for k, i in sets.pairs:
        uses[sets.period[sets.block[sets.slot[k]]], i].append(m.use[k, i] * m.pulls[k])
    for k, s in sets.slot.items():
        in_slot[s].append(m.pulls[k])
        in_block[sets.block[s]].append(k)
    before = dict(zip(sets.periods[1:], sets.periods, strict=False))

    def taken(p: Hashable, i: Hashable) -> Any:
        return sum(uses[p, i]) + m.left[p, i] - (m.left[before[p], i] if p in before else 0)

    def filled(b: Hashable) -> Any:
        return sum(m.space[k] * m.pulls[k] for k in in_block[b])

    def played(b: Hashable) -> Any:
        return m.rounds[b] - m.skipped[b] if sets.has_floors else m.rounds[b]

    m.total_reward = pyo.Objective(
        expr=sum(m.reward[k] * m.pulls[k] for k in m.columns)
        + sum(m.salvage[i] * m.left[sets.periods[-1], i] for i in m.resources),
        sense=pyo.maximize,
    )
    m.within_supply = pyo.Constraint(
        m.periods, m.resources, rule=lambda m, p, i: (None, taken(p, i), m.supply[p, i])
    )
    m.within_rounds = pyo.Constraint(
        m.slots, rule=lambda m, s: (None, sum(in_slot[s]) - played(sets.block[s]), 0)
    )
    m.within_capacity = pyo.Constraint(
        list(m.blocks) * sets.has_capacity,
        rule=lambda m, b: (None, filled(b) - m.capacity * played(b), 0),
    )
    m.above_min_fill = pyo.Constraint(
        list(m.blocks) * sets.has_min_fill,
        rule=lambda m, b: (None, m.min_fill * played(b) - filled(b), 0),
    )
    m.has_required = pyo.Constraint(
        sets.required, rule=lambda m, s: (None, played(sets.block[s]) - sum(in_slot[s]), 0)
    )
    return m


def scheduled_dual(sets: ScheduleSets) -> pyo.ConcreteModel:
    """LP (19) by blocks, without a shelf's rows. No shadow price rises, or falls below salvage."""
    m = _data("scheduled_dual", sets)
    m.shadow_price = pyo.Var(m.periods, m.resources, domain=pyo.NonNegativeReals)
    m.round_price = pyo.Var(m.slots, domain=pyo.NonNegativeReals)

    charges = {k: [m.round_price[s]] for k, s in sets.slot.items()}
    for k, i in sets.pairs:
        charges[k].append(m.use[k, i] * m.shadow_price[sets.period[sets.block[sets.slot[k]]], i])
    after = dict(zip(sets.periods, sets.periods[1:], strict=False))

    def if_kept(p: Hashable, i: Hashable) -> Any:
        return m.shadow_price[after[p], i] if p in after else m.salvage[i]

    m.total_cost = pyo.Objective(
        expr=sum(m.supply[at] * m.shadow_price[at] for at in m.shadow_price)
        + sum(m.rounds[b] * m.round_price[s] for s, b in sets.block.items()),
        sense=pyo.minimize,
    )
    m.no_free_reward = pyo.Constraint(
        m.columns, rule=lambda m, k: (m.reward[k], sum(charges[k]), None)
    )
    m.no_free_storage = pyo.Constraint(
        m.periods, m.resources, rule=lambda m, p, i: (0, m.shadow_price[p, i] - if_kept(p, i), None)
    )
    return m


def _data(name: str, sets: ScheduleSets) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel(name)
    m.columns, m.slots = pyo.Set(initialize=list(sets.slot)), pyo.Set(initialize=list(sets.block))
    m.blocks, m.periods = pyo.Set(initialize=list(sets.period)), pyo.Set(initialize=sets.periods)
    m.resources = pyo.Set(initialize=sets.resources, dimen=1)
    m.pairs = pyo.Set(initialize=sets.pairs, dimen=2)
    m.reward, m.use, m.rounds = parameter(m.columns), parameter(m.pairs), parameter(m.blocks)
    m.supply, m.salvage = parameter(m.periods, m.resources), parameter(m.resources)
    return m
