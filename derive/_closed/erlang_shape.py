"""The mean for Erlang gaps of a symbolic shape, as a sum over the roots of unity."""

from __future__ import annotations

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain, FiniteSum
from renewalsum.derive._formulas import Formula, Step, equation
from renewalsum.derive._printing import notation as N
from renewalsum.derive._printing import own_symbol, sentence
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._theorems import stated
from renewalsum.model import Erlang, Gamma, Law, NoClosedFormError
from renewalsum.model._base import Expr, exact, is_symbolic

from .steps import Derive, closing, or_else, setting


def has_symbolic_shape(gaps: Law) -> bool:
    if not isinstance(gaps, Gamma) or not is_symbolic(gaps.shape):
        return False
    return isinstance(gaps, Erlang) or bool(exact(gaps.shape).is_integer)


def any_shape(quantity: Quantity, derive: Derive) -> Formula:
    """The renewal density is rate / shape times the sum of w exp(-rate (1 - w) x), over w**shape = 1.

    From a later phase i, each term has a further factor w**i.
    """
    model, gaps = quantity.summed, quantity.summed.arrivals.kernel.gaps
    assert isinstance(gaps, Gamma)
    if quantity._degree > 1 or not model.arrivals.independent or isinstance(quantity.age, Law):
        raise NoClosedFormError(
            "Erlang gaps of a symbolic shape have a formula for the renewal function and the mean, "
            "with independent claims and a given age, and for any moment over an infinite horizon; "
            "give the shape a value"
        )
    shape, rate, delta = exact(gaps.shape), exact(gaps.rate), exact(model.discount)
    # Were j declared whole, SymPy would make the terms of the empty sum for shape 1 into 0 / 0.
    horizon, j = exact(quantity.horizons[0]), sp.Dummy("j", positive=True)
    root = sp.exp(2 * sp.pi * sp.I * j / shape)
    weight, names = _phases(root, shape, rate * exact(quantity.age))
    waves = weight * AnnuityCertain(horizon, delta + rate * (1 - root))
    total = AnnuityCertain(horizon, delta) + FiniteSum(waves, (j, 1, shape - 1))
    mean = model.claims.exact_moment(1) * rate / shape * total
    body = quantity._from_moments(lambda p, q: mean ** (p + q), *quantity._constants)

    def explain() -> list[Step]:
        s = own_symbol(N.s, quantity.free_symbols)
        fractions = sp.Sum(rate * root / (s + rate * (1 - root)), (j, 0, shape - 1)) / shape
        text = sentence(
            "The transform of the renewal density has a simple pole for each root of unity of order "
            "{}. Each gives one annuity. The age sets the chance of each phase, and a later phase "
            "multiplies by a power of the root.",
            shape,
        )
        return [
            setting(quantity),
            Step("Condition on the first claim.", stated("3.1")[:1]),
            Step(text, (equation(N.L(s) / (1 - N.L(s)), fractions),)),
            *closing(quantity),
        ]

    return Formula._derived(body, names, quantity, or_else(derive, any_shape), explain)


def _phases(root: Expr, shape: Expr, stages: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """E root**(phase + 1), for a Poisson phase of mean `stages`, given that it is below the shape."""
    if stages == 0:
        return root, {}
    if stages.has(sp.oo):
        return sp.S.One, {}
    i, first = sp.Dummy("i", integer=True, nonnegative=True), sp.Dummy("p_0", positive=True)
    chance = stages**i / sp.factorial(i)
    turned = FiniteSum(chance * sp.exp(root.args[0] * (i + 1)), (i, 0, shape - 1))
    return first * turned, {first: sp.S.One / FiniteSum(chance, (i, 0, shape - 1))}
