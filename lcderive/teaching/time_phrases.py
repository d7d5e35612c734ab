"""The words of the questions about time, which follow those on the steady state in a derivation."""

from collections.abc import Sequence
from itertools import dropwhile, pairwise

import sympy as sp

from lcderive.kernel.prose import Prose, as_prose, listed, say
from lcderive.kernel.step import Step, Verdict

# These are told, before the first question that rests on them.
DEFINING_RULES = (
    *("the time", "the level", "the stay", "the start of a stay", "overshoot", "deficit", "the function sought"),
    *("the unknowns", "the transforms", "the part of the jumps"),
)
NAMING_RULES = ("the mean after a jump", "a denominator", "letters for the inverse", "the path with no jump")
BY_MACHINE = ("no closed form", "numerical inversion", "the linear equations")

_COMES = ("a finite time", "an infinite time")
_SYSTEM = "Turn this into differential equations with constant coefficients."
_GENERAL = "Find the characteristic polynomial and its roots, and write down the general solution."
_ENDS = "Find the conditions at the ends of the range, and wherever two regions join."
_FIX = "Use these conditions to fix the constants."
_BALANCE = "Balance the rates into and out of the levels above a fixed one, and each point of rest, at a given time."
_BY_ROOTS = ("characteristic polynomial", "roots", "roots kept", "general solution")

QUESTIONS = {
    "backward equation": "Condition on the first small step, to get an equation for this function.",
    **dict.fromkeys(("differential equations", "equation of a jump under way", "equation of a flow"), _SYSTEM),
    **dict.fromkeys(_BY_ROOTS, _GENERAL),
    **dict.fromkeys(("boundary condition", "boundary conditions", "joining conditions"), _ENDS),
    **dict.fromkeys(("constants", "the linear equations"), _FIX),
    "what is left of a jump": "Find its law, without solving any equation.",
    **dict.fromkeys(
        ("upward crossing rate", "downward crossing rate"),
        "Find the rates at which the jumps cross a fixed level at a given time.",
    ),
    **dict.fromkeys(("crossing equation in time", "balance of a point"), _BALANCE),
    "the transformed equation": "Take the transform in time of each of these equations.",
    "moment equation": "Find a differential equation for it in time.",
    "share of the time": "Find the share of the time that is spent on that side of the level.",
}
# Each is filled with what the step finds.
WITH_NAMES = {
    "solution of the moment equation": "Solve it, to find {}.",
    "the transform in time": "Hence find {}.",
    "mean stay": "Hence find {}, the mean length of a stay.",
}
FROM_THE_START = {
    "chance of one level first": "Hence find {}, that chance from the start.",
    "dividends": "Hence find {}, the mean discounted dividends from the start.",
}
_INVERTING, _TABLES = "Inverting the transform", "Look it up in a table of Laplace transforms."

HINTS = {
    "mean drift": "Far out, does the level move toward its goal on average, or away from it?",
    "a finite time": "Could the path stay away for good?",
    "backward equation": "In a short time either nothing happens but the drift, or one event does. Average over these.",
    "equation of a jump under way": (
        "Give a name to the mean value at the end of a jump. An exponential phase has no memory, so that function has "
        "a differential equation of its own."
    ),
    "equation of a flow": "The derivative of an exponential tail is a constant times that tail.",
    "characteristic polynomial": "Give every function the same exponent. Far out, none may grow exponentially.",
    "boundary condition": "What happens to a path that gets there, by the drift or in a jump?",
    "constants": "Put the general solution into each.",
    "what is left of a jump": "An exponential size has no memory.",
    "crossing equation in time": "The chance of a set grows by the rate of entries, less the rate of exits.",
    "the transformed equation": "The transform of a derivative brings in the value at time 0.",
    "moment equation": "Add the mean rates at which the drift and the jumps change the power of the level.",
    "mean stay": "One stay begins for every upcrossing.",
}
HINTS["boundary conditions"] = HINTS["boundary condition"]


def about_time(steps: Sequence[Step]) -> set[Step]:
    """All from the one that sets the first question about time."""
    return set(dropwhile(lambda step: not _opens(step), steps))


def time_question(step: Step, names: Sequence[sp.Basic], section: Sequence[Step]) -> Prose | None:
    """For a step that finds these `names`. None leaves it to the words that every theory shares."""
    if step.rule in ("mean drift", *_COMES):
        parts = (part for each in section if each.rule in _COMES for part in (*each.text.parts, *each.statements))
        times = [part for whole in parts if isinstance(whole, sp.Basic) for part in whole.atoms(sp.Symbol)]
        return say("Is {} sure to be finite? Give your reasons.", times[-1] if times else "this time")
    if step.rule in QUESTIONS:
        return as_prose(QUESTIONS[step.rule])
    rules = {other.rule for other in section}
    if step.boxed and "the function sought" in rules and "no closed form" not in rules:
        return say(FROM_THE_START.get(step.rule, "Hence find {}."), listed(names))
    if step.boxed and step.verdict != Verdict.GIVEN and step.section == _INVERTING:
        return say("Invert the transform, to find {}.", listed(names))
    found = names or [statement.args[0] for statement in step.statements]
    return say(WITH_NAMES[step.rule], listed(found)) if step.rule in WITH_NAMES else None


def time_hint(step: Step) -> str | None:
    return _TABLES if step.boxed and step.section == _INVERTING else HINTS.get(step.rule)


def definitions(route: Sequence[Step], question: Prose, timed: set[Step]) -> set[Step]:
    """The steps that say what the letters of a question, and those on its route, mean."""
    letters = {part for part in question.parts if isinstance(part, sp.Symbol)}
    sources = {source for step in route for source in (step, *step.ancestors())} & timed
    sources |= {step for step in timed if step.rule == "the time" and letters & _let_be(step.text)}
    return set(filter(is_defining, sources))


def is_defining(step: Step) -> bool:
    return step.rule in DEFINING_RULES and not step.statements


def _let_be(text: Prose) -> set[object]:
    return {part for words, part in pairwise(text.parts) if isinstance(words, str) and words.endswith("Let ")}


def _opens(step: Step) -> bool:
    return step.rule in ("the time", "the stay") or (step.rule == "the level" and "time" in step.section)
