"""Which argument proves which quantity.

A moment, a transform or a probability of ruin has an equation of its own. Any other statistic, and
any of these at a fixed horizon, is compared with lemmas: closed forms that `derive` proposes, and
that count only once they have been proved like anyone else's.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import sympy as sp

from renewalsum.derive import Quantity
from renewalsum.derive._closed import formula_for
from renewalsum.derive._quantities import RUIN, TRANSFORMS
from renewalsum.model import Gamma
from renewalsum.model._base import Expr, exact, substitute
from renewalsum.model._processes import GapArrivals

from . import any_gaps
from .contracts import moment_of_contract
from .explaining import explain_asymptote, explain_lemma, explain_statistic, said
from .exponentials import NotExponential
from .moments import limit_of_moment, moment_system, prove_moment
from .piecewise import cases
from .polynomials import TooLarge, Undecided
from .proof import Differs, Explanation, Lemma
from .reading import Reader
from .refuting import replaced
from .ruin import prove_ruin, uncertain_ruin
from .signs import Signs
from .transforms import prove_transform

_MOMENTS = ("moment", "joint_moment")
_MOST_DERIVED = 24
"""Phases times order of a lemma. Beyond it, deriving alone takes more than a few seconds."""
_MOST_WHOLE_SHAPE = 200
"""SymPy writes out an incomplete gamma function of whole shape, with that many terms."""


def as_sum(quantity: Quantity) -> Quantity:
    """The renewal function is the mean of a sum of ones."""
    if quantity.kind != "renewal_function":
        return quantity
    return quantity._with(kind="moment", model=quantity.summed, orders=(1,))


def domain(quantity: Quantity) -> list[Expr]:
    extra = uncertain_ruin(quantity) if quantity.kind == RUIN else []
    return [*quantity._conditions(), *(x for x in extra if x.free_symbols)]


def own_variables(quantity: Quantity) -> Sequence[Expr]:
    """What the quantity's equation runs in."""
    return [exact(x) for x in ((quantity.reserve,) if quantity.kind == RUIN else quantity.horizons)]


def symbolic_shape(quantity: Quantity) -> Expr | None:
    """The symbol that stands for the shape of Erlang gaps, where the proof needs their phases."""
    if quantity.has_own_period or not isinstance(gaps := quantity.model.gaps, Gamma):
        return None
    is_perpetual = quantity.kind != RUIN and exact(quantity.horizons[0]) is sp.oo
    is_served = any_gaps.serves(quantity) or (is_perpetual and quantity.model.arrivals.independent)
    return gaps.shape if isinstance(gaps.shape, sp.Symbol) and not is_served else None


def _is_certain_ruin(quantity: Quantity) -> bool:
    if quantity.kind != RUIN or all(x.doit() is not sp.false for x in uncertain_ruin(quantity)):
        return False
    if quantity.model.discount != 0:
        raise Undecided("with interest, ruin is proved only for a positive force and premium")
    return True


def has_own_equation(quantity: Quantity) -> bool:
    """Whether a formula can be put into an equation: it must be a function of the variables."""
    if quantity.kind not in (*_MOMENTS, *TRANSFORMS, RUIN) or quantity.observed is not None:
        return False
    if quantity.has_own_period or any_gaps.serves(quantity):
        return False
    if (quantity.kind in _MOMENTS and not any(quantity.orders)) or _is_certain_ruin(quantity):
        return False
    free, fixed = list(own_variables(quantity)), [quantity.model, quantity.s, quantity.premium]
    if (
        quantity.kind == RUIN and quantity.age != 0
    ):  # the equation needs the formula at age zero too
        free.append(quantity.age)
    else:
        fixed.append(quantity.age)
    held = {x for part in fixed for x in getattr(part, "free_symbols", ())}
    return len(set(free) - held) == len(free) and all(isinstance(x, sp.Symbol) for x in free)


def by_own_equation(expr: Expr, quantity: Quantity, signs: Signs) -> Explanation:
    if quantity.kind in _MOMENTS:
        return prove_moment(expr, moment_system(quantity, signs))
    return (prove_ruin if quantity.kind == RUIN else prove_transform)(expr, quantity, signs)


