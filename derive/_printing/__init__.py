"""How expressions are shown: our notation, LaTeX and plain text, and lines that fit a page.

It may import the model, the quantities and the algebra. It knows nothing of formulas.
"""

from . import layout, notation, printers
from .layout import cleared, ordered_terms
from .naming import Name, name_of, shown, sum_name
from .notation import (
    D,
    E,
    F,
    L,
    S,
    a,
    delta,
    dm,
    f,
    h,
    i,
    j,
    k,
    m,
    mu,
    n,
    omega,
    p,
    q,
    r,
    s,
    t,
    trend,
    u,
    v,
    x,
    y,
    z,
)
from .printers import Notation, text
from .symbols import Reserved, functions_apart, own_symbol, with_functions
from .terminal import for_terminal, shows_unicode, with_unicode
from .words import Sentence, described, in_latex, listed, sentence

_cleared, _terms = cleared, ordered_terms

__all__ = [
    "D",
    "E",
    "F",
    "L",
    "Name",
    "Notation",
    "Reserved",
    "S",
    "Sentence",
    "a",
    "cleared",
    "delta",
    "described",
    "dm",
    "f",
    "for_terminal",
    "functions_apart",
    "h",
    "i",
    "in_latex",
    "j",
    "k",
    "layout",
    "listed",
    "m",
    "mu",
    "n",
    "name_of",
    "notation",
    "omega",
    "ordered_terms",
    "own_symbol",
    "p",
    "printers",
    "q",
    "r",
    "s",
    "sentence",
    "shown",
    "shows_unicode",
    "sum_name",
    "t",
    "text",
    "trend",
    "u",
    "v",
    "with_functions",
    "with_unicode",
    "x",
    "y",
    "z",
]
