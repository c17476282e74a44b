import json
import math
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import renewalsum as rs
from renewalsum import numeric

EXAMPLE = Path(__file__).parents[3] / "examples" / "simulated-claims.csv"
QUICK = "--gaps Erlang --claims Lognormal --trend none"


def test_the_shipped_example_is_what_the_package_simulates(tmp_path):
    made = pd.read_csv(rs.example_claims(tmp_path / "a.csv"))
    assert made.equals(pd.read_csv(EXAMPLE)) and set(made.Source) == {"simulated"}
    (tmp_path / "b.csv").write_text("mine")
    with pytest.raises(rs.ParameterError, match="exists"):
        rs.example_claims(tmp_path / "b.csv")


def test_from_a_file_to_a_saved_model_and_back(run, tmp_path):
    saved, frame = tmp_path / "model.json", pd.read_csv(EXAMPLE)
    found = json.loads(
        run(
            f"report {EXAMPLE} --date Date --amount Loss --discount 0.04 --horizon 1 "
            f"--valuation 2025-01-20 --save {saved} --json"
        )
    )
    assert (found["claims"], found["total"]) == (len(frame), pytest.approx(frame.Loss.sum()))
    assert found["age"] == pytest.approx(23 / 365.25)
    model = rs.load(saved)
    assert (model.gaps.shape, type(model.claims), model.discount) == (2, rs.Lognormal, 0.04)
    draws = numeric.simulate(model, horizon=1, age=found["age"], seed=1).distribution()
    for name, args in {"mean": (), "std": (), "value_at_risk": [0.99], "tvar": [0.99]}.items():
        simulated = getattr(draws, name)(*args)
        assert abs(found[name] - simulated) < 4.5 * simulated.error
    assert found["mean"] > found["without_age"]["mean"]  # an Erlang gap ages
    again = json.loads(run(f"risk --model {saved} --horizon 1 --level 0.99 --json"))
    assert again["tvar"]["0.99"] == pytest.approx(found["tvar"], rel=1e-9)
    for command in ("evaluate mean --horizon 1", "derive mean", f"report {EXAMPLE}"):
        assert run(f"{command} --model {saved}")


@pytest.mark.long
def test_a_frame_and_arrays_give_the_same_as_the_file():
    frame, quick = pd.read_csv(EXAMPLE), {"gaps": "Gamma", "claims": "Lognormal", "trend": "none"}
    models = {
        rs.report(EXAMPLE, level=0.9, **quick).model,
        rs.report(frame.sample(frac=1, random_state=1), level=0.9, **quick).model,
        rs.report(date=frame.Date.to_numpy(), amount=frame.Loss.tolist(), level=0.9, **quick).model,
    }
    assert len(models) == 1


def test_the_page_is_whole_and_keeps_text_as_text(run, tmp_path):
    source, page = tmp_path / "a<b>.csv", tmp_path / "page.html"
    text = EXAMPLE.read_text().replace("Loss", "<script>x</script>")
    source.write_text(text + "2020-01-01,<img src=http://x>,\n2020-02-30,5,\n")
    printed = run(f"report '{source}' {QUICK} --reserve 5e4 --premium 1.5e5 --html {page}")
    assert "Unreadable amount: 1" in printed and "Impossible date: 1" in printed
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(html := page.read_text(encoding="utf-8"))
    assert not {"script", "link", "b"} & {tag for tag, _ in tags} and "<math>" in html
    images = [x["src"] for tag, x in tags if tag == "img"]
    assert len(images) >= 3 and all(x.startswith("data:image/png") for x in images)
    assert "probability of ruin" in html and "&lt;script&gt;" in html


def test_the_formula_gives_the_mean():
    found = rs.report(EXAMPLE, gaps="Erlang", trend="none", discount=0.04, valuation="2025-01-20")
    assert float(found.formula.subs(found.at)) == pytest.approx(found.risk.mean, rel=1e-10)


def test_the_input_is_never_overwritten(run, tmp_path):
    source = rs.example_claims(tmp_path / "claims.csv")
    (tmp_path / "link.html").symlink_to(source)
    for option in (f"--save {source}", f"--html {tmp_path / 'link.html'}"):
        assert "would overwrite" in run(f"report {source} {option}", 2)
    assert source.read_bytes() == rs.example_claims(tmp_path / "again.csv").read_bytes()


@pytest.mark.long
def test_no_variance_is_null_in_json(run, tmp_path):
    times, amounts = np.cumsum(rs.Exponential(40).rvs(400, 1)), rs.Pareto(1.4, 9).rvs(400, 1)
    pd.DataFrame({"year": 2000 + times, "loss": amounts}).to_csv(tmp_path / "a.csv", index=False)
    found = json.loads(run(f"report {tmp_path / 'a.csv'} --trend none --level 0.9 --json"))
    assert found["std"] is None and "no variance" in " ".join(found["notes"])


def test_counts_by_period():
    table = {"Year": range(2010, 2016), "Claims": [61, 70, 58, 66, 72, 57]}
    assert rs.report(table, count="Claims", horizon=2).risk.mean == pytest.approx(128)


def test_danish_fire(data_file):
    found = rs.report(data_file("danishuni.csv"))
    assert (len(found.claims), found.claims.amounts.sum()) == (2167, pytest.approx(7335.486))
    assert found.model.claims.threshold == 1 and found.risk.std == math.inf
    assert "no variance" in " ".join(found.notes)


def test_coal_mines(data_file):
    growth = rs.report(data_file("coal.csv")).fit.parameters["trend.growth"]
    assert growth < -4 * growth.error


def test_australian_motor(data_file):
    claims = pd.read_csv(data_file("ausautoBI8999.csv"))
    columns = {"date": "AccDate", "reported": "ReportDate", "settled": "FinDate"}
    found = rs.report(claims, amount="AggClaim", since="1993-07", **columns)
    assert len(found.claims) == 15_461 and isinstance(found.model.claims, rs.Delayed)
    assert "Poor fit" in " ".join(found.notes)
