"""One pass of the renewal equation over a mesh, for many arguments of a transform at once."""

from __future__ import annotations

import math
from functools import reduce
from typing import TypeGuard

import numpy as np
from scipy import special

from renewalsum.model._base import Array, Complexes, Indices, Mask, Numbers
from renewalsum.numeric._evaluate import EPSILON

from .claims import Factors
from .frame import Frame
from .panels import NODES, PLACES, RANGE, TINY, WEIGHTS, Memory, PhaseMemory, Response

_BLOCK = 2**15
"""Factors of the claims at a time."""
_MOST_ENTRIES = 2**22
"""Entries of the linear systems at a time, which bounds the memory."""
_CASES_PER_PASS, _PASSES_PER_CASE = 2, 60
"""A pass of substitution costs as much as factorising so many cases, and for each case so many
passes cost as much as its factorisation. More slots make that dearer."""
_NOISE = 1e-12
"""Of a panel's gain. A state that gains less may have either sign by rounding."""


def _passes(largest: Array, within: Array, cases: int) -> int | None:
    """How many claims can follow one another in a panel and still show, if they are few enough."""
    bound, left = (largest[..., None] * np.abs(within)).sum(axis=0), np.ones(within.shape[-1])
    most = cases / (_CASES_PER_PASS + cases / _PASSES_PER_CASE) * max(len(left) / NODES, 1)
    for passes in range(0, int(most), 2):
        if (left := bound.dot(left)).max() < EPSILON / 2:
            return passes
        left = bound.dot(left)
    return None


def _summed(layers: Numbers) -> Numbers:
    return layers[0] if len(layers) == 1 else layers.sum(axis=0)


