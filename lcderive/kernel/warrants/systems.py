"""The warrant for the characteristic matrix and polynomial of a system of linear ODEs."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.nodes import Prime
from lcderive.algebra.null_vectors import determinant, pivots_of
from lcderive.algebra.polynomials import monic
from lcderive.algebra.relations import Undecided
from lcderive.kernel.checker import judge_relation, weakest
from lcderive.kernel.premises import Premises, as_claims, as_premises
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Finding, Step, Verdict, Warrant


@dataclass(frozen=True)
class OfSystem(Warrant):
    """The `odes` have one equation for each of the `functions`, in any order.

    With each function a multiple of exp(rx), they have a matrix, whose row k is from the ODE with the function k on its
    left. The step states that matrix, or else its determinant made monic in the `variable` r. If they are `forced`,
    their terms with none of the functions are left aside.
    """

    odes: tuple[Step, ...]
    functions: tuple[sp.Expr, ...]
    variable: sp.Symbol
    forced: bool = False

    def judge(self, step: Step, domain: Domain) -> Finding:
        algebra, size = Premises([], domain), len(self.functions)
        rows = dict(
            self._row(ode, algebra) for source in self.odes for each in source.statements for ode in as_premises(each)
        )
        if len(rows) != size:
            return Finding(Verdict.REFUTED, "there is not one differential equation for each function")
        (statement,), ordered = step.statements, [rows[place] for place in range(size)]
        if statement.rhs.is_Matrix:
            if statement.rhs.shape != (size, size):
                return Finding(Verdict.REFUTED, "the matrix is not of the size of the system")
            found = [algebra.write(row[j]) if j in row else 0 for row in ordered for j in range(size)]
            return weakest(judge_relation(equation(*pair), algebra) for pair in zip(statement.rhs, found, strict=True))
        if not (value := determinant(pivots_of(ordered), size, algebra.ring.one)):
            return Finding(Verdict.REFUTED, "the determinant is zero")
        (claim,) = as_claims(statement)
        difference = algebra.ratio(claim.rhs) - monic(value, algebra.index(self.variable))
        return judge_relation(equation(algebra.write(difference), 0), algebra)

    def _row(self, ode: sp.Basic, algebra: Premises) -> tuple[int, dict]:
        """With the place of the function that it is for."""
        places = {function: place for place, function in enumerate(self.functions)}
        own = [function for function in ode.lhs.atoms(sp.Function) if function in places]
        if len(own) != 1:
            raise Undecided("the left side of an equation is not about one of the functions")
        zero, r = ode.lhs - ode.rhs, self.variable
        amplitudes = {function: sp.Dummy() for function in zero.atoms(sp.Function) if function in places}
        primes = (each for each in zero.atoms(Prime) if each.applied in amplitudes)
        tried = algebra.ratio(zero.xreplace({f: r**f.order * amplitudes[f.applied] for f in primes} | amplitudes))
        row = {places[function]: tried.derivative(algebra.index(w)) for function, w in amplitudes.items()}
        rest = tried - algebra.ring.total(row[places[f]] * algebra.ratio(w) for f, w in amplitudes.items())
        x = algebra.index(own[0].args[0])
        is_linear = not any(entry.involves(algebra.index(w)) for entry in row.values() for w in amplitudes.values())
        if (rest and not self.forced) or not is_linear or any(entry.involves(x) for entry in row.values()):
            raise Undecided("an equation is not linear with constant coefficients")
        return places[own[0]], row
