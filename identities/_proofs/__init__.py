"""Exact proofs of closed forms, in the time domain and in an algebra of their own.

It imports the layers before this one, and `_checks`. Of `derive` it takes the question, the
printing, and closed forms to be proved as lemmas, but nothing of its algebra.

    polynomials, ratios, roots, exponentials, operators    the exact algebra
    signs, piecewise, reading                              from a SymPy expression into it
    dynamics, modes                                        a model's equation, and its solutions
    moments, any_gaps, transforms, ruin, contracts         the argument for each quantity
    lemmas                                                 the choice among those
    refuting, proof, proving                               the verdict
    explaining, explaining_odes                            its steps
    pinning                                                a formula held fixed in a user's test
"""

from .pinning import pin
from .proof import Counterexample, Proof
from .proving import prove

__all__ = ["Counterexample", "Proof", "pin", "prove"]
