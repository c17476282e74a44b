"""Files that release 0.1.0 wrote, with the mean that it gave for each, over two years."""

import json
from pathlib import Path

import pytest

import renewalsum as rs
from renewalsum import numeric

HERE = Path(__file__).parent
STORED = json.loads((HERE / "model-files-version-1.json").read_text())


def holds(new, old):
    """Whether all of `old` is in `new`, which may have gained fields."""
    if isinstance(old, dict):
        return isinstance(new, dict) and all(x in new and holds(new[x], old[x]) for x in old)
    if isinstance(old, list):
        return isinstance(new, list) and len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_every_released_noun_is_in_some_file():
    released = json.loads((HERE / "0.1.0.json").read_text())["names"]
    nouns = {x.removeprefix("rs.") for x, y in released.items() if "subs" in y.get("members", ())}
    missing = {x for x in nouns if "." not in x and f'"type": "{x}"' not in json.dumps(STORED)}
    assert missing == {"Law"}


@pytest.mark.parametrize("stored", STORED, ids=lambda x: x["file"]["model"]["type"])
def test_a_file_opens_whole_and_means_the_same(stored, tmp_path):
    (path := tmp_path / "model.json").write_text(json.dumps(stored["file"]))
    model = rs.load(path)
    rs.save(model, path)
    assert holds(json.loads(path.read_text()), stored["file"])
    if stored["mean"] is not None:
        period = {"horizon": 2} if isinstance(model, rs.Model) else {}
        # The solvers promise 1e-6 for delays, which is the least that any of these had.
        assert numeric.moment(model, **period) == pytest.approx(stored["mean"], rel=1e-6)
