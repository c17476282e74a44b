"""What a derivation returns: a formula or some equations, and all that can be done with them.

It may import the model, the quantities, the algebra, printing and export. It derives nothing
itself: a formula is handed the function that derives it again.
"""

from .budget import within_budget
from .equations import Equations
from .forms import Form, equation, on_both_sides, signed
from .formula import Formula
from .steps import Passage, Section, Step, kept_apart, whole_document
from .waves import waves

__all__ = [
    "Equations",
    "Form",
    "Formula",
    "Passage",
    "Section",
    "Step",
    "equation",
    "kept_apart",
    "on_both_sides",
    "signed",
    "waves",
    "whole_document",
    "within_budget",
]
