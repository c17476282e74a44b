"""What inversion needs to know about a sum: its atom at zero, its scale, and its transform."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import AccuracyError, Layer, residual
from renewalsum.model._values import Array, real

from ._claims import Factors, factors, log_laplace, real_factors
from ._convolution import tick
from ._estimate import EPSILON
from ._fourier import ClaimLine, Line, Work
from ._routes import by_phase, choose, compute, run
from ._transform import Meshes, expected_count, finite_horizon, march, refine

_MOST_SOLVES = 1_500_000
"""Panels times frequencies, in one pass over one batch of frequencies."""


_PATIENCE = 2e6
_STRETCH = 2**17
"""Frequencies at a time, which bounds the memory."""


class Solved(NamedTuple):
    logs: Array
    errors: Array
    meshes: tuple[int, int]
    """The two that were compared."""


class Transform(NamedTuple):
    """Values along a line. The last two are in units of the value at the line's real point."""

    logs: Array
    errors: Array
    changes: Array
    """For rough claims: how the values change under a coarser treatment of time."""


def _effect(line: Line, changes: Array) -> float:
    """The most that changes of the transform move the cdf, in the octave that the line serves."""
    if not changes.any():
        return 0.0
    size = 2 * max(len(changes), 256)
    shares = np.arange(size // 8, size // 4) / size
    series = np.fft.ifft(changes / line.points, size)[size // 8 : size // 4] * (
        2 * size / line.period
    )
    return float(np.max(np.abs(series) * np.exp(line.damping * line.period * shares)))


def _apart(first: Array, second: Array, size: Array) -> Array:
    """|exp(first) - exp(second)| / exp(size)."""
    with np.errstate(all="ignore"):
        larger = np.exp(np.maximum(first.real, second.real) - size)
        return np.nan_to_num(np.fmin(np.abs(special.expm1(first - second)), 2) * larger, nan=2.0)


class RenewalSource:
    """The sum Z_a(h) of a model."""

    def __init__(self, quantity: Quantity, method: str) -> None:
        self._quantity, model = quantity, quantity.model
        self.model, self._method = model, method
        self.horizon, self.age = real(self._quantity.horizons[0]), real(self._quantity.age)
        self.tail_index, self._force = real(model.claims._tail_index), real(model.discount)
        self.mgf_limit = model.claims._mgf_limit * math.exp(min(self._force * self.horizon, 0))
        self._span = finite_horizon(model, self.horizon)
        self._phases = method != "volterra" and by_phase(model) or method == "ode"
        self.method = "ode" if self._phases else "volterra"
        self._meshes = Meshes(model, self.age, self._span, self._phases)
        self._lasting = min(self.horizon, 1 / self._force if self._force > 0 else math.inf)
        self._count = expected_count(model, self._lasting)
        self._laws = [model.claims, model._smaller] if model._omega != 0 else [model.claims]
        self.step = tick(model.claims) if self._force == 0 else None
        """If the sum lives on a lattice, the step of that lattice."""
        lumps = model.claims._atoms[0]
        self.lumpy = bool(lumps.any()) and (
            abs(self._force) * self._span < 3e-3 or bool(model.gaps._atoms[0].size)
        )
        """Whether the law has atoms above zero, or clusters too narrow to tell from atoms."""

    def statistic(self, kind: str, orders: Any = (), loading: float = 0) -> Any:
        quantity = self._quantity._with(kind=kind, orders=orders, loading=loading)
        return compute(
            lambda: quantity, {}, "volterra" if self._method == "volterra" else "auto", {}
        )

    @cached_property
    def atom(self) -> tuple[float, float]:
        """P(Z = 0) and P(Z > 0), each with its own relative accuracy."""
        wait, reach = (
            residual(self.model.gaps, self.age),
            self.horizon * (1 + 1e-12 * bool(self.model.gaps._atoms[0].size)),
        )
        if self.model.claims.cdf(0) == 0 or self.horizon in (0, math.inf):
            return wait.sf(reach), wait.cdf(reach)
        nothing = factors(self.model, lambda law, _: np.log([[law.cdf(0)]]))
        logs = self._solve(nothing, 1e-13, Work()).logs[0].real
        return math.exp(logs), -math.expm1(logs)

    @cached_property
    def scale(self) -> tuple[float, float]:
        """The mean and the standard deviation given Z > 0, with a heavy tail's extremes cut off."""
        claims = self.model.claims
        if self.mgf_limit == 0:
            claims = Layer(claims, limit=claims.isf(claims.sf(0) * min(0.3, 1 / self._count)))
        quantity = self._quantity._with(model=dataclasses.replace(self.model, claims=claims))
        mean, variance = (
            run(x, choose(x, "auto"))[0]
            for x in (quantity._with(orders=[1]), quantity._with(kind="variance"))
        )
        none, some = self.atom
        spread = math.sqrt(max(variance / some - (mean / some) ** 2 * none, 0))
        return mean / some, max(spread, 1e-4 * mean / some)

    def _march(self, panels: int, claims: Factors, work: Work) -> Array:
        memory = self._meshes(panels)
        with np.errstate(all="ignore"):
            logs = march(memory, claims)
        each = 0.8 if memory.poisson is not None else 0.2 + 0.05 * memory.times.shape[1] ** 2
        work.done += len(memory.times) * (30 + each * len(logs))
        return logs

    def _solve(
        self,
        claims: Factors,
        tolerance: float,
        work: Work,
        size: float | None = None,
        pieces: int = 0,
    ) -> Solved:
        """With `size`, errors are measured against exp(size), and otherwise against each value.

        Factors that are rough polynomials on `pieces` of time gain little from a far finer mesh.
        """
        history: list[tuple[int, Array]] = []

        def solve(panels: int) -> Array:
            history.append((panels, self._march(panels, claims, work)))
            return history[-1][1]

        def misfit(coarse: Array, fine: Array) -> float:
            errors = _apart(coarse, fine, fine.real if size is None else size)
            return float(errors.max() / np.clip(np.abs(fine).max(), 1e-300, 1))

        with np.errstate(all="ignore"):
            least = max(self._meshes.least(claims, each=size is None), pieces)
            most = max(_MOST_SOLVES // claims(np.zeros(1))[0].shape[-1], 8)
            most = min(self._meshes.most, most, 4 * least + 2 if pieces else most)
            logs, error, _ = refine(solve, least, misfit, tolerance, most)
            panels, coarse = history[-2:][0]
            errors = _apart(coarse, logs, logs.real if size is None else size)
        return Solved(logs, errors * (1 if error <= tolerance else 3), (panels, history[-1][0]))

    def cumulants(self, tilts: Array) -> Array:
        """log E exp(tilt * Z), roughly, for placing windows. It is infinite where out of reach."""
        found = np.full(len(tilts), math.inf)
        peak = math.exp(max(-self._force * self._span, 0))
        with np.errstate(all="ignore"):
            usable = (
                np.flatnonzero(tilts < 0.93 * self.mgf_limit)
                if self.mgf_limit
                else np.flatnonzero(tilts < 0)
            )
            logs = log_laplace(self.model.claims, -tilts[usable] * peak, strict=False)
            usable = usable[(np.abs(logs) < 30) & (self._count * (np.expm1(logs) - logs) < 400)]
        if usable.size:
            claims = real_factors(self.model, -tilts[usable], self._span)
            logs, errors, _ = self._solve(claims, 0.1, Work())
            found[usable] = np.where(errors < 0.5, logs.real + errors, math.inf)
        return found

    def on_line(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        """The transform on a stretch of a line. `memo` lasts along the whole line."""
        found: list[Transform] = []
        first, growth = line.first, self._force * self._span
        while first < line.stop:
            pieces = memo.setdefault("pieces", math.ceil(abs(growth)))
            part = line._replace(
                first=first, stop=min(first + max(_STRETCH // max(pieces, 1), 512), line.stop)
            )
            values = self._stretch(part, memo, work)
            # Where the arrival density is not smooth either, rough claims need finer pieces of
            # time.
            harm = _effect(part, values.changes) * math.exp(min(memo["size"], 0))
            if harm > 2e-5 * self.atom[1] and pieces < 64 and work.done < _PATIENCE:
                memo["pieces"] = 4 * pieces
            else:
                found, first = [*found, values], part.stop
        values = Transform(*map(np.concatenate, zip(*found, strict=True)))
        if not np.all(values.logs.real < math.inf):
            raise AccuracyError("the transform overflows; use method='simulation'")
        return values

    def _stretch(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        growth, discounts, count = self._force * self._span, None, line.stop - line.first
        if (
            self._meshes.most == 1 and self._meshes(1).times.size * count < 2**24
        ):  # a lattice of times
            times = self._meshes(1).times.ravel()
            discounts = (
                np.exp(-self._force * times) if len(times) <= 400 or self._count < 50 else None
            )
        parts = {
            law: ClaimLine(law, line, growth, work, discounts, memo["pieces"]) for law in self._laws
        }
        rough, none = any(part.rough for part in parts.values()), self.atom[0]
        if (
            growth == 0
            and len(parts) == 1
            and (self._poisson or (count > 2000 and self._count < 30))
        ):
            with np.errstate(all="ignore"):
                logs = self._through_the_count(
                    special.expm1(parts[self.model.claims](np.ones(1), np.arange(count))[0]), work
                )
            size = memo.setdefault("size", logs[0].real)
            errors = 4 * EPSILON * np.minimum(np.abs(logs), 1e3) * np.exp(logs.real - size)
            return Transform(logs, errors, np.zeros(count))

        def claims(cases: Array, coarse: bool = False) -> Factors:
            return factors(self.model, lambda law, discounts: parts[law](discounts, cases, coarse))

        logs, errors = (
            np.full(count, math.log(none) if none else -math.inf, dtype=complex),
            np.zeros(count),
        )
        changes = np.zeros(count, dtype=complex)
        batch = 64 if self._count > 50 and line.first < 1024 else 4096
        for first in range(0, count, batch):
            live = cases = np.arange(first, min(first + batch, count))
            if (
                self._count > 50
            ):  # once the transform has died away it stays so, unless g comes back
                with np.errstate(all="ignore"):
                    sampled = claims(cases)(self._lasting * np.linspace(0, 1, 5))[0].mean(axis=0)
                distance = np.abs(sampled - memo.setdefault("origin", sampled[:, :1])).mean(axis=0)
                if not (live := cases[distance < memo.get("dead", math.inf)]).size:
                    continue
            if "size" not in memo:
                memo["size"] = self._solve(claims(live[:1]), 1e-2, work).logs[0].real
            # A term of the series is the transform over its frequency, so later ones need fewer
            # digits.
            tolerance = (2e-12 + 2 * EPSILON * self._count) * (1 + (line.first + first) / 128)
            sample = live[:: 1 + len(live) // 300]  # of many frequencies, a sample chooses the mesh
            solved = self._solve(
                claims(sample), tolerance, work, memo["size"], memo["pieces"] * rough
            )
            if len(sample) == len(live):
                logs[live], errors[live] = solved.logs, solved.errors * (not rough)
            else:
                logs[live] = self._march(solved.meshes[rough], claims(live), work)
                errors[live] = 2 * solved.errors.mean() * (not rough)
            if rough:
                coarse = self._march(solved.meshes[0], claims(live, coarse=True), work)
                changes[live] = np.exp(coarse - memo["size"]) - np.exp(logs[live] - memo["size"])
            if (
                self._count > 50
                and len(live) == batch
                and np.all(logs[live[-16:]].real < memo["size"] - 38)
            ):
                memo["dead"] = min(memo.get("dead", math.inf), distance[-16:].min())
        return Transform(logs, errors, changes)

    def _flat(self, logs: Array) -> Factors:
        """Factors that are the same at all times."""
        return factors(self.model, lambda *_: logs[None])

    @property
    def _poisson(self) -> bool:
        return self._phases and self.model._states == 1

    def _through_the_count(self, gains: Array, work: Work) -> Array:
        """Without interest or dependence, the transform is the count's generating function of g."""
        if self._poisson:
            return gains * (self.horizon / self.model.gaps.mean())
        work.done += 0.004 * len(gains) * len(self._beyond)
        return special.log1p(gains * np.polyval(self._beyond[::-1], 1 + gains))

    @cached_property
    def _beyond(self) -> Array:
        """P(N > n), whose generating function is (1 - E z**N) / (1 - z)."""
        size = 64
        while True:
            turns = 2j * np.pi * (np.arange(size) + 0.5) / size
            claims = self._flat(turns)
            series = special.expm1(self._solve(claims, 1e-13, Work(), 0.0).logs) / special.expm1(
                turns
            )
            found = (np.fft.fft(series) / size * np.exp(-1j * np.pi * np.arange(size) / size)).real
            if np.abs(found[-size // 4 :]).max() < 1e-14 * found[0] or size > 2**16:
                return found[: np.flatnonzero(found > 1e-16 * found[0])[-1] + 1]
            size *= 2
