"""One formula as a string, for messages and for other programs."""

import sympy as sp

from lcderive.render.formulas.latex import latex
from lcderive.render.formulas.latex_text import text_for_web
from lcderive.render.formulas.setting import typeset
from lcderive.render.formulas.unicode import unicode


def to_text(expression: sp.Basic) -> str:
    return unicode(typeset(expression, flat=True))


def to_latex(expression: sp.Basic) -> str:
    return latex(typeset(expression), text_for_web)
