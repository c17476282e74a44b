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

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import DTypeLike
from scipy import linalg

from renewalsum.model._base import (
    Array,
    Complexes,
    Indices,
    Numbers,
    Reals,
    gauss,
    legendre_basis,
    to_legendre,
)
from renewalsum.model._processes import Age, MarkovForm

NODES = 12
PLACES, WEIGHTS = gauss(NODES)
"""The rule of a panel, on [0, 1]."""
MIDWAY = (abs(np.arange(NODES) - (NODES - 1) / 2) < 1) / 2
"""Weights that take the two middle nodes alone."""
TO_SERIES = to_legendre(NODES).T
"""From values at the nodes of a panel, a column, to Legendre coefficients."""
SLACK = 1 + 1e-12
"""A horizon times this keeps a claim that falls on it, whatever the rounding of its time."""
TINY = 1e-300
"""Added to what may be zero, before a logarithm or a division."""
RANGE = 1e100
"""Masses are rescaled when they pass this or its reciprocal."""
_LEANING, _OFF = 0.2, 0.1
"""Of a recount, as shares of the way to the middle, and of a gap. Sums over every path show less."""
_FEW_STATES = 6
"""Squaring the map of a panel costs the cube of the states, for each case."""
_WIDER_AFTER = (2, 4, 8, 16)
"""E-folds of interest after which claims matter so much less that panels may be twice as wide."""

Values = TypeVar("Values", bound=Numbers)


def lagrange(points: Array, derivative: int = 0, count: int = NODES) -> Array:
    """The Lagrange polynomials of the Gauss nodes on [0, 1], along a new last axis."""
    series = TO_SERIES if count == NODES else to_legendre(count).T
    if derivative:
        series = np.asarray(legendre.legder(series, derivative, scl=2), dtype=float)
    return legendre_basis(np.atleast_1d(2 * points - 1), len(series)) @ series


class Response:
    """What arrives in a panel from the claims of the same panel."""

    def __init__(self, within: Array) -> None:
        self.within = within
        """Layers by slots by slots."""

    @cached_property
    def renewed(self) -> Array:
        """From what arrives from earlier panels, to all the claims that this leads to."""
        return np.linalg.inv(np.eye(self.within.shape[-1]) - self.within.sum(axis=0))


class Recount(NamedTuple):
    """What a mesh lacks of the chance that each claim comes by the horizon. See `recounting`."""

    known: Array
    unknown: Array
    """The likely size of the rest, which all meshes may lack alike."""

    def doubts(self, drift: float) -> list[tuple[Array, Array]]:
        """Miscounts, each with weights for the times of the earlier claims.

        Those times are taken as uniform, and may lean towards the middle. The last claim is taken as
        on the horizon, and may be a little off it, where worth changes by `drift` in a gap.
        """
        leaning, off = _LEANING * self.known, min(_OFF * abs(drift), 1) * abs(self.known)
        return [(self.unknown, WEIGHTS), (leaning, MIDWAY), (off - leaning, WEIGHTS)]


class Memory:
    """Arrays have one column for each case that is solved at once.

    A panel's claims are held in slots: one for each node, and for each way in which the process can
    go on after a claim. Kinds of claim that share slots are layers. For a renewal process, the slots
    are just the nodes and the layers the kinds.
    """

    times: Array
    """The nodes: panels by nodes."""
    response: Response
    """That of the present panel."""
    poisson: Array | None = None
    """If arrivals ignore the past altogether, their expected number at each node."""
    recount: Recount | None = None
    cost = 0.2 + 0.05 * NODES**2
    """Of one case on one panel, in rough microseconds."""
    starts: tuple[int, ...] = ()
    """If it starts from several ages side by side, their number. They are the last axis of the cases."""

    def spread(self, values: Values) -> Values:
        """From kinds by nodes, in the first two axes, to layers by slots."""
        return values

    def begin(self, cases: int, dtype: DTypeLike, fed: Reals = 1.0) -> Self:
        """A copy at time zero, so that threads can share this one. `fed` weighs the first claim."""
        running = copy.copy(self)
        running._reset(fed * np.ones(cases), dtype)
        return running

    def _reset(self, fed: Array, dtype: DTypeLike) -> None:
        raise NotImplementedError

    def arrivals(self) -> Numbers:
        """What arrives in this panel from the earlier ones: layers by slots by cases."""
        raise NotImplementedError

    def advance(self, masses: Numbers) -> None:
        """Record this panel's claims, slots by cases, and move to the next."""
        raise NotImplementedError

    def rescale(self) -> Array | None:
        """If a case leaves the range, divide each by a factor that mends that, and return those."""
        raise NotImplementedError

    def survivors(self) -> Numbers:
        """At the horizon: the total weight of the paths, all now waiting for their next claim."""
        raise NotImplementedError


def _derivative() -> tuple[Array, Array, Complexes, Complexes]:
    """The basis at both ends of a panel, and the Schur form of the Galerkin time derivative."""
    entry, end = lagrange(np.array([0.0, 1.0]))
    matrix = (np.outer(end, end) - lagrange(PLACES, 1).T * WEIGHTS) / WEIGHTS[:, None]
    return entry, end, *linalg.schur(matrix, output="complex")


_DERIVATIVE = _derivative()


