"""Whatever a program could name in a release is still there, and is called in the same way."""

import dataclasses
import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "0.1.0.json").read_text())
surface = runpy.run_path(str(HERE / "surface.py"))

# Only the package builds these, from parts that are private.
NOT_BUILT_BY_USERS = {"rs.Claims", "derive.ODE", "derive.Theorem", "numeric.Thiele"}
# These take the arguments of NumPy's array, whose signature only its newer versions show.
NOT_BUILT_BY_USERS |= {"numeric.Estimates", "numeric.Sample"}


def breaks(old, new):
    """Each way in which a call that fitted the old parameters could fail with the new ones."""
    if old is None:
        return
    if new is None:
        yield "it has no signature"
        return
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    for place, (name, kind, default) in enumerate(old):
        if kind in ("*", "**"):
            if kind not in kinds:
                yield f"{kind}{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif kind == "either" and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in (None, now[name][2]):
            yield f"the default of {name} was {default}, and is {now[name][2]}"
    for name, kind, default in new:
        if default is None and kind not in ("*", "**") and name not in [x[0] for x in old]:
            yield f"{name} is new and has no default"


def test_each_kind_of_break_is_seen():
    def found(function):
        parameters = surface["parameters"]
        return list(breaks(parameters(lambda a, b=1, *, c=2, **d: 0), parameters(function)))

    assert not found(lambda a, b=1, more=0, *, c=2, other=3, **options: 0)
    assert found(lambda risk, b=1, *, c=2, **d: 0)[0] == "a is gone"
    assert found(lambda a, more=0, b=1, *, c=2, **d: 0) == ["b has moved"]
    assert found(lambda a, b=1, *, c=3, **d: 0) == ["the default of c was 2, and is 3"]
    assert found(lambda a, b=1, *, c=2, e, **d: 0) == ["e is new and has no default"]
    assert found(lambda a, b=1, *, c=2: 0) == ["**d is gone"]


@pytest.fixture(scope="module")
def results():
    return surface["results"]()


def test_names_members_and_signatures(results):
    faults = []
    for path, old in RELEASED["names"].items():
        prefix, name = path.split(".")
        module = surface["MODULES"][prefix]
        if name not in module.__all__:
            faults.append(f"{path} is gone")
            continue
        thing = getattr(module, name)
        if path not in NOT_BUILT_BY_USERS:
            new = surface["described"](thing)["parameters"]
            faults += [f"{path}: {x}" for x in breaks(old["parameters"], new)]
        for base in old.get("bases", ()):
            if base not in [x.__name__ for x in thing.__mro__]:
                faults.append(f"{path} is no longer a {base}")
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for member, parameters in old.get("members", {}).items():
            if hasattr(thing, member):
                new = surface["parameters"](getattr(thing, member))
                faults += [f"{path}.{member}: {x}" for x in breaks(parameters, new)]
            elif member not in [x.name for x in fields] and not hasattr(results.get(name), member):
                faults.append(f"{path}.{member} is gone")
    assert not faults, "\n".join(faults)


def test_attributes_of_results(results):
    wanted = [(name, x) for name, found in RELEASED["attributes"].items() for x in found]
    assert [f"{name}.{x}" for name, x in wanted if not hasattr(results[name], x)] == []


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_options(command):
    now = surface["commands"]()[command]
    assert {name: now.get(name) for name in RELEASED["commands"][command]} == (
        RELEASED["commands"][command]
    )
    required = {name for name, option in now.items() if option["required"]}
    assert required <= RELEASED["commands"][command].keys()
