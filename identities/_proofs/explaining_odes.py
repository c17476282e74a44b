"""The steps of the arguments for transforms and for ruin."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from renewalsum.derive import Quantity, Step
from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import Name, sentence
from renewalsum.model._base import Expr, exact

from .dynamics import Dynamics
from .explaining import Letters, basis, first_claim, matched, start_in_words, stated
from .exponentials import ExponentialSum
from .operators import Operator, as_polynomial
from .signs import factored


def _forward_system(
    quantity: Quantity, system: Dynamics, letter: Letters, table: Mapping[Expr, Expr]
) -> Iterator[Step]:
    yield first_claim(quantity, system, 2)
    yield basis(system, letter)
    unknowns = [letter("y", i) for i in range(1, len(system.motion) + 1)]
    rows = []
    for j in range(len(unknowns)):
        rates = (
            move[j].expr()
            + sum(c.expr() * b[j].expr() for c, b in zip(gain, system.restarts, strict=True))
            for move, gain in zip(system.motion, system.gains[0], strict=True)
        )
        inflow = sp.Add(*(y * x.xreplace(table) for y, x in zip(unknowns, rates, strict=True)))
        rows.append(equation(letter("y", j + 1, primes=1), inflow))
    total = sp.Add(*(y * x.expr() for y, x in zip(unknowns, system.survival, strict=True)))
    yield Step(
        sentence(
            "Iterate the equation, and sort its terms by the last claim before the horizon. The "
            "transform {} is then a combination of functions {} of the horizon that solve this system, "
            "and start from {}.",
            *(letter("M"), letter("y", "i"), start_in_words(quantity, letter)),
        ),
        (*rows, equation(letter("M"), total)),
    )


def explain_steady_transform(
    quantity: Quantity, system: Dynamics, operator: Operator, formula: ExponentialSum
) -> Iterator[Step]:
    letter = Letters(quantity)
    yield from _forward_system(quantity, system, letter, {})
    yield Step(
        sentence(
            "The coefficients are constant. By the Cayley-Hamilton theorem the transform solves the "
            "linear ODE with this operator, where {} is the derivative.",
            letter.D,
        ),
        (equation(letter("P"), as_polynomial(operator, letter.D)),),
    )
    yield from matched(formula, letter)


def explain_transform(
    quantity: Quantity,
    system: Dynamics,
    table: Mapping[Expr, Expr],
    coefficients: Sequence[Expr],
    initial: Sequence[Expr],
) -> Iterator[Step]:
    letter = Letters(quantity)
    yield from _forward_system(quantity, system, letter, table)
    *lower, lead = coefficients
    right = sp.Add(*(factored(-x / lead) * letter("M", primes=n) for n, x in enumerate(lower)))
    rows = [equation(letter("M", of="0", primes=n), factored(x)) for n, x in enumerate(initial)]
    yield Step(
        "Eliminating them leaves one ODE, which is regular at horizon zero.",
        (equation(letter("M", primes=len(lower)), right), *rows),
    )
    yield Step(
        "The formula solves this ODE identically, and meets the initial conditions. This was verified "
        "by expanding polynomials, using Gauss's differential equation for any hypergeometric "
        "function. So it is the transform near zero. No power, logarithm or hypergeometric function "
        "in it reaches a branch point in the domain, so both are analytic, and equal throughout."
    )


_UNIQUE_RUIN = (
    "Condition on the first claim. While ruin has not come, the reserve tends to infinity, so "
    "iterating this equation shows that it has one bounded solution that vanishes at infinity."
)


def explain_ruin(
    quantity: Quantity,
    fresh: ExponentialSum,
    density: ExponentialSum,
    after_claim: ExponentialSum,
    lundberg: Expr,
) -> Iterator[Step]:
    letter, u = Letters(quantity), quantity.reserve
    yield Step(_UNIQUE_RUIN, stated("ruin equation", 0))
    functions = {"f_X": density, r"\psi": fresh, letter("G").name[0]: after_claim}
    yield Step(
        sentence(
            "Take the formula at age zero. Its convolution with the density of a claim, plus the "
            "chance that the claim exceeds the reserve, is the bracket {} of that equation.",
            letter("G"),
        ),
        tuple(
            equation(
                Name(f"{name}({letter.x})", f"{name.lstrip(chr(92))}({letter.x})").symbol,
                x.expr().xreplace({u: letter.x}),
            )
            for name, x in functions.items()
        ),
    )
    yield Step(
        "Integrating the bracket over the wait gives back the formula, at age zero and at the given "
        "age. The coefficients of each exponential were compared by expanding polynomials."
    )
    (variable,) = (x for x in lundberg.free_symbols if x not in quantity.free_symbols)
    yield Step(
        "By Rouché's theorem, Lundberg's polynomial has as many roots with a positive real part as "
        "the claims' transform has poles. Each rate of decay in the formula is one of those, so the "
        "formula vanishes at infinity, and is the probability of ruin.",
        (equation(letter("P", of=str(letter.x)), lundberg.xreplace({variable: letter.x})),),
    )


def explain_ruin_with_interest(
    quantity: Quantity, coefficients: Sequence[Expr], rate: Expr
) -> Iterator[Step]:
    def psi(primes: int, at: str = "") -> Expr:
        tail = "'" * primes + at
        return Name(rf"\psi{tail}", f"psi{tail}").symbol

    yield Step(_UNIQUE_RUIN, stated("ruin equation", 0))
    yield Step(
        "Both laws are exponential, so differentiating twice in the reserve removes both integrals. "
        "The first derivative leaves a condition at zero.",
        (
            equation(psi(2), -coefficients[1] / coefficients[2] * psi(1)),
            equation(psi(1, "(0)"), rate * (psi(0, "(0)") - 1) / exact(quantity.premium)),
        ),
    )
    yield Step(
        "The formula satisfies both identically, as expanding polynomials shows, and each of its "
        "terms vanishes as the reserve grows. So it is the probability of ruin."
    )
