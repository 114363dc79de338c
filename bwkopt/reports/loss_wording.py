"""The parts of a study's regret, named and ranked for tables and plots."""

import pandas as pd

from bwkopt.formatting import TextTable, number
from bwkopt.reports.naming import has_long_names, has_options
from bwkopt.studies.study_record import StudyRecord
from bwkopt.studies.summary import EMPTY_SPACE, SLACK, STRANDED, WRONG_ARM, WRONG_OFFER

_PREFIX = {WRONG_ARM: "arm: ", WRONG_OFFER: "wrong offer: ", STRANDED: "unused: ", SLACK: "slack: "}
_PLURAL = {
    WRONG_ARM: "arms",
    WRONG_OFFER: "products' offers",
    STRANDED: "resources",
    SLACK: "constraints",
}


def named_losses(study: StudyRecord) -> pd.DataFrame:
    """Return each policy's losses, the largest first, each with its `text`.

    They are by product where that can be told. Otherwise arms with long names count as one.
    """
    problem = study.scenario.problem
    table = study.product_losses if has_options(problem) else study.losses
    text = [_PREFIX.get(c, c) + name for c, name in zip(table.cause, table.name, strict=True)]
    table = table.assign(text=pd.Series(text, table.index, dtype=object))
    if has_long_names(problem):
        table.loc[table.cause == WRONG_ARM, "text"] = "all wrong arms"
        table = table.groupby(["policy", "cause", "text"], as_index=False).lost.sum()
    return table.sort_values("lost", ascending=False, kind="stable")


def largest(losses: pd.DataFrame, most: int) -> pd.DataFrame:
    """One policy's largest, then the rest of each cause together. Those under 0.1% are left out."""
    rows = [(row.cause, row.text, row.lost) for row in losses[:most].itertuples()]
    for cause, rest in losses[most:].groupby("cause", sort=False):
        rows.append((cause, _together(cause, list(rest.text)), rest.lost.sum()))
    bars = pd.DataFrame(rows, columns=["cause", "text", "lost"])
    return bars[bars.lost.abs() >= 1e-3 * bars.lost.abs().sum()]


def costliest_products(study: StudyRecord) -> list[str]:
    """Return the products whose wrong offers make the largest shares of the regrets first."""
    table = study.product_losses
    shares = _shares(study, table)[table.cause == WRONG_OFFER].groupby(table.name, sort=False).sum()
    return list(shares.sort_values(ascending=False, kind="stable").index)


def by_policy(study: StudyRecord, most: int, title: str) -> TextTable:
    """Return the losses that make the largest shares of the regrets, with a column a policy."""
    table, policies = named_losses(study), list(study.summary.index)
    keys = [table.cause, table.text]
    shares = _shares(study, table).groupby(keys).sum()
    order = shares.sort_values(ascending=False, kind="stable").index
    lost = table.pivot(index=["cause", "text"], columns="policy", values="lost")
    lost = lost.reindex(index=order, columns=policies).fillna(0.0)
    rows = [(text, own) for (_, text), own in zip(order[:most], lost.to_numpy(), strict=False)]
    for cause, rest in lost[most:].groupby(level="cause"):
        rows.append((_together(cause, [text for _, text in rest.index]), rest.sum().to_numpy()))
    unit = study.scenario.reward_unit
    return TextTable(
        f"{title}, in {unit}" if unit else title,
        ["cause", *policies],
        [[text, *(number(amount, 3) for amount in own)] for text, own in rows],
    )


def meaning(study: StudyRecord) -> str:
    """Say what the causes of a loss are."""
    wrong = "A wrong arm earns less than the resources that it uses are worth."
    if has_options(study.scenario.problem):
        wrong = (
            "A wrong offer is a product at a worse price or number of units than its best, or "
            "left off when it would have paid."
        )
        if (study.product_losses.cause == EMPTY_SPACE).any():
            wrong += " Empty space is capacity that was worth filling."
    return f"{wrong} A stranded resource is left unused, and is valued at its shadow price."


def _shares(study: StudyRecord, losses: pd.DataFrame) -> pd.Series:
    """Each loss over its policy's total. Oracles count only where there is nothing else."""
    sizes, oracle = losses.lost.abs(), study.summary.oracle
    counts = losses.policy.isin(oracle.index[~oracle]) | oracle.all()
    return counts * sizes / sizes.groupby(losses.policy).transform("sum")


def _together(cause: str, texts: list[str]) -> str:
    return f"{len(texts):,} other {_PLURAL[cause]} together" if len(texts) > 1 else texts[0]
