"""Rebuild the real-data scenarios from the raw data sets, with the code behind `calibrate`.

    BWKOPT_DATA=FOLDER python -m scenarios.rebuild [NAME ...]

Each builder prepares one data set as a history, and says where it comes from.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from bwkopt.calibration.drafts import ScenarioDraft
from bwkopt.calibration.writing import write_scenario
from bwkopt.errors import InputError, suggest
from scenarios import dominicks, other_data

BUILDERS: dict[str, Callable[[Path], ScenarioDraft]] = {
    builder.__name__.replace("_", "-"): builder
    for builder in (
        dominicks.juice_shelf,
        dominicks.juice_shelf_choice,
        dominicks.juice_pricing,
        dominicks.juice_pricing_choice,
        dominicks.beer_aisle,
        dominicks.beer_aisle_choice,
        dominicks.beer_season,
        dominicks.beer_clearance,
        other_data.grocery_store,
        other_data.resort_hotel,
        other_data.choice_hotel,
        other_data.fresh_vegetables,
        other_data.display_bidding,
        other_data.fashion_ads,
        other_data.cash_offers,
        other_data.sensor_network,
    )
}


def rebuild(name: str, data: Path, root: Path) -> Path:
    """Write one scenario into its folder under `root`."""
    if name not in BUILDERS:
        raise InputError(f"{name!r} is not built from data. {suggest(name, BUILDERS)}")
    return write_scenario(BUILDERS[name](data), root / name, force=True)


def main() -> None:
    """Rebuild the scenarios named on the command line, or all of them."""
    if not (data := os.environ.get("BWKOPT_DATA")):
        sys.exit("Set BWKOPT_DATA to the folder of raw data sets.")
    try:
        for name in sys.argv[1:] or BUILDERS:
            print(rebuild(name, Path(data), Path(__file__).parent))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
