"""From what a user gives to a law."""

from __future__ import annotations

from renewalsum.model._base import ParameterError

from .from_scipy import from_scipy
from .law import Law


def as_law(name: str, given: object) -> Law:
    """`given` as a law: it is one already, or it is a frozen or new-style SciPy distribution."""
    if not isinstance(given, Law):
        return from_scipy(name, given)
    given._require_single(name)
    return given


def as_amount(name: str, given: object) -> Law:
    """The same, for one amount: claims that are several costs are refused."""
    law = as_law(name, given)
    if hasattr(law, "costs"):
        raise ParameterError(
            f"{name} must be a plain law, not {type(law).__name__}; apply it to each cost's law"
        )
    return law
