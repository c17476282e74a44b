"""The transform for Erlang(2) gaps and exponential claims.

In w = s exp(-delta h) / theta its ODE is Legendre's, of degree kappa = rate / delta. The solutions
are hypergeometric, and for a whole kappa they are polynomials and a logarithm.
"""

from __future__ import annotations

import sympy as sp

from renewalsum.derive._algebra import exponential
from renewalsum.derive._formulas import Form, Step
from renewalsum.derive._printing import sentence
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import start
from renewalsum.model._base import Expr, exact, factorised, substitute

from .steps import Solution

MOST_ELEMENTARY_DEGREE = 20
"""Past it, the polynomials are much longer than the special functions that they replace."""


def erlang_transform(quantity: Quantity, rate: Expr, claim_rate: Expr) -> Solution:
    weights, names = start(quantity.model.arrivals.markov, quantity.age)
    kappa, origin = rate / exact(quantity.model.discount), exact(quantity._tilt) / claim_rate
    if kappa.is_Integer and abs(kappa) <= MOST_ELEMENTARY_DEGREE:
        form, steps = _logarithmic(quantity, int(kappa), origin, weights[1])
    else:
        form, steps = _hypergeometric(quantity, rate, origin, weights[1])
    return Solution(Form(form.body, {**form.names, **names}), steps)


def _logarithmic(quantity: Quantity, kappa: int, origin: Expr, second_phase: Expr) -> Solution:
    """The solutions are w**kappa times Legendre's P and Q at 2 / w - 1.

    Q is P times -log(1 - w) / 2, less a polynomial.
    """
    w, first, p = sp.Dummy("w", real=True), sp.Dummy("w_0", real=True), sp.Dummy()
    degree = kappa if kappa > 0 else -kappa - 1
    x = sp.Dummy()
    legendre = [sp.legendre_poly(n, x, polys=True) for n in range(degree + 1)]
    products = (
        legendre[n] * legendre[degree - 1 - n] * sp.Rational(2, n + 1) for n in range(degree)
    )
    whole, rest = (
        sp.expand(w**kappa * y.as_expr().xreplace({x: 2 / w - 1}))
        for y in (legendre[degree], sum(products, sp.Poly(0, x)))
    )
    # The transform is a * whole + b * (whole * log((1 - first) / (1 - w)) - rest). Where w is
    # `first` it is 1, and its slope in w is -kappa * p / (1 - w).
    field, point, chance = sp.field([w, p], sp.QQ)
    y, z = field(whole), field(rest)
    y_slope, z_slope = y.diff(point), z.diff(point) - y / (1 - point)
    slope, wronskian = -kappa * chance / (1 - point), z * y_slope - y * z_slope
    a, b = (z * slope - z_slope) / wronskian, (y * slope - y_slope) / wronskian
    below = a.denom.lcm(b.denom)

    def at_first(fraction: Expr) -> Expr:
        return factorised(fraction.as_expr()).xreplace({w: first, p: second_phase})

    a, b = a * below, b * below
    powers = sorted({term.as_coeff_exponent(w)[1] for term in sp.Add.make_args(whole)})
    plain = (at_first(a * whole.coeff(w, n) - b * rest.coeff(w, n)) * w**n for n in powers)
    logarithm = sp.Mul(at_first(b), factorised(whole), sp.log((1 - first) / (1 - w)))
    body = sp.Add(logarithm, *plain) / at_first(below)
    horizon, delta = exact(quantity.horizons[0]), exact(quantity.model.discount)
    names = {w: sp.S.Zero if horizon is sp.oo else first * sp.exp(-delta * horizon), first: origin}
    short = {name: x for name, x in names.items() if x.is_Atom or (-x).is_Atom}
    names = {name: substitute(x, short) for name, x in names.items() if name not in short}
    step = Step(
        "In the discounted argument this is Legendre's equation, of a whole degree. Its solutions "
        "are a polynomial, and that times a logarithm less another. Combine them to meet the "
        "initial conditions."
    )
    return Solution(Form(substitute(body, short), names), [step])


def _hypergeometric(quantity: Quantity, rate: Expr, origin: Expr, second_phase: Expr) -> Solution:
    """The two series at w = 0 fail when 2 kappa is a whole number, as it is in most examples.

    So the first solution is taken at infinity instead. The pair is then independent for every kappa.
    """
    time, delta = sp.Dummy("h"), exact(quantity.model.discount)
    kappa, first = sp.Dummy("kappa", real=True), sp.Dummy("w", real=True)
    degree = -kappa - 1 if delta.is_negative else kappa
    # Either argument solves the equation. This choice keeps it off the branch cut.
    below = origin.is_negative or (quantity.kind == "laplace" and not origin.is_positive)
    w = first * sp.exp(-delta * time)
    pair = [
        sp.exp(-rate * time) * sp.hyper([-degree, degree + 1], [1], 1 / w if below else 1 - 1 / w),
        exponential([-2 * rate - delta if degree == kappa else sp.S.Zero], [time])
        * sp.hyper([degree + 1] * 2, [2 * degree + 2], w),
    ]
    values, slopes = ([sp.Dummy(f"{letter}_{n}") for n in (1, 2)] for letter in ("y", "d"))
    names = {}
    for solution, value, slope in zip(pair, values, slopes, strict=True):
        names[value] = substitute(solution, {time: sp.S.Zero})
        names[slope] = substitute(solution.diff(time), {time: sp.S.Zero})
    horizon = exact(quantity.horizons[0])
    if horizon is sp.oo:
        size = sp.gamma(2 * kappa + 1) / sp.gamma(kappa + 1) ** 2
        ends = [size * (-first if below else first) ** -kappa, sp.S.Zero]
    else:
        ends = [substitute(solution, {time: horizon}) for solution in pair]
    first_slope = rate * second_phase * first / (1 - first)
    misses = [slope - first_slope * value for value, slope in zip(values, slopes, strict=True)]
    wronskian = values[0] * slopes[1] - values[1] * slopes[0]
    body = (misses[1] * ends[0] - misses[0] * ends[1]) / wronskian
    text = sentence(
        "In the variable {} this is the hypergeometric equation. Combine two of its solutions to "
        "meet the initial conditions.",
        origin * sp.exp(-delta * (horizon if horizon.is_Symbol else time)),
    )
    return Solution(Form(body, names | {kappa: rate / delta, first: origin}), [Step(text)])
