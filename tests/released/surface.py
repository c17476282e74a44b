"""Describe the public surface of whichever `renewalsum` is installed, as plain data.

    python tests/released/surface.py > tests/released/VERSION.json

Run that once for each release. `test_surface.py` then holds every later version to it.
"""

import inspect
import json

import numpy as np
import sympy as sp
import typer

import renewalsum as rs
from renewalsum import derive, identities, numeric, plot
from renewalsum._cli import app

MODULES = {"rs": rs, "derive": derive, "numeric": numeric, "identities": identities, "plot": plot}
OPERATORS = ("__len__", "__iter__", "__getitem__", "__float__", "__call__", "__bool__")
KINDS = ("place", "either", "*", "keyword", "**")  # how an argument is given, in inspect's order


def parameters(function):
    """A row for each parameter: its name, its kind, and the text of its default if it has one."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [x.name, KINDS[x.kind], None if x.default is x.empty else repr(x.default)]
        for x in found
        if not x.name.startswith("_") and x.name != "self"
    ]


def members(kind):
    """What the package itself defines in a class, and not what it inherits from a library."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("renewalsum")]
    names = {name for base in own for name in vars(base)}
    return {
        name: parameters(x) if inspect.isroutine(x := getattr(kind, name)) else None
        for name in sorted(names - {"default_assumptions"})  # SymPy puts that one in each class
        if not name.startswith("_")
    } | {name: None for name in OPERATORS if name in names}


def described(thing):
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing) if inspect.isroutine(thing) else None}
    public = {id(getattr(x, name)) for x in MODULES.values() for name in x.__all__}
    bases = [
        base.__name__
        for base in thing.__mro__[1:]
        if id(base) in public or base.__module__ in ("builtins", "numpy", "collections.abc")
    ]
    built = parameters(thing.__init__) if inspect.isfunction(thing.__init__) else None
    return {"parameters": built or parameters(thing), "bases": bases, "members": members(thing)}


def names():
    return {
        f"{prefix}.{name}": described(getattr(module, name))
        for prefix, module in MODULES.items()
        for name in module.__all__
    }


def results():
    """One result of each kind, since many attributes exist only on an instance."""
    h, s = sp.symbols("h s", positive=True)
    book = rs.Model(rs.Erlang(2, 10), rs.Exponential(1), 0.05)
    mean = derive.moment(book, 1, horizon=h)
    draws = numeric.simulate(book, horizon=1, size=100, seed=1)
    random = np.random.default_rng(1)
    columns = {"date": 2000 + np.sort(random.uniform(0, 9, 60)), "amount": random.gamma(2, 9, 60)}
    report = rs.report(columns, gaps="Exponential", claims="Gamma", trend="none", dependence=False)
    return {
        "Estimate": numeric.moment(book, horizon=1),
        "Estimates": numeric.moment(book, horizon=[1, 2]),
        "Formula": mean,
        "Quantity": mean.quantity,
        "Step": mean.steps[0],
        "ODE": derive.mgf_ode(book, s),
        "Equations": derive.mgf_equation(book, s),
        "Theorem": derive.theorem("3.2"),
        "Distribution": numeric.distribution(book, horizon=1),
        "Distribution of a law": numeric.distribution(rs.Gamma(2, 1)),
        "Distribution of a sample": draws.distribution(),
        "Thiele": numeric.distribution(book, horizon=1, method="thiele"),
        "Sample": draws,
        "Allocation": numeric.allocate([[20, 400], [200, 150], [320, 180]], "tvar", 0.5),
        "Claims": report.claims,
        "Report": report,
        "Fit": report.fit,
        "Ranking": (ranking := numeric.fit_law(columns["amount"], ["Gamma"])),
        "Candidate": ranking.best,
        "Layer": rs.Layer(rs.Gamma(2, 1), 1, 2),
        "Truncated": rs.Truncated(rs.Gamma(2, 1), 1),
        "residual": rs.residual(rs.Weibull(2, 1), 1),
        "Moments": rs.Moments(1, 3),
        "Model": book,
    }


def attributes(thing):
    return sorted(name for name in getattr(thing, "__dict__", ()) if not name.startswith("_"))


def commands():
    """For each command, each spelling of each option, with what a script would rely on."""
    root = typer.main.get_command(app)
    return {
        name: {
            spelling: {
                "flag": bool(getattr(x, "is_flag", False)),
                "repeats": x.multiple,
                "required": x.required,
                "default": x.default if isinstance(x.default, str | int) else None,
            }
            for x in command.params
            for spelling in (*x.opts, *x.secondary_opts)
        }
        for name, command in {"": root, **root.commands}.items()
    }


if __name__ == "__main__":
    parts = {
        "names": names(),
        "attributes": {name: attributes(x) for name, x in results().items()},
        "commands": commands(),
    }
    blocks = (
        f'"{title}": {{\n' + ",\n".join(f'"{x}": {json.dumps(y)}' for x, y in part.items()) + "\n}"
        for title, part in parts.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
