"""Moments and statistics of a Markov form, with the steps of their derivation."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, Matrix
from renewalsum.derive._formulas import Formula, Step, equation
from renewalsum.derive._printing import notation as N
from renewalsum.derive._printing import own_symbol, sentence
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import (
    MomentSystem,
    Statistic,
    Vector,
    exit_transform,
    long_gap_conditions,
)
from renewalsum.derive._theorems import stated
from renewalsum.model import Law
from renewalsum.model._base import Expr, exact, resolved, substitute
from renewalsum.model._processes import holds_gap

from .steps import Derive, closing, setting


def markov_moments(quantity: Quantity, derive: Derive) -> Formula:
    conditions = long_gap_conditions(quantity, exact(quantity.horizons[-1]) is sp.oo)
    statistic = Statistic(quantity)
    compact = statistic.with_annuities()
    body, names = compact or statistic.with_exponentials()
    return Formula._derived(
        body,
        names,
        quantity,
        derive,
        lambda: _steps(quantity, statistic.system, in_annuities=compact is not None),
        elementary=statistic.with_exponentials if compact else None,
        conditions=conditions,
    )


def _steps(quantity: Quantity, system: MomentSystem, in_annuities: bool) -> Iterator[Step]:
    yield setting(quantity)
    if quantity.kind == "renewal_function":
        yield Step("The number of claims is the sum of claims of size one, without interest.")
    arrivals = quantity.summed.arrivals
    if arrivals.has_kernel:
        theorems = stated("3.5" if arrivals.independent else "3.6")[:1]
        copula = stated("fgm")[
            : not arrivals.independent and quantity.summed.dependence is not None
        ]
        yield Step(
            "Condition on the first claim, after which the process starts afresh.",
            (*theorems, *copula, stated("residual")[0]),
        )
        yield from _transforms(quantity, system)
    else:
        yield from _by_state(quantity, system)
    if system.size == 1:
        yield _cumulants(quantity, system)
        return
    yield _inversion(quantity, system, in_annuities)
    if len(quantity.horizons) == 2:
        yield Step(
            "Given the state at the first horizon, the claims after it are independent of those "
            "before. Expand the later sum by the binomial theorem, and add up over that state."
        )
    if exact(quantity.horizons[-1]) is sp.oo:
        yield Step("Over an infinite horizon, only the residue at zero remains.")
    yield from closing(quantity)


def _transforms(quantity: Quantity, system: MomentSystem) -> Iterator[Step]:
    s, n, k, j = (own_symbol(x, quantity.free_symbols) for x in (N.s, N.n, N.k, N.j))
    model, orders = quantity.summed, range(1, max(quantity._degree, 1) + 1)
    age = sp.Dummy("A") if isinstance(quantity.age, Law) else exact(quantity.age)
    chain, moments = system.linear.markov.chain, list[Expr]()
    if holds_gap(model.claims):
        by_order = {sp.S(n): system.linear.moments(n) for n in orders}
        by_order = {sp.S.Zero: [sp.S.One, *[sp.S.Zero] * (len(system.jumps) - 1)], **by_order}
    else:
        # The claims' own moments, and those of the smaller of two where the copula needs them.
        letters = list(zip((N.mu, N.mu_min), model.arrivals.laws[0], strict=False))
        by_order = {j: model.arrivals.mix([letter(j) for letter, _ in letters], exact)}
        moments = [equation(mu(n), law.exact_moment(n)) for n in orders for mu, law in letters]

    def sized(weights: Vector, by_kind: list[Expr]) -> Expr:
        """The transform of the gap's density, weighted by a moment of the claim."""
        parts = (x.size(by_kind) * exit_transform(chain, weights, x.exits, s) for x in system.jumps)
        return substitute(sp.Add(*parts), resolved(system.start.names))

    shifted, weight = s + n * system.delta, sp.binomial(n, k) * N.moment_transform(k, s)
    fresh = sp.Sum(weight * N.phi(n - k, shifted), (k, 0, n - 1)) / (1 - N.phi(0, shifted))
    algebra = [equation(N.moment_transform(0, s), 1 / s), equation(N.moment_transform(n, s), fresh)]
    data = [equation(N.phi(i, s), sized(chain.initial, x)) for i, x in by_order.items()]
    if age != 0:
        aged = sp.Sum(weight * N.phi_aged(n - k, shifted, age), (k, 0, n))
        algebra.append(equation(N.aged_transform(n, s, age), aged))
        weights = system.start.weights
        data += [equation(N.phi_aged(i, s, age), sized(weights, x)) for i, x in by_order.items()]
    yield Step(
        "Take Laplace transforms in the horizon, which turns each convolution into a product.",
        tuple(algebra),
    )
    yield Step("For this model the transforms of the first gap are rational.", (*data, *moments))


