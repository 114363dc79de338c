"""Plans under constraints and rules, against LPs that are written out here."""

from functools import cache
from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog
from scipy.stats import poisson

import bwkopt
from tests.rules.house_rules import (
    DRESS,
    HALF,
    PROMISED,
    broken_rules,
    dress,
    random_fields,
    random_rules,
    total,
)

pytestmark = pytest.mark.filterwarnings("ignore::bwkopt.BwkoptWarning")


@pytest.mark.parametrize("engine", ["pyomo", "cvxpy", "warm"])
def test_the_example_has_its_value_and_shadow_prices(examples, engine):
    plan = bwkopt.plan(bwkopt.load(examples / "constraints.toml"), engine=engine)
    assert plan.value == pytest.approx(96_950)
    assert list(plan.resources.name) == ["stock", "time"]
    table = plan.constraints
    assert list(table.side) == ["upper", "lower"] and table.binding.all()
    assert list(table.total) == pytest.approx([5000, 500])
    looser = dress(HALF | {"at_most": 5001}, PROMISED), dress(HALF, PROMISED | {"at_least": 499})
    gains = [bwkopt.plan(scenario).value - 96_950 for scenario in looser]
    assert list(table.shadow_price) == pytest.approx(gains)
    assert "at least 500" in str(plan) and plan.to_dict()["constraints"][0]["limit"] == 5000


def enumerated_value(fields):
    """LP (3) over every shelf that keeps the rules, or None if it is infeasible."""
    choices = [
        [None, *product([p], zip(p["prices"], p["mean_demand"], strict=True), p.get("units", [99]))]
        for p in fields["products"]
    ]
    columns = []
    for picks in product(*choices):
        picks = [pick for pick in picks if pick]
        prices = {p["name"]: price for p, (price, _), _ in picks}
        sales = {p["name"]: poisson.sf(range(units), mean).sum() for p, (_, mean), units in picks}
        fits = sum(units for *_, units in picks) <= fields.get("capacity", np.inf)
        if fits and not broken_rules(fields, [(1, prices)]):
            counts = [total(fields, row, [(prices, sales)]) for row in fields["constraints"]]
            used = [sales.get(p["name"], 0) for p in fields["products"]]
            columns.append([sum((prices[n] - 1) * sales[n] for n in prices), 1, *used, *counts])
    reward, *rows = np.array(columns).T
    limits = [fields["horizon"], *(p["supply"] for p in fields["products"])]
    limits += [row.get("at_most", -row.get("at_least", 0)) for row in fields["constraints"]]
    answer = linprog(-reward, np.sign(limits)[:, None] * rows, limits)
    return -answer.fun if answer.success else None


@pytest.mark.parametrize("seed", range(24))
def test_listed_and_described_plans_match_enumeration(seed):
    rng, kind = np.random.default_rng(seed), ["pricing", "shelf"][seed % 2]
    fields = random_rules(rng, random_fields(rng, kind), on_changes=False)
    expected, engine = enumerated_value(fields), "cvxpy" if seed % 6 < 2 else "pyomo"
    for is_described in False, True:
        scenario = bwkopt.from_tables(kind, **fields, describe_arms=is_described)
        if expected is None:
            with pytest.raises(bwkopt.InputError, match=r"cannot be met|no mix of arms"):
                bwkopt.plan(scenario)
            continue
        plan = bwkopt.plan(scenario, engine=engine)
        assert (plan.value, plan.upper_bound) == pytest.approx((expected, expected), rel=1e-6)
        assert (plan.constraints.slack >= 0).all()
        assert not broken_rules(fields, [(1, own) for own in plan.arms.prices[plan.arms.pulls > 0]])


@pytest.mark.parametrize("seed", range(8))
def test_described_plans_match_listed_ones_under_substitution_and_deliveries(seed):
    rng, kind = np.random.default_rng([1, seed]), ["pricing", "shelf"][seed % 2]
    fields = random_fields(rng, kind)
    if seed < 4:
        fields = random_rules(rng, fields, on_changes=False) | {"substitution": 0.5}
    else:
        fields["deliveries"] = [{"resource": "a", "round": 15, "amount": 10}]
    listed, described = (
        bwkopt.plan(bwkopt.from_tables(kind, **fields, describe_arms=own)) for own in (False, True)
    )
    assert described.value == pytest.approx(listed.value, rel=1e-6)
    assert set(described.stock.get("resource", ())) <= {"a", "b", "c"}


