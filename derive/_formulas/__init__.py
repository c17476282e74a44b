"""Formulas: what a derivation returns.

It imports only the layers before this one, and the folders before it here.
"""

from .formula import Equations, Form, Formula, Step, equation, on_both_sides

__all__ = [
    "Equations",
    "Form",
    "Formula",
    "Step",
    "equation",
    "on_both_sides",
]
