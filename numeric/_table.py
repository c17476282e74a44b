"""The table of routes. Within a topic, "auto" takes the first row with no obstacle and no drawback.

Two routes are independent when their engines differ, and only then may one vouch for the other.
"""

from __future__ import annotations

from functools import partial

from . import _risks as risks
from . import _ruin as ruin
from ._evaluate import Engine
from ._quadrature import cubature, perpetuity, theorems
from ._renewal import batches, many_states, matrix, obstacles, volterra
from ._routes import (
    RENEWAL_STATISTICS,
    RISK_PROBABILITIES,
    RISK_STATISTICS,
    SIMULATION_OPTIONS,
    Route,
    Topic,
    on_request,
)
from ._verbs import RENEWAL_LAWS, RISK_LAWS, solvers

_SIMULATION: Route = Route(
    "simulation", Engine.SIMULATION, solvers.simulated_statistic, options=SIMULATION_OPTIONS
)
_CLOSED: Route = Route("closed", Engine.FORMULA, solvers.closed_form, drawback=on_request)
_SAMPLE: Route = Route(
    "simulation", Engine.SIMULATION, solvers.simulated_law, options=SIMULATION_OPTIONS
)
_APPROXIMATIONS: list[Route] = [
    Route(name, Engine.APPROXIMATION, solve, drawback=on_request, options=SIMULATION_OPTIONS)
    for name, solve in (("normal", solvers.normal), ("subexponential", solvers.subexponential))
]

RENEWAL_STATISTICS.serve(
    Route(
        "matrix",
        Engine.MATRIX,
        matrix.statistic,
        obstacles.of_matrix,
        obstacles.without_phases,
        alias="ode",
        batch=matrix.by_doubling,
    ),
    Route(
        "ode",
        Engine.RENEWAL,
        partial(volterra.statistic, by_phase=True),
        obstacles.of_ode,
        lambda x: obstacles.without_phases(x) or obstacles.smooth_in_time(x),
        alias="matrix",
        curve=batches.at_horizons,
    ),
    Route("ode", Engine.RENEWAL, many_states.transform, obstacles.of_many_states, alias="matrix"),
    Route(
        "quadrature",
        Engine.QUADRATURE,
        perpetuity.statistic,
        perpetuity.obstacle,
        batch=partial(batches.at_ages, alone=perpetuity.statistic, together=perpetuity.moments),
    ),
    Route(
        "volterra",
        Engine.RENEWAL,
        volterra.statistic,
        obstacles.of_volterra,
        obstacles.one_horizon,
        batch=batches.at_ages,
    ),
    Route("quadrature", Engine.QUADRATURE, theorems.statistic, obstacles.of_equations),
    Route(
        "quadrature",
        Engine.QUADRATURE,
        cubature.statistic,
        cubature.obstacle,
        cubature.drawback,
    ),
    _SIMULATION,
    _CLOSED,
    Route("one-factor", Engine.RENEWAL, solvers.one_factor, obstacles.of_one_force, on_request),
)
RISK_STATISTICS.serve(
    Route(
        "cumulants",
        Engine.FORMULA,
        partial(risks.statistic, by_formula=True),
        drawback=risks.drawback,
    ),
    Route(
        "quadrature",
        Engine.QUADRATURE,
        partial(risks.statistic, by_formula=False),
        drawback=risks.drawback,
    ),
    _SIMULATION,
    _CLOSED,
)
RISK_PROBABILITIES.serve(
    Route("inversion", Engine.INVERSION, risks.probability, drawback=risks.drawback),
    _SIMULATION,
    _CLOSED,
)
RENEWAL_LAWS.serve(
    Route(
        "ode",
        Engine.INVERSION,
        partial(solvers.inverted, method="ode"),
        obstacles.of_inversion,
        lambda x: obstacles.without_phases(x) or obstacles.quick_to_invert(x),
    ),
    Route(
        "volterra",
        Engine.INVERSION,
        partial(solvers.inverted, method="volterra"),
        obstacles.of_inversion_by_kernel,
        obstacles.quick_to_invert,
    ),
    _SAMPLE,
    Route(
        "thiele",
        Engine.APPROXIMATION,
        solvers.thiele,
        obstacles.of_thiele,
        on_request,
        options=("points",),
    ),
    Route(
        "one-factor",
        Engine.INVERSION,
        partial(solvers.inverted, method="one-factor"),
        obstacles.of_one_force,
        on_request,
    ),
    *_APPROXIMATIONS,
)
RISK_LAWS.serve(
    Route("inversion", Engine.INVERSION, risks.inverted, drawback=risks.drawback),
    _SAMPLE,
    *_APPROXIMATIONS,
)
ruin.RUIN.serve(
    Route("closed", Engine.FORMULA, ruin.exact.closed, ruin.exact.obstacle_of_closed),
    Route("ladder", Engine.LADDER, ruin.ladder.ladder, ruin.ladder.obstacle),
    Route("bounds", Engine.LATTICE, ruin.exact.bounds, ruin.exact.obstacle_of_bounds),
    Route("galerkin", Engine.RESERVE, ruin.galerkin.galerkin, ruin.galerkin.obstacle),
    Route(
        "integral",
        Engine.QUADRATURE,
        ruin.exact.integral,
        ruin.exact.obstacle_of_integral,
        on_request,
    ),
    Route("simulation", Engine.SIMULATION, ruin.simulation.simulated, options=SIMULATION_OPTIONS),
)

TOPICS: tuple[Topic, ...] = (
    RENEWAL_STATISTICS,
    RISK_STATISTICS,
    RISK_PROBABILITIES,
    RENEWAL_LAWS,
    RISK_LAWS,
    ruin.RUIN,
)