def test_a_floor_under_deliveries_may_wait_for_the_stock():
    late = [{"resource": "stock", "round": 51, "amount": 40}]
    plan = bwkopt.plan(dress(PROMISED | {"at_least": 50}, horizon=100, stock=0, deliveries=late))
    assert plan.value == pytest.approx(40 * 29.9)


def test_a_conflict_names_a_smallest_set_and_the_budget_that_it_needs():
    def floor(name, price, least):
        return {"name": name, "product": "dress", "price": price, "at_least": least}

    rows = [floor("a", 44.9, 4000), floor("b", 39.9, 4000), floor("c", 34.9, 2100)]
    rows += [{"name": "few", "product": "dress", "at_most": 9000}, floor("d", 29.9, 100)]
    with pytest.raises(bwkopt.InputError, match=r"'a' .*'b' .* and 'c' .* together\. Loosen"):
        bwkopt.plan(dress(*rows[:3], rows[4], stock=10_000))
    with pytest.raises(
        bwkopt.InputError, match=r"constraint 'c' \(at least 2,100\) .* 1,250 of 'stock'"
    ):
        bwkopt.run(dress(*rows, stock=1250), "resolve-lp")


@pytest.mark.parametrize("seed", range(6))
def test_no_smaller_set_than_the_one_named_conflicts(seed):
    rng = np.random.default_rng(seed)
    arms = [f"dress at {price}" for price in DRESS["prices"]]
    rows = [
        {
            "name": f"<{n}>",
            "weights": dict.fromkeys(rng.choice(arms, 2, replace=False).tolist(), 1),
            "at_most" if n % 3 == 0 else "at_least": int(rng.integers(3000, 7500)),
        }
        for n in range(9)
    ]

    def conflicts(chosen):
        signs = [1 if "at_most" in row else -1 for row in chosen]
        uses = [
            [s * (a in row["weights"]) for a in arms] for s, row in zip(signs, chosen, strict=True)
        ]
        limits = [row.get("at_most", -row.get("at_least", 0)) for row in chosen]
        return not linprog([0] * 4, [*uses, [1] * 4], [*limits, 10_000]).success

    assert conflicts(rows)
    with pytest.raises(bwkopt.InputError) as error:
        bwkopt.plan(dress(*rows, stock=10_000))
    named = [row for row in rows if row["name"] in str(error.value)]
    assert conflicts(named) and not any(map(conflicts, combinations(rows, len(named) - 1)))


def test_an_infeasible_model_names_its_conflict():
    model = bwkopt.declare(scenario := dress(HALF))
    model.fine = pyo.Constraint(expr=model.pulls["dress at 44.9"] >= 1)
    model.many = pyo.Constraint(expr=model.pulls["dress at 39.9"] >= 6000)
    with pytest.raises(bwkopt.SolverError, match=r"'many' cannot be met within the 5,000 of 'half"):
        bwkopt.plan(scenario, model=model)


def test_a_model_keeps_the_scenarios_own_floor():
    model = bwkopt.declare(scenario := dress(PROMISED), "cvxpy")
    model.constraints.append(model.variables["pulls"][2] <= 5000)
    plan = bwkopt.plan(scenario, model=model)
    assert plan.value == pytest.approx(96_950) and len(plan.constraints) == 2


@pytest.mark.parametrize("engine", ["pyomo", "cvxpy"])
@pytest.mark.parametrize("extra", [{}, {"salvage": 1}])
def test_a_model_of_described_arms_or_unlike_rounds_gives_the_examples_value(engine, extra):
    resources = [{"name": "stock", "budget": 2500} | extra]
    scenario = bwkopt.from_tables(
        "pricing",
        horizon=10_000,
        post="all",
        describe_arms=True,
        resources=resources,
        products=[DRESS],
    )
    model, name = bwkopt.declare(scenario, engine), "pulls" if extra else "on_offer"
    if engine == "cvxpy":
        model.constraints[:0] = [model.variables[name][2] <= 5000, model.variables[name][0] >= 500]
    else:
        rounds = list(model.component(name).values())
        model.half = pyo.Constraint(expr=rounds[2] <= 5000)
        rounds[0].setlb(500)
    plan = bwkopt.plan(scenario, model=model)
    assert plan.value == pytest.approx(96_950) and list(plan.constraints.limit) == [5000, 500]


