import pickle
import shutil
import subprocess

import pytest
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric
from renewalsum.derive import AnnuityCertain, Quantity
from renewalsum.identities import prove
from renewalsum.identities._proofs import lemmas, polynomials

lam, theta, h, a, u, v, c, s, mu, p = sp.symbols("lambda theta h a u v c s mu p", positive=True)
delta, omega = sp.symbols("delta omega", real=True)
CLAIMS, AGED = rs.Exponential(theta), {"horizon": h, "age": a}
HYPER = rs.Hyperexponential((p, 1 - p), (lam, mu))
WEIBULL, ONE, CALM = rs.Weibull(2, lam), rs.Constant(1), sp.exp(-mu * rs.gap)
WEATHER = rs.Modulated([[-p, p], [c, -c]], [lam, mu], [1, 0])
n = sp.Symbol("n", integer=True, positive=True)


def model(gaps=2, claims=CLAIMS, discount=delta, dependence=None):
    return rs.Model(
        rs.Erlang(gaps, lam) if isinstance(gaps, int) else gaps, claims, discount, dependence
    )


def ruin(*args, age=0, **kwargs):
    return derive.ruin_probability(model(*args, **kwargs), reserve=u, premium=c, age=age)


def long(build):
    return pytest.param(build, marks=pytest.mark.long)


POISSON_MEAN = Quantity("moment", model(1), [h], [1])
MEAN = lam * (1 - sp.exp(-delta * h)) / (delta * theta)


@pytest.mark.parametrize(
    "build",
    [
        long(lambda: derive.moment(model(3), 3, **AGED)),
        lambda: derive.moment(model(discount=2 * lam), 2, **AGED),
        long(lambda: derive.moment(model(7), 1, horizon=h)),
        long(lambda: derive.moment(model(rs.Hypoexponential((lam, mu, c))), 1, horizon=h)),
        lambda: derive.moment(model(rs.Hypoexponential((1, 2, 3, 5))), 1, **AGED),
        lambda: derive.moment(model(rs.PhaseType((0.4, 0.6), ((-3, 1), (2, -5)))), 2, **AGED),
        lambda: derive.moment(
            model(rs.Erlang(2, 10), rs.Weibull(1.5, 2), 0.05, rs.FGM(0.5)), 1, horizon=1, age=0.15
        ),
        lambda: derive.moment(model(), 2, horizon=sp.oo, age=a),
        lambda: derive.moment(model(), 1, horizon=h, age=sp.oo),
        lambda: derive.moment(model(), 2, **AGED, start=u, observed=v),
        lambda: derive.moment(model(), 2, **AGED).diff(a),
        lambda: derive.joint_moment(model(1), horizons=(u, v), orders=(1, 2)),
        lambda: derive.premium(model(1), "standard-deviation", c, horizon=h),
        long(lambda: derive.mgf(model(), s, **AGED)),
        lambda: derive.laplace(model(rs.Exponential(10), rs.Exponential(1), 0.05), s, horizon=h),
        lambda: derive.mgf(model(3, discount=0), s, horizon=h),
        lambda: ruin(2, rs.Erlang(2, theta), 0),
        lambda: ruin(1, discount=mu),
        long(lambda: ruin(HYPER, discount=0, age=a)),
        lambda: derive.moment(model(claims=rs.Constant(c + mu * rs.gap)), 1, **AGED),
        lambda: derive.moment(model(1, rs.Mixture([CALM, 1 - CALM], [CLAIMS, ONE])), 2, **AGED),
        lambda: derive.variance(model(), horizon=h, age=rs.equilibrium(rs.Erlang(2, lam))),
        lambda: derive.moment(model(WEIBULL), 1, horizon=h, age=rs.equilibrium(WEIBULL)),
        lambda: derive.moment(
            model(), 1, horizon=h, age=rs.Mixture([p, 1 - p], [ONE, rs.Constant(a)])
        ),
        lambda: derive.moment(model(WEATHER, [CLAIMS, ONE], [delta, s]), 1, horizon=h),
        lambda: derive.moment(model(rs.Gamma(c, lam), discount=mu), 2, horizon=sp.oo, age=a),
        lambda: derive.asymptote(derive.variance(model(discount=0), **AGED), h),
        lambda: derive.variance(rs.Annuity(CLAIMS, a, mu, timing="due", frequency=12)),
        lambda: derive.moment(rs.Annuity(CLAIMS, a, delta, n, "immediate", frequency=12), 2),
        lambda: derive.moment(rs.Annuity(CLAIMS, a, 0, 1, "due", frequency=4), 2),
        lambda: derive.moment(rs.Insurance(CLAIMS, a, delta, h, endowment=c), 2),
        lambda: derive.moment(rs.Insurance(rs.Uniform(0, 100), 40, delta, 2, frequency=12), 1),
        long(lambda: derive.mgf(model(1, rs.Gamma(c, theta)), s, horizon=h)),
        long(lambda: derive.moment(model(HYPER, dependence=rs.FGM(omega)), 1, **AGED)),
        long(lambda: derive.skewness(model(1), horizon=h)),
        long(lambda: derive.correlation(model(1), horizons=(u, v))),
        long(lambda: derive.mgf(model(rs.Erlang(2, 10), rs.Exponential(1), 0.05), 0.3, horizon=1)),
        long(lambda: ruin(1, rs.Erlang(3, theta), 0)),
    ],
)
def test_our_formulas_are_proved_and_their_neighbours_refuted(build):
    formula = build()
    proof = prove(formula)
    assert (proof.verdict, bool(proof), proof.counterexample) == ("proved", True, None), proof
    assert "Step 1" in proof.latex()
    assert prove(formula.expr * (1 + sp.Rational(1, 10**30)), formula).verdict == "refuted"


