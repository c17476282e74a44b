"""The literature that the records cite."""

INCREMENTS = "CI"
HAMEL = "Hamel 2018"

CITATIONS = {
    INCREMENTS: (
        "A master's thesis, in French, on the increments of discounted renewal sums conditional on "
        "experience. The copy consulted has no title page, so no author is named."
    ),
    HAMEL: (
        "E. Hamel, Modèles de renouvellement avec effets de tendance, et application à l'assurance "
        "pour fautes des professionnels de la santé. PhD thesis, Université Laval, 2018."
    ),
}