def _by_state(quantity: Quantity, system: MomentSystem) -> Iterator[Step]:
    s, n, k = (own_symbol(x, quantity.free_symbols) for x in (N.s, N.n, N.k))
    linear, size = system.linear, system.size
    generator, forces, initial = (sp.Dummy(x, commutative=False) for x in ("G", "Delta", "pi"))
    claims, moments = (sp.Function(x, commutative=False) for x in ("C", "V"))

    def matrix(entries: Matrix) -> Expr:
        return sp.ImmutableMatrix(size, size, lambda i, j: entries.get((i, j), 0))

    earlier = sp.Sum(sp.binomial(n, k) * claims(n - k) * moments(k, s), (k, 0, n - 1))
    yield Step(
        "Keep a moment for each starting state, and condition on the first move of the chain. In "
        "the Laplace transforms of these vectors that is a linear system, whose matrices are the "
        "generator, the forces of interest, and the rates of claims times their moments.",
        (
            equation(moments(0, s), 1 / s),
            equation((s + n * forces - generator) * moments(n, s), earlier),
        ),
    )
    data = [equation(generator, matrix(linear.generator))]
    data.append(equation(forces, matrix({(i, i): x for i, x in enumerate(linear.forces)})))
    quiet = matrix(linear.markov.chain.moves)
    for order in range(1, max(quantity._degree, 1) + 1):
        weighted = matrix(linear.markov.generator(linear.moments(order))) - quiet
        data.append(equation(claims(order), weighted))
    data.append(equation(initial, sp.ImmutableMatrix([system.start.weights])))
    data += [equation(*pair) for pair in system.start.names.items()]
    data.append(equation(N.moment_transform(n, s), initial * moments(n, s)))
    text = "These are the matrices. The age sets the law of the starting state, which weighs the vector."
    yield Step(text, tuple(data))


def _cumulants(quantity: Quantity, system: MomentSystem) -> Step:
    n, h = (own_symbol(x, quantity.free_symbols) for x in (N.n, N.h))
    rate = sp.Add(*(jump.exits[0] for jump in system.jumps))
    cumulant = rate * N.mu(n) * AnnuityCertain(h, n * system.delta)
    return Step(
        "The arrivals are Poisson, so the solution is shortest in its cumulants, each of which is "
        "one annuity. A joint cumulant runs to the earliest of its horizons.",
        (equation(sp.Function("kappa")(n, h), cumulant),),
    )


def _inversion(quantity: Quantity, system: MomentSystem, in_annuities: bool) -> Step:
    s, r = (own_symbol(x, quantity.free_symbols) for x in (N.s, N.r))
    polynomial = sp.Function("Q")(s)
    poles = (
        "Each pole is therefore zero, or a root of the polynomial below less a multiple of the "
        "force of interest. "
    )
    shown = [equation(polynomial, system.resolvent(0).denominator(s))]
    if system.by_state:
        poles = "At each order the poles are the roots of the determinant of that system. "
        levels = range(1, max(quantity._degree, 1) + 1)
        shown = [
            equation(sp.Function(f"Q_{n}")(s), system.resolvent(n).denominator(s)) for n in levels
        ]
    if in_annuities:
        text = sentence(
            poles + "Leave the products unexpanded: {} times a product of factors {} is the "
            "transform of the annuity with those rates.",
            1 / s,
            1 / (s + r),
        )
    else:
        text = sentence(
            poles + "The moment is the sum of the residues. Poles that coincide give powers of the "
            "horizon, and complex pairs give cosines and sines."
        )
    return Step(text, tuple(shown))
