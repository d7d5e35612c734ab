"""Where the formula of a transform is the transform.

E exp(-sX) is finite on an interval about 0, and each finite end of that interval is a singularity (Landau's theorem).
So a formula is right from 0 up to its first real singularity, though it runs on beyond. A monic polynomial whose
derivatives are all positive at s has no zero from s upward. For the denominator of the transform of a time the converse
holds too, since no pole lies to the right of the real one.
"""

import sympy as sp

from lcderive.algebra.nodes import Computed, plain
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import Unsupported
from lcderive.laws.readable import Readable

HIGHEST_DEGREE = 6
S = sp.Dummy("s", positive=True)


def convergence(law: Readable, s: sp.Expr, algebra: Algebra) -> list[sp.Basic]:
    """Conditions under which the transform at s is finite and is given by its formula."""
    sides = [side for side, end in ((1, law.upper), (-1, law.lower)) if end.is_infinite]
    damped = [_positive(sp.exp(side * s) - 1 if s.has(sp.log) else side * s, sp.Ge) for side in sides]
    if all(algebra.holds(condition) for condition in damped):
        return []
    try:
        formula = plain(law.lst(S))
        # Mass that is spread evenly over a stretch makes the formula 0/0 there.
        whole = formula.xreplace({S: sp.S.Zero})
        whole = law.lst(sp.S.Zero) if whole.has(sp.nan, sp.zoo) else whole
        tails = law.transforms_of_tails(S)
    except Unsupported:
        return damped
    # A time that may be infinite has no transform below 0, whatever its formula says.
    if not algebra.is_zero(whole - 1):
        return damped
    if tails is None:
        return damped if (found := _before_singularities(formula, sides, s, law.discrete, algebra)) is None else found
    conditions = []
    for side, fallback in zip(sides, damped, strict=True):
        found = _before_singularities(plain(tails[side]), [side], s, law.discrete, algebra)
        conditions += [fallback] if found is None else found
    return conditions


def _before_singularities(
    formula: sp.Expr, sides: list[int], s: sp.Expr, discrete: bool, algebra: Algebra
) -> list[sp.Basic] | None:
    """Conditions that keep s short of those which the tails on these `sides` cause, or None if they are not found."""
    # The transform of a count is a function of exp(s).
    origin, point, formula = (1, sp.exp(s), formula.xreplace({S: sp.log(S)})) if discrete else (0, s, formula)
    if (factors := _singular_factors(formula, algebra, origin)) is None:
        return None
    conditions = []
    for factor in factors:
        if len(sides) == 1:
            degree = factor.degree()
            derivatives = (factor.diff((S, k)).as_expr() * sides[0] ** (degree - k) for k in range(degree))
            conditions += [derivative.xreplace({S: point}) for derivative in derivatives]
        elif factor.degree() == 1 and factor.eval(origin) != 0:
            conditions.append(factor.as_expr().xreplace({S: point}) / factor.eval(origin))
        else:
            return None
    return [_positive(condition, sp.Gt) for condition in conditions]


def _positive(expression: sp.Expr, relation: type[sp.Rel]) -> sp.Basic:
    """`expression > 0` as one would write it, with the negative terms on the other side."""
    top, bottom = sp.fraction(sp.together(expression))
    terms = sp.Add.make_args(sp.expand(top if bottom.is_positive else expression))
    less = sp.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    return relation(sp.Add(*terms, less), less, evaluate=False)


def _singular_factors(formula: sp.Expr, algebra: Algebra, origin: int) -> list[sp.Poly] | None:
    """The monic polynomials at whose zeros the formula may be singular, if it can be nowhere else.

    A transform is bounded along the imaginary axis, so it may branch at the `origin`, but has no pole there.
    """
    formula = algebra.tidy(formula) if formula.is_rational_function(S) else formula
    factors: list[sp.Poly] = []
    for part in sp.preorder_traversal(formula):
        if not part.has(S) or part.is_Add or part.is_Mul or part == S or isinstance(part, sp.exp):
            continue
        if isinstance(part, sp.Sum) and not part.has(sp.oo):
            continue
        if not part.is_Pow:
            return None
        if part.base.has(S) and not (part.exp.is_integer and part.exp.is_nonnegative):
            top = sp.numer(sp.together(part.base))
            is_plain = top.is_polynomial(S) and not top.has(Computed) and top.free_symbols <= formula.free_symbols
            if not is_plain or sp.degree(top, S) > HIGHEST_DEGREE:
                return None
            own = (factor.monic() for factor, _ in sp.Poly(top, S).factor_list()[1])
            factors += [factor for factor in own if not (part.exp.is_integer and factor.as_expr() == S - origin)]
    return list(dict.fromkeys(factors))
