"""Every family of SciPy's that can be non-negative, against its own moments and tails."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

from renewalsum.model._laws import as_law

CONTINUOUS = """
alpha 3.5; anglit; arcsine; argus 1; beta 2.3 0.6; betaprime 5 6; bradford 0.3; burr 10.5 4.3;
burr12 10 4; chi 7; chi2 55; cosine; dpareto_lognorm 3 1.2 2.5 2; erlang 10; expon; exponpow 2.7;
exponweib 2.9 1.9; f 29 18; fatiguelife 2; fisk 3.1; foldcauchy 4.7; foldnorm 1.9; gamma 0.4;
gausshyper 13.7 3.1 2.5 5.2; genexpon 9.1 16.2 3.3; genextreme -0.1; gengamma 4.4 3.1;
gengamma 4.4 -3.1; genhalflogistic 0.77; geninvgauss 2.3 1.5; genpareto 0.3; genpareto -0.4; gibrat;
gompertz 0.95; halfcauchy; halfgennorm 0.67; halflogistic; halfnorm; invgamma 4.1; invgauss 0.15;
invweibull 10.6; irwinhall 10; johnsonsb 4.3 3.2; kappa3 2.5; kappa4 0.1 0; ksone 20; kstwo 10;
kstwobign; levy; loglaplace 3.25; lognorm 0.95; loguniform 0.01 1.25; lomax 1.9; maxwell;
mielke 10.4 4.6; nakagami 5; ncf 27 27 0.4; ncx2 21 1.06; pareto 2.6; powerlaw 0.66;
powerlognorm 2.1 0.45; rayleigh; rdist 1.6; recipinvgauss 0.63; reciprocal 0.01 1.25;
rel_breitwigner 36.5; rice 0.77; semicircular; studentized_range 3 10; trapezoid 0.2 0.8;
triang 0.16; truncexpon 4.7; truncnorm -1.1 2.7; truncpareto 1.8 5.3; truncweibull_min 2.5 0.25 1.75;
tukeylambda 3.1; uniform; vonmises_line 4; wald; weibull_min 0.6; wrapcauchy 0.03
"""
DISCRETE = """
bernoulli 0.3; betabinom 5 2.3 0.63; betanbinom 5 9.3 1; binom 5 0.4; boltzmann 1.4 19; geom 0.05;
hypergeom 30 12 6; logser 0.6; nbinom 0.4 0.4; nchypergeom_fisher 140 80 60 0.5;
nchypergeom_wallenius 140 80 60 0.5; nhypergeom 20 7 1; planck 0.51; poisson 60; poisson_binom;
randint 7 31; yulesimon 11; zipf 6.6; zipfian 1.25 10
"""
SAMPLE = {"beta 2.3 0.6", "fisk 3.1", "rice 0.77", "triang 0.16", "geom 0.05", "zipf 6.6"}
SLOW_IN_SCIPY = {"studentized_range 3 10", "kstwo 10"}
"""Each value of the density is a double integral, or a difference quotient of matrix powers."""


def cases(listing):
    names = [x.strip() for x in listing.split(";") if x.strip() not in SLOW_IN_SCIPY]
    return [pytest.param(x, marks=() if x in SAMPLE else pytest.mark.long) for x in names]


def family_and_shapes(case):
    name, *shapes = case.split()
    return getattr(stats, name), [[0.1, 0.6, 0.7]] if name == "poisson_binom" else list(
        map(float, shapes)
    )


def new_style(family, shapes):
    """The same law through `make_distribution`, or None for the families that it refuses."""
    try:
        made = stats.make_distribution(family)
    except (NotImplementedError, ValueError):
        return None
    return made(**dict(zip((family.shapes or "").replace(",", " ").split(), shapes, strict=True)))


def moments(standard):
    """For two families, SciPy's `stats` nests one quadrature in another, and takes minutes."""
    if standard.dist.name not in ("recipinvgauss", "vonmises_line"):
        return standard.stats()
    mean = standard.expect()
    return mean, standard.expect(lambda x: (x - mean) ** 2)


def check(source, standard, shift, scale):
    """SciPy finds some moments by quadrature, and some quantiles by search, to about 1e-8."""
    with warnings.catch_warnings(action="ignore"):
        mean, variance = moments(standard)
        x = standard.ppf([0.001, 0.2, 0.6, 0.999])
        tails = standard.sf(x)
    with warnings.catch_warnings(action="error"):
        law = as_law("claims", source)
        at = shift + scale * (x + 0.5 * hasattr(standard, "pmf"))
        assert law.sf(at) == pytest.approx(tails, rel=1e-7, abs=1e-15)
        assert law.cdf(at) + law.sf(at) == pytest.approx(1, abs=1e-11)
        nodes, weights = law._rule()
        assert weights.sum() == pytest.approx(1, abs=1e-11)
        if law._tail_index > 1:
            assert law.mean() == pytest.approx(shift + scale * mean, rel=1e-7)
            assert weights @ nodes == pytest.approx(law.mean(), rel=1e-10)
            assert law._moment_error(1) < 1e-9 * law.mean()
        if law._tail_index > 2:
            assert law.var() == pytest.approx(scale**2 * variance, rel=1e-6)
        assert (law._tail_index > 1, law._tail_index > 2) == (
            abs(mean) < math.inf,
            variance < math.inf,
        )


@pytest.mark.parametrize("case", cases(CONTINUOUS))
def test_continuous_families(case):
    family, shapes = family_and_shapes(case)
    standard = family(*shapes)
    start = max(-float(standard.support()[0]), 0.0)
    for shift, scale in ((start * 1e-3, 1e-3), (2.5e6 * (start + 1), 2e6)):
        check(family(*shapes, loc=shift, scale=scale), standard, shift, scale)
    if (made := new_style(family, shapes)) is not None:
        check(300 * made + 300 * start, standard, 300 * start, 300)


@pytest.mark.parametrize("case", cases(DISCRETE))
def test_discrete_families(case):
    family, shapes = family_and_shapes(case)
    standard = family(*shapes)
    for shift in (0, 0.1):
        check(family(*shapes, loc=shift), standard, shift, 1)
    if (made := new_style(family, shapes)) is not None:
        check(made, standard, 0, 1)


def test_the_lists_leave_no_family_out():
    listed = {x.split()[0] for x in f"{CONTINUOUS};{DISCRETE}".split(";")}
    for name in dir(stats):
        family = getattr(stats, name)
        if isinstance(family, stats.rv_continuous | stats.rv_discrete) and np.isfinite(family.a):
            assert name in listed | {"vonmises", "trapz"}  # the last is an old name of trapezoid
