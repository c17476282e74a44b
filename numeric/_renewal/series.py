"""The Markov form as one power series in time, for few claims whose worth changes smoothly.

Time is a share of the span, and what a claim adds is a polynomial in it. The law of the state, times
exp(rate * time) for the chain's fastest rate, then has a Taylor series in which the chain alone
gives no negative term. Each term follows from the last few, and the series shows its own error, so
no second mesh is needed. Where it does not serve, it gives None, and the panels take over.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from renewalsum.model._base import Array, Complexes, Numbers, real_product
from renewalsum.numeric._evaluate import EPSILON

from .averaging import Compared
from .claims import Factors
from .frame import Frame
from .panels import TINY

_MOST_MOVES, _MOST_STATES, _MOST_FOLDS = 64, 16, 2
"""With more moves of the chain, more states or kinds, or more e-folds of interest, panels
are quicker."""
_SAMPLES, _MIDDLE, _MOST_DEGREE = 25, 12, 16
"""Chebyshev's terms beyond that degree show whether a polynomial follows the claims."""
_AIM = 1e-3
"""Of the tolerance, for the polynomial. Each claim adds its misfit to the error."""
_NOISE = 8 * EPSILON
"""Of the claims' values, beside the largest."""
_RUN = 8
"""Terms between two looks at the error. A longer chain takes one more than it has states."""
_TERMS_PER_MOVE, _TERMS_AT_REST = 5, 48
"""The longest series. A plain one needs about two terms for each move, and a tilted one more."""
_MOVES_AT_REST, _COST_OF_A_MOVE, _COST_OF_A_CASE = 10, 10, 0.15
"""A series costs as much as so many more moves, and each move has a fixed part and one by case."""
_LOOSEST = 1e-2
"""With a larger share of the sum in its last run, a series may not yet fall steadily."""

_ANGLES = np.linspace(np.pi, 0, _SAMPLES)
_SHARES = (1 + np.cos(_ANGLES)) / 2
_TO_CHEBYSHEV = np.linalg.inv(np.cos(np.outer(_ANGLES, np.arange(_SAMPLES))))


def _in_powers(degree: int, power: int) -> float:
    """A coefficient of Chebyshev's polynomial on [0, 1]."""
    size = (
        degree * math.comb(degree + power, 2 * power) / (degree + power) if degree else power == 0
    )
    return (-1) ** (degree + power) * 4**power * size


_TO_POWERS = np.array(
    [[_in_powers(n, k) for n in range(_MOST_DEGREE + 1)] for k in range(_MOST_DEGREE + 1)]
).round()
_CANCELLED = EPSILON * np.abs(_TO_POWERS).sum(axis=0)
"""The rounding of each of Chebyshev's polynomials, when it is written in powers."""


class _Fit(NamedTuple):
    powers: Numbers
    """The coefficients, from the highest power down: powers by kinds by cases."""
    misfit: Array
    """Kinds by cases."""


def _fitted(values: Numbers, units: Array, tolerance: float) -> _Fit | None:
    """From the values at `_SHARES`, along the first axis. The largest in its `units` sets the scale."""
    # The fit is of the change in time, so that its rounding is small beside the value.
    middle = values[_MIDDLE]
    series = real_product(_TO_CHEBYSHEV, (values - middle).reshape(_SAMPLES, -1))
    series[0] += middle.ravel()
    sizes = np.abs(series)
    largest = (sizes / units.ravel()).max(axis=1).tolist()
    cut = max(_AIM * tolerance, _NOISE) * max(largest)
    count = 1 + max((n for n, x in enumerate(largest) if not x <= cut), default=0)
    if count > len(_TO_POWERS):
        return None
    powers = real_product(_TO_POWERS[:count, :count][::-1], series[:count])
    misfit = _CANCELLED[:count] @ sizes[:count] + sizes[count:].sum(axis=0)
    return _Fit(powers.reshape(-1, *middle.shape), misfit.reshape(middle.shape))


_Added = Callable[[Numbers, Array], object]
"""From the last few fluxes of claims, it writes what claims add. Both are flat: kinds by cases."""


