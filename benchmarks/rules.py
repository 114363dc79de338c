"""What the policies earn under rules on prices and under constraints that bind.

python -m benchmarks.rules [curves] [seasons] [constraints] [tuning]

`curves` needs BWKOPT_DATA for its real sources.
"""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import bwkopt
from benchmarks.baselines import print_header, print_row
from benchmarks.described_suite import drawn_from
from benchmarks.pricing_suite import TUNING_SEEDS
from benchmarks.rules_suite import made_up_curves, real_curves, short_season
from bwkopt.core.scenario import Scenario

HELD_OUT_SEEDS, FIRST_HELD_OUT_SEASON = (31, 32), 1_000
RUNS, SHELF_RUNS = 20, 6
RULES: dict[str, dict[str, Any]] = {
    "no rule": {},
    "ten changes": {"max_price_changes": 10},
    "markdowns only": {"markdown_only": True},
}
SMOOTH = "logistic", "linear", "exponential", "elastic"


def shares(scenario: Scenario, policies: Sequence[str], runs: int = RUNS) -> np.ndarray:
    """Each policy's percent of the bound, by its regret."""
    study = bwkopt.run(scenario, policies, runs=runs)
    return 100 * (1 - study.summary.regret.to_numpy() / study.bound)


def with_fields(scenario: Scenario, **fields: Any) -> Scenario:
    return bwkopt.load(scenario, overrides=fields)


def _print_groups(groups: Mapping[str, list[Scenario]]) -> None:
    title = "`auto` and `ts-update`: percent of the unrestricted bound (and `auto`'s least)"
    print_header(title, "curves", "count", *RULES)
    for name, scenarios in groups.items():
        cells = []
        for rules in RULES.values():
            found = np.array(
                [shares(with_fields(s, rules=rules), ["auto", "ts-update"]) for s in scenarios]
            )
            cells.append(
                "{:.1f} ({least:.0f}), {:.1f}".format(*found.mean(axis=0), least=found[:, 0].min())
            )
        print_row(name, str(len(scenarios)), *cells)


def _by_smoothness(seeds: Sequence[int]) -> dict[str, list[Scenario]]:
    groups: dict[str, list[Scenario]] = {
        "made up, smooth": [],
        "made up, with steps, humps or spikes": [],
    }
    for shape, curves in (pair for seed in seeds for pair in made_up_curves(seed).items()):
        [*groups.values()][shape not in SMOOTH].extend(curves)
    return groups


def print_curves() -> None:
    real = real_curves(Path(os.environ["BWKOPT_DATA"])) if "BWKOPT_DATA" in os.environ else {}
    _print_groups(real | _by_smoothness(HELD_OUT_SEEDS))


def print_tuning() -> None:
    _print_groups(_by_smoothness(TUNING_SEEDS))


def print_seasons() -> None:
    policies = "auto", "ts-shared", "resolve-lp"
    print_header("Percent of the unrestricted bound", "scenario", "rules", *policies)
    seasons = [short_season(FIRST_HELD_OUT_SEASON + n) for n in range(30)]
    shelf = drawn_from("grocery-store", 200)
    for name, rules in (RULES | {"ten changes": {"max_price_changes": 3}}).items():
        name = name.replace("ten", "three")
        found = np.mean([shares(with_fields(s, rules=rules), policies) for s in seasons], axis=0)
        print_row("30 short seasons", name, *(f"{share:.1f}" for share in found))
        found = shares(with_fields(shelf, rules=rules), policies, SHELF_RUNS)
        print_row("200 groceries", name, *(f"{share:.1f}" for share in found))
    clearance = bwkopt.load("beer-clearance")
    print_row(
        "`beer-clearance`", "its own", *(f"{s:.1f}" for s in shares(clearance, policies, 200))
    )


def _shelf_constraints(shelf: Scenario) -> list[dict[str, Any]]:
    """Caps at 60% of the plan for six best sellers, and floors on six prices that it shuns."""
    plan, horizon = bwkopt.plan(shelf), shelf.problem.horizon or 0
    best = plan.products.nlargest(6, "revenue")
    top = plan.offers.groupby(["product", "price"]).rounds.sum().groupby("product").tail(1)
    rows = [
        {"product": p.name, "of": "sales", "at_most": round(0.6 * p.sales)}
        for p in best[:3].itertuples()
    ]
    rows += [
        {"product": p.name, "at_most": round(0.6 * p.share * horizon)}
        for p in best[3:].itertuples()
    ]
    rows += [
        {"product": name, "price": price, "at_least": horizon // 4}
        for name, price in top.index[top == 0][:6]
    ]
    return [{"name": f"c{n}", **row} for n, row in enumerate(rows)]


def print_constraints() -> None:
    policies, shelf = ("auto", "ts-shared", "resolve-lp"), drawn_from("grocery-store", 200)
    dress = {"product": "dress"}
    cases = {
        "`four-prices-tight`": with_fields(
            bwkopt.load("four-prices-tight"),
            constraints=[
                {"name": "half the time", **dress, "price": 39.9, "at_most": 5000},
                {"name": "promised sale", **dress, "price": 29.9, "at_least": 500},
            ],
        ),
        "200 groceries": with_fields(shelf, constraints=_shelf_constraints(shelf)),
        "the same, with 150 at most on offer": with_fields(
            shelf, constraints=_shelf_constraints(shelf), rules={"max_products": 150}
        ),
    }
    print_header(
        "Percent of the constrained bound",
        "scenario",
        "constraints that bind",
        *policies,
        "runs short",
    )
    for name, scenario in cases.items():
        study = bwkopt.run(
            scenario, policies, runs=SHELF_RUNS if scenario.problem.description else 100
        )
        own = study.constraints[study.constraints.policy == "auto"]
        found = (f"{100 * (1 - regret / study.bound):.1f}" for regret in study.summary.regret)
        binding = f"{(own.shadow_price > 0).sum()} of {len(own)}"
        print_row(name, binding, *found, str(study.constraints.runs_short.sum()))


PARTS = {
    "curves": print_curves,
    "seasons": print_seasons,
    "constraints": print_constraints,
    "tuning": print_tuning,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", bwkopt.BwkoptWarning)
    for part in sys.argv[1:] or [*PARTS][:-1]:
        PARTS[part]()
