"""Chooses the program that is exported as source text."""

from __future__ import annotations

import re
from collections.abc import Iterator

import sympy as sp

from renewalsum.model import ParameterError, UnsupportedError
from renewalsum.model._base import pieces, suggest

from .languages import LANGUAGES
from .program import Named, Program, Request, program_of, without_differences
from .trial import require_accuracy

TOLERANCE = 1e-10
_MOST_READABLE_PIECES = 120
"""Beyond about a page, the Markov form makes shorter code."""


def source(request: Request, language: str, name: str) -> str:
    """One function of the request's arguments, after the helpers that it calls."""
    key = str(language).lower()
    if key not in LANGUAGES:
        raise ParameterError(f"there is no language {language!r}; {suggest(key, LANGUAGES)}")
    target = LANGUAGES[key]
    is_plain = isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name)
    if not is_plain or target.is_reserved(name) or name in target.called:
        raise ParameterError(
            f"{name!r} cannot name a function in {target.__name__}; take letters, digits and "
            "underscores that are no word of the language"
        )
    return target(request, _safe_program(request), name).text()


def _safe_program(request: Request) -> Program:
    reasons = []
    for written in _candidates(request):
        try:
            program = program_of(written)
            require_accuracy(program, request, TOLERANCE)
        except UnsupportedError as reason:
            reasons.append(reason)
        else:
            return program
    raise UnsupportedError(
        f"{request.title} cannot be exported safely: {reasons[-1]}; give some of its symbols "
        "values with subs, or use numeric.lambdify"
    )


def _candidates(request: Request) -> Iterator[Named]:
    """The formula as it is written comes first, if it is short and real."""
    body, names = request.written
    parts = pieces(sp.Tuple(body, *names.values()))
    has_roots = any(x.is_Pow and not x.exp.is_Integer for x in pieces(sp.Tuple(*names.values())))
    is_plain = len(parts) <= _MOST_READABLE_PIECES and not has_roots and sp.I not in parts
    if is_plain:
        yield without_differences(request.written)
    if (chain := request.by_chain()) is not None:
        yield chain
    if not is_plain:
        yield without_differences(request.written)
