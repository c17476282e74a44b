"""Sums of claims, as transforms on a lattice.

Each claim is split between the two nearest points of the lattice in a way that keeps its mean. The
error then falls with the square of the step, wherever the law is smooth.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .laws import Atoms, TooManyAtoms, mixed_atoms

TILT = 20.0
"""Mass that wraps round the lattice is damped by exp(-TILT). Rounding grows by exp(TILT / 2) over
the lower half, which is the half that is read."""
NUDGE = 1e-40
"""The last entry of a transform is 1 + i NUDGE mean, so the same arithmetic carries the mean."""
MOST_ENUMERATED_CLAIMS = 100
TIME_POINTS = 4096


def cell_survival(law, step, size):
    """The average of P(X > x) over each cell."""
    return np.diff(law.limited_mean(step * np.arange(size + 1))) / step


@dataclass(frozen=True)
class Lattice:
    """The amounts step * (first + j) for j below size, with the horizon cut into slices of time.

    With `atoms_only`, a transform covers just the paths on which every claim is one of its atoms.
    """

    step: float
    size: int
    first: int = 0
    slices: int = 1
    atoms_only: bool = False

    def _damping(self):
        return np.exp(-TILT * np.arange(self.size) / self.size)

    def _transform(self, survival, mass, mean):
        masses = -np.diff(survival, prepend=mass)
        return np.append(fft.rfft(masses * self._damping()), 1 + 1j * NUDGE * mean)

    def of(self, law):
        part, mass = (law.atoms, law.atoms.mass) if self.atoms_only else (law, 1)
        return self._transform(cell_survival(part, self.step, self.size), mass, law.mean)

    def discounted(self, law, interest, edges):
        """For each slice, a claim at a uniform time in it. The horizon is the unit of time."""
        if self.atoms_only:  # discounting spreads every atom but the one at zero
            return np.full((len(edges) - 1, self.size // 2 + 2), law.atoms.at(0), complex)
        size = int(self.size * np.exp(interest)) + 2
        points = self.step * np.arange(size + 1)
        survival, logs = cell_survival(law, self.step, size), np.log(points[1:])
        limited = law.limited_mean(points)
        tail = np.append(np.cumsum((survival[1:] * np.diff(logs))[::-1])[::-1], 0)

        def integral(u):
            """In u, of -exp(-u) E min(X, x exp(u)), by parts. `tail` integrates P(X > y) / y."""
            x = points[1 : self.size + 1]
            whole = np.exp(-u) * np.interp(x * np.exp(u), points, limited)
            return whole + x * np.interp(logs[: self.size] + u, logs, tail)

        edges = interest * np.asarray(edges)
        width = np.diff(edges)
        limits = -np.diff([integral(u) for u in edges], axis=0) / width[:, None]
        means = law.mean * np.exp(-edges[:-1]) * -np.expm1(-width) / width
        rows = zip(np.diff(limits, prepend=0) / self.step, means, strict=True)
        return np.array([self._transform(row, 1, mean) for row, mean in rows])

    def masses(self, transform):
        """On the lower half of the lattice."""
        wrapped = fft.irfft(transform[:-1]) * np.exp(TILT * self.first / self.size)
        return (np.roll(wrapped, -self.first) / self._damping())[: self.size // 2]


class Sum:
    """A risk gives `transform(lattice)`, and the positive atoms of its claims as `amounts`."""

    amounts = ()
    noise = 0.0
    """The error in a probability that does not shrink with the lattice."""

    def atoms(self, top):
        """The atoms up to `top`, by enumeration."""
        raise TooManyAtoms


class One(Sum):
    def __init__(self, law):
        self.law, self.amounts = law, tuple(law.atoms.values)

    def transform(self, lattice):
        return lattice.of(self.law)

    def atoms(self, top):
        return self.law.atoms


class Compound(Sum):
    """`pgf` is that of the count. With `interest`, the claims fall at uniform times."""

    def __init__(self, pgf, law, interest=0, noise=0.0):
        self.pgf, self.law, self.interest, self.noise = pgf, law, interest, noise
        self.amounts = () if interest else tuple(law.atoms.values)

    def transform(self, lattice):
        if self.interest:
            return self.pgf(lattice.discounted(self.law, self.interest, [0, 1])[0])
        return self.pgf(lattice.of(self.law))

    def atoms(self, top):
        single = self.law.atoms
        zero = single.at(0)
        if self.interest:
            return Atoms([0], self.pgf(np.array([zero + 0j])).real)
        paying = single.values > 0
        positive = Atoms(single.values[paying], single.masses[paying] / (1 - zero))
        # The law of the number of positive claims, unless too many of them can come.
        if self.pgf(np.array([1 + 1j * NUDGE]))[0].imag / NUDGE * (1 - zero) > 30:
            raise TooManyAtoms
        circle = np.exp(-2j * np.pi * np.arange(4096) / 4096)
        chances = fft.ifft(self.pgf(zero + (1 - zero) * circle)).real
        powers = [Atoms([0], [1])]
        while chances[len(powers) :].sum() * powers[-1].mass > 1e-12:
            if len(powers) > MOST_ENUMERATED_CLAIMS:
                raise TooManyAtoms
            powers.append(powers[-1].plus(positive, top))
        return mixed_atoms(chances[: len(powers)], powers)


class Total(Sum):
    """Independent risks, each in a number of copies."""

    def __init__(self, risks, copies):
        self.parts = list(zip(risks, copies, strict=True))
        self.amounts = tuple(x for risk in risks for x in risk.amounts)
        self.noise = sum(risk.noise * n for risk, n in self.parts)

    def transform(self, lattice):
        return np.prod([risk.transform(lattice) ** n for risk, n in self.parts], axis=0)

    def atoms(self, top):
        total = Atoms([0], [1])
        for risk, copies in self.parts:
            if copies > MOST_ENUMERATED_CLAIMS:
                raise TooManyAtoms
            one = risk.atoms(top)
            for _ in range(copies):
                total = total.plus(one, top)
        return total


class Either(Sum):
    """One of several risks, by chance."""

    def __init__(self, weights, risks):
        self.weights, self.risks = weights, risks
        self.amounts = tuple(x for risk in risks for x in risk.amounts)
        self.noise = max(risk.noise for risk in risks)

    def transform(self, lattice):
        return np.dot(self.weights, [risk.transform(lattice) for risk in self.risks])

    def atoms(self, top):
        return mixed_atoms(self.weights, [risk.atoms(top) for risk in self.risks])


@dataclass(frozen=True, eq=False)
class TwoStates:
    """Markov arrivals over one unit of time: the rates without a claim, and with each kind of one."""

    start: np.ndarray
    quiet: np.ndarray
    claims: list[np.ndarray]

    def pgf(self, *kinds, edges=(0, 1)):
        """For each kind of claim, its transform in each slice of time."""
        left, right = self.start
        for length, *in_slice in zip(np.diff(edges), *kinds, strict=True):
            rates = self.quiet[..., None] + sum(map(np.multiply.outer, self.claims, in_slice))
            (a, b), (c, d) = rates * length
            middle, half = (a + d) / 2, (a - d) / 2
            root = np.sqrt(half**2 + b * c)
            root = np.where(np.abs(root) < 1e-8, 1e-8, root)  # the exponential is even in it
            large, shortfall = np.exp(middle + root), np.expm1(-2 * root)
            cosh, sinh = large * (1 + shortfall / 2), -large * shortfall / (2 * root)
            left, right = (
                left * (cosh + sinh * half) + right * sinh * c,
                left * sinh * b + right * (cosh - sinh * half),
            )
        return left + right


class Markov(Sum):
    def __init__(self, arrivals, laws, interest):
        self.arrivals, self.laws, self.interest = arrivals, laws, interest
        self.amounts = () if interest else tuple(x for law in laws for x in law.atoms.values)

    def transform(self, lattice):
        if not self.interest:
            return self.arrivals.pgf(*([lattice.of(law)] for law in self.laws))
        slices = 1 if lattice.atoms_only else lattice.slices
        # Short slices at both ends follow the state as it settles, however quickly it does.
        edges = (1 - np.cos(np.linspace(0, np.pi, slices + 1))) / 2
        kinds = [lattice.discounted(law, self.interest, edges) for law in self.laws]
        return self.arrivals.pgf(*kinds, edges=edges)


def _count_law(first, gaps, points):
    """Over one unit of time, by convolution of the gaps. `first` is P(first wait > t)."""
    survival = cell_survival(gaps, 1 / points, points)
    kernel = fft.rfft(-np.diff(survival, prepend=1), 2 * points)
    arrival, reached = -np.diff(first(np.linspace(0, 1, points + 1))), [1.0]
    while reached[-1] > 1e-14:
        reached.append(arrival.sum())
        arrival = fft.irfft(fft.rfft(arrival, 2 * points) * kernel)[:points]
    return -np.diff(reached, append=0)


def renewal_count(first, gaps):
    """The pgf of the number of claims, and a bound on the error of a probability that uses it."""
    laws = [_count_law(first, gaps, TIME_POINTS * n) for n in (1, 2, 4)]
    coarse, middle, fine = (np.pad(x, (0, max(map(len, laws)) - len(x))) for x in laws)
    earlier, best = middle + (middle - coarse) / 3, fine + (fine - middle) / 3
    return np.polynomial.Polynomial(best), 2 * np.abs(np.cumsum(best - earlier)).max()


class DiscountedRenewal(Sum):
    """Any gaps, with interest. The count is exact, and the dates are known to within a slice."""

    def __init__(self, first, gaps, law, interest):
        self.first, self.gaps, self.law, self.interest = first, gaps, law, interest
        self.pgf, self.noise = renewal_count(first, gaps)

    def _by_slices(self, claims):
        slices = len(claims)
        ahead = -np.diff(cell_survival(self.gaps, 1 / slices, slices), prepend=1)
        entry = -np.diff(self.first(np.linspace(0, 1, slices + 1)))
        after, total = np.zeros_like(claims), 1
        for n, claim in enumerate(claims):
            before = (entry[n] + ahead[n:0:-1] @ after[:n]) / (1 - ahead[0] * claim)
            after[n] = before * claim
            total = total + after[n] - before
        return total

    def transform(self, lattice):
        claims = lattice.discounted(self.law, self.interest, np.linspace(0, 1, lattice.slices + 1))
        average = claims.mean(axis=0)
        if lattice.atoms_only:
            return np.full_like(average, self.pgf(average[0]))
        alike = np.broadcast_to(average, claims.shape).copy()
        return self.pgf(average) + self._by_slices(claims) - self._by_slices(alike)
