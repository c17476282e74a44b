"""Random requests as practitioners make them, each held against a plain reference.

| File | Job |
|---|---|
| `laws` | Laws of one amount, from textbook formulas |
| `sums` | Compound sums, arrivals and portfolios, as transforms on a lattice |
| `reference` | From a risk to an interval that holds the true value of a measure |
| `claims`, `books` | Draw a risk twice over: as text for the package, and as a reference |
| `judging` | Draws a request, puts it to the package, and gives the verdict |

Only `judging` imports the package.
"""
