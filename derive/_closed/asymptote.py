"""The polynomial that a formula approaches as its horizon grows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

import sympy as sp

from renewalsum.derive._algebra import (
    Series,
    SumOverRoots,
    by_residues,
    combine,
    in_powers,
)
from renewalsum.derive._formulas import Form, Formula, Step
from renewalsum.derive._printing import Name, name_of, sentence, shown
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import Statistic, long_gap_conditions, wait_moment
from renewalsum.model import DoesNotExistError, Law, ParameterError
from renewalsum.model._base import Expr, by_symbol, exact, pieces, resolved, substitute

from .dispatch import formula_for
from .steps import closing, setting

_FEW_PHASES = 6
"""With more, the line is shorter in the moments of the gaps than in the chances of the phases."""


def asymptote(formula: Formula | Quantity | Expr, h: Expr | str) -> Formula:
    """The polynomial in `h` whose difference from the formula vanishes as `h` grows.

    Without interest it is the long-run line of a mean or a variance, with its constant. With
    positive interest it is the limit. Gaps that have no formula at a finite horizon still have an
    asymptote, in their moments: give the `Quantity` in place of its formula.

    >>> import renewalsum as rs
    >>> from renewalsum import derive
    >>> h = sp.Symbol("h", positive=True)
    >>> model = rs.Model(rs.Erlang(2, 10), rs.Constant(1))
    >>> asymptote(derive.variance(model, horizon=h), h).expr
    5*h/2 + 1/16
    """
    if not isinstance(formula, Formula | Quantity):
        formula = Formula(formula)
    if isinstance(formula, Formula):
        (time,) = by_symbol({h: 0}, formula._symbols)
        quantity = formula.quantity if formula._derive and not formula._variables else None
    else:
        (time,), quantity = by_symbol({h: 0}, formula.free_symbols), formula
    if quantity is not None and _settles(quantity, time):
        if quantity.summed.discount != 0:
            return formula_for(quantity.subs({time: sp.oo}))
        return _without_interest(quantity, time)._with(_asymptote_of=quantity)
    formula = formula if isinstance(formula, Formula) else formula_for(formula)
    if not isinstance(formula._written.body, sp.Expr):
        raise ParameterError("an equation has no asymptote; give one of its sides")
    of_moments = all(
        x._derive and x.quantity and _settles(x.quantity, time) for x in formula._leaves
    )
    form, conditions = _lasting(formula._elementary, time, of_moments)
    steps = [*formula.steps, Step(sentence("Drop every term that dies away as {} grows.", time))]
    return _line(form, time, formula._name, steps, [*formula._domain, *conditions])


def _settles(quantity: Quantity, time: Expr) -> bool:
    """Whether the time is the horizon of a moment or a count, and nothing else."""
    if not quantity.is_time_homogeneous or tuple(quantity.horizons) != (time,):
        return False
    is_moment = quantity._degree > 0 or quantity.kind == "renewal_function"
    return is_moment and time not in quantity._with(horizons=(1,)).free_symbols


def _line(
    form: Form, time: Expr, name: Name, steps: Sequence[Step], conditions: Sequence[Expr]
) -> Formula:
    title = Name(
        rf"{name.latex}\big|_{{{shown(time, True)} \to \infty}}",
        f"{name.text} for large {shown(time, False)}",
    )
    if (body := in_powers(form.body, time)) is None:
        raise _no_asymptote(time)
    held = [x for x in conditions if x.free_symbols != {time}]
    return Formula._derived(
        body, form.names, None, None, lambda: steps, conditions=held, name=title
    )


def _no_asymptote(time: Expr) -> DoesNotExistError:
    return DoesNotExistError(
        f"no polynomial is found that the formula approaches as {time} grows, as happens under "
        "negative interest, or for a root of the variance; take the asymptote of the mean or the "
        "variance without interest, or use limit"
    )


def _lasting(form: Form, time: Expr, of_moments: bool) -> tuple[Form, list[Expr]]:
    """The form without what dies away, and the conditions under which it does.

    The roots in a formula `of_moments` are those of a generator, so they add no growth.
    """
    meanings = resolved(form.names)
    moving = {name: form.names[name] for name, x in meanings.items() if x.has(time)}
    body, conditions = substitute(form.body, resolved(moving)), []
    waves = (sp.cos, sp.sin, SumOverRoots, sp.Piecewise) if of_moments else (sp.cos, sp.sin)
    bounded = {x: sp.Dummy() for x in pieces(body) if isinstance(x, waves) and x.has(time)}
    dead = {name: sp.S.Zero for x, name in bounded.items() if isinstance(x, SumOverRoots)}
    body = substitute(body, bounded)
    for part in (x for x in pieces(body) if x.has(time)):
        if isinstance(part, sp.exp):
            rate = sp.factor_terms(substitute(-part.args[0].diff(time), meanings))
            if rate.has(time) or sp.re(rate).is_nonpositive:
                raise _no_asymptote(time)
            if not sp.re(rate).is_positive:
                conditions.append(sp.Gt(rate.as_content_primitive()[1], 0, evaluate=False))
            dead[part] = sp.S.Zero
        elif not (part.is_Add or part.is_Mul or part == time or part.is_Pow and part.exp.is_Number):
            raise _no_asymptote(time)
    body = substitute(body, dead)
    if body.has(sp.nan, sp.zoo, *bounded.values()):
        raise _no_asymptote(time)
    return Form(body, {name: x for name, x in form.names.items() if name not in moving}), conditions


def _without_interest(quantity: Quantity, time: Expr) -> Formula:
    """In the long run, only the pole at zero of each moment's transform is left."""
    arrivals = quantity.summed.arrivals
    conditions = [*quantity._conditions(), *long_gap_conditions(quantity, endless=True)]
    text = "In the long run only the pole at zero of each moment's transform is left."
    if arrivals.independent and (arrivals.states or math.inf) > _FEW_PHASES:
        gaps, length = arrivals.kernel.gaps, max(quantity._degree, 1) + 1
        _require_density(gaps)
        raw, names = _by_moments_of_gaps(quantity, time, length)
        text += " Near zero, the transforms of the gaps and of the first wait are their moments."
        if (index := exact(gaps._tail_index)).free_symbols:
            conditions.append(sp.Gt(index, length, evaluate=False))
    else:
        system = Statistic(quantity).system
        names = system.start.names

        def raw(order: int) -> Expr:
            return by_residues(system.moment(order), long_run=True).at(time)

    body = quantity._from_moments(lambda p, q: raw(p + q), *quantity._constants)
    steps = [setting(quantity), Step(text), *closing(quantity)]
    return _line(Form(body, names), time, name_of(quantity), steps, conditions)


