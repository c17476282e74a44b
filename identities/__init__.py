"""Evidence: proofs and checks of formulas, a catalogue of identities, and the published figures."""

from ._catalogue import Identity, associated_poisson, catalogue, identity, register
from ._checks import Comparison, Report, check
from ._proofs import Counterexample, Proof, pin, prove
from ._published import Figure, Finding, errata, figures, verify

__all__ = [
    "Comparison",
    "Counterexample",
    "Figure",
    "Finding",
    "Identity",
    "Proof",
    "Report",
    "associated_poisson",
    "catalogue",
    "check",
    "errata",
    "figures",
    "identity",
    "pin",
    "prove",
    "register",
    "verify",
]
