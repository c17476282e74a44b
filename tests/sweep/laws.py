"""Laws of one amount. Each knows P(X > x), E min(X, x), its mean and its atoms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

SAME = 1e-12
"""Amounts within this relative distance are one atom: they differ by the rounding of a sum."""
MOST_PAIRS = 1_000_000
NEGLIGIBLE = 1e-16
"""Lighter atoms are dropped. A million of them stay below the noise of the lattice."""


class TooManyAtoms(Exception):
    pass


class Atoms:
    """Masses at points. They need not add up to 1."""

    def __init__(self, values=(), masses=()):
        order = np.argsort(values, kind="stable")
        values, masses = np.asarray(values, float)[order], np.asarray(masses, float)[order]
        first = np.diff(values, prepend=-1) > SAME * values
        self.values, self.masses = values[first], np.bincount(np.cumsum(first) - 1, masses)
        self._above = np.append(np.cumsum(self.masses[::-1])[::-1], 0)
        self._paid = np.append(0, np.cumsum(self.masses * self.values))
        self.mass, self.mean = self._above[0], self._paid[-1]

    def sf(self, x):
        return self._above[np.searchsorted(self.values, x * (1 + SAME), "right")]

    def at(self, x):
        return self.masses[np.abs(self.values - x) <= SAME * x].sum()

    def limited_mean(self, x):
        below = np.searchsorted(self.values, x)
        return self._paid[below] + x * self._above[below]

    def plus(self, other, top):
        """The atoms, up to `top`, of the sum of two independent amounts."""
        if len(self.values) * len(other.values) > MOST_PAIRS:
            raise TooManyAtoms
        values = np.add.outer(self.values, other.values)
        masses = np.outer(self.masses, other.masses)
        kept = (values <= top) & (masses > NEGLIGIBLE)
        return Atoms(values[kept], masses[kept])


def mixed_atoms(weights, parts):
    masses = [weight * part.masses for weight, part in zip(weights, parts, strict=True)]
    return Atoms(np.concatenate([part.values for part in parts]), np.concatenate(masses))


@dataclass(frozen=True, eq=False)
class Law:
    sf: Callable
    limited_mean: Callable
    mean: float
    atoms: Atoms = field(default_factory=Atoms)


def discrete(values, weights=None):
    weights = np.ones(len(values)) if weights is None else np.asarray(weights, float)
    atoms = Atoms(values, weights / weights.sum())
    return Law(atoms.sf, atoms.limited_mean, atoms.mean, atoms)


def _with_share(sf, share, mean):
    """A continuous law, from the share of its mean that comes from amounts below x."""
    return Law(sf, lambda x: mean * share(x) + x * sf(x), mean)


def gamma(shape, scale):
    if shape == 1:
        return Law(lambda x: np.exp(-x / scale), lambda x: -scale * np.expm1(-x / scale), scale)
    return _with_share(
        lambda x: special.gammaincc(shape, x / scale),
        lambda x: special.gammainc(shape + 1, x / scale),
        shape * scale,
    )


def weibull(shape, scale):
    return _with_share(
        lambda x: np.exp(-((x / scale) ** shape)),
        lambda x: special.gammainc(1 + 1 / shape, (x / scale) ** shape),
        scale * math.gamma(1 + 1 / shape),
    )


def lognormal(mu, sigma):
    def score(x):
        return (np.log(np.maximum(x, 1e-300)) - mu) / sigma

    return _with_share(
        lambda x: special.ndtr(-score(x)),
        lambda x: special.ndtr(score(x) - sigma),
        math.exp(mu + sigma**2 / 2),
    )


def pareto(shape, scale):
    return Law(
        lambda x: (1 + x / scale) ** -shape,
        lambda x: -scale / (shape - 1) * np.expm1((1 - shape) * np.log1p(x / scale)),
        scale / (shape - 1) if shape > 1 else math.inf,
    )


def beta(a, b, scale):
    return _with_share(
        lambda x: 1 - special.betainc(a, b, np.minimum(x / scale, 1)),
        lambda x: special.betainc(a + 1, b, np.minimum(x / scale, 1)),
        scale * a / (a + b),
    )


def uniform(low, high):
    def limited_mean(x):
        within = np.clip(x - low, 0, high - low)
        return np.minimum(x, low) + within - within**2 / (2 * (high - low))

    return Law(lambda x: np.clip((high - x) / (high - low), 0, 1), limited_mean, (low + high) / 2)


def sum_of_uniforms(n):
    """The alternating sums lose about n / 4 digits."""

    def integral(x, times):
        reached = np.maximum(np.clip(x, 0, n)[..., None] - np.arange(n), 0) ** (n + times)
        signs = [(-1) ** k * math.comb(n, k) for k in range(n)]
        return reached @ signs / math.factorial(n + times)

    return Law(lambda x: 1 - integral(x, 0), lambda x: np.minimum(x, n) - integral(x, 1), n / 2)


def mixture(weights, laws):
    pairs = list(zip(weights, laws, strict=True))
    return Law(
        lambda x: sum(weight * law.sf(x) for weight, law in pairs),
        lambda x: sum(weight * law.limited_mean(x) for weight, law in pairs),
        sum(weight * law.mean for weight, law in pairs),
        mixed_atoms(weights, [law.atoms for law in laws]),
    )


def scaled(law, factor):
    return Law(
        lambda x: law.sf(x / factor),
        lambda x: factor * law.limited_mean(x / factor),
        factor * law.mean,
        Atoms(factor * law.atoms.values, law.atoms.masses),
    )


def layer(law, deductible, limit=math.inf):
    """min(max(X - deductible, 0), limit)."""
    kept = law.limited_mean(deductible)

    def limited_mean(x):
        return law.limited_mean(deductible + np.minimum(x, limit)) - kept

    paid = law.atoms.values - deductible
    inside = (paid > SAME * deductible) & (paid <= limit + SAME * (deductible + limit))
    values, masses = [0, *paid[inside]], [1 - law.sf(deductible), *law.atoms.masses[inside]]
    if limit < math.inf:
        values.append(limit)
        masses.append(law.sf(deductible + limit))
    return Law(
        lambda x: np.where(x * (1 + SAME) < limit, law.sf(deductible + x), 0),
        limited_mean,
        limited_mean(limit) if limit < math.inf else law.mean - kept,
        Atoms(values, masses),
    )


def retained(law, deductible, limit):
    """X less its layer."""
    ceded, values = layer(law, deductible, limit), law.atoms.values
    outside = (values <= deductible * (1 + SAME)) | (values > (deductible + limit) * (1 + SAME))
    return Law(
        lambda x: law.sf(np.where(x * (1 + SAME) < deductible, x, x + limit)),
        lambda x: np.where(
            x < deductible, law.limited_mean(x), law.limited_mean(x + limit) - ceded.mean
        ),
        law.mean - ceded.mean,
        Atoms(
            [deductible, *(values - np.clip(values - deductible, 0, limit))[outside]],
            [law.sf(deductible) - law.sf(deductible + limit), *law.atoms.masses[outside]],
        ),
    )


def between(law, low, high=math.inf):
    """A continuous law, given that it lies between two bounds."""
    beyond = law.sf(high)
    chance = law.sf(low) - beyond

    def limited_mean(x):
        top = np.clip(x, low, high)
        inner = law.limited_mean(top) - law.limited_mean(low) - (top - low) * beyond
        return np.minimum(x, low) + inner / chance

    excess = (law.mean - law.limited_mean(low)) / chance
    return Law(
        lambda x: (law.sf(np.clip(x, low, high)) - beyond) / chance,
        limited_mean,
        limited_mean(high) if high < math.inf else low + excess,
    )


def shifted(law, shift):
    return Law(
        lambda x: np.where(x < shift, 1, law.sf(np.maximum(x - shift, 0))),
        lambda x: np.minimum(x, shift) + law.limited_mean(np.maximum(x - shift, 0)),
        shift + law.mean,
        Atoms(law.atoms.values + shift, law.atoms.masses),
    )


def _certain(time, force):
    """The value of 1 a year for that time."""
    return -np.expm1(-force * time) / force if force else time


def _annuity_up_to(alive, force, term):
    """The expected value of 1 a year while alive, up to any time. The spline is good to 1e-11."""
    times = np.linspace(0, term, 4001)
    return CubicSpline(times, alive(times) * np.exp(-force * times)).antiderivative()


def continuous_annuity(alive, force, term):
    """`alive(t)` is the chance of living t more years."""
    expected, most = _annuity_up_to(alive, force, term), _certain(term, force)

    def time_to_earn(x):
        x = np.minimum(x, most)
        return -np.log1p(-force * x) / force if force else x

    return Law(
        lambda x: np.where(x * (1 + SAME) < most, alive(time_to_earn(x)), 0),
        lambda x: expected(time_to_earn(x)),
        float(expected(term)),
        Atoms([most], [alive(term)]),
    )


def continuous_insurance(alive, force, term):
    if not force:
        return discrete([0, 1], [alive(term), 1 - alive(term)])
    annuity = _annuity_up_to(alive, force, term)

    def insurance(time):
        return 1 - force * annuity(time) - np.exp(-force * time) * alive(time)

    def latest_death(x):
        return np.clip(-np.log(np.maximum(x, 1e-300)) / force, 0, term)

    def limited_mean(x):
        time = latest_death(x)
        return x * (1 - alive(time)) + insurance(term) - insurance(time)

    return Law(
        lambda x: 1 - alive(latest_death(x)),
        limited_mean,
        float(insurance(term)),
        Atoms([0], [alive(term)]),
    )


def periodic_contract(alive, force, term, timing, frequency=1):
    """By the period of death. The timing "annual" is an insurance, and the others annuities."""
    times = np.arange(term * frequency + 1) / frequency
    factors = np.exp(-force * times)
    values = {
        "annual": np.append(factors[1:], 0),
        "due": np.cumsum(np.append(factors[:-1], 0)) / frequency,
        "immediate": np.cumsum(np.append(0, factors[1:])) / frequency,
    }
    return discrete(values[timing], -np.diff(alive(times), append=0))
