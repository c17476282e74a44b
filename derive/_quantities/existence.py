"""Where a quantity is finite and defined, for each kind of risk."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import singledispatch
from typing import NamedTuple

import sympy as sp

from renewalsum.model import DDR, Compound, Law, Model, NoClosedFormError
from renewalsum.model._base import Bound, Value, exact, is_symbolic
from renewalsum.model._processes import GaussianForce
from renewalsum.model._risks import Contract, OwnPeriod, parts_of

from .kinds import RATIOS, RUIN, TRANSFORMS

Window = tuple[Value, str | DDR]
"""The horizon of a sum, and its coverage."""


class Demand(NamedTuple):
    """What a quantity needs to exist: moments up to `degree`, or E exp(tilt * Z)."""

    kind: str
    degree: int
    tilt: Value

    @property
    def argument(self) -> str:
        """The tilt, in the user's terms."""
        return "s" if self.kind == "mgf" else "minus s"


def delay_index(model: Model, windows: tuple[Window, ...]) -> float:
    """The order from which delays make the moments of the sum infinite."""
    if model._delayed is None or model.free_symbols:
        return math.inf
    forces = [force for _, force in model._streams]
    return min(model._delayed._index(forces, coverage) for _, coverage in windows)


def renewal_bounds(model: Model, windows: tuple[Window, ...], demand: Demand) -> Iterator[Bound]:
    kind, degree, _ = demand
    first, last = windows[0][0], windows[-1][0]
    if last == math.inf and kind != RUIN:
        forces = (0,) if kind == "renewal_function" else model._forces
        cause = "over an infinite horizon the sum diverges: the discount"
        if len(forces) > 1:
            cause = "over an infinite horizon the sum may diverge: the discount in every state"
        yield from (Bound(cause, force, ">") for force in forces)
    if kind in RATIOS:
        yield Bound(f"a constant has no {kind}: the horizon", first, ">")
    if is_symbolic(index := model.claims._tail_index) and degree:
        yield Bound("the moment is infinite: the claims' tail index", index, ">", degree)
    if last == 0:
        return
    if (claims := model._delayed) and degree:
        cause = "claims that are paid late enough make this moment infinite; cap the delays"
        yield Bound(f"{cause} with Layer: the order", degree, "<", delay_index(model, windows))
        for _, coverage in windows:
            yield from claims._convergence([force for _, force in model._streams], coverage, degree)
    if kind in TRANSFORMS and demand.tilt != 0:
        yield from _renewal_mgf_bounds(model, last, demand)


def _renewal_mgf_bounds(model: Model, horizon: Value, demand: Demand) -> Iterator[Bound]:
    forces = (force for _, force in model._streams)
    if any(isinstance(x, GaussianForce) and x._fields()["volatility"] != 0 for x in forces):
        cause = f"a lognormal discount factor leaves no MGF: {demand.argument}"
        yield Bound(cause, demand.tilt, "<=")
    constant = model._forces if model.is_time_homogeneous and horizon != math.inf else ()
    inflating = [delta for delta in constant if is_symbolic(delta) or delta < 0]
    for rate in model.claims._decay_rates:
        cause = f"the claims {model.claims} have no MGF that far: {demand.argument}"
        yield _below_decay(cause, demand.tilt, rate)
        for delta in inflating if rate != 0 else ():
            grown = demand.tilt * sp.exp(-exact(delta) * exact(horizon))
            yield Bound(f"{cause} exp(-discount * horizon)", grown, "<", rate)


def _below_decay(cause: str, tilt: Value, rate: Value) -> Bound:
    return Bound(cause, tilt, "<=" if rate == 0 else "<", rate)


def risk_bounds(risk: OwnPeriod, demand: Demand) -> Iterator[Bound]:
    """The same for a risk that carries its own period."""
    if is_symbolic(index := risk._tail_index) and demand.degree:
        yield Bound("the moment is infinite: the tail index", index, ">", demand.degree)
    if demand.kind in TRANSFORMS:
        for part in parts_of(risk, shielded=False):
            yield from _mgf_bounds(
                part, f"there is no MGF that far: {demand.argument}", demand.tilt
            )


@singledispatch
def _mgf_bounds(risk: object, cause: str, tilt: Value) -> Iterator[Bound]:
    """A risk that is made of others has an MGF where they do."""
    return iter(())


@_mgf_bounds.register
def _(risk: Law | Contract, cause: str, tilt: Value) -> Iterator[Bound]:
    return (_below_decay(cause, tilt, rate) for rate in risk._decay_rates)


@_mgf_bounds.register
def _(risk: Compound, cause: str, tilt: Value) -> Iterator[Bound]:
    yield from _mgf_bounds(risk.claims, cause, tilt)
    radius = risk.counts._radius
    if radius == 1:
        yield Bound(cause, tilt, "<=")
    elif radius != math.inf:
        try:
            of_claim = risk.claims.transform(-tilt)
        except NoClosedFormError:
            return
        yield Bound("the counts leave no MGF that far: the claims' MGF", of_claim, "<", radius)
