"""A history like the one that a scenario was fitted to, for learners to start from.

Where each run draws its true demand from the fit, the fit is what the shop knows before the first
round. A live agent would learn the real history, and the scenario does not hold its rows. So each
product gets as many rounds as it had, shared among its prices, with sales at even quantiles of the
fitted demand. Under substitution, those are then thinned by the round's rivals. With a calendar,
each round has the features of one of its rows.
"""

import numpy as np

from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.choice import ChoiceModel
from bwkopt.core.past_sales import PastOutcome, PastSales, past_outcomes, places_of
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario

MAX_SALES = 20_000
"""The rounds of all products together. A longer history is cut, since each run learns it anew."""


def head_start(scenario: Scenario) -> list[PastOutcome]:
    """Return the outcomes that learners are given before a run whose demand is drawn."""
    if scenario.fit.replayed:  # The history is still to come.
        return []
    problem, truth, rng = scenario.problem, scenario.require_truth(), np.random.default_rng(0)
    offers, items = np.unique(problem.items.offer, return_index=True)
    parts, places = [], places_of(problem.offers.product[offers], len(problem.products))
    for name, own in zip(problem.products, places, strict=True):
        past = scenario.fit.products[name].rounds if name in scenario.fit.products else 0
        count = int(min(past, MAX_SALES / len(problem.products))) * bool(len(own))
        units, chosen = np.zeros(count), rng.permutation(np.resize(own, count))
        for place in np.unique(chosen):
            table, rows = truth.distributions[truth.distribution[items[place]]], chosen == place
            shares = (rng.permutation(rows.sum()) + 0.5) / rows.sum()
            units[rows] = table.values[np.searchsorted(table.probabilities.cumsum()[:-1], shares)]
        parts.append((np.arange(count), items[chosen], units))
    order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
    rounds, item, units = (np.concatenate(column)[order] for column in zip(*parts, strict=True))
    if truth.choice:
        kept = _kept_shares(
            truth.choice, item, rounds, items[[own[len(own) // 2] for own in places]], problem
        )
        is_whole = problem.item_measure[item] != "amount"
        units = np.where(is_whole, rng.binomial(units.astype(np.int64), kept), units * kept)
    like = rng.integers(problem.horizon or 1, size=rounds.max(initial=0) + 1)[rounds]
    if effects := truth.effects:
        units = units * effects.factors(effects.context[like], item)
    offer = problem.items.offer[item]
    figures = (
        problem.offers.product[offer],
        problem.offers.price[offer],
        units,
        np.zeros(len(units)),
    )
    outcomes = past_outcomes(problem, PastSales(rounds, *figures))
    return [outcome._replace(like=int(like[outcome.entries[0]]) + 1) for outcome in outcomes]


def _kept_shares(
    choice: ChoiceModel, item: Ints, rounds: Ints, usual: Ints, problem: Problem
) -> Floats:
    """Each entry's demand over its demand alone. A product that a round lacks is at `usual`."""
    product = problem.offers.product[problem.items.offer[item]]
    arms = np.tile(usual, (rounds.max(initial=-1) + 1, 1))
    arms[rounds, product] = item
    demand = choice.demand(arms.ravel(), np.repeat(np.arange(len(arms)), len(usual)))
    shares = demand.reshape(arms.shape)[rounds, product] / np.maximum(choice.alone[item], 1e-300)
    return np.minimum(shares, 1.0)