@lru_cache(maxsize=64)
def lemma(quantity: Quantity) -> Lemma:
    """A proved closed form of the quantity."""
    if quantity.kind not in (*_MOMENTS, *TRANSFORMS, RUIN) or quantity.observed is not None:
        return _statistic(quantity)
    if _is_certain_ruin(quantity):
        return Lemma(sp.S.One, said("The reserve does not drift upwards, so ruin is certain."))
    if quantity.kind != RUIN and not (any(quantity.orders) or quantity.s != 0):
        return Lemma(sp.S.One, said("The quantity is the expectation of the constant one."))
    if quantity.has_own_period:
        return moment_of_contract(quantity)
    if any_gaps.serves(quantity):
        return any_gaps.moment_for_any_gaps(quantity)
    if quantity.kind == "moment" and exact(quantity.horizons[0]) is sp.oo:
        return limit_of_moment(quantity, Signs(domain(quantity)))
    general, values = _generalised(quantity)
    size = general.model.arrivals.states or 0
    if size * sum(general.orders) > _MOST_DERIVED:
        raise TooLarge(f"a lemma is limited to {_MOST_DERIVED} for phases times order")
    proposed = formula_for(general).expr
    try:
        explanations = [
            by_own_equation(x.expr, general, Signs([*domain(general), *x.conditions]))
            for x in cases(proposed)
        ]
    except Differs as difference:
        raise Undecided(
            f"a closed form that the proof needs was not proved: {difference}"
        ) from None
    return Lemma(
        replaced(proposed, values), lambda: explain_lemma(general, proposed, explanations[0])
    )


def asymptote(quantity: Quantity) -> Lemma:
    """Without interest, every rate but zero is an eigenvalue of a generator, or a sum of such."""
    model, known = quantity.model, lemma(quantity)
    if isinstance(model.arrivals, GapArrivals):
        raise Undecided("an asymptote is proved only for claims that do not hold the gap")
    read = Reader(Signs(domain(quantity)), own_variables(quantity))
    true = read(known.expr)
    true.expanded()  # which refuses a statistic that is no polynomial in the moments
    line = true.waves.get(read.clock.still, read.number(0)).expr()
    return Lemma(line, lambda: explain_asymptote(known, line))


def _generalised(quantity: Quantity) -> tuple[Quantity, dict[Expr, Expr]]:
    """The quantity with symbols for its variables, and the values of those symbols."""
    if has_own_equation(quantity) and (quantity.kind != RUIN or quantity.model.discount == 0):
        return quantity, {}
    if quantity.kind != RUIN:
        ends = [sp.Dummy(x, positive=True) for x in ("h" if len(quantity.horizons) == 1 else "uv")]
        return quantity._with(horizons=ends), dict(zip(ends, own_variables(quantity), strict=True))
    reserve, model = sp.Dummy("u", nonnegative=True), quantity.model
    general, values = quantity._with(reserve=reserve), {reserve: exact(quantity.reserve)}
    if isinstance(quantity.age, float | int | sp.Expr) and quantity.age != 0:
        general = general._with(age=(age := sp.Dummy("a", nonnegative=True)))
        values[age] = exact(quantity.age)
    if model.discount != 0:  # at a numeric force, the derived formula holds rounded numbers
        shape = 1 / (model.gaps.exact_moment(1) * exact(model.discount))
        if shape.is_Integer and shape > _MOST_WHOLE_SHAPE:
            raise TooLarge(f"the rate is {shape} times the force of interest; leave one a symbol")
        general = general._with(
            model=replace(model, discount=(force := sp.Dummy("delta", positive=True)))
        )
        values[force] = exact(model.discount)
    return general, values


def _statistic(quantity: Quantity) -> Lemma:
    """A statistic from its definition in raw moments."""
    used: dict[Quantity, Expr] = {}

    def raw(first: int, second: int = 0) -> Expr:
        if not (orders := [n for n in (first, second) if n]):
            return sp.S.One
        horizons = [x for x, n in zip(quantity.horizons, (first, second), strict=False) if n]
        kind = _MOMENTS[len(orders) - 1]
        return used.setdefault(
            Quantity(kind, quantity.model, horizons, orders, quantity.age), sp.Dummy(positive=True)
        )

    definition = _definition(quantity, raw)
    lemmas = {name: lemma(part) for part, name in used.items()}
    expr = substitute(definition, {name: x.expr for name, x in lemmas.items()})
    return Lemma(expr, lambda: explain_statistic(quantity, definition, used, lemmas))