def test_formulas_from_the_literature_are_proved_without_the_derivation(monkeypatch):
    monkeypatch.setattr(lemmas, "formula_for", None)
    share, fast = lam * a / (1 + lam * a), 2 * lam
    second = 2 * lam / theta**2 * (
        share * AnnuityCertain(h, 2 * delta + fast)
        + lam * AnnuityCertain(h, 2 * delta, 2 * delta + fast)
    ) + 2 * lam**3 / theta**2 * (
        share * AnnuityCertain(h, 2 * delta + fast, delta, delta + fast)
        + lam * AnnuityCertain(h, 2 * delta, 2 * delta + fast, delta, delta + fast)
    )
    assert prove(second, Quantity("moment", model(), [h], [2], a))
    w = s * sp.exp(-mu * h)
    elementary = ((s - 1) * (w - 2) * sp.log((1 - s) / (1 - w)) + w * (s - 2) + 2 * s) / s**2
    assert prove(
        elementary, Quantity("mgf", model(rs.Erlang(2, mu), rs.Exponential(1), mu), [h], s=s)
    )
    classical = Quantity("ruin_probability", model(1, discount=0), [sp.oo], reserve=u, premium=c)
    assert prove(lam / (c * theta) * sp.exp(-(theta - lam / c) * u), classical)


@pytest.mark.parametrize("shape", [3, 5, 8])
def test_sums_over_roots_of_unity(shape):
    count, k = Quantity("renewal_function", model(shape), [h]), sp.Symbol("k", integer=True)

    def term(root):
        return root / (1 - root) * (1 - sp.exp(-lam * h * (1 - root))) / shape

    root = sp.exp(2 * sp.pi * sp.I * k / shape)
    assert prove(lam * h / shape + sp.Sum(term(root), (k, 1, shape - 1)), count)
    assert (
        prove(lam * h / shape + sp.Sum(term(root), (k, 1, shape - 2)), count).verdict == "refuted"
    )
    if shape < 7:
        x = sp.Symbol("x")
        roots = derive.SumOverRoots(term(x), x, sum(x**n for n in range(shape)))
        assert prove(lam * h / shape + roots, count)


