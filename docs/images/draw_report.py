"""Draw the picture of a report on simulated claims. It needs Chromium."""

import subprocess
import tempfile
from pathlib import Path

import renewalsum as rs

# The top of the page flows into two columns, and the rest falls outside the picture.
COLUMNS = """body { max-width: none; margin: 1rem; height: 700px; columns: 2; column-fill: auto;
column-gap: 3rem } h2 { margin-top: 1rem; break-after: avoid } .wide { display: none }
ul { break-inside: avoid } img { width: 540px } html { overflow: hidden }</style>"""

with tempfile.TemporaryDirectory() as folder:
    claims = rs.example_claims(Path(folder, "simulated-claims.csv"))
    html = rs.report(claims, discount=0.04, valuation="2025-01-01").to_html()
    page = Path(folder, "report.html")
    page.write_text(html.replace("</style>", COLUMNS), encoding="utf-8")
    picture = Path(__file__).with_name("report.png").absolute()
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1300,724"]
    subprocess.run(
        ["chromium", *options, f"--screenshot={picture}", page.as_uri()],
        check=True,
        capture_output=True,
    )
