"""Sentences that hold mathematics, and laws and models in words."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from functools import singledispatch

import numpy as np
import sympy as sp
from sympy.printing.latex import greek_letters_set

from renewalsum.model._base import Record

from .naming import shown
from .printers import escape, latex

_MOST_LISTED = 8
"""A longer list, such as a sample or a life table, is only counted."""
_PROPER_NAMES = {"Erlang", "Gaussian", "Gompertz", "Makeham", "Markov", "Pareto", "Poisson"}
_PROPER_NAMES |= {"Vasicek", "Weibull"}
_SPELLINGS = {
    "HoLee": "Ho-Lee",
    "PhaseType": "phase-type",
    "ContinuousFromScipy": "a law from SciPy",
    "DiscreteFromScipy": "a law from SciPy",
    "Moments": "of a law",
    "Mixture": "a mixture",
    "Streams": "the sum of streams",
}
_SIGNS = {"<=": r"\leq ", ">=": r"\geq ", "...": r"\dots ", "log": r"\ln "}
_ACCENTED = {"é": r"\'e", "à": r"\`a"}
_IN_MARKDOWN = {command: letter for letter, command in _ACCENTED.items()} | {
    r"\textbackslash{}": "&#92;",
    r"\textasciicircum{}": "^",
    r"\textasciitilde{}": "&#126;",
    r"\textless{}": "&lt;",
    r"\textgreater{}": "&gt;",
    r"\textbar{}": "&#124;",
}


class Sentence(str):
    """Plain text that also knows its LaTeX."""

    latex: str


def sentence(template: str, *entries: object) -> Sentence:
    """The template with each {} filled by a law, a value, a list or another sentence.

    >>> import renewalsum as rs
    >>> said = sentence("The gaps are {}.", rs.Erlang(2, sp.Symbol("lambda")))
    >>> print(said, said.latex, sep="\\n")
    The gaps are Erlang with shape 2 and rate lambda.
    The gaps are Erlang with shape $2$ and rate $\\lambda$.
    """
    texts, parts = template.split("{}"), [*map(described, entries), ""]
    pairs = list(zip(texts, parts, strict=True))
    found = Sentence("".join(before + part for before, part in pairs))
    found.latex = "".join(escape(before) + in_latex(part) for before, part in pairs)
    return found


def prose(written: str, renamed: Mapping[str, str] | None = None) -> Sentence:
    """Our own text, with simple mathematics between dollar signs, whose letters may be `renamed`.

    >>> said = prose("It needs $u <= v$.", {"u": "rho"})
    >>> print(said, said.latex)
    It needs rho <= v. It needs $\\rho \\leq  v$.
    """

    def typeset(match: re.Match[str]) -> str:
        word = match[0]
        is_letter = word.lower() in greek_letters_set or word.endswith("tilde")
        return _SIGNS.get(word) or (latex(sp.Symbol(word)) if is_letter else word)

    parts, names = written.split("$"), renamed or {}
    parts[1::2] = [re.sub("[A-Za-z]+", lambda x: names.get(x[0], x[0]), x) for x in parts[1::2]]
    found = Sentence("".join(parts))
    parts[::2] = ["".join(_ACCENTED.get(c) or escape(c) for c in x) for x in parts[::2]]
    parts[1::2] = [re.sub(r"[<>]=|\.{3}|[A-Za-z]+", typeset, x) for x in parts[1::2]]
    found.latex = "$".join(parts)
    return found


def in_markdown(words: str) -> str:
    """Markdown shares its dollar signs and most of its escapes with LaTeX."""
    return re.sub(
        "|".join(map(re.escape, _IN_MARKDOWN)), lambda x: _IN_MARKDOWN[x[0]], in_latex(words)
    )


def in_latex(words: str) -> str:
    return words.latex if isinstance(words, Sentence) else escape(words)


def listed(entries: list[object]) -> Sentence:
    """The entries as a, b and c."""
    commas = ", ".join(["{}"] * (len(entries) - 1))
    return sentence(f"{commas} and {{}}" if commas else "{}" * len(entries), *entries)


@singledispatch
def described(entry: object) -> str:
    """Any part of a model in words, never as Python would write it."""
    return "a given function" if callable(entry) else "given"


@described.register
def _(entry: str) -> str:
    return entry


@described.register(int)
@described.register(float)
@described.register(sp.Basic)
def _(entry: float | sp.Expr) -> str:
    found = Sentence(shown(entry, False))
    found.latex = f"${shown(entry, True)}$"
    return found


@described.register(tuple)
@described.register(list)
@described.register(np.ndarray)
def _(entry: list[object]) -> str:
    if len(entry) > _MOST_LISTED:
        return f"({len(entry):,} entries)"
    mark = "; " if any(isinstance(x, Record) for x in entry) else ", "
    return sentence(f"({mark.join(['{}'] * len(entry))})", *entry)


@described.register
def _(entry: Record) -> str:
    kind = type(entry).__name__.lstrip("_")
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z0-9]+", kind)
    name = " ".join(x if x in _PROPER_NAMES or x.isupper() else x.lower() for x in words)
    settings: list[object] = []
    for field in dataclasses.fields(entry):
        given = getattr(entry, field.name)
        if given is not None and given is not field.default and field.repr:
            nested = "({})" if isinstance(given, Record) else "{}"
            settings.append(sentence(f"{field.name.replace('_', ' ')} {nested}", given))
    name = _SPELLINGS.get(kind, name)
    return sentence("{} with {}", name, listed(settings)) if settings else name