def _definition(quantity: Quantity, increment: Callable[..., Expr]) -> Expr:
    def raw(p: int, q: int = 0) -> Expr:
        """A moment of the total, if a past is observed, and else of the increment."""
        if quantity.observed is None:
            return increment(p, q)
        force, *others = quantity.model._forces
        if others:
            raise Undecided("an observed total needs one force of interest")
        past, discount = exact(quantity.observed), sp.exp(-exact(force) * exact(quantity._start))
        terms = (
            math.comb(p, i)
            * math.comb(q, j)
            * past ** (p + q - i - j)
            * discount ** (i + j)
            * increment(i, j)
            for i in range(p + 1)
            for j in range(q + 1)
        )
        return sp.Add(*terms)

    def cumulant(n: int) -> Expr:
        lower = (math.comb(n - 1, k - 1) * cumulant(k) * raw(n - k) for k in range(1, n))
        return sp.expand(raw(n) - sp.Add(*lower))

    def covariance() -> Expr:
        return sp.expand(raw(1, 1) - raw(1, 0) * raw(0, 1))

    loading = exact(quantity.loading)
    definitions: dict[str, Callable[[], Expr]] = {
        "moment": lambda: raw(*quantity.orders),
        "joint_moment": lambda: raw(*quantity.orders),
        "cumulant": lambda: cumulant(*quantity.orders),
        "variance": lambda: cumulant(2),
        "std": lambda: sp.sqrt(cumulant(2)),
        "skewness": lambda: cumulant(3) / sp.sqrt(cumulant(2)) ** 3,
        "covariance": covariance,
        "correlation": lambda: (
            covariance() / sp.sqrt(cumulant(2)) / sp.sqrt(raw(0, 2) - raw(0, 1) ** 2)
        ),
        "expected_value_premium": lambda: (1 + loading) * raw(1),
        "variance_premium": lambda: raw(1) + loading * cumulant(2),
        "standard_deviation_premium": lambda: raw(1) + loading * sp.sqrt(cumulant(2)),
    }
    if quantity.kind not in definitions:
        raise Undecided(f"no proof is known for this {quantity.kind.replace('_', ' ')}")
    return definitions[quantity.kind]()


def require_equal(expr: Expr, true: Expr, quantity: Quantity, signs: Signs) -> None:
    """Raise `Differs` unless the two expressions are the same in the exact algebra."""
    times = sorted({x for end in own_variables(quantity) for x in end.free_symbols}, key=str)
    try:
        read = Reader(signs, times)
        excess = read(expr) - read(true)
    except NotExponential:  # such as exponentials in a denominator
        read = Reader(signs)
        excess = read(expr) - read(true)
    if not excess:
        return
    if quantity.kind in ("std", "skewness", "correlation") and _differ_by_writing(
        expr, true, signs
    ):
        return
    wave, coefficient = next((wave, x) for wave, x in excess.waves.items() if x)
    reason = "the formula differs from the closed form that was proved"
    raise Differs(reason, lambda: coefficient.expr() * read.clock.expr(wave))


def _is_root(factor: Expr) -> bool:
    return bool(factor.is_Pow and (2 * factor.exp).is_odd)


def _differ_by_writing(expr: Expr, true: Expr, signs: Signs) -> bool:
    """Whether two products of square roots have the same square and the same sign.

    The roots in the true one are of variances, which are never negative.
    """
    (roots, others), (deviations, rest) = (
        sp.sift(sp.Mul.make_args(side), _is_root, binary=True) for side in (expr, true)
    )
    read = Reader(signs)

    def is_nonnegative(x: Expr) -> bool:
        shares = (read.ratio(x / y).expr() for y in (1, *(root.base for root in deviations)))
        return any(signs.is_positive(y, strict=False) for y in itertools.chain([x], shares))

    if sum(not is_nonnegative(x.base) for x in roots) > 1:
        return False  # two roots of negative numbers would change the sign
    squares = [sp.Mul(*(x**2 for x in sp.Mul.make_args(side))) for side in (expr, true)]
    return not read(squares[0] - squares[1]) and is_nonnegative(sp.Mul(*rest) / sp.Mul(*others))
