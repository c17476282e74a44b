"""The symbols and abstract functions in which the theorems are written, and how each prints."""

from collections.abc import Callable

import sympy as sp

from renewalsum.model._base import Expr

h, u, v, t, x, y, r = sp.symbols("h u v t x y r", positive=True)
a, z = sp.symbols("a z", nonnegative=True)
delta, omega, s = sp.symbols("delta omega s", real=True)
n, k, p, q, i, j = sp.symbols("n k p q i j", integer=True, nonnegative=True)

Function = Callable[..., Expr]

PRINTED: dict[Function, tuple[str, str]] = {}
"""The LaTeX and the plain text of each function. #1, #2, ... stand for its arguments, and ^#1 for
a power that is left out when it is 1."""

GENERAL: set[Expr] = set()
"""The equations of the theorems. Each of their symbols is ours, even if a user has its twin."""


def _function(name: str, latex: str, text: str) -> Function:
    function: Function = sp.Function(name)
    PRINTED[function] = latex, text
    return function


f, F, S, m, L = sp.symbols("f F S m L", cls=sp.Function)
f_aged = _function("f_a", "f_{#2}(#1)", "f_#2(#1)")
S_aged = _function("S_a", "S_{#2}(#1)", "S_#2(#1)")
L_aged = _function("L_a", "L_{#2}(#1)", "L_#2(#1)")
m_aged = _function("m_a", "m_{#2}(#1)", "m_#2(#1)")
mu = _function("mu", r"\mu_{#1}", "mu_#1")
mu_min = _function("mu_min", r"\mu^{\min}_{#1}", "mu_min_#1")
mu_given = _function("mu_given", r"\mu_{#1}(#2)", "mu_#1(#2)")
claim_mgf = _function("M_X", "M_X(#1)", "M_X(#1)")
claim_laplace = _function("L_X", "L_X(#1)", "L_X(#1)")
min_laplace = _function("L_min", r"L_{\min}(#1)", "L_min(#1)")
given_laplace = _function("L_given", r"L_X(#1 \mid #2)", "L_X(#1 | #2)")

moment = _function("E_Z", r"\mathrm{E}[Z(#2)^#1]", "E[Z(#2)^#1]")
joint = _function("E_ZZ", r"\mathrm{E}[Z(#3)^#1 Z(#4)^#2]", "E[Z(#3)^#1 Z(#4)^#2]")
mgf = _function("M_Z", "M_{Z(#1)}(#2)", "M_Z(#1)(#2)")
laplace = _function("L_Z", "L_{Z(#1)}(#2)", "L_Z(#1)(#2)")
moment_aged = _function("E_Za", r"\mathrm{E}[Z_{#3}(#2)^#1]", "E[Z_#3(#2)^#1]")
joint_aged = _function(
    "E_ZZa", r"\mathrm{E}[Z_{#5}(#3)^#1 Z_{#5}(#4)^#2]", "E[Z_#5(#3)^#1 Z_#5(#4)^#2]"
)
mgf_aged = _function("M_Za", "M_{Z_{#3}(#1)}(#2)", "M_Z_#3(#1)(#2)")
laplace_aged = _function("L_Za", "L_{Z_{#3}(#1)}(#2)", "L_Z_#3(#1)(#2)")
total = _function(
    "E_total", r"\mathrm{E}[Z(#2)^#1 \mid \mathcal{F}_{#3}]", "E[Z(#2)^#1 | past up to #3]"
)
joint_total = _function(
    "E_totals", r"\mathrm{E}[Z(#1) Z(#2) \mid \mathcal{F}_{#3}]", "E[Z(#1) Z(#2) | past up to #3]"
)
moment_transform = _function("M_hat", r"\widehat{M}_{#1}(#2)", "Mhat_#1(#2)")
aged_transform = _function("M_hat_a", r"\widehat{M}^{(#3)}_{#1}(#2)", "Mhat_#1(#2; age #3)")
phi = _function("phi", r"\varphi_{#1}(#2)", "phi_#1(#2)")
phi_aged = _function("phi_a", r"\varphi^{(#3)}_{#1}(#2)", "phi_#1(#2; age #3)")