class _Panel(NamedTuple):
    """The linear maps of a panel of one width."""

    from_state: Array
    """To the arrivals, from the law of the state on entry."""
    response: Response
    onward: Array
    """To the law of the state on exit, from that on entry and the panel's claims."""


def _panels(quiet: Array, exits: Array, entries: Array, widths: Array) -> list[_Panel]:
    """One for each width. `exits` is layers by entries by states."""
    size, weights = len(quiet), WEIGHTS
    entry, end, triangle, basis = _DERIVATIVE
    claims = (np.diag(1 / weights)[:, None, :, None] * entries[:, None]).reshape(NODES, -1, size)
    inputs = np.concatenate([(entry / weights)[:, None, None] * np.eye(size), claims], axis=1)
    states = np.repeat((basis.conj().T @ inputs.reshape(NODES, -1))[:, None], len(widths), axis=1)
    states = states.reshape(NODES, len(widths), -1, size)
    diagonal, flat = (
        np.diag(triangle)[:, None, None, None] * np.eye(size),
        states.reshape(NODES, -1),
    )
    inverses = np.linalg.inv(diagonal - widths[:, None, None] * quiet)
    for i in reversed(range(NODES)):
        flat[i] -= triangle[i, i + 1 :] @ flat[i + 1 :]
        states[i] = states[i] @ inverses[i]
    found = (basis @ flat).real
    onward = (end @ found).reshape(states.shape[1:]).swapaxes(1, 2)
    flux = (found * weights[:, None]).reshape(states.shape) @ exits.reshape(-1, size).T
    flux = flux.transpose(1, 3, 0, 2).reshape(len(widths), len(exits), len(entries) * NODES, -1)
    flux = flux * widths[:, None, None, None]
    return [
        _Panel(x[..., :size], Response(x[..., size:]), y) for x, y in zip(flux, onward, strict=True)
    ]


class PhaseMemory(Memory):
    """In the Markov form the past is summed up by the law of the state, which solves an ODE.

    Panels need not be equal here, so they widen as interest makes later claims matter less.
    """

    def __init__(
        self, form: MarkovForm, age: Age, force: float, horizons: Iterable[float], panels: int
    ) -> None:
        """Each stretch of time gets that many `panels`, and one ends at each horizon."""
        self._form, self._age, self._each = form, age, panels
        wider = [x / force for x in _WIDER_AFTER if 1.5 * x < force * max(horizons)]
        edges = np.unique([0.0, *wider, *horizons])
        self._widths = np.diff(edges) / panels
        steps = (np.arange(panels)[:, None] + PLACES) * self._widths[:, None, None]
        self.times = (edges[:-1, None, None] + steps).reshape(-1, NODES)
        if form.size == 1:
            lengths = np.outer(np.repeat(self._widths, panels), WEIGHTS)
            self.poisson = lengths * form.numbers.exits[0, 0]

    @cached_property
    def _kinds(self) -> Indices:
        """The kind in each layer of each entry, or -1."""
        groups = self._form.kinds_by_entry
        layers = max(map(len, groups))
        return np.array([x + [-1] * (layers - len(x)) for x in groups]).T

    def spread(self, values: Values) -> Values:
        if self._kinds.shape[1] == 1:
            return values
        return values[self._kinds].reshape(len(self._kinds), -1, *values.shape[2:])  # type: ignore[return-value]

    @cached_property
    def _prepared(self) -> tuple[Array, list[_Panel]]:
        quiet, exits, entries = self._form.numbers
        exits, entries = exits[self._kinds] * (self._kinds >= 0)[..., None], entries[self._kinds[0]]
        return self._form.start(self._age), _panels(quiet, exits, entries, self._widths)

    @property
    def start(self) -> Array:
        """The law of the state at time zero."""
        return self._prepared[0]

    @property
    def is_worth_doubling(self) -> bool:
        """Whether its panels are all alike, and many more than its states, which are few."""
        size = self._form.size
        return len(self._widths) == 1 and 1 < size <= _FEW_STATES and self._each > 2 * size

    def begin(self, cases: int, dtype: DTypeLike, fed: Reals = 1.0) -> Self:
        self._panels = self._prepared[1]
        return super().begin(cases, dtype, fed)

    def begin_in(self, start: Array, cases: int, dtype: DTypeLike) -> Self:
        """As `begin`, from another law of the state."""
        running = self.begin(cases, dtype)
        running.state[:] = start[:, None]
        return running

    def _reset(self, fed: Array, dtype: DTypeLike) -> None:
        self.state, self._done = (self.start[:, None] * fed).astype(dtype), 0
        self._from_state, self.response, self._onward = self._panels[0]

    def arrivals(self) -> Numbers:
        return self._from_state @ self.state

    def advance(self, masses: Numbers) -> None:
        self.state = self._onward @ np.concatenate([self.state, masses])
        self._done += 1
        if self._done < len(self.times):
            self._from_state, self.response, self._onward = self._panels[self._done // self._each]

    def rescale(self) -> Array | None:
        factor = np.abs(self.state).max(axis=0)
        if factor.min() > 1 / RANGE and factor.max() < RANGE:
            return None
        factor = np.maximum(factor, TINY)
        self.state /= factor
        return factor

    def survivors(self) -> Numbers:
        return self.state.sum(axis=0)
