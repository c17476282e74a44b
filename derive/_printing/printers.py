"""Printers for one line of LaTeX or plain text, and the width that the line will take."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from renewalsum.derive._algebra import SumOverRoots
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
_TRAILING = (sp.exp, sp.cos, sp.sin, sp.cosh, sp.sinh, sp.hyper, sp.Derivative)
_OPERATORS = (sp.Integral, sp.Sum, SumOverRoots)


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
        if match[1] == "^":
            return (
                ""
                if text == "1"
                else power.format(text if text.isalnum() or "^" in power else f"({text})")
            )
        return match[1] + (f"({text})" if match[1] and " " in text else text)

    return re.sub(r"([_^]?)#(\d)", argument, template)


def positive_first(terms: list[Expr]) -> list[Expr]:
    """n - k, where SymPy would write -k + n."""
    first = next((i for i, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
    return [terms[first], *terms[:first], *terms[first + 1 :]]


def _is_tall(factor: Expr) -> bool:
    """A bracket that holds a fraction, which reads better beside a fraction than on top of one."""
    base = factor.base if factor.is_Pow and factor.exp.is_Integer and factor.exp > 0 else factor
    return bool(base.is_Add) and any(sp.fraction(term)[1] != 1 for term in base.args)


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
        if expr.func not in PRINTED:
            return str(super()._print_Function(expr, exp))
        text = _fill(PRINTED[expr.func][0], [self._print(arg) for arg in expr.args], "^{{{}}}")
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    def _print_Derivative(self, expr: Expr) -> str:
        function, order = expr.expr, expr.derivative_count
        if not isinstance(function, sp.core.function.AppliedUndef) or len(function.args) > 1:
            return str(super()._print_Derivative(expr))
        name = self._print(sp.Symbol(function.name))
        marks = "'" * order if order < 4 else f"^{{({order})}}"
        return f"{name}{marks}({self._print(function.args[0])})"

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
        last += [x for x in factors if isinstance(x, _TRAILING)]
        last += [x for x in factors if isinstance(x, _OPERATORS)]
        if not last:
            return str(super()._print_Mul(expr))
        rest = sp.Mul(*(x for x in factors if x not in last))
        head = {1: "", -1: "- "}.get(rest) if rest in (1, -1) else self._print(rest) + r"\, "
        if rest.is_Add:
            head = rf"\left({self._print(rest)}\right) "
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
        function = expr.expr
        if not isinstance(function, sp.core.function.AppliedUndef) or len(function.args) > 1:
            return str(super()._print_Derivative(expr))
        marks = "'" * expr.derivative_count
        return f"{function.name}{marks}({self._print(function.args[0])})"

    def _print_Relational(self, expr: Expr) -> str:
        sign = {"==": "="}.get(expr.rel_op, expr.rel_op)
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_MatrixBase(self, expr: Expr) -> str:
        return str(self._print(expr.tolist()))


def latex(expr: Any) -> str:
    return str(Latex({"ln_notation": True}).doprint(expr))


def text(expr: Any) -> str:
    return str(Text().doprint(expr))


_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|\S")
_POINTS = {
    r"\left": 3.5,
    r"\right": 3.5,
    r"\,": 1.7,
    r"\quad": 10,
    r"\sum": 16,
    r"\int": 12,
    r"\sqrt": 10,
}
_POINTS |= {rf"\{name}": 17 for name in ("cos", "sin", "ln", "min", "max", "log")}
_POINTS |= dict.fromkeys((r"\cosh", r"\sinh"), 22) | dict.fromkeys("()[]',;.:|", 4)
_POINTS |= dict.fromkeys(
    (
        r"\mathrm",
        r"\mathit",
        r"\text",
        r"\operatorname",
        r"\mathcal",
        r"\phantom",
        r"\!",
        r"\widehat",
    ),
    0,
)
_SPACED = {"+", "-", "=", "<", ">", r"\cdot", r"\mid", r"\leq", r"\geq", r"\neq", r"\approx"}


def points(line: str) -> float:
    """The width of displayed mathematics in 10-point Computer Modern, erring on the wide side."""
    tokens = _TOKEN.findall(line)[::-1]

    def run(script: bool) -> float:
        widest = width = 0.0
        while tokens and (token := tokens.pop()) != "}" and not token.startswith(r"\end"):
            if token == r"\\":
                widest, width = max(widest, width), 0.0
            else:
                width += piece(token, script)
        return max(widest, width)

    def piece(token: str, script: bool) -> float:
        if token == "{" or token.startswith(r"\begin"):
            return run(script) + (0 if token == "{" else 20)
        if token in (r"\frac", r"\binom"):
            sizes = piece(tokens.pop(), script), piece(tokens.pop(), script)
            return max(sizes) + (2.4 if token == r"\frac" else 15)
        if token in ("^", "_"):  # a subscript and a superscript stand above one another
            width = 0.8 * piece(tokens.pop(), True) + 0.5
            return (
                max(width, piece(tokens.pop(), script)) if tokens[-1:] in (["^"], ["_"]) else width
            )
        if token == r"\sum" and tokens[-1:] == ["_"]:
            return max(15, piece(tokens.pop(), script)) + 3.5
        if token in _SPACED:
            return 7.8 if script else 13.3
        return _POINTS.get(
            token, 5.0 if token.isdigit() else 9.0 if token in "m&" or token.isupper() else 5.9
        )

    return run(False)
