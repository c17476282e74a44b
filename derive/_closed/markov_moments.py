"""Moments and statistics of a Markov form, with the steps of their derivation."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.derive._formulas import Formula, Step, equation
from renewalsum.derive._printing import notation as N
from renewalsum.derive._printing import own_symbol, sentence
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import MomentSystem, Statistic, exit_transform
from renewalsum.derive._theorems import stated
from renewalsum.model._base import Expr, exact, substitute

from .steps import Derive, closing, setting


def markov_moments(quantity: Quantity, derive: Derive) -> Formula:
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
    )


def _steps(quantity: Quantity, system: MomentSystem, in_annuities: bool) -> Iterator[Step]:
    yield setting(quantity)
    if quantity.kind == "renewal_function":
        yield Step("The number of claims is the sum of claims of size one, without interest.")
    if system.model.arrivals.independent:
        theorems = stated("3.5")[:1]
    else:
        theorems = stated("3.6")[:1] + stated("fgm")[: system.model.dependence is not None]
    yield Step(
        "Condition on the first claim, after which the process starts afresh.",
        (*theorems, stated("residual")[0]),
    )
    yield from _transforms(quantity, system)
    if system.markov.size == 1:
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
    arrivals, age = system.model.arrivals, exact(quantity.age)
    # The claims' own moments come first, and then those of the smaller of two, if they are needed.
    letters = list(zip((N.mu, N.mu_min), arrivals.laws[0], strict=False))
    by_kind = arrivals.mix([letter(j) for letter, _ in letters], exact)

    def sized(weights: tuple[Expr, ...]) -> Expr:
        """The transform of the gap's density, weighted by the claim's moment of order j."""
        chain = system.markov.chain
        parts = (x.size(by_kind) * exit_transform(chain, weights, x.exits, s) for x in system.jumps)
        return substitute(sp.Add(*parts), system.start.names)

    shifted, weight = s + n * system.delta, sp.binomial(n, k) * N.moment_transform(k, s)
    fresh = sp.Sum(weight * N.phi(n - k, shifted), (k, 0, n - 1)) / (1 - N.phi(0, shifted))
    algebra = [equation(N.moment_transform(0, s), 1 / s), equation(N.moment_transform(n, s), fresh)]
    data = [equation(N.phi(j, s), sized(system.markov.chain.initial))]
    if age != 0:
        aged = sp.Sum(weight * N.phi_aged(n - k, shifted, age), (k, 0, n))
        algebra.append(equation(N.aged_transform(n, s, age), aged))
        data.append(equation(N.phi_aged(j, s, age), sized(system.start.weights)))
    for order in range(1, max(quantity._degree, 1) + 1):
        data += [equation(letter(order), law.exact_moment(order)) for letter, law in letters]
    yield Step(
        "Take Laplace transforms in the horizon, which turns each convolution into a product.",
        tuple(algebra),
    )
    yield Step("For this model the transforms of the first gap are rational.", tuple(data))


def _cumulants(quantity: Quantity, system: MomentSystem) -> Step:
    n, h = (own_symbol(x, quantity.free_symbols) for x in (N.n, N.h))
    rate = -system.markov.chain.moves[0, 0]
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
    return Step(text, (equation(polynomial, system.resolvent.denominator(s)),))
