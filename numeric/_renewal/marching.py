"""The transform of the sum: march the renewal equation, and refine until two meshes agree."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import UnsupportedError
from renewalsum.model._base import Array, real
from renewalsum.numeric._evaluate import EPSILON

from .claims import Factors
from .convolution import LatticeMemory, PanelMemory, on_lattice
from .delayed_frame import DelayedFrame, frame_of
from .frame import Frame, expected_count
from .panels import Memory, PhaseMemory


class Meshes:
    """The memories of one problem, by number of panels. `most` is 1 where one mesh is exact."""

    def __init__(self, frame: Frame, by_phase: bool) -> None:
        self._frame, self._by_phase, model = frame, by_phase, frame.renewal
        self._built: dict[int, Memory] = {}
        # A long tail makes every panel remember every other, which costs their number squared.
        self.most = 20_000 if by_phase or model.gaps.sf(frame.span / 30) < 1e-40 else 1500
        if not by_phase and on_lattice(model, frame.span):
            self.most, self._built[1] = 1, LatticeMemory(model, frame.age, frame.span)

    def least(self, claims: Factors, each: bool = True) -> int:
        """Enough panels to follow the growth and the oscillation of every case that matters.

        With fewer, the method damps what it cannot follow, and two meshes could agree on zero.
        Unless `each` case counts, those far smaller than the largest do not matter.
        """
        model, horizon = self._frame.renewal, self._frame.span
        force = real(model.discount)
        span = 2 / force if self._by_phase and force * horizon > 3 else horizon
        least = math.ceil(
            max(abs(self._frame.growth) * span / horizon / 5, 1 if self._by_phase else 2)
        )
        if self._by_phase and model._states == 1:
            return least
        count = expected_count(model, span)
        logs = np.log(claims(span * (np.arange(8) + 0.01) / 8)[:, 0].mean(axis=1) + 1e-300 + 0j)
        sizes = count * np.expm1(logs.real).mean(axis=0)
        logs = logs[:, (sizes >= sizes.max() - 60) | each]
        action = count * max(np.abs(logs.imag).max(), min(np.abs(logs.real).max(), 1))
        return max(math.ceil(action / 10), least)

    def __call__(self, panels: int) -> Memory:
        first, span = self._frame.horizons
        if first < span and not self._by_phase and self.most > 1:
            # The first horizon is a kink, which does least harm at the edge of a panel.
            counts = np.arange(panels, panels + 2 * panels // 5 + 1)
            panels = int(counts[np.abs((counts * first / span + 0.5) % 1 - 0.5).round(9).argmin()])
        if panels not in self._built:
            self._built = dict(list(self._built.items())[-7 if panels < 500 else -3 :])
            problem = (self._frame.renewal, self._frame.age, self._frame.span, panels)
            self._built[panels] = (
                PhaseMemory(*problem, self._frame.horizons[0])
                if self._by_phase
                else PanelMemory(*problem)
            )
        return self._built[panels]


def _within_panel(g: Array, earlier: Array, within: Array) -> Array:
    """Solve masses = sum(g * (earlier + within @ masses)) over the kinds, for each case."""
    masses = first = np.ascontiguousarray((g * earlier).sum(axis=0))
    if g.shape[-1] > 100:  # a few passes are cheaper than a factorisation, if they are sure to do
        bound, left = (
            (np.abs(g).max(axis=-1)[..., None] * np.abs(within)).sum(axis=0),
            np.ones(len(first)),
        )
        for passes in range(24):
            if (left := bound @ left).max() < 1e-16:
                for _ in range(passes):
                    masses = np.add(
                        first,
                        (g * (within @ masses.view(float)).view(first.dtype)).sum(axis=0),
                        order="C",
                    )
                return masses
    system = np.eye(len(first)) - (g.swapaxes(1, 2)[..., None] * within[:, None]).sum(axis=0)
    return np.linalg.solve(system, first.T[..., None])[..., 0].T


def march(frame: Frame, memory: Memory, claims: Factors) -> Array:
    """log E[product of g(T) over the claims], for each case."""
    panels, nodes = memory.times.shape
    loss = scale = 0.0
    index, stride = 0, 2
    while index < panels:
        block = slice(index, index + stride)
        g, gain = np.moveaxis(frame.at_nodes(claims, memory.times[block], not index), 0, 2)
        index, stride = index + stride, max(2**16 // (nodes * g.shape[-1]), 1)
        if memory.poisson is not None:
            loss = loss + memory.poisson[block].ravel() @ gain[0]
            continue
        # One more case has g = 1. Its result should be 1, so it measures the rounding of the rest.
        g, gain = (np.insert(x, 0, fill, axis=-1) for x, fill in ((g, 1), (gain, 0)))
        if not block.start:
            memory.begin(g.shape[-1], g.dtype.type)
        for first in range(0, g.shape[1], nodes):
            here, earlier = g[:, first : first + nodes], memory.arrivals()
            masses = _within_panel(here, earlier, memory.within)
            arrived = earlier + memory.within @ masses
            loss = loss + (gain[:, first : first + nodes] * arrived).sum(axis=(0, 1)) * np.exp(
                scale
            )
            memory.advance(masses)
            scale = scale + np.log(memory.rescale())
    if memory.poisson is not None:
        return loss + 0j
    logs = np.log(memory.survivors() + 1e-300 + 0j) + scale
    logs = logs - logs[0]
    # Near 1, the sum of the changes that the claims make keeps the digits of 1 - transform.
    return np.where(np.abs(special.expm1(logs)) < 0.5, special.log1p(loss + 0j), logs)[1:]


def refine(
    solve: Callable[[int], Array],
    panels: int,
    misfit: Callable[[Array, Array], float],
    tolerance: float,
    most: int,
    floor: float = 1e-6,
) -> tuple[Array, float, int]:
    """Solve on finer and finer meshes. Gives the last result, its misfit, and its mesh.

    It stops early once rounding, which grows with the mesh and is below `floor`, is all that is left.
    """
    if most == 1:
        return solve(1), 0.0, 1
    panels = min(panels, most // 2)
    found, errors = solve(panels), [math.inf]
    while panels < most:
        panels += panels // 2 + 1
        if panels * 1.5 > most:  # a short last step would make any two meshes agree
            panels = most
        before, found = found, solve(panels)
        errors.append(float(np.nan_to_num(misfit(before, found), nan=math.inf, posinf=math.inf)))
        if errors[-1] <= tolerance:
            return found, errors[-1], panels
        if (
            len(errors) > 3
            and errors[-1] > errors[-3] / 2
            and max(errors[-3:]) < min(1e3 * tolerance, floor)
        ):
            break
    last = errors[1:][-3:]
    # Changes that shrink by 0.7 each time add up to less than three times the last.
    steady = len(last) == 3 and last[2] < 0.7 * last[1] < 0.49 * last[0]
    return found, 3 * (last[-1] if steady else max(last)), panels


def transform(quantity: Quantity, by_phase: bool) -> tuple[float, float]:
    if quantity.model._random_interest:
        raise UnsupportedError(
            "under random interest the transform needs method='simulation' or 'one-factor'"
        )
    frame, s = frame_of(quantity), np.array([-real(quantity._tilt)])
    if s[0] == 0 or frame.span == 0:
        return 1.0, 0.0
    if not frame.model.is_time_homogeneous:
        frame.require_mgf(-s[0])
    meshes, claims = Meshes(frame, by_phase), frame.real_factors(s)
    rounding = 20 * EPSILON * (100 + expected_count(frame.renewal, frame.span))
    with np.errstate(all="ignore"):
        logs, error, panels = refine(
            lambda panels: march(frame, meshes(panels), claims),
            min(meshes.least(claims), 400),
            lambda a, b: (
                0.0 if min(abs(a[0].real), abs(b[0].real)) > 800 else abs(np.expm1(a - b)[0])
            ),
            max(1e-12 if frame.model.is_time_homogeneous else 1e-10, rounding),
            min(meshes.most, 600) if frame.model._delayed else meshes.most,
        )
        if frame.model._delayed:
            other = DelayedFrame(quantity, 9)
            error += abs(np.expm1(march(other, meshes(panels), other.real_factors(s)) - logs)[0])
        found = float(np.exp(logs[0]).real)
    return found, abs(found) * (error + rounding) if found else 0.0
