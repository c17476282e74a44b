"""A report on next period's cost, as text, as JSON and as a page."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from renewalsum._io import model_file, write_bytes

from .page import page
from .results import Results
from .terminal import text


@dataclass(frozen=True, repr=False)
class Report(Results):
    """The `claims`, the `forecast` of their cost over the `horizon`, and its `backtest`.

    The rest describes the one model that fits best: its `fit`, and its `risk`, also `without_age`.
    `formula` is its mean in closed form, with the values of its symbols `at`; `ruin` is its
    probability of ruin. Either may be None. It prints as a summary.
    """

    def to_html(self, path: Any = None) -> str:
        """One page that needs no other file. It is also written to `path`, if that is given."""
        html = page(self)
        if path is not None:
            write_bytes(path, html.encode(errors="replace"), [self.claims.path])
        return html

    def save(self, path: Any) -> None:
        """Write the model to a model file, with its age and its start."""
        document = model_file.document(self.model, self.fit.age, self.fit.start)
        write_bytes(path, document, [self.claims.path])

    def __repr__(self) -> str:
        return text(self)
