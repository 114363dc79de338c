import os
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

import bwkopt
from bwkopt.cli import main


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parent / "examples"


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("BWKOPT_DATA"):
        pytest.skip("BWKOPT_DATA does not name the folder of raw data sets")
    return Path(os.environ["BWKOPT_DATA"])


@dataclass
class Printed:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["bwkopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Printed(ending.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def fitted(tmp_path):
    """Calibrate from columns, and load what was written. Doubts are in `result.warnings`."""

    def call(kind, history, **options):
        history = pd.DataFrame(history) if isinstance(history, dict) else history
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", bwkopt.BwkoptWarning)
            result = bwkopt.calibrate(kind, history, tmp_path / "out", force=True, **options)
        return result, bwkopt.load(result.path)

    return call
