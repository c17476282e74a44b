"""Laws built from other laws: mixtures, layers, and the smaller of two draws."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model._base import (
    Array,
    Bound,
    Expr,
    Number,
    Numbers,
    ParameterError,
    Value,
    exact,
    is_symbolic,
    items,
    probabilities,
    real,
    value,
    values,
)

from .chain import Chain
from .from_scipy import as_law
from .law import Law
from .phase_type import as_phase_type


def as_amount(name: str, given: Any) -> Law:
    law = as_law(name, given)
    if hasattr(law, "costs"):
        raise ParameterError(
            f"{name} must be a plain law, not {type(law).__name__}; apply it to each cost's law"
        )
    return law


def merged(points: Array, masses: Array) -> tuple[Array, Array]:
    points, index = np.unique(points[masses > 0], return_inverse=True)
    return points, np.bincount(index, masses[masses > 0], minlength=len(points)).astype(float)


@dataclass(frozen=True)
class Mixture(Law):
    """One of `laws`, chosen with the given weights."""

    weights: tuple[Value, ...]
    laws: tuple[Law, ...]

    def _normalise(self) -> None:
        self._set("weights", values(self._label("weights"), self.weights))
        laws = items(self._label("laws"), self.laws)
        self._set("laws", tuple(as_amount("each law of Mixture", law) for law in laws))
        if len(self.weights) != len(self.laws):
            raise ParameterError(
                f"Mixture has {len(self.weights)} weights and {len(self.laws)} laws; "
                "give one weight for each law"
            )
        probabilities(self._label("weights"), self.weights)

    def _domain(self) -> Iterable[Bound]:
        return (Bound("each weight of Mixture", weight, ">=") for weight in self.weights)

    @cached_property
    def _parts(self) -> list[tuple[Expr, Law]]:
        pairs = zip(probabilities("weights", self.weights), self.laws, strict=True)
        return [(weight, law) for weight, law in pairs if weight != 0]

    def _blend(self, of: Callable[[Law], Any], number: Callable[[Expr], Any] = real) -> Any:
        found = [(weight, of(law)) for weight, law in self._parts]
        return None if any(x is None for _, x in found) else sum(number(w) * x for w, x in found)

    def _survival(self, x: Expr) -> Expr | None:
        return self._blend(lambda law: law._survival(x), exact)

    def _transform(self, s: Expr) -> Expr | None:
        return self._blend(lambda law: law._transform(s), exact)

    def _moment(self, order: Expr) -> Expr | None:
        return self._blend(lambda law: law._moment(order), exact)

    def _minimum(self) -> Law | None:
        return None if self._chain is None else as_phase_type(self._chain)._minimum()

    def _residual(self, age: Value) -> Law | None:
        return None if self._chain is None else as_phase_type(self._chain)._residual(age)

    @cached_property
    def _chain(self) -> Chain | None:
        chains = [law._chain for _, law in self._parts if law._chain is not None]
        if len(chains) < len(self._parts):
            return None
        return Chain.parallel([weight for weight, _ in self._parts], chains)

    @property
    def _tail_index(self) -> Value:
        return sp.Min(*(exact(law._tail_index) for _, law in self._parts))

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return tuple(rate for _, law in self._parts for rate in law._decay_rates)

    @property
    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(law._support for _, law in self._parts), strict=True)
        return min(lows), max(highs)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points = [law._atoms[0] for _, law in self._parts]
        masses = [real(weight) * law._atoms[1] for weight, law in self._parts]
        return merged(np.concatenate(points), np.concatenate(masses))

    @property
    def _corners(self) -> tuple[float, ...]:
        return tuple(x for _, law in self._parts for x in law._corners)

    @cached_property
    def _edges(self) -> Array:
        edges = np.concatenate([law._edges for _, law in self._parts])
        return np.unique(np.append(edges, self._atoms[0])) if edges.size else edges

    def _pdf(self, x: Array) -> Array:
        return self._blend(lambda law: law._pdf(x))

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._blend(lambda law: law._sf(x)), 1.0)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._blend(lambda law: law._cdf(x)), 1.0)

    def _log_shares(self, x: Array) -> Array:
        """log(weight * S(x)) of each law, along the first axis."""
        return np.array([math.log(real(w)) + law._log_sf(x) for w, law in self._parts])

    def _hazard(self, x: Array) -> Array:
        shares = special.softmax(self._log_shares(x), axis=0)
        hazards = np.array([law._hazard(x) for _, law in self._parts])
        return np.where(shares > 0, shares * hazards, 0.0).sum(axis=0)

    def _log_survival(self, x: Array, age: float) -> Array:
        total = special.logsumexp(self._log_shares(np.asarray(age)))
        return special.logsumexp(self._log_shares(age + x), axis=0) - total

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        choice = rng.choice(len(self._parts), shape, p=[real(weight) for weight, _ in self._parts])
        draws = np.empty(shape)
        for index, (_, law) in enumerate(self._parts):
            draws[choice == index] = law._draw(rng, (int(np.sum(choice == index)),))
        return draws

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        def gain(law: Law) -> Numbers | None:
            logs = law._log_laplace(s)
            return None if logs is None else special.expm1(logs)

        total = self._blend(gain)
        return None if total is None else special.log1p(total)


@dataclass(frozen=True)
class Layer(Law):
    """What is paid on one claim: min(max(X - deductible, 0), limit).

    A claim below the deductible pays nothing, but it still happened, so it resets the age.
    """

    law: Law
    deductible: Value = 0
    limit: Value = math.inf

    def _normalise(self) -> None:
        self._set("law", as_amount(self._label("law"), self.law))
        self._set("deductible", value(self._label("deductible"), self.deductible))
        self._set("limit", value(self._label("limit"), self.limit, infinite=True))

    def _domain(self) -> Iterable[Bound]:
        yield Bound(self._label("deductible"), self.deductible, ">=")
        yield from self._positive("limit")
        if not self.law.free_symbols:
            yield Bound(self._label("deductible"), self.deductible, "<", self.law._support[1])

    @cached_property
    def _floats(self) -> tuple[float, ...]:
        return real(self.deductible), real(self.limit)

    def _varying(self, number: Number) -> Law:
        twin = copy.copy(self)
        twin.__dict__["law"] = self.law._varying(number) if self.law.free_symbols else self.law
        twin.__dict__["_floats"] = tuple(
            number(exact(x)) if is_symbolic(x) else real(x) for x in (self.deductible, self.limit)
        )
        return twin

    def _pay(self, x: Array) -> Array:
        return np.clip(x - self._floats[0], 0, self._floats[1])

    def _survival(self, x: Expr) -> Expr | None:
        survival = self.law._survival(x + exact(self.deductible))
        if survival is None or self.limit == math.inf:
            return survival
        return survival * sp.Heaviside(exact(self.limit) - x, 0)

    def _moment(self, order: Expr) -> Expr | None:
        chain = self.law._chain
        if chain is None or chain.size > 1 or order != int(order):
            return None
        rate, limit = chain.exits[0][0], exact(self.limit)
        head = sp.Add(*((rate * limit) ** i / sp.factorial(i) for i in range(int(order))))
        share = 1 if limit is sp.oo else 1 - sp.exp(-rate * limit) * head
        return sp.exp(-rate * exact(self.deductible)) * self.law._moment(order) * share

    def _minimum(self) -> Law:
        return Layer(minimum(self.law), self.deductible, self.limit)

    @property
    def _tail_index(self) -> Value:
        return self.law._tail_index if self.limit == math.inf else math.inf

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return self.law._decay_rates if self.limit == math.inf else ()

    @property
    def _support(self) -> tuple[float, float]:
        low, high = self._pay(np.array(self.law._support))
        return float(low), float(high)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        (deductible, limit), (points, masses) = self._floats, self.law._atoms
        inside = (points > deductible) & (points <= deductible + limit)
        ends = [self.law.cdf(deductible), self.law.sf(deductible + limit)]
        return merged(
            np.append(self._pay(points[inside]), [0, limit]), np.append(masses[inside], ends)
        )

    @property
    def _corners(self) -> tuple[float, ...]:
        corners = self._pay(np.array([*self.law._corners, math.inf]))
        return tuple(float(x) for x in corners if 0 < x < math.inf)

    def _pdf(self, x: Array) -> Array:
        return np.where(x < self._floats[1], self.law._pdf(x + self._floats[0]), 0.0)

    def _sf(self, x: Array) -> Array:
        return np.where(x < self._floats[1], self.law._sf(x + self._floats[0]), 0.0)

    def _cdf(self, x: Array) -> Array:
        return np.where(x < self._floats[1], self.law._cdf(x + self._floats[0]), 1.0)

    def _ppf(self, p: Array) -> Array:
        return self._pay(self.law._ppf(p))

    def _isf(self, q: Array) -> Array:
        return self._pay(self.law._isf(q))

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._pay(self.law._draw(rng, shape))


def minimum(law: Law) -> Law:
    """The law of the smaller of two independent draws."""
    return law._minimum() or _Smaller(law)


@dataclass(frozen=True)
class _Smaller(Law):
    law: Law

    def _normalise(self) -> None:
        """The field is a law already."""

    def _survival(self, x: Expr) -> Expr | None:
        survival = self.law._survival(x)
        return None if survival is None else survival**2

    def _transform(self, s: Expr) -> Expr | None:
        return None if self._phases is None else self._phases._transform(s)

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        return None if self._phases is None else self._phases._log_laplace(s)

    @cached_property
    def _phases(self) -> Law | None:
        chain = self.law._chain
        if chain is None or chain.erlang_rate is None or chain.size > 30:
            return None
        return as_phase_type(chain.minimum())

    def _moment(self, order: Expr) -> Expr | None:
        return self.law._minimum_moment(exact(order))

    @property
    def _tail_index(self) -> Value:
        return 2 * self.law._tail_index

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return tuple(2 * rate for rate in self.law._decay_rates)

    @property
    def _support(self) -> tuple[float, float]:
        return self.law._support

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points, masses = self.law._atoms
        return points, masses * (2 * self.law.sf(points) + masses)

    @property
    def _corners(self) -> tuple[float, ...]:
        return self.law._corners

    def _pdf(self, x: Array) -> Array:
        return 2 * self.law._pdf(x) * self.law._sf(x)

    def _sf(self, x: Array) -> Array:
        return self.law._sf(x) ** 2

    def _cdf(self, x: Array) -> Array:
        return self.law._cdf(x) * (1 + self.law._sf(x))

    def _ppf(self, p: Array) -> Array:
        return self.law._ppf(p / (1 + np.sqrt(1 - p)))

    def _isf(self, q: Array) -> Array:
        return self.law._isf(np.sqrt(q))
