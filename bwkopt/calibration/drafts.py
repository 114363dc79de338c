"""A fitted scenario before it is written, and the declaration of a kind of history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from bwkopt.calibration.options import CalibrationOptions
from bwkopt.core.scenario import Source
from bwkopt.histories.history import History
from bwkopt.histories.reading import HistoryLayout

if TYPE_CHECKING:
    from bwkopt.calibration.curves import Curve

Rows = list[dict[str, Any]]
SEASON, REPLAY = "season", "replay"
"""The names of the scenarios that may be written beside the steady one."""


class Revenue(NamedTuple):
    """What the history earned, and what the fit earns at its prices and in its rounds."""

    history: float
    fitted: float
    name: str = "revenue"
    """What is counted, where a history has no revenue: clicks, say."""
    rounds: float | None = None
    """The scenario's rounds that the history stands for, where its products do not say."""


@dataclass
class ScenarioDraft:
    """A fitted scenario that is not yet written, with its estimates and warnings."""

    fields: dict[str, Any]
    """What goes into the TOML file."""
    tables: dict[str, Rows]
    """What goes into a CSV file each."""
    sources: list[Source]
    estimates: pd.DataFrame
    revenue: Revenue
    held_out_errors: tuple[float, float] | None = None
    """The fit's error on held-out rows, and that of a plain average."""
    warnings: list[str] = field(default_factory=list)
    """Those about the fit, which the scenario keeps."""
    curves: Sequence["Curve"] = ()
    holds_out_latest: bool = False
    """Whether the held-out rows are the latest periods, and not a random fifth."""
    substitution: pd.DataFrame | None = None
    log_likelihoods: tuple[float, float] | None = None
    """Of choices: the fitted model's, and the plain logit's."""
    variants: dict[str, "ScenarioDraft"] = field(default_factory=dict)
    """The other scenarios of the folder, by name."""
    remarks: list[str] = field(default_factory=list)
    """What is said of those, and of the features that move sales."""
    cautions: list[str] = field(default_factory=list)
    """The warnings among that, which this scenario does not keep."""


@dataclass(frozen=True)
class HistoryKind:
    """A kind of history: its columns, its options and the function that fits it."""

    layout: HistoryLayout
    options: Sequence[str]
    """The fields of `CalibrationOptions` that apply, beside `budget_share`."""
    draft: Callable[[History, CalibrationOptions], ScenarioDraft]


def rounded(value: float, digits: int = 4) -> float:
    """Round to a few significant figures, so that files show no false precision."""
    return float(f"{value:.{digits}g}")


def percent(share: float) -> str:
    """Format a share as a percentage with three significant figures."""
    return f"{rounded(100 * share, 3):g}%"
