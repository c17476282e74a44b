"""Plots. Each draws on `ax`, or on a new figure, and returns the Matplotlib axes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewalsum import numeric
from renewalsum.model import Model, UnsupportedError
from renewalsum.model._base import Array, floats
from renewalsum.numeric import Distribution

from ._io import require

__all__ = ["against_age", "cdf", "density", "moments_against_age", "reserve_paths", "ruin_curve"]

_UNSEEN = 1e-3
"""An atom at zero that is smaller than this does not show in a picture."""


def _axes(ax: Any, x: str, y: str) -> Any:
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        _, ax = pyplot.subplots(figsize=(6, 3.6), layout="constrained")
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _draw(ax: Any, x: ArrayLike, y: ArrayLike, label: str | None, **style: Any) -> Any:
    ax.plot(x, np.asarray(y), label=label, **style)
    if label is not None:
        for text in ax.legend(frameon=False).get_texts():
            text.set_parse_math(False)  # a label is text, even with a dollar sign in it
    return ax


def _amounts(law: Distribution) -> Array:
    """The body of the law, which for a heavy tail stops well short of the extreme quantiles."""
    some = 1 - law.atom
    if some == 0:
        return np.linspace(0, 1, 2)
    low, middle, high = law._sketched().isf(some * np.array([0.999, 0.25, 0.002]))
    low = low if low > middle / 2 and law.atom < _UNSEEN else 0
    return np.linspace(low, min(high, 5 * middle), 400)[1:]


def cdf(law: Distribution, *, ax: Any = None, label: str | None = None) -> Any:
    """The distribution function."""
    x = _amounts(law)
    style = {"drawstyle": "steps-post"} if law._step else {}
    return _draw(
        _axes(ax, "Present value", "Probability of no more"),
        x,
        law._sketched().cdf(x),
        label,
        **style,
    )


def density(law: Distribution, *, ax: Any = None, label: str | None = None) -> Any:
    """The density above zero, or on a lattice the probability of each value."""
    x = _amounts(law)
    if law.method == "simulation":
        raise UnsupportedError("a sample has no density; plot its cdf")
    if law._step is None:
        return _draw(_axes(ax, "Present value", "Density"), x, law._sketched().pdf(x), label)
    x = np.unique(np.rint(x / law._step)) * law._step
    return _draw(
        _axes(ax, "Present value", "Probability"),
        x,
        law.pmf(x),
        label,
        marker="o",
        markersize=3,
        linestyle="",
    )


def _curves(
    models: Model | Mapping[str, Model],
    ages: ArrayLike,
    of: Callable[[Model, Array], ArrayLike],
    name: str,
    ax: Any,
) -> Any:
    ax, ages = _axes(ax, "Time since the last claim", name), floats("ages", ages)
    for label, model in models.items() if isinstance(models, Mapping) else [(None, models)]:
        _draw(ax, ages, of(model, ages), label)
    return ax


def against_age(
    models: Model | Mapping[str, Model],
    measure: Callable[[Distribution], float],
    ages: ArrayLike,
    *,
    horizon: float,
    start: float | None = None,
    name: str = "Risk measure",
    ax: Any = None,
) -> Any:
    """A risk measure, such as `lambda law: law.tvar(0.99)`, for one model or for several by label."""
    return _curves(
        models,
        ages,
        lambda model, ages: [
            measure(numeric.distribution(model, horizon=horizon, age=x, start=start)) for x in ages
        ],
        name,
        ax,
    )


def moments_against_age(
    models: Model | Mapping[str, Model],
    n: int,
    ages: ArrayLike,
    *,
    horizon: float,
    start: float | None = None,
    ax: Any = None,
) -> Any:
    """The raw moment of order n, for one model or for several by label."""
    name = "Mean" if n == 1 else f"Moment of order {n}"
    return _curves(
        models,
        ages,
        lambda model, ages: numeric.moment(model, n, horizon=horizon, age=ages, start=start),
        name,
        ax,
    )


def ruin_curve(
    model: Model, reserves: ArrayLike, *, ax: Any = None, label: str | None = None, **question: Any
) -> Any:
    """The probability of ruin against the reserve. Keywords go to `numeric.ruin_probability`."""
    found = numeric.ruin_probability(model, reserve=reserves, **question)
    ax = _axes(ax, "Reserve", "Probability of ruin")
    ax.set_yscale("log" if found.min() > 0 else "linear")
    return _draw(ax, reserves, found, label)


def reserve_paths(model: Model, *, ax: Any = None, **question: Any) -> Any:
    """Simulated reserves, with the ruined ones in red. Keywords go to `numeric.reserve_paths`."""
    ax = _axes(ax, "Time", "Reserve")
    for times, values in numeric.reserve_paths(model, **question):
        style = {"color": "C3", "zorder": 3} if values[-1] < 0 else {"color": "C0", "alpha": 0.5}
        _draw(ax, times, values, None, linewidth=0.9, **style)
    ax.axhline(0, color="black", linewidth=0.8)
    return ax
