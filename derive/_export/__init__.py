"""Takes a formula elsewhere: to Python, R or C source, or to a workbook.

A formula is turned into a program of plain assignments, the program is tried where floating point
is apt to fail, and only one that passes is written out. It may import the model, the quantities,
the algebra and printing.
"""

from .chains import by_chain
from .program import Request
from .source import source
from .workbook import write_workbook

__all__ = ["Request", "by_chain", "source", "write_workbook"]
