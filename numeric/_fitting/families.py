"""The families that can be fitted, as functions of an unconstrained vector.

A likelihood is evaluated thousands of times and far into the tails, so these work in logarithms and
build no `Law` until the end. Values are in units of a typical one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from renewalsum import model
from renewalsum.model import Law, ParameterError
from renewalsum.model._base import Array, suggest

from .likelihood import TINY, Range

_FAR = 30.0
"""The most e-folds between a scale and the data."""
_NARROWEST = math.log(0.02)
"""Of a mixture's component, which would otherwise collapse onto tied values."""
_LEAST_SPREAD = 1e-3
"""Of the logs of values that are nearly alike, so that a search has a finite start."""
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_EM_STEPS, _EM_GAIN = 300, 1e-7
"""EM only finds a start for the search, so it stops once an observation gains this little."""


def tidy(number: float) -> float:
    """Far more digits than any estimate has, and few enough to read."""
    return float(f"{number:.7g}")


def log_sum(logs: list[Array]) -> Array:
    """As `np.logaddexp`, which takes several times as long."""
    top = np.maximum(reduce(np.maximum, logs), -np.finfo(float).max)
    return top + np.log(sum(np.exp(x - top) for x in logs))


class Family:
    name: str

    def ranges(self, x: Array, weights: Array) -> list[Range]:
        raise NotImplementedError

    def log_pdf(self, vector: Array, x: Array) -> Array:
        raise NotImplementedError

    def log_sf(self, vector: Array, x: Array) -> Array:
        raise NotImplementedError

    def named(self, vector: Array, unit: float) -> dict[str, float]:
        raise NotImplementedError

    def tail_index(self, vector: Array) -> float:
        """Moments exist for orders below this."""
        return math.inf

    def law(self, vector: Array, unit: float) -> Law:
        return getattr(model, self.name)(*map(tidy, self.named(vector, unit).values()))


def _log_moments(x: Array, weights: Array) -> tuple[float, float]:
    centre = np.average(np.log(x), weights=weights)
    spread = math.sqrt(np.average((np.log(x) - centre) ** 2, weights=weights))
    return centre, max(spread, _LEAST_SPREAD)


class Powered(Family):
    """The transformed gamma law. The vector is its location, and its free shape and power, as logs."""

    def __init__(self, name: str, shape: float | None, power: float | None) -> None:
        self.name, self._fixed = name, (shape, power)

    def _form(self, vector: Array) -> tuple[float, float, float]:
        free = iter(np.exp(vector[1:]))
        shape, power = (next(free) if x is None else x for x in self._fixed)
        return shape, power, vector[0] - math.log(shape) / power

    def ranges(self, x: Array, weights: Array) -> list[Range]:
        (centre, spread), mean = _log_moments(x, weights), math.log(np.average(x, weights=weights))
        if self._fixed[1]:  # Thom's estimate of a gamma shape
            location, shape = mean, (-math.log(2 * max(mean - centre, _LEAST_SPREAD**2)), -4, 12)
        else:  # the moments of the logarithm of a Weibull variable
            location, shape = centre + 0.45 * spread, (0.0, -4, 5)
        free = [shape, (math.log(1.28 / spread), -2.5, 5)]
        return [
            (location, -_FAR, _FAR),
            *(y for y, z in zip(free, self._fixed, strict=True) if z is None),
        ]

    def log_pdf(self, vector: Array, x: Array) -> Array:
        shape, power, log_scale = self._form(vector)
        y = power * (np.log(x) - log_scale)
        return shape * y - np.exp(y) - np.log(x / power) - special.gammaln(shape)

    def log_sf(self, vector: Array, x: Array) -> Array:
        shape, power, log_scale = self._form(vector)
        y = np.exp(power * (np.log(x) - log_scale))
        if shape == 1:
            return -y
        found = np.log(special.gammaincc(shape, y))
        far = shape * np.log(y) - y - np.log(np.abs(y - shape + 1)) - special.gammaln(shape)
        return np.where(found > -600, found, far)

    def named(self, vector: Array, unit: float) -> dict[str, float]:
        shape, power, log_scale = self._form(vector)
        scale = math.exp(log_scale) * unit
        if self.name == "Exponential":
            return {"rate": 1 / scale}
        if self.name == "Weibull":
            return {"shape": power, "scale": scale}
        if self._fixed[1]:
            return {"shape": shape, "rate": 1 / scale}
        return {"shape": shape, "power": power, "scale": scale}


