"""The outcome of an attempt at a proof, and how it is shown."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from renewalsum.derive import Step
from renewalsum.derive._formulas import Passage, whole_document
from renewalsum.derive._printing import layout, listed, printers, sentence
from renewalsum.model import ParameterError
from renewalsum.model._base import Expr, evaluated

from .polynomials import Undecided

PROVED, REFUTED, UNDECIDED = "proved", "refuted", "undecided"

Explanation: TypeAlias = Callable[[], Iterable[Step]]
"""Writing the steps out costs more than taking them, so it waits until they are read."""

_LEAST_DIGITS, _DIGITS_PAST_THE_DIFFERENCE = 12, 4
_LEAST_WIDTH = 100
"""In points. No fraction fits on a shorter line."""
_LONGEST_TERM_SHOWN = 400
"""Characters. A longer term is left to `Counterexample.term`."""


class Lemma(NamedTuple):
    """An expression that has been proved to be a quantity."""

    expr: Expr
    explanation: Explanation


class Differs(Undecided):
    """The algebra found a difference. It is a refutation only once a point confirms it."""

    def __init__(self, reason: str, term: Callable[[], Expr] | None = None) -> None:
        super().__init__(reason)
        self.term = term


@dataclass(frozen=True, repr=False)
class Counterexample:
    """A `point` of the domain, the formula's `value` there, and the true value, `reference`.

    The point is exact, and the values are SymPy floats with enough digits to differ. `term` is one
    term of the formula less the true one, or None if the algebra cannot single one out.
    """

    point: Mapping[Expr, Expr]
    value: Expr
    reference: Expr
    term: Expr | None = None

    @property
    def difference(self) -> Expr:
        return self.value - self.reference

    def _in_words(self) -> str:
        size = max(abs(self.value), abs(self.reference)) / abs(self.difference)
        digits = max(len(str(int(size))) + _DIGITS_PAST_THE_DIFFERENCE, _LEAST_DIGITS)
        values = (str(evaluated(x, digits)) for x in (self.value, self.reference))
        place = [sentence("{} = {}", x, _decimal(y)) for x, y in self.point.items()]
        start = sentence("At {}, the", listed([*place])) if place else "The"
        return sentence("{} formula is {}, and the true value is {}.", start, *values)

    def _about_term(self) -> list[str]:
        if self.term is None or len(term := printers.text(self.term)) > _LONGEST_TERM_SHOWN:
            return []
        return ["The formula less the true one has the term", *textwrap.wrap(f"  {term}", 88)]

    def __repr__(self) -> str:
        return "\n".join([*textwrap.wrap(self._in_words(), 88), *self._about_term()])


def _decimal(number: Expr) -> Expr | float:
    is_decimal = number.is_Rational and number.q > 1 and sp.Rational(str(float(number))) == number
    return float(number) if is_decimal else number


class Proof:
    """What `prove` found. It is true only if its `verdict` is "proved".

    The other verdicts are "refuted", with a `counterexample`, and "undecided". `reason` says why in
    one sentence, and `steps` give the argument.
    """

    def __init__(
        self,
        title: str,
        verdict: str,
        reason: str,
        explanation: Explanation,
        counterexample: Counterexample | None = None,
    ) -> None:
        self.title, self.verdict, self.reason = title, verdict, reason
        self.counterexample, self._explanation = counterexample, explanation

    @cached_property
    def steps(self) -> Passage[Step]:
        return Passage(self._explanation())

    def __bool__(self) -> bool:
        return self.verdict == PROVED

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.title, self.verdict, self.reason, self.steps, self.counterexample)

    def __repr__(self) -> str:
        lines = [f"{self.title}: {self.verdict}", textwrap.fill(self.reason, 88)]
        return "\n".join(lines + ([repr(self.counterexample)] if self.counterexample else []))

    def _repr_html_(self) -> str:
        details = html.escape(repr(self).partition("\n")[2])
        return f"<p>{html.escape(self.title)}: <b>{self.verdict}</b></p><pre>{details}</pre>"

    def latex(self, *, document: bool = False, width: float = layout.PAGE.width) -> str:
        """The steps as an appendix, in lines of at most `width` points. It needs `amsmath`.

        With `document`, the result is a complete file.
        """
        if not width >= _LEAST_WIDTH:
            raise ParameterError(
                f"width is in points, and must be at least {_LEAST_WIDTH}, not {width}"
            )
        heading = {PROVED: "Proof", REFUTED: "Refutation", UNDECIDED: "An undecided claim"}
        parts = [
            rf"\section*{{{heading[self.verdict]}}}",
            r"\begingroup\raggedright\allowdisplaybreaks",
        ]
        for number, step in enumerate(self.steps):
            label = f"Step {number}" if number else "Claim"
            parts.append(rf"\par\medskip\noindent\textbf{{{label}.}}")
            parts += step._typeset(layout.PAGE._replace(width=width))
        parts.append(r"\par\endgroup")
        return whole_document(parts, width) if document else "\n".join([*parts, ""])


def _restored(
    title: str, verdict: str, reason: str, steps: Sequence[Step], example: Counterexample | None
) -> Proof:
    return Proof(title, verdict, reason, lambda: steps, example)