def _case_by_case(fit: _Fit) -> _Added:
    powers, ones = fit.powers.ravel(), np.ones(len(fit.powers))
    products = np.empty_like(powers)
    rows = products.view(float).reshape(len(ones), -1)

    def add(fluxes: Numbers, added: Array) -> None:
        np.multiply(powers, fluxes, products)
        ones.dot(rows, added)

    return add


def _from_lower_orders(fit: _Fit) -> _Added:
    """By the binomial theorem, where the cases are the orders of a moment."""
    _, kinds, count = fit.powers.shape
    orders = np.arange(count)
    lags = orders[:, None] - orders
    maps = fit.powers[..., lags] * (special.binom(orders[:, None], orders) * (lags > 0))
    matrix = maps.transpose(1, 2, 0, 3)[:, :, :, None] * np.eye(kinds)[:, None, None, :, None]
    return matrix.reshape(kinds * count, -1).dot


class _Sums(NamedTuple):
    """Each is stops by 2 by cases: for the weight of all paths, and for what claims add to it."""

    values: Numbers
    sizes: Array
    """The sum of the terms' moduli."""
    errors: Array


class PowerSeries:
    def __init__(self, frame: Frame) -> None:
        form = frame.arrivals.markov
        (quiet, exits, entries), self._frame = form.numbers, frame
        self._exits = exits * frame.span
        self._first = np.concatenate([form.start(frame.age), [1]])[:, None]
        self.moves = moves = max(-quiet.diagonal().min() * frame.span, 1.0)
        """As many as the fastest state would make in the span."""
        self._claims = float(np.abs(self._exits).sum(axis=0).max())
        """No state brings more claims than this, on average."""
        # A term holds the state, the two sums, and what the claims of each kind add. It gives the
        # first two parts of the next term.
        kinds, size = exits.shape
        onward = np.zeros((size + 2, size + 2 + kinds))
        generator = quiet * frame.span + self._exits.T @ entries
        onward[:size, :size] = generator.T + moves * np.eye(size)
        onward[:size, -kinds:], onward[-2:, -kinds:] = entries.T, 1
        onward[-2, :size] = onward[-1, size + 1] = moves
        self._run = run = max(_RUN, size + 1)
        most = math.ceil((_TERMS_PER_MOVE * moves + _TERMS_AT_REST) / run)
        self._onward = onward / np.arange(1.0, most * run + 1).reshape(most, run, 1, 1)

    @classmethod
    def of(cls, frame: Frame) -> PowerSeries | None:
        """A claim's worth may change between any two samples if it has corners or holds the date."""
        model, smooth = frame.model, not (frame.dated or frame.corners.size)
        if not smooth or model._delayed or model._random_interest:
            return None
        if abs(frame.growth) > _MOST_FOLDS:
            return None
        quiet, exits, _ = frame.arrivals.markov.numbers
        few = 0 < -quiet.diagonal().min() * frame.span <= _MOST_MOVES
        return cls(frame) if few and max(exits.shape) <= _MOST_STATES else None

    def cost(self, cases: int) -> float:
        """Of one `transform`, in rough microseconds."""
        return (_MOVES_AT_REST + self.moves) * (_COST_OF_A_MOVE + _COST_OF_A_CASE * cases)

    def _runs(self, add: _Added, memory: int, weights: Numbers) -> Iterator[Numbers]:
        """The terms of the two sums, a run at a time. The cases start with those `weights`."""
        (kinds, size), run = self._exits.shape, self._run
        fluxes = np.zeros((memory - 1 + run, kinds, len(weights)), weights.dtype)
        terms = np.zeros((run + 1, size + 2 + kinds, len(weights)), weights.dtype)
        terms[0, : size + 1] = self._first * weights
        given, latest = terms.view(float), fluxes[memory - 1 :].view(float)
        added = given[:, -kinds:].reshape(run + 1, -1)
        windows = [fluxes[n : n + memory].ravel() for n in range(run)]
        parts = given[:, :size], latest, windows, added, given, given[1:, :-kinds]
        views = list(zip(*parts, strict=False))
        for matrices in self._onward:
            for n, (state, flux, window, gain, term, following) in enumerate(views):
                self._exits.dot(state, flux)
                add(window, gain)
                matrices[n].dot(term, following)
            yield terms[:-1, size : size + 2].reshape(run, -1)
            terms[0], fluxes[: memory - 1] = terms[-1], fluxes[run:]

    def _summed(self, runs: Iterable[Numbers], stops: Array, tolerance: float) -> _Sums:
        """At some shares of the span, until a whole run is within the `tolerance` of its sum."""
        stops = stops[:, None]
        factor = stops ** np.arange(self._run) * np.exp(-self.moves * stops)
        stride = stops**self._run
        values = sizes = last = earlier = np.zeros(1)
        # The terms of the chain alone are Poisson chances, and no series ends before those do.
        sure = (self.moves + math.sqrt(-2 * self.moves * math.log(tolerance))) // self._run
        for done, terms in enumerate(runs):
            earlier, last = last, factor.dot(np.abs(terms))
            values, sizes, factor = values + factor.dot(terms), sizes + last, factor * stride
            if done < sure:
                continue
            if not np.count_nonzero(last > tolerance * np.abs(values) + EPSILON * sizes):
                break
        # Later runs may shrink less than the last one did.
        ratio = np.sqrt(last / (earlier + TINY))
        rest = np.where(ratio < 1, last * ratio / (1 - ratio), math.inf)
        errors = rest + EPSILON * (self.moves + _RUN) / 2 * sizes
        return _Sums(*(x.reshape(len(stops), 2, -1) for x in (values, sizes, errors)))

    def transform(self, claims: Factors, tolerance: float) -> tuple[Complexes, Array] | None:
        """As `march`, and the absolute errors of the transform."""
        gains = claims.at(self._frame.span * _SHARES)[:, 1]
        typical = gains[_MIDDLE]
        if (fit := _fitted(gains, np.maximum(np.abs(typical), 1), tolerance)) is None:
            return None
        runs = self._runs(_case_by_case(fit), len(fit.powers), np.ones(claims.cases, gains.dtype))
        found = self._summed(runs, np.ones(1), min(tolerance, _LOOSEST))
        (whole, gained), errors = found.values[0], found.errors[0]
        # Near 1, the sum of what the claims add keeps the digits of 1 - transform.
        near = np.abs(gained) < 0.5
        logs = np.where(near, special.log1p(gained + 0j), np.log(whole + 0j))
        # The slope of the transform in g has two bounds: by the most claims, and by their flux.
        # A complex transform may vanish where its slope does not, so its terms stand in for it.
        size, size_gained = found.sizes[0] if gains.dtype == complex else np.abs(found.values[0])
        by_count = self._claims * size / np.minimum(np.abs(1 + typical).min(axis=0), 1)
        by_flux = 2 * size_gained / np.abs(typical).min(axis=0) * (1 + np.log(np.maximum(size, 1)))
        moved = np.fmin(by_count, by_flux) * fit.misfit.max(axis=0)
        return logs, np.where(near, errors[1], errors[0]) + moved

    def moments(self, degree: int, stops: Array, tolerance: float) -> Compared | None:
        """E[Z**n] up to that degree, by readings of the clock. The errors are those of the series."""
        frame, orders = self._frame, np.arange(degree + 1)
        worth = frame.moments(frame.elapsed(frame.span * _SHARES), degree)
        if (fit := _fitted(worth, least := np.abs(worth).min(axis=0) + TINY, tolerance)) is None:
            return None
        runs = self._runs(_from_lower_orders(fit), len(fit.powers), 1.0 * (orders == 0))
        sums = self._summed(runs, stops / frame.span, tolerance)
        found = sums.values[:, 0].real.T
        errors = sums.errors[:, 0].T + degree * (fit.misfit / least).max() * found
        if not (errors <= tolerance * found).all():
            return None
        # With signs that alternate, errors do most harm to a central moment.
        return Compared(found + (-1) ** orders[:, None] * errors, found, errors)
