"""The order of a document on the count at a given time."""

from dataclasses import dataclass

import sympy as sp

from lcderive.errors import NeedsValues
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.queues.birth_death.transient.bessel import Bessel
from lcderive.queues.birth_death.transient.course import Course
from lcderive.queues.birth_death.transient.few_states import FewStates
from lcderive.queues.birth_death.transient.law import Fixed, Formulas
from lcderive.queues.birth_death.transient.linear import Linear
from lcderive.queues.birth_death.transient.steps.bessel import by_bessel_functions
from lcderive.queues.birth_death.transient.steps.few_states import by_eigenvalues, is_readable
from lcderive.queues.birth_death.transient.steps.linear import by_moments
from lcderive.queues.birth_death.transient.steps.notation import Notation
from lcderive.queues.birth_death.transient.steps.opening import forward_equations, state_model
from lcderive.rules.variables import ByMasses, Formula
from lcderive.rules.working import Working

# Above this, the checker would multiply out powers of the start.
LARGEST_START = 200


def explain(course: Course, working: Working) -> None:
    formulas = _worth_printing(course)
    may_ask = formulas is None and course.model.values and not working.steps
    if may_ask and _worth_printing(Course(course.model.substituted())):
        raise NeedsValues("The law at a given time has a short formula only once the values are put in.")
    notation = working.once(Notation, lambda: Notation(course, working))
    state_model(notation)
    if isinstance(formulas, Fixed):
        _at_rest(notation)
        return
    forward_equations(notation)
    if isinstance(formulas, Linear):
        by_moments(notation, formulas)
    elif isinstance(formulas, Bessel):
        by_bessel_functions(notation, formulas)
    elif isinstance(formulas, FewStates):
        by_eigenvalues(notation, formulas)
    else:
        _in_numbers(notation)
    working.evaluators.append(notation.integrated)


def _worth_printing(course: Course) -> Formulas | None:
    formulas = course.formulas
    if isinstance(formulas, Bessel) and course.start.is_Integer and course.start > LARGEST_START:
        return None
    return None if isinstance(formulas, FewStates) and not is_readable(formulas) else formulas


@dataclass(frozen=True)
class _AtRest(ByMasses):
    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method not in ("pmf", "cdf"):
            return super().formula(working, method, at)
        fixed, t = Fixed(self.pieces[0][0]), sp.S.Zero
        value = fixed.mass(at, t) if method == "pmf" else fixed.beside(at, t, above=False)
        return self.defined(self.left(working, method, at), value, say("As {} is always {},", self.noun, fixed.state))


def _at_rest(notation: Notation) -> None:
    text = say("No {} and no {} can come in this state, so at every time", notation.nouns.birth, notation.nouns.death)
    chance = notation.chance(notation.t, notation.start)
    step = notation.working.given(
        "a state that is never left", text, equation(chance, 1), uses=[notation.begun], gives=["at"]
    )
    notation.knows(step, kind=_AtRest, pieces=[(notation.start, notation.start, sp.S.One)])


def _in_numbers(notation: Notation) -> None:
    text = say(
        "With the start {}, the equations {} fix the law at every time. For these rates we solve them in numbers.",
        notation.begun,
        notation.forward,
    )
    uses = [notation.forward, notation.begun]
    notation.knows(notation.working.given("the way to a solution", text, uses=uses, gives=["at"]))
