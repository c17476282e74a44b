"""The register of theorems, and the general equations that each one states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import sympy as sp

from renewalsum.derive._formulas import Step
from renewalsum.derive._printing import notation as N
from renewalsum.model._base import Expr

from .hypotheses import RENEWAL, Hypothesis

Built = tuple[list[Expr], list[Step]]
"""The equations of a theorem, and the steps of its proof."""

INCREMENTS = (
    "A master's thesis on the increments of discounted renewal sums conditional on experience "
    "(the copy consulted has no title page)"
)
HAMEL = "Hamel (2018), PhD thesis, Université Laval"
SUQUET = "Suquet (2007), Assurances et probabilités"
NOTES = "Crépeault-Cauchon (2018), Introduction à l'actuariat II"
TLILANE = "Tlilane, Allaoua, Benouaret and Aissani (2015), CIGI"


class Statement(NamedTuple):
    """In its sentences, mathematics stands between dollar signs."""

    title: str
    source: str
    hypotheses: tuple[Hypothesis, ...]
    build: Callable[[], Built]
    """Only what is used is ever built."""

    @property
    def is_of_model(self) -> bool:
        """Whether it is about claims that arrive over time, and not about one total."""
        return RENEWAL in self.hypotheses


STATEMENTS: dict[str, Statement] = {}


def states(
    key: str, title: str, source: str, *hypotheses: Hypothesis
) -> Callable[[Callable[[], Built]], None]:
    def register(build: Callable[[], Built]) -> None:
        STATEMENTS[key] = Statement(title, source, hypotheses, build)

    return register


def hamel(place: str) -> str:
    return f"{HAMEL}, {place}"


def proof(*parts: str | Expr) -> list[Step]:
    """Each sentence begins a step, and the equations after it belong to that step."""
    steps: list[Step] = []
    for part in parts:
        if isinstance(part, str):
            steps.append(Step(part))
        else:
            steps[-1] = steps[-1]._replace(equations=(*steps[-1].equations, part))
    return steps


@cache
def _built(key: str) -> tuple[tuple[Expr, ...], tuple[Step, ...]]:
    equations, steps = STATEMENTS[key].build()
    N.GENERAL.update(equations, *(step.equations for step in steps))
    return tuple(equations), tuple(steps)


def stated(key: str) -> tuple[Expr, ...]:
    return _built(key)[0]


def proof_of(key: str) -> tuple[Step, ...]:
    return _built(key)[1]


def integral(body: Expr, point: Expr, end: Expr | int) -> Expr:
    found: Expr = sp.Integral(body, (point, 0, end))
    return found


def discounted(force: Expr | int, point: Expr, end: Expr, weight: Expr | int = 1) -> Expr:
    """The integral of weight * exp(-force * point) against the renewal function."""
    return integral(sp.exp(-force * point) * weight * N.dm(point), point, end)


def after_first(order: Expr | int, body: Expr, end: Expr = N.h) -> Expr:
    """Condition on the first claim, which comes after a wait x."""
    return integral(sp.exp(-order * N.delta * N.x) * body * N.f_aged(N.x, N.a), N.x, end)


def at_most(left: Expr, right: Expr) -> Expr:
    found: Expr = sp.Le(left, right, evaluate=False)
    return found


def written_out(expr: Expr, indices: Mapping[Expr, int]) -> Expr:
    """The expression at the given indices, with each finite sum written as its terms."""

    def terms(total: Expr) -> Expr:
        *inner, (index, first, last) = total.limits
        if not (first.is_Integer and last.is_Integer):
            return total
        body = sp.Sum(total.function, *inner) if inner else total.function
        return sp.Add(*(written_out(body, {index: n}) for n in range(first, last + 1)))

    expr = expr.subs(indices).replace(lambda x: isinstance(x, sp.Sum), terms)
    return (
        expr.replace(
            N.joint,
            lambda p, q, u, v: (
                N.moment(q, v) if p == 0 else N.moment(p, u) if q == 0 else N.joint(p, q, u, v)
            ),
        )
        .replace(N.moment, lambda n, h: sp.S.One if n == 0 else N.moment(n, h))
        .replace(N.moment_from, lambda n, *times: sp.S.One if n == 0 else N.moment_from(n, *times))
        .replace(N.mu_given, lambda n, x: sp.S.One if n == 0 else N.mu_given(n, x))
        .xreplace({N.mu(0): sp.S.One})
    )


def applied(expr: Expr, definition: Expr) -> Expr:
    """The expression with a function replaced by its definition."""
    left, right = definition.args
    found: Expr = expr.replace(
        left.func, lambda *args: right.xreplace(dict(zip(left.args, args, strict=True)))
    )
    return found
