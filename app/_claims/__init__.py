"""Reading claims files as people save them.

It imports only the layers before this one, and the folders before it here.
"""

from . import sheet
from .claims import Claims, read_claims
from .example import example_claims

__all__ = [
    "Claims",
    "example_claims",
    "read_claims",
    "sheet",
]
