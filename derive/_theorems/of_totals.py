"""The theorems on one total, Y: compounds, portfolios, risk measures and life contracts."""

from __future__ import annotations

import sympy as sp
from sympy import Sum, exp, oo

from renewalsum.derive._formulas import equation
from renewalsum.derive._printing import a, delta, h, i, k, kappa, mu, n, s, x
from renewalsum.derive._printing import notation as N

from .hypotheses import (
    COLLECTIVE,
    COMMON_FACTOR,
    COMPOUND_POISSON,
    CONTINUOUS,
    FINITE_MOMENTS,
    INDEPENDENT_RISKS,
    LIFE,
    MIXED_POISSON,
    ONE_TOTAL,
    PORTFOLIO,
    Hypothesis,
)
from .statements import NOTES, SUQUET, Built, integral, proof, states

_GIVEN_COUNT = "Given that the count is $k$, the total is a sum of $k$ independent claims."


@states(
    "compound moments",
    "The mean and the variance in the collective model",
    f"{NOTES}, sections 5.1.1 and 5.1.2",
    COLLECTIVE,
    FINITE_MOMENTS,
)
def _() -> Built:
    spread = N.count_mean() * (mu(2) - mu(1) ** 2) + N.count_spread() * mu(1) ** 2
    return [
        equation(N.total_mean(), N.count_mean() * mu(1)),
        equation(N.total_variance(), spread),
    ], proof(
        f"{_GIVEN_COUNT} Its mean and its variance are then $k$ times those of a claim.",
        "The mean is the mean of the conditional mean. The variance is the mean of the conditional "
        "variance, plus the variance of the conditional mean.",
    )


@states(
    "compound law",
    "The Laplace transform and the tail in the collective model",
    f"{SUQUET}, the proposition on the collective model; {NOTES}, sections 5.1.3 and 5.1.7",
    COLLECTIVE,
)
def _() -> Built:
    return [
        equation(N.total_laplace(s), N.count_pgf(N.claim_laplace(s))),
        equation(N.total_survival(x), Sum(N.count_mass(k) * N.claims_survival(k, x), (k, 1, oo))),
    ], proof(
        f"{_GIVEN_COUNT} Averaging its tail over the count gives the second equation.",
        "The transforms of those claims multiply, and the series is the count's generating function.",
        equation(N.total_laplace(s), Sum(N.count_mass(k) * N.claim_laplace(s) ** k, (k, 0, oo))),
    )


@states(
    "mixed poisson",
    "A mixed Poisson count is overdispersed",
    f"{SUQUET}; {NOTES}, section 5.5.1",
    MIXED_POISSON,
)
def _() -> Built:
    rate = N.poisson_rate
    mass = exp(-rate * x) * (rate * x) ** k / sp.factorial(k)
    return [
        equation(N.count_spread(), N.count_mean() + rate**2 * N.level_variance()),
        equation(N.count_mass(k), integral(mass * N.level_density(x), x, oo)),
    ], proof(
        "Given the level $x$ the count is Poisson, so its mean and its variance are $lambda x$.",
        "The variance is the mean of the conditional variance, plus the variance of the conditional "
        "mean. The chances are averaged over the level, written here with a density.",
    )


@states(
    "poisson sums",
    "A sum of independent compound Poisson risks is compound Poisson",
    f"{SUQUET}; {NOTES}, section 5.4.2",
    PORTFOLIO,
    INDEPENDENT_RISKS,
    COMPOUND_POISSON,
)
def _() -> Built:
    rate, rates, risks = N.poisson_rate, N.part_rate(i), (i, 1, n)
    return [
        equation(N.total_laplace(s), exp(rate * (N.claim_laplace(s) - 1))),
        equation(rate, Sum(rates, risks)),
        equation(N.claim_laplace(s), Sum(rates * N.part_laplace(i, s), risks) / rate),
    ], proof(
        "The transforms of independent risks multiply, so their exponents add up.",
        equation(N.total_laplace(s), exp(Sum(rates * (N.part_laplace(i, s) - 1), risks))),
        "That is the transform of one compound Poisson risk, whose claim is of each kind with a "
        "chance in proportion to its rate. A transform determines the law.",
    )


