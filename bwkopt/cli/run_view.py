"""A study and a sweep in the terminal."""

from collections.abc import Mapping

from bwkopt.cli.terminal import print_table, say
from bwkopt.formatting import TextTable
from bwkopt.reports import loss_wording, wording
from bwkopt.studies.study_record import StudyRecord
from bwkopt.studies.sweep_record import SweepRecord

MAX_ROWS = 200
MAX_LOSSES = 8
MAX_RULES = 40


def print_study(study: StudyRecord) -> None:
    """Print a study's verdict, its summary, its losses by product and each policy's details."""
    tables = [wording.summary(study), *wording.rule_tables(study, MAX_RULES)]
    if len(study.product_losses):
        title = "Where the money went: the mean loss in a run"
        tables.append(loss_wording.by_policy(study, MAX_LOSSES, title))
    _print_answer(study.scenario.name, study.verdict, *tables)
    record = study.to_dict()
    for policy in record["policies"]:
        _print_details(policy["name"], wording.details(policy, record["engine"]))
    _print_left_out(study.left_out)


def print_sweep(sweep: SweepRecord) -> None:
    """Print a sweep's verdict, its table and each policy's details."""
    table = wording.sweep_table(sweep, MAX_ROWS)
    _print_answer(sweep.scenario.name, sweep.verdict, table)
    for name, lines in wording.sweep_details(sweep).items():
        _print_details(name, lines)
    _print_left_out(sweep.left_out)


def _print_answer(name: str, verdict: list[str], *tables: TextTable) -> None:
    say(name, "bold")
    for sentence in verdict:
        say(sentence)
    for table in tables:
        print_table(*table)
    say()


def _print_details(name: str, lines: list[str]) -> None:
    say(name, "bold")
    for line in lines:
        say(f"  {line}", "dim")


def _print_left_out(reasons: Mapping[str, str]) -> None:
    for name, reason in reasons.items():
        _print_details(name, [f"Left out: {reason}"])
