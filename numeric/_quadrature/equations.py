"""Evaluates the catalogue's equations as they are stated, by quadrature.

Each abstract function is bound to the model, or to a table that is filled from the equation that
defines it. Nothing here knows what the equations say, and no other route uses this solver.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from renewalsum.derive._printing import notation as N
from renewalsum.derive._theorems import stated
from renewalsum.model import Law, Model, UnsupportedError
from renewalsum.model._base import Array, Expr, Indices, Mask, Reals, gauss, needs_numbers, real
from renewalsum.model._processes import Age, at_gaps, holds_gap
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._renewal import (
    TINY,
    log_laplace,
)

from .rewriting import DENSITY, END, by_its_end, fresh, functions, halves, prepared, slope_in
from .table import Accuracy, Table

_CLAIM_TOLERANCE = 1e-13
"""Every claim adds the error of a tabulated transform, so that is held tighter."""
_ECHOES, _MOST_STOPS = 6, 200
"""A jump of the density comes back, one degree smoother, at each sum of jumps."""
_FINEST_CUT = 1e-9
"""In typical gaps: below this the density's own panels are enough."""
_OPERATORS: dict[type, Callable[[Reals, Reals], Reals]] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Pow: np.power,
}
Point = Mapping[Expr, Reals]


class Bound(NamedTuple):
    """An abstract function bound to numbers: smooth in `argument` between `edges`."""

    function: Callable[..., Reals]
    argument: Expr
    edges: Array = np.empty(0)
    others: tuple[Expr, ...] = ()
    """More arguments, in which it is smooth everywhere."""


