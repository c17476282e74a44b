"""Building and walking SymPy expressions, where SymPy's own way is too slow."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import cmp_to_key

import sympy as sp

from .errors import ParameterError
from .precision import SYMPY_PRECISION
from .types import Expr, Value

PADDED = 80
"""The digits that a computed float is padded to: more than a formula's terms ever cancel."""
_DIGITS = tuple(map(sp.Integer, range(10)))
_MOST_EXACT_POWER = 1000
_MOST_EXACT_ROOT = 100
_HUGE = 1e300
"""Past this, a number or its reciprocal is at the end of the floats."""
_POWER_DIGITS = 40
"""Of a power past those two limits: enough to leave a float's worth after cancellation."""


def exact(given: Value) -> Expr:
    """The SymPy form of a value. A float means the decimal it prints as: 0.05 is 1/20."""
    if isinstance(given, sp.Rational):
        return given
    if isinstance(given, sp.Basic):
        return given.xreplace({x: exact(float(x)) for x in given.atoms(sp.Float)})
    if isinstance(given, int):
        return _DIGITS[given] if 0 <= given < 10 else sp.Integer(given)
    if math.isinf(given):
        return sp.oo if given > 0 else -sp.oo
    return sp.Rational.from_coprime_ints(*Decimal(repr(float(given))).as_integer_ratio())


def measured(number: float) -> Expr:
    """A computed float for a formula. It is padded, so that exact terms beside it can still cancel."""
    return sp.Float(number, PADDED)


def raised(base: Expr, exponent: Expr) -> Expr:
    """base**exponent, as a float where SymPy would build integers with millions of digits."""
    unwieldy = exponent.is_Rational and (
        abs(exponent.p) > _MOST_EXACT_POWER or exponent.q > _MOST_EXACT_ROOT
    )
    if unwieldy and base != 1:
        with SYMPY_PRECISION:
            return base.evalf(_POWER_DIGITS) ** sp.Float(exponent, _POWER_DIGITS)
    return base**exponent


def times(*factors: Expr) -> Expr:
    """`sympy.Mul`, except that a lone exponential is not simplified all over again."""
    waves = [x for x in factors if isinstance(x, sp.exp)]
    if len(waves) != 1 or waves[0].args[0].is_number:
        return sp.Mul(*factors)
    number, rest = sp.Mul(*(x for x in factors if x is not waves[0])).as_coeff_mul()
    if (
        not number.is_Rational
        or number == 0
        or any(x.is_number or x.as_base_exp()[0] is sp.E for x in rest)
    ):
        return sp.Mul(*factors)
    ordered = sorted([*rest, *waves], key=cmp_to_key(sp.Basic.compare))
    return sp.Mul(*([] if number == 1 else [number]), *ordered, evaluate=False)


def _inside(node: Expr) -> tuple[Expr, ...]:
    """The arguments of a node. A root of a polynomial is a number, whatever its variable."""
    return () if isinstance(node, sp.CRootOf) else node.args


def substitute(expr: Expr, table: Mapping[Expr, Expr]) -> Expr:
    """SymPy's `xreplace`, but visiting each shared piece once and building powers by `raised`."""
    done = dict(table)
    builders: dict[type, Callable[..., Expr]] = {sp.Pow: raised, sp.Mul: times}

    def visit(node: Expr) -> Expr:
        if node not in done:
            args = [visit(arg) for arg in _inside(node)]
            if all(new is old for new, old in zip(args, node.args, strict=False)):
                done[node] = node
            else:
                done[node] = builders.get(node.func, node.func)(*args)
        return done[node]

    return visit(expr) if table else expr


def resolved(names: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """The meaning of each name, where a meaning may use the names that come after it."""
    found: dict[Expr, Expr] = {}
    for name, meaning in reversed(list(names.items())):
        found[name] = substitute(meaning, found)
    return found


def pieces(expr: Expr) -> list[Expr]:
    """Each distinct sub-expression once, the inner ones first. Formulas share most of theirs."""
    found: dict[Expr, None] = {}

    def visit(node: Expr) -> None:
        if node not in found:
            for arg in _inside(node):
                visit(arg)
            found[node] = None

    visit(expr)
    return list(found)


def symbols_of(expr: Expr) -> frozenset[Expr]:
    """`expr.free_symbols`, without walking the shared pieces again and again."""
    parts = pieces(expr)
    bound = {x for part in parts for x in getattr(part, "bound_symbols", ())}
    if any(not x.is_Dummy for x in bound):
        return frozenset(expr.free_symbols)
    return frozenset(part for part in parts if part.is_Symbol) - bound


def is_symbolic(given: object) -> bool:
    return isinstance(given, sp.Basic) and bool(given.free_symbols)


def real(given: Value) -> float:
    """The float of a value that has no symbols left."""
    if type(given) is float:
        return given
    if given is sp.oo:
        return math.inf
    try:
        if isinstance(given, sp.Rational):
            return given.p / given.q
        if not isinstance(given, sp.Basic):
            return float(given)
    except OverflowError:
        raise ParameterError(
            "a number is too large for a float (1e308); use larger units"
        ) from None
    if given.free_symbols:
        raise needs_numbers(given.free_symbols)
    with SYMPY_PRECISION:
        return float(given)


def needs_numbers(symbols: Iterable[Expr]) -> ParameterError:
    names = ", ".join(sorted(str(symbol) for symbol in symbols))
    return ParameterError(
        f"no value was given for {names}; substitute numbers, or derive a formula instead"
    )


def readable(expr: Expr) -> Value:
    """A fraction as the float that means the same, if there is one: it reads better."""
    if expr.is_Rational and 1 < expr.q < _HUGE and abs(expr) < _HUGE and exact(real(expr)) == expr:
        return real(expr)
    return expr
