"""Give a scenario its rules and its constraints."""

import math
from dataclasses import replace

import numpy as np

from bwkopt.core.constraints import MAX_PRODUCTS
from bwkopt.core.problem import Problem
from bwkopt.core.scenario import Scenario
from bwkopt.loading.constraints import Total, totals_of, with_totals
from bwkopt.loading.error_list import ErrorList
from bwkopt.loading.rules import Ruled, check_order, rules_of
from bwkopt.loading.schema import Document, ScenarioParts


def without_barred_arms(
    document: Document, parts: ScenarioParts, errors: ErrorList
) -> ScenarioParts:
    """The parts without the listed arms that break `price_order` or `max_products`."""
    rules = document.rules if isinstance(document, Ruled) else None
    if errors.any() or not (rules and (rules.price_order or rules.max_products)):
        return parts
    options = parts.options
    check_order(
        rules, parts.arms or [*(options.options if options else ())], not parts.arms, errors
    )
    if options and len(options.required) > (rules.max_products or math.inf):
        fix = "Raise it, or require fewer."
        errors.add(
            ("rules", MAX_PRODUCTS), f"{len(options.required):,} products are required. {fix}"
        )
    kept = [k for k, arm in enumerate(parts.arms) if rules.allows(arm)]
    if parts.arms and not kept and not errors.any():
        errors.add(("rules",), "every arm breaks `price_order` or `max_products`. Loosen them.")
    return replace(
        parts, arms=[parts.arms[k] for k in kept], places=[parts.places[k] for k in kept]
    )


def restricted(
    scenario: Scenario, document: Document, parts: ScenarioParts, errors: ErrorList
) -> Scenario:
    """The scenario with its rules and its constraints. What is wrong is added to `errors`."""
    problem = _restricted(scenario.problem, document, parts, errors)
    if problem is scenario.problem or errors.any():
        return scenario
    # A constraint on a whole arm says nothing of its options.
    names_arms = any(row.arm or row.weights for row in document.constraints)
    twin = None if names_arms else problem.by_option
    twin = twin and _restricted(twin, document, parts, errors, is_twin=True)
    return replace(scenario, problem=replace(problem, by_option=twin))


def _restricted(
    problem: Problem,
    document: Document,
    parts: ScenarioParts,
    errors: ErrorList,
    is_twin: bool = False,
) -> Problem:
    rules = rules_of(document, problem) if isinstance(document, Ruled) else None
    totals = totals_of(document.constraints, problem, dict(parts.categories), errors)
    problem, shelf = replace(problem, rules=rules) if rules else problem, problem.description
    if rules and shelf and rules.max_products < len(problem.products) and not is_twin:
        ones, most = np.ones(len(problem.columns)), rules.max_products
        if math.isinf(shelf.capacity):  # On a price list, it is a capacity.
            shelf = replace(shelf, space=ones, capacity=most, counts_products=True)
            problem = replace(problem, description=shelf)
        else:
            totals.append(Total(MAX_PRODUCTS, ones, False, None, most * problem.budgets[-1], True))
    problem = with_totals(problem, totals)
    if len(set(problem.resources)) < len(problem.resources) and not errors.any():
        errors.add(("constraints",), "two of their rows would have one name. Rename one.")
    return problem