def test_a_refutation_has_a_point_both_values_and_the_term():
    true = derive.moment(model(), 2, **AGED)
    stray = a * sp.exp(-delta * h) / 7
    example = prove(true.expr + stray, true).counterexample
    assert example.term == stray
    assert float(example.difference) == pytest.approx(float(stray.subs(example.point)), rel=1e-12)
    there = true.quantity.subs(example.point)
    number = numeric.moment(there.model, 2, horizon=there.horizons[0], age=there.age)
    assert float(example.reference) == pytest.approx(number, rel=1e-12)
    assert prove(MEAN + h * sp.exp(-h), POISSON_MEAN).counterexample.term == h * sp.exp(-h)
    lacking = prove(lam / (delta * theta), POISSON_MEAN)
    assert "lacks" in lacking.reason
    assert lacking.counterexample.term == lam * sp.exp(-delta * h) / (delta * theta)


@pytest.mark.parametrize(
    "wrong",
    [
        MEAN.subs(delta, sp.Abs(delta)),
        sp.Piecewise((MEAN, h < 1000), (0, True)),
        sp.Piecewise((h, sp.Eq(delta, 0)), (MEAN, True)),
        MEAN + sp.exp(-40 * h) / 10**200,
        MEAN * (1 + 1e-9),
        MEAN * sp.Float("1.000000000000000000000000000001", 50),
        MEAN + sp.sin(sp.pi * h),
        MEAN * h ** (2**20) / h ** (2**20 - 1),
        MEAN * c,
        MEAN + sp.Sum(sp.Piecewise((n - 2, n < 2), (2 - n, True)), (n, 1, 3)),
        MEAN + sp.I * h,
        sp.S.Zero,
    ],
)
def test_errors_that_hide_from_numbers_are_refuted(wrong):
    assert prove(wrong, POISSON_MEAN).verdict == "refuted"


def test_a_special_case_is_proved_at_its_own_parameters():
    assert prove(sp.Piecewise((lam * h / theta, sp.Eq(delta, 0)), (MEAN, True)), POISSON_MEAN)


def test_other_solutions_of_the_equations_are_not_proved():
    true = ruin(2, discount=0)
    other_root = true.expr.replace(
        lambda x: x.is_Pow and x.exp == sp.S.Half and x.base.is_Add, lambda x: -x
    )
    for wrong in (other_root, sp.S.One, (1 + true.expr) / 2):
        assert prove(wrong, true).verdict == "refuted"
    earning = ruin(1, discount=mu)
    assert prove((1 + earning.expr) / 2, earning).verdict == "refuted"
    mgf = derive.mgf(model(1), s, horizon=h)
    assert prove(mgf.expr * sp.sqrt((h - 2) ** 2) / (2 - h), mgf).verdict == "refuted"
    turned = sp.Piecewise((mgf.expr * sp.sqrt((h - 2) ** 2) / (2 - h), h > 2), (mgf.expr, True))
    assert prove(turned, mgf).verdict == "refuted"
    deviation = derive.std(model(1), horizon=h)
    assert prove(-deviation.expr, deviation).verdict == "refuted"
    assert prove(sp.sqrt(sp.expand(deviation.expr**2 * theta**2)) / theta, deviation)


def test_a_wrong_lemma_proves_nothing(monkeypatch):
    quantity = Quantity("variance", model(1, rs.Constant(c)), [h])
    monkeypatch.setattr(lemmas, "formula_for", lambda part: derive.Formula(h, part))
    proof = prove(h - h**2, quantity)
    assert proof.verdict == "undecided" and "was not proved" in proof.reason


