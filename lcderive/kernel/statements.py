"""What a step can state, beyond SymPy's own relations.

Names print by convention: `lambda` is λ, `mu1` and `mu_1` are μ₁, `Bbar` has a bar, `fhat` a hat,
`Wstar` a star, and a name of several letters that is none of these is set upright. A function `P_index(t, n)` is Pₙ(t).
"""

import sympy as sp


def equation(left: sp.Basic | int, right: sp.Basic | int) -> sp.Eq:
    """An equation kept as written; SymPy's own would try to decide it."""
    return sp.Eq(left, right, evaluate=False)


def less(left: sp.Expr | int, right: sp.Expr | int) -> sp.Rel:
    return sp.Lt(left, right, evaluate=False)


def greater(left: sp.Expr | int, right: sp.Expr | int) -> sp.Rel:
    return sp.Gt(left, right, evaluate=False)


def unequal(left: sp.Expr | int, right: sp.Expr | int) -> sp.Rel:
    return sp.Ne(left, right, evaluate=False)


class Chain(sp.Basic):
    """`a = b = c`. Every link is checked; used by a later step, it says that the first equals the last."""


class Where(sp.Basic):
    """`Where(statement, condition)`: a statement with the range it holds on, as in "f(x) = ..., x > 0"."""


class Approx(sp.Basic):
    """`Approx(left, decimal)`: true when the Float `decimal` is within one unit of its last digit.

    The right side may be a formula with several decimals, each allowed that much. With an equation on the left it
    reads "L = 7/3 ≈ 2.33333", and both links are checked.
    """


class Unknown(sp.Expr):
    """A probabilistic quantity. The checker treats it as a name, which an equation may define."""

    is_commutative = True
    is_number = False


class Mean(Unknown):
    """E[X], or E[X | condition] with a second argument."""


class Variance(Unknown):
    """Var(X), or Cov(X, Y) with a second argument."""


class Probability(Unknown):
    """P(event), or P(event | condition) with a second argument."""


class _Taken(Unknown):
    """It is not the same once a name in it is written out, or a value is put for its symbol."""

    keeps_its_names = True

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        return self


class Rate(_Taken):
    """`Rate(quantity, symbol)`: a derivative in a symbol that the names in the quantity may hide."""


class LimitOf(_Taken):
    """`LimitOf(quantity, symbol, end, side)`: the same for a limit, from above (1), below (-1) or both sides (0)."""
