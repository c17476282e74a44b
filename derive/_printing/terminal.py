"""Greek letters and raised powers, for a terminal that can show them."""

from __future__ import annotations

import os
import re
import sys
import unicodedata

from sympy.printing.latex import greek_letters_set

_LETTERS = {"abar": "ā", "oo": "∞"} | {
    word: unicodedata.lookup(f"GREEK {case} LETTER {name.replace('lambda', 'lamda')}")
    for name in greek_letters_set
    for word, case in ((name, "SMALL"), (name.capitalize(), "CAPITAL"))
}
_SIGNS = {"<=": "≤", ">=": "≥", "!=": "≠", "->": "→", "*": "·", "**": "^"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def shows_unicode() -> bool:
    """Whether standard output is a terminal with these letters. Files and pipes get ASCII."""
    try:
        "".join([*_LETTERS.values(), "₀⁰∞"]).encode(sys.stdout.encoding)
        return sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    except (AttributeError, LookupError, TypeError, ValueError):
        return False


def with_unicode(plain: str) -> str:
    """A formula in plain text, such as mu_1*lambda**2, as μ₁·λ²."""
    line = re.sub(r"[A-Za-z]+", lambda x: _LETTERS.get(x[0], x[0]), plain)
    line = re.sub(r"_(\d+)(?![\w.])", lambda x: x[1].translate(_LOWERED), line)
    line = re.sub(r"\*\*(\d+)(?![\d.])", lambda x: x[1].translate(_RAISED), line)
    return re.sub(r"[<>!]=|->|\*\*?", lambda x: _SIGNS[x[0]], line)


def for_terminal(plain: str) -> str:
    return with_unicode(plain) if shows_unicode() else plain
