"""Moment generating functions and Laplace transforms, by their ODE in the horizon."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy as sp

from renewalsum.derive import AnnuityCertain, Quantity
from renewalsum.model._base import Expr, exact, pieces, substitute

from .dynamics import Dynamics, dynamics
from .explaining_odes import explain_steady_transform, explain_transform
from .modes import Index, require_solution
from .operators import Matrix, applied, characteristic, plus_product
from .polynomials import TooLarge, Undecided
from .proof import Differs, Explanation
from .ratios import Ratio, dot
from .reading import Reader
from .signs import Signs

MOST_ORDER = 3
"""Of an ODE with varying coefficients. No closed form is known beyond the second order."""
_MEROMORPHIC = (
    sp.Symbol,
    sp.Add,
    sp.Mul,
    sp.Tuple,
    sp.exp,
    sp.sinh,
    sp.cosh,
    sp.tanh,
    sp.sin,
    sp.cos,
    AnnuityCertain,
)


def prove_transform(expr: Expr, quantity: Quantity, signs: Signs) -> Explanation:
    """The row y of expectations of exp(s Z) b(age at h) solves y' = y A, and the MGF is y S."""
    (time,), tilt = quantity.horizons, exact(quantity.s) * (1 if quantity.kind == "mgf" else -1)
    read, worth = Reader(signs, [time]), sp.Dummy("w", real=True)
    steady = quantity.model.discount == 0
    system = dynamics(
        read, quantity.model, [lambda law: law.transform(-(tilt if steady else worth))]
    )
    matrix = plus_product(system.motion, system.gains[0], system.restarts)
    start = system.start(read, quantity.age)
    if steady:
        operator, column = characteristic(matrix), system.survival
        initial: dict[Index, Ratio] = {}
        for n in range(len(matrix)):
            initial[n,], column = dot(start, column), applied(matrix, column)
        formula = read(expr)
        require_solution(formula, [[operator]], initial)
        return lambda: explain_steady_transform(quantity, system, operator, formula)
    force, *others = system.forces
    if not all(force.equals(x) for x in others):
        raise Undecided("the transform has no ODE when the force of interest depends on the state")
    table = {worth: tilt * sp.exp(-force.expr() * time)}
    columns = _derivatives(system, matrix, table, time)
    # The n + 1 columns of n entries are dependent, and the minors are the ODE's coefficients.
    coefficients = [
        (-1) ** n * sp.Matrix.hstack(*columns[:n], *columns[n + 1 :]).det("laplace")
        for n in range(len(columns))
    ]
    row, at_zero = sp.Matrix([x.expr() for x in start]), {time: sp.S.Zero}
    values = [substitute(row.dot(column), at_zero) for column in columns[:-1]]
    flat = Reader(signs)
    if not flat.ring.is_regular(flat.ratio(substitute(coefficients[-1], at_zero)).top):
        raise Undecided("the ODE of the transform is singular at horizon zero")
    expr, integrands = _named_integrals(expr, time)
    slopes = require_ode(flat, expr, time, coefficients, integrands)
    at_zero |= dict.fromkeys(integrands, sp.S.Zero)
    for slope, value in zip(slopes, values, strict=False):
        if flat(substitute(slope, at_zero) - value):
            raise Differs("the formula does not meet the initial conditions of the ODE")
    return lambda: explain_transform(quantity, system, table, coefficients, values)


def _named_integrals(expr: Expr, time: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """A symbol in place of each integral from zero to the time, and the derivative of each."""
    names: dict[Expr, Expr] = {}
    integrands: dict[Expr, Expr] = {}
    for part in expr.atoms(sp.Integral):
        (x, *ends), *more = part.limits
        if not more and ends == [0, time] and time not in part.function.free_symbols - {x}:
            names[part] = name = sp.Dummy("I", real=True)
            integrands[name] = part.function.xreplace({x: time})
    return expr.xreplace(names), integrands


def _derivatives(
    system: Dynamics, matrix: Matrix, table: dict[Expr, Expr], time: Expr
) -> list[sp.Matrix]:
    """The columns z_n for which the n-th derivative of the transform is y z_n."""
    if len(matrix) > MOST_ORDER:
        raise TooLarge(
            f"the ODE has order {len(matrix)}, and the limit with interest is {MOST_ORDER}"
        )
    varying = sp.Matrix([[substitute(x.expr(), table) for x in row] for row in matrix])
    columns = [sp.Matrix([x.expr() for x in system.survival])]
    for _ in matrix:
        columns.append(columns[-1].diff(time) + varying * columns[-1])
    return columns


def require_ode(
    read: Reader,
    expr: Expr,
    variable: Expr,
    coefficients: Sequence[Expr],
    integrands: Mapping[Expr, Expr] | None = None,
) -> list[Expr]:
    """The derivatives of an expression that is analytic, and that solves the linear ODE."""
    moving = {variable: sp.S.One, **(integrands or {})}
    for part in (expr, *moving.values()):
        _require_analytic(read, part, list(moving))
    slopes = [expr]
    for _ in coefficients[1:]:
        slopes.append(_slope(slopes[-1], moving))
    if read.clock.total([read(x) * read(y) for x, y in zip(slopes, coefficients, strict=True)]):
        raise Differs("the formula does not solve the ODE")
    return slopes


def _slope(expr: Expr, known: Mapping[Expr, Expr]) -> Expr:
    """The derivative. SymPy's own asks for the sign of each sum, which can take minutes."""
    found = dict(known)
    for part in pieces(expr):
        moving = [(n, found[x]) for n, x in enumerate(part.args) if x in found]
        if not moving:
            continue
        if part.is_Add:
            found[part] = sp.Add(*(slope for _, slope in moving))
        elif part.is_Mul:
            terms = (sp.Mul(*part.args[:n], slope, *part.args[n + 1 :]) for n, slope in moving)
            found[part] = sp.Add(*terms)
        elif part.is_Pow:
            partials = (
                part.exp * part.base ** (part.exp - 1),
                part * sp.log(part.base, evaluate=False),
            )
            found[part] = sp.Add(*(partials[n] * slope for n, slope in moving))
        else:
            found[part] = sp.Add(*(part.fdiff(n + 1) * slope for n, slope in moving))
    return found.get(expr, sp.S.Zero)


def _require_analytic(read: Reader, expr: Expr, moving: Sequence[Expr]) -> None:
    """Refuse a function that could pass a branch point, where it could turn into another solution."""
    for part in pieces(expr):
        if not part.has(*moving) or isinstance(part, _MEROMORPHIC):
            continue
        if part.is_Pow and part.exp.is_Integer:
            continue
        fixed: Sequence[Expr] = ()
        if part.is_Pow or isinstance(part, sp.log):
            distance = part.args[0]
        elif isinstance(part, sp.hyper):
            distance, fixed = 1 - part.argument, (*part.ap, *part.bq)
        elif isinstance(part, sp.uppergamma | sp.lowergamma):
            distance, fixed = part.args[1], part.args[:1]
        else:
            raise Undecided(f"the proof knows no differential equation of {type(part).__name__}")
        writings = (distance, read.ratio(distance).expr())
        unsigned = (read.signs.factors(x, strict=True).rest for x in writings)
        if any(x.has(*moving) for x in fixed) or all(x.has(*moving) for x in unsigned):
            raise Undecided(f"the sign of {distance} is not known to stay the same on the domain")
