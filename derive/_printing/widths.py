"""How wide a line of LaTeX will be, known without running TeX."""

from __future__ import annotations

import re

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|\S")

# The widths below are in points, for 10-point Computer Modern, and are rounded up.
_DIGIT, _LETTER, _WIDE_LETTER = 5.0, 5.9, 9.0
_OPERATOR, _OPERATOR_IN_SCRIPT = 13.3, 7.8
_SUM_SIGN, _SPACE_AFTER_SUM = 15.0, 3.5
_SCRIPT_SCALE, _SPACE_AFTER_SCRIPT = 0.8, 0.5
_ENVIRONMENT_MARGIN = 20.0
_STACK_MARGINS = {r"\frac": 2.4, r"\binom": 15.0}
_OPERATORS = {"+", "-", "=", "<", ">", r"\cdot", r"\mid", r"\leq", r"\geq", r"\neq", r"\approx"}
_WIDTHS = {
    token: width
    for width, tokens in {
        0.0: r"\mathrm \mathit \text \operatorname \mathcal \phantom \! \widehat \bar \tilde",
        1.7: r"\,",
        3.5: r"\left \right \Bigl \Bigr",
        4.0: "( ) [ ] ' , ; . : |",
        10.0: r"\quad \sqrt",
        12.0: r"\int",
        16.0: r"\sum",
        17.0: r"\exp \cos \sin \ln \min \max \log",
        22.0: r"\cosh \sinh",
    }.items()
    for token in tokens.split()
}


def points(line: str) -> float:
    """The width of displayed mathematics, erring on the wide side."""
    tokens = _TOKEN.findall(line)[::-1]

    def group(script: bool) -> float:
        widest = width = 0.0
        while tokens and (token := tokens.pop()) != "}" and not token.startswith(r"\end"):
            if token == r"\\":
                widest = max(widest, width)
                width = 0.0
            else:
                width += piece(token, script)
        return max(widest, width)

    def piece(token: str, script: bool) -> float:
        if token == "{":
            return group(script)
        if token.startswith(r"\begin"):
            return group(script) + _ENVIRONMENT_MARGIN
        if token in _STACK_MARGINS:
            sizes = piece(tokens.pop(), script), piece(tokens.pop(), script)
            return max(sizes) + _STACK_MARGINS[token]
        if token in ("^", "_"):
            width = _SCRIPT_SCALE * piece(tokens.pop(), True) + _SPACE_AFTER_SCRIPT
            if tokens[-1:] in (["^"], ["_"]):  # The two scripts stand above one another.
                return max(width, piece(tokens.pop(), script))
            return width
        if token == r"\sum" and tokens[-1:] == ["_"]:
            return max(_SUM_SIGN, piece(tokens.pop(), script)) + _SPACE_AFTER_SUM
        if token in _OPERATORS:
            return _OPERATOR_IN_SCRIPT if script else _OPERATOR
        if token.isdigit():
            return _DIGIT
        return _WIDTHS.get(token, _WIDE_LETTER if token in "m&" or token.isupper() else _LETTER)

    return group(False)
