"""Reads a SymPy expression into the exact algebra, so that equal writings come out equal.

Trigonometric and hyperbolic functions, annuities and symbolic powers become exponentials. A
function that the algebra knows nothing about becomes a generator of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import sympy as sp

from renewalsum import derive
from renewalsum.model._base import Expr, pieces, substitute

from .exponentials import Clock, ExponentialSum, NotExponential, Term, convolution
from .polynomials import Generator, Ring, TooLarge, Undecided
from .ratios import Ratio
from .roots import MOST_DEGREE, Roots, prime_powers
from .signs import Signs

_STEPS = 2**24 * 5**20 * 3**4 * 7**2 * 11 * 13
"""exp(q x) is a whole power of one generator for every decimal q, and for the common fractions."""
_MOST_EXPANDED_POWER = 40
"""A higher power of a sum is kept whole, as the MGF's power rate / discount must be."""
MOST_TERMS_OF_A_SUM = 240

_WAVES: dict[type, tuple[bool, int, int]] = {
    # Whether the argument is multiplied by i, and the powers of the odd and the even part.
    sp.sinh: (False, 1, 0),
    sp.cosh: (False, 0, 1),
    sp.tanh: (False, 1, -1),
    sp.coth: (False, -1, 1),
    sp.csch: (False, -1, 0),
    sp.sech: (False, 0, -1),
    sp.sin: (True, 1, 0),
    sp.cos: (True, 0, 1),
    sp.tan: (True, 1, -1),
    sp.cot: (True, -1, 1),
    sp.csc: (True, -1, 0),
    sp.sec: (True, 0, -1),
}


def written_out(expr: Expr) -> Expr | None:
    """A short `Sum` as its terms, or None for anything else."""
    if not isinstance(expr, sp.Sum):
        return None
    *inner, (index, first, last) = expr.limits
    if not (count := last - first + 1).is_Integer or not 0 <= count <= MOST_TERMS_OF_A_SUM:
        return None
    term = sp.Sum(expr.function, *inner) if inner else expr.function
    return sp.Add(*(term.subs(index, first + n) for n in range(int(count))))