class Lognormal(Family):
    name = "Lognormal"

    def ranges(self, x: Array, weights: Array) -> list[Range]:
        centre, spread = _log_moments(x, weights)
        return [(centre, -_FAR, _FAR), (math.log(spread), -8, 2)]

    def log_pdf(self, vector: Array, x: Array) -> Array:
        score = (np.log(x) - vector[0]) / math.exp(vector[1])
        return -(score**2) / 2 - np.log(x * _ROOT_TWO_PI) - vector[1]

    def log_sf(self, vector: Array, x: Array) -> Array:
        return special.log_ndtr((vector[0] - np.log(x)) / math.exp(vector[1]))

    def named(self, vector: Array, unit: float) -> dict[str, float]:
        return {"mu": vector[0] + math.log(unit), "sigma": math.exp(vector[1])}


class Pareto(Family):
    name = "Pareto"

    def ranges(self, x: Array, weights: Array) -> list[Range]:
        return [(_log_moments(x, weights)[0], -12, _FAR), (1.0, -3, 6)]

    def log_pdf(self, vector: Array, x: Array) -> Array:
        return -vector[0] - (math.exp(vector[1]) + 1) * np.log1p(x / math.exp(vector.sum()))

    def log_sf(self, vector: Array, x: Array) -> Array:
        return -math.exp(vector[1]) * np.log1p(x / math.exp(vector.sum()))

    def named(self, vector: Array, unit: float) -> dict[str, float]:
        return {"shape": math.exp(vector[1]), "scale": math.exp(vector.sum()) * unit}

    def tail_index(self, vector: Array) -> float:
        return math.exp(vector[1])


class Spliced(Family):
    """A lognormal body up to a threshold, and a Pareto excess above it, with no jump or kink.

    The vector holds the logs of the threshold, of sigma, of the Pareto shape, and of the Pareto
    scale over the threshold. The smooth join then fixes mu and the weight of the body.
    """

    name = "Spliced"

    def ranges(self, x: Array, weights: Array) -> list[Range]:
        centre, spread = _log_moments(x, weights)
        shape = math.log(1 + 1 / spread)
        return [
            (centre + spread / 2, -12, 12),
            (math.log(0.8 * spread), -6, 2),
            (shape, -3, 6),
            (shape, -6, 9),
        ]

    def _join(self, vector: Array) -> tuple[float, float]:
        """The normal score of the threshold in the body, and the log odds of the body."""
        _, sigma, shape, scale = np.exp(vector)
        score = sigma * ((shape + 1) / scale - 1)
        density = -(score**2) / 2 - math.log(sigma * _ROOT_TWO_PI) - special.log_ndtr(score)
        return score, math.log(shape / scale) - density

    def log_pdf(self, vector: Array, x: Array) -> Array:
        (threshold, sigma, shape, scale), (score, odds) = np.exp(vector), self._join(vector)
        logs = np.log(x / threshold)
        body = -logs - logs / sigma * (score + logs / sigma / 2)
        tail = -(shape + 1) * np.log1p(np.maximum(x / threshold - 1, 0) / scale)
        at_the_join = special.log_expit(-odds) + math.log(shape / scale / threshold)
        return at_the_join + np.where(logs < 0, body, tail)

    def log_sf(self, vector: Array, x: Array) -> Array:
        (threshold, sigma, shape, scale), (score, odds) = np.exp(vector), self._join(vector)
        scores = score + np.log(np.minimum(x / threshold, 1)) / sigma
        passed = special.log_ndtr(scores) - special.log_ndtr(score) + special.log_expit(odds)
        tail = special.log_expit(-odds) - shape * np.log1p(np.maximum(x / threshold - 1, 0) / scale)
        return np.where(x < threshold, np.log(TINY - np.expm1(passed)), tail)

    def named(self, vector: Array, unit: float) -> dict[str, float]:
        (threshold, sigma, shape, scale), (score, odds) = np.exp(vector), self._join(vector)
        return {
            "mu": math.log(threshold * unit) - sigma * score,
            "sigma": sigma,
            "shape": shape,
            "scale": scale * threshold * unit,
            "threshold": threshold * unit,
            "weight": special.expit(odds),
        }

    def tail_index(self, vector: Array) -> float:
        return math.exp(vector[2])

    def law(self, vector: Array, unit: float) -> Law:
        mu, sigma, shape, scale, threshold, weight = map(tidy, self.named(vector, unit).values())
        body, tail = model.Lognormal(mu, sigma), model.Pareto(shape, scale)
        return model.Spliced(body, tail, threshold, weight)


