"""Which models have closed forms, and how large they may be."""

from __future__ import annotations

from renewalsum.model import LimitError, Model, NoClosedFormError
from renewalsum.model._laws import Chain
from renewalsum.model._processes import MarkovForm, holds_gap

MOST_STATES, MOST_WORK = 30, 60
"""Of the states, and of states times order. At either limit a derivation takes about a minute."""
MOST_SYMBOLS, _MANY = 16, 9
"""The characteristic polynomial can have a term for each subset of the symbols."""
MOST_JOINT_ORDER = 10


def closed_markov(model: Model, order: int = 1) -> MarkovForm:
    """The model's Markov form, if it has one and a formula of this order would be of usable size."""
    if model.arrivals.states is None and holds_gap(model.claims):
        raise NoClosedFormError(
            "claims that hold the gap have this with phase-type gaps, and the gap only in mixing "
            "weights such as exp(-b * gap); derive.moment gives their moments, derive.mgf_equation "
            "the integral equation, and renewalsum.numeric values"
        )
    require_usable_size(model, model.arrivals.states, order)
    return model.arrivals.markov


def require_usable_size(model: Model, states: int | None, order: int) -> None:
    if states is None:
        raise NoClosedFormError(
            f"closed forms need phase-type gaps (exponential, Erlang, hyper- or hypoexponential, "
            f"PhaseType), not {model.gaps}; derive.theorem gives the integrals, and "
            "renewalsum.numeric their values. Other gaps have formulas over an infinite horizon, "
            "for the stationary mean, and from derive.asymptote"
        )
    if states > MOST_STATES or states * order > MOST_WORK:
        raise LimitError(
            f"closed forms are limited to {MOST_STATES} phases, and phases times order to "
            f"{MOST_WORK}; this has {states} phases and order {order}; use renewalsum.numeric"
        )
    if (count := len(model.gaps.free_symbols)) > MOST_SYMBOLS or min(count, states) > _MANY:
        raise LimitError(
            f"the gaps have {count} symbols; closed forms take {MOST_SYMBOLS}, or {_MANY} with ten "
            "or more phases; give some of them values"
        )


def closed_claims(model: Model, most: int = MOST_STATES) -> Chain | None:
    """The claims' chain, for a formula that has a term for each of its phases."""
    if (chain := model.claims._chain) is not None and chain.size > most:
        raise LimitError(
            f"the claims have {chain.size} phases, and this formula takes {most}; "
            "use renewalsum.numeric"
        )
    return chain
