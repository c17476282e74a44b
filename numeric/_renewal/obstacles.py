"""What a solver needs and a question lacks, as the end of "this method needs ...", or None."""

from __future__ import annotations

import sympy as sp

from renewalsum.derive import Quantity
from renewalsum.derive._quantities import TRANSFORMS
from renewalsum.model import Constant, Gamma, Law, LogGaussian, RandomTrend
from renewalsum.model._laws import MOST_PHASES
from renewalsum.model._processes import GaussianForce, varies

from .frame import Frame, expected_count
from .random_models import has_event, is_random, scenarios

_MOST_ENTRIES, _MOST_ENTRIES_TO_INVERT = 100, 16
"""A panel's work grows as the cube of the ways to go on, and a distribution solves hundreds."""
_FEW_OUTCOMES = 10
"""So many values of a random parameter can each take a slow solve of their own."""
_LIKELY = 7.5
"""The normal scores among which the likeliest trend is sought, given the age."""
_MOST_MIXED_CLAIMS = 100
"""With more claims each scenario's law is narrow, so the rule over a trend must be very fine."""


def _of_markov_form(question: Quantity) -> str | None:
    arrivals = question.summed.arrivals
    return arrivals.markov_needs if arrivals.states is None else None


def without_phases(question: Quantity) -> str | None:
    if question.summed.arrivals.has_markov:
        return None
    return f"phase-type gaps with up to {MOST_PHASES} phases"


def _has_few_values(law: Law) -> bool:
    return law._all_atoms and len(law._atoms[0]) <= _FEW_OUTCOMES


def of_matrix(question: Quantity) -> str | None:
    if question.kind in TRANSFORMS or not question.summed.is_time_homogeneous:
        return "moments of a model that does not change with the calendar"
    return _of_markov_form(question)


def of_ode(question: Quantity) -> str | None:
    needs = of_renewal_equation(question) or _of_markov_form(question)
    return needs or _too_many_entries(question, _MOST_ENTRIES)


def of_many_states(question: Quantity) -> str | None:
    model = question.summed
    if question.kind in TRANSFORMS and model.is_time_homogeneous and not model.arrivals.has_kernel:
        return of_renewal_equation(question)
    return of_ode(question) or "a transform of Markovian arrivals"


def of_volterra(question: Quantity) -> str | None:
    if not question.summed.arrivals.has_kernel:
        return "independent gaps, and not Markovian arrivals"
    return of_renewal_equation(question)


def _too_many_entries(question: Quantity, most: int) -> str | None:
    arrivals = question.summed.arrivals
    if arrivals.has_kernel or len(arrivals.markov.kinds_by_entry) <= most:
        return None
    return f"Markovian arrivals that go on in at most {most} ways after a claim"


def of_one_force(question: Quantity) -> str | None:
    return "one force of interest for all states" if len(question.summed._forces) > 1 else None


def of_renewal_equation(question: Quantity) -> str | None:
    model = question.summed
    if needs := of_one_force(question):
        return needs
    if isinstance(model.trend, LogGaussian):
        return "a trend that is not log-Gaussian"
    random = [isinstance(force, GaussianForce) for _, force in model._streams]
    if not any(random):
        return None
    if question.kind in TRANSFORMS:
        return "interest that is not random, for a transform (or use 'simulation' or 'one-factor')"
    if not question._horizon_matters:
        return None
    if model._delayed:
        return None if question._degree <= 2 else "order 2 or less, for delays at random interest"
    return None if all(random) else "a random force that applies to both streams"


def dated_formulas(question: Quantity) -> str | None:
    """Claims that change with the date are only quick to solve with a formula."""
    dated = [law for laws in question.summed.arrivals.laws for law in laws if varies(law)]
    if question.kind in TRANSFORMS:
        known = all(law._broadcasts and law._transform(sp.Dummy()) is not None for law in dated)
    else:
        orders = [sp.Integer(n + 1) for n in range(question._degree)]
        known = all(law._moment(n) is not None for law in dated for n in orders)
    return None if known else "a formula for the claims at each date"


def smooth_in_time(question: Quantity) -> str | None:
    """What makes the renewal equation a poor choice."""
    model = question.summed
    corners = isinstance(model.trend, RandomTrend) and not model.trend.law._all_atoms
    if corners and (
        model.arrivals.has_atoms or any(x > 0 for x in model.arrivals.wait(0)._corners)
    ):
        return "smooth gaps, under a trend with a continuous parameter"
    return dated_formulas(question)


def of_equations(question: Quantity) -> str | None:
    """What the quadrature of the theorems needs."""
    model = question.summed
    if not model.is_time_homogeneous:
        return "a model that does not change with the calendar"
    if not model.arrivals.has_kernel or model.arrivals.has_atoms:
        return "independent gaps with a density"
    age, arrivals = question.age, model.arrivals
    stationary = arrivals.independent and arrivals.is_stationary(age)
    if isinstance(age, Law) and not (stationary or _has_few_values(age)):
        return (
            f"an age with at most {_FEW_OUTCOMES} values, or equilibrium with claims that are "
            "independent of the gaps"
        )
    if question.kind in TRANSFORMS and not model.arrivals.separable:
        return "claims that hold the gap only in mixing weights, for a transform"
    return None


def one_horizon(question: Quantity) -> str | None:
    """A second horizon puts a kink inside a mesh of equal panels, and quadrature adapts to it."""
    known = not isinstance(question.age, Law)
    if len(set(question.horizons)) == 2 and known and not of_equations(question):
        return "a single horizon"
    return smooth_in_time(question)


def _of_moving_jumps(question: Quantity) -> str | None:
    moves = question.summed.arrivals.moves_jumps
    return "claims whose atoms and corners do not move with the gap" if moves else None


def of_inversion(question: Quantity) -> str | None:
    return _of_moving_jumps(question) or of_ode(question._as_transform)


def of_inversion_by_kernel(question: Quantity) -> str | None:
    return _of_moving_jumps(question) or of_volterra(question._as_transform)


def of_thiele(question: Quantity) -> str | None:
    random = is_random(question.model) or has_event(question)
    return "a trend, interest and coverage that are not random" if random else None


def quick_to_invert(question: Quantity) -> str | None:
    """A continuous mixture needs hundreds of distributions, so each must be quick to find."""
    model = question.model
    slow = _too_many_entries(question, _MOST_ENTRIES_TO_INVERT)
    if drawback := slow or smooth_in_time(question._as_transform):
        return drawback
    mixing = scenarios(question) if isinstance(model.trend, RandomTrend) else None
    if mixing is None or _has_few_values(model.trend.law):
        return None
    counted = (
        isinstance(model.claims, Constant) and not varies(model.claims) and model.discount == 0
    )
    smooth = all(isinstance(law, Gamma) or law._chain is not None for law, _ in model._streams)
    simple = counted or (smooth and not model._delayed and model.arrivals.has_markov)
    _, typical = max(mixing.scenarios(0, _LIKELY), key=lambda scenario: scenario[0])
    if simple and expected_count(model, Frame(typical).span) <= _MOST_MIXED_CLAIMS:
        return None
    return "few and simple claims, under a random trend"
