"""Claims that a Markov chain drives, with claim laws and interest that may follow its state."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse import csgraph

from renewalsum.model._base import (
    Array,
    Bound,
    Expr,
    LimitError,
    ParameterError,
    Record,
    UnsupportedError,
    Value,
    exact,
    is_symbolic,
    items,
    probabilities,
    real,
    values,
)
from renewalsum.model._laws import MOST_PHASES, Law, as_amount

from .time import varies

Rows = tuple[tuple[Value, ...], ...]
Rates = dict[tuple[int, int], Expr]
"""The non-zero entries of a matrix."""

_ROUNDING = 1e-9
"""A row may miss zero by this share of its diagonal entry, which then takes up the difference."""


class MarkovProcess(Record):
    """What `MarkovArrivals` and `Modulated` have in common."""

    initial: tuple[Value, ...]

    @property
    def size(self) -> int:
        return len(self.initial)

    @property
    def _switches(self) -> Rates:
        """The rates of changes of state without a claim."""
        raise NotImplementedError

    @property
    def _claiming(self) -> Rates:
        """D1."""
        raise NotImplementedError

    @cached_property
    def _quiet(self) -> Rates:
        """D0, with a diagonal that makes the rows of D0 + D1 add up to exactly zero."""
        leaving: list[list[Expr]] = [[] for _ in self.initial]
        for (i, _), rate in (*self._switches.items(), *self._claiming.items()):
            leaving[i].append(rate)
        return self._switches | {(i, i): -total(rates) for i, rates in enumerate(leaving)}

    def _normalise_fields(self, *matrices: str) -> None:
        self._set("initial", values(self._label("initial"), self.initial))
        size = self.size
        if size > MOST_PHASES:
            raise LimitError(f"{type(self).__name__} has {size} states; the limit is {MOST_PHASES}")
        probabilities(self._label("initial"), self.initial)
        for field in matrices:
            name, given = self._label(field), getattr(self, field)
            rows = given.tolist() if isinstance(given, sp.MatrixBase | np.ndarray) else given
            self._set(field, rows := tuple(values(name, row) for row in items(name, rows)))
            if {len(rows), *map(len, rows)} != {size}:
                raise ParameterError(
                    f"{name} must be {size} by {size}, to match the initial vector"
                )

    def _domain(self) -> Iterable[Bound]:
        return (Bound("each initial probability", x, ">=") for x in self.initial)

    def _require_balance(self, name: str, *matrices: Rows) -> None:
        for i, rows in enumerate(zip(*matrices, strict=True)):
            entries = [x for row in rows for x in row if x != 0]
            left = sum(map(exact, entries) if self.free_symbols else map(real, entries))
            if is_symbolic(left := sp.simplify(left) if is_symbolic(left) else left):
                balanced = False
            else:
                diagonal = 0 if is_symbolic(rows[0][i]) else abs(real(rows[0][i]))
                balanced = abs(real(left)) <= _ROUNDING * diagonal
            if not balanced:
                raise ParameterError(
                    f"each row of {name} must add up to 0, and row {i + 1} adds up to {left}; "
                    "make its diagonal entry minus the sum of the others"
                )

    def _require_claims(self) -> None:
        """From every state, the chain must be able to reach a claim."""
        if varies(self):
            raise ParameterError(
                "the rates cannot depend on the time; give the model a trend instead"
            )
        arrows = [(j, i) for i, j in self._switches] + [(self.size, i) for i, _ in self._claiming]
        reached = csgraph.breadth_first_order(_graph(arrows, self.size + 1), self.size)[0]
        if stuck := set(range(self.size)) - set(reached.tolist()):
            raise ParameterError(
                f"no claim ever comes from state {min(stuck) + 1} of {type(self).__name__}; give "
                "it a claim rate, or a way to a state that has one"
            )


def total(rates: list[Expr]) -> Expr:
    """Their sum. SymPy would reduce a fraction after each term, which is slow for many states."""
    if not all(x.is_Rational for x in rates):
        return sp.Add(*rates)
    common = math.lcm(*{x.q for x in rates})
    return sp.Rational(sum(x.p * (common // x.q) for x in rates), common)


def _graph(arrows: list[tuple[int, int]], size: int) -> sparse.csr_array:
    ends = np.array(arrows, dtype=np.int32).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(arrows)), tuple(ends)), (size, size))


def _entries(rows: Rows, diagonal: bool) -> Rates:
    return {
        (i, j): exact(x)
        for i, row in enumerate(rows)
        for j, x in enumerate(row)
        if x != 0 and (diagonal or i != j)
    }


def _signs(name: str, rows: Rows, diagonal: bool) -> Iterable[Bound]:
    return (
        Bound(name, x, ">=")
        for i, row in enumerate(rows)
        for j, x in enumerate(row)
        if (diagonal or i != j) and (is_symbolic(x) or x < 0)
    )


@dataclass(frozen=True)
class MarkovArrivals(MarkovProcess):
    """A Markovian arrival process, in place of a model's gaps.

    The chain moves from state i to j at the rate `D0[i][j]` without a claim, and `D1[i][j]` with
    one. The rows of D0 + D1 add up to zero, and `initial` is the law of the state at age zero.

    >>> import renewalsum as rs
    >>> erlang = MarkovArrivals([[-10, 10], [0, -10]], [[0, 0], [10, 0]], [1, 0])
    >>> round(rs.numeric.renewal_function(rs.Model(erlang, rs.Constant(1)), horizon=2), 9)
    9.75
    """

    D0: Rows
    D1: Rows
    initial: tuple[Value, ...]

    def _normalise(self) -> None:
        self._normalise_fields("D0", "D1")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_balance("D0 + D1", self.D0, self.D1)
        self._require_claims()

    def _domain(self) -> Iterable[Bound]:
        yield from super()._domain()
        yield from _signs("each off-diagonal entry of D0", self.D0, diagonal=False)
        yield from _signs("each entry of D1", self.D1, diagonal=True)

    @cached_property
    def _switches(self) -> Rates:
        return _entries(self.D0, diagonal=False)

    @cached_property
    def _claiming(self) -> Rates:
        return _entries(self.D1, diagonal=True)


@dataclass(frozen=True)
class Modulated(MarkovProcess):
    """Poisson claims at `rates[i]` while a Markov chain is in state i, in place of a model's gaps.

    The rows of the chain's `generator` add up to zero, and `initial` is its law at age zero.

    >>> import renewalsum as rs
    >>> weather = Modulated([[-0.25, 0.25], [0.75, -0.75]], rates=[1, 2 / 3], initial=[1, 0])
    >>> book = rs.Model(weather, [rs.Exponential(1), rs.Exponential(0.5)], discount=[0.03, 0.05])
    >>> round(rs.numeric.moment(book, 1, horizon=5), 9)
    4.905458983
    """

    generator: Rows
    rates: tuple[Value, ...]
    initial: tuple[Value, ...]

    def _normalise(self) -> None:
        self._normalise_fields("generator")
        self._set("rates", values(self._label("rates"), self.rates))
        require_one_each(self._label("rates"), self.rates, self.size)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_balance("the generator", self.generator)
        self._require_claims()

    def _domain(self) -> Iterable[Bound]:
        yield from super()._domain()
        yield from _signs(
            "each off-diagonal entry of the generator", self.generator, diagonal=False
        )
        yield from (Bound("each rate of Modulated", x, ">=") for x in self.rates)

    @cached_property
    def _switches(self) -> Rates:
        return _entries(self.generator, diagonal=False)

    @cached_property
    def _claiming(self) -> Rates:
        return {(i, i): exact(x) for i, x in enumerate(self.rates) if x != 0}


def require_one_each(name: str, entries: tuple[Any, ...], states: int) -> None:
    if len(entries) != states:
        raise ParameterError(
            f"{name} must have one entry for each of the {states} states, not {len(entries)}"
        )


@dataclass(frozen=True, repr=False)
class ClaimsByState(Law):
    """What a model makes of a list of claim laws. A claim takes that of the state which it leaves."""

    laws: tuple[Law, ...]

    def _normalise(self) -> None:
        self._set("laws", tuple(as_amount("the claims of each state", x) for x in self.laws))

    def __repr__(self) -> str:
        return repr(list(self.laws))

    def _each(self, change: Callable[[Law], Law]) -> Law:
        return ClaimsByState(tuple(map(change, self.laws)))

    @cached_property
    def _tail_index(self) -> Value:
        return sp.Min(*{exact(law._tail_index) for law in self.laws})

    @property
    def _decay_rates(self) -> tuple[Value, ...]:
        return tuple(dict.fromkeys(rate for law in self.laws for rate in law._decay_rates))

    def _unknown(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError("this needs one claim law for all states; leave out method=")

    _pdf = _sf = _draw = _moment = _unknown


@dataclass(frozen=True, repr=False)
class ForceByState(Record):
    """What a model makes of a list of forces of interest."""

    forces: tuple[Value, ...]

    def _normalise(self) -> None:
        self._set("forces", values("the discount of each state", self.forces))

    def __repr__(self) -> str:
        return repr(list(self.forces))

    def __float__(self) -> float:
        raise UnsupportedError(
            "this needs one force of interest for all states; with a force by state there are "
            "moments of the future cost by method='matrix', and its law by method='simulation'"
        )


def long_run(generator: Array, initial: Array) -> Array:
    """The law to which a chain tends. If it has several closed classes, `initial` weighs them."""
    rates = generator - np.diag(np.diag(generator))
    _, classes = csgraph.connected_components(rates > 0, connection="strong")
    leaky = classes[((rates > 0) & (classes[:, None] != classes)).any(axis=1)]
    passing = np.isin(classes, leaky)
    visits = np.linalg.solve(-generator[np.ix_(passing, passing)].T, initial[passing])
    arriving, found = initial + visits @ rates[passing], np.zeros(len(initial))
    for closed in np.unique(classes[~passing]):
        inside = classes == closed
        found[inside] = arriving[inside].sum() * _stationary(rates[np.ix_(inside, inside)])
    return found


def _stationary(rates: Array) -> Array:
    """Eliminate the states one by one. Nothing is subtracted, so rare states keep their digits."""
    for n in range(len(rates) - 1, 0, -1):
        rates[:n, n] /= rates[n, :n].sum()
        rates[:n, :n] += np.outer(rates[:n, n], rates[n, :n])
    found = np.ones(len(rates))
    for n in range(1, len(rates)):
        found[n] = found[:n] @ rates[:n, n]
        found[: n + 1] /= found[: n + 1].sum()
    return found