def lognormal_em(x: Array, weights: Array, count: int) -> tuple[Array, Array, Array]:
    """The weights, means and standard deviations of a normal mixture of log x, by the EM algorithm."""
    logs, (centre, spread), best = np.log(x), _log_moments(x, weights), (-math.inf, np.empty(0))
    places = np.linspace(-1, 1, count)
    # The components start side by side, and then one inside the other.
    for means, spreads in (
        (centre + 0.7 * spread * places, spread * np.full(count, 0.7)),
        (centre + 0.1 * spread * places, spread * 2**-places),
    ):
        shares, total = np.full(count, 1 / count), -math.inf
        for _ in range(_EM_STEPS):
            parts = (
                np.log(shares / spreads)[:, None]
                - ((logs - means[:, None]) / spreads[:, None]) ** 2 / 2
            )
            parts = np.exp(parts - (top := parts.max(axis=0)))
            owned, before = parts * (weights / parts.sum(axis=0)) + TINY, total
            sizes, total = owned.sum(axis=1), weights @ (top + np.log(parts.sum(axis=0)))
            shares, means = sizes / sizes.sum(), owned @ logs / sizes
            spreads = np.sqrt(np.sum(owned * (logs - means[:, None]) ** 2, axis=1) / sizes)
            spreads = np.maximum(spreads, math.exp(_NARROWEST))
            if total - before < _EM_GAIN * weights.sum():
                break
        best = max(
            best,
            (total, np.array([shares, means, spreads])[:, np.argsort(means)]),
            key=lambda y: y[0],
        )
    return best[1][0], best[1][1], best[1][2]


class Mixed(Family):
    """A mixture of exponential or lognormal laws. The vector is each of theirs, and then log odds."""

    def __init__(self, name: str, base: Family, count: int) -> None:
        self.name, self._base, self._count = name, base, count

    def ranges(self, x: Array, weights: Array) -> list[Range]:
        if not isinstance(self._base, Lognormal):
            mean = self._base.ranges(x, weights)[0][0]
            return [(mean - 1.2, -12, _FAR), (mean + 0.5, -12, _FAR), (0.0, -7, 7)]
        shares, means, spreads = lognormal_em(x, weights, self._count)
        parts = [
            y
            for m, s in zip(means, spreads, strict=True)
            for y in ((m, -_FAR, _FAR), (math.log(s), _NARROWEST, 2))
        ]
        return [*parts, *((math.log(y / shares[-1]), -7, 7) for y in shares[:-1])]

    def _split(self, vector: Array) -> list[tuple[float, Array]]:
        odds = np.append(vector[1 - self._count :], 0.0)
        parts = vector[: 1 - self._count].reshape(self._count, -1)
        return list(zip(odds - np.logaddexp.reduce(odds), parts, strict=True))

    def log_pdf(self, vector: Array, x: Array) -> Array:
        return log_sum([w + self._base.log_pdf(part, x) for w, part in self._split(vector)])

    def log_sf(self, vector: Array, x: Array) -> Array:
        return log_sum([w + self._base.log_sf(part, x) for w, part in self._split(vector)])

    def named(self, vector: Array, unit: float) -> dict[str, float]:
        return {
            f"{name}_{n}": x
            for n, (w, part) in enumerate(self._split(vector), 1)
            for name, x in ({"weight": math.exp(w)} | self._base.named(part, unit)).items()
        }

    def law(self, vector: Array, unit: float) -> Law:
        weights = [round(math.exp(w), 8) for w, _ in self._split(vector)[:-1]]
        weights.append(round(1 - sum(weights), 8))
        laws: list[Any] = [self._base.law(part, unit) for _, part in self._split(vector)]
        if isinstance(self._base, Lognormal):
            return model.Mixture(tuple(weights), tuple(laws))
        return model.Hyperexponential(tuple(weights), tuple(x.rate for x in laws))


EXPONENTIAL, GAMMA = Powered("Exponential", 1, 1), Powered("Gamma", None, 1)
FAMILIES: dict[str, Family] = {
    x.name: x
    for x in (
        EXPONENTIAL,
        GAMMA,
        Powered("Weibull", 1, None),
        Powered("TransformedGamma", None, None),
        Lognormal(),
        Pareto(),
        Spliced(),
        Mixed("Hyperexponential", EXPONENTIAL, 2),
        Mixed("LognormalMixture", Lognormal(), 2),
        Mixed("LognormalMixture3", Lognormal(), 3),
    )
}


def names_of(given: Any, known: Sequence[str], what: str) -> list[str]:
    """The names among `known` that a user gave: one, several, or the classes of those names."""

    def key(name: Any) -> str:
        return "".join(filter(str.isalnum, str(getattr(name, "__name__", name)).lower()))

    listed = (
        given.split(",") if isinstance(given, str) else given if np.iterable(given) else [given]
    )
    table, found = {key(name): name for name in known}, []
    for name in listed:
        if key(name) not in table:
            raise ParameterError(f"{what} cannot be {name!r:.40}; {suggest(name, known)}")
        found.append(table[key(name)])
    if not found:
        raise ParameterError(f"{what} is empty; give at least one name")
    return list(dict.fromkeys(found))
