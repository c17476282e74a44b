"""Evidence: checks of formulas, a catalogue of identities, and the published figures."""

from ._catalogue import Identity, associated_poisson, catalogue, identity, register
from ._checks import Comparison, Report, check, pin
from ._published import Figure, Finding, errata, figures, verify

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