c, R, rho, theta, lam = sp.symbols("c R rho theta lambda", positive=True)
accumulated = _function("s_bar", r"\bar{s}_{#1}", "sbar(#1)")
claim_density = _function("f_X", "f_X(#1)", "f_X(#1)")
claim_survival = _function("S_X", "S_X(#1)", "S_X(#1)")
ruin = _function("psi", r"\psi(#1)", "psi(#1)")
ruin_aged = _function("psi_a", r"\psi_{#2}(#1)", "psi_#2(#1)")
ruin_bound = _function("psi_bar", r"\bar{\psi}_{#2}(#1)", "bound_#2(#1)")
ruin_after = _function("psi_less", r"\psi(#1) - \psi(#1, #2)", "psi(#1) - psi(#1, #2)")

arrival = _function("f_T", "f_{T_{#1}}(#2)", "f_T[#1](#2)")
count = _function("P_N", r"\mathrm{P}(N(#2) = #1)", "P(N(#2) = #1)")
arrival_given = _function("f_T_N", r"f_{T_{#1} \mid N(#4)}(#2 \mid #3)", "f_T#1(#2 | N(#4) = #3)")
arrivals_given = _function(
    "f_TT_N", r"f_{T_{#1}, T_{#2} \mid N(#6)}(#3, #4 \mid #5)", "f_T#1,T#2(#3, #4 | N(#6) = #5)"
)

D, trend = sp.symbols("D Lambda", cls=sp.Function)
poisson_rate = sp.Symbol("lambda", positive=True, abstract=True)
E = _function("E_of", r"\mathrm{E}\left[#1\right]", "E[#1]")
trend_inverse = _function("Lambda_inverse", r"\Lambda^{-1}(#1)", "Lambda_inv(#1)")
trend_rate = _function("Lambda_rate", r"\Lambda'(#1)", "Lambda'(#1)")
renewal_density = _function("m_rate", "m'(#1)", "m'(#1)")
weighted_rate = _function("rho_of", r"\rho(#1)", "rho(#1)")
date = _function("t_of", "t_{#1}", "t[#1]")
number = _function("i_of", "i_{#1}", "i[#1]")
sum_from = _function("Z_from", "Z(#1, #2)", "Z(#1, #2)")
moment_from = _function("E_Z_from", r"\mathrm{E}[Z(#2, #3)^#1]", "E[Z(#2, #3)^#1]")
mgf_from = _function("M_Z_from", "M_{Z(#1, #2)}(#3)", "M_Z(#1, #2)(#3)")
dated_moment = _function("mu_dated", r"\mathrm{E}[X^#1 \mid T = #2]", "E[X^#1 | T = #2]")
dated_mgf = _function("M_dated", r"M_X(#1 \mid T = #2)", "M_X(#1 | T = #2)")
streams_mgf = _function("M_UV", r"M_{U, V}(#1, #2 \mid T = #3)", "M_UV(#1, #2 | T = #3)")
stream_discount = _function("D_of", "D_{#1}(#2)", "D_#1(#2)")
fewer = _function("P_fewer", r"\mathrm{P}(N(#2) < #1)", "P(N(#2) < #1)")
count_variance = _function("Var_N", r"\mathrm{Var}[N(#1)]", "Var[N(#1)]")
clock_count = _function("P_clock", r"\mathrm{P}(\tilde{N}(#2) = #1)", "P(N~(#2) = #1)")
all_arrivals = _function(
    "f_all", r"f(t_1, \dots, t_{#1} \mid N(#2) = #1)", "f(t[1], ..., t[#1] | N(#2) = #1)"
)
some_arrivals = _function(
    "f_some", r"f(t_1, \dots, t_{#1} \mid N(#3) = #2)", "f(t[1], ..., t[#1] | N(#3) = #2)"
)
arrived = _function("P_T", r"\mathrm{P}(T_{#1} \leq #2)", "P(T_#1 <= #2)")
poisson_arrived = _function("P_T_hat", r"\mathrm{P}(\hat{T}_{#1} \leq #2)", "P(That_#1 <= #2)")
tail = _function("P_Z", r"\mathrm{P}(Z(#1) > #2)", "P(Z(#1) > #2)")
poisson_tail = _function("P_Z_hat", r"\mathrm{P}(\hat{Z}(#1) > #2)", "P(Zhat(#1) > #2)")

