"""A route from a question to its answer, and the choice among the routes of one topic."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from renewalsum.model import ParameterError, UnsupportedError
from renewalsum.model._base import suggest
from renewalsum.numeric._evaluate import Engine, Estimate, Estimates

Question = TypeVar("Question")
Answer = TypeVar("Answer")

SIMULATION_OPTIONS = ("size", "seed", "executor", "progress")


def _nothing(question: object) -> None:
    return None


def on_request(question: object) -> str:
    """The drawback of a route that "auto" never takes."""
    return "to be asked for by name"


@dataclass(frozen=True)
class Route(Generic[Question, Answer]):
    """One row of the table. `obstacle` and `drawback` complete "this method needs ...", or are None."""

    name: str
    """What `method=` takes."""
    engine: Engine
    solve: Callable[..., Answer]
    """From the question, and those of `options` that were given."""
    obstacle: Callable[[Question], str | None] = _nothing
    """Why it does not apply."""
    drawback: Callable[[Question], str | None] = _nothing
    """Why "auto" passes it over, although it may be asked for."""
    alias: str | None = None
    """Another name that leads here."""
    options: tuple[str, ...] = ()
    batch: Callable[..., Answer] | None = None
    """Solves for arrays of horizons and ages at once, given what evaluates the question's symbols."""
    curve: Callable[..., Answer | None] | None = None
    """Solves for an array of horizons at once, from the question at the longest, or gives None."""


@dataclass(frozen=True, eq=False)
class Topic(Generic[Question, Answer]):
    """The routes that answer one sort of question, from the highest rank down."""

    title: str
    routes: list[Route[Question, Answer]] = field(default_factory=list)

    def serve(self, *routes: Route[Question, Answer]) -> None:
        self.routes.extend(routes)

    def applicable(self, question: Question) -> list[Route[Question, Answer]]:
        """The routes without an obstacle, and first those without a drawback."""
        usable = (x for x in self.routes if not x.obstacle(question))
        return sorted(usable, key=lambda x: bool(x.drawback(question)))

    def require_known(self, method: object) -> None:
        names = ["auto", *dict.fromkeys(x.name for x in self.routes)]
        if not isinstance(method, str) or method not in names:
            raise ParameterError(f"there is no method {method!r}; {suggest(method, names)}")

    def choose(self, question: Question, method: str = "auto") -> Route[Question, Answer]:
        if method == "auto":
            return next(
                x for x in self.routes if not (x.obstacle(question) or x.drawback(question))
            )
        self.require_known(method)
        for route in self.routes:
            if method in (route.name, route.alias) and not (needs := route.obstacle(question)):
                return route
        others = dict.fromkeys(repr(x.name) for x in self.applicable(question))
        raise UnsupportedError(
            f"method {method!r} needs {needs}; leave out method=, or take {' or '.join(others)}"
        )


def options_for(route: Route, options: Mapping[str, Any], lenient: bool) -> dict[str, Any]:
    """The options that a route takes. Others are refused, unless the caller is `lenient` because
    the user could not know whether the route would be simulation.
    """
    if (unused := options.keys() - route.options) and not lenient:
        owner = (
            "method='simulation' only" if min(unused) in SIMULATION_OPTIONS else "another method"
        )
        raise ParameterError(
            f"{min(unused)}= does not apply to method {route.name!r}: it applies to {owner}"
        )
    return {name: x for name, x in options.items() if name in route.options}


def require_simulation_options(options: Mapping[str, Any]) -> None:
    if extra := options.keys() - SIMULATION_OPTIONS:
        raise TypeError(f"unexpected keyword argument {min(extra)!r}")


def engines_of(number: Estimate | Estimates) -> frozenset[str]:
    return frozenset(number.engine.split(" and ")) - {""}


def independent(first: Estimate, second: Estimate) -> bool:
    """Whether no engine had a part in both numbers, so that one may vouch for the other."""
    return not engines_of(first) & engines_of(second)
