"""Models from `declare` that the user has changed. The reference is the language's own solve."""

import copy
import json
import pickle

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import bwkopt

A = "dress at 39.9"


@pytest.fixture(scope="module")
def dress():
    return bwkopt.load("four-prices-tight")


def pyomos_own_value(model):
    pyo.SolverFactory("appsi_highs").solve(model)
    return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def capped(**options):
    def add(m):
        m.cap = pyo.Param(m.arms, **options)
        m.c = pyo.Constraint(m.arms, rule=lambda m, a: m.pulls[a] <= m.cap[a])

    return add


def weighted(weights, most):
    def add(m):
        m.w = pyo.Param(m.arms, initialize=dict(zip(m.arms, weights, strict=True)))
        m.c = pyo.Constraint(expr=sum(m.w[a] * m.pulls[a] for a in m.arms) <= most)

    return add


def with_text(m):
    m.tier = pyo.Param(m.arms, initialize="x", within=pyo.Any)
    m.c = pyo.Constraint(expr=m.pulls[A] <= 5000)


def fixed_cost(m):
    m.total_reward.expr = m.total_reward.expr - 20_000


@pytest.mark.parametrize(
    ("add", "value"),
    [
        (capped(initialize=5000), 98_750),
        (capped(initialize={A: 5000}, default=1e4), 98_750),
        (weighted([0, 0, 1, 1], 8000), None),
        (weighted([1, 1, 2, 3], 12_000), None),
        (with_text, 98_750),
        (fixed_cost, 81_000),
        (lambda m: m.pulls[A].fix(5000), 98_750),
        (lambda m: m.pulls[A].setub(5000), 98_750),
        (lambda m: m.budget["stock"].set_value(5000), 179_500),
    ],
)
def test_pyomo_parameters_constants_and_bounds(dress, add, value):
    model = bwkopt.declare(dress)
    add(model)
    plan = bwkopt.plan(dress, model=model)
    assert plan.value == pytest.approx(pyomos_own_value(model))
    assert value is None or plan.value == pytest.approx(value)


def test_cvxpy_rows_keep_their_names_wherever_they_land(dress):
    model = bwkopt.declare(dress, "cvxpy")
    model.constraints.append(cp.cumsum(model.variables["pulls"]) <= np.array([1e4, 1e4, 5e3, 2e4]))
    plan = bwkopt.plan(dress, model=model)
    assert plan.value == pytest.approx(97_250)
    assert plan.resources.budget.tolist() == [2500, 10_000]
    assert plan.resources.shadow_price["stock"] == pytest.approx((20.94 - 11.97) / 0.3)
    assert plan.constraints.entry[plan.constraints.binding].tolist() == ["[2]"]
    assert not plan.degenerate and plan.unique
    model = bwkopt.declare(dress, "cvxpy")
    model.constraints.insert(0, cp.NonNeg(5000 - model.variables["pulls"][2]))
    plan = bwkopt.plan(dress, model=model)
    assert plan.resources.shadow_price.tolist() == pytest.approx([32.9, 1.2])
    assert plan.constraints.shadow_price.to_dict() == pytest.approx({"constraints[0]": 0.9})


@pytest.mark.parametrize("engine", ["pyomo", "cvxpy"])
def test_stock_can_be_bought_through_a_new_variable(dress, engine):
    """At 30 a dress, buying pays until 39.9 is posted throughout, which sells 3,000."""
    m = bwkopt.declare(dress, engine)
    if engine == "pyomo":
        m.bought = pyo.Var()
        m.within_budget["stock"] = m.within_budget["stock"].body <= m.budget["stock"] + m.bought
        m.total_reward.expr -= 30 * m.bought
    else:
        bought, p = cp.Variable(name="bought"), m.parameters
        m.constraints[0] = p["use"] @ m.variables["pulls"] <= p["budget"] + bought * np.eye(2)[0]
        m.objective = cp.Maximize(m.objective.expr - 30 * bought)
    plan = bwkopt.plan(dress, model=m)
    assert plan.value == pytest.approx(3000 * 39.9 - 500 * 30)
    assert plan.variables.value.to_dict() == pytest.approx({"bought": 500})
    stock = plan.resources.loc["stock"]
    assert (stock.budget, stock.used, stock.shadow_price) == pytest.approx((2500, 3000, 30))
    assert plan.unique and not plan.degenerate


