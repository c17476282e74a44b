"""A small file of simulated claims."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from renewalsum import numeric
from renewalsum._io import as_path, write_bytes
from renewalsum.model import Erlang, Lognormal, Model, ParameterError

from .dates import YEAR

MODEL = Model(Erlang(2, 60), Lognormal(8, 0.9))


def example_claims(path: str | os.PathLike[str] = "simulated-claims.csv") -> Path:
    """Write ten years of simulated claims, with columns Date and Loss. No other file is overwritten.

    The gaps are Erlang(2, 60), in years, and the amounts Lognormal(8, 0.9). Each row says that it is
    simulated.
    """
    past = numeric.simulate_claims(MODEL, horizon=10, seed=1)
    dates = np.datetime64("2015-01-01") + (past.times * YEAR).astype(int)
    rows = (f"{x},{y:.2f},simulated\n" for x, y in zip(dates, past.amounts, strict=True))
    data = ("Date,Loss,Source\n" + "".join(rows)).encode()
    path = as_path(path)
    if path.is_file() and (path.stat().st_size != len(data) or path.read_bytes() != data):
        raise ParameterError(f"{str(path)!r} exists already; choose another name")
    write_bytes(path, data)
    return path
