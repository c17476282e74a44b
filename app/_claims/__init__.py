"""From a file of claims, as people save them, to dates and amounts.

`sources` opens a text file, a workbook or a data frame as a `Sheet`. `columns` finds which column is
which, `cells` and `dates` read them, `rows` sets aside what cannot be used, and `claims` directs it all.
It may import `_io` and the mathematical layers.
"""

from .claims import Claims, read_claims
from .example import example_claims

__all__ = ["Claims", "example_claims", "read_claims"]