def test_a_budget_row_may_be_written_in_another_form(dress):
    m = bwkopt.declare(dress)
    m.within_budget["stock"] = 2500 - m.within_budget["stock"].body >= 0
    c = bwkopt.declare(dress, "cvxpy")
    pulls, p = c.variables["pulls"], c.parameters
    c.constraints[0] = cp.maximum(p["use"] @ pulls, 100) <= p["budget"]
    c.constraints.append(cp.cummax(pulls) <= 1e4)
    for model in (m, c):
        stock = bwkopt.plan(dress, model=model).resources.loc["stock"]
        assert (stock.budget, stock.used, stock.shadow_price) == pytest.approx((2500, 2500, 37.4))


def test_a_reversed_budget_row_is_refused(dress):
    m = bwkopt.declare(dress)
    m.within_budget["stock"] = m.within_budget["stock"].body >= 100
    c = bwkopt.declare(dress, "cvxpy")
    c.constraints[0] = c.parameters["use"] @ c.variables["pulls"] >= 0.5 * c.parameters["budget"]
    for model in (m, c):
        with pytest.raises(bwkopt.InputError, match="no longer limits the pulls from above"):
            bwkopt.plan(dress, model=model)


def test_with_segments_a_changed_budget_of_time_is_warned_of():
    hotel = bwkopt.load("resort-hotel")
    model = bwkopt.declare(hotel)
    model.budget["time"] = 10
    with pytest.warns(bwkopt.BwkoptWarning, match="Change `requests` instead"):
        bwkopt.plan(hotel, model=model)


def test_a_minimum_is_reported_as_it_was_written(dress, tmp_path):
    """The fewest rounds that earn 80,000: 29.9 and 34.9 share the stock."""
    m = bwkopt.declare(dress)
    m.target = pyo.Constraint(expr=m.total_reward.expr >= 80_000)
    m.total_reward.deactivate()
    m.rounds = pyo.Objective(expr=sum(m.pulls.values()))
    plan = bwkopt.plan(dress, model=m)
    assert plan.value == pytest.approx(1450 / 0.8 + 1050 / 0.6)
    assert "at its least" in str(plan)
    plan.save(tmp_path)
    curve = np.genfromtxt(tmp_path / "plan_values.csv", delimiter=",", names=True)
    values = curve["value"][: np.flatnonzero(np.diff(curve["budget"]) < 0)[0]]
    assert (np.diff(values[~np.isnan(values)]) <= 1e-6).all()


def sos(m):
    m.one_price = pyo.SOSConstraint(var=m.pulls, sos=1)


def either(m):
    m.either = Disjunction(expr=[[m.pulls[A] == 0], [m.pulls[A] >= 10]])


def logical(m):
    m.flag = pyo.BooleanVar()
    m.truth = pyo.LogicalConstraint(expr=m.flag | ~m.flag)


def binary(m):
    m.on = pyo.Var(domain=pyo.Binary)
    m.c = pyo.Constraint(expr=m.pulls[A] <= 1e4 * m.on)


def unset(m):
    m.cap = pyo.Param(mutable=True)
    m.limited = pyo.Constraint(expr=m.pulls[A] <= m.cap)


