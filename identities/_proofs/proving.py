"""`prove`: from a formula to a verdict."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NoReturn

import sympy as sp

from renewalsum.derive import Equations, Formula, Quantity, Step
from renewalsum.derive._quantities import CDF, RUIN, TRANSFORMS
from renewalsum.identities._checks import (
    Claimed,
    as_claim,
    quantity_at,
    quantity_of,
    scattered_points,
)
from renewalsum.model import DoesNotExistError, LimitError, ParameterError, UnsupportedError
from renewalsum.model._base import Expr, pieces, substitute
from renewalsum.model._risks import Contract

from . import explaining
from .exponentials import NotExponential
from .lemmas import (
    as_sum,
    asymptote,
    by_own_equation,
    domain,
    has_own_equation,
    lemma,
    own_variables,
    require_equal,
    symbolic_shape,
)
from .moments import moment_system
from .piecewise import Case, cases
from .polynomials import TooLarge, Undecided
from .proof import PROVED, REFUTED, UNDECIDED, Counterexample, Differs, Explanation, Proof
from .refuting import Truth, as_decimals, counterexample, value_at
from .signs import Signs

_INSTANCES = (1, 2, 3, 4)


def prove(formula: Claimed, quantity: Quantity | Formula | None = None) -> Proof:
    """Decide exactly whether a formula is its quantity, for all values of the parameters.

    For an expression of your own, say what it claims to be with `quantity`. A float in it means the
    decimal that was typed. A model with no exact algebra, or too large a one, is "undecided".

    >>> import renewalsum as rs
    >>> rate, h = sp.symbols("lambda h", positive=True)
    >>> count = rs.derive.renewal_function(rs.Model(rs.Erlang(2, rate), rs.Constant(1)), horizon=h)
    >>> prove(rate * h / 2 - sp.exp(-rate * h) * sp.sinh(rate * h) / 2, quantity=count).verdict
    'proved'
    >>> prove(rate * h / 2 - sp.Rational(1, 4), quantity=count).counterexample.term
    -exp(-2*h*lambda)/4
    """
    is_statement = isinstance(formula, Equations) or (
        isinstance(formula, Formula) and not (quantity_of(formula) or quantity)
    )
    if is_statement:
        reason = (
            "It is not the closed form of one quantity. Prove the formulas that it was made from "
            "or, for a formula of your own, give quantity=."
        )
        return Proof("The statement", UNDECIDED, reason, explaining.said(reason))
    claim = as_claim(formula, quantity, "prove")
    assert claim.quantity is not None
    verdict, example, conditions = PROVED, None, list(claim._domain)
    reason = "The formula is this quantity for all values of the parameters at which it is defined."
    try:
        _require_provable(claim.quantity)
        conditions = domain(claim.quantity)
        argument = _by_cases(claim, as_sum(claim.quantity))
    except _Refuted as refutation:
        verdict, reason, example = REFUTED, _as_sentence(refutation), refutation.example
        argument = partial(explaining.explain_refutation, claim, reason, example)
    except (Undecided, UnsupportedError) as obstacle:
        verdict, reason = UNDECIDED, _as_sentence(obstacle)
        reason += "" if "check" in reason else " Use check to compare it with numbers."
        argument = explaining.said(f"The claim is neither proved nor refuted. {reason}")

    def explanation() -> Iterator[Step]:
        steps = [explaining.statement(claim, conditions), *argument()]
        return explaining.with_named_roots(steps, claim._symbols)

    return Proof(claim._name.text, verdict, reason, explanation, example)


class _Refuted(Exception):
    def __init__(self, reason: str, example: Counterexample) -> None:
        super().__init__(reason)
        self.example = example


def _as_sentence(reason: Exception) -> str:
    text = str(reason).removesuffix("; use renewalsum.numeric")
    return f"{text[0].upper()}{text[1:]}."


def _require_provable(quantity: Quantity) -> None:
    if isinstance(quantity.model, Contract) and quantity.kind not in (*TRANSFORMS, RUIN, CDF):
        return
    if quantity.has_own_period or not quantity.summed.is_time_homogeneous:
        raise Undecided(
            "the proof needs the moments of a life contract, or a renewal Model without a trend, "
            "delays or varying interest"
        )


def _by_instances(claim: Formula, symbols: Sequence[Expr], what: str) -> NoReturn:
    """No finite algebra holds every order or number of phases, but a few may refute the claim."""
    proved = []
    for value in _INSTANCES:
        values = dict.fromkeys(symbols, sp.Integer(value))
        for case in cases(substitute(claim.expr, values)):
            case = case._replace(values={**case.values, **values})
            with contextlib.suppress(ParameterError, DoesNotExistError):  # outside the domain
                _decide(case, as_sum(quantity_at(claim, case.values)), claim)
                proved.append(str(value))
    found = f"; the formula is proved for {symbols[0]} = {', '.join(dict.fromkeys(proved))}"
    raise Undecided(f"{what} is a symbol{found if proved else ''}")


def _by_cases(claim: Formula, quantity: Quantity) -> Explanation:
    """Every case must be proved, and any one may be refuted."""
    if claim._cumulant_of is not None:
        _by_instances(claim, sorted(claim._cumulant_of[1].free_symbols, key=str), "the order")
    if (shape := symbolic_shape(quantity)) is not None and shape not in claim._variables:
        _by_instances(claim, [shape], "the shape of the gaps")
    proved, obstacle = [], None
    for case in cases(claim.expr):
        if case.values.keys() & set(claim._variables):
            raise Undecided("a derivative has a special case in its own variable")
        try:
            special = quantity.subs(case.values) if case.values else quantity
        except (ParameterError, DoesNotExistError):  # the case is outside the domain
            continue
        try:
            proved.append((case, _decide(case, special, claim)))
        except Undecided as found:
            obstacle = found
    if obstacle or not proved:
        raise obstacle or Undecided("no case of the formula is in the domain")
    return partial(explaining.explain_cases, proved)


def _decide(case: Case, quantity: Quantity, claim: Formula) -> Explanation:
    variables, is_asymptote = claim._variables, claim._asymptote_of is not None
    conditions = [*domain(quantity), *case.conditions]
    # The equation is followed from zero, which may lie outside a case that bounds its variable.
    lasting = (x for x in case.conditions if not x.has(*own_variables(quantity)))
    expr, signs = as_decimals(case.expr), Signs([*domain(quantity), *lasting])
    is_direct = has_own_equation(quantity) and not (variables or is_asymptote)
    obstacle: Undecided | None = None
    if is_direct:
        try:
            return by_own_equation(expr, quantity, signs)
        except Undecided as found:
            obstacle = found
        if quantity.kind not in (*TRANSFORMS, RUIN):
            _refute(case, quantity, conditions, moment_system(quantity, signs).value, obstacle)
            if isinstance(obstacle, TooLarge):
                raise obstacle
    try:
        known = asymptote(quantity) if is_asymptote else lemma(quantity)
    except (Undecided, UnsupportedError) as found:
        raise _unconfirmed(case, obstacle or Undecided(str(found))) from None
    true = sp.diff(known.expr, *variables) if variables else known.expr
    try:
        for both in cases(sp.Tuple(expr, true)):
            narrower = Signs([*conditions, *both.conditions])
            require_equal(both.expr.args[0], both.expr.args[1], quantity, narrower)
    except Undecided as found:
        obstacle = found if isinstance(obstacle, NotExponential | None) else obstacle
        if not is_direct or quantity.kind in (*TRANSFORMS, RUIN):
            _refute(case, quantity, conditions, partial(value_at, true), obstacle)
        raise _unconfirmed(case, obstacle) from None
    return partial(explaining.explain_comparison, quantity, known, variables)


def _refute(
    case: Case, quantity: Quantity, conditions: Sequence[Expr], truth: Truth, obstacle: Undecided
) -> None:
    """Raise `_Refuted` if a point shows the formula to be wrong."""
    points = scattered_points(quantity, case.expr.free_symbols, conditions)
    try:
        example = counterexample(case.expr, truth, points)
    except (Undecided, LimitError):
        return
    if example is None:
        return
    term, reason = None, "the formula has another value than the quantity"
    if isinstance(obstacle, Differs):
        reason = str(obstacle).replace("is not shown to", "does not")
        with contextlib.suppress(Undecided):  # the term is a courtesy, and the point the evidence
            term = obstacle.term() if obstacle.term else None
    special = {x: y.xreplace(example.point) for x, y in case.values.items()}
    raise _Refuted(reason, replace(example, point={**example.point, **special}, term=term))


def _unconfirmed(case: Case, obstacle: Undecided) -> Undecided:
    if not isinstance(obstacle, Differs):
        return obstacle
    if any(x.is_Float for x in pieces(case.expr)):
        return Undecided(
            "the formula holds rounded numbers, and is right as far as their digits go; write them "
            "as fractions, or derive it with symbols"
        )
    return Undecided(
        f"in the exact algebra {obstacle}, but no point confirms it; the formula may use an "
        "identity that the algebra does not know"
    )
