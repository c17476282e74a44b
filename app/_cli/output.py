"""Numbers, tables, JSON and plots, as the commands print and save them."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from renewalsum._io import require, require_writable, write_bytes
from renewalsum.model import ParameterError
from renewalsum.model._base import aligned
from renewalsum.numeric import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _finite(entry: object) -> object:
    if isinstance(entry, dict):
        return {key: _finite(x) for key, x in entry.items()}
    if isinstance(entry, list | tuple):
        return [_finite(x) for x in entry]
    return None if isinstance(entry, float) and not math.isfinite(entry) else entry


def print_json(document: object) -> None:
    """Strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_finite(document), indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    print(*aligned(rows), sep="\n")


def described(number: Estimate) -> str:
    if number.simulated:
        return f"{number:.6g}  ({number.method}, standard error {number.error:.2g})"
    return f"{number:.12g}  ({number.method}, error {number.error:.0e})"


def require_picture(path: str | None, model_file: str | None) -> None:
    """Refuse a plot that could not be saved, before anything is computed."""
    if not path:
        return
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ParameterError(
            f"--plot needs a file name that ends in .png, .pdf or .svg, not {path!r}"
        )
    require_writable(path, [model_file])
    require("matplotlib", "plot")


@contextmanager
def two_plots(path: str) -> Iterator[Sequence[Axes]]:
    """A pair of axes, which are saved once they are filled."""
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 3.6), layout="constrained")
    yield figure.subplots(1, 2)
    figure.savefig(picture := io.BytesIO(), dpi=150, format=Path(path).suffix[1:].lower())
    write_bytes(path, picture.getvalue())
