"""The manual, the docstrings and the notebooks say what the code does."""

import doctest
import importlib
import re
import shlex
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from renewalsum._cli import main
from renewalsum.numeric._table import TOPICS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = ("model", "derive", "numeric", "identities")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0
    for command in re.findall(r"^renewalsum (.*)$", text, re.MULTILINE):
        assert main(shlex.split(command)) == 0, command
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("layer", LAYERS)
def test_docstrings(layer):
    modules = [
        importlib.import_module(
            ".".join(["renewalsum", *x.relative_to(ROOT).with_suffix("").parts])
        )
        for x in (ROOT / layer).rglob("*.py")
        if x.stem != "__init__"
    ]
    results = [doctest.testmod(module) for module in modules]
    assert sum(x.attempted for x in results) > 0 and sum(x.failed for x in results) == 0


def test_the_reference_lists_every_public_name():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")))
    for layer in (*LAYERS, "plot"):
        assert set(importlib.import_module(f"renewalsum.{layer}").__all__) <= words


def route_rows():
    for topic in TOPICS:
        routes = dict.fromkeys(f"`{x.name}` ({x.engine})" for x in topic.routes)
        yield f"| {topic.title} | {', '.join(routes)} |"


def test_the_manual_has_the_table_of_routes():
    assert "\n".join(route_rows()) in (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")


@pytest.mark.long
@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebook(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(path, as_version=4), timeout=200).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(
        output.get("name") == "stderr" and "Warning" in output["text"] for output in outputs
    )


def test_every_theorem_is_in_the_table_with_a_check_that_exists():
    from renewalsum import derive, identities, numeric

    rows = re.findall(
        r"^\| (`.*) \| .* \| (.*) \| (.*) \|$", (ROOT / "docs/theorems.md").read_text("utf-8"), re.M
    )
    keys, functions, checks = (
        set(re.findall("`([^`]+)`", " ".join(x))) for x in zip(*rows, strict=True)
    )
    tests = "".join(x.read_text("utf-8") for x in (ROOT / "tests").rglob("test_*.py"))
    assert keys == set(derive.theorems())
    assert functions <= {*derive.__all__, *numeric.__all__, *identities.__all__, "residual", "FGM"}
    assert all(x in identities.catalogue() or f"def {x}(" in tests for x in checks)


@pytest.mark.parametrize(
    ("module", "extra", "command"),
    [("pandas", "data", "report {}"), ("matplotlib", "plot", "report {} --html a.html")],
)
def test_a_missing_extra_names_its_install(module, extra, command, run, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    message = run(command.format(ROOT / "examples/simulated-claims.csv"), 2)
    assert "pip install" in message and f"[{extra}]" in message
