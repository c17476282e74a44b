"""The transform of the sum: march the renewal equation, and refine until two meshes agree."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import Model
from renewalsum.model._values import Array, real

from ._claims import Factors, factors, log_laplace
from ._convolution import LatticeMemory, PanelMemory, on_lattice
from ._estimate import EPSILON
from ._panels import NODES, Memory, PhaseMemory


class Meshes:
    """The memories of one problem, by number of panels. `most` is 1 where one mesh is exact."""

    def __init__(self, model: Model, age: float, horizon: float, by_phase: bool) -> None:
        self._problem, self._built = (model, age, horizon), dict[int, Memory]()
        self._kind: Callable[..., Memory] = PhaseMemory if by_phase else PanelMemory
        # A long tail makes every panel remember every other, which costs their number squared.
        self.most = 20_000 if by_phase or model.gaps.sf(horizon / 30) < 1e-40 else 1500
        if not by_phase and on_lattice(model, horizon):
            self.most, self._built[1] = 1, LatticeMemory(model, age, horizon)

    def __call__(self, panels: int) -> Memory:
        if panels not in self._built:
            self._built = dict(list(self._built.items())[-3:])
            self._built[panels] = self._kind(*self._problem, panels)
        return self._built[panels]


def finite_horizon(model: Model, horizon: float, digits: float = 17) -> float:
    """The horizon, or if it is infinite the time after which claims are worth nothing."""
    if horizon < math.inf:
        return horizon
    index = min(real(model.claims._tail_index), 1.0)
    return digits * math.log(10) / (real(model.discount) * index) + model.gaps.isf(0.5)


def expected_count(model: Model, horizon: float) -> float:
    """Roughly how many claims there are, for sizing work."""
    return horizon / model.gaps._typical[0]


def march(memory: Memory, claims: Factors) -> Array:
    """log E[product of g(T) over the claims], for each case."""
    panels, nodes = memory.times.shape
    loss = scale = 0.0
    index, stride = 0, 1
    while index < panels:
        g, gain = claims(memory.times[index : index + stride].ravel())
        if not index:
            memory.begin(g.shape[-1], g.dtype.type)
        for first in range(0, g.shape[1], nodes):
            here, earlier = g[:, first : first + nodes], memory.arrivals()
            system = np.eye(nodes) - (here.swapaxes(1, 2)[..., None] * memory.within[:, None]).sum(
                axis=0
            )
            masses = np.linalg.solve(system, (here * earlier).sum(axis=0).T[..., None])[..., 0].T
            arrived = earlier + memory.within @ masses
            loss = loss + (gain[:, first : first + nodes] * arrived).sum(axis=(0, 1)) * np.exp(
                scale
            )
            memory.advance(masses)
            scale = scale + np.log(memory.rescale())
        index, stride = index + stride, max(2**16 // (nodes * g.shape[-1]), 1)
    logs = np.log(memory.survivors() + 0j) + scale
    # Near 1, the sum of the changes that the claims make keeps the digits of 1 - transform.
    return np.where(np.abs(special.expm1(logs)) < 0.5, special.log1p(loss + 0j), logs)


def least_panels(model: Model, horizon: float, claims: Factors) -> int:
    """Enough panels to follow the growth and the oscillation of every case that matters.

    With fewer, the method damps what it cannot follow, and two meshes could agree on zero.
    """
    count = expected_count(model, horizon)
    g = claims(horizon * (np.arange(8) / 8) ** 2)[0].mean(axis=0)
    shares = np.diff((np.arange(9) / 8) ** 2)
    sizes = count * shares @ (np.abs(g) - 1)
    matters = sizes > np.max(sizes) - 60
    stages = min(np.abs(np.log(np.abs(g[:, matters]) + 1e-300)).max(), 1) if count else 0
    action = count * max(np.abs(np.angle(g[:, matters])).max(), stages)
    return math.ceil(max(action / NODES, abs(real(model.discount)) * horizon / 5, 2))


def refine(
    solve: Callable[[int], Array],
    panels: int,
    misfit: Callable[[Array, Array], float],
    tolerance: float,
    most: int,
) -> tuple[Array, float, int]:
    """Solve on finer and finer meshes. Gives the last result, its misfit, and its mesh.

    It stops early once rounding, which grows with the mesh, is all that is left.
    """
    if most == 1:
        return solve(1), 0.0, 1
    panels = min(panels, most // 2)
    found, errors = solve(panels), [math.inf]
    while panels < most:
        panels = min(panels + panels // 2 + 1, most)
        before, found = found, solve(panels)
        errors.append(float(np.nan_to_num(misfit(before, found), nan=math.inf, posinf=math.inf)))
        if errors[-1] <= tolerance:
            return found, errors[-1], panels
        if len(errors) > 3 and errors[-1] > errors[-3] / 2 and max(errors[-3:]) < 1e3 * tolerance:
            break
    return found, 3 * max(errors[1:][-3:]), panels


def transform(quantity: Quantity, by_phase: bool) -> tuple[float, float]:
    model, s, age = quantity.model, np.array([-real(quantity._tilt)]), real(quantity.age)
    horizon = finite_horizon(model, real(quantity.horizons[0]))
    if s[0] == 0 or horizon == 0:
        return 1.0, 0.0
    meshes = Meshes(model, age, horizon, by_phase)
    claims = factors(model, lambda law, discounts: log_laplace(law, discounts[:, None] * s))
    rounding = 20 * EPSILON * (100 + expected_count(model, horizon))
    with np.errstate(all="ignore"):
        logs, error, _ = refine(
            lambda panels: march(meshes(panels), claims),
            min(least_panels(model, horizon, claims), 400),
            lambda a, b: 0.0 if max(a[0].real, b[0].real) < -800 else abs(np.expm1(a - b)[0]),
            max(1e-12, rounding),
            meshes.most,
        )
        found = float(np.exp(logs[0]).real)
    return found, abs(found) * (error + rounding) if found else 0.0
