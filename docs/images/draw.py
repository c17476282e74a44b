"""Draw the README's figure. It needs pdflatex and pdftoppm."""

import subprocess
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import renewalsum as rs
from renewalsum import derive, numeric, plot

lam, theta, delta, h, a = sp.symbols("lambda theta delta h a", positive=True)
model = rs.Model(rs.Erlang(2, lam), rs.Exponential(theta), delta)
formula = derive.moment(model, 1, horizon=h, age=a).latex(environment="align*", width=200)
start = r"\documentclass{article}\usepackage{amsmath}\pagestyle{empty}\begin{document}"
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "a.tex").write_text(start + formula + r"\end{document}")
    for command in (
        "pdflatex -interaction=batchmode a",
        "pdftoppm -r 300 -png -singlefile a.pdf a",
    ):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    page = plt.imread(Path(folder, "a.png"))
rows, columns = np.nonzero(page.min(axis=2) < 1)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 2.5), layout="constrained")
left.imshow(page[rows.min() - 9 : rows.max() + 9, columns.min() - 9 : columns.max() + 9])
left.axis("off")
book = model.subs({lam: 10, theta: 1, delta: 0.05})
for age in (0, 0.85):
    plot.density(numeric.distribution(book, horizon=1, age=age), ax=right, label=f"age {age}")
figure.savefig(Path(__file__).with_name("mean.png"), dpi=130)
