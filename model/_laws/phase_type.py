"""Phase-type laws: the time until a Markov chain is absorbed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import linalg, special
from sympy.polys.matrices import DomainMatrix

from renewalsum.model._base import (
    Array,
    Bound,
    Expr,
    LimitError,
    Numbers,
    ParameterError,
    Value,
    exact,
    factorised,
    is_symbolic,
    items,
    probabilities,
    real,
    values,
)

from .chain import Chain
from .exponential import absorption
from .gamma import Exponential
from .law import Law
from .numerics import UNDERFLOWING

MOST_PHASES = 400
_MOST_EXACT_PHASES = 3
"""SymPy takes seconds over the exponential of a larger matrix."""
_ROW_ROUNDING = 1e-14
_TIME = sp.Dummy("x", positive=True)


@dataclass(frozen=True)
class _Absorption(Law):
    """Everything about a phase-type law follows from its chain."""

    @property
    def _chain(self) -> Chain:
        raise NotImplementedError

    @cached_property
    def _arrays(self) -> tuple[Array, Array, Array]:
        initial, generator, exits = self._chain.arrays()
        return initial, generator, exits[0]

    def _survival(self, x: Expr) -> Expr | None:
        chain = self._chain
        if any(i > j for i, j in chain.moves) and chain.size > 2:
            return None
        return sp.Add(*self._phases_in_time).xreplace({_TIME: x})

    @cached_property
    def _phases_in_time(self) -> Expr:
        """The chance of each phase at `_TIME`, as a row."""
        return sp.Matrix([self._chain.initial]) * (self._chain.matrix() * _TIME).exp()

    def _transform(self, s: Expr) -> Expr:
        chain, z = self._chain, sp.Dummy("z")
        column = solved(z * sp.eye(chain.size) - chain.matrix(), sp.Matrix(chain.exits[0]))
        return factorised(sp.Matrix(chain.initial).dot(column)).xreplace({z: s})

    def _moment(self, order: Expr) -> Expr | None:
        if not order.is_Integer:
            return None
        chain = self._chain
        column = sp.ones(chain.size, 1)
        for _ in range(int(order)):
            column = solved(-chain.matrix(), column)
        return factorised(sp.factorial(order) * sp.Matrix(chain.initial).dot(column))

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr | None:
        chain = self._chain
        if chain.size > _MOST_EXACT_PHASES or any(i > j for i, j in chain.moves):
            return None
        columns, z = [sp.Matrix(chain.exits[0])], sp.Dummy("z")
        for _ in range(order + 1):
            columns.append(
                solved((z if s != 0 else 0) * sp.eye(chain.size) - chain.matrix(), columns[-1])
            )

        def above(x: Expr) -> Expr:
            if x is sp.oo:
                return sp.S.Zero
            phases = self._phases_in_time.xreplace({_TIME: x})
            terms = (
                math.perm(order, n) * x ** (order - n) * phases.dot(columns[n + 1])
                for n in range(order + 1)
            )
            return sp.exp(-s * x) * sp.Add(*terms).xreplace({z: s})

        return above(low) - above(high)

    def _minimum(self) -> Law | None:
        if self._chain.size**2 > MOST_PHASES:
            return None
        return as_phase_type(self._chain.minimum())

    def _residual(self, age: Value) -> Law | None:
        if self.free_symbols or is_symbolic(age):
            return None
        return PhaseType(tuple(self._chain.aged(real(age))[0]), self._chain.matrix().tolist())

    @cached_property
    def _decay_rates(self) -> tuple[Value, ...]:
        chain = self._chain
        if all(i <= j for i, j in chain.moves):
            return tuple(dict.fromkeys(-chain.moves[i, i] for i in range(chain.size)))
        if self.free_symbols:
            return ()
        return (float(-linalg.eigvals(self._arrays[1]).real.max()),)

    def _flow(self, x: Array, column: Array) -> Array:
        return absorption(self._arrays[0], self._arrays[1], self._arrays[2], x, column)

    def _pdf(self, x: Array) -> Array:
        return self._flow(x, np.append(self._arrays[2], 0.0))

    def _sf(self, x: Array) -> Array:
        return np.minimum(self._flow(x, np.append(np.ones(self._chain.size), 0.0)), 1.0)

    def _cdf(self, x: Array) -> Array:
        return np.minimum(self._flow(x, np.append(np.zeros(self._chain.size), 1.0)), 1.0)

    def _log_sf(self, x: Array) -> Array:
        return self._chain.log_survival(x)

    def _log_survival(self, x: Array, age: float) -> Array:
        if self._sf(np.asarray(age + np.max(x, initial=0.0))) > UNDERFLOWING:
            return super()._log_survival(x, age)
        return self._log_sf(age + x) - self._log_sf(np.asarray(age))

    def _hazard(self, x: Array) -> Array:
        return self._chain.aged(x)[0] @ self._arrays[2]

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        initial, generator, out = self._arrays
        rates = -np.diag(generator)
        ladder = np.cumsum(generator + np.diag(rates), axis=1) / rates[:, None]
        total = np.zeros(math.prod(shape))
        active = np.arange(total.size)
        phase = rng.choice(len(out), total.size, p=initial / initial.sum())
        while active.size:
            total[active] += rng.standard_exponential(active.size) / rates[phase]
            phase = (rng.random(active.size)[:, None] >= ladder[phase]).sum(axis=1)
            active, phase = active[phase < len(out)], phase[phase < len(out)]
        return total.reshape(shape)

    def _log_laplace(self, s: Numbers) -> Numbers:
        initial, generator, _ = self._arrays
        triangle, basis = linalg.schur(generator, output="complex")
        right = basis.conj().T.sum(axis=1)
        column = np.zeros((*np.shape(s), len(initial)), dtype=complex)
        for i in reversed(range(len(initial))):
            column[..., i] = (right[i] + column @ triangle[i]) / (s - triangle[i, i])
        loss = s * (column @ (initial @ basis))
        return special.log1p(-(loss if np.iscomplexobj(s) else np.minimum(loss.real, 1.0)))


@dataclass(frozen=True)
class Hyperexponential(_Absorption):
    """An exponential law whose rate is drawn from `rates` with the given weights."""

    weights: tuple[Value, ...]
    rates: tuple[Value, ...]

    def _normalise(self) -> None:
        for field in ("weights", "rates"):
            self._set(field, values(self._label(field), getattr(self, field)))
        if len(self.weights) != len(self.rates):
            raise ParameterError(
                f"Hyperexponential has {len(self.weights)} weights and {len(self.rates)} rates; "
                "give one weight for each rate"
            )
        probabilities(self._label("weights"), self.weights)

    def _domain(self) -> Iterable[Bound]:
        yield from (Bound("each weight of Hyperexponential", x, ">=") for x in self.weights)
        yield from (Bound("each rate of Hyperexponential", x, ">") for x in self.rates)

    @cached_property
    def _chain(self) -> Chain:
        merged: dict[Expr, Expr] = {}
        for weight, rate in zip(probabilities("weights", self.weights), self.rates, strict=True):
            merged[exact(rate)] = merged.get(exact(rate), 0) + weight
        return Chain.parallel(list(merged.values()), [Chain.series([rate]) for rate in merged])

    def _moment(self, order: Expr) -> Expr:
        pairs = zip(self._chain.initial, self._chain.exits[0], strict=True)
        return sp.gamma(order + 1) * sp.Add(*(weight / rate**order for weight, rate in pairs))

    def _partial(self, order: int, s: Expr, low: Expr, high: Expr) -> Expr:
        pairs = zip(self._chain.initial, self._chain.exits[0], strict=True)
        return sp.Add(*(w * Exponential(rate)._part(order, s, low, high) for w, rate in pairs))

    def _minimum(self) -> Law:
        chain = self._chain.minimum()
        return Hyperexponential(chain.initial, chain.exits[0])


@dataclass(frozen=True)
class Hypoexponential(_Absorption):
    """The sum of independent exponential stages with the given rates, which may coincide."""

    rates: tuple[Value, ...]

    def _normalise(self) -> None:
        self._set("rates", values(self._label("rates"), self.rates))

    def _domain(self) -> Iterable[Bound]:
        return (Bound("each rate of Hypoexponential", rate, ">") for rate in self.rates)

    @cached_property
    def _chain(self) -> Chain:
        return Chain.series([exact(rate) for rate in self.rates])


@dataclass(frozen=True)
class PhaseType(_Absorption):
    """Survival function initial @ exp(generator * x) @ 1. Each row of `generator` sums to <= 0."""

    initial: tuple[Value, ...]
    generator: tuple[tuple[Value, ...], ...]

    def _normalise(self) -> None:
        self._set("initial", values(self._label("initial"), self.initial))
        size, name = len(self.initial), self._label("generator")
        if size > MOST_PHASES:
            raise LimitError(f"PhaseType has {size} phases; the limit is {MOST_PHASES}")
        rows = (
            self.generator.tolist() if isinstance(self.generator, sp.MatrixBase) else self.generator
        )
        self._set("generator", tuple(values(name, row) for row in items(name, rows)))
        if {len(self.generator), *map(len, self.generator)} != {size}:
            raise ParameterError(f"{name} must be {size} by {size}, to match the initial vector")

    def __post_init__(self) -> None:
        super().__post_init__()
        chain = self._chain
        leaving = _closure(
            {i for i, x in enumerate(chain.exits[0]) if x != 0}, [(j, i) for i, j in chain.moves]
        )
        if len(leaving) < chain.size:
            raise ParameterError(
                "PhaseType has phases that are never absorbed; make a row of the generator "
                "that they can reach sum to less than 0"
            )

    def _domain(self) -> Iterable[Bound]:
        yield from (Bound("each initial probability", x, ">=") for x in self.initial)
        for i, row in enumerate(self.generator):
            yield Bound("each diagonal entry of the generator", row[i], "<")
            others = (x for j, x in enumerate(row) if j != i and x != 0)
            yield from (Bound("each off-diagonal entry of the generator", x, ">=") for x in others)
            yield Bound(f"the sum of row {i + 1} of the generator", -self._exits[i], "<=")

    @cached_property
    def _exits(self) -> list[Expr]:
        """The exit rates, without the dust that rounding leaves in a row meant to sum to zero."""
        rates = [-sp.Add(*(exact(x) for x in row if x != 0)) for row in self.generator]
        diagonal = [exact(row[i]) for i, row in enumerate(self.generator)]
        return [
            sp.S.Zero if x.is_number and d.is_number and abs(x) < _ROW_ROUNDING * abs(d) else x
            for x, d in zip(rates, diagonal, strict=True)
        ]

    @cached_property
    def _chain(self) -> Chain:
        """The chain on the phases that can be reached."""
        initial = probabilities(self._label("initial"), self.initial)
        moves = {
            (i, j): exact(x)
            for i, row in enumerate(self.generator)
            for j, x in enumerate(row)
            if i != j and x != 0
        }
        kept = sorted(_closure({i for i, x in enumerate(initial) if x != 0}, list(moves)))
        diagonal = {(i, i): -self._exits[i] for i in kept}
        moves = {(i, j): x for (i, j), x in moves.items() if (i, i) in diagonal}
        for (i, _), rate in moves.items():
            diagonal[i, i] -= rate
        return Chain(
            tuple(initial[i] for i in kept),
            {(kept.index(i), kept.index(j)): x for (i, j), x in (diagonal | moves).items()},
            (tuple(self._exits[i] for i in kept),),
        )


def solved(matrix: sp.Matrix, vector: sp.Matrix) -> sp.Matrix:
    """The exact solution of matrix @ x = vector."""
    left, right = DomainMatrix.from_Matrix(matrix).unify(DomainMatrix.from_Matrix(vector))
    return left.to_field().lu_solve(right.to_field()).to_Matrix()


def as_phase_type(chain: Chain) -> PhaseType:
    return PhaseType(chain.initial, chain.matrix().tolist())


def _closure(start: set[int], arrows: list[tuple[int, int]]) -> set[int]:
    while more := {j for i, j in arrows if i in start} - start:
        start = start | more
    return start
