import dataclasses
import json
from pathlib import Path

import pytest

from renewalsum import identities
from renewalsum._cli import main
from renewalsum.identities._published import findings as _published
from renewalsum.numeric import Estimate

TABLES = list(dict.fromkeys(map(_published.key_of, identities.figures())))
QUICK = {"3.3", "3.4", "3.7", "4.2", "4.5", "T6", "T7", "H3", "H16", "C6.1"}


@pytest.mark.parametrize(
    "table", [x if x in QUICK else pytest.param(x, marks=pytest.mark.long) for x in TABLES]
)
def test_figures_keep_their_verdicts(table):
    """Of the Florida tables, the first term is enough here. `renewalsum verify` runs them all."""
    figures = [x for x in identities.figures(table) if "days" not in x.label or "91.25" in x.label]
    findings = [x.recompute(thorough=False) for x in figures]
    assert findings and [x for x in findings if x.regression] == []


def test_the_quick_route_to_a_florida_tvar_is_within_its_error_of_the_general_solver():
    figure = next(x for x in identities.figures("H27") if x.label == "claims-made, 182.5 days")
    quick, general = figure.compute(figure.methods[0]), figure.compute("volterra")
    assert abs(quick - general) < 3 * quick.error < 1e-4 * general


def recorded_page():
    values = [(x, float(x.corrected or x.printed)) for x in identities.figures()]
    return identities.errata([identities.Finding(x, y, y, x.verdict) for x, y in values])


def test_the_errata_page_is_current_and_leads_with_what_matters():
    page = (Path(__file__).parents[3] / "docs" / "errata.md").read_text(encoding="utf-8")
    assert page == recorded_page()
    titles = [x for x in page.splitlines() if x.startswith("## ")]
    assert "conclusion" in titles[0] and "imprecise" in titles[2]


@pytest.mark.long
def test_a_simulated_confirmation_waits_for_thorough(capsys):
    def confirmed(*flags):
        assert main(["verify", "--table", "H7", "--json", *flags]) == 0
        return [row["confirmed"] is not None for row in json.loads(capsys.readouterr().out)]

    assert not any(confirmed()) and all(confirmed("--thorough"))


def test_work_is_shared_in_order_and_shows_its_progress(capsys):
    findings = identities.verify("H18", progress=True)
    assert [x.figure for x in findings] == list(identities.figures("H18"))
    assert not any(x.regression for x in findings) and "Verifying" in capsys.readouterr().err
    assert [x.verdict for x in findings].count("erratum") == 3


def test_a_regression_sets_the_exit_status(monkeypatch, capsys):
    def drifted(figure):
        return dataclasses.replace(
            figure, compute=lambda _: Estimate(float(figure.corrected or figure.printed) + 1e-4)
        )

    for figure in identities.figures("3.4"):  # one erratum, and one figure that agrees
        monkeypatch.setattr(_published, "_all", lambda figure=figure: (drifted(figure),))
        assert main(["verify"]) == 1
        assert "REGRESSION" in capsys.readouterr().out


def test_an_erratum_needs_two_routes_that_agree():
    figure = identities.figures("3.7")[0]
    split = dataclasses.replace(
        figure, compute=lambda method: Estimate(24.817965 + 1e-6 * (method == "matrix"))
    )
    assert split.recompute().verdict == "undecided" and split.recompute().regression
    for engines, error in ((("one", "one"), 1e-9), (("one", "simulation"), 4)):
        found = {
            method: Estimate(24.817965, error * (engine != "one"), engine, engine)
            for method, engine in zip(figure.methods, engines, strict=True)
        }
        assert dataclasses.replace(figure, compute=found.get).recompute().verdict == "undecided"
