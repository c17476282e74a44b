import dataclasses
import json
from pathlib import Path

from renewalsum import identities
from renewalsum._cli import main
from renewalsum.identities import _published
from renewalsum.numeric import Estimate


def test_every_figure_keeps_its_verdict_and_the_errata_page_is_current(capsys):
    assert main(["verify", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["verdict"] for row in rows] == [figure.verdict for figure in identities.figures()]
    page = Path(__file__).parents[2] / "docs" / "errata.md"
    assert page.read_text(encoding="utf-8") == identities.errata(identities.verify())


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
