"""Identities as records, and the one checker that runs them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from renewalsum.identities._checks import Report, compare, unavailable
from renewalsum.model import ParameterError, UnsupportedError
from renewalsum.model._base import suggest

Sides = Sequence[Any]
"""The left side and the right."""

_CATALOGUE: dict[str, Identity] = {}


@dataclass(frozen=True)
class Identity:
    """A claim that two numbers are equal, or with relation "<=" ordered, in every case.

    `sides(**case)` gives the two numbers. They may differ by their own `.error`, and no more.

    >>> import renewalsum as rs
    >>> def sides(age):
    ...     model = rs.Model(rs.Erlang(2, 10), rs.Exponential(1))
    ...     return [rs.numeric.moment(model, 1, horizon=1, age=x) for x in (age, 0)]
    >>> Identity("erlang-forgets", "The age has no effect.", sides, [{"age": 0.5}]).test().verdict
    'failed'
    """

    name: str
    statement: str
    sides: Callable[..., Sides]
    cases: Sequence[Mapping[str, Any]]
    assumptions: str = ""
    source: str = ""
    relation: str = "=="

    def __post_init__(self) -> None:
        if self.relation not in ("==", "<="):
            raise ParameterError(f"relation must be '==' or '<=', not {self.relation!r}")
        if not self.cases:
            raise ParameterError(
                f"the identity {self.name!r} has no cases, so it could never fail; give some"
            )

    def test(self) -> Report:
        comparisons = []
        for number, case in enumerate(self.cases, 1):
            try:
                left, right = self.sides(**case)
            except UnsupportedError as error:
                comparisons.append(unavailable(f"case {number}", float("nan"), error))
            else:
                comparisons.append(compare(f"case {number}", left, right, self.relation))
        return Report(self.name, tuple(comparisons))


def register(identity: Identity) -> Report:
    """Test an identity and add it to the catalogue. One that does not pass is refused."""
    if identity.name in _CATALOGUE:
        raise ParameterError(f"an identity named {identity.name!r} exists; choose another name")
    if not (report := identity.test()).passed:
        raise ParameterError(f"the identity was not registered, because it did not pass\n{report}")
    _CATALOGUE[identity.name] = identity
    return report


def catalogue() -> Mapping[str, Identity]:
    """Every identity, by name."""
    return MappingProxyType(_CATALOGUE)


def identity(name: str) -> Identity:
    """One identity of the catalogue."""
    if name not in _CATALOGUE:
        raise ParameterError(f"there is no identity {name!r}; {suggest(name, _CATALOGUE)}")
    return _CATALOGUE[name]


def holds(
    cases: Sequence[Mapping[str, Any]],
    assumptions: str = "",
    source: str = "",
    relation: str = "==",
) -> Callable[[Callable[..., Sides]], None]:
    """Make a function a built-in identity, named after it and stated by its docstring.

    The test suite and `renewalsum verify --identities` run these, so that importing stays quick.
    """

    def add(sides: Callable[..., Sides]) -> None:
        name, statement = sides.__name__.replace("_", "-"), " ".join((sides.__doc__ or "").split())
        _CATALOGUE[name] = Identity(name, statement, sides, cases, assumptions, source, relation)

    return add