def not_a_number(m):
    m.odd = pyo.Constraint(expr=float("nan") * m.pulls[A] <= 1)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (sos, "one_price is a SOSConstraint"),
        (either, "either.* is a Disjunct"),
        (logical, "flag|truth"),
        (binary, "on is not continuous"),
        (unset, "limited cannot be evaluated"),
        (not_a_number, "odd has a figure that is NaN"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.pulls[A])), "total_reward, other"),
        (lambda m: m.within_budget["stock"].deactivate(), r"within_budget\[stock\]"),
        (lambda m: setattr(m.pulls[A], "domain", pyo.Reals), "may be negative"),
    ],
)
def test_what_pyomo_holds_beyond_an_lp_is_refused_by_name(dress, add, message):
    model = bwkopt.declare(dress)
    add(model)
    with pytest.raises(bwkopt.InputError, match=message):
        bwkopt.plan(dress, model=model)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (lambda x: cp.norm(x) <= 1, r"constraints\[1\] is not linear"),
        (lambda x: cp.abs(x[0] - x[1]) >= 1, r"constraints\[1\] is not linear"),
        (lambda x: cp.SOC(x[0], x[1:]), r"constraints\[1\] is not linear"),
        (lambda x: cp.FiniteSet(x[0], [0, 5]), r"constraints\[1\] is not linear"),
        (lambda x: x[0] <= cp.Variable(boolean=True, name="on"), "on is not continuous"),
        (lambda x: x[0] <= cp.Parameter(name="cap"), "parameter cap, which has no value"),
        (lambda x: [x[0] <= 1], r"constraints\[1\] is a list"),
    ],
)
def test_what_cvxpy_holds_beyond_an_lp_is_refused_by_name(dress, constraint, message):
    model = bwkopt.declare(dress, "cvxpy")
    model.constraints.append(constraint(model.variables["pulls"]))
    with pytest.raises(bwkopt.InputError, match=message):
        bwkopt.plan(dress, model=model)


@pytest.mark.parametrize("engine", ["pyomo", "cvxpy"])
def test_a_model_of_other_figures_is_refused(dress, engine):
    model = bwkopt.declare(dress, engine)
    more_stock = bwkopt.load(dress, overrides={"resources.stock.budget": 5000})
    with pytest.raises(bwkopt.InputError, match="'stock' is 2,500, and the scenario's is 5,000"):
        bwkopt.plan(more_stock, model=model)
    with pytest.raises(bwkopt.InputError, match="other arms"):
        bwkopt.plan(bwkopt.load("cash-offers"), model=model)
    assert bwkopt.plan(bwkopt.load("four-prices-tight"), model=copy.deepcopy(model)).value > 1e5


@pytest.mark.parametrize(("pulls", "price"), [(5000, 0.9), (0, 0.9), (8000, -3.725)])
def test_an_equality_is_not_degenerate(dress, pulls, price):
    model = bwkopt.declare(dress)
    model.half = pyo.Constraint(expr=model.pulls[A] == pulls)
    plan = bwkopt.plan(dress, model=model)
    model.half.set_value(model.pulls[A] == pulls + 1)
    upper, lower = plan.constraints.shadow_price
    assert upper - lower == pytest.approx(pyomos_own_value(model) - plan.value)
    assert np.sign(upper - lower) == np.sign(price)
    assert not plan.degenerate and plan.unique and not plan.warnings


def test_a_repeated_constraint_is_degenerate(dress):
    model = bwkopt.declare(dress)
    model.again = pyo.Constraint(expr=sum(model.pulls.values()) == 10_000)
    assert bwkopt.plan(dress, model=model).degenerate


def test_added_constraints_are_shown_everywhere(cli, dress, tmp_path):
    file = tmp_path / "rules.py"
    file.write_text(
        "import pyomo.environ as pyo\n"
        f"def extend(m):\n    m.add_component('a<b>', pyo.Constraint(expr=m.pulls[{A!r}] <= 5000))"
    )
    command = "plan", "four-prices-tight", "--model", f"{file}:extend"
    (line,) = [line for line in cli(*command).out.splitlines() if "a<b>" in line]
    assert line.split()[1:] == ["at", "most", "5,000", "5,000", "yes", "0.9"]
    (row,) = json.loads(cli(*command, "--json", "--out", tmp_path / "out").out)["constraints"]
    assert "a<b>" in row["name"] and row["shadow_price"] == pytest.approx(0.9)
    assert "a&lt;b&gt;" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "no function 'extent'" in cli(*command[:3], f"{file}:extent").err
    model = bwkopt.declare(dress)
    model.half = pyo.Constraint(expr=model.pulls[A] <= 5000)
    plan = pickle.loads(pickle.dumps(bwkopt.plan(dress, model=model)))
    assert "half" in str(plan) and "half" in plan._repr_html_()