def _require_density(gaps: Law) -> None:
    if gaps._all_atoms if not gaps.free_symbols else _is_stepped(gaps):
        raise DoesNotExistError(
            f"gaps of {gaps} keep the count on a lattice, so it never settles on a line; use "
            "renewalsum.numeric"
        )


def _is_stepped(gaps: Law) -> bool:
    survival = gaps._survival(x := sp.Dummy(positive=True))
    return survival is not None and not survival.replace(sp.Heaviside, lambda *_: sp.S.One).has(x)


def _by_moments_of_gaps(
    quantity: Quantity, time: Expr, length: int
) -> tuple[Callable[[int], Expr], dict[Expr, Expr]]:
    """The polynomial of each raw moment, and the names of the gaps' and the wait's moments."""
    model, names = quantity.summed, dict[Expr, Expr]()
    gaps = model.arrivals.kernel.gaps

    def signed(letter: str, moments: dict[int, Expr]) -> tuple[Expr, ...]:
        """Terms of a transform's series. A moment that is more than a short product gets a name."""
        for n, x in moments.items():
            if x.is_Add or x.has(sp.Function, sp.Integral):
                moments[n] = sp.Dummy(f"{letter}_{n}", positive=True)
                names[moments[n]] = x
        return tuple((-1) ** n * x / math.factorial(n) for n, x in moments.items())

    fresh = aged = signed("nu", {n: gaps.exact_moment(n) for n in range(length + 1)})
    if quantity.age != 0:
        aged = signed("w", {n: wait_moment(gaps, quantity.age, n) for n in range(length)})
    renewals = Series(1, tuple(-x for x in fresh[1:])).power(-1)  # 1 / (1 - L)
    ratios = [Series(0, terms[:length]).times(renewals) for terms in (fresh, aged)]

    @cache
    def transform(n: int, is_aged: bool) -> Series:
        if n == 0:
            return Series(-1, (sp.S.One, *[sp.S.Zero] * (length - 1)))
        earlier = [
            (math.comb(n, k) * model.claims.exact_moment(n - k), transform(k, False))
            for k in range(n)
        ]
        return ratios[is_aged].times(combine(earlier))

    def raw(order: int) -> Expr:
        principal = transform(order, True).terms[order::-1]
        return sp.Add(*(x * time**n / math.factorial(n) for n, x in enumerate(principal)))

    return raw, names
