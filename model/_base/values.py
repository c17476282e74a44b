"""Parameters: plain numbers or SymPy expressions, and the bounds that they must respect."""

from __future__ import annotations

import dataclasses
import math
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, cmp_to_key
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from .errors import ParameterError, suggest

Expr: TypeAlias = sp.Expr
Value: TypeAlias = float | sp.Expr
"""A parameter: a plain number, or an expression that may hold symbols."""
Array: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Numbers: TypeAlias = NDArray[np.inexact[Any]]
"""Real or complex, for code that serves both."""
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Reals: TypeAlias = float | Array
"""One number, or an array of them."""

PADDED = 80
_RELATIONS = {
    ">": (operator.gt, sp.Gt, "greater than"),
    ">=": (operator.ge, sp.Ge, "at least"),
    "<": (operator.lt, sp.Lt, "less than"),
    "<=": (operator.le, sp.Le, "at most"),
}


def value(name: str, given: object, *, infinite: bool = False) -> Value:
    """Check that `given` is a real number or a SymPy expression. Text is never evaluated."""
    if type(given) is int or (type(given) is float and math.isfinite(given)):
        return given
    if isinstance(given, np.ndarray) and given.ndim == 0:
        given = given.item()
    result: Value
    if isinstance(given, sp.Expr):
        if given.is_extended_real is False or given.has(sp.nan, sp.zoo):
            raise ParameterError(f"{name} must be real, not {given}")
        if not (given.is_Float or given.is_infinite):
            return int(given) if given.is_Integer else given
        result = float(given)
    elif isinstance(given, bool) or not isinstance(given, numbers.Real | Decimal):
        raise ParameterError(
            f"{name} must be a number or a SymPy expression, not {given!r:.60}; "
            "for a symbol, use sympy.Symbol"
        )
    elif isinstance(given, numbers.Integral):
        return int(given)
    elif isinstance(given, Fraction):
        return sp.Rational(given.numerator, given.denominator)
    else:
        result = float(given)
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ParameterError(f"{name} must be a finite number, not {result}")
    return result


def items(name: str, given: Any) -> tuple[Any, ...]:
    """The entries of a non-empty list, tuple, array or matrix."""
    if isinstance(given, sp.MatrixBase):
        given = list(given) if 1 in given.shape else given.tolist()
    if isinstance(given, str | bytes) or not np.iterable(given):
        raise ParameterError(f"{name} must be a list, not {given!r:.60}")
    entries = tuple(given)
    if not entries:
        raise ParameterError(f"{name} is empty; give at least one entry")
    return entries


def values(name: str, given: object) -> tuple[Value, ...]:
    return tuple(value(name, entry) for entry in items(name, given))


def whole(name: str, given: object, least: int = 0) -> int:
    """Check that `given` is a whole number, `least` or more."""
    number = value(name, given)
    if is_symbolic(number) or number != int(number) or number < least:
        raise ParameterError(f"{name} must be a whole number, {least} or more, not {given}")
    return int(number)


def exact(given: Value) -> Expr:
    """The SymPy form of a value. A float means the decimal it prints as: 0.05 is 1/20."""
    if isinstance(given, sp.Basic):
        return given.xreplace({x: exact(float(x)) for x in given.atoms(sp.Float)})
    if isinstance(given, int):
        return sp.Integer(given)
    if math.isinf(given):
        return sp.oo if given > 0 else -sp.oo
    return sp.Rational(*Decimal(repr(float(given))).as_integer_ratio())


def measured(number: float) -> Expr:
    """A computed float for a formula. It is padded, so that exact terms beside it can still cancel."""
    return sp.Float(number, PADDED)


