"""How a program is written in Python, in R and in C."""

from __future__ import annotations

import builtins
import inspect
import keyword
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from importlib import resources

import sympy as sp

from renewalsum.derive._algebra import AnnuityCertain
from renewalsum.model._base import Expr

from . import helpers
from .program import ChainMoment, Program, Request
from .syntax import Syntax, Writer, identifiers

_WIDTH = 88
_BOUND_SPACE = re.compile(r"(?<!,) (?![-+] |&& |and )")
"""Where a line is not broken: anywhere but after a comma, or before a term or a condition."""
_HELPERS = ("annuity", "chain_tables", "chain_moment")


def _words(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


class Target(ABC):
    syntax: Syntax
    words: frozenset[str]
    """What no variable may be called."""
    called: frozenset[str] = frozenset()
    """What else the function may not be called, since the library has one of that name."""
    indent = "    "

    def __init__(self, request: Request, program: Program, name: str) -> None:
        self.request, self.program, self.name = request, program, name
        # Two exports can share a file, since their helpers are named after them.
        self.helpers = {x: x if name == "formula" else f"{name}_{x}" for x in _HELPERS}
        taken = {name, *self.helpers.values()}
        self.names = identifiers(
            [*request.arguments, *program.assignments], lambda x: x in taken or self.is_reserved(x)
        )
        self.arguments = [self.names[x] for x in request.arguments]
        self.write = Writer(self.syntax, self.names, program.complex_names)
        self.conditions = [self.write.condition(x) for x in request.domain]
        self.is_complex = bool(program.complex_names)

    @classmethod
    def is_reserved(cls, name: str) -> bool:
        return name in cls.words

    def text(self) -> str:
        used = list(_HELPERS[:1] if self.program.calls(AnnuityCertain) else ())
        used += _HELPERS[1:] if self.program.calls(ChainMoment) else ()
        call = re.compile(rf"\b({'|'.join(_HELPERS)})(?=\(| <- function)")
        routines = [call.sub(lambda x: self.helpers[x[1]], self.helper(name)) for name in used]
        parts = [self.preamble(), *routines, "\n".join(self.function())]
        return "\n\n\n".join(x.strip() for x in parts if x) + "\n"

    @property
    def title(self) -> str:
        """Only characters that can end no comment or string, in any of the languages."""
        plain = re.sub(r"[^A-Za-z0-9 _^()\[\],.;=|<>+\-*/]", "_", self.request.title)
        return re.sub(r"\*/|/\*", lambda x: " ".join(x[0]), plain)

    def description(self) -> list[str]:
        return textwrap.wrap(f"{self.title}, exported by renewalsum.", _WIDTH - len(self.indent))

    def complaint(self) -> str:
        return f'"{self.name} needs {", ".join(["finite arguments", *self.conditions])}"'

    def folded(self, lead: str, parts: Sequence[str], brackets: str = "()", end: str = "") -> str:
        """A statement with its parts in brackets: on one line if it fits, or else one to a line."""
        line = self.indent + lead + " ".join(parts).join(brackets) + end
        if len(line) <= _WIDTH:
            return line
        deeper = self.indent * 2
        rows = (
            textwrap.fill(
                _BOUND_SPACE.sub("\0", x),
                _WIDTH,
                initial_indent=deeper,
                subsequent_indent=deeper + self.indent,
                break_long_words=False,
                break_on_hyphens=False,
            ).replace("\0", " ")
            for x in parts
        )
        return "\n".join([self.indent + lead + brackets[0], *rows, self.indent + brackets[1] + end])

    def listed(self, entries: Sequence[Expr], brackets: str = "{}") -> list[str]:
        """The entries with commas. A row of a table takes `brackets` in place of the braces."""
        shown = [
            brackets.replace("{}", ", ".join(map(self.write, x.args)))
            if isinstance(x, sp.Tuple)
            else self.write(x)
            for x in entries
        ]
        return [f"{x}," for x in shown[:-1]] + shown[-1:]

    def assignment(self, lead: str, expr: Expr, end: str = "") -> str:
        if isinstance(expr, AnnuityCertain | ChainMoment):
            helper = self.helpers["annuity" if isinstance(expr, AnnuityCertain) else "chain_moment"]
            return self.folded(lead + helper, [" ".join(self.call_arguments(expr))], end=end)
        line = self.indent + lead + self.write(expr) + end
        return line if len(line) <= _WIDTH else self.folded(lead, self.write.terms(expr), end=end)

    def call_arguments(self, expr: Expr) -> list[str]:
        return self.listed(expr.args)

    def stored(self, suffix: str) -> list[str]:
        return (
            resources.files(__package__).joinpath(f"helpers.{suffix}").read_text().split("\n\n\n")
        )

    def preamble(self) -> str:
        return ""

    @abstractmethod
    def helper(self, name: str) -> str: ...

    @abstractmethod
    def function(self) -> Iterator[str]: ...


def _python_function(name: str, is_complex: bool) -> str:
    if name in ("Abs", "Max", "Min"):
        return name.lower()
    return f"{'cmath' if is_complex else 'math'}.{name.lower()}"


class Python(Target):
    syntax = Syntax(_python_function, "**", "math.pi", "1j")
    words = frozenset(
        [*keyword.kwlist, "math", "cmath", "Sequence", "ValueError"]
        + [x for x in vars(builtins) if x.islower() and len(x) > 1]
    )

    def preamble(self) -> str:
        lines = ["import cmath"] * self.is_complex + ["import math"]
        if self.program.calls(ChainMoment):
            lines.append("from collections.abc import Sequence")
        return "\n".join(lines)

    def helper(self, name: str) -> str:
        found = inspect.getsource(getattr(helpers, name))
        return (
            found if self.is_complex else found.replace("cmath", "math").replace("complex", "float")
        )

    def function(self) -> Iterator[str]:
        arguments = ", ".join(self.arguments)
        yield f"def {self.name}({arguments}):"
        yield '    """' + "\n    ".join(self.description()) + '"""'
        if self.arguments:
            several = f"({arguments},)" if len(self.arguments) == 1 else f"({arguments})"
            yield f"    {several} = map(float, {several})"
            tests = [f"all(map(math.isfinite, {several}))", *(f"and {x}" for x in self.conditions)]
            yield self.folded("if not ", [" ".join(tests)], end=":")
            yield f"        raise ValueError({self.complaint()})"
        for name, expr in self.program.assignments.items():
            lead = f"{self.names[name]} = "
            if isinstance(expr, sp.Tuple):
                yield self.folded(lead, self.listed(expr.args, "({})"), "[]")
            else:
                yield self.assignment(lead, expr)
        if self.write.is_complex(self.program.result):
            yield self.folded("return ", self.write.terms(self.program.result), end=".real")
        else:
            yield self.assignment("return ", self.program.result)


class R(Target):
    syntax = Syntax(lambda name, _: "^" if name == "Pow" else name.lower(), "^", "pi", "1i")
    indent = "  "
    # R looks a called name up among the functions, so a number may be called c or gamma.
    words = _words(
        "if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA NA_integer_ "
        "NA_real_ NA_character_ NA_complex_ pi return FUN MoreArgs SIMPLIFY"
    )
    called = _words(
        "abs all any c cbind ceiling cos cosh diag exp expm1 factorial gamma lapply length "
        "lengths list log log2 Map mapply matrix max min numeric Re Reduce rep rowSums seq_len "
        "sin sinh sqrt stop sum"
    )

    def helper(self, name: str) -> str:
        return self.stored("R")[_HELPERS.index(name)]

    def function(self) -> Iterator[str]:
        arguments = ", ".join(self.arguments)
        yield from (f"# {line}" for line in self.description())
        yield f"{self.name} <- function({arguments}) {{"
        if self.arguments:
            yield f"  if (any(lengths(list({arguments})) != 1)) {{"
            yield f"    return(mapply({self.name}, {arguments}))"
            yield "  }"
            tests = " && ".join([f"all(is.finite(c({arguments})))", *self.conditions])
            yield self.folded("if (!", [tests], end=") {")
            yield f"    stop({self.complaint()})"
            yield "  }"
        for name, expr in self.program.assignments.items():
            lead = f"{self.names[name]} <- "
            if isinstance(expr, sp.Tuple):
                kind = "list" if isinstance(expr.args[0], sp.Tuple) else "c"
                yield self.folded(lead + kind, self.listed(expr.args, "c({})"))
            else:
                yield self.assignment(lead, expr)
        if self.write.is_complex(self.program.result):
            yield self.folded("Re", self.write.terms(self.program.result))
        else:
            yield self.assignment("", self.program.result)
        yield "}"


def _c_function(name: str, is_complex: bool) -> str:
    if is_complex:
        return f"c{name.lower()}"
    return {"Abs": "fabs", "Max": "fmax", "Min": "fmin", "gamma": "tgamma"}.get(name, name.lower())


class C(Target):
    syntax = Syntax(_c_function, None, "3.141592653589793", "I", "{}.0")
    words = _words(
        "alignas alignof asm auto bool break case char complex const constexpr continue default "
        "do double else enum errno extern false float for goto i386 if imaginary inline int linux "
        "long math_errhandling nullptr register restrict return short signed sizeof static "
        "static_assert struct switch thread_local true typedef typeof typeof_unqual union unix "
        "unsigned void volatile while cabs cexp clog cos cosh cpow creal csqrt exp fabs fmax fmin "
        "isfinite log pow sin sinh sqrt tgamma"
    )
    called = _words(
        "abs acos asin atan atan2 cbrt ceil conj erf erfc exp2 expm1 floor fmod frexp gamma hypot "
        "index j0 j1 jn ldexp lgamma log10 log1p log2 main memcpy memset nan remainder round tan "
        "tanh trunc y0 y1 yn"
    )

    @classmethod
    def is_reserved(cls, name: str) -> bool:
        """The headers have macros in capitals, of which none ends in an underscore."""
        is_macro = re.fullmatch(r"I|NAN|[A-Z]{4,}|(M|FP|HUGE|MATH)_\w*[A-Z]\w*(?<!_)", name)
        return name in cls.words or bool(is_macro)

    def preamble(self) -> str:
        headers = ["complex"] * self.is_complex + ["math"]
        headers += ["string"] * bool(self.program.calls(ChainMoment))
        return "\n".join(f"#include <{x}.h>" for x in headers)

    def helper(self, name: str) -> str:
        found = self.stored("c")[_HELPERS.index(name)]
        if self.is_complex:
            return found
        return found.replace(" complex", "").replace("cabs", "fabs").replace("cexp", "exp")

    def call_arguments(self, expr: Expr) -> list[str]:
        if isinstance(expr, AnnuityCertain):
            kind = "double complex" if self.is_complex else "double"
            rates = " ".join(self.listed(expr.rates))
            return [f"{self.write(expr.term)}, {len(expr.rates)}, ({kind}[]) {{{rates}}}"]
        order, *numbers, start, moves = expr.args
        size, rows = len(self.program.assignments[start]), self.program.assignments[moves].args
        tables = (
            f"{size}, {self.names[start]}, {len(rows)}, {len(rows[0].args)}, {self.names[moves]}"
        )
        return [f"{order},", *(f"{self.write(x)}," for x in numbers), tables]

    def function(self) -> Iterator[str]:
        yield "/* " + "\n   ".join([*self.description(), "It is NAN outside its domain. */"])
        yield f"double {self.name}({', '.join(f'double {x}' for x in self.arguments) or 'void'})"
        yield "{"
        if self.arguments:
            tests = " && ".join([*(f"isfinite({x})" for x in self.arguments), *self.conditions])
            yield self.folded("if (!", [tests], end=")")
            yield "        return NAN;"
        for name, expr in self.program.assignments.items():
            if isinstance(expr, sp.Tuple):
                width = f"[{len(expr.args[0].args)}]" if isinstance(expr.args[0], sp.Tuple) else ""
                lead = f"double {self.names[name]}[]{width} = "
                yield self.folded(lead, self.listed(expr.args, "{{}}"), "{}", ";")
            else:
                kind = "double complex" if self.write.is_complex(name) else "double"
                yield self.assignment(f"const {kind} {self.names[name]} = ", expr, ";")
        if self.write.is_complex(self.program.result):
            yield self.folded("return creal", self.write.terms(self.program.result), end=";")
        else:
            yield self.assignment("return ", self.program.result, ";")
        yield "}"


LANGUAGES: dict[str, type[Target]] = {"python": Python, "r": R, "c": C}