def test_a_constraint_on_the_sales_based_lp_counts_sales():
    scenario = bwkopt.from_tables(
        "pricing",
        **random_fields(np.random.default_rng(0), "pricing") | {"constraints": []},
        substitution=0.5,
        describe_arms=True,
    )
    model = bwkopt.declare(scenario, "cvxpy")
    model.constraints.append(cp.sum(model.variables["sales"][:3]) <= 5)
    own = cp.Problem(model.objective, model.constraints).solve(cp.HIGHS)
    plan = bwkopt.plan(scenario, model=model)
    assert plan.value == pytest.approx(own) and plan.products.sales["a"] == pytest.approx(5)


def test_only_added_constraints_can_be_played():
    scenario = dress()
    model = bwkopt.declare(scenario)
    model.budget["stock"] = 3000
    with pytest.raises(bwkopt.InputError, match=r"within_budget\[stock\] is not that of"):
        bwkopt.run(scenario, model=model)
    model = bwkopt.declare(scenario, "cvxpy")
    model.objective = cp.Maximize(cp.sum(model.variables["pulls"]))
    with pytest.raises(bwkopt.InputError, match="its objective is not"):
        bwkopt.Agent(scenario, model=model)
    with pytest.raises(bwkopt.InputError, match="not declared from this scenario"):
        bwkopt.sweep(bwkopt.load("cash-offers"), {"scale": [1]}, model=bwkopt.declare(scenario))


def exact_optimum(rules, horizon, stock, salvage, caps):
    prices, means = DRESS["prices"], DRESS["mean_demand"]

    @cache
    def value(t, left, posted, since, changes):
        if t > horizon:
            return salvage * left
        best = value(t + 1, left, posted, since, changes)
        for price, mean in zip(prices, means, strict=True):
            is_change = posted not in (None, price)
            if is_change and not (
                changes < rules.get("max_price_changes", 99)
                and t - since >= rules.get("min_hold", 1)
                and (price < posted or not rules.get("markdown_only"))
                and abs(price / posted - 1) <= rules.get("max_step", 9)
            ):
                continue
            after = price, since if posted == price else t, changes + is_change
            chances = [*poisson.pmf(range(caps), 6 * mean), poisson.sf(caps - 1, 6 * mean)]
            outcomes = ((min(sold, left), chance) for sold, chance in enumerate(chances))
            best = max(
                best, sum(p * (price * n + value(t + 1, left - n, *after)) for n, p in outcomes)
            )
        return best

    return value(1, stock, None, 0, 0)


@pytest.mark.parametrize(
    "rules",
    [
        {"markdown_only": True},
        {"max_price_changes": 0},
        {"max_price_changes": 1, "min_hold": 3},
        {"max_step": 0.14, "min_hold": 2},
    ],
)
@pytest.mark.parametrize(("salvage", "caps"), [(0, 3), (20, 14)])
def test_the_optimum_under_rules_matches_a_plain_recursion(rules, salvage, caps):
    row = DRESS | {"mean_demand": [6 * mean for mean in DRESS["mean_demand"]], "units": [caps]}
    resources = [{"name": "stock", "budget": 14} | ({"salvage": salvage} if salvage else {})]
    scenario = bwkopt.from_tables(
        "pricing", horizon=6, demand="poisson", resources=resources, products=[row], rules=rules
    )
    with pytest.warns(
        bwkopt.BwkoptWarning, match=f"ignore {next(iter(rules))}|and {next(iter(rules))}"
    ):
        plan = bwkopt.plan(scenario)
    assert sorted(plan.ignored_rules) == sorted(rules)
    assert plan.optimum_under_rules == pytest.approx(exact_optimum(rules, 6, 14, salvage, caps))
    assert plan.optimum_under_rules < plan.value and "no policy can expect more" in str(plan)


def test_the_clearance_has_a_tighter_yardstick_than_its_bound():
    plan = bwkopt.plan(scenario := bwkopt.load("beer-clearance"))
    assert scenario.problem.salvage[0] > 0 and "markdown_only" in plan.ignored_rules
    assert 0.95 * plan.value < plan.optimum_under_rules < plan.value


def test_only_a_cap_that_takes_other_products_off_sale_is_warned_of():
    cap = {"name": "cap", "product": "dress", "at_most": 10}
    products = [DRESS | {"required": True}, DRESS | {"name": "hat"}]
    assert "stock for 'hat'" in bwkopt.plan(dress(cap, products=products, post="all")).warnings[0]
    assert not bwkopt.plan(dress(cap | {"at_most": 900}, PROMISED, post="all")).model_warnings
