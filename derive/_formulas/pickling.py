"""Pickles expressions exactly as they stand.

SymPy evaluates an expression again as it is loaded, which turns the condition h >= 0 into True.
"""

from __future__ import annotations

import io
import pickle
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from renewalsum.model._base import Expr


class _Pickler(pickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, sp.Add | sp.Mul | sp.Pow | sp.exp | Relational):
            return _unevaluated, (obj.func, obj.args)
        return NotImplemented


def _unevaluated(kind: Any, args: tuple[Expr, ...]) -> Any:
    return kind(*args, evaluate=False)


def reduced(kind: type, state: dict[str, Any]) -> tuple[Any, ...]:
    """What `__reduce__` returns for an object of that class and with those attributes."""
    _Pickler(stream := io.BytesIO()).dump(state)
    return _restored, (kind, stream.getvalue())


def _restored(kind: type, state: bytes) -> object:
    found: object = object.__new__(kind)
    vars(found).update(pickle.loads(state))
    return found