def _within_panel(g: Numbers, earlier: Numbers, within: Array, passes: int | None) -> Numbers:
    """Solve masses = sum(g * (earlier + within @ masses)) over the layers, for each case."""
    masses = first = np.ascontiguousarray(_summed(g * earlier))
    slots, cases = first.shape
    if passes is not None:
        flat, caused = within.reshape(-1, slots), np.empty(g.shape, first.dtype)
        masses, out = first.copy(), caused.view(float).reshape(len(flat), -1)
        parts = masses.view(float)
        for _ in range(passes):
            np.matmul(flat, parts, out=out)
            np.add(first, _summed(np.multiply(caused, g, out=caused)), out=masses)
        return masses
    each = max(_MOST_ENTRIES // within.size, 1)
    for part in (slice(n, n + each) for n in range(0, cases, each)):
        factors = np.negative(g[..., part].swapaxes(1, 2), order="C")[..., None]
        systems = np.ascontiguousarray(reduce(np.add, map(np.multiply, factors, within)))
        systems.reshape(len(systems), -1)[:, :: slots + 1] += 1
        masses[:, part] = np.linalg.solve(systems, first.T[part, :, None])[..., 0].T
    return masses


def _rising_cases(gain: Numbers) -> Indices:
    """Those of an MGF at a real point. On a line, only the first of the claims' can be one."""
    few = gain.reshape(-1, gain.shape[-1])[:, : 2 if gain.dtype.kind == "c" else None]
    rising = few.real.max(axis=0) > 0
    return (rising & ~few.imag.any(axis=0) if rising.any() else rising).nonzero()[0]


def _outruns(direct: Numbers, whole: Numbers, nodes: int) -> Mask:
    """Whether each rising case grows too fast for some panel: panels by layers by slots by cases.

    Claims that follow others in the panel can only add to the `direct` gain of a state. A polynomial
    that cannot follow the growth damps it instead, and does so on every coarse mesh alike.
    """
    shape = len(direct), -1, nodes, direct.shape[-1]
    direct, whole = (x.real.sum(axis=1).reshape(shape) for x in (direct, whole))
    halves, totals = direct.sum(axis=2) / 2, whole.sum(axis=2)
    positive = 4 * halves >= np.abs(direct).sum(axis=2)
    noise = _NOISE * np.abs(totals).sum(axis=1, keepdims=True)
    return (positive & (totals < halves - noise)).any(axis=(0, 1))


def _by_panel(memory: Memory, values: Numbers, first: float) -> Numbers:
    """From times by kinds by cases to panels by layers by slots by cases, with one more case first."""
    _, kinds, cases = values.shape
    values = values.reshape(-1, memory.times.shape[1], kinds, cases).transpose(2, 1, 0, 3)
    values = memory.spread(values).transpose(2, 0, 1, 3)
    found = np.empty((*values.shape[:-1], cases + 1), values.dtype)
    found[..., 0], found[..., 1:] = first, values
    return found


def _through(memory: Memory, g: Numbers, scale: Array) -> tuple[Numbers, Numbers, Array]:
    """Advance over some panels. For each, gives what arrives from earlier ones, what arrives in all,
    and the logarithm of their unit. `scale` is that logarithm now, and is kept up to date."""
    (direct, arrived), scales = np.empty((2, *g.shape), g.dtype), np.empty((len(g), len(scale)))
    largest, passes = np.abs(g).max(axis=(0, -1)), dict[Response, int | None]()
    for panel, here in enumerate(g):
        direct[panel], scales[panel], response = memory.arrivals(), scale, memory.response
        if response not in passes:
            passes[response] = _passes(largest, response.within, len(scale))
        masses = _within_panel(here, direct[panel], response.within, passes[response])
        np.matmul(response.within, masses.view(float), out=arrived[panel].view(float))
        memory.advance(masses)
        if (factor := memory.rescale()) is not None:
            scale += np.log(factor)
    return direct, np.add(arrived, direct, out=arrived), scales


def _recounted(
    logs: Complexes, frame: Frame, claims: Factors, *parts: tuple[Array, Array]
) -> Complexes:
    """With the claims that a mesh lacks. Each part has miscounts, and weights for the earlier times."""
    pairs = claims.at(frame.span * np.append(PLACES, 1.0))[:, :, 0]
    series = (np.polyval(np.trim_zeros(x[::-1], "f"), y @ pairs[:-1, 0]) for x, y in parts)
    shares = pairs[-1, 1] * sum(series) * np.exp(-logs)
    return logs + special.log1p(np.where(np.isfinite(shares), shares, 0))


@np.errstate(all="ignore")
def doubted(logs: Complexes, frame: Frame, memory: Memory, claims: Factors) -> Complexes:
    """The result of `march`, moved by the doubts of its recount if it has one."""
    if memory.recount is None:
        return logs
    return _recounted(logs, frame, claims, *memory.recount.doubts(frame.growth / frame.count))


def is_doubled(memory: Memory, frame: Frame) -> TypeGuard[PhaseMemory]:
    return frame.steady and isinstance(memory, PhaseMemory) and memory.is_worth_doubling


def _by_doubling(memory: PhaseMemory, pairs: Numbers) -> tuple[Numbers, Array, Numbers]:
    """If every panel is the same map of the state, its powers come by squaring.

    Gives the weight of the survivors, the logarithm of its unit, and the sum of the claims' gains.
    """
    g, gain = _by_panel(memory, pairs[:, 0], 1), _by_panel(memory, pairs[:, 1], 0)
    cases, columns, gains, units = g.shape[-1], [], [], []
    for start in np.eye(len(memory.start)):
        running, unit = memory.begin_in(start, cases, g.dtype), np.zeros(cases)
        gains.append((gain * _through(running, g, unit)[1]).sum(axis=(0, 1, 2)))
        columns.append(running.state)
        units.append(unit)
    # The last axis is of the cases. `lost` is what a run of panels gains, from each state.
    unit, lost = np.max(units, axis=0), np.array(gains)
    onward = np.stack(columns, axis=1) * np.exp(units - unit)
    state: Numbers = np.outer(memory.start, np.ones(cases))
    scale = np.zeros(cases)
    loss, panels = np.zeros(cases, dtype=complex), len(memory.times)
    while panels:
        if panels % 2:
            loss += (lost * state).sum(axis=0) * np.exp(scale)
            state, scale = _in_range((onward * state).sum(axis=1), scale + unit)
        lost = lost + (lost[:, None] * onward).sum(axis=0) * np.exp(unit)
        onward, unit = _in_range(np.einsum("ijc,jkc->ikc", onward, onward), 2 * unit)
        panels //= 2
    return state.sum(axis=0), scale, loss


def _in_range(values: Numbers, scale: Array) -> tuple[Numbers, Array]:
    """The same numbers, in another unit for the cases that are far from 1."""
    sizes = np.abs(values).reshape(-1, len(scale)).max(axis=0) + TINY
    factors = np.where((sizes > RANGE**0.5) | (sizes < RANGE**-0.5), sizes, 1.0)
    return values / factors, scale + np.log(factors)


def _logs(left: Numbers, scale: Array, loss: Numbers) -> Complexes:
    """The first case has g = 1. Its result should be 1, so it measures the rounding of the rest."""
    left = left + TINY
    logs = np.log(np.abs(left)) + scale + 1j * np.angle(left)
    logs = logs - logs[0]
    # Near 1, the sum of the changes that the claims make keeps the digits of 1 - transform.
    near = np.abs(np.exp(logs) - 1) < 0.5
    logs[near] = special.log1p(loss[near])
    return logs[1:]


def march(frame: Frame, memory: Memory, claims: Factors) -> Complexes:
    """log E[product of g(T) over the claims] for each case, or NaN if it outruns the mesh."""
    (panels, nodes), cases = memory.times.shape, claims.cases
    if is_doubled(memory, frame):
        pairs = claims.at(memory.times[0])
        if not _rising_cases(pairs[None, :, 1]).size:  # only a march shows whether those outrun it
            return _logs(*_by_doubling(memory, pairs))
    stride = max(_BLOCK // (nodes * cases), 2)
    blocks = [slice(n, n + stride) for n in range(0, panels, stride)]
    factors = (frame.at_nodes(claims.at, memory.times[x], not x.start) for x in blocks)
    if (expected := memory.poisson) is not None:
        gains = (expected[x].ravel() @ y[:, 1, 0] for x, y in zip(blocks, factors, strict=True))
        return np.sum(list(gains), axis=0, dtype=complex)
    loss, scale, lost = np.zeros(cases + 1, complex), np.zeros(cases + 1), np.zeros(cases + 1, bool)
    for index, pairs in enumerate(factors):
        g, gain = _by_panel(memory, pairs[:, 0], 1), _by_panel(memory, pairs[:, 1], 0)
        if not index:
            memory = memory.begin(cases + 1, g.dtype)
        direct, arrived, scales = _through(memory, g, scale)
        whole = np.multiply(gain, arrived, out=arrived)
        if (rising := _rising_cases(gain)).size:
            own = gain[..., rising] * direct[..., rising]
            lost[rising] |= _outruns(own, whole[..., rising], nodes)
            if lost[1:].all():
                return np.full(cases, math.nan, dtype=complex)
        loss += (whole.sum(axis=(1, 2)) * np.exp(scales)).sum(axis=0)
    logs = np.where(lost[1:], math.nan, _logs(memory.survivors(), scale, loss))
    if memory.recount:
        return _recounted(logs, frame, claims, (memory.recount.known, WEIGHTS))
    return logs