@pytest.mark.parametrize(
    ("formula", "quantity", "reason"),
    [
        (h, Quantity("moment", model(rs.Weibull(2, 1)), [h], [1]), "phase-type"),
        (h, Quantity("moment", model(1, discount=rs.t), [h], [1]), "varying interest"),
        (
            lam,
            Quantity("moment", rs.Compound(rs.Poisson(lam), CLAIMS), orders=[1]),
            "renewal Model",
        ),
        (h, Quantity("moment", model(200), [h], [1]), "limit"),
        (MEAN * (sp.erf(h) + sp.erfc(h)), POISSON_MEAN, "identity"),
        (MEAN * sp.sqrt(2.0) / sp.sqrt(2), POISSON_MEAN, "rounded"),
        (MEAN * (1 + 1e-15), POISSON_MEAN, "rounded"),
        (h, Quantity("moment", model(), [h], [1], rs.Uniform(0, 1)), "random age"),
        (h, Quantity("moment", rs.Annuity(rs.Weibull(6, 85), 40, delta), orders=[1]), "set dates"),
    ],
)
def test_what_cannot_be_decided_says_why(formula, quantity, reason):
    proof = prove(formula, quantity)
    assert (proof.verdict, bool(proof)) == ("undecided", False) and reason in proof.reason
    assert "neither proved nor refuted" in proof.latex()


def test_a_symbolic_shape_or_order_is_tried_at_a_few_values():
    any_shape = derive.renewal_function(model(rs.Erlang(n, lam)), horizon=h)
    for formula in (any_shape, derive.cumulant(model(1), n, horizon=h)):
        proof = prove(formula)
        assert proof.verdict == "undecided" and "proved for n = 1, 2, 3, 4" in proof.reason
        assert prove(formula.expr + (n - 1) * (n - 2), formula).counterexample.point[n] == 3


def test_a_random_age_is_averaged_under_poisson_arrivals():
    """A claim is its whole gap, and the first one includes an age of mean 1 / mu."""
    aged = Quantity("moment", model(1, rs.Constant(rs.gap), 0), [h], [1], rs.Exponential(mu))
    assert prove(h + (1 / mu - 1 / lam) * (1 - sp.exp(-lam * h)), aged)


def test_the_appendix_has_primes_only_on_derivatives():
    appendix = prove(derive.mgf(model(1), s, horizon=h)).latex()
    assert "{M'} =" in appendix and "''" not in appendix and "}'" not in appendix


def test_the_work_is_limited(monkeypatch):
    monkeypatch.setattr(polynomials, "MOST_WORK", 2000)
    assert "limit of 2,000" in prove(derive.moment(model(), 1, **AGED)).reason


def test_bad_input_is_refused():
    for formula, quantity in (
        (MEAN, None),
        ("h", POISSON_MEAN),
        (sp.Eq(h, 1), POISSON_MEAN),
        (h, 3),
    ):
        with pytest.raises(rs.ParameterError):
            prove(formula, quantity)


def test_a_proof_pickles_and_escapes_names():
    odd = sp.Symbol("<b>&%", positive=True)
    proof = prove(derive.moment(model(1), 1, horizon=odd))
    assert pickle.loads(pickle.dumps(proof)).latex() == proof.latex()
    assert "<b>&" not in proof._repr_html_() and "&%" not in proof.latex()


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_appendix_compiles_within_its_margins(tmp_path):
    proofs = [
        prove(derive.variance(model(), **AGED)),
        prove(derive.joint_moment(model(1, dependence=rs.FGM(omega)), horizons=(u, v))),
        prove(derive.mgf(model(), s, horizon=h)),
        prove(ruin(2, discount=0, age=a)),
        prove(MEAN + h, POISSON_MEAN),
    ]
    head, _, _ = proofs[0].latex(document=True).partition(r"\section")
    (tmp_path / "proof.tex").write_text(
        head + "".join(x.latex() for x in proofs) + r"\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "proof.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0 and "Overfull" not in run.stdout, run.stdout[-1500:]
