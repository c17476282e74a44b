"""Published figures as records, their recomputation, and the page of errata.

It may import the layers before this one, and every other folder of this layer.
"""

from .errata_page import errata
from .figure import Figure, Finding
from .findings import figures, verify

__all__ = ["Figure", "Finding", "errata", "figures", "verify"]
