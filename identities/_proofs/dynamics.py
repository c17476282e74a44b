"""The kernels of the theorems, in a basis of functions that differentiation keeps.

Let the row b(x) satisfy b' = b B, and let the density of a gap times an expectation of its claim
be b(x) c. Then the kernel at age a is b(a) exp(B x) c / S(a), and differentiating the theorem's
convolution turns it into a linear system. The basis is built here from the laws and the copula as
they are defined, and not from the Markov form that the derivation and the solvers share.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from renewalsum.model import Constant, Empirical, Law, Mixture, Model, NoClosedFormError
from renewalsum.model._base import Expr, Value, exact, probabilities, substitute
from renewalsum.model._laws import Chain, minimum
from renewalsum.model._processes import ClaimsByState, MarkovProcess, gap, is_stationary

from .exponentials import ExponentialSum, NotExponential, Term, convolution
from .operators import (
    Matrix,
    Vector,
    added,
    applied,
    as_polynomial,
    characteristic,
    less_diagonal,
    solved,
    transposed,
)
from .polynomials import TooLarge, Undecided
from .ratios import Ratio, dot, total
from .reading import Reader

Expectation = Callable[[Law], Expr]
"""Such as a moment, or a transform at some point."""

MOST_FUNCTIONS = 30


@dataclass(frozen=True)
class Dynamics:
    """The row b(x), with b' = b `motion`, and what a claim does."""

    gaps: Law | MarkovProcess
    motion: Matrix
    forces: Vector
    """The force of interest that goes with each function."""
    restarts: Matrix
    """The values of b just after a claim: one row, if every claim renews the process."""
    gains: list[Matrix]
    """For each expectation, the column c for each row of `restarts`."""
    survival: Vector
    """S(x) = b(x) survival."""
    functions: Callable[[], list[list[Term]]]
    initial: Vector
    """b(0), for a process that starts at age zero."""
    claiming: Matrix | None = None
    """D1, if the arrivals are Markovian. Then b(x) is the law of the state with no claim so far."""

    def start(self, read: Reader, age: Value | Law) -> Vector:
        """b(age) / S(age), or its mean over a random age."""
        if age == 0 or len(self.initial) == 1:
            return self.initial
        if parts := _parts(age):
            starts = [[x * read.ratio(y) for x in self.start(read, part)] for y, part in parts]
            return added(*starts)
        if is_stationary(age, self.gaps):
            values = self._long_run(read)
        elif isinstance(age, Law):
            return self._averaged(read, age)
        elif exact(age) is sp.oo:
            values = _leading(read, self.functions())
        else:
            time = read.ratio(exact(age))
            values = [read.at(x, time).ratio.cancelled() for x in self.functions()]
        inverse = dot(values, self.survival).inverse()
        return [x * inverse for x in values]

    def _averaged(self, read: Reader, age: Law) -> Vector:
        """With exponential gaps, b / S is a sum of exponentials, whose means are transforms."""
        functions, z = self.functions(), sp.Dummy("z", real=True)
        try:
            inverse = weighted(read, functions, self.survival) ** -1
            shares = [(weighted(read, [x], [read.number(1)]) * inverse).terms() for x in functions]
        except NotExponential:
            raise Undecided(
                "unless the gaps are exponential, a random age must be their equilibrium, or take "
                "a few values"
            ) from None

        def mean(term: Term) -> Ratio:
            slope = age.transform(-z).diff(z, term.power) / math.factorial(term.power)
            plain = age.exact_moment(term.power) / math.factorial(term.power)
            return term.coefficient * read.ratio(
                slope.subs(z, term.rate.expr()) if term.rate else plain
            )

        return [total(read.ring, map(mean, x)) for x in shares]

    def _long_run(self, read: Reader) -> Vector:
        """The integral of b, or the stationary law of a Markov chain."""
        if self.claiming is None:
            return solved(transposed(self.motion), [-x for x in self.initial])
        *balance, _ = transposed(list(map(added, self.motion, self.claiming)))
        return solved([*balance, self.survival], [*[read.number(0)] * len(balance), read.number(1)])


