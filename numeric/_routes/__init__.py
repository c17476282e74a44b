"""How a question reaches an engine: routes, the choice among them, and the check of the result.

It imports only `_evaluate`. The rows themselves are in `numeric/_table.py`, so an engine can put a
smaller question, such as a portfolio's about one of its risks, without importing another engine.
"""

from .route import (
    SIMULATION_OPTIONS,
    Route,
    Topic,
    engines_of,
    independent,
    on_request,
    options_for,
    require_simulation_options,
)
from .statistics import (
    RENEWAL_STATISTICS,
    RISK_PROBABILITIES,
    RISK_STATISTICS,
    answer,
    compute,
    statistics,
    topic_of,
)

__all__ = [
    "RENEWAL_STATISTICS",
    "RISK_PROBABILITIES",
    "RISK_STATISTICS",
    "SIMULATION_OPTIONS",
    "Route",
    "Topic",
    "answer",
    "compute",
    "engines_of",
    "independent",
    "on_request",
    "options_for",
    "require_simulation_options",
    "statistics",
    "topic_of",
]
