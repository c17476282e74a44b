"""Reading claims, beside pandas."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Row, Rows, in_turns

import renewalsum as rs

TOLD = {"sep": ";", "decimal": ",", "parse_dates": ["Date"], "date_format": "%d.%m.%Y"}


def _write(path: Path, rows: int, european: bool = False) -> None:
    rng = np.random.default_rng(1)
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(0, 3650, rows), "D")
    form = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"} if european else {}
    frame = pd.DataFrame({"Date": dates, "Loss": rng.lognormal(8, 1, rows).round(2)})
    frame.to_csv(path, index=False, **form)


def _peak(path: Path) -> float:
    tracemalloc.start()
    rs.read_claims(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def reading() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        small, large, european = (Path(folder, x) for x in "abc")
        _write(small, 10**5), _write(large, 10**6), _write(european, 10**6, True)
        runs = in_turns(
            lambda: len(rs.read_claims(large)),
            lambda: len(pd.read_csv(large, parse_dates=["Date"])),
            lambda: len(rs.read_claims(small)),
            lambda: len(rs.read_claims(european)),
            lambda: len(pd.read_csv(european, **TOLD)),
        )
        ours, theirs, tenth, ours_european, theirs_european = (run.seconds for run in runs)
        yield Row("Read a million claims, dates and all", "`pandas.read_csv`", ours, theirs, 1 / 3)
        yield Row(
            f"The same ({_peak(large):.0f} MB)",
            f"ourselves, a tenth of the rows ({_peak(small):.0f} MB)",
            ours,
            tenth,
            1 / 15,
        )
        yield Row(
            "The same, with semicolons, decimal commas and days first",
            "`pandas.read_csv`, told the marks",
            ours_european,
            theirs_european,
            1 / 3,
        )


ALL = (reading,)
