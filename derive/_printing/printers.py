"""Printers for one line of LaTeX or of plain text."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from renewalsum.derive._algebra import AnnuityCertain, SumOverRoots, nodes
from renewalsum.model._base import Expr

from .notation import PRINTED, m

_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_TRAILING = (sp.exp, sp.cos, sp.sin, sp.cosh, sp.sinh, sp.hyper, sp.Derivative, AnnuityCertain)
_OPERATORS = (sp.Integral, sp.Sum, SumOverRoots)
_MOST_PRIMES = 3
"""Beyond this, the order of a derivative is written as a number."""
_MOST_TIDIED_NODES = 60
"""A longer exponent is left as it is, since expanding it could take long."""


class Notation(sp.Dummy):
    """A symbol whose name is its plain text, a tab, and its LaTeX."""

    def _sympystr(self, _: Any) -> str:
        return str(self.name.split("\t")[0])

    def _latex(self, _: Any) -> str:
        return f"{{{self.name.split(chr(9))[1]}}}"


def escape(text: str) -> str:
    """Text that LaTeX prints as it stands. Accents are dropped, and other letters named."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(_ESCAPES.get(c, c if " " <= c <= "~" else _spelled(c)) for c in letters)


def _spelled(letter: str) -> str:
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] != ["GREEK"]:
        return " " if letter.isspace() else f"u{ord(letter):04x}"
    return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()


def _fill(template: str, args: list[str], power: str) -> str:
    def argument(match: re.Match[str]) -> str:
        text = args[int(match[2]) - 1]
        if match[1] == "^" and text == "1":
            return ""
        if match[1] == "^":
            return power.format(text if text.isalnum() or "^" in power else f"({text})")
        return match[1] + (f"({text})" if match[1] and " " in text else text)

    return re.sub(r"([_^]?)#(\d)", argument, template)


