"""Extend the model at random, in many styles, and compare with the language's own solve.

Every added constraint is met by a known plan, so that the model stays feasible.
"""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import bwkopt

SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 70)) for seed in range(150)]


def random_scenario(rng, examples):
    if rng.random() < 0.25:
        return bwkopt.load(examples / "requests.toml")
    arms, resources = rng.integers(3, 8), rng.integers(1, 4)
    uses = rng.random((resources, arms)) * (rng.random((resources, arms)) < 0.8)
    return bwkopt.from_arrays(rng.random(arms), uses, rng.uniform(20, 60, resources), horizon=100)


def feasible_pulls(rng, scenario):
    """Part of the best plan, and a little of every arm."""
    arms = len(scenario.problem.arms)
    return 0.5 * bwkopt.plan(scenario).arms.pulls.to_numpy() + rng.uniform(0, 1, arms)


def extend_pyomo(rng, m, point):
    arms, b = list(m.arms), pyo.Block()
    m.add_component(f"part{rng.integers(10**9)}", b)
    w = dict(zip(arms, rng.integers(-2, 4, len(arms)).tolist(), strict=True))
    at, room = float(np.dot([*w.values()], point)), float(rng.uniform(0.1, 5))
    k = int(rng.integers(len(arms)))
    one, own = m.pulls[arms[k]], float(point[k])
    b.w = pyo.Param(arms, initialize=w, mutable=bool(rng.integers(2)))
    b.tier = pyo.Param(arms, initialize="text", within=pyo.Any)
    total = (sum, pyo.quicksum)[rng.integers(2)](b.w[a] * m.pulls[a] for a in arms) + 0.5 * one
    at += 0.5 * own
    objective = next(m.component_data_objects(pyo.Objective, active=True))
    gains = 1 if objective.sense == pyo.maximize else -1
    match rng.integers(13):
        case 0:
            b.c = pyo.Constraint(expr=total <= at + room)
        case 1:
            b.c = pyo.Constraint(expr=at - room + 7 <= total + 7)
        case 2:
            b.c = pyo.Constraint(expr=total / 4 == at / 4)
        case 3:
            b.c = pyo.Constraint(expr=pyo.inequality(at - room, total, at + room))
        case 4:
            b.e, b.c = pyo.Expression(expr=2 * (total - at)), pyo.ConstraintList()
            b.c.add(b.e <= room)
            b.c.add(-b.e <= room)
        case 5:
            b.cap = pyo.Param(arms, initialize={arms[k]: own + room}, default=1e4)
            b.c = pyo.Constraint(arms, rule=lambda b, a: m.pulls[a] <= b.cap[a])
        case 6:
            b.y = pyo.Var(bounds=(None, room) if rng.random() < 0.5 else (-room, room))
            b.c = pyo.Constraint(expr=b.y == total - at)
            objective.expr += 0.05 * b.y
        case 7:
            b.over = pyo.Var(domain=pyo.NonNegativeReals)
            b.c = pyo.Constraint(expr=total <= at + b.over)
            objective.expr -= gains * 0.1 * b.over
        case 8:
            one.fix(own) if rng.random() < 0.5 else one.setlb(own / 2)
        case 9:
            b.rate, b.root = pyo.Var(initialize=2), pyo.Param(initialize=4.0, mutable=True)
            b.rate.fix()
            b.c = pyo.Constraint(expr=b.rate * total <= pyo.sqrt(b.root) * (at + room))
        case 10:
            objective.expr = 1.5 * objective.expr + 0.1 * total - 30
        case 11:
            objective.deactivate()
            b.goal = pyo.Objective(expr=12 - objective.expr, sense=-objective.sense)
        case 12:
            b.c = pyo.Constraint(expr=one <= -1)
            (b.c if rng.random() < 0.5 else b).deactivate()


