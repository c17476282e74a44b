"""Looking a theorem up, and specialising it to a model."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import sympy as sp

from renewalsum.derive._formulas import Equations, Step, equation, on_both_sides
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import closed_form
from renewalsum.model import Constant, Delayed, Model, ParameterError, UnsupportedError, t
from renewalsum.model._base import (
    Bound,
    Expr,
    Record,
    by_symbol,
    exact,
    needs_numbers,
    real,
    substitute,
    suggest,
    whole,
)
from renewalsum.model._processes import renewal, varies

from . import (
    of_delay,  # noqa: F401  (they register their statements)
    of_trend,  # noqa: F401  (they register their statements)
)
from .clock import date_at, discounts, factors_at, reading
from .of_renewal import STATEMENTS


@cache
def stated(key: str) -> tuple[Expr, ...]:
    return tuple(STATEMENTS[key].build())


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
    return expr.replace(
        left.func, lambda *args: right.xreplace(dict(zip(left.args, args, strict=True)))
    )


class Theorem(Equations):
    """A theorem of the catalogue, in general form or specialised to a model."""

    def __init__(self, key: str, equations: Sequence[Expr], model: Model | None = None) -> None:
        super().__init__(equations)
        self.key, self.title, self.model = key, STATEMENTS[key].title, model
        self._general = tuple(equations)
        self._explain = lambda: [Step(f"{self.title}.", stated(key) if model else ())]

    def specialise(self, model: Model, **indices: int) -> Theorem:
        """The theorem with the model's density, renewal function, moments and interest put in.

        Keywords fix its indices, as in `specialise(model, n=3)`. A function that has no closed
        form for this model stays abstract.
        """
        if renewal(model)._omega != 0 and not STATEMENTS[self.key].dependent:
            raise UnsupportedError(
                f"theorem {self.key} assumes that claims and gaps are independent; use '3.6' "
                "or 'lemma 3.1'"
            )
        _require_covered(self.key, model)
        known = {str(x): x for x in self.free_symbols if x.is_integer}
        for name in indices.keys() - known:
            raise ParameterError(
                f"theorem {self.key} has no index {name!r}; {suggest(name, sorted(known))}"
            )
        table = {known[name]: whole(name, n) for name, n in indices.items()}
        general = [on_both_sides(x, lambda side: written_out(side, table)) for x in self._general]
        result = Theorem(
            self.key,
            [
                x.func(
                    x.lhs.xreplace({N.delta: _force(model)}),
                    specialised(x.rhs, model),
                    evaluate=False,
                )
                for x in general
            ],
            model,
        )
        result._general = tuple(general)
        return result

    def _at(self, given: Mapping[Any, Any], number: int) -> tuple[Model, Expr, dict[Expr, float]]:
        """The model, one general equation with its indices fixed, and the values of the rest."""
        assert self.model is not None
        if STATEMENTS[self.key] not in (x for key, x in STATEMENTS.items() if key[0] != "H"):
            raise UnsupportedError(
                f"theorem {self.key} is not integrated as it stands; use the verbs of "
                "renewalsum.numeric"
            )
        if number not in range(len(self._general)):
            raise ParameterError(
                f"theorem {self.key} has equations 0 to {len(self._general) - 1}, not {number}"
            )
        general = self._general[number]
        own = {str(x): x for side in stated(self.key)[number].args for x in side.free_symbols} | {
            "a": N.a
        }
        own = {name: x for name, x in own.items() if x not in (N.delta, N.omega)}
        table = {
            str(x): entry
            for x, entry in by_symbol(given, [*own.values(), *self.model.free_symbols]).items()
        }
        model = self.model.subs(
            {x: table[str(x)] for x in self.model.free_symbols if str(x) in table}
        )
        point = {N.a: 0.0} | {x: real(table[name]) for name, x in own.items() if name in table}
        for symbol, entry in point.items():
            if symbol != N.s:
                Bound(str(symbol), entry, ">=").check()
        indices = {x: whole(str(x), point.pop(x)) for x in list(point) if x.is_integer}
        general = equation(*(written_out(side, indices) for side in general.args))
        if missing := general.rhs.free_symbols - {*point, N.delta, N.omega}:
            raise needs_numbers(missing)
        return model, general, point


def _require_covered(key: str, model: Model) -> None:
    statement = STATEMENTS[key]
    if "delays" in statement.allows and not 0 < len(getattr(model._delayed, "costs", ())) <= 2:
        raise UnsupportedError(f"theorem {key} needs Delayed claims with one or two costs; see H16")
    features = {
        "delays": (model._delayed is not None, "delays"),
        "trend": (model.trend is not None, "a trend"),
        "interest": (
            isinstance(model.discount, Record) or varies(model.discount),
            "a force that changes",
        ),
        "dated": (
            any(varies(law) for law, _ in model._streams),
            "claims that depend on their date",
        ),
        "streams": (len(model._streams) > 1, "two streams of cost"),
    }
    for name, (present, words) in features.items():
        if present and name not in statement.allows:
            others = [other for other, x in STATEMENTS.items() if name in x.allows]
            raise UnsupportedError(
                f"theorem {key} does not cover {words}; see {', '.join(others[-6:])}"
            )
    if statement.poisson and model._states != 1:
        raise UnsupportedError(f"theorem {key} needs exponential gaps; see H16 and H18")
    if key == "H corollary 2" and len(model._streams) == 1:
        raise UnsupportedError(f"theorem {key} needs claims that are Streams; see H18")
    if isinstance(model.trend, Record) and key not in ("H13", "H14"):
        raise UnsupportedError(f"theorem {key} holds given the trend; fix it, or see H13")
    if isinstance(model.discount, Record) and not any(x.has(N.E) for x in stated(key)):
        raise UnsupportedError(f"theorem {key} holds given the interest; fix it, or see H17")


def _force(model: Model) -> Expr:
    return N.delta if isinstance(model.discount, Record) else exact(model.discount)


def _by_calendar(model: Model) -> dict[Expr, Callable[..., Expr]]:
    """The functions of time that are known for this model."""
    formulas: dict[Expr, Callable[..., Expr]] = {
        N.dated_moment: lambda n, date: substitute(model.claims.exact_moment(int(n)), {t: date}),
        N.dated_mgf: lambda s, date: substitute(model.claims.transform(-N.s), {N.s: s, t: date}),
    }
    if isinstance(model.trend, sp.Basic | None):
        trend = t if model.trend is None else exact(model.trend)
        formulas[N.trend_inverse] = lambda x: date_at(trend, sp.S.Zero, x)
        formulas[N.trend] = lambda x: reading(trend, sp.S.Zero, x)
        formulas[N.trend_rate] = lambda x: substitute(trend.diff(t), {t: x})
    if not (isinstance(model.discount, Record) or model._random_interest):
        zero = sp.S.Zero
        formulas[N.D] = lambda x: discounts(model, zero, x)[0]
        formulas[N.stream_discount] = lambda n, x: discounts(model, zero, x)[
            min(n, len(model._streams)) - 1
        ]
        formulas[N.streams_mgf] = lambda u, v, date: factors_at(model, [u, v], date)[0]
    return formulas | (_by_delays(model._delayed) if model._delayed else {})


def _by_delays(claims: Delayed) -> dict[Expr, Callable[..., Expr]]:
    def moment(first: Expr, second: Expr, delay: Expr) -> Expr:
        pairs = zip(claims.costs, (first, second), strict=False)
        parts = (
            x.law.exact_moment(int(n)) * (1 + delay) ** (n * exact(x.delay_power)) for x, n in pairs
        )
        return sp.S.Zero if second and len(claims.costs) == 1 else sp.Mul(*parts)

    def covered(u: Expr, v: Expr, w: Expr, h: Expr, coverage: Any = claims.coverage) -> Expr:
        if coverage == "occurrence":
            return sp.S.One
        if not isinstance(coverage, str):
            raise UnsupportedError("ddr coverage is a mixture of two others, so I stays abstract")
        room = h - u - v - (w if coverage == "claims-paid" else 0)
        return sp.Heaviside(-room if coverage == "tail" else room)

    return {
        N.report_density: claims.report.density,
        N.settle_density: claims.settle.density,
        N.costs_moment: moment,
        N.covered: covered,
        N.made: lambda u, v, h: covered(u, v, 0, h, "claims-made"),
    }


def specialised(expr: Expr, model: Model, point: Mapping[Expr, Expr] | None = None) -> Expr:
    """The expression at `point`, with each abstract function replaced by the model's formula."""
    time, force = sp.Dummy("x", positive=True), _force(model)

    @cache
    def renewal() -> Expr:
        return closed_form(Quantity("renewal_function", Model(model.gaps, Constant(1)), (time,)))[0]

    def optional(function: Expr, formula: Callable[..., Expr]) -> Callable[..., Expr]:
        def attempt(*args: Any) -> Expr:
            try:
                return (
                    formula(*args)
                    if function not in (N.mu, N.mu_min, N.dated_moment) or args[0].is_Integer
                    else function(*args)
                )
            except UnsupportedError:
                return function(*args)

        return attempt

    formulas: dict[Expr, Callable[..., Expr]] = {
        N.m: lambda x: substitute(renewal(), {time: x}),
        N.renewal_density: lambda x: substitute(renewal().diff(time), {time: x}),
        N.f: model.gaps.density,
        N.S: model.gaps.survival,
        N.F: lambda x: 1 - model.gaps.survival(x),
        N.L: model.gaps.transform,
        N.mu: lambda n: model.claims.exact_moment(int(n)),
        N.mu_min: lambda n: (
            model._smaller.exact_moment(int(n)) if model._omega != 0 else N.mu_min(n)
        ),
        N.accumulated: lambda x: (sp.exp(force * x) - 1) / force if force != 0 else x,
        N.claim_density: model.claims.density,
        N.claim_survival: model.claims.survival,
        N.claim_laplace: model.claims.transform,
        N.claim_mgf: lambda s: model.claims.transform(-s),
        N.min_laplace: lambda s: (
            model._smaller.transform(s) if model._omega != 0 else N.min_laplace(s)
        ),
    }

    for definition in (*stated("fgm"), *stated("residual")[::-1]):
        expr = applied(expr, definition)
    # The caller's own symbols must not be captured by a variable of integration.
    table = {N.delta: force, N.omega: model._omega, **(point or {})}
    if model._states == 1:
        table[N.poisson_rate] = model._chain.exits[0][0]
    taken = {str(x) for x in model.free_symbols.union(*(x.free_symbols for x in table.values()))}
    bound = {x for part in expr.atoms(sp.Integral, sp.Sum) for x in part.variables}
    table |= {x: sp.Symbol(f"{x}_0", **x.assumptions0) for x in bound if str(x) in taken}
    expr = expr.xreplace(table)
    for function, formula in (formulas | _by_calendar(model)).items():
        expr = expr.replace(function, optional(function, formula))
    if not isinstance(model.trend, Record):
        expr = expr.replace(
            N.E,
            lambda x: N.E(x) if x.has(N.D, N.sum_from, N.stream_discount) or x.has(N.theta) else x,
        )
    return expr.replace(lambda x: isinstance(x, sp.Derivative), lambda x: x.doit(deep=False))


def theorems() -> dict[str, str]:
    """The key and the title of each theorem."""
    order = sorted(STATEMENTS, key=lambda key: "delays" in STATEMENTS[key].allows)
    return {key: STATEMENTS[key].title for key in order}


def theorem(key: str, model: Model | None = None, **indices: int) -> Theorem:
    """A theorem by its key, such as "3.2", "corollary 3.1", "H16" or "renewal"; see `theorems`.

    With a model, it is specialised: see `Theorem.specialise`.

    >>> theorem("renewal transform").expr.rhs
    L(s)/(1 - L(s))
    """
    name = " ".join(str(key).lower().replace("-", " ").replace("_", " ").split()).removeprefix(
        "theorem "
    )
    name = re.sub(r"^h ?(?=\d)|^h(?= )", "H", name)
    if name not in STATEMENTS:
        raise ParameterError(f"there is no theorem {key!r}; {suggest(name, STATEMENTS)}")
    general = Theorem(name, stated(name))
    if model is None and indices:
        raise ParameterError("indices need a model, as in theorem('3.5', model, n=3)")
    return general if model is None else general.specialise(model, **indices)
