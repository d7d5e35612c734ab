"""A function of the level that a document names piece by piece, and what the generator of a diffusion makes of it."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Prime
from lcderive.algebra.pieces import Pieces
from lcderive.crossing.noise.process import x
from lcderive.crossing.noise.scale import Scale
from lcderive.kernel.prose import Prose
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems.diffusions import generated, on
from lcderive.rules.working import Working


@dataclass(frozen=True)
class Named:
    """A function of the level, with a name for each of its pieces, and the step that defines them."""

    whole: sp.FunctionClass
    names: list[sp.FunctionClass]
    pieces: Pieces
    step: Step

    @property
    def is_closed(self) -> bool:
        return len(self.names) == 1 and not self.pieces.formulas[0].has(sp.Integral)


def name_pieces(working: Working, letter: str, function: Pieces, rule: str, text: Prose, *uses: Step) -> Named:
    several = len(function.formulas) > 1
    names = [sp.Function(f"{letter}_{k + 1}" if several else letter) for k in range(len(function.formulas))]
    if several:
        working.implicit[sp.Function(letter)(x)] = function.with_formulas(name(x) for name in names).at(x)
    statements = (on(equation(f(x), value), *part.inside) for f, (part, value) in zip(names, function, strict=True))
    return Named(sp.Function(letter), names, function, working.given(rule, text, *statements, uses=uses))


def generator_gives(scale: Scale, function: Named, values: list[sp.Expr]) -> list[sp.Basic]:
    """The dt term of Itô's formula has its value on each piece, and the pieces meet with one slope."""
    names = function.names
    statements = [
        on(equation(generated(drift, variance, f(x)), value), *part.inside)
        for f, (part, drift), variance, value in zip(names, scale.drift, scale.variance.formulas, values, strict=True)
    ]
    for below, above, join in zip(names, names[1:], scale.drift.ends[1:], strict=False):
        statements += [equation(below(join), above(join)), equation(Prime(below(join)), Prime(above(join)))]
    return statements


def special_functions(function: Pieces) -> str:
    kinds = {sp.erfi: "the imaginary error function", sp.Ei: "the exponential integral"}
    kinds |= dict.fromkeys((sp.uppergamma, sp.lowergamma), "an incomplete gamma function")
    used = dict.fromkeys(name for kind, name in kinds.items() if sp.Tuple(*function.formulas).has(kind))
    return f", which brings in {' and '.join(used)}" if used else ""


def difference(function: Pieces, first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """Of the values at two levels, with the constant of each term kept outside its bracket."""
    terms = (term.as_independent(x, as_Add=False) for term in sp.Add.make_args(function.formulas[0]))
    return sp.Add(*(c * (part.xreplace({x: first}) - part.xreplace({x: second})) for c, part in terms))
