"""The command line.

It imports only the layers before this one, and the folders before it here.
"""

from .declarations import main

__all__ = [
    "main",
]
