"""What every other folder stands on: types, errors, checks of arguments, records and Gauss rules.

It imports nothing else of the package.
"""

from .arguments import by_symbol, floats, items, levels, plain, probabilities, value, values, whole
from .cautions import gathered_warnings, warn_accuracy
from .cumulants import composed, log_mixture, to_cumulants, to_moments
from .errors import (
    AccuracyError,
    AccuracyWarning,
    DoesNotExistError,
    LimitError,
    NoClosedFormError,
    ParameterError,
    RenewalSumError,
    UnsupportedError,
    suggest,
)
from .expressions import (
    PADDED,
    exact,
    is_symbolic,
    measured,
    needs_numbers,
    pieces,
    raised,
    readable,
    real,
    resolved,
    substitute,
    symbols_of,
    times,
)
from .precision import SYMPY_PRECISION, evaluated, working_digits
from .record import Bound, Record
from .rule import composite, gauss, smooth_panels, to_legendre
from .tables import Tabular, aligned, html_table
from .types import Array, Complexes, Expr, Indices, Mask, Number, Numbers, Reals, Value, pointwise

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Array",
    "Bound",
    "Complexes",
    "DoesNotExistError",
    "Expr",
    "Indices",
    "LimitError",
    "Mask",
    "NoClosedFormError",
    "Number",
    "Numbers",
    "PADDED",
    "ParameterError",
    "Reals",
    "Record",
    "RenewalSumError",
    "SYMPY_PRECISION",
    "Tabular",
    "UnsupportedError",
    "Value",
    "aligned",
    "by_symbol",
    "composed",
    "composite",
    "evaluated",
    "exact",
    "floats",
    "gathered_warnings",
    "gauss",
    "html_table",
    "is_symbolic",
    "items",
    "levels",
    "log_mixture",
    "measured",
    "needs_numbers",
    "pieces",
    "plain",
    "pointwise",
    "probabilities",
    "raised",
    "readable",
    "real",
    "resolved",
    "smooth_panels",
    "substitute",
    "suggest",
    "symbols_of",
    "times",
    "to_cumulants",
    "to_legendre",
    "to_moments",
    "value",
    "values",
    "warn_accuracy",
    "whole",
    "working_digits",
]
