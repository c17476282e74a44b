"""The transform of a renewal sum, along the lines that inversion asks for."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from renewalsum.derive import Quantity
from renewalsum.model import AccuracyError, Law, Layer, LimitError, residual
from renewalsum.model._base import Array, real
from renewalsum.model._processes import varies
from renewalsum.numeric._evaluate import EPSILON
from renewalsum.numeric._renewal import (
    Factors,
    Frame,
    Meshes,
    expected_count,
    frame_of,
    log_laplace,
    march,
    refine,
    tick,
)
from renewalsum.numeric._routes import answer, statistics

from .fourier import ClaimLine, Line, Work
from .grain import grain_of
from .source import Source, Transform, given_positive

MOST_CLAIMS = 3_000_000
_MOST_SOLVES = 1_500_000
"""Panels times frequencies, in one pass over one batch of frequencies."""


_PATIENCE = 2e6
_STRETCH = 2**17
"""Frequencies at a time, which bounds the memory."""
Claims = Callable[..., Factors]
"""The factors at some cases of a line, and if the second argument is true their coarse form."""


class Solved(NamedTuple):
    logs: Array
    errors: Array
    meshes: tuple[int, int]
    """The two that were compared."""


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


class RenewalSource(Source):
    """The sum Z_a(h) of a model."""

    _most_terms, _most_pieces, _tolerance = _STRETCH, 64, 5e-11

    def __init__(self, quantity: Quantity, method: str) -> None:
        self._quantity, frame = quantity, frame_of(quantity)
        self.statistic = statistics(quantity, "volterra" if method == "volterra" else "auto")
        self._frame, self._renewal, self.model = frame, frame.renewal, quantity.model
        self.tail_index, self.mgf_limit = (
            min(real(law._tail_index) for law in frame.typical_laws),
            frame.mgf_limit,
        )
        self._phases = (
            method != "volterra" and frame.renewal.arrivals.has_markov
        ) or method == "ode"
        self.method = "ode" if self._phases else "volterra"
        self._meshes, force = Meshes(frame, self._phases), real(frame.renewal.discount)
        self._lasting = min(frame.span, 1 / force if force > 0 else math.inf)
        self._count = expected_count(frame.renewal, self._lasting)
        if self._count > MOST_CLAIMS and not self._poisson:
            raise LimitError(
                f"that is about {self._count:.3g} claims, and a distribution takes {MOST_CLAIMS:,} "
                "unless the arrivals are Poisson; use method='normal'"
            )
        self._laws = [law for laws in self.model._laws for law in laws if not varies(law)]
        self._simple = frame.steady and len(self.model._streams) == 1
        self.step = tick(self.model.claims) if self._simple else None
        lumps = any(law._atoms[0].any() for law in frame.typical_laws)
        self.lumpy = lumps and (abs(frame.growth) < 3e-3 or bool(self.model.gaps._atoms[0].size))
        if len(frame.typical_laws) == 1 and not self.model._delayed and not self.step:
            self.grain = grain_of(frame.typical_laws[0], self._count, frame.growth)

    def largest_claim(self, chance: Array) -> Array:
        return np.max(
            [law.isf(np.minimum(chance / self._count, 1)) for law in self._frame.typical_laws],
            axis=0,
        )

    @cached_property
    def atom(self) -> tuple[float, float]:
        frame, endless = self._frame, self._quantity.horizons[0] == math.inf
        reach = real(self._quantity.horizons[0]) if self.model.is_time_homogeneous else frame.span
        wait, reach = (
            residual(self.model.gaps, frame.age),
            reach * (1 + 1e-12 * bool(self.model.gaps._atoms[0].size)),
        )
        if endless or frame.span == 0 or any(law.cdf(0) == 0 for law in frame.typical_laws):
            return wait.sf(reach), wait.cdf(reach)
        nothing = frame.factors(np.zeros(1), lambda law, _: np.log([[law.cdf(0)]]))
        return self._none_paid(nothing, frame)

    def _none_paid(self, nothing: Factors, frame: Frame) -> tuple[float, float]:
        """The atom, from the chance that a claim pays nothing."""
        paid = -self._count * nothing(frame.span * (np.arange(8) + 0.5) / 8)[:, 1].mean()
        if paid > 1000:  # dropping most claims at random gives an upper bound, at less cost

            def thinned(times: Array) -> Array:
                return nothing(times)[:, 1:] * (1000 / paid) + np.array([[[1]], [[0]]])

            if self._solve(thinned, 0.1, Work(), frame=frame).logs[0].real < -680:
                return 0.0, 1.0
        logs = (
            self._solve(
                nothing,
                1e-13 if self.model.is_time_homogeneous else self._tolerance,
                Work(),
                frame=frame,
            )
            .logs[0]
            .real
        )
        return math.exp(logs), -math.expm1(logs)

    @cached_property
    def scale(self) -> tuple[float, float]:
        quantity = self._tamed()
        mean, variance = (
            answer(x) for x in (quantity._with(orders=[1]), quantity._with(kind="variance"))
        )
        return given_positive(mean, variance, self.atom)

    def _capped(self, law: Law) -> Law:
        return (
            law if varies(law) else Layer(law, limit=law.isf(law.sf(0) * min(0.3, 1 / self._count)))
        )

    def _tamed(self) -> Quantity:
        """The same sum without a heavy tail's extremes."""
        if self.mgf_limit:
            return self._quantity
        claims = self.model.claims._each(self._capped)
        return self._quantity._with(model=dataclasses.replace(self.model, claims=claims))

    def _peaks(self) -> list[float]:
        """For each of the typical laws, the most that multiplies it."""
        peak = self._frame.top * math.exp(max(-self._frame.growth, 0))
        return [peak] * len(self._frame.typical_laws)

    def _first_pieces(self) -> int:
        return math.ceil(abs(self._frame.growth))

    def _march(self, panels: int, claims: Factors, work: Work, frame: Frame | None = None) -> Array:
        memory = self._meshes(panels)
        with np.errstate(all="ignore"):
            logs = march(frame or self._frame, memory, claims)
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
        frame: Frame | None = None,
    ) -> Solved:
        """With `size`, errors are measured against exp(size), and otherwise against each value.

        Factors that are rough polynomials on `pieces` of time gain little from a far finer mesh, and
        much from one whose panels end where the pieces do.
        """
        history: list[tuple[int, Array]] = []

        def aligned(panels: int) -> int:
            return -(-panels // pieces) * pieces if pieces and self._meshes.most > 1 else panels

        def solve(panels: int) -> Array:
            panels = aligned(panels)
            history.append((panels, self._march(panels, claims, work, frame)))
            return history[-1][1]

        def misfit(coarse: Array, fine: Array) -> float:
            errors = _apart(coarse, fine, fine.real if size is None else size)
            return float(errors.max() / np.clip(np.abs(fine).max(), 1e-300, 1))

        with np.errstate(all="ignore"):
            least = aligned(self._meshes.least(claims, each=size is None))
            least = max(least, 1 + (self._count > 2 and not self._poisson))  # one panel never does
            most = max(_MOST_SOLVES // claims(np.full(1, self._frame.span)).shape[-1], 8)
            most = min(self._meshes.most, most, 4 * least + 2 if pieces else most)
            if not (
                self.model.is_time_homogeneous or self._phases
            ):  # a singular trend gains little from more
                most = min(most, max(320, 8 * least))
            logs, error, _ = refine(solve, least, misfit, tolerance, most)
            panels, coarse = history[-2:][0]
            errors = _apart(coarse, logs, logs.real if size is None else size)
        return Solved(logs, errors * (1 if error <= tolerance else 3), (panels, history[-1][0]))

    def cumulants(self, tilts: Array) -> Array:
        found = np.full(len(tilts), math.inf)
        with np.errstate(all="ignore"):
            usable = (
                np.flatnonzero(tilts < 0.93 * self.mgf_limit)
                if self.mgf_limit
                else np.flatnonzero(tilts < 0)
            )
            each = [
                log_laplace(law, -tilts[usable] * peak, strict=False)
                for law, peak in zip(self._frame.typical_laws, self._peaks(), strict=True)
            ]
            logs = np.max(np.abs(each), axis=0) * np.sign(tilts[usable]) * len(self.model._streams)
            usable = usable[(np.abs(logs) < 30) & (self._count * (np.expm1(logs) - logs) < 400)]
        if usable.size:
            claims = self._frame.real_factors(-tilts[usable])
            logs, errors, _ = self._solve(claims, 0.1, Work())
            found[usable] = np.where(errors < 0.5, logs.real + errors, math.inf)
        return found

    def on_line(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        found: list[Transform] = []
        first = line.first
        while first < line.stop:
            pieces = memo.setdefault("pieces", self._first_pieces())
            part = line._replace(
                first=first,
                stop=min(first + max(self._most_terms // max(pieces, 1), 512), line.stop),
            )
            values = self._stretch(part, memo, work)
            # Where the arrival density is not smooth either, rough claims need finer pieces of
            # time.
            harm = _effect(part, values.changes) * math.exp(
                min(memo["size"], 30 * (self.atom[0] > 1e-13))
            )
            if harm > 2e-5 * self.atom[1] and pieces < self._most_pieces and work.done < _PATIENCE:
                memo["pieces"] = 4 * pieces
            else:
                found, first = [*found, values], part.stop
        values = Transform(*map(np.concatenate, zip(*found, strict=True)))
        if not np.all(values.logs.real < math.inf):
            raise AccuracyError("the transform overflows; use method='simulation'")
        return values

    def _on_stretch(self, line: Line, memo: dict[str, Any], work: Work) -> tuple[Claims, bool]:
        """The factors, and whether they are known only roughly."""
        frame, discounts, count = self._frame, None, line.stop - line.first
        # On a lattice of times, the claims are needed at those times and no others.
        times = self._meshes(1).times.ravel() if self._meshes.most == 1 else None
        if (
            times is not None
            and times.size * count < 2**24
            and (times.size <= 400 or self._count < 50)
        ):
            discounts = np.ravel(frame.discounts(frame.elapsed(times))) / frame.top
        scaled = line._replace(damping=line.damping * frame.top, period=line.period / frame.top)
        parts = {
            law: ClaimLine(law, scaled, frame.growth, work, discounts, memo["pieces"])
            for law in self._laws
        }

        def claims(cases: Array, coarse: bool = False) -> Factors:
            return frame.factors(
                line.points[cases], lambda law, discounts: parts[law](discounts, cases, coarse)
            )

        return claims, any(part.rough for part in parts.values())

    def _stretch(self, line: Line, memo: dict[str, Any], work: Work) -> Transform:
        count, none = line.stop - line.first, self.atom[0]
        few = self._poisson or (count > 2000 and self._count < 30)
        if self._simple and len(self._laws) == 1 and few:
            with np.errstate(all="ignore"):
                gains = ClaimLine(self._laws[0], line, 0.0, work, None, 0).gain(np.ones(1))
                logs = self._through_the_count(gains[0], work)
            size = memo.setdefault("size", logs[0].real)
            errors = 4 * EPSILON * np.minimum(np.abs(logs), 1e3) * np.exp(logs.real - size)
            return Transform(logs, errors, np.zeros(count))
        claims, rough = self._on_stretch(line, memo, work)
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
                    sampled = claims(cases)(self._lasting * np.linspace(0.01, 1, 5))[:, 0].mean(
                        axis=1
                    )
                distance = np.abs(sampled - memo.setdefault("origin", sampled[:, :1])).mean(axis=0)
                if not (live := cases[distance < memo.get("dead", math.inf)]).size:
                    continue
            if "size" not in memo:
                memo["size"] = self._solve(claims(live[:1]), 1e-2, work).logs[0].real
            # A term of the series is the transform over its frequency, so later ones need fewer
            # digits.
            tolerance = (
                (2e-12 if self.model.is_time_homogeneous else self._tolerance)
                + 2 * EPSILON * self._count
            ) * (1 + (line.first + first) / 128)
            sample = live[:: 1 + len(live) // 300]  # of many frequencies, a sample chooses the mesh
            solved = self._solve(
                claims(sample),
                tolerance,
                work,
                memo["size"],
                memo["pieces"] * (rough and not self.model._delayed),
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
        return self._frame.factors(logs, lambda *_: logs[None])

    @property
    def _poisson(self) -> bool:
        return self._phases and self._renewal._states == 1

    def _through_the_count(self, gains: Array, work: Work) -> Array:
        """Without interest or dependence, the transform is the count's generating function of g."""
        if self._poisson:
            return gains * (self._frame.span / self.model.gaps.mean())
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
