"""Laws that pick one of several others."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import special

from renewalsum.model._base import (
    SMALLEST,
    Array,
    Bound,
    Curve,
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
    smooth_panels,
    value,
    values,
)

from .atoms import merged
from .chain import Chain
from .coercion import as_amount
from .law import Law
from .panels import Computed
from .parts import FromParts
from .payments import Shifted
from .phase_type import as_phase_type
from .pooling import Weighted, pooled, thinned_edges
from .truncated import AtMost

_FEW_PARTS = 3
"""So few parts cost less one by one than gathered."""
_MOST_CUT_PARTS = 8
"""The exact moment of more cut laws than this fills pages, and takes far longer than their rule."""


@dataclass(frozen=True)
class _Blend(Law):
    """Everything about a mixture follows from its parts."""

    @property
    def _parts(self) -> list[tuple[Expr, Law]]:
        """Each weight that is not zero, with its law."""
        raise NotImplementedError

    @property
    def _parameters(self) -> tuple[Value, ...]:
        return tuple(weight for weight, _ in self._parts)

    def _varying(self, number: Number) -> Law:
        twin = copy.copy(self)
        twin.__dict__["_floats"] = tuple(number(weight) for weight, _ in self._parts)
        twin.__dict__["_parts"] = [
            (weight, law._varying(number) if law.free_symbols else law)
            for weight, law in self._parts
        ]
        return twin

    def _formula(self, of: Callable[[Law], Expr | None]) -> Expr | None:
        terms = []
        for weight, law in self._parts:
            if (known := of(law)) is None:
                return None
            terms.append(weight * known)
        return sp.Add(*terms)

    @cached_property
    def _pooled(self) -> list[Weighted]:
        """Fewer parts with the same numbers."""
        parts = [(real(weight), law) for weight, law in self._parts]
        return pooled(parts) if len(parts) > _FEW_PARTS else parts

    def _blend(self, of: Callable[[Law], Array]) -> Array:
        return np.asarray(sum(weight * of(law) for weight, law in self._pooled))

    def _survival(self, x: Expr) -> Expr | None:
        return self._formula(lambda law: law._survival(x))

    def _transform(self, s: Expr) -> Expr | None:
        return self._formula(lambda law: law._transform(s))

    def _moment(self, order: Expr) -> Expr | None:
        is_long = order.is_number and self._has_many(FromParts)
        return None if is_long else self._formula(lambda law: law._moment(order))

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr | None:
        is_number = s == 0 and low.is_number and high.is_number
        is_long = is_number and self._has_many(Law) and not self._all_atoms
        return None if is_long else self._formula(lambda law: law._part(order, s, low, high))

    def _has_many(self, kind: type[Law]) -> bool:
        """Whether it has only numbers, and more parts of this kind than a formula should list."""
        count = sum(isinstance(law, kind) for _, law in self._parts)
        return count > _MOST_CUT_PARTS and not self.free_symbols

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

    @cached_property
    def _tail_index(self) -> Value:
        return sp.Min(*map(exact, {law._tail_index for _, law in self._parts}))

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return tuple(rate for _, law in self._parts for rate in law._decay_rates)

    @cached_property
    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(law._support for _, law in self._parts), strict=True)
        return min(lows), max(highs)

    @cached_property
    def _atoms(self) -> tuple[Array, Array]:
        points = [law._atoms[0] for _, law in self._pooled]
        masses = [weight * law._atoms[1] for weight, law in self._pooled]
        return merged(np.concatenate(points), np.concatenate(masses))

    @property
    def _all_atoms(self) -> bool:
        return all(law._all_atoms for _, law in self._pooled)

    @cached_property
    def _corners(self) -> tuple[float, ...]:
        return tuple(dict.fromkeys(x for _, law in self._parts for x in law._corners))

    @cached_property
    def _edges(self) -> Array:
        laws = [law for _, law in self._pooled if law._edges.size]
        if not laws:
            return np.empty(0)
        if len(laws) <= _FEW_PARTS:
            return np.unique(np.concatenate([self._atoms[0], *(law._edges for law in laws)]))
        # A law may start with a pole, so its first panel is kept whole.
        heads = [law._edges[:2] for law in laws]
        edges = thinned_edges(laws, np.concatenate([self._atoms[0], self._corners, *heads]))
        with np.errstate(all="ignore"):
            return smooth_panels(self._pdf, self._nearer_tail, edges, 0.0, self._continuous_mass)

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

    def _log_sf(self, x: Array) -> Array:
        return special.logsumexp(self._log_shares(x), axis=0)

    def _log_cdf(self, x: Array) -> Array:
        return special.logsumexp(
            [math.log(real(w)) + law._log_cdf(x) for w, law in self._parts], axis=0
        )

    def _mean_power(self, base: Curve, order: float, kinks: Array) -> Computed:
        return Computed(
            *self._blend(lambda law: np.array(law._mean_power(base, order, kinks))).tolist()
        )

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        laws = [law for _, law in self._parts]
        if self.free_symbols:  # the parameters are arrays, with one entry for each draw
            level, steps = rng.random(shape), itertools.accumulate(self._floats[:-1])
            choice = sum((level >= step for step in steps), np.zeros(shape, int))
            return np.select(
                [choice == n for n in range(len(laws))], [law._draw(rng, shape) for law in laws]
            )
        choice = rng.choice(len(laws), shape, p=self._floats)
        draws = np.empty(shape)
        for index, law in enumerate(laws):
            draws[choice == index] = law._draw(rng, (int(np.sum(choice == index)),))
        return draws

    def _log_laplace(self, s: Numbers) -> Numbers | None:
        logs = [known for _, law in self._parts if (known := law._log_laplace(s)) is not None]
        if len(logs) < len(self._parts):
            return None
        pairs = list(zip(self._floats, logs, strict=True))
        with np.errstate(all="ignore"):
            gain = sum(weight * special.expm1(x) for weight, x in pairs)
            top = np.max(np.broadcast_arrays(*(x.real for x in logs)), axis=0)
            top = np.where(np.isfinite(top), top, 0.0)
            whole = top + np.log(sum(weight * np.exp(x - top) for weight, x in pairs))
            return np.where(np.abs(gain) < 0.5, special.log1p(gain), whole)


@dataclass(frozen=True)
class Mixture(_Blend):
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


@dataclass(frozen=True)
class Spliced(_Blend):
    """Ordinary claims from `body` and large ones from `tail`, joined at `threshold`.

    With the chance `weight` it is `body`, given that this is at most the threshold. Otherwise it
    is the threshold plus `tail`, which is therefore the law of the excess.

    >>> from renewalsum import Pareto, Uniform
    >>> Spliced(Uniform(0, 40), Pareto(3, 100), threshold=10, weight=0.9).mean()
    10.5
    """

    body: Law
    tail: Law
    threshold: Value
    weight: Value

    def _normalise(self) -> None:
        for field in ("body", "tail"):
            self._set(field, as_amount(self._label(field), getattr(self, field)))
        for field in ("threshold", "weight"):
            self._set(field, value(self._label(field), getattr(self, field)))

    def __post_init__(self) -> None:
        super().__post_init__()
        known = not (self.body.free_symbols or is_symbolic(self.threshold))
        if known and self.weight != 0 and not self.body.cdf(real(self.threshold)) > SMALLEST:
            raise ParameterError(
                f"the body of Spliced, {self.body}, is never at or below the threshold "
                f"{self.threshold}; raise the threshold"
            )

    def _domain(self) -> Iterable[Bound]:
        yield from self._positive("threshold")
        yield Bound(self._label("weight"), self.weight, ">=")
        yield Bound(self._label("weight"), self.weight, "<=", 1)

    @cached_property
    def _parts(self) -> list[tuple[Expr, Law]]:
        weight = exact(self.weight)
        parts: list[tuple[Expr, Law]] = [
            (weight, AtMost(self.body, self.threshold)),
            (1 - weight, Shifted(self.tail, self.threshold)),
        ]
        return [(share, law) for share, law in parts if share != 0]
