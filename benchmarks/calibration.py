"""Time and memory of `bwkopt calibrate` on long histories: `python -m benchmarks.calibration`.

The targets: a million rows take no longer than at the first release, time and memory grow linearly,
and memory stays under 1 GB. Each figure is that of a whole command in a process of its own,
start-up included.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks import release

SIZES = (250_000, 1_000_000)
MEGABYTES = 1000
MAX_GROWTH = 4.4
"""How much more four times the rows may take."""


def sales(rng: Generator, rows: int, products: int) -> pd.DataFrame:
    """Weekly totals of 200 stores."""
    rest, product = np.divmod(np.arange(rows), products)
    (week, store), deal = np.divmod(rest, 200), rng.random(rows) < 0.2
    price = (rng.uniform(2, 4, rows) - 0.5 * deal + store / 200).round(2)
    mean = 200 * price**-2.0 * np.exp(0.4 * deal + np.sin(store))
    return pd.DataFrame(
        {
            "product": product,
            "store": store,
            "week": week,
            "deal": deal,
            "weather": rng.normal(15, 8, rows).round(1),
            "price": price,
            "units": rng.poisson(mean * rng.gamma(4, 0.25, rows)),
        }
    )


def order_lines(rng: Generator, rows: int) -> pd.DataFrame:
    """Two years of a till's lines, of 150 products, with columns that no fit needs."""
    order, product = np.arange(rows) // 3, rng.integers(150, size=rows)
    time = pd.Timestamp("2023-01-01") + pd.to_timedelta(order * (730 * 86_400 * 3 // rows), "s")
    return pd.DataFrame(
        {
            "order_id": order,
            "date": time,
            "customer": rng.integers(50_000, size=rows)[order],
            "payment": np.where(order % 3, "card", "cash"),
            "product": product,
            "price": (2 + product / 10 + (time.day_of_year // 14 + product) % 3 / 2).round(2),
            "quantity": 1 + rng.poisson(0.5, rows),
        }
    )


def auctions(rng: Generator, rows: int) -> pd.DataFrame:
    price, bid = rng.lognormal(0, 1, rows).round(6), rng.uniform(0, 5, rows).round(2)
    won = price <= bid
    click = won & (rng.random(rows) < 0.01)
    return pd.DataFrame({"bid": bid, "won": won, "price": np.where(won, price, 0), "click": click})


def clicks(rng: Generator, rows: int) -> pd.DataFrame:
    ad = rng.integers(100, size=rows)
    return pd.DataFrame({"ad": ad, "click": rng.random(rows) < 0.01 + ad / 5000})


def offers(rng: Generator, rows: int) -> pd.DataFrame:
    price = rng.uniform(0, 5, rows).round(5)
    return pd.DataFrame({"price": price, "accepted": rng.logistic(2.5, 1, rows) < price})


def readings(rng: Generator, rows: int) -> pd.DataFrame:
    return pd.DataFrame({"sensor": rng.integers(50, size=rows), "value": rng.normal(20, 2, rows)})


def bookings(rng: Generator, rows: int) -> pd.DataFrame:
    arrival = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1500, size=rows), "D")
    booked = arrival - pd.to_timedelta(rng.integers(200 * 86_400, size=rows), "s")
    return pd.DataFrame(
        {
            "arrival": arrival,
            "booked": booked,
            "nights": rng.integers(1, 10, rows),
            "rate": rng.lognormal(5, 0.3, rows).round(2),
        }
    )


CONTROLS = [f"--control={name}" for name in ("store", "week", "deal", "weather")]
CASES: dict[str, tuple[list[str], Callable[[Generator, int], pd.DataFrame]]] = {
    "1 product, 4 controls": (["pricing", *CONTROLS], lambda rng, rows: sales(rng, rows, 1)),
    "100 products, 4 controls": (["pricing", *CONTROLS], lambda rng, rows: sales(rng, rows, 100)),
    "100 products, no options": (["pricing"], lambda rng, rows: sales(rng, rows, 100)),
    "order lines": (["pricing"], order_lines),
    "auctions, won and lost": (["auction"], auctions),
    "ad clicks": (["ads"], clicks),
    "offers": (["procurement"], offers),
    "sensor readings": (["sensors"], readings),
    "bookings": (["bookings"], bookings),
}


def measure(arguments: list[str], history: Path, tree: Path) -> tuple[float, float]:
    """The command's CPU seconds and peak megabytes."""
    command = [sys.executable, "-m", "bwkopt", "calibrate", *arguments, str(history), "--force"]
    command += ["--out", str(history.parent / "out")]
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, stdout=quiet, stderr=quiet, cwd=tree)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def _write(case: str, rows: int, path: Path) -> None:
    CASES[case][1](np.random.default_rng(0), rows).to_csv(path, index=False)


def main() -> None:
    print(f"{'a million rows of':26}{'CPU s':>7}{'ratio':>7}{'MB':>6}   growth from 250,000 rows")
    missed = []
    # A child's peak memory is never under its parent's, so histories are made in another process.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1) as maker,
        release.checked_out(release.FIRST_RELEASE) as old,
    ):
        history = Path(folder) / "history.csv"
        for case, (arguments, _) in CASES.items():
            figures = []
            for rows in SIZES:
                maker.submit(_write, case, rows, history).result()
                figures.append(measure(arguments, history, release.ROOT))
            quarter, whole = np.array(figures)
            growth, ratio = whole / quarter, whole[0] / measure(arguments, history, old)[0]
            grown = f"time ×{growth[0]:.1f}, memory ×{growth[1]:.1f}"
            print(f"{case:26}{whole[0]:7.1f}{ratio:7.2f}{whole[1]:6.0f}   {grown}")
            if ratio > 1 or whole[1] > MEGABYTES or growth.max() > MAX_GROWTH:
                missed.append(case)
    if missed:
        sys.exit(f"Targets missed: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
