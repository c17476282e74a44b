"""Claims known by their moments alone."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

from renewalsum.model._base import (
    Bound,
    Expr,
    ParameterError,
    UnsupportedError,
    Value,
    exact,
    values,
)

from .law import Law

_INPUT_ROUNDING = 1e-12
"""The moments of a constant, computed in floats, may break their inequality by this share."""


@dataclass(frozen=True, init=False)
class Moments(Law):
    """Claims with raw moments E X, E X**2, ..., which is all that moment formulas need.

    Under FGM dependence, also give `minimum`: the same moments of the smaller of two claims.

    >>> Moments(3, 13).var()
    4.0
    """

    values: tuple[Value, ...]
    minimum: tuple[Value, ...]

    def __init__(self, *moments: Value, minimum: Iterable[Value] = ()) -> None:
        self._set("values", values("the argument list of Moments", moments))
        self._set("minimum", values(self._label("minimum"), minimum) if minimum else ())
        self.__post_init__()

    def _normalise(self) -> None:
        """The fields were checked by `__init__`."""

    def _rebuild(self, fields: dict[str, Any]) -> Moments:
        return Moments(*fields["values"], minimum=fields["minimum"])

    def _domain(self) -> Iterable[Bound]:
        known = (1, *self.values)
        yield Bound("the first of Moments", known[1], ">")
        for k in range(2, len(known)):  # Cauchy-Schwarz, less the rounding of the inputs
            floor = known[k - 1] ** 2 / known[k - 2]
            floor = floor * (1 - _INPUT_ROUNDING) if isinstance(floor, float) else floor
            yield Bound(f"raw moment {k} of Moments, given the lower ones,", known[k], ">=", floor)
        for smaller, whole in zip(self.minimum, self.values, strict=False):
            yield Bound("each moment of the smaller of two claims", smaller, "<=", whole)

    def _conditions(self) -> tuple[Expr, ...]:
        """Formulas are polynomials in the moments, and hold whatever those are."""
        return ()

    def _moment(self, order: Expr) -> Expr:
        if order not in range(len(self.values) + 1):
            raise ParameterError(
                f"the claims' moment of order {order} is needed, but Moments holds "
                f"{len(self.values)}; list the raw moments up to that order"
            )
        return exact((1, *self.values)[int(order)])

    def _minimum(self) -> Law:
        if not self.minimum:
            raise ParameterError(
                "FGM dependence needs the moments of the smaller of two claims; "
                "give them as Moments(..., minimum=[...])"
            )
        return Moments(*self.minimum)

    def _unknown(self, *_: Any, **__: Any) -> NoReturn:
        raise UnsupportedError(
            "Moments does not determine a distribution, which this request needs; "
            "give a full law, such as Gamma(shape, rate)"
        )

    _pdf = _sf = _draw = _transform = _log_laplace = _unknown
