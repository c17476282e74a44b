"""The literature that the records cite."""

INCREMENTS = "CI"
HAMEL = "Hamel 2018"
TLILANE = "Tlilane 2015"
SUQUET = "Suquet 2007"
NOTES = "Crépeault-Cauchon 2018"

CITATIONS = {
    INCREMENTS: (
        "A master's thesis, in French, on the increments of discounted renewal sums conditional on "
        "experience. The copy consulted has no title page, so no author is named."
    ),
    TLILANE: (
        "L. Tlilane, H. Allaoua, Z. Benouaret and D. Aissani, Calcul de la probabilité de ruine : "
        "cas "
        "de la branche RC automobile de l'agence SAA 3201 de Bejaia. CIGI 2015."
    ),
    SUQUET: "C. Suquet, Assurances et probabilités. Lecture slides, Université Lille 1, 2007.",
    NOTES: "G. Crépeault-Cauchon, Introduction à l'actuariat II. Revision notes, 2018.",
    HAMEL: (
        "E. Hamel, Modèles de renouvellement avec effets de tendance, et application à l'assurance "
        "pour fautes des professionnels de la santé. PhD thesis, Université Laval, 2018."
    ),
}
