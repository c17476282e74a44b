"""The base of all nouns, and the bounds that their parameters must respect."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import sympy as sp

from .arguments import by_symbol, value
from .errors import ParameterError
from .expressions import exact, is_symbolic, needs_numbers, readable, substitute
from .types import Expr, Value

_RELATIONS = {
    ">": (operator.gt, sp.Gt, "greater than"),
    ">=": (operator.ge, sp.Ge, "at least"),
    "<": (operator.lt, sp.Lt, "less than"),
    "<=": (operator.le, sp.Le, "at most"),
}
_PLAIN = int, float, str, type(None)
_NO_SYMBOLS: frozenset[Expr] = frozenset()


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
        if symbolic and self._holds_in_one_case():
            return
        holds = compare(*(map(exact, sides) if symbolic else sides))
        if holds is sp.false or holds is False or holds is np.False_:
            raise ParameterError(f"{self.name} must be {words} {self.right}, not {self.left}")

    def _holds_in_one_case(self) -> bool:
        """SymPy takes milliseconds to find that it cannot decide a sum such as 1 - exp(-x)."""
        left, compare = self.left, _RELATIONS[self.relation][0]
        if not isinstance(left, sp.Add) or isinstance(self.right, sp.Basic):
            return False
        waves = left.atoms(sp.Function, sp.Pow)  # a tower of them could take for ever
        if not waves or not all(isinstance(x, sp.exp) and not x.args[0].has(sp.exp) for x in waves):
            return False
        ones = {x: sp.Float(1) for x in left.free_symbols if x.is_positive and x.is_integer is None}
        found = left.xreplace(ones)
        return bool(ones and found.is_Float and compare(float(found), self.right))

    def condition(self) -> Expr:
        """The unevaluated inequality, so that a symbol's own assumptions do not erase it."""
        return _RELATIONS[self.relation][1](exact(self.left), exact(self.right), evaluate=False)


@dataclasses.dataclass(frozen=True)
class Record:
    """Base of the frozen nouns: checked when built, and open to substitution."""

    _field_names: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        self._normalise()
        for bound in self._domain():
            bound.check()

    def _normalise(self) -> None:
        """Store each field in its checked, hashable form. By default, each is a value."""
        for name, entry in self._fields().items():
            self._set(name, value(self._label(name), entry))

    def _domain(self) -> Iterable[Bound]:
        return ()

    def _set(self, field: str, entry: object) -> None:
        object.__setattr__(self, field, entry)

    def _label(self, field: str) -> str:
        return f"the {field} of {type(self).__name__}"

    def _positive(self, *fields: str) -> list[Bound]:
        return [Bound(self._label(field), getattr(self, field), ">") for field in fields]

    def _fields(self) -> dict[str, Any]:
        if (names := vars(type(self)).get("_field_names")) is None:
            names = type(self)._field_names = tuple(x.name for x in dataclasses.fields(self))
        return {name: getattr(self, name) for name in names}

    def _leaves(self) -> Iterable[Any]:
        """The fields, and the entries of those that are tuples, without plain numbers and words."""
        found = []
        for entry in (pending := [*self._fields().values()]):  # it grows as it is read
            if isinstance(entry, _PLAIN):
                continue
            if isinstance(entry, tuple):
                pending += entry
            else:
                found.append(entry)
        return found

    def _expressions(self) -> Iterable[Expr]:
        """The parameters that are expressions, of this record and of those inside it."""
        for entry in self._leaves():
            if isinstance(entry, Record):
                yield from entry._expressions()
            elif isinstance(entry, sp.Expr):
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
        found = _NO_SYMBOLS
        for entry in self._leaves():
            if isinstance(entry, SYMBOLIC) and entry.free_symbols:
                found |= entry.free_symbols
        return found

    def _require_numbers(self) -> None:
        if self.free_symbols:
            raise needs_numbers(self.free_symbols)

    def subs(self, given: Mapping[Any, Any]) -> Self:
        """A copy with symbols replaced. The keys are symbols or their names."""
        table = {key: exact(x) for key, x in by_symbol(given, self.free_symbols).items()}
        return self._map(lambda expr: substitute(expr, table))

    def _map(self, change: Callable[[Expr], Expr]) -> Self:
        def visit(entry: Any) -> Any:
            if isinstance(entry, tuple):
                return tuple(visit(part) for part in entry)
            if isinstance(entry, Record):
                return entry._map(change) if entry.free_symbols else entry
            return readable(change(entry)) if is_symbolic(entry) else entry

        return self._rebuild({name: visit(entry) for name, entry in self._fields().items()})

    def _rebuild(self, fields: dict[str, Any]) -> Self:
        return dataclasses.replace(self, **fields)


SYMBOLIC = Record, sp.Basic
"""The types that may hold symbols."""
