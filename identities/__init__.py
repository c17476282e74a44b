"""Evidence: checks of formulas, a catalogue of identities, and the published figures."""

# Importing these fills the catalogue.
from . import _of_delay, _of_moments, _of_portfolio, _of_risk, _of_ruin  # noqa: F401
from ._check import check, pin
from ._figure import Figure, Finding
from ._identity import Identity, catalogue, identity, register
from ._of_trend import associated_poisson
from ._published import errata, figures, verify
from ._report import Comparison, Report

__all__ = [
    "Comparison",
    "Figure",
    "Finding",
    "Identity",
    "Report",
    "associated_poisson",
    "catalogue",
    "check",
    "errata",
    "figures",
    "identity",
    "pin",
    "register",
    "verify",
]