class Quadrature:
    def __init__(
        self, model: Model, point: Mapping[Expr, float], span: float, accuracy: Accuracy, age: Age
    ) -> None:
        """`point` gives the theorem's symbols their values, and `span` bounds every time in it."""
        self._arrivals, self._span, self._accuracy = model.arrivals, span, accuracy
        self._gaps = gaps = model.arrivals.kernel.gaps
        if model.arrivals.has_atoms:
            raise UnsupportedError(
                f"quadrature needs a gap density, and {gaps} has atoms; use another method"
            )
        omega = real(model.dependence.omega) if model.dependence else 0.0
        self._point = {N.delta: real(model.discount), N.omega: omega, **point}
        if not isinstance(age, Law):
            self._point[N.a] = age
        self._wait, self._gap = model.arrivals.wait(age), gaps.isf(0.5)
        self._tables: dict[object, Table] = {}
        self._cuts: dict[Law, Array] = {}
        corners, self._stops = [0, *gaps._corners, *model.arrivals.kernel.corners], np.zeros(1)
        for _ in range(_ECHOES):
            self._stops = np.unique(np.add.outer(self._stops, corners))[:_MOST_STOPS]

    def _share(self, left: float, right: float) -> float:
        """How much a panel can matter to an integral, by its length or by the gaps that end in it."""
        below, above, reached = self._gaps.cdf(np.array([left, right, self._span])) + TINY
        return min(
            above / reached,
            max((above - below) / reached, (right - left) / min(self._gap, self._span)),
        )

    def _edges(self, law: Law) -> Array:
        """The law's panels, without those at the start that hold next to nothing."""
        if law not in self._cuts:
            negligible = np.count_nonzero(law.cdf(law._edges) < EPSILON / 2 * law.cdf(self._span))
            self._cuts[law] = law._edges[max(negligible - 1, 0) :]
        return self._cuts[law]

    def until(self, horizon: float) -> Self:
        """Move the horizon within the span. The tables stay as they are."""
        self._point[N.h] = horizon
        return self

    def value(self, expr: Expr, **indices: int) -> float:
        with np.errstate(all="ignore"):
            return float(np.ravel(self._evaluate(prepared(expr, **indices), self._point, False))[0])

    def _evaluate(self, node: Expr, point: Point, inner: bool) -> Reals:
        if node.is_Symbol:
            if node not in point:
                raise needs_numbers([node])
            return point[node]
        if node.is_number and not node.has(AppliedUndef):
            return float(node)
        if isinstance(node, sp.Integral) and not inner:
            return self._integrate(node, point)
        if isinstance(node, sp.Integral | AppliedUndef):
            bound = self._bind(node)
            given = (self._evaluate(x, point, inner) for x in (bound.argument, *bound.others))
            return bound.function(*(np.asarray(x, dtype=float) for x in given))
        parts = [self._evaluate(arg, point, inner) for arg in node.args]
        if isinstance(node, sp.exp):
            return np.exp(parts[0])
        return reduce(_OPERATORS[node.func], parts)

    def _nodes(self, integral: Expr, point: Point) -> Iterator[tuple[Expr, Point, Array, Indices]]:
        """For each half of the range: the integrand, its nodes, their weights and their owners."""
        variable, _, end = integral.limits[0]
        ends = np.atleast_1d(self._evaluate(end, point, True))
        endless = end is sp.oo
        reach = np.full_like(ends, self._span) if endless else ends / 2
        nodes, weights = gauss(self._accuracy.nodes)
        for body in [integral.function] if endless else halves(integral):
            cuts = [np.array([0.0, math.inf])]
            for part in functions(body):
                if isinstance(part, sp.exp):
                    rate = abs(self._evaluate(part.args[0].diff(variable), point, True))
                    cuts.append(np.arange(1, min(rate * reach.max() / 4, 400)) * 4 / rate)
                elif (slope := (bound := self._bind(part)).argument.diff(variable)) in (1, -1):
                    offset = self._evaluate(
                        bound.argument.xreplace({variable: sp.S.Zero}), point, True
                    )
                    cuts.append((bound.edges - np.reshape(offset, (-1, 1))) * int(slope))
            rows = np.hstack([np.broadcast_to(x, (len(ends), x.shape[-1])) for x in cuts])
            rows = np.sort(np.clip(rows, 0, reach[:, None]), axis=1)
            owner, column = np.nonzero(np.diff(rows) > 0)
            left = rows[owner, column][:, None]
            width = rows[owner, column + 1][:, None] - left
            at = {x: _rows(entry, owner[:, None]) for x, entry in point.items()}
            yield body, {**at, variable: left + width * nodes}, width * weights, owner

    def _integrate(self, integral: Expr, point: Point) -> Array:
        total = np.zeros(np.size(self._evaluate(integral.limits[0][2], point, True)))
        for body, at, weights, owner in self._nodes(integral, point):
            if owner.size:
                total += np.bincount(
                    owner, (weights * self._evaluate(body, at, True)).sum(axis=1), len(total)
                )
        return total

    def _table(
        self,
        key: object,
        right: Expr,
        variable: Expr,
        unknown: Callable[[Expr], bool] = lambda _: False,
        *,
        end: float | None = None,
        along: Callable[[Array], Point] = lambda _: {},
        density: bool = False,
    ) -> Table:
        """The function of `variable` that equals `right`, in which it may itself appear."""
        if key in self._tables:
            return self._tables[key]
        table = self._tables[key] = Table(self._accuracy)
        loops = [
            term.as_independent(sp.Integral, as_Add=False)
            for term in sp.Add.make_args(right)
            if any(map(unknown, term.atoms(AppliedUndef)))
        ]

        def equations(points: Array, left: float, last: float) -> tuple[Array, Array]:
            point = {**self._point, **along(points), variable: points}
            feedback = np.zeros((len(points), len(points)))
            for factor, integral in loops:
                for body, at, weights, owner in self._nodes(integral, point):
                    (call,) = filter(unknown, body.atoms(AppliedUndef))
                    where = np.broadcast_to(
                        self._evaluate(self._bind(call).argument, at, True), weights.shape
                    )
                    new = where.mean(axis=1) > left
                    if new.any():
                        at = {x: _rows(entry, new) for x, entry in at.items()}
                        kernel = weights[new] * self._evaluate(
                            factor * slope_in(body, call), at, True
                        )
                        terms = np.einsum("pn,pnj->pj", kernel, table.basis(where[new], left, last))
                        np.add.at(feedback, owner[new], terms)
            return self._evaluate(right, point, False) + np.zeros(len(points)), feedback

        return table.fill(
            equations, end or self._span, self._gap, self._share, self._stops, density
        )

    def _bind(self, call: Expr) -> Bound:
        args = call.args
        if isinstance(call, sp.Integral):
            moved = by_its_end(call)
            if moved is None:
                raise UnsupportedError(f"the inner integral {call} depends on more than its limit")
            table = self._table(moved, moved, END)
            return Bound(table, call.limits[0][2], table.edges)
        name, gaps, wait = call.func, self._gaps, self._wait
        simple = {
            N.f: (gaps, "pdf"),
            N.S: (gaps, "sf"),
            N.F: (gaps, "cdf"),
            N.f_aged: (wait, "pdf"),
            N.S_aged: (wait, "sf"),
        }
        if name in simple:
            return Bound(getattr(*simple[name]), args[0], self._edges(simple[name][0]))
        if name in (N.mu, N.mu_min):
            return Bound(lambda n: self._claims(name is N.mu).moment(int(n)), args[0])
        if name in (N.mu_given, N.given_laplace):
            cuts = self._arrivals.kernel.cuts
            given = self._moment_given if name is N.mu_given else self._transform_given
            return Bound(
                given, args[1], cuts[cuts > _FINEST_CUT * min(self._gap, self._span)], args[:1]
            )
        if name in (N.L, N.L_aged):
            return Bound(lambda s: np.exp(log_laplace(gaps if name is N.L else wait, s)), args[0])
        if name in (N.claim_laplace, N.claim_mgf, N.min_laplace):
            law = self._claims(name is not N.min_laplace)
            return Bound(
                lambda s: self._claim_transform(law, s),
                -args[0] if name is N.claim_mgf else args[0],
            )
        if name in (N.moment_aged, N.joint_aged):
            return self._aged(call)
        table, argument = self._defined(call)
        return Bound(table, argument, table.edges)

    def _claims(self, plain: bool) -> Law:
        """The claims, or else the smaller of two. A kernel without FGM has no use for that."""
        return self._arrivals.laws[0][0 if plain else -1]

    def _moment_given(self, gaps: Array, order: Array) -> Array:
        sizes = (
            at_gaps(x, gaps) if holds_gap(x) else real(x)
            for x in self._arrivals.moments(int(order))
        )
        return sum(map(operator.mul, self._arrivals.kernel.shares(gaps), sizes))

    def _transform_given(self, gaps: Array, s: Array) -> Array:
        kinds = self._arrivals.mix(
            [self._claim_transform(law, s) for law in self._arrivals.laws[0]]
        )
        return sum(map(operator.mul, self._arrivals.kernel.shares(gaps), kinds))

    def _claim_transform(self, law: Law, s: Array) -> Array:
        """L_X(s). Without a formula it is tabulated, over the arguments that discounting reaches."""
        growth = self._point[N.delta] * self._span
        first = math.copysign(self._point[N.s], s.flat[0])
        if growth == 0 or first == 0 or law._log_laplace(s.flat[:1]) is not None:
            return np.exp(log_laplace(law, s.flat[:1] if growth == 0 else s))
        if law not in self._tables:
            self._tables[law] = Table(self._accuracy._replace(tolerance=_CLAIM_TOLERANCE)).fill(
                lambda x, *_: (log_laplace(law, first * np.exp(-growth * x)), 0.0),
                1,
                1,
                lambda *_: 1,
            )
        shares = np.clip(np.log(first / s.ravel()) / growth, 0, 1)
        return np.exp(self._tables[law](shares)).reshape(s.shape)

    def _aged(self, call: Expr) -> Bound:
        """A conditional moment outside any integral, as the corollaries have them."""
        key = "3.5" if call.func is N.moment_aged else "3.3"
        key = key if self._arrivals.independent else "3.6"
        general = next(
            x for x in stated(key) if x.lhs.func is call.func and x.lhs.args[0].is_Symbol
        )
        right = prepared(
            general.rhs.subs(dict(zip(general.lhs.args, call.args, strict=True)), simultaneous=True)
        )
        return Bound(lambda _: self._evaluate(right, self._point, False), sp.S.Zero)

    def _defined(self, call: Expr) -> tuple[Table, Expr]:
        """The table of a function that an equation of the catalogue defines, and its argument."""
        name, args, dependent = call.func, call.args, not self._arrivals.independent

        def same(count: int) -> Callable[[Expr], bool]:
            return lambda x: x.func is name and x.args[:count] == args[:count]

        if name in (N.m, DENSITY):
            right = prepared(stated("renewal")[name is DENSITY].rhs)
            return self._table(name, right, N.h, same(0), density=name is DENSITY), args[0]
        if name is N.moment:
            right = prepared(stated("lemma 3.1" if dependent else "2.2")[0].rhs, n=int(args[0]))
            return self._table((name, args[0]), right, N.h), args[1]
        if name is N.joint:
            right = fresh(stated("3.6")[1].rhs) if dependent else stated("2.2")[1].rhs
            right = prepared(right, p=int(args[0]), q=int(args[1]))
            lag = self._point[N.v] - self._point[N.u]
            return self._table(
                (name, args[:2]),
                right,
                N.u,
                same(2),
                end=self._point[N.u],
                along=lambda u: {N.v: u + lag},
            ), args[2]
        if name in (N.laplace, N.mgf):  # the recursion stays on one curve through (horizon, s)
            right = (
                stated("2.3")[0].rhs
                if name is N.mgf
                else fresh(stated("3.6")[2].rhs if dependent else stated("3.4")[0].rhs)
            )
            s, delta, end = (self._point[x] for x in (N.s, N.delta, N.h))
            return self._table(
                name,
                prepared(right),
                N.h,
                same(0),
                along=lambda h: {N.s: s * np.exp(-delta * (end - h))},
            ), args[0]
        if name in (N.arrival, N.count):
            first = {(N.arrival, 1): N.f(N.h), (N.count, 0): N.S(N.h)}.get((name, int(args[0])))
            right = first or prepared(
                stated("arrival times")[2 + (name is N.count)].rhs, k=int(args[0])
            )
            return self._table((name, args[0]), right, N.h, density=name is N.arrival), args[1]
        raise UnsupportedError(f"quadrature cannot evaluate {call}")


def _rows(entry: Reals, rows: Indices | Mask) -> Reals:
    return np.asarray(entry)[rows] if np.ndim(entry) else entry
