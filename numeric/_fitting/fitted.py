"""A fitted model, and what should be said about it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewalsum.model import Law, Model, UnsupportedError
from renewalsum.model._base import Array, Bound, Reals, Record, floats, plain, real
from renewalsum.numeric._evaluate import Estimate
from renewalsum.numeric._renewal import curve

from .likelihood import TINY, Ranking, p_text, with_error

REJECTED = 0.01
"""A test rejects below this p-value, so one true model in a hundred is called poor."""
_MEAN_TOLERANCE = 0.1
"""A fitted mean further than this share from that of the data is worth a warning."""


class Remark(str):
    """A note that describes a fitted model, and warns of nothing."""


@dataclass(frozen=True, repr=False)
class Fit:
    """A fitted `model`, with the `age` and the `start` to give its verbs.

    The model's time is zero at `origin`, on the scale of the data. `parameters` are named like
    "gaps.shape", each with its standard error as `.error`. `rankings` has a `Ranking` for each part
    that was chosen, and `notes` says plainly what is poor or assumed. `independence` is the p-value
    of the test that claims do not depend on their gaps, or NaN if the data cannot tell.
    """

    model: Model
    age: float
    start: float
    origin: float
    parameters: Mapping[str, Estimate]
    rankings: Mapping[str, Ranking]
    notes: tuple[str, ...]
    independence: float = math.nan
    _times: tuple[Array, Array] = field(default=(np.empty(0), np.empty(0)), compare=False)
    """Times since the origin, and the number of claims at each."""
    _seen: Callable[[Array], Array] = field(default=np.ones_like, compare=False)
    _threshold: float = field(default=0.0, compare=False)

    def intensity(self, times: ArrayLike, bandwidth: float | None = None) -> Reals:
        """A Gaussian kernel estimate of the rate of claims, at times on the scale of the data.

        It allows for the two ends of the data, and for claims that a closed-claim file hides.
        """
        points, counts = self._times
        width = 0.25 * self.start * counts.sum() ** -0.2 if bandwidth is None else real(bandwidth)
        Bound("bandwidth", width, ">").check()
        edges = np.linspace(0, max(self.start, points.max()), 1001)
        x = np.clip(floats("times", times) - self.origin, 0, edges[-1])[..., None]
        kernel = np.diff(special.ndtr((edges - x) / width))
        exposure = self._seen(edges[1:] - edges[1] / 2) * edges[1]
        return plain(
            kernel
            @ np.histogram(points, edges, weights=counts)[0]
            / np.maximum(kernel @ exposure, TINY)
        )

    def _rate(self, times: Array) -> Array:
        """The model's long-run rate, between consecutive times since the origin."""
        clock = times if self.model.trend is None else curve(self.model.trend)(times)
        return np.diff(clock) / np.diff(times) / self.model.gaps._typical

    def _steady(self, horizon: float) -> tuple[Model, float]:
        """The model with its trend held at its mean rate over the horizon, and the age on that clock."""
        if self.model.trend is None:
            return self.model, self.age
        if isinstance(self.model.trend, Record) or horizon == math.inf:
            raise UnsupportedError(
                "a random trend, or one without an end, has no mean rate to hold"
            )
        past, now, end = curve(self.model.trend)(self.start + np.array([-self.age, 0, horizon]))
        pace = float((end - now) / horizon)
        steady = replace(self.model, gaps=_faster(self.model.gaps, pace), trend=None)
        return steady, (now - past) / pace

    def __repr__(self) -> str:
        lines = [f"{name} = {with_error(x)}" for name, x in self.parameters.items()]
        for name, ranking in self.rankings.items():
            lines += ["", f"{name.capitalize()}:", textwrap.indent(repr(ranking), "  ")]
        notes = [
            textwrap.fill(x, 88, subsequent_indent="  ", initial_indent="- ") for x in self.notes
        ]
        return "\n".join([*lines, "", *notes]).strip()


def _faster(law: Law, pace: float) -> Law:
    """The law of X / pace."""
    changes: dict[str, Callable[[Any], Any]] = {
        "rate": lambda x: x * pace,
        "rates": lambda x: tuple(y * pace for y in x),
        "scale": lambda x: x / pace,
        "mu": lambda x: x - math.log(pace),
        "laws": lambda x: tuple(_faster(y, pace) for y in x),
    }
    fields = law._fields()
    for name in changes.keys() & fields:
        return law._rebuild(fields | {name: changes[name](fields[name])})
    raise UnsupportedError(f"{type(law).__name__} gaps cannot be put on another clock")


def warnings_about(rankings: Mapping[str, Ranking]) -> Iterator[str]:
    for part, ranking in rankings.items():
        best = ranking.best
        if best.p_value < REJECTED and part != "trend":
            chance = f"= {p_text(best.p_value)}".replace("= <", "< ")
            yield (
                f"Poor fit: the data reject {best.name} for the {part} (p {chance}), though it "
                "ranks first. Treat the results as rough."
            )
        if any(x.error == math.inf for x in best.parameters.values()):
            yield (
                f"The {best.name} fit of the {part} ends at the edge of its family, so it has no "
                "standard errors."
            )
        if isinstance(best.law, Law) and (index := real(best.law._tail_index)) <= 2:
            lacks = (
                "mean, so the mean, the standard deviation and TVaR are"
                if index <= 1
                else "variance, so the standard deviation is"
            )
            yield (
                f"The fitted law of the {part} has tail index {index:.3g} and no {lacks} infinite."
            )
    if "trend" in rankings and (name := rankings["trend"].best.name) != "none":
        yield Remark(f"The rate of claims has a trend ({name}), which the forecast extrapolates.")


def mean_warning(law: Law, amounts: Array, part: str) -> Iterator[str]:
    if (
        real(law._tail_index) > 1
        and abs(ratio := law.mean() / amounts.mean() - 1) > _MEAN_TOLERANCE
    ):
        side = "above" if ratio > 0 else "below"
        yield f"The fitted mean of the {part} is {abs(ratio):.0%} {side} that of the data."
