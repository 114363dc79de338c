"""A study and a sweep in the terminal."""

from collections.abc import Mapping

from bwkopt.cli.terminal import print_table, say
from bwkopt.formatting import TextTable
from bwkopt.reports import wording
from bwkopt.studies.study_record import StudyRecord
from bwkopt.studies.sweep_record import SweepRecord

MAX_ROWS = 200


def print_study(study: StudyRecord) -> None:
    """Print a study's verdict, its summary and each policy's details."""
    _print_answer(study.scenario.name, study.verdict, wording.summary(study))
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


def _print_answer(name: str, verdict: list[str], table: TextTable) -> None:
    say(name, "bold")
    for sentence in verdict:
        say(sentence)
    print_table(*table)
    say()


def _print_details(name: str, lines: list[str]) -> None:
    say(name, "bold")
    for line in lines:
        say(f"  {line}", "dim")


def _print_left_out(reasons: Mapping[str, str]) -> None:
    for name, reason in reasons.items():
        _print_details(name, [f"Left out: {reason}"])