def extend_cvxpy(rng, m, point):
    x, n = m.variables["pulls"], len(point)
    w, room = rng.integers(-2, 4, n).astype(float), rng.uniform(0.1, 5)
    at, k, added = w @ point, rng.integers(n), []
    gains = 1 if isinstance(m.objective, cp.Maximize) else -1
    goal = type(m.objective)
    match rng.integers(14):
        case 0:
            added = [cp.sum(cp.multiply(w, x)) <= at + room]
        case 1:
            added = [at - room <= w @ x, cp.NonNeg(at + room - w @ x)]
        case 2:
            added = [w @ x == at if rng.random() < 0.5 else cp.Zero(at - w @ x)]
        case 3:
            added = [cp.cumsum(x) <= np.cumsum(point) + rng.uniform(1, 30, n)]
        case 4:
            added = [cp.abs(x[0] - x[-1]) <= abs(point[0] - point[-1]) + room]
        case 5:
            added = [cp.max(x) <= point.max() + room, cp.norm1(x - point) <= 10 * room]
        case 6:
            scale, limit = cp.Parameter(value=2.0), cp.Parameter(value=at + room)
            added = [scale * scale * (w @ x) <= 4 * limit]
        case 7:
            y = cp.Variable(2, bounds=[-room, room])
            added = [y[0] + y[1] == w @ x - at]
            m.objective = goal(m.objective.expr + 0.05 * y[0])
        case 8:
            slack = rng.uniform(1, 30, (2, n))
            added = [cp.vstack([x, -x]) <= np.vstack([point, -point]) + slack]
        case 9:
            added = [x <= np.where(np.arange(n) == k, point + room, np.inf)]
        case 10:
            m.objective = goal(m.objective.expr - gains * 0.1 * cp.pos(w @ x - at) + 40)
        case 11:
            m.objective = (cp.Minimize if gains > 0 else cp.Maximize)(12 - m.objective.expr)
        case 12:
            added = [cp.diff(x) >= np.diff(point) - rng.uniform(1, 30, n - 1)]
        case 13:
            m.parameters["budget"].value = m.parameters["budget"].value * 1.1
            m.constraints.reverse()
    for constraint in added:
        m.constraints.insert(rng.integers(len(m.constraints) + 1), constraint)


@pytest.mark.parametrize("seed", SEEDS)
def test_pyomo(seed, examples):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng, examples)
    model, point = bwkopt.declare(scenario), feasible_pulls(rng, scenario)
    for _ in range(rng.integers(1, 6)):
        extend_pyomo(rng, model, point)
    plan = bwkopt.plan(scenario, model=model)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("appsi_highs").solve(model)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    assert plan.value == pytest.approx(pyo.value(objective), rel=1e-7, abs=1e-7)
    active = list(model.component_data_objects(pyo.Constraint, active=True))
    own = [*model.within_budget.values(), *model.within_requests.values()]
    assert {row.name for row in active[len(own) :]} <= set(plan.constraints.name)
    if plan.unique:
        pulls = [variable.value or 0 for variable in model.pulls.values()]
        assert plan.arms.pulls.tolist() == pytest.approx(pulls, abs=1e-6)
    if not plan.degenerate:
        added = plan.constraints.shadow_price * np.where(plan.constraints.side == "upper", 1, -1)
        ours = [*plan.resources.shadow_price, *plan.segments.shadow_price]
        ours += [added[[row.name]].sum() for row in active[len(own) :]]
        theirs = [-objective.sense * model.dual.get(row, 0) for row in active]
        assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.filterwarnings("ignore:You are solving a parameterized problem that is not DPP")
@pytest.mark.parametrize("seed", SEEDS)
def test_cvxpy(seed, examples):
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng, examples)
    model, point = bwkopt.declare(scenario, "cvxpy"), feasible_pulls(rng, scenario)
    declared = list(model.constraints)
    for _ in range(rng.integers(1, 6)):
        extend_cvxpy(rng, model, point)
    plan = bwkopt.plan(scenario, model=model)
    value = cp.Problem(model.objective, model.constraints).solve(solver=cp.HIGHS)
    assert plan.value == pytest.approx(value, rel=1e-7, abs=1e-7)
    assert plan.resources.budget.tolist() == model.parameters["budget"].value.tolist()
    if plan.unique:
        assert plan.arms.pulls.tolist() == pytest.approx(model.variables["pulls"].value, abs=1e-6)
    if plan.degenerate:
        return
    assert plan.resources.shadow_price.tolist() == pytest.approx(declared[0].dual_value, abs=1e-6)
    for place, constraint in enumerate(model.constraints):
        if all(constraint is not own for own in declared):
            rows = plan.constraints.loc[[f"constraints[{place}]"]]
            theirs = np.abs(np.ravel(constraint.dual_value, order="F"))
            assert rows.shadow_price.sum() == pytest.approx(theirs.sum(), abs=1e-6)
            if len(rows) == len(theirs):
                assert rows.shadow_price.tolist() == pytest.approx(theirs, abs=1e-6)