@states(
    "common factor",
    "The mean and the variance of risks that share a factor",
    f"{NOTES}, sections 7.2 and 7.3",
    PORTFOLIO,
    COMMON_FACTOR,
    FINITE_MOMENTS,
)
def _() -> Built:
    mean, variance = (Sum(part(i, x), (i, 1, n)) for part in (N.mean_given, N.variance_given))
    second = integral((variance + mean**2) * N.level_density(x), x, oo)
    return [
        equation(N.total_mean(), integral(mean * N.level_density(x), x, oo)),
        equation(N.total_variance(), second - N.total_mean() ** 2),
    ], proof(
        "Given the factor the risks are independent, so their means and their variances add up.",
        "Average the first two moments over the factor, written here as positive with a density.",
    )


@states(
    "tvar",
    "The tail value at risk at a level $kappa < 1$, also where the law has atoms",
    f"{NOTES}, section 2.2",
    ONE_TOTAL,
    FINITE_MOMENTS,
)
def _() -> Built:
    var = N.value_at_risk
    excess = sp.Integral(N.total_survival(x), (x, var(kappa), oo))
    return [
        equation(N.tail_value(kappa), var(kappa) + excess / (1 - kappa)),
        equation(N.tail_value(kappa), sp.Integral(var(x), (x, kappa, 1)) / (1 - kappa)),
    ], proof(
        "The second equation is the definition: the mean of the quantiles above the level.",
        "The quantile at a uniform level has the law of $Y$, and it exceeds the value at risk only "
        "above the level $kappa$. So both of these are the mean excess of $Y$ over that value.",
        equation(excess, sp.Integral(var(x) - var(kappa), (x, kappa, 1))),
    )


@states(
    "euler",
    "Euler's allocation of the standard deviation and of the tail value at risk",
    f"{NOTES}, sections 6.3 and 6.4",
    PORTFOLIO,
    FINITE_MOMENTS,
    Hypothesis("no atom", "the total has no atom at its value at risk"),
)
def _() -> Built:
    return [
        equation(N.spread_share(i), N.part_covariance(i) / sp.sqrt(N.total_variance())),
        equation(N.tail_share(i), N.part_in_tail(i, N.value_at_risk(kappa))),
        equation(N.tail_value(kappa), Sum(N.tail_share(i), (i, 1, n))),
    ], proof(
        "Give each risk a weight. Its share is the derivative of the measure in that weight, at 1.",
        "The variance is a quadratic form in the weights, which gives the first equation.",
        "The tail value at risk is the least, over all thresholds, of the threshold plus the mean "
        "excess over it divided by $1 - kappa$. At that minimum the threshold's own movement has no "
        "effect, which leaves the mean of the risk in the tail.",
        "Both measures are homogeneous of degree 1, so by Euler's theorem the shares add up to them.",
    )


@states(
    "life",
    "The values of a unit term insurance and of a unit life annuity, and how they are related",
    f"{NOTES}, sections 8.4.1 and 8.6.1",
    LIFE,
    CONTINUOUS,
)
def _() -> Built:
    discount, annuity = exp(-delta * x), N.life_annuity(a, h)
    return [
        equation(N.insurance(a, h), integral(discount * N.f_aged(x, a), x, h)),
        equation(annuity, integral(discount * N.S_aged(x, a), x, h)),
        equation(N.insurance(a, h), 1 - delta * annuity - exp(-delta * h) * N.S_aged(h, a)),
    ], proof(
        "The insurance pays at the moment of death $x$, if that is within the term. The annuity pays "
        "at each moment $x$ of the term at which the life is still alive.",
        "The density is minus the slope of the survival function, so integrating the first equation "
        "by parts gives the third.",
    )
