"""The one way of averaging over what is drawn once: a trend, a factor, an event or an age.

It imports only `model`.
"""

from .mixing import Mixing, Weighted, is_discrete, outcomes

__all__ = ["Mixing", "Weighted", "is_discrete", "outcomes"]
