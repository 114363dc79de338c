"""Decisions and an agent's status in the terminal."""

import math
from pathlib import Path

from bwkopt.cli.terminal import MAX_ROWS, print_rest, print_table, say
from bwkopt.formatting import limit_text, number
from bwkopt.live.decision import Decision, product_table
from bwkopt.live.status import Status


def print_start(store: str, status: Status) -> None:
    """Print what a new store holds, and the next command to run."""
    past = int(status.arms.history.sum())
    learnt = f", and {past:,} past outcomes to learn from" if past else ""
    say(f"Made {store}: {status.scenario}, with {len(status.arms):,} {_noun(status)}s{learnt}.")
    say(f"The policy is {status.policy}. Next: bwkopt live decide {store}")


def print_decisions(decisions: list[Decision], out: Path | None = None) -> None:
    """Print the decisions, and the LP solution behind the last one. `out` has their products."""
    if not decisions:
        return
    has_products = any(len(decision.prices) > 1 for decision in decisions)
    if has_products:
        _print_products(decisions, out)
    else:
        _print_arms_chosen(decisions)
    reason = decisions[-1].reason
    say()
    say(f"Decision {decisions[-1].id}: {reason.summary}")
    if reason.mix:
        rounding = 1e-12 * max(reason.shadow_prices.values(), default=0.0)
        prices = {name: price * (price > rounding) for name, price in reason.shadow_prices.items()}
        say(f"Shadow prices: {_pairs(prices)}")
    if reason.mix and not has_products:
        mix = sorted(reason.mix.items(), key=lambda part: -part[1])
        rows = [[arm, f"{share:.0%}"] for arm, share in mix[:MAX_ROWS]]
        print_table("The LP's mix", ["arm", "of rounds"], rows)
        print_rest(len(mix))


def _print_products(decisions: list[Decision], out: Path | None) -> None:
    for decision in decisions:
        table = product_table(decision)
        if out and table.rows:
            say(f"{table.title}: {len(table.rows):,} products, written to {out}.")
        elif table.rows:
            print_table(*table)
        else:
            say(f"{table.title}: skip.")


def _print_arms_chosen(decisions: list[Decision]) -> None:
    print_table(
        "Decisions",
        ["id", "arm", "sell at most", "round", "probability"],
        (
            [str(d.id), d.arm or "(skip)", _pairs(d.limits), str(d.round), number(d.probability, 3)]
            for d in decisions
        ),
        text_columns=3,
    )


def print_status(status: Status) -> None:
    """Print the totals so far, and the tables of resources and arms."""
    say(f"{status.scenario}, played by {status.policy}", "bold")
    of = f" of {status.horizon:,}" if status.horizon else ""
    say(
        f"Round {status.round:,}{of}{' (done)' * status.done}. "
        f"Earned {number(status.reward, 6)}. Decisions pending: {status.pending:,}."
    )
    if not status.done and not math.isnan(status.expected_end):
        say(
            f"At the pace so far, play ends in round {status.expected_end:,.0f} "
            f"with {number(status.expected_reward)} earned."
        )
    _print_resources(status)
    if len(status.constraints):
        print_table(
            "Constraints (a floor's shortfall is what it still needs)",
            ["constraint", "limit", "total", "pending", "shortfall", "shadow price"],
            (
                [name, limit_text(side, limit), *map(number, figures)]
                for name, side, limit, *figures in status.constraints.values[:MAX_ROWS]
            ),
            text_columns=2,
        )
        print_rest(len(status.constraints))
    _print_arms(status)


def _print_resources(status: Status) -> None:
    resources = status.resources
    if len(resources) > MAX_ROWS:
        resources = resources.sort_values(["runs_out", "remaining"], kind="stable")
    print_table(
        "Resources (pace is use a round; the even pace would last to the horizon)",
        [header.replace("_", " ") for header in ["resource", *resources.columns[1:]]],
        ([name, *map(number, figures)] for name, *figures in resources.values[:MAX_ROWS]),
    )
    print_rest(len(resources))


def _print_arms(status: Status) -> None:
    arms = status.arms
    if len(arms) > MAX_ROWS:
        arms = arms.sort_values("pulls", ascending=False, kind="stable")
    print_table(
        f"{_noun(status).title()}s",
        [_noun(status), "state", "pulls", "history", "pending", "mean reward", "95% interval"],
        (
            [
                *(arm.name, arm.state, f"{arm.pulls:,}", f"{arm.history:,}", f"{arm.pending:,}"),
                number(arm.reward),
                f"{number(arm.reward_low, 3)} to {number(arm.reward_high, 3)}",
            ]
            for arm in arms.head(MAX_ROWS).itertuples()
        ),
        text_columns=2,
    )
    print_rest(len(arms))


def _noun(status: Status) -> str:
    return "option" if status.described else "arm"


def _pairs(amounts: dict[str, float]) -> str:
    return ", ".join(f"{name} {number(amount)}" for name, amount in amounts.items())
