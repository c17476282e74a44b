"""The arithmetics that a program can run in: NumPy's floats, and mpmath's numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Protocol, TypeAlias

import mpmath
import numpy as np
import sympy as sp
from scipy import special

from renewalsum.derive._algebra import annuity_value
from renewalsum.model import UnsupportedError
from renewalsum.model._base import SMALLEST, SYMPY_PRECISION, Expr, working_digits

from .annuities import annuity

Scalar: TypeAlias = Any
"""A number of the arithmetic at hand: a NumPy array or scalar, or an mpmath number."""

_CONSTANT_DIGITS = 40
"""Of a constant that is then rounded to a float, extended or not."""
_GUARD_DIGITS = 5
_ROOT_STEPS = 400
_SCIPY_ROUNDOFFS = 500
"""SciPy's special functions are right to about 5e-14, which is this many roundoffs."""
_SPECIAL: dict[str, Callable[..., Scalar]] = {
    "erf": special.erf,
    "erfc": special.erfc,
    "gammainc": lambda a, x: special.gammaincc(a, x) * special.gamma(a),
}
"""By mpmath's names. Its `gammainc` is the upper incomplete gamma function."""


class Arithmetic(Protocol):
    tiny: Scalar
    roundoff: Scalar
    imaginary_unit: Scalar
    is_hasty: bool
    """Whether the magnitude of a product may be overstated, to save operations."""
    polishing: int
    """The Newton steps that its roots need."""
    special_roundoffs: float
    """The error of its special functions."""

    def ratio(self, p: int, q: int) -> Scalar: ...

    def function(self, name: str, *arguments: Scalar) -> Scalar:
        """An elementary or special function, by mpmath's name for it."""

    def power(self, base: Scalar, exponent: Scalar) -> Scalar: ...

    def where(self, test: Scalar, yes: Scalar, no: Scalar) -> Scalar: ...

    def roots(self, coefficients: Sequence[Scalar]) -> Sequence[Scalar]:
        """From the largest real part down."""

    def annuity(self, term: Scalar, rates: Sequence[Scalar]) -> tuple[Scalar, Scalar]:
        """The annuity-certain, and the magnitude that its rounding is relative to."""

    def by_sympy(self, node: Expr, symbols: Sequence[Expr], values: Sequence[Scalar]) -> Scalar:
        """The value of an expression that programs have no operation for."""


@lru_cache(maxsize=4096)
def _by_sympy(node: Expr, point: tuple[tuple[Expr, Scalar], ...], digits: int) -> tuple[Expr, Expr]:
    """The real and the imaginary part."""
    with SYMPY_PRECISION:
        table = {symbol: sp.Float(x, digits + 2 * _GUARD_DIGITS) for symbol, x in point}
        parts = node.xreplace(table).evalf(digits + _GUARD_DIGITS).as_real_imag()
    if not all(part.is_Number and part.is_finite for part in parts):
        if node.atoms(sp.core.function.AppliedUndef):
            raise UnsupportedError(f"{node} is an abstract function; substitute a formula for it")
        raise ZeroDivisionError
    real, imaginary = (sp.Float(part, digits + _GUARD_DIGITS) for part in parts)
    return real, imaginary


@lru_cache(maxsize=256)
def _roots(given: tuple[Scalar, ...], digits: int) -> Sequence[Scalar]:
    with working_digits(digits) as mp:
        coefficients = [mp.convert(x) for x in given]
        scale = max(
            abs(x / coefficients[0]) ** (mp.one / n) for n, x in enumerate(coefficients) if n
        )
        scaled = [x / scale**n for n, x in enumerate(coefficients)]
        try:
            found = mp.polyroots(scaled, maxsteps=_ROOT_STEPS, extraprec=mp.prec)
        except mp.NoConvergence:  # the roots coincide
            raise ZeroDivisionError from None
        return [
            mpmath.mpmathify(scale * x) for x in sorted(found, key=lambda x: (-x.real, -x.imag))
        ]