class Reader:
    """One algebra. Exponentials in the `times` are kept apart, and all others are generators."""

    def __init__(self, signs: Signs, times: Sequence[Expr] = ()) -> None:
        self.ring, self.signs = Ring(), signs
        self.clock, self.roots = Clock(self.ring, times), Roots(self.ring)
        self._read: dict[Expr, ExponentialSum] = {
            x.meaning: self.clock.constant(Ratio.of(self.ring, x)) for x in self.clock.generators
        }
        self._functions: list[tuple[object, Sequence[ExponentialSum], Ratio]] = []
        self._logarithms: dict[int, Expr] = {}
        self._exponentials: dict[object, Generator] = {}
        self._high_powers: list[tuple[ExponentialSum, int]] = []

    def __call__(self, expr: Expr) -> ExponentialSum:
        if expr not in self._read:
            found = self._translated(expr)
            self._read[expr] = self.clock.constant(found) if isinstance(found, Ratio) else found
        return self._read[expr]

    def ratio(self, expr: Expr) -> Ratio:
        return self(expr).ratio

    def number(self, numerator: int, denominator: int = 1) -> Ratio:
        return Ratio.number(self.ring, numerator, denominator)

    def _translated(self, expr: Expr) -> ExponentialSum | Ratio:
        if expr.is_Rational:
            return self.number(expr.p, expr.q)
        if expr.is_Add:
            return self.clock.total(map(self, expr.args))
        if expr.is_Mul:
            first, *others = sorted(map(self, expr.args), key=_length)
            return math.prod(others, start=first)
        if expr.is_Pow:
            return self._power(*expr.args)
        if expr.is_Float:
            raise Undecided("a constant of the model is known only as a rounded number")
        if expr in (sp.oo, -sp.oo, sp.zoo, sp.nan):
            raise Undecided(f"the expression holds {expr}")
        if expr is sp.I:
            return self.roots.i
        if expr is sp.E or isinstance(expr, sp.exp):
            return self.exp(self.ratio(expr.args[0] if expr.args else sp.S.One))
        if type(expr) in _WAVES:
            return self._wave(expr.args[0], *_WAVES[type(expr)])
        if isinstance(expr, sp.log):
            return self._logarithm(expr.args[0])
        if isinstance(expr, sp.hyper):
            return self._hypergeometric(expr)
        if isinstance(expr, derive.AnnuityCertain):
            horizon, *forces = map(self.ratio, expr.args)
            return self.at(convolution([self.number(0), *(-x for x in forces)]), horizon)
        if isinstance(expr, derive.SumOverRoots):
            return self._sum_over_roots(*expr.args)
        if isinstance(expr, derive.RankedRoot):
            polynomial, variable, rank = expr.args
            return self.roots_of(polynomial, variable)[int(rank) - 1]
        if isinstance(expr, sp.CRootOf):
            return self._indexed_root(expr)
        if (plainer := self._rewritten(expr)) != expr:
            return self(plainer)
        if isinstance(expr, sp.Function) and all(isinstance(x, sp.Expr) for x in expr.args):
            return self._function(expr.func, [self(x) for x in expr.args], expr)
        return Ratio.of(self.ring, self.ring.generator(expr))

    def _rewritten(self, expr: Expr) -> Expr:
        """The same in terms that the algebra knows better, or else the expression as it is."""
        if isinstance(expr, sp.Abs) and self._is_real(inner := expr.args[0]):
            return sp.Pow(sp.Pow(inner, 2, evaluate=False), sp.S.Half, evaluate=False)
        if isinstance(expr, sp.Min | sp.Max) and len(expr.args) == 2:
            for low, high in (expr.args, expr.args[::-1]):
                if self.signs.is_positive(high - low, strict=False):
                    return low if isinstance(expr, sp.Min) else high
        if isinstance(expr, sp.re | sp.im | sp.conjugate):
            inner = expr.args[0]
            if (mirrored := self._conjugate(inner)) is None:
                return expr
            parts = {sp.re: (inner + mirrored) / 2, sp.im: (inner - mirrored) / (2 * sp.I)}
            return parts.get(type(expr), mirrored)
        if isinstance(expr, sp.RootSum):
            root = sp.Dummy("rho")
            return derive.SumOverRoots(expr.fun(root), root, expr.poly.as_expr(root))
        if (terms := written_out(expr)) is not None:
            return terms
        if isinstance(expr, sp.Integral):  # so that the name of its variable does not matter
            return expr.as_dummy()
        if isinstance(expr, sp.lowergamma):
            return sp.gamma(expr.args[0]) - sp.uppergamma(*expr.args)
        if isinstance(expr, sp.factorial):
            return sp.gamma(expr.args[0] + 1)
        if isinstance(expr, sp.gamma):
            return sp.expand_func(expr)
        return expr.args[0] if isinstance(expr, sp.UnevaluatedExpr) else expr

    def _is_real(self, expr: Expr) -> bool:
        return self._conjugate(expr) == expr

    def _conjugate(self, expr: Expr) -> Expr | None:
        """The complex conjugate, where changing the sign of i gives it."""
        return substitute(expr, {sp.I: -sp.I}) if all(map(self._mirrors, pieces(expr))) else None

    def _mirrors(self, part: Expr) -> bool:
        """Whether conjugating its arguments conjugates it."""
        if part.is_Pow:
            return bool(part.exp.is_Integer or self.signs.is_positive(part.base, strict=False))
        is_plain = bool(part.is_Atom) and not isinstance(part, sp.CRootOf)
        return is_plain or isinstance(
            part, (sp.Add, sp.Mul, sp.exp, derive.AnnuityCertain, *_WAVES)
        )

    def at(self, terms: Iterable[Term], time: Ratio) -> ExponentialSum:
        """The sum of the terms at the given time."""
        return self.clock.total(
            self.exp(rate * time) * (coefficient * time**power / math.factorial(power))
            for coefficient, power, rate in terms
        )

    def exp(self, exponent: Ratio) -> ExponentialSum:
        clock, wave = self.clock, []
        exponent = exponent.cancelled()
        for time in clock.generators:
            parts = exponent.by_power(time)
            rate, exponent = (parts.get(n, self.number(0)).cancelled() for n in (1, 0))
            if set(parts) - {0, 1} or rate.holds(clock.varying) or exponent.divides_by([time]):
                raise NotExponential
            wave.append(clock.place(rate))
        found = self.number(1)
        for monomial, size in exponent.top.items():
            unit = Ratio(self.ring, {monomial: 1}, 1, exponent.bottom).cancelled()
            found *= self._exp_of_multiple(sp.Rational(size, exponent.scale), unit)
        return ExponentialSum(clock, {tuple(wave): found})

    def _exp_of_multiple(self, multiple: sp.Rational, unit: Ratio) -> Ratio:
        (monomial,) = unit.top
        if not unit.bottom and multiple.q <= MOST_DEGREE and monomial in self._logarithms:
            return self.ratio(sp.Pow(self._logarithms[monomial], multiple))
        if sp.pi in self._read and unit.equals(self.ratio(sp.pi) * self.roots.i):
            return self.roots.of_unity(multiple / 2)
        steps = multiple * _STEPS
        key = (monomial, frozenset(unit.bottom.items()), steps.q)
        if key not in self._exponentials:
            self._exponentials[key] = self.ring.generator(unit.expr() / steps.q, _STEPS)
        generator = self._exponentials[key]
        if abs(steps.p).bit_length() >= generator.width - 2:
            raise TooLarge("an exponent has too many digits for the exact algebra")
        found = {steps.p * generator.monomial: 1}
        self.ring.require_room(found)
        return Ratio(self.ring, found)

    def _wave(self, argument: Expr, circular: bool, odd: int, even: int) -> ExponentialSum:
        turn = self.roots.i if circular else self.number(1)
        angle = self.ratio(argument) * turn
        up, down = self.exp(angle), self.exp(-angle)
        sine, cosine = (up - down) * (turn * 2).inverse(), (up + down) * self.number(1, 2)
        return sine**odd * cosine**even

    def _power(self, base: Expr, exponent: Expr) -> ExponentialSum | Ratio:
        if exponent.is_Integer:
            return self._whole_power(base, int(exponent))
        if not exponent.is_Rational or exponent.q > MOST_DEGREE:
            return self.exp(self.ratio(exponent) * self._logarithm(base).ratio)
        if len(self(base).waves) > 1:  # such as a variance
            return self._radical(base, exponent)
        positive, rest = self.signs.factors(base)
        found = self._radical(rest, exponent)
        for factor, power in positive:
            power *= exponent
            if isinstance(factor, sp.exp) or not power.is_Rational:
                found *= self.exp(self.ratio(power) * self._logarithm(factor).ratio)
            elif factor.is_Rational:
                found *= self.roots.of_rational(factor, power)
            else:
                found *= self._radical(factor, power)
        return found

    def _radical(self, base: Expr, exponent: sp.Rational) -> ExponentialSum:
        if base == -1:
            return self.clock.constant(self.roots.of_unity(exponent / 2))
        if exponent.q == 1:
            return self._whole_power(base, exponent.p)
        if set(self(base).waves) - {self.clock.still}:
            meaning = sp.Pow(base, sp.Rational(1, exponent.q))
            root = self._function(("root", exponent.q), [self(base)], meaning)
            return self.clock.constant(root**exponent.p)
        whole, part = divmod(exponent.p, exponent.q)
        return (
            self._whole_power(base, whole)
            * self.roots.radical(self.ratio(base), exponent.q) ** part
        )

    def _whole_power(self, base: Expr, exponent: int) -> ExponentialSum:
        value = self(base)
        if abs(exponent) <= _MOST_EXPANDED_POWER or _length(value) == 1:
            return value**exponent
        for known, power in self._high_powers:
            if abs(exponent - power) <= _MOST_EXPANDED_POWER and not value - known:
                break
        else:
            self._high_powers.append((value, power := exponent))
        return value ** (exponent - power) * self._function(("power", power), [value], base**power)

    def _logarithm(self, argument: Expr) -> ExponentialSum:
        positive, rest = self.signs.factors(argument)
        parts = []
        for factor, power in [*positive, (rest, sp.S.One)]:
            if isinstance(factor, sp.exp) and factor is not rest:
                parts.append(self(factor.args[0] * power))
            elif factor.is_Rational and factor > 0:
                primes = prime_powers(factor).items()
                parts += [self(power * n) * self._plain_logarithm(sp.Integer(x)) for x, n in primes]
            elif self(factor) - self(sp.S.One):
                parts.append(self(power) * self._plain_logarithm(factor))
        return self.clock.total(parts)

    def _plain_logarithm(self, argument: Expr) -> Ratio:
        found = self._function(sp.log, [self(argument)], sp.log(argument))
        self._logarithms.setdefault(next(iter(found.top)), argument)
        return found

    def _known(self, name: object, arguments: Sequence[ExponentialSum]) -> Ratio | None:
        for known, others, value in self._functions:
            comparable = known == name and len(others) == len(arguments)
            if comparable and not any(x - y for x, y in zip(arguments, others, strict=True)):
                return value
        return None

    def _function(self, name: object, arguments: Sequence[ExponentialSum], meaning: Expr) -> Ratio:
        """One generator for each function and each value of its arguments."""
        if (found := self._known(name, arguments)) is None:
            found = Ratio.of(self.ring, self.ring.generator(meaning))
            self._functions.append((name, arguments, found))
        return found

    def _hypergeometric(self, expr: sp.hyper) -> ExponentialSum | Ratio:
        """Gauss's function. His equation gives its second derivative from the two before."""
        for length in (1 - x for x in expr.ap if x.is_Integer and -_MOST_EXPANDED_POWER < x <= 0):
            terms = [sp.S.One]  # the series ends
            for n in range(length - 1):
                gain = sp.Mul(*(x + n for x in expr.ap)) / sp.Mul(*(x + n for x in expr.bq), n + 1)
                terms.append(terms[-1] * gain * expr.argument)
            return self(sp.Add(*terms))
        if (len(expr.ap), len(expr.bq)) != (2, 1):
            return Ratio.of(self.ring, self.ring.generator(expr))

        def arguments(shift: int) -> list[ExponentialSum]:
            a, b, c = (self(x - shift) for x in (*expr.ap, *expr.bq))
            return [a + b, a * b, c, self(expr.argument)]

        lower, lowest = (self._known(sp.hyper, arguments(shift)) for shift in (1, 2))
        if lower is None or lowest is None:
            return self._function(sp.hyper, arguments(0), expr)
        a, b, c, z = (*(self.ratio(x - 2) for x in (*expr.ap, *expr.bq)), self.ratio(expr.argument))
        second = lowest * c - lower * (c - (a + b + 1) * z)
        return second * (c + 1) / (a + 1) / (b + 1) / z / (-z + 1)

    def roots_of(self, polynomial: Expr, variable: Expr) -> list[Ratio]:
        """The roots, from the largest real part to the smallest."""
        return self._family(
            polynomial,
            variable,
            lambda rank: derive.RankedRoot(polynomial, variable, sp.Integer(rank)),
        )

    def _family(self, polynomial: Expr, variable: Expr, name: Callable[[int], Expr]) -> list[Ratio]:
        lead, *others = map(self.ratio, sp.Poly(polynomial, variable).all_coeffs())
        return self.roots.of_polynomial([(x / lead).cancelled() for x in others], name)

    def _indexed_root(self, root: sp.CRootOf) -> Ratio:
        polynomial = root.poly.as_expr(variable := sp.Dummy("x"))
        roots = self._family(polynomial, variable, lambda rank: sp.CRootOf(root.poly, rank - 1))
        return roots[root.index]

    def _sum_over_roots(self, term: Expr, variable: Expr, polynomial: Expr) -> ExponentialSum:
        parts = []
        for root in self.roots_of(polynomial, variable):
            # Nothing that was read with one value of the variable may be kept for the next.
            outside = self._read
            self._read = {x: y for x, y in outside.items() if x.is_Atom}
            name = sp.Dummy("rho", complex=True)
            self._read[name] = self.clock.constant(root)
            parts.append(self(substitute(term, {variable: name})))
            self._read = outside | self._read
        return self.clock.total(parts)


def _length(value: ExponentialSum) -> int:
    return sum(len(x.top) for x in value.waves.values())
