"""The arithmetics that a program can run in: NumPy's floats, and mpmath's."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Protocol

import mpmath
import numpy as np
import sympy as sp

from renewalsum.model import UnsupportedError
from renewalsum.model._base import Expr


class Arithmetic(Protocol):
    tiny: Any
    polishing: int
    """The Newton steps that its roots need."""
    exp: Any
    log: Any
    cosh: Any

    def ratio(self, p: int, q: int) -> Any: ...

    def where(self, test: Any, yes: Any, no: Any) -> Any: ...

    def roots(self, coefficients: Sequence[Any]) -> Sequence[Any]:
        """From the largest real part down."""

    def special(self, node: Expr, symbols: Sequence[Expr], values: Sequence[Any]) -> Any:
        """The value of a function that programs have no operation for."""


@lru_cache(maxsize=4096)
def _special(node: Expr, point: tuple[tuple[Expr, Any], ...], digits: int) -> Any:
    table = {symbol: sp.Float(number, digits + 10) for symbol, number in point}
    parts = node.xreplace(table).evalf(digits + 5).as_real_imag()
    if not all(part.is_Number and part.is_finite for part in parts):
        if node.atoms(sp.core.function.AppliedUndef):
            raise UnsupportedError(f"{node} is an abstract function; substitute a formula for it")
        raise ZeroDivisionError
    real, imaginary = (mpmath.mp.make_mpf(sp.Float(part, digits + 5)._mpf_) for part in parts)
    return mpmath.mp.make_mpc((real._mpf_, imaginary._mpf_)) if imaginary else real


@lru_cache(maxsize=256)
def _roots(coefficients: tuple[Any, ...], bits: int) -> Sequence[Any]:
    scale = max(
        abs(x / coefficients[0]) ** (mpmath.mpf(1) / n) for n, x in enumerate(coefficients) if n
    )
    scaled = [x / scale**n for n, x in enumerate(coefficients)]
    try:
        found = mpmath.polyroots(scaled, maxsteps=400, extraprec=bits)
    except mpmath.libmp.NoConvergence:  # the roots coincide
        raise ZeroDivisionError from None
    return [scale * x for x in sorted(found, key=lambda x: (-x.real, -x.imag))]


class Floats:
    """Arrays of one NumPy float type. What it cannot compute becomes NaN, for a later route."""

    exp, log, cos, sin, cosh, sinh = map(
        staticmethod, (np.exp, np.log, np.cos, np.sin, np.cosh, np.sinh)
    )
    polishing = 3

    def __init__(self, kind: Any) -> None:
        self.kind, self.tiny = kind, np.finfo(kind).tiny
        self.roundoff = float(np.finfo(kind).eps) / 2

    def _rounded(self, number: Any) -> Any:
        head = float(number)
        return (
            self.kind(head) + self.kind(float(number - head))
            if 1e-290 < abs(head) < 1e300 or not number
            else self.kind("nan")
        )

    def ratio(self, p: int, q: int) -> Any:
        if max(abs(p), q) < 2**53:
            return self.kind(p) / self.kind(q)
        with mpmath.workdps(40):
            return self._rounded(mpmath.mpf(p) / q)

    def where(self, test: Any, yes: Any, no: Any) -> Any:
        return np.where(test, yes, no)

    def roots(self, coefficients: Sequence[Any]) -> Sequence[Any]:
        rows = np.stack(np.broadcast_arrays(*coefficients), axis=-1).astype(float)
        degree = rows.shape[-1] - 1
        companion = np.zeros((*rows.shape[:-1], degree, degree)) + np.eye(degree, k=-1)
        companion[..., 0, :] = np.nan_to_num(-rows[..., 1:] / rows[..., :1])
        found = np.sort_complex(np.linalg.eigvals(companion))[..., ::-1].astype(
            np.result_type(self.kind, complex)
        )
        return list(np.moveaxis(found, -1, 0))

    def special(self, node: Expr, symbols: Sequence[Expr], values: Sequence[Any]) -> Any:
        if isinstance(node, sp.hyper) or any(np.ndim(x) or not np.isfinite(x) for x in values):
            return self.kind("nan")
        try:
            with mpmath.workdps(40):
                found = _special(node, tuple(zip(symbols, map(float, values), strict=True)), 35)
                return self.kind("nan") if found.imag else self._rounded(found)
        except (ZeroDivisionError, ValueError):
            return self.kind("nan")


class Digits:
    """mpmath's numbers, at its current precision."""

    exp, log, cos, sin, cosh, sinh = map(
        staticmethod, (mpmath.exp, mpmath.log, mpmath.cos, mpmath.sin, mpmath.cosh, mpmath.sinh)
    )
    polishing = 1
    tiny = mpmath.mpf(10) ** -100000

    def ratio(self, p: int, q: int) -> Any:
        return mpmath.mpf(p) / q

    def where(self, test: Any, yes: Any, no: Any) -> Any:
        return yes if test else no

    def roots(self, coefficients: Sequence[Any]) -> Sequence[Any]:
        return _roots(tuple(coefficients), mpmath.mp.prec)

    def special(self, node: Expr, symbols: Sequence[Expr], values: Sequence[Any]) -> Any:
        return _special(node, tuple(zip(symbols, values, strict=True)), mpmath.mp.dps)