class Floats:
    """Arrays of one NumPy float type. What it cannot compute becomes NaN, for a later route.

    Complex numbers and special functions of arrays tend to cancel, so they are computed only for
    a caller that has `checked` each result against its magnitude.
    """

    polishing = 3
    special_roundoffs: float = _SCIPY_ROUNDOFFS

    def __init__(
        self, kind: type[np.floating[Any]], checked: bool = False, is_hasty: bool = False
    ) -> None:
        self.kind, self.checked, self.is_hasty = kind, checked, is_hasty
        self.tiny: Scalar = np.finfo(kind).tiny
        self.roundoff: Scalar = float(np.finfo(kind).eps) / 2
        self.imaginary_unit: Scalar = kind(1) * 1j if checked else kind("nan")

    def _rounded(self, number: Scalar) -> Scalar:
        """An mpmath number, as the sum of two doubles, neither of which may underflow."""
        head = float(number.real)
        if number.imag or (number and not SMALLEST / self.roundoff < abs(head) < 1 / SMALLEST):
            return self.kind("nan")
        return self.kind(head) + self.kind(float(number.real - head))

    def ratio(self, p: int, q: int) -> Scalar:
        if max(abs(p), q) < 2**53:
            return self.kind(p) / self.kind(q)
        with working_digits(_CONSTANT_DIGITS) as mp:
            return self._rounded(mp.mpf(p) / q)

    def function(self, name: str, *arguments: Scalar) -> Scalar:
        if name not in _SPECIAL:
            return getattr(np, name)(*arguments)
        on_arrays = any(np.ndim(x) for x in arguments)
        if (
            self.kind is not np.float64
            or any(map(np.iscomplexobj, arguments))
            or (on_arrays and not self.checked)
        ):
            return self.kind("nan")
        return _SPECIAL[name](*arguments)

    def power(self, base: Scalar, exponent: Scalar) -> Scalar:
        if self.checked and not np.iscomplexobj(base) and np.min(base) < 0:
            base = base + 0j
        return base**exponent

    def where(self, test: Scalar, yes: Scalar, no: Scalar) -> Scalar:
        return np.where(test, yes, no)

    def roots(self, coefficients: Sequence[Scalar]) -> Sequence[Scalar]:
        rows = np.stack(np.broadcast_arrays(*coefficients), axis=-1).real.astype(float)
        degree = rows.shape[-1] - 1
        companion = np.zeros((*rows.shape[:-1], degree, degree)) + np.eye(degree, k=-1)
        companion[..., 0, :] = np.nan_to_num(-rows[..., 1:] / rows[..., :1])
        found = np.sort_complex(np.linalg.eigvals(companion))[..., ::-1]
        return list(np.moveaxis(found.astype(np.result_type(self.kind, complex)), -1, 0))

    def annuity(self, term: Scalar, rates: Sequence[Scalar]) -> tuple[Scalar, Scalar]:
        return annuity(term, rates, self.kind)

    def by_sympy(self, node: Expr, symbols: Sequence[Expr], values: Sequence[Scalar]) -> Scalar:
        if isinstance(node, sp.hyper) or any(
            np.ndim(x) or not np.isfinite(x) or np.iscomplexobj(x) for x in values
        ):
            return self.kind("nan")
        try:
            with working_digits(_CONSTANT_DIGITS - _GUARD_DIGITS) as mp:
                return self._rounded(Digits(mp).by_sympy(node, symbols, list(map(float, values))))
        except (ZeroDivisionError, ValueError):
            return self.kind("nan")


class Digits:
    """The numbers of one mpmath context, at its current precision."""

    is_hasty = False
    polishing = 1
    special_roundoffs = 1.0

    def __init__(self, mp: mpmath.MPContext) -> None:
        self.mp = mp
        self.tiny: Scalar = mp.ldexp(1, -(2**18))
        self.roundoff: Scalar = mp.ldexp(1, -mp.prec)
        self.imaginary_unit: Scalar = mp.j

    def ratio(self, p: int, q: int) -> Scalar:
        return self.mp.mpf(p) / q

    def function(self, name: str, *arguments: Scalar) -> Scalar:
        return getattr(self.mp, name)(*arguments)

    def power(self, base: Scalar, exponent: Scalar) -> Scalar:
        return base**exponent

    def where(self, test: Scalar, yes: Scalar, no: Scalar) -> Scalar:
        return yes if test else no

    def roots(self, coefficients: Sequence[Scalar]) -> Sequence[Scalar]:
        found = _roots(tuple(map(mpmath.mpmathify, coefficients)), self.mp.dps)
        return [self.mp.convert(x) for x in found]

    def annuity(self, term: Scalar, rates: Sequence[Scalar]) -> tuple[Scalar, Scalar]:
        value = self.mp.convert(annuity_value(term, rates, self.mp.prec))
        return value, abs(value)

    def by_sympy(self, node: Expr, symbols: Sequence[Expr], values: Sequence[Scalar]) -> Scalar:
        point = tuple(zip(symbols, map(mpmath.mpmathify, values), strict=True))
        real, imaginary = map(self.mp.convert, _by_sympy(node, point, self.mp.dps))
        return self.mp.mpc(real, imaginary) if imaginary else real
