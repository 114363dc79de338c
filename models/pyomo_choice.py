"""The sales-based LP, and the pricing problem of the choice-based LP, in Pyomo."""

from collections.abc import Hashable

import pyomo.core as pyo

from bwkopt.models.choice_sets import ChoiceSets
from bwkopt.models.pyomo_lps import parameter
from bwkopt.models.pyomo_options import limit_groups


def sales_based(sets: ChoiceSets) -> pyo.ConcreteModel:
    """Gallego, Ratliff and Shebalov's LP. `unsold` is each market's rounds with no purchase."""
    m = pyo.ConcreteModel("sales_based")
    m.options, m.markets = pyo.Set(initialize=list(sets.sold_in)), pyo.Set(initialize=sets.markets)
    m.resources, m.pairs = (
        pyo.Set(initialize=sets.resources),
        pyo.Set(dimen=2, initialize=sets.pairs),
    )
    m.margin, m.bill, m.budget = parameter(m.options), parameter(m.pairs), parameter(m.resources)
    m.rounds = parameter()
    m.rounds_a_sale, m.unsold_a_sale = parameter(m.options), parameter(m.options)
    m.sales = pyo.Var(m.options, domain=pyo.NonNegativeReals)
    m.unsold = pyo.Var(m.markets, domain=pyo.NonNegativeReals)
    uses: dict[Hashable, list] = {i: [] for i in sets.resources}
    for o, i in sets.pairs:
        uses[i].append(m.bill[o, i] * m.sales[o])
    bought: dict[Hashable, list] = {k: [] for k in sets.markets}
    for o, k in sets.entries:
        bought[k].append(m.rounds_a_sale[o] * m.sales[o])
    rivals = sets.rivals
    m.total_reward = pyo.Objective(
        expr=sum(m.margin[o] * m.sales[o] for o in m.options), sense=pyo.maximize
    )
    m.within_budget = pyo.Constraint(
        m.resources, rule=lambda m, i: (None, sum(uses[i]), m.budget[i])
    )
    m.within_market = pyo.Constraint(
        m.markets, rule=lambda m, k: (None, m.unsold[k] + sum(bought[k]), m.rounds)
    )
    m.within_attraction = pyo.Constraint(
        list(rivals),
        rule=lambda m, j, k: (
            sum(m.unsold_a_sale[o] * m.sales[o] for o in rivals[j, k]) - m.unsold[k] <= 0
        ),
    )
    return m


def offer_set(sets: ChoiceSets) -> pyo.ConcreteModel:
    """The best arm under a mixture of logits, as a MIP (Bront, Méndez-Díaz and Vulcano).

    `unsold` is a market's chance of no purchase, and `reach` is that times `chosen`. An option's
    demand is Σ potential × reach. It earns its first line in that demand, less a `shortfall` that
    the other tangents force.
    """
    m, rivals = pyo.ConcreteModel("offer_set"), sets.rivals
    m.options, m.markets = pyo.Set(initialize=list(sets.sold_in)), pyo.Set(initialize=sets.markets)
    m.entries = pyo.Set(dimen=2, initialize=sets.entries)
    m.products, m.tangents = pyo.Set(initialize=list(sets.choices)), pyo.RangeSet(sets.tangents)
    m.per_round, m.space = parameter(m.options), parameter(m.options)
    m.earned, m.potential, m.weight, m.most_reach = (parameter(m.entries) for _ in range(4))
    m.least_unsold, m.required = parameter(m.markets), parameter(m.products)
    m.capacity, m.min_fill = parameter(), parameter()
    m.height, m.slope = parameter(m.tangents, m.options), parameter(m.tangents, m.options)
    m.chosen = pyo.Var(m.options, domain=pyo.Binary)
    m.reach = pyo.Var(m.entries, domain=pyo.NonNegativeReals)
    m.unsold = pyo.Var(m.markets, domain=pyo.NonNegativeReals)
    m.shortfall = pyo.Var(list(m.options) * bool(sets.tangents), domain=pyo.NonNegativeReals)
    whole = {k: m.unsold[k] for k in sets.markets}
    for o, k in sets.entries:
        whole[k] += m.weight[o, k] * m.reach[o, k]
    offered = {j: sum(m.chosen[o] for o in own) for j, own in sets.choices.items()}
    absent = {key: 1 - sum(m.chosen[o] for o in own) for key, own in rivals.items()}
    rest = {(j, k): m.unsold[k] - sum(m.reach[o, k] for o in own) for (j, k), own in rivals.items()}
    demand = {
        o: sum(m.potential[o, k] * m.reach[o, k] for k in own) for o, own in sets.sold_in.items()
    }
    filled = sum(m.space[o] * m.chosen[o] for o in m.options)
    m.net_reward = pyo.Objective(
        expr=sum(m.per_round[o] * m.chosen[o] for o in m.options)
        + sum(m.earned[e] * m.reach[e] for e in m.entries)
        - sum(m.shortfall.values()),
        sense=pyo.maximize,
    )
    m.at_most_all = pyo.Constraint(m.markets, rule=lambda m, k: (None, whole[k], 1))
    m.at_least_all = pyo.Constraint(m.markets, rule=lambda m, k: (1, whole[k], None))
    m.only_chosen = pyo.Constraint(
        m.entries, rule=lambda m, o, k: m.reach[o, k] - m.most_reach[o, k] * m.chosen[o] <= 0
    )
    m.rest_at_most = pyo.Constraint(
        list(rivals), rule=lambda m, j, k: rest[j, k] - absent[j, k] <= 0
    )
    m.rest_at_least = pyo.Constraint(
        list(rivals), rule=lambda m, j, k: m.least_unsold[k] * absent[j, k] - rest[j, k] <= 0
    )
    m.one_option = pyo.Constraint(m.products, rule=lambda m, j: (None, offered[j], 1))
    m.has_required = pyo.Constraint(m.products, rule=lambda m, j: (m.required[j], offered[j], None))
    m.under_tangents = pyo.Constraint(
        m.tangents,
        m.options,
        rule=lambda m, t, o: (
            m.height[t, o] * m.chosen[o] + m.slope[t, o] * demand[o] - m.shortfall[o] <= 0
        ),
    )
    if sets.has_capacity:
        m.within_capacity = pyo.Constraint(expr=(None, filled, m.capacity))
    if sets.has_min_fill:
        m.above_min_fill = pyo.Constraint(expr=(m.min_fill, filled, None))
    limit_groups(m, sets.groups)
    return m
