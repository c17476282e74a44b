"""The choice of a route from a question to a number.

It imports only the layers before this one, and the folders before it here.
"""

from .routes import ROUTES, by_phase, choose, compute, run, statistics

__all__ = [
    "ROUTES",
    "by_phase",
    "choose",
    "compute",
    "run",
    "statistics",
]