report_density = _function("f_xi", r"f_\xi(#1)", "f_xi(#1)")
settle_density = _function("f_zeta", r"f_\zeta(#1)", "f_zeta(#1)")
covered = _function("I_of", "I(#1, #2, #3, #4)", "I(#1, #2, #3, #4)")
made = _function("I_cm", r"I_{\mathrm{cm}}(#1, #2, #3)", "I_cm(#1, #2, #3)")
costs_moment = _function("mu_XY", r"\mu_{#1, #2}(#3)", "mu[#1, #2](#3)")
claim_worth = _function("A_of", "A(#1, #2)", "A(#1, #2)")
pair_worth = _function("B_of", "B(#1, #2, #3, #4)", "B(#1, #2, #3, #4)")
both_coverages = _function(
    "E_occ_cm", r"\mathrm{E}[Z_{\mathrm{occ}}(#1) Z_{\mathrm{cm}}(#1)]", "E[Z_occ(#1) Z_cm(#1)]"
)
poisson_sum_mgf = _function("M_Z_hat", r"M_{\hat{Z}(#1)}(#2)", "M_Zhat(#1)(#2)")
ladder_tail = _function("G_bar", r"\bar{G}_{#1}(#2)", "Gbar_#1(#2)")
yearly_ruin = _function("psi_d", r"\psi_{\mathrm{d}}(#1)", "psi_d(#1)")

kappa = sp.Symbol("kappa", positive=True)
count_mean = _function("E_N", r"\mathrm{E}[N]", "E[N]")
count_spread = _function("V_N", r"\mathrm{Var}[N]", "Var[N]")
count_mass = _function("P_count", r"\mathrm{P}(N = #1)", "P(N = #1)")
count_pgf = _function("P_pgf", "P_N(#1)", "P_N(#1)")
level_density = _function("f_Theta", r"f_\Theta(#1)", "f_Theta(#1)")
level_variance = _function("V_Theta", r"\mathrm{Var}[\Theta]", "Var[Theta]")
total_mean = _function("E_Y", r"\mathrm{E}[Y]", "E[Y]")
total_variance = _function("V_Y", r"\mathrm{Var}[Y]", "Var[Y]")
total_laplace = _function("L_Y", "L_Y(#1)", "L_Y(#1)")
total_mgf = _function("M_Y", "M_Y(#1)", "M_Y(#1)")
total_survival = _function("S_Y", "S_Y(#1)", "S_Y(#1)")
claims_survival = _function(
    "S_Xs", r"\mathrm{P}(X_1 + \dots + X_{#1} > #2)", "P(X_1 + ... + X_#1 > #2)"
)
part_rate = _function("lambda_of", r"\lambda_{#1}", "lambda_#1")
part_laplace = _function("L_part", "L_{X_{#1}}(#2)", "L_X[#1](#2)")
part_covariance = _function("Cov_part", r"\mathrm{Cov}[Y_{#1}, Y]", "Cov[Y_#1, Y]")
part_in_tail = _function("E_part", r"\mathrm{E}[Y_{#1} \mid Y > #2]", "E[Y_#1 | Y > #2]")
mean_given = _function("E_given", r"\mathrm{E}[Y_{#1} \mid \Theta = #2]", "E[Y_#1 | Theta = #2]")
variance_given = _function(
    "V_given", r"\mathrm{Var}[Y_{#1} \mid \Theta = #2]", "Var[Y_#1 | Theta = #2]"
)
value_at_risk = _function("VaR", r"\mathrm{VaR}_{#1}[Y]", "VaR_#1[Y]")
tail_value = _function("TVaR", r"\mathrm{TVaR}_{#1}[Y]", "TVaR_#1[Y]")
spread_share = _function("C_SD", r"C^{\mathrm{SD}}_{#1}", "C_SD[#1]")
tail_share = _function("C_TVaR", r"C^{\mathrm{TVaR}}_{#1}", "C_TVaR[#1]")
insurance = _function("A_bar", r"\bar{A}^{\,1}_{#1:\overline{#2}|}", "Abar(#1, #2)")
life_annuity = _function("a_life", r"\bar{a}_{#1:\overline{#2}|}", "annuity(#1, #2)")


def dm(point: Expr) -> Expr:
    """The renewal density."""
    density: Expr = sp.Derivative(m(point), point)
    return density