def positive_first(terms: list[Expr]) -> list[Expr]:
    """n - k, where SymPy would write -k + n."""
    first = next((i for i, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
    return [terms[first], *terms[:first], *terms[first + 1 :]]


def _is_tall(factor: Expr) -> bool:
    """A bracket with a fraction, a sum or an integral reads better beside a fraction than on one."""
    base = factor.base if factor.is_Pow and factor.exp.is_Integer and factor.exp > 0 else factor
    if not base.is_Add:
        return False
    inside = (x for term in base.args for x in sp.Mul.make_args(term) if not isinstance(x, sp.exp))
    return any(isinstance(x, _OPERATORS) or sp.fraction(x)[1] != 1 for x in inside)


def _is_trailing(factor: Expr) -> bool:
    return isinstance(factor, _TRAILING) or (
        factor.is_Pow and isinstance(factor.base, AnnuityCertain) and factor.exp.is_positive
    )


def _tidy_exponent(exponent: Expr) -> Expr:
    """The exponent with its sign and common factors in front: -h (a + b), and not -a h - b h."""
    if nodes(exponent, _MOST_TIDIED_NODES) > _MOST_TIDIED_NODES or exponent.atoms(sp.Function):
        return exponent
    candidates = (exponent, sp.factor_terms(sp.expand_mul(exponent)))
    number, factors = min(candidates, key=sp.count_ops).as_coeff_mul()
    signed = []
    for factor in factors:
        negative = factor.is_Add and all(x.could_extract_minus_sign() for x in factor.args)
        signed.append(-factor if negative else factor)
        number = -number if negative else number
    if len(signed) == 1 and signed[0].is_Add and number != 1:
        return sp.Mul(number, *signed, evaluate=False)
    return sp.Mul(number, *signed)


def _primed(call: Expr) -> tuple[Expr, int, Expr] | None:
    """The name, order and argument of a derivative that can be written like f''(x)."""
    derivative, at = (call.expr, call.point) if isinstance(call, sp.Subs) else (call, None)
    if not isinstance(derivative, sp.Derivative):
        return None
    function = derivative.expr
    if not isinstance(function, AppliedUndef) or len(function.args) > 1:
        return None
    return sp.Symbol(function.name), derivative.derivative_count, (at or function.args)[0]


class Latex(LatexPrinter):
    """Prints a coefficient before its exponential, and escapes the names that users choose."""

    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return positive_first(super()._as_ordered_terms(expr, order))

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        name = "".join(_spelled(c) if "\u0391" <= c <= "\u03c9" else c for c in expr.name)
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)?", name):
            return rf"\text{{{escape(expr.name)}}}"
        printed: str = self._deal_with_super_sub(name)
        return re.sub(r"^[A-Za-z]{2,}", r"\\mathit{\g<0>}", printed)

    _print_Dummy = _print_Symbol

    def _print_Function(self, expr: Expr, exp: str | None = None) -> str:
        if expr.func not in PRINTED and not isinstance(expr, AppliedUndef):
            return str(super()._print_Function(expr, exp))
        args = [self._print(arg) for arg in expr.args]
        if expr.func in PRINTED:
            text = _fill(PRINTED[expr.func][0], args, "^{{{}}}")
        else:
            text = rf"{self._print(sp.Symbol(expr.name))}{{\left({', '.join(args)}\right)}}"
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    def _print_Derivative(self, expr: Expr) -> str:
        if (primed := _primed(expr)) is None:
            return str(getattr(super(), f"_print_{expr.func.__name__}")(expr))
        name, order, point = primed
        marks = "'" * order if order <= _MOST_PRIMES else f"^{{({order})}}"
        return f"{self._print(name)}{marks}({self._print(point)})"

    _print_Subs = _print_Derivative

    def _print_ExpBase(self, expr: Expr, exp: str | None = None) -> str:
        """Rates come before times, as in e^{-2 lambda h}."""
        exponent = _tidy_exponent(expr.args[0])
        if exponent.has(sp.Integral, sp.Sum):  # As a superscript it would be too small to read.
            return str(self._do_exponent(rf"\exp\left({self._print(exponent)}\right)", exp))
        number, factors = exponent.as_coeff_mul()
        if number.is_Integer and len(factors) > 1 and all(x.is_Add or x.is_Symbol for x in factors):
            ordered = sorted(
                factors, key=lambda x: (x.is_Symbol and x.name not in greek_letters_set, str(x))
            )
            shown = (f"({self._print(x)})" if x.is_Add else self._print(x) for x in ordered)
            inside = " ".join([{1: "", -1: "-"}.get(number, str(number)), *shown]).strip()
        else:
            inside = self._print(exponent)
        return str(self._do_exponent(f"e^{{{inside}}}", exp))

    def _print_Integral(self, expr: Expr) -> str:
        if len(expr.limits) > 1 or len(expr.limits[0]) != 3:
            return str(super()._print_Integral(expr))
        (point, low, high), body = expr.limits[0], expr.function
        measure, density = self._print(point), sp.Derivative(m(point), point)
        if density in sp.Mul.make_args(body):
            measure, body = f"m({measure})", body / density
        inside = self.parenthesize(body, PRECEDENCE["Mul"], strict=True)
        return (
            rf"\int_{{{self._print(low)}}}^{{{self._print(high)}}} {inside}\, \mathrm{{d}}{measure}"
        )

    def _print_Sum(self, expr: Expr) -> str:
        heads = (
            rf"\sum_{{{self._print(i)}={self._print(a)}}}^{{{self._print(b)}}}"
            for i, a, b in expr.limits[::-1]
        )
        return " ".join([*heads, self.parenthesize(expr.function, PRECEDENCE["Mul"], strict=True)])

    def _print_Mul(self, expr: Expr) -> str:
        factors = expr.as_ordered_factors()
        last = [x for x in factors if _is_tall(x) or isinstance(x, sp.Piecewise)]
        last += [x for x in factors if _is_trailing(x)]
        last += [x for x in factors if isinstance(x, _OPERATORS)]
        if not last:
            return str(super()._print_Mul(expr))
        rest = sp.Mul(*(x for x in factors if x not in last))
        top, bottom = sp.fraction(rest)
        if top in (1, -1) and bottom != 1 and all(isinstance(x, sp.Derivative) for x in last):
            return str(super()._print_Mul(expr))
        if rest in (1, -1):
            head = "" if rest == 1 else "- "
        elif rest.is_Add:
            head = rf"\left({self._print(rest)}\right) "
        else:
            head = self._print(rest) + r"\, "
        tail = (rf"\left({self._print(x)}\right)" if x.is_Add else self._print(x) for x in last)
        return f"{head}{' '.join(tail)}"

    def _print_hyper(self, expr: Expr, exp: str | None = None) -> str:
        lists = (", ".join(map(self._print, part)) for part in (expr.ap, expr.bq, [expr.argument]))
        text = rf"{{}}_{{{len(expr.ap)}}}F_{{{len(expr.bq)}}}\!\left({'; '.join(lists)}\right)"
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    def _print_Piecewise(self, expr: Expr) -> str:
        cases = str(super()._print_Piecewise(expr)).replace(r"\text{for}\:", r"\text{if }")
        return rf"\left.{cases}\right\}}"


class Text(StrPrinter):
    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        return positive_first(super()._as_ordered_terms(expr, order))

    def _print_Dummy(self, expr: Expr) -> str:
        return str(expr.name)

    def _print_Function(self, expr: Expr) -> str:
        if expr.func not in PRINTED:
            return str(super()._print_Function(expr))
        args = [self._print(arg) for arg in expr.args]
        return _fill(PRINTED[expr.func][1], args, "**{}")

    def _print_Derivative(self, expr: Expr) -> str:
        if (primed := _primed(expr)) is None:
            return str(getattr(super(), f"_print_{expr.func.__name__}")(expr))
        name, order, point = primed
        marks = "'" * order
        return f"{name}{marks}({self._print(point)})"

    _print_Subs = _print_Derivative

    def _print_exp(self, expr: Expr) -> str:
        return f"exp({self._print(_tidy_exponent(expr.args[0]))})"

    def _print_AnnuityCertain(self, expr: Expr) -> str:
        term = self._print(expr.term)
        if not (expr.term.is_Symbol or expr.term.is_Integer):
            term = f"({term})"
        return f"abar_{term}({', '.join(map(self._print, expr.rates))})"

    def _print_Relational(self, expr: Expr) -> str:
        sign = {"==": "="}.get(expr.rel_op, expr.rel_op)
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_MatrixBase(self, expr: Expr) -> str:
        return str(self._print(expr.tolist()))


def latex(expr: Any) -> str:
    return str(Latex({"ln_notation": True, "imaginary_unit": "ri"}).doprint(expr))


def text(expr: Any) -> str:
    return str(Text().doprint(expr))
