"""Closed forms for compound sums, portfolios and life contracts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import singledispatchmethod

import sympy as sp

from renewalsum.derive._algebra import Summation, tidy
from renewalsum.derive._formulas import Formula, Step, equation
from renewalsum.derive._printing import Name, Notation
from renewalsum.derive._quantities import CDF, RUIN, TRANSFORMS, Quantity, of_period
from renewalsum.model import (
    Compound,
    DoesNotExistError,
    Exponential,
    Factor,
    Gamma,
    Law,
    LimitError,
    Mixture,
    NoClosedFormError,
    Period,
    Portfolio,
)
from renewalsum.model._base import (
    Expr,
    composed,
    evaluated,
    exact,
    probabilities,
    raised,
    resolved,
    substitute,
    to_cumulants,
    to_moments,
)
from renewalsum.model._laws import Payment, Scaled
from renewalsum.model._risks import Ceded, Contract, RiskMixture, parts_of

from .life_formulas import life_cumulants
from .steps import Derive

MOST_ORDER = 8
"""Cumulants of nested risks are polynomials whose length grows with the partitions of the order."""
_MOST_SCENARIOS = 50
"""A factor with up to this many values is averaged by writing each of them out."""
_MOST_SHAPES = 3
"""Each further shape of the claims nests one more sum in the cdf."""
_STEPS = {
    Compound: "Condition on the number of claims. The transform of the sum is the count's generating "
    "function, taken at the transform of one claim.",
    Portfolio: "The cumulants of independent risks add up, and their transforms multiply.",
    RiskMixture: "The moments and the transform of a mixture are the weighted sums of its parts'.",
    Period: "A renewal model enters by the theorems on its sum given the age.",
    Contract: "A contract's present value is a function of the remaining lifetime. A power of the "
    "discount factor is the discount factor at a multiple of the force of interest.",
}


class Derivation:
    """`formula_for` serves the renewal models, and `names` collects the actuarial symbols.

    With `digits`, constants are rounded, which keeps high orders small.
    """

    def __init__(self, formula_for: Derive, digits: int = 0) -> None:
        self._formula_for, self.names, self._digits = formula_for, dict[Expr, Expr](), digits
        self.measured = False
        """Whether some moment had no formula."""

    def _rounded(self, exprs: Iterable[Expr]) -> list[Expr]:
        exprs = list(exprs)
        self.measured |= any(x.has(sp.Float) for x in exprs)
        return [evaluated(x, self._digits) if self._digits and x.is_number else x for x in exprs]

    def named(self, name: Name, meaning: Expr) -> Expr:
        alike = [x for x in self.names if x.name.split("[")[0].split("\t")[0] == name.text]
        if same := [x for x in alike if self.names[x] == meaning]:
            return same[0]
        if alike:  # the same symbol on another basis
            mark = f"[{len(alike) + 1}]"
            name = Name(f"{{{name.latex}}}^{{{mark}}}", name.text + mark)
        self.names[symbol := Notation(f"{name.text}\t{name.latex}")] = meaning
        return symbol

    @singledispatchmethod
    def cumulants(self, risk: object, order: int) -> list[Expr]:
        """Those of the orders from one up."""
        raise _refusal(risk)

    @cumulants.register
    def _(self, risk: Law, order: int) -> list[Expr]:
        return to_cumulants(self._moments(risk, order), _expanded)

    @cumulants.register
    def _(self, risk: Ceded, order: int) -> list[Expr]:
        share = _share(risk)
        return [share**n * x for n, x in enumerate(self.cumulants(risk.gross, order), 1)]

    @cumulants.register
    def _(self, risk: Compound, order: int) -> list[Expr]:
        counts = self._rounded(risk.counts._factorial_cumulants(order))
        return composed(counts, self._moments(risk.claims, order), _expanded)

    @cumulants.register
    def _(self, risk: Contract, order: int) -> list[Expr]:
        return life_cumulants(risk, order, self.named)

    @cumulants.register
    def _(self, risk: Period, order: int) -> list[Expr]:
        asked = (of_period(risk, "cumulant", [n]) for n in range(1, order + 1))
        return [self._formula_for(quantity).expr for quantity in asked]

    @cumulants.register
    def _(self, risk: RiskMixture, order: int) -> list[Expr]:
        moments = [
            [weight * x for x in to_moments(self.cumulants(part, order), _expanded)]
            for weight, part in _weighted(risk)
        ]
        return to_cumulants([sp.Add(*x) for x in zip(*moments, strict=True)], _expanded)

    @cumulants.register
    def _(self, risk: Portfolio, order: int) -> list[Expr]:
        parts = [
            [exact(n) * x for x in self.cumulants(kind, order)] for kind, n in risk._kinds.items()
        ]
        found = [sp.Add(*x) for x in zip(*parts, strict=True)]
        if risk.factor is None:
            return found
        inside = {x: y for x, y in resolved(self.names).items() if y.has(risk.factor.parameter)}
        given = to_moments([substitute(x, inside) for x in found], _expanded)
        moments = [_averaged(x, risk.factor) for x in given]
        if self._digits:
            moments = [evaluated(x, self._digits) for x in moments]
        return to_cumulants(moments, _expanded)

    def _moments(self, law: Law, order: int) -> list[Expr]:
        return self._rounded(map(law.exact_moment, range(1, order + 1)))

    @singledispatchmethod
    def laplace(self, risk: object, s: Expr) -> Expr:
        raise _refusal(risk)

    @laplace.register
    def _(self, risk: Law, s: Expr) -> Expr:
        return risk.transform(s)

    @laplace.register
    def _(self, risk: Ceded, s: Expr) -> Expr:
        return self.laplace(risk.gross, _share(risk) * s)

    @laplace.register
    def _(self, risk: Compound, s: Expr) -> Expr:
        return risk.counts._pgf(risk.claims.transform(s))

    @laplace.register
    def _(self, risk: Contract, s: Expr) -> Expr:
        raise NoClosedFormError("a life contract has no closed-form transform; use numeric")

    @laplace.register
    def _(self, risk: Period, s: Expr) -> Expr:
        return self._formula_for(of_period(risk, "laplace", s=s)).expr

    @laplace.register
    def _(self, risk: RiskMixture, s: Expr) -> Expr:
        return sp.Add(*(weight * self.laplace(part, s) for weight, part in _weighted(risk)))

    @laplace.register
    def _(self, risk: Portfolio, s: Expr) -> Expr:
        parts = (raised(self.laplace(kind, s), exact(n)) for kind, n in risk._kinds.items())
        found = sp.Mul(*parts)
        return found if risk.factor is None else _averaged(found, risk.factor)


def _refusal(risk: object) -> NoClosedFormError:
    return NoClosedFormError(
        f"this {type(risk).__name__} has no closed form; use renewalsum.numeric"
    )


def _share(risk: Ceded) -> Expr:
    """Of the treaties on a total, only a quota share needs no more than its moments."""
    share = sp.S.One
    inner: object = risk.payment
    while isinstance(inner, Scaled):
        share, inner = share * exact(inner.factor), inner._subject
    if isinstance(inner, Payment):
        raise NoClosedFormError(
            f"a {type(inner).__name__} of a total has no closed form, since it needs the whole "
            "distribution; use renewalsum.numeric, or apply it to each claim"
        )
    return share


def _weighted(risk: RiskMixture) -> list[tuple[Expr, object]]:
    pairs = zip(probabilities("weights", risk.weights), risk.risks, strict=True)
    return [(weight, part) for weight, part in pairs if weight != 0]


def _expanded(expr: Expr) -> Expr:
    return sp.expand(expr, power_exp=False, log=False, deep=False)


def _natural(expr: Expr, chances: set[Expr]) -> Expr:
    """1 - p and not p - 1, for each probability p, and no minus sign in front where it can go inside."""
    if expr.is_Add:
        return sp.Add(*(_natural(x, chances) for x in expr.args))
    if not (expr.is_Mul and expr.free_symbols & chances):
        return expr
    number, factors = expr.as_coeff_mul()
    powers = [x.as_base_exp() for x in factors]
    for index, (base, n) in enumerate(powers):
        if base + 1 in chances and n.is_Integer:
            number, powers[index] = number * (-1) ** n, (-base, n)
    for index, (base, n) in enumerate(powers):
        if number < 0 and base.is_Add and n.is_odd and 1 - base not in chances:
            number, powers[index] = -number, (-base, n)
    return sp.Mul(number, *(base**n for base, n in powers))


def _averaged(expr: Expr, factor: Factor) -> Expr:
    """The expectation over a factor: one with few values, or a sum of its powers and exponentials."""
    symbol, law = factor.parameter, factor.law
    if not law.free_symbols and law._all_atoms and len(law._atoms[0]) <= _MOST_SCENARIOS:
        points = zip(*law._atoms, strict=True)
        return sp.Add(*(exact(w) * substitute(expr, {symbol: exact(x)}) for x, w in points))
    positive, terms = sp.Dummy(positive=True), []
    expr = substitute(expr, {symbol: positive})
    expr = sp.powsimp(expr) if expr.is_Mul and not expr.has(Summation) else expr
    for term in sp.Add.make_args(sp.expand(expr) if expr.is_rational_function(positive) else expr):
        constant, rest = term.as_independent(positive, as_Add=False)
        base, power = rest.as_base_exp()
        if base is sp.E and not (slope := sp.diff(power, positive)).has(positive):
            terms.append(constant * rest.subs(positive, 0) * law.transform(-slope))
        elif rest == 1 or (base == positive and power.is_Integer and power > 0):
            terms.append(constant * law.exact_moment(0 if rest == 1 else int(power)))
        elif base == positive and power.is_Integer and isinstance(law, Gamma | Exponential):
            shape, _, scale = law._form
            if (shape + power <= 0) is sp.true:
                raise DoesNotExistError(
                    f"1/{symbol} has no moment of order {-power}; use a quantile"
                )
            terms.append(constant * scale**power * sp.rf(shape, power))
        else:
            raise NoClosedFormError(f"the average over {symbol} has no closed form; use numeric")
    return sp.Add(*terms)


def _cdf(risk: object, x: Expr) -> Expr:
    """Gamma claims with one rate add up to a gamma law, whose shape is the sum of theirs."""
    claims = risk.claims if isinstance(risk, Compound) else None
    parts = claims._parts if isinstance(claims, Mixture) else [(sp.S.One, claims)]
    forms = [law._form for _, law in parts if isinstance(law, Gamma | Exponential)]
    if len(forms) < len(parts) or len({y[2] for y in forms}) > 1 or len(forms) > _MOST_SHAPES:
        raise NoClosedFormError(
            "the cdf has a closed form for a Compound of gamma claims, or of a mixture of up to "
            f"{_MOST_SHAPES} with one rate; use numeric.distribution"
        )
    assert isinstance(risk, Compound)
    n, *splits = sp.symbols("n j k", cls=sp.Dummy, integer=True, nonnegative=True)[: len(parts)]
    left, shape, chance, limits = n, 0, risk.counts._mass(n), [(n, 1, exact(risk.counts._largest))]
    for (weight, _), form, j in zip(parts, forms, [*splits, None], strict=True):
        if j is not None:
            chance, limits = chance * sp.binomial(left, j), [(j, 0, left), *limits]
        taken = left if j is None else j
        left, shape, chance = left - taken, shape + taken * form[0], chance * weight**taken
    below = sp.lowergamma(shape, x / forms[0][2], evaluate=False) / sp.gamma(shape)
    return risk.counts._pgf(sp.S.Zero) + (Summation(chance * below, *limits) if x != 0 else 0)


def _steps(quantity: Quantity, *more: Step) -> Iterator[Step]:
    parts = list(parts_of(quantity.model))
    yield from (Step(x) for kind, x in _STEPS.items() if any(isinstance(y, kind) for y in parts))
    if any(isinstance(x, Portfolio) and x.factor for x in parts):
        yield Step("That holds given the common factor, which is then averaged out.")
    yield from more


def risk_formula(quantity: Quantity, formula_for: Derive) -> Formula:
    if quantity._degree > MOST_ORDER:
        raise LimitError(
            f"formulas for this kind of risk go up to order {MOST_ORDER}; use renewalsum.numeric"
        )
    work, more = Derivation(formula_for), []
    if quantity.kind in (CDF, RUIN):
        body = _cdf(quantity.model, quantity._amount)
        body = body if quantity.kind == CDF else 1 - body
        more = [
            Step(
                "Gamma claims with one rate add up to a gamma law, whose shape is the sum of theirs."
            )
        ]
    elif quantity.kind in TRANSFORMS:
        body = work.laplace(quantity.model, -exact(quantity._tilt)) if quantity.s != 0 else sp.S.One
    else:
        chances = {c.lhs for c in quantity._conditions() if isinstance(c, sp.Le) and c.rhs == 1}
        found = work.cumulants(quantity.model, max(quantity._degree, 1))
        found = [_natural(tidy(x), chances) for x in found]
        if quantity.kind == "skewness" and found[1] == 0:
            raise DoesNotExistError("the skewness is undefined, since the cost does not vary")
        if quantity._degree > 2:
            kappas = {sp.Dummy(f"kappa_{n}"): x for n, x in enumerate(found, 1) if x.free_symbols}
            found = [next((key for key, y in kappas.items() if y == x), x) for x in found]
            work.names = kappas | work.names
            more = [Step("Each kappa is a cumulant.", tuple(equation(*x) for x in kappas.items()))]
        body = quantity._from_cumulants(found)
    name = None
    if isinstance(body, Notation):  # The quantity has a symbol of its own.
        text, latex = body.name.split("\t")
        name, body = Name(latex, text), substitute(body, resolved(work.names))
    return Formula._derived(
        body, work.names, quantity, formula_for, lambda: _steps(quantity, *more), name=name
    )
