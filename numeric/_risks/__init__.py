"""What each kind of risk answers.

It imports only the layers before this one, and the folders before it here.
"""

from . import risk_routes
from .period import renewal_source, too_dear
from .risk_source import distribution_of, source_for

__all__ = ["distribution_of", "renewal_source", "risk_routes", "source_for", "too_dear"]
