"""The manual's gallery is what the product prints today. `make figures` draws it again."""

import runpy
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[3] / "docs"


def test_the_gallery_is_up_to_date():
    script = runpy.run_path(str(DOCS / "images" / "draw.py"))
    assert (DOCS / "gallery.md").read_text(encoding="utf-8") == script["gallery"]()
    displays = script["displays"]()
    assert len(displays) == 20
    for name, latex in displays.items():
        with Image.open(DOCS / "images" / name) as picture:
            assert picture.text["LaTeX"] == latex, name
