import dataclasses
import json
from pathlib import Path

import pytest

from renewalsum import identities
from renewalsum._cli import main
from renewalsum.identities._published import findings as _published
from renewalsum.numeric import Estimate


def _quick(figure):
    """The simulated Florida tables take minutes, so of those only one small case is recomputed."""
    table = int(figure.table) if figure.source.startswith("Hamel") else 0
    return (
        table < 17
        or "91.25" in figure.label
        and (table < 26 or table % 3 == 0 and figure.label[0] == "c")
    )


@pytest.mark.parametrize("source", sorted({x.source for x in identities.figures()}))
def test_every_figure_keeps_its_verdict(source):
    findings = [x.recompute() for x in identities.figures() if x.source == source and _quick(x)]
    assert findings and [x for x in findings if x.regression] == []


def test_the_errata_page_is_current():
    values = [(x, float(x.corrected or x.printed)) for x in identities.figures()]
    findings = [identities.Finding(x, value, value, x.verdict) for x, value in values]
    page = Path(__file__).parents[3] / "docs" / "errata.md"
    assert page.read_text(encoding="utf-8") == identities.errata(findings)


def test_verify_prints_its_findings(capsys):
    assert main(["verify", "--table", "H18", "--json"]) == 0
    verdicts = [row["verdict"] for row in json.loads(capsys.readouterr().out)]
    assert len(verdicts) == 20 and verdicts.count("erratum") == 3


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
    split = dataclasses.replace(figure, compute=lambda method: Estimate(24.8 + len(method) * 1e-6))
    assert split.recompute().verdict == "undecided" and split.recompute().regression
