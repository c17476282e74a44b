"""The law of a payment that never falls as the amount rises, from the law of that amount."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from renewalsum.model._base import (
    MASS_ROUNDING,
    SMALLEST,
    Array,
    Curve,
    Expr,
    Number,
    Numbers,
    Value,
    exact,
    factorised,
    pieces,
    real,
)

from .atoms import AtomMap, merged
from .law import Law
from .panels import Computed
from .parts import ONE, ZERO, FromParts, clipped
from .schedule import Schedule, Stretch


@dataclass(frozen=True)
class Paid(FromParts):
    """The law of `_schedule` applied to a draw of `_amount`."""

    @property
    def _amount(self) -> Law:
        raise NotImplementedError

    @property
    def _schedule(self) -> Schedule:
        raise NotImplementedError

    def _varying(self, number: Number) -> Law:
        amount = self._amount._varying(number) if self._amount.free_symbols else self._amount
        return _VaryingPaid(amount, self._schedule, number)

    def _survival(self, x: Expr) -> Expr | None:
        schedule, terms = self._schedule, []
        for stretch, level, top in zip(
            schedule.stretches, schedule.levels, schedule.levels[1:], strict=False
        ):
            survival = self._amount._survival(stretch.amount_at(x, level))
            if survival is None:
                return None
            terms.append((survival, top))
        if len(terms) == 1 and schedule.floor == 0:
            survival, top = terms[0]
            return survival if top is sp.oo else survival * sp.Heaviside(top - x, 0)
        branches = [(ONE, schedule.floor)] * (schedule.floor != 0) + terms
        return sp.Piecewise(
            *((formula, top is sp.oo or x < top) for formula, top in branches), (0, True)
        )

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr:
        amount, schedule, terms = self._amount, self._schedule, []
        for stretch, level, top in zip(
            schedule.stretches, schedule.levels, schedule.levels[1:], strict=False
        ):
            offset = level - stretch.slope * stretch.start
            ends = [stretch.amount_at(clipped(y, level, top), level) for y in (low, high)]
            for n in range(order + 1):
                factor = math.comb(order, n) * offset ** (order - n) * stretch.slope**n
                if factor != 0:
                    part = amount._part(n, s * stretch.slope, *ends)
                    terms.append(factor * sp.exp(-s * offset) * part)
        for first, last, level in schedule.plateaus:
            if level == 0:
                continue
            if first is -sp.oo:
                mass = 1 - amount._part(0, ZERO, last, sp.oo)
            else:
                mass = amount._part(0, ZERO, first, last)
            # A level that is not zero is positive, whatever its symbols assume.
            reached = ONE if low == 0 else sp.Heaviside(level - low, 0)
            passed = ZERO if high is sp.oo else sp.Heaviside(level - high, 0)
            terms.append(mass * level**order * sp.exp(-s * level) * (reached - passed))
        return _collected(terms)

    @property
    def _tail_index(self) -> Value:
        return math.inf if self._schedule.final_slope == 0 else self._amount._tail_index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        slope = self._schedule.final_slope
        if slope == 0:
            return ()
        return tuple(
            rate if slope == 1 else exact(rate) / slope for rate in self._amount._decay_rates
        )

    @cached_property
    def _atom_map(self) -> AtomMap:
        points = self._amount._atoms[0]
        return AtomMap(points, self._schedule.pay_exactly(points))

    def _pay(self, x: Array) -> Array:
        return self._atom_map.forward(x, self._schedule.pay(x))

    def _largest_amount(self, paid: Array) -> Array:
        return self._atom_map.backward(paid, self._schedule.largest_amount(paid))

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self._schedule.pay_exactly(np.array(self._amount._support))
        return float(low), float(high)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        lows, highs, levels = np.array([list(map(real, x)) for x in self._schedule.plateaus]).T
        points, masses = self._amount._atoms
        rising = ~((points[:, None] > lows) & (points[:, None] <= highs)).any(axis=1)
        return merged(
            np.append(self._atom_map.after[rising], levels),
            np.append(masses[rising], self._amount._between(lows, highs)),
        )

    @cached_property
    def _all_atoms(self) -> bool:
        amount = self._amount
        if amount._all_atoms:
            return True
        lows = np.array([real(x.start) for x in self._schedule.stretches])
        highs = np.array([real(x.end) for x in self._schedule.stretches])
        rounding = MASS_ROUNDING * (amount._atoms_up_to(highs) - amount._atoms_up_to(lows))
        return bool(np.all(amount._continuous_mass(lows, highs) <= rounding + SMALLEST))

    @cached_property
    def _corners(self) -> tuple[float, ...]:
        corners = self._schedule.pay_exactly(
            np.array([*self._amount._corners, *self._schedule.kinks, 0.0])
        )
        return tuple(float(x) for x in np.unique(corners) if 0 < x < math.inf)

    def _pdf(self, x: Array) -> Array:
        slope = self._schedule.slope_at(x)
        amount = np.where(slope > 0, self._schedule.largest_amount(x), 1.0)
        return np.where(slope > 0, self._amount._pdf(amount) / np.where(slope > 0, slope, 1.0), 0.0)

    def _through(self, function: Curve, x: Array, below: float, beyond: float) -> Array:
        return np.asarray(self._on_support(function, self._largest_amount(x), below, beyond))

    def _sf(self, x: Array) -> Array:
        return self._through(self._amount._sf, x, 1.0, 0.0)

    def _cdf(self, x: Array) -> Array:
        return self._through(self._amount._cdf, x, 0.0, 1.0)

    def _log_sf(self, x: Array) -> Array:
        return self._through(self._amount._log_sf, x, 0.0, -math.inf)

    def _log_cdf(self, x: Array) -> Array:
        return self._through(self._amount._log_cdf, x, -math.inf, 0.0)

    def _log_survival(self, x: Array, age: float) -> Array:
        return self._log_sf(age + x) - self._log_sf(np.asarray(age))

    def _hazard(self, x: Array) -> Array:
        slope = self._schedule.slope_at(x)
        return np.where(
            slope > 0, self._through(self._amount._hazard, x, 0.0, math.inf) / slope, 0.0
        )

    def _ppf(self, p: Array) -> Array:
        return self._pay(self._amount._ppf(p))

    def _isf(self, q: Array) -> Array:
        return self._pay(self._amount._isf(q))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._pay(self._amount._draw(rng, shape))

    def _mean_power(self, base: Curve, order: float, kinks: Array) -> Computed:
        kinks = np.append(self._schedule.kinks, self._largest_amount(kinks))
        return self._amount._mean_power(
            lambda x: base(self._pay(x)), order, kinks[np.isfinite(kinks)]
        )


def _collected(terms: list[Expr]) -> Expr:
    """The sum, with one polynomial coefficient for each function that occurs in it."""
    groups: dict[Expr, list[Expr]] = {}
    for term in (x for whole in terms for x in _multiplied_out(whole)):
        coefficient, rest = ONE, ONE
        for factor in sp.Mul.make_args(term):
            if factor.is_Rational or _is_polynomial(factor):
                coefficient *= factor
            else:
                rest *= factor
        groups.setdefault(rest, []).append(coefficient)
    sums = {rest: sp.Add(*coefficients) for rest, coefficients in groups.items()}
    return sp.Add(*(rest * (x if x.is_Rational else factorised(x)) for rest, x in sums.items()))


def _multiplied_out(expr: Expr) -> list[Expr]:
    """The terms of a product of sums. Denominators and arguments are left as they are."""
    if expr.is_Add:
        return [x for term in expr.args for x in _multiplied_out(term)]
    if expr.is_Mul:
        return [sp.Mul(*x) for x in itertools.product(*map(_multiplied_out, expr.args))]
    return [expr]


def _is_polynomial(expr: Expr) -> bool:
    """In symbols and their reciprocals: anything more would be slow to factor."""
    return all(
        x.is_Atom
        or x.is_Add
        or x.is_Mul
        or (x.is_Pow and x.exp.is_Integer and (x.exp > 0 or x.base.is_Symbol))
        for x in pieces(expr)
    ) and bool(expr.free_symbols)


@dataclass(frozen=True, eq=False)
class _VaryingPaid(Law):
    """A payment whose parameters are arrays, with one entry for each draw."""

    amount: Law
    schedule: Schedule
    number: Number

    def _normalise(self) -> None:
        """The fields were checked in the law that this is a twin of."""

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.schedule.pay(self.amount._draw(rng, shape), self.number)

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        stretches, floor = self.schedule.stretches, self.schedule.floor
        if [x[:2] for x in stretches] != [(0, sp.oo)]:
            return None
        logs = self.amount._log_laplace(s * self.number(stretches[0].slope))
        return None if logs is None else logs - s * self.number(floor)


@dataclass(frozen=True)
class Shifted(Paid):
    """A draw of `law`, plus `shift`."""

    law: Law
    shift: Value

    def _normalise(self) -> None:
        """The fields were checked by the law that this is a part of."""

    @property
    def _amount(self) -> Law:
        return self.law

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule((Stretch(ZERO, sp.oo, ONE),), exact(self.shift))

    def _transform(self, s: Expr) -> Expr | None:
        known = self.law._transform(s)
        return None if known is None else known * sp.exp(-s * exact(self.shift))

    def _moment(self, order: Expr) -> Expr | None:
        if not order.is_Integer:
            return None
        total = exact(self.shift) ** order
        for n in range(1, int(order) + 1):
            if (known := self.law._moment(exact(n))) is None:
                return None
            total += math.comb(int(order), n) * known * exact(self.shift) ** (order - n)
        return total
