"""The quantities of `derive`, as numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import premium_kind
from renewalsum.model import Model, ParameterError
from renewalsum.model._base import items
from renewalsum.model._risks import Subject
from renewalsum.numeric._routes import compute


def _number(
    kind: str,
    model: Any,
    horizons: Any,
    orders: Sequence[int],
    method: str,
    options: dict[str, Any],
    coverages: Sequence[Any] | None = None,
    **rest: Any,
) -> Any:
    times = items("horizons", horizons)
    if len(times) > 2:
        raise ParameterError(f"horizons must be a pair (u, v), not {len(times)} values")
    names = ["horizon"] if len(times) == 1 else ["first horizon", "second horizon"]

    def build(**given: Any) -> Quantity:
        return Quantity(
            kind, model, [given.pop(name) for name in names], orders, coverages=coverages, **given
        )

    return compute(build, dict(zip(names, times, strict=True)) | rest, method, options)


def renewal_function(
    model: Model,
    *,
    horizon: ArrayLike,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The expected number of claims within `horizon`, `age` after the last. See `moment`."""
    return _number("renewal_function", model, [horizon], (), method, options, age=age, start=start)


def moment(
    model: Subject,
    n: int = 1,
    *,
    horizon: ArrayLike | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """E Z_a(h)**n, or with `observed` and `start` a moment of the total, as in `derive.moment`.

    Arrays broadcast. The result is a float or an array, with `.error`, `.method` and
    `.engine`. `method` is
    "auto", "closed", "matrix" (or "ode"), "volterra", "quadrature" or "simulation". The last takes
    the options of `simulate`: `size`, `seed`, `executor` and `progress`.

    A law, a `Compound`, a `Portfolio` or a life contract takes no horizon. Its methods are
    "cumulants", "closed", "quadrature" and "simulation".

    >>> import renewalsum as rs
    >>> book = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), discount=0.05)
    >>> moment(book, 2, horizon=1, age=[0, 0.15]).round(4)
    array([28.3601, 31.5783])
    """
    return _number(
        "moment", model, [horizon], [n], method, options, age=age, start=start, observed=observed
    )


def cumulant(
    model: Subject,
    n: int = 1,
    *,
    horizon: ArrayLike | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The cumulant of order n: the mean, the variance, the third central moment, ... See `moment`."""
    return _number("cumulant", model, [horizon], [n], method, options, age=age, start=start)


def variance(
    model: Subject,
    *,
    horizon: ArrayLike | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The variance. See `moment`."""
    return _number(
        "variance", model, [horizon], (), method, options, age=age, start=start, observed=observed
    )


def std(
    model: Subject,
    *,
    horizon: ArrayLike | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The standard deviation. See `moment`."""
    return _number(
        "std", model, [horizon], (), method, options, age=age, start=start, observed=observed
    )


def skewness(
    model: Subject,
    *,
    horizon: ArrayLike | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The third central moment over the cube of the standard deviation. See `moment`."""
    return _number("skewness", model, [horizon], (), method, options, age=age, start=start)


def joint_moment(
    model: Model,
    *,
    horizons: Sequence[ArrayLike],
    coverages: Sequence[Any] | None = None,
    orders: Sequence[int] = (1, 1),
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """E[Z_a(u)**p Z_a(v)**q], for `horizons` (u, v) in either order. See `moment`.

    For `Delayed` claims, `coverages` gives each of the two sums a coverage of its own.
    """
    return _number(
        "joint_moment",
        model,
        horizons,
        orders,
        method,
        options,
        coverages,
        age=age,
        start=start,
        observed=observed,
    )


def covariance(
    model: Model,
    *,
    horizons: Sequence[ArrayLike],
    coverages: Sequence[Any] | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    observed: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The covariance of Z_a(u) and Z_a(v). See `moment`."""
    return _number(
        "covariance",
        model,
        horizons,
        (),
        method,
        options,
        coverages,
        age=age,
        start=start,
        observed=observed,
    )


def correlation(
    model: Model,
    *,
    horizons: Sequence[ArrayLike],
    coverages: Sequence[Any] | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """The correlation of Z_a(u) and Z_a(v). See `moment`."""
    return _number(
        "correlation", model, horizons, (), method, options, coverages, age=age, start=start
    )


def premium(
    model: Subject,
    principle: str,
    loading: ArrayLike,
    *,
    horizon: ArrayLike | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """A premium that needs only moments, as in `derive.premium`. See `moment`."""
    return _number(
        premium_kind(principle),
        model,
        [horizon],
        (),
        method,
        options,
        age=age,
        start=start,
        loading=loading,
    )


def mgf(
    model: Subject,
    s: ArrayLike,
    *,
    horizon: ArrayLike | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """E exp(s Z_a(h)), at real s. Whether it exists is decided from the claims' tail. See `moment`."""
    return _number("mgf", model, [horizon], (), method, options, age=age, start=start, s=s)


def laplace(
    model: Subject,
    s: ArrayLike,
    *,
    horizon: ArrayLike | None = None,
    age: ArrayLike = 0,
    start: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Any:
    """E exp(-s Z_a(h)), at real s. See `moment`."""
    return _number("laplace", model, [horizon], (), method, options, age=age, start=start, s=s)
