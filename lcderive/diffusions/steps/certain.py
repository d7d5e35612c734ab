"""Requests that need no calculus: a time of 0, a level that is the start or is out of reach, and the like."""

import sympy as sp

from lcderive.diffusions.steps.notation import Arguments, Notation, called
from lcderive.diffusions.steps.representations import Certain
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.step import Step


def certain(
    notation: Notation, name: str, call: Arguments, symbol: sp.Expr, value: sp.Expr, why: Prose, *uses: Step
) -> None:
    working = notation.working
    working.section("A value that is certain")
    text = why + say(", so {} is {} for certain.", symbol, "infinite" if value == sp.oo else value)
    step = working.given("a certain value", text, uses=uses, gives=[name])
    working.knows(
        called(name, *call), Certain(symbol, "the time" if name in ("hitting", "exit") else "it", [step], value)
    )


def is_out_of_reach(notation: Notation, level: sp.Expr) -> bool:
    process = notation.process
    if level.is_infinite or notation.is_case(level < process.low) or notation.is_case(level > process.high):
        return True
    ends = [end for end in (process.low, process.high) if notation.equal(level, end)]
    return bool(ends) and not notation.motion.scale.reachable(ends[0])


def at_the_start(notation: Notation) -> None:
    start, names, there = notation.process.start, notation.working.names, say("No time has passed")
    for name, letter in (("at", notation.X.name), ("bridge", notation.X.name), ("maximum", "M"), ("minimum", "R")):
        for call in notation.points(name):
            if notation.equal(call[0], sp.S.Zero):
                certain(notation, name, call, sp.Function(letter)(0), start, there)
    for s, t, level in notation.points("bridge"):
        if notation.equal(s, t):
            certain(
                notation, "bridge", (s, t, level), names.symbol("Y", "V"), level, say("The path is tied at that time")
            )
    for name in ("hitting", "exit"):
        for call in notation.points(name):
            for level in [level for level in call if notation.equal(level, start)][:1]:
                certain(notation, name, call, notation.time_at(level), sp.S.Zero, say("The path starts at {}", level))
