"""Draw the README's figures, and write the gallery. It needs pdflatex and pdftoppm."""

import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image, ImageOps, PngImagePlugin

from renewalsum import numeric, plot

HERE = Path(__file__).parent
MARGIN = 12
"""In pixels, around a formula."""
COLUMN = 400
"""In points: the width of the gallery's formulas."""

SETTING = """\
import sympy as sp
from renewalsum import *
from renewalsum.derive import *
lam, theta, h, a, u, v, c, k, b = sp.symbols("lambda theta h a u v c k b", positive=True)
delta, s, omega = sp.symbols("delta s omega", real=True)
n = sp.Symbol("n", integer=True, positive=True)
X = Moments(*sp.symbols("mu_1:4"))
poisson, erlang = Model(Exponential(lam), X, delta), Model(Erlang(2, lam), X, delta)"""

RESULTS = {
    "Poisson arrivals": {
        "The third moment": "moment(poisson, 3, horizon=h)",
        "The joint moment at two horizons": "joint_moment(poisson, horizons=(u, v))",
        "Every cumulant": (
            "cumulant(Model(Exponential(lam), Exponential(theta), delta), n, horizon=h)"
        ),
        "The MGF": "mgf(Model(Exponential(lam), Exponential(theta), delta), s, horizon=h)",
        "The mean under a trend": (
            "moment(Model(Exponential(lam), X, delta, trend=t**2), horizon=h)"
        ),
        "The mean under Ho–Lee interest": (
            "moment(Model(Exponential(lam), X, HoLee(delta, b, c)), horizon=h)"
        ),
    },
    "Gaps that age": {
        "Theorem 3.1": 'theorem("3.1")',
        "The Erlang(2) mean": "moment(erlang, 1, horizon=h, age=a)",
        "The Erlang(2) second moment": "moment(erlang, 2, horizon=h, age=a)",
        "The Erlang(3) second moment": (
            "moment(Model(Erlang(3, lam), X, delta), 2, horizon=h, age=a)"
        ),
        "The renewal function for any shape": (
            "renewal_function(Model(Erlang(n, lam), X), horizon=h)"
        ),
        "The variance in the long run": (
            "asymptote(variance(Model(Erlang(2, lam), X), horizon=h, age=a), h)"
        ),
        "The second moment for ever, for gamma gaps": (
            "moment(Model(Gamma(k, lam), X, delta), 2, horizon=sp.oo)"
        ),
        "The equation of the MGF": (
            "mgf_ode(Model(Erlang(2, lam), Exponential(theta), delta), s, age=a)"
        ),
        "Its solution when the rate is the force": (
            "mgf(Model(Erlang(2, lam), Exponential(1), lam), s, horizon=h)"
        ),
    },
    "Dependence, ruin and totals": {
        "Claims tied to their gap by FGM": (
            "moment(Model(Exponential(lam), Exponential(theta), delta, FGM(omega)), horizon=h, age=a)"
        ),
        "A cost that grows with the gap": (
            "moment(Model(Exponential(lam), Constant(b + k * gap), delta), horizon=h, age=a)"
        ),
        "Two regimes": (
            "moment(Model(Modulated([[-u, u], [v, -v]], [lam, b], [1, 0]), X, delta), horizon=h)"
        ),
        "The probability of ruin": (
            "ruin_probability(Model(Exponential(lam), Exponential(theta)), reserve=u, premium=c)"
        ),
        "The variance of a mixed Poisson total": (
            "variance(Compound(MixedPoisson(lam, Gamma(k, k)), X))"
        ),
    },
}


def derived(call):
    scope = {}
    exec(SETTING, scope)
    return eval(call, scope)


def displays():
    """The LaTeX of each picture of the gallery, by the name of its file."""
    calls = (call for group in RESULTS.values() for call in group.values())
    return {
        f"gallery/{number:02}.png": derived(call).latex(width=COLUMN)
        for number, call in enumerate(calls, 1)
    }


def gallery():
    """The page of the manual."""
    lines = [
        "# Gallery",
        "Twenty results, typeset as `latex()` gives them. [Derive and export a formula](formulas.md) "
        "shows how to\nwork with one. `make figures` writes this page, from this setting:",
        "\n".join(["```pycon", *(f">>> {line}" for line in SETTING.splitlines()), "", "```"]),
    ]
    number = 0
    for heading, group in RESULTS.items():
        lines.append(f"## {heading}")
        for title, call in group.items():
            number += 1
            lines += [f"**{title}.** `{call}`", f"![{number}](images/gallery/{number:02}.png)"]
    return "\n\n".join(lines) + "\n"


def typeset(formulas, dots_per_inch):
    """A cropped picture of each piece of LaTeX."""
    pages = "\n".join(rf"\noindent$\displaystyle {x}$\newpage" for x in formulas)
    start = r"\documentclass{article}\usepackage{amsmath}\pagestyle{empty}\hoffset=-1in"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.tex").write_text(rf"{start}\begin{{document}}{pages}\end{{document}}")
        for command in (
            "pdflatex -interaction=batchmode a",
            f"pdftoppm -r {dots_per_inch} -gray -png a.pdf a",
        ):
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        found = [Image.open(x).convert("L") for x in sorted(Path(folder).glob("a-*.png"))]
    return [ImageOps.expand(x.crop(ImageOps.invert(x).getbbox()), MARGIN, 255) for x in found]


def save(formulas, dots_per_inch):
    """Each file keeps its LaTeX, so that a test can tell when it is out of date."""
    pictures = typeset(formulas.values(), dots_per_inch)
    for (name, latex), picture in zip(formulas.items(), pictures, strict=True):
        notes = PngImagePlugin.PngInfo()
        notes.add_text("LaTeX", latex)
        (HERE / name).parent.mkdir(exist_ok=True)
        picture.save(HERE / name, pnginfo=notes, optimize=True)


def main():
    mean = derived("moment(Model(Erlang(2, lam), Exponential(theta), delta), horizon=h, age=a)")
    save({"formula.png": mean.latex()}, 150)
    save(displays(), 120)
    (HERE.parent / "gallery.md").write_text(gallery(), encoding="utf-8")

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.5), layout="constrained")
    left.imshow(np.array(typeset([mean.latex(width=260)], 300)[0]), cmap="gray")
    left.axis("off")
    book = mean.quantity.model.subs({"lambda": 10, "theta": 1, "delta": 0.05})
    for age in (0, 0.85):
        plot.density(numeric.distribution(book, horizon=1, age=age), ax=right, label=f"age {age}")
    figure.savefig(HERE / "mean.png", dpi=130)


if __name__ == "__main__":
    main()
