"""The renewal equation on equal panels of time, with a polynomial on each (discontinuous Galerkin).

The unknown is the measure of claim arrivals, held as masses at each panel's Gauss nodes. A
`Memory` says where the next claims fall, given those so far. It does not depend on the claims, so
one serves every argument of a transform and every order of a moment.

A quantity is a weighted total of that measure. Its error is the product of two local errors: in
the solution, which is rough only near time zero, and in the adjoint solution, which is rough only
near the horizon. So equal panels converge fast even when the gap density is infinite at zero, or
when one panel spans thousands of gaps.
"""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from renewalsum.model import Model
from renewalsum.model._base import Array, gauss, real, to_legendre

NODES = 12


def lagrange(points: Array, derivative: int = 0, count: int = NODES) -> Array:
    """The Lagrange polynomials of the Gauss nodes on [0, 1], along a new last axis."""
    series = legendre.legder(to_legendre(count).T, derivative, scl=2)
    return legendre.legvander(2 * points - 1, len(series) - 1) @ series


class Memory:
    """Arrays have one column for each case that is solved at once."""

    times: Array
    """The nodes: panels by nodes."""
    within: Array
    """What arrives at each node of a panel from each node of the same: kinds by nodes by nodes."""
    poisson: Array = None
    """If arrivals ignore the past altogether, their expected number at each node."""

    def begin(self, cases: int, kind: type, fed: Array = 1.0) -> None:
        """Start at time zero. `fed` is the weight of the first claim in each case."""
        raise NotImplementedError

    def arrivals(self) -> Array:
        """What arrives in this panel from the earlier ones: kinds by nodes by cases."""
        raise NotImplementedError

    def advance(self, masses: Array) -> None:
        """Record this panel's claims, nodes by cases, and move to the next."""
        raise NotImplementedError

    def rescale(self) -> Array:
        """Divide each case by a factor that keeps it within range, and return that factor."""
        raise NotImplementedError

    def survivors(self) -> Array:
        """At the horizon: the total weight of the paths, all now waiting for their next claim."""
        raise NotImplementedError


@cache
def _derivative() -> tuple[Array, ...]:
    """The basis at both ends of a panel, and the Schur form of the Galerkin time derivative."""
    nodes, weights = gauss(NODES)
    entry, end = lagrange(np.array([0.0, 1.0]))
    matrix = (np.outer(end, end) - lagrange(nodes, 1).T * weights) / weights[:, None]
    return entry, end, *linalg.schur(matrix, output="complex")


def _response(initial: Array, generator: Array, exits: Array) -> tuple[Array, Array, Array]:
    """On a panel of unit width: the arrivals that the phase on entry causes, the arrivals that the
    panel's own claims cause, and the phase on exit that both cause."""
    size, weights = len(initial), gauss(NODES)[1]
    entry, end, triangle, basis = _derivative()
    inputs = [
        (entry / weights)[:, None, None] * np.eye(size),
        np.diag(1 / weights)[..., None] * initial,
    ]
    phases = np.tensordot(basis.conj().T, np.concatenate(inputs, axis=1), 1)
    inverses = np.linalg.inv(np.diag(triangle)[:, None, None] * np.eye(size) - generator)
    for i in reversed(range(NODES)):
        phases[i] = (
            phases[i] - phases[i + 1 :].transpose(1, 2, 0) @ triangle[i, i + 1 :]
        ) @ inverses[i]
    phases = np.tensordot(basis, phases, 1).real
    flux = np.moveaxis(phases @ exits.T, -1, 0) * weights[:, None]
    return flux[..., :size], flux[..., size:], np.tensordot(end, phases, 1).T


class PhaseMemory(Memory):
    """For phase-type gaps the past is summed up by the law of the phase, which solves an ODE.

    Panels need not be equal here, so they widen as interest makes later claims matter less.
    """

    def __init__(self, model: Model, age: float, horizon: float, panels: int, pause: float) -> None:
        """`pause` is a time at which a panel must end."""
        self._model, self._age, force = model, age, real(model.discount)
        edges = np.unique(
            [0.0, *(x / force for x in (2, 4, 8, 16) if 1.5 * x < force * horizon), pause, horizon]
        )
        self._widths, self._each = np.diff(edges) / panels, panels
        steps = (np.arange(panels)[:, None] + gauss(NODES)[0]) * self._widths[:, None, None]
        self.times = (edges[:-1, None, None] + steps).reshape(-1, NODES)
        if model._chain.size == 1:
            self.poisson = (
                np.outer(np.repeat(self._widths, panels), gauss(NODES)[1]) / model.gaps._typical
            )

    @cached_property
    def _start(self) -> Array:
        return self._model._start(self._age)

    @cached_property
    def _responses(self) -> list[tuple[Array, Array, Array]]:
        initial, generator, exits = self._model._chain.arrays()
        return [_response(initial, generator * x, exits * x) for x in self._widths]

    def begin(self, cases: int, kind: type, fed: Array = 1.0) -> None:
        self._phase, self._panel = self._start[:, None] * np.ones(cases, dtype=kind) * fed, 0
        self._from_phase, self.within, self._onward = self._responses[0]

    def arrivals(self) -> Array:
        return self._from_phase @ self._phase

    def advance(self, masses: Array) -> None:
        self._phase, self._panel = (
            self._onward @ np.concatenate([self._phase, masses]),
            self._panel + 1,
        )
        if self._panel < len(self.times):
            self._from_phase, self.within, self._onward = self._responses[self._panel // self._each]

    def rescale(self) -> Array:
        factor = np.maximum(np.abs(self._phase).max(axis=0), 1e-300)
        self._phase /= factor
        return factor

    def survivors(self) -> Array:
        return self._phase.sum(axis=0)