def raised(base: Expr, exponent: Expr) -> Expr:
    """base**exponent, as a float where SymPy would build integers with millions of digits."""
    if exponent.is_Rational and max(abs(exponent.p) // 10, exponent.q) > 100 and base != 1:
        return base.evalf(40) ** sp.Float(exponent, 40)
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

    def visit(node: Expr) -> Expr:
        if node not in done:
            args = [visit(arg) for arg in _inside(node)]
            if all(new is old for new, old in zip(args, node.args, strict=False)):
                done[node] = node
            else:
                done[node] = {sp.Pow: raised, sp.Mul: times}.get(node.func, node.func)(*args)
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


def is_symbolic(given: Value) -> bool:
    return isinstance(given, sp.Basic) and bool(given.free_symbols)


def real(given: Value) -> float:
    """The float of a value that has no symbols left."""
    if isinstance(given, sp.Rational):
        return given.p / given.q
    if is_symbolic(given):
        raise needs_numbers(given.free_symbols)
    return float(given)


def needs_numbers(symbols: Iterable[Expr]) -> ParameterError:
    names = ", ".join(sorted(str(symbol) for symbol in symbols))
    return ParameterError(
        f"no value was given for {names}; substitute numbers, or derive a formula instead"
    )


def by_symbol(given: Mapping[Any, Any], symbols: Iterable[Expr]) -> dict[Expr, Value]:
    """Check a substitution, whose keys are symbols or the names of `symbols`."""
    names = {str(symbol): symbol for symbol in symbols}
    found = {}
    for key, entry in given.items():
        if not isinstance(key, sp.Symbol) and key not in names:
            raise ParameterError(f"there is no symbol {key!r}; {suggest(key, sorted(names))}")
        found[names.get(str(key), key)] = value(str(key), entry, infinite=True)
    return found


def probabilities(name: str, weights: tuple[Value, ...]) -> tuple[Expr, ...]:
    """Exact weights that add up to one: the last takes up rounding, or an implied constraint."""
    entries = [exact(weight) for weight in weights]
    slack = sp.expand(1 - sum(entries))
    if slack.is_number and abs(slack) > 1e-9:
        raise ParameterError(f"{name} must add up to 1, not {float(1 - slack):.12g}; rescale them")
    if slack != 0 and sp.cancel(slack) != 0:
        last = max(i for i, entry in enumerate(entries) if entry != 0)
        entries[last] += slack
    return tuple(entries)


class Bound(NamedTuple):
    """One condition of a domain, such as rate > 0."""

    name: str
    left: Value
    relation: str
    right: Value = 0

    def check(self) -> None:
        compare, _, words = _RELATIONS[self.relation]
        sides = (self.left, self.right)
        symbolic = isinstance(self.left, sp.Basic) or isinstance(self.right, sp.Basic)
        holds = compare(*(map(exact, sides) if symbolic else sides))
        if holds is sp.false or holds is False or holds is np.False_:
            raise ParameterError(f"{self.name} must be {words} {self.right}, not {self.left}")

    def condition(self) -> Expr:
        """The unevaluated inequality, so that a symbol's own assumptions do not erase it."""
        return _RELATIONS[self.relation][1](exact(self.left), exact(self.right), evaluate=False)


@dataclasses.dataclass(frozen=True)
class Record:
    """Base of the frozen nouns: checked when built, and open to substitution."""

    def __post_init__(self) -> None:
        self._normalise()
        for bound in self._domain():
            bound.check()

    def _normalise(self) -> None:
        """Store each field in its checked, hashable form. By default, each is a value."""
        for field in dataclasses.fields(self):
            self._set(field.name, value(self._label(field.name), getattr(self, field.name)))

    def _domain(self) -> Iterable[Bound]:
        return ()

    def _set(self, field: str, entry: object) -> None:
        object.__setattr__(self, field, entry)

    def _label(self, field: str) -> str:
        return f"the {field} of {type(self).__name__}"

    def _positive(self, *fields: str) -> list[Bound]:
        return [Bound(self._label(field), getattr(self, field), ">") for field in fields]

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _leaves(self) -> Iterable[Any]:
        for entry in (pending := list(self._fields().values())):  # it grows as it is read
            if isinstance(entry, tuple):
                pending.extend(part for part in entry if not isinstance(part, int | float))
            else:
                yield entry

    def _conditions(self) -> tuple[Expr, ...]:
        """What the symbols must satisfy for this record, and those inside it, to make sense."""
        found = [c for x in self._leaves() if isinstance(x, Record) for c in x._conditions()]
        found += [
            bound.condition()
            for bound in self._domain()
            if is_symbolic(bound.left) or is_symbolic(bound.right)
        ]
        return tuple(dict.fromkeys(found))

    @cached_property
    def free_symbols(self) -> frozenset[Expr]:
        """The symbols that still need a value."""
        return self._symbols()

    def _symbols(self) -> frozenset[Expr]:
        return frozenset().union(
            *(x.free_symbols for x in self._leaves() if isinstance(x, Record | sp.Basic))
        )

    def _require_numbers(self) -> None:
        if self.free_symbols:
            raise needs_numbers(self.free_symbols)

    def subs(self, given: Mapping[Any, Any]) -> Self:
        """A copy with symbols replaced. The keys are symbols or their names."""
        table = {key: exact(x) for key, x in by_symbol(given, self.free_symbols).items()}
        return self._map(lambda expr: substitute(expr, table))

    def _map(self, change: Callable[[Expr], Value]) -> Self:
        def visit(entry: Any) -> Any:
            if isinstance(entry, tuple):
                return tuple(visit(part) for part in entry)
            if isinstance(entry, Record):
                return entry._map(change) if entry.free_symbols else entry
            return readable(change(entry)) if is_symbolic(entry) else entry

        return self._rebuild({name: visit(entry) for name, entry in self._fields().items()})

    def _rebuild(self, fields: dict[str, Any]) -> Self:
        return dataclasses.replace(self, **fields)


def readable(expr: Expr) -> Value:
    """A fraction as the float that means the same, if there is one: it reads better."""
    if expr.is_Rational and 1 < expr.q < 1e300 and abs(expr) < 1e300 and exact(real(expr)) == expr:
        return real(expr)
    return expr
