"""Factoring that does not stall on an unlucky draw."""

from __future__ import annotations

import threading

import sympy as sp
from sympy.polys import polyconfig

from .types import Expr

_SETTING, _TRIALS = "EEZ_NUMBER_OF_CONFIGS", 6
"""SymPy counts the factors of a polynomial in several symbols at a few random points. If it has false
factors at all of them, the search stalls. With SymPy's own three, that can be one run in fifty."""
_LOCK = threading.RLock()
"""The setting is the whole process's, and must be put back as it was."""


def factorised(expr: Expr) -> Expr:
    with _LOCK:
        before = polyconfig.query(_SETTING)
        try:
            polyconfig.setup(_SETTING, _TRIALS)
            return sp.factor(expr)
        finally:
            polyconfig.setup(_SETTING, before)
