"""What import-linter cannot hold: the list of packages, the doors, and the order of single files."""

import ast
import graphlib
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
FILES = {
    ".".join([layer, *path.relative_to(ROOT / place).with_suffix("").parts]): path
    for layer, place in SETUP["package-dir"].items()
    for path in (ROOT / place).rglob("*.py")
}
FOLDERS = {name.rpartition(".")[0] for name in FILES}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in FILES.items()}


def imports(file, tree):
    """Each module of the package that a file names, inside functions too, and what it takes."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found = [(x.name, None) for x in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), file.rpartition(".")[0])
            found = [(module, x.name) for x in node.names]
        else:
            continue
        yield from (x for x in found if x[0].partition(".")[0] == "renewalsum")


def circle(trees):
    """The files of one circle of imports, if there is any."""

    def source(module, name):
        places = (f"{module}.{name}", f"{module}.{name}.__init__", f"{module}.__init__", module)
        return next(x for x in places if x in trees)

    graph = {file: {source(*x) for x in imports(file, tree)} for file, tree in trees.items()}
    graph["renewalsum.__init__"] = set()  # it loads each name on first use
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def offered(door):
    for node in door.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            return {x.value for x in ast.walk(node) if isinstance(x, ast.Constant)}
    return set()


def past_a_door(trees):
    """Imports of another folder's files, unless its door offers them."""
    found = set()
    for file, tree in trees.items():
        for module, name in imports(file, tree):
            if module in trees:
                is_allowed = module.rpartition(".")[0] in (file.rpartition(".")[0], "renewalsum")
            else:
                is_allowed = (
                    module in (file.rpartition(".")[0], "renewalsum")
                    or f"{module}.{name}" not in trees
                    or name in offered(trees[f"{module}.__init__"])
                )
            if not is_allowed:
                found.add(f"{file} takes {name} from {module}")
    return sorted(found)


def test_the_wheel_holds_every_folder():
    assert set(SETUP["packages"]) == FOLDERS


def test_the_wheel_holds_every_file_that_is_not_python():
    for folder in FOLDERS:
        place = FILES[f"{folder}.__init__"].parent
        listed = {
            x for pattern in SETUP["package-data"].get(folder, ()) for x in place.glob(pattern)
        }
        assert {x for x in place.glob("[!.]*") if x.is_file() and x.suffix != ".py"} == listed


def test_each_door_says_what_its_folder_is_for():
    assert [x for x in FOLDERS if not ast.get_docstring(TREES[f"{x}.__init__"])] == []


def test_no_files_import_each_other_in_a_circle():
    assert circle(TREES) == []


def test_folders_are_entered_by_their_doors():
    assert past_a_door(TREES) == []


@pytest.mark.parametrize(
    ("check", "line"),
    [
        (circle, "def late():\n    from renewalsum.b import value"),
        (past_a_door, "from renewalsum.b.inner import value"),
        (past_a_door, "from renewalsum.b import inner"),
    ],
)
def test_a_breach_is_seen(check, line):
    sources = {
        "renewalsum.a.__init__": "",
        "renewalsum.b.__init__": "from .inner import value\n__all__ = ['value']",
        "renewalsum.b.inner": "import renewalsum.a",
    }
    trees = {name: ast.parse(text) for name, text in sources.items()}
    assert not check(trees)
    assert check(trees | {"renewalsum.a.__init__": ast.parse(line)})
