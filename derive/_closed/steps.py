"""The steps of a moment's derivation, filled in from the system that produced it."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from renewalsum.derive._formulas import Step, equation
from renewalsum.derive._printing import notation as N
from renewalsum.derive._quantities import Quantity
from renewalsum.derive._residues import MomentSystem, exit_transform
from renewalsum.derive._theorems import stated
from renewalsum.model._base import Expr, exact, substitute

_CLOSING = {
    "variance": "Subtract the square of the mean from the second moment.",
    "std": "Subtract the square of the mean from the second moment, and take the root.",
    "expected_value_premium": "Load the mean in proportion.",
    "variance_premium": "Add the loading times the variance to the mean.",
    "standard_deviation_premium": "Add the loading times the standard deviation to the mean.",
    "skewness": "Divide the third central moment by the cube of the standard deviation.",
    "covariance": "Subtract the product of the means from the joint moment.",
    "correlation": "Divide the covariance by both standard deviations.",
}


def setting(quantity: Quantity) -> Step:
    model = quantity.model
    tie = "independent of" if model._omega == 0 else f"tied by the FGM copula ({model._omega}) to"
    return Step(
        f"The gaps are {model.gaps}. Each claim is {model.claims}, {tie} the gap before it. "
        f"The force of interest is {model.discount}, and the time since the last claim "
        f"{quantity.age}."
        + ("" if model.trend is None else f" The gaps are measured on the clock {model.trend}.")
        + ("" if model.is_time_homogeneous else f" The date is {quantity._start}.")
    )


def moment_steps(quantity: Quantity, system: MomentSystem) -> Iterator[Step]:
    model, order, resolvent = system.model, max(quantity._degree, 1), system.resolvent
    dependent, age = model._omega != 0, exact(quantity.age)
    taken = {str(x) for x in quantity.free_symbols}
    s = sp.Symbol(next(name for name in ("s", "sigma", "varsigma", "s_0") if name not in taken))
    yield setting(quantity)
    if quantity.kind == "renewal_function":
        yield Step("The number of claims is the sum of claims of size one, without interest.")
    recursion = stated("3.6" if dependent else "3.5")[:1] + stated("fgm")[: int(dependent)]
    yield Step(
        "Condition on the first claim, after which the process starts afresh.",
        (*recursion, stated("residual")[0]),
    )

    def sized(weights: tuple[Expr, ...], j: Expr) -> Expr:
        """The transform of the gap density, weighted by the claim's moment of order j."""
        sizes = [N.mu(j), model._omega * (N.mu_min(j) - N.mu(j))]
        parts = (
            size * exit_transform(system.chain, weights, row, s)
            for size, row in zip(sizes, system.exits, strict=False)
        )
        return substitute(sp.Add(*parts), system.names)

    shifted, n, k = s + N.n * system.delta, N.n, N.k
    weight = sp.binomial(n, k) * N.moment_transform(k, s)
    fresh = sp.Sum(weight * N.phi(n - k, shifted), (k, 0, n - 1)) / (1 - N.phi(0, shifted))
    aged = sp.Sum(weight * N.phi_aged(n - k, shifted, age), (k, 0, n))
    algebra = [equation(N.moment_transform(0, s), 1 / s), equation(N.moment_transform(n, s), fresh)]
    data = [equation(N.phi(N.j, s), sized(system.chain.initial, N.j))]
    if age != 0:
        algebra.append(equation(N.aged_transform(n, s, age), aged))
        data.append(equation(N.phi_aged(N.j, s, age), sized(system.weights, N.j)))
    for j in range(1, order + 1):
        data.append(equation(N.mu(j), model.claims.exact_moment(j)))
        if dependent:
            data.append(equation(N.mu_min(j), model._smaller.exact_moment(j)))
    yield Step(
        "Take Laplace transforms in the horizon, which turns each convolution into a product.",
        tuple(algebra),
    )
    yield Step("For this model the transforms of the first gap are rational.", tuple(data))
    poles = resolvent.denominator(s)
    yield Step(
        "Each pole is therefore zero, or a root of the polynomial Q below less a multiple of "
        "the force "
        "of interest. The moment is the sum of the residues. Poles that coincide give powers "
        "of the "
        "horizon, and complex pairs give cosines and sines.",
        (equation(sp.Function("Q")(s), poles),),
    )
    if len(quantity.horizons) == 2:
        yield Step(
            "Given the phase of the gap at the first horizon, the claims after it are "
            "independent of "
            "those before. Expand the later sum by the binomial theorem, and add up over "
            "that phase."
        )
    if exact(quantity.horizons[-1]) is sp.oo:
        yield Step("Over an infinite horizon, only the residue at zero remains.")
    if quantity.observed is not None:
        yield Step("The total is the observed part, plus the increment discounted to time zero.")
    if quantity.kind in _CLOSING:
        yield Step(_CLOSING[quantity.kind])
