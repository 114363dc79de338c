"""A sensor-network scenario from each sensor's readings, in order of time."""

import math

import numpy as np
import pandas as pd

from bwkopt.calibration import estimation
from bwkopt.calibration.drafts import HistoryKind, Revenue, ScenarioDraft, percent, rounded
from bwkopt.calibration.options import CalibrationOptions
from bwkopt.core.arrays import Floats, Ints
from bwkopt.core.scenario import Source
from bwkopt.formatting import quoted
from bwkopt.histories.history import History
from bwkopt.histories.reading import HistoryLayout
from bwkopt.tables.roles import Role

ROLES = (
    Role("sensor", "sensor_id mote mote_id node node_id device device_id", holds="names"),
    Role("value", "measurement temperature humidity reading", False),
    Role("information", "bits", False),
)
MAX_SENSORS, VALUE_BINS = 200, 40


def draft(history: History, options: CalibrationOptions) -> ScenarioDraft:
    """Fit each sensor's distribution of information, and assume its battery."""
    groups = history.groups("sensor", options.only)
    if not options.only:
        groups = history.largest(groups, np.ones(len(history)), MAX_SENSORS, "busiest sensors")
    yields, source = _information(history, groups)
    top = max((values.max() for values in yields.values()), default=0)
    if not top:
        raise history.error("no reading brings any information. Check the column of values.")
    horizon = options.rounds(sum(map(len, groups.values())))
    share = options.budget_share or min(2 / len(yields), 0.6)
    sensors, histograms = [], []
    for name, values in yields.items():
        information: dict = {"family": "certain", "mean": 0}
        if values.any():
            information = {"family": "empirical", "histogram": name}
            histograms += estimation.histogram(name, values, np.ones(len(values)), VALUE_BINS)
        battery = math.ceil(share * horizon)
        sensors.append({"name": name, "battery": battery, "information": information})
    fitted = sum(row["value"] * row["weight"] for row in histograms)
    batteries = f"A reading takes one unit, and each lasts for {percent(share)} of the rounds."
    return ScenarioDraft(
        {
            "kind": "sensors",
            "horizon": horizon,
            "reward_unit": "bits",
            "budget_unit": "readings",
            "max_information": rounded(top, 3),
        },
        {"sensors": sensors, "histograms": histograms},
        [
            *source,
            Source("batteries", "assumed", batteries),
            Source("model", "assumed", "Readings are drawn independently, not as a time series."),
        ],
        pd.DataFrame(
            {"sensor": name, "readings": len(values), "mean": values.mean(), "most": values.max()}
            for name, values in yields.items()
        ),
        Revenue(sum(map(np.sum, yields.values())), fitted, "information"),
        _errors(list(yields.values())),
    )


def _information(
    history: History, groups: dict[str, Ints]
) -> tuple[dict[str, Floats], list[Source]]:
    """What each of a sensor's readings yields: as given, or else the bits that its change takes."""
    if history.first("information", "value") == "information":
        given = history.amounts("information")
        history.check()
        source = Source("information", "measured", "As the history gives it.")
        return {name: given[rows] for name, rows in groups.items()}, [source]
    if "value" not in history:
        raise history.error(
            "no column is known to hold the readings. Name it with --column value=HEADER, or "
            "what each reading yields with --column information=HEADER."
        )
    values = history.numbers("value")
    history.check()
    changes = {
        name: np.abs(np.diff(values[rows])) for name, rows in groups.items() if len(rows) > 1
    }
    if single := [name for name in groups if name not in changes]:
        history.warnings.append(f"Left out, since they have only one reading: {quoted(single)}.")
    moves = np.concatenate([[], *(change[change > 0] for change in changes.values())])
    step = rounded(np.quantile(moves, 0.01), 2) if len(moves) else 1.0
    worth = f"log2(1 + change / {step:g}) bits, about what it takes to send the change."
    return {name: np.log2(1 + change / step).round(3) for name, change in changes.items()}, [
        Source("changes", "measured", "From each of a sensor's readings to its next."),
        Source("information", "assumed", f"A reading is worth {worth}"),
    ]


def _errors(yields: list[Floats]) -> tuple[float, float] | None:
    parts = [(v[held], v[~held]) for v in yields for held in [estimation.held_out_rows(len(v))]]
    own = np.concatenate([held - kept.mean() for held, kept in parts])
    overall = np.concatenate([kept for _, kept in parts]).mean()
    plain = np.concatenate([held for held, _ in parts]) - overall
    return (
        (estimation.root_mean_square(own), estimation.root_mean_square(plain)) if len(own) else None
    )


SENSORS = HistoryKind(HistoryLayout(ROLES), ("only", "horizon"), draft)