def _parts(age: Value | Law) -> list[tuple[Expr, Value | Law]]:
    """The chance of each value or law that a mixed age takes."""
    if isinstance(age, Constant):
        return [(sp.S.One, age.value)]
    if isinstance(age, Empirical):
        return [(sp.Rational(1, len(age.values)), x) for x in age.values]
    if isinstance(age, Mixture):
        return list(zip(probabilities("weights", age.weights), age.laws, strict=True))
    return []


def dynamics(read: Reader, model: Model, expectations: Sequence[Expectation]) -> Dynamics:
    if isinstance(model.gaps, MarkovProcess):
        return _markovian(read, model, model.gaps, expectations)
    chain = _chain(model.gaps, "gaps")
    if not model.arrivals.independent:
        return _dependent(read, model, expectations)
    initial, motion, exits = _read_chain(read, chain)
    return Dynamics(
        model.gaps,
        motion,
        [read.ratio(exact(model.discount))] * chain.size,
        [initial],
        [[[x * read.ratio(mean(model.claims))] for x in exits] for mean in expectations],
        [read.number(1)] * chain.size,
        lambda: flow(read, initial, motion),
        initial,
    )


def _markovian(
    read: Reader, model: Model, process: MarkovProcess, expectations: Sequence[Expectation]
) -> Dynamics:
    """A claim takes the law of the state that it leaves."""
    if (size := process.size) > MOST_FUNCTIONS:
        raise TooLarge(f"the arrivals have {size} states, and the limit is {MOST_FUNCTIONS}")
    quiet, claiming, identity = (
        [[read.ratio(entries.get((i, j), sp.S.Zero)) for j in range(size)] for i in range(size)]
        for entries in (process._quiet, process._claiming, {(i, i): sp.S.One for i in range(size)})
    )
    laws = model.claims.laws if isinstance(model.claims, ClaimsByState) else [model.claims] * size
    forces = [read.ratio(exact(x)) for x in model._forces]
    initial = [read.ratio(x) for x in probabilities("initial", process.initial)]
    return Dynamics(
        process,
        quiet,
        forces * (size // len(forces)),
        identity,
        [
            [[x * read.ratio(mean(y)) for x in row] for row, y in zip(claiming, laws, strict=True)]
            for mean in expectations
        ],
        [read.number(1)] * size,
        lambda: flow(read, initial, quiet),
        initial,
        claiming,
    )


def _chain(law: Law, name: str) -> Chain:
    if (chain := law._chain) is None:
        raise Undecided(
            f"the proof needs phase-type {name} with a known number of phases, not {law}"
        )
    if chain.size > MOST_FUNCTIONS:
        raise TooLarge(f"the {name} have {chain.size} phases, and the limit is {MOST_FUNCTIONS}")
    return chain


def _read_chain(read: Reader, chain: Chain) -> tuple[Vector, Matrix, Vector]:
    """The initial law, the sub-generator and the exit rates."""
    motion = [[read.ratio(x) for x in row] for row in chain.matrix().tolist()]
    ones = [read.number(1)] * chain.size
    return [read.ratio(x) for x in chain.initial], motion, [-dot(row, ones) for row in motion]


def flow(read: Reader, initial: Vector, motion: Matrix) -> list[list[Term]]:
    """The entries of initial exp(motion t), by Putzer's method."""
    rates, row = _eigenvalues(read, motion), initial
    found: list[list[Term]] = [[] for _ in initial]
    for count, rate in enumerate(rates, 1):
        terms = list(convolution(rates[:count]))
        for entry, weight in zip(found, row, strict=True):
            entry += [x._replace(coefficient=x.coefficient * weight) for x in terms if weight]
        row = applied(transposed(less_diagonal(motion, [rate] * len(row))), row)
    return found


def _eigenvalues(read: Reader, matrix: Matrix) -> Vector:
    for triangle in (matrix, transposed(matrix)):
        if not any(x for i, row in enumerate(triangle) for x in row[:i]):
            return [row[i] for i, row in enumerate(matrix)]
    x, found = sp.Dummy("x"), []
    for factor, count in sp.factor_list(as_polynomial(characteristic(matrix), x), x)[1]:
        *higher, last = sp.Poly(factor, x).monic().all_coeffs()
        if len(higher) == 2:
            middle, spread = -higher[1] / 2, sp.sqrt(higher[1] ** 2 / 4 - last)
            found += [read.ratio(middle + spread), read.ratio(middle - spread)] * count
        else:
            found += read.roots_of(factor, x) * count
    return found


def weighted(read: Reader, functions: Sequence[Sequence[Term]], weights: Vector) -> ExponentialSum:
    """The sum of the functions times the weights, in the reader's first time."""
    time = read.ratio(read.clock.times[0])
    return read.clock.total(read.at(x, time) * y for x, y in zip(functions, weights, strict=True))


def law_of_wait(
    read: Reader, law: Law, name: str, start: Vector | None = None
) -> tuple[ExponentialSum, ExponentialSum]:
    """The density and the survival function of a phase-type law, from any law of its phase."""
    initial, motion, exits = _read_chain(read, _chain(law, name))
    phases = flow(read, start or initial, motion)
    return weighted(read, phases, exits), weighted(read, phases, [read.number(1)] * len(exits))


def _dependent(read: Reader, model: Model, expectations: Sequence[Expectation]) -> Dynamics:
    density, survival = law_of_wait(read, model.gaps, "gaps")

    def kernel(mean: Expectation) -> list[Term]:
        given_gap = read(substitute(mean(model.claims), {gap: read.clock.times[0]}))
        if model.dependence is not None:
            tilt = read(exact(model.dependence.omega)) * (survival * 2 - read(sp.S.One))
            given_gap += tilt * (read(mean(minimum(model.claims))) - given_gap)
        return (given_gap * density).terms()

    try:
        kernels = [survival.terms(), *map(kernel, expectations)]
    except (NotExponential, NoClosedFormError):
        raise Undecided(
            "the proof needs claims whose moments are polynomials times exponentials in the gap"
        ) from None
    return _in_monomials(read, model, kernels)


def _in_monomials(read: Reader, model: Model, kernels: Sequence[Sequence[Term]]) -> Dynamics:
    """With the basis x**n / n! exp(r x). The first kernel is the survival function."""
    clock, zero, one = read.clock, read.number(0), read.number(1)
    tables = [
        {(clock.place(x.rate), x.power): x.coefficient.cancelled() for x in k} for k in kernels
    ]
    basis = sorted({(r, n) for table in tables for r, power in table for n in range(power + 1)})
    if len(basis) > MOST_FUNCTIONS:
        raise TooLarge(f"the kernel has {len(basis)} terms, and the limit is {MOST_FUNCTIONS}")
    motion = [
        [{(r, n): clock.rates[r], (r, n + 1): one}.get(column, zero) for column in basis]
        for r, n in basis
    ]
    initial = [zero if n else one for _, n in basis]
    return Dynamics(
        model.gaps,
        motion,
        [read.ratio(exact(model.discount))] * len(basis),
        [initial],
        [[[table.get(x, zero)] for x in basis] for table in tables[1:]],
        [tables[0].get(x, zero) for x in basis],
        lambda: [[Term(one, n, clock.rates[r])] for r, n in basis],
        initial,
    )


def _leading(read: Reader, functions: Sequence[Sequence[Term]]) -> Vector:
    """The coefficients, in each function, of the term that decays most slowly of all."""
    ones = [read.number(1)]
    terms = [weighted(read, [x], ones).terms() for x in functions]
    everything = [term for function in terms for term in function]

    def outlasts(term: Term, other: Term) -> bool:
        gain = term.rate - other.rate
        return read.signs.is_positive(gain.expr()) if gain else term.power >= other.power

    slowest = next((x for x in everything if all(outlasts(x, y) for y in everything)), None)
    if slowest is None:
        raise Undecided("an infinite age needs to know which rate of the gaps is the slowest")
    return [
        next((x.coefficient for x in function if outlasts(x, slowest)), read.number(0))
        for function in terms
    ]
