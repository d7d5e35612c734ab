"""Which levels a derivation seeks, and by which argument. Each time asked for is then made known."""

import sympy as sp

from lcderive.algebra.nodes import Terms
from lcderive.diffusions.steps.backward import Backward
from lcderive.diffusions.steps.certain import certain, is_out_of_reach
from lcderive.diffusions.steps.notation import Notation, called
from lcderive.diffusions.steps.reflection import Reflection, to_the_centre
from lcderive.diffusions.steps.representations import Arrival
from lcderive.diffusions.steps.stopping import Scaled, Stop, scale_function
from lcderive.errors import NeedsValues, Unsupported
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, equation, less
from lcderive.kernel.step import Step

Arguments = dict[int, Reflection | Stop]


def passage(notation: Notation) -> None:
    working, process, form = notation.working, notation.process, notation.motion.form
    by_default = (form or not process.is_free) and notation.is_general and not working.wanted
    if not (by_default or working.wants("hitting", "hits_before", "exit", "maximum", "minimum")):
        return
    working.section("Reaching a level")
    scaled, arguments = scale_function(notation), Arguments()
    for side in _sides(notation):
        if form and form.is_brownian and not process.reflects(side < 0):
            arguments[side] = Reflection(notation, form, side)
        elif working.wants("hitting", "hits_before", "exit") or not process.is_free:
            working.section(f"The time to reach a {'higher' if side > 0 else 'lower'} level")
            try:
                stop = Stop(notation, scaled, notation.time_at(notation.level(side)), side)
                if working.wants("hitting") or not process.is_free:
                    stop.write()
                arguments[side] = stop
            except Unsupported as refusal:
                if isinstance(refusal, NeedsValues) and working.values:
                    raise
    _hitting(notation, arguments)
    exits = [called("exit", *call) for call in notation.calls("exit")]
    if working.wants("exit") and not (exits and working.variables.keys() >= set(exits)):
        _exit(notation, scaled, arguments)
    for call in notation.points("hits_before"):
        _one_before_another(notation, arguments, *call)


def _side(notation: Notation, level: sp.Expr) -> int:
    """A level that may be on either side of the start is taken to be above it."""
    start = notation.process.start
    return 0 if notation.equal(level, start) else -1 if notation.working.decides(level < start) else 1


def _sides(notation: Notation) -> list[int]:
    """The directions in which a level is sought: those asked for, or else one in which there is room."""
    levels = [level for (level,) in notation.calls("hitting")]
    for call in (*notation.points("hits_before"), *notation.points("exit")):
        if len({_side(notation, level) for level in call}) == 1 or any(
            is_out_of_reach(notation, each) for each in call
        ):
            levels += call
    sides = [_side(notation, level) for level in levels]
    sides += [
        side for side, name in ((1, "maximum"), (-1, "minimum")) if name in (a.names[0] for a in notation.working.asks)
    ]
    return list(dict.fromkeys(filter(None, sides))) or [-1 if notation.process.start == notation.process.high else 1]


def _arrival(notation: Notation, argument: Reflection | Stop, level: sp.Expr) -> Arrival:
    if isinstance(argument, Reflection):
        return argument.arrival(level)
    return _by_equation(
        notation, argument, notation.time_at(level), {argument.side or 1: level}, argument.scaled.chance_step
    )


def _by_equation(notation: Notation, stop: Stop, time: sp.Expr, targets: dict[int, sp.Expr], step: Step) -> Arrival:
    backward = notation.working.once((Backward, time), lambda: Backward(notation, stop, time, targets))
    return Arrival(time, "the time", [step], stop, inverted=backward.formula)


def _first_time(notation: Notation, name: str, call: tuple[sp.Expr, ...], level: sp.Expr, arguments: Arguments) -> None:
    """Makes known a time that is the first at one level."""
    if called(name, *call) in notation.working.variables:
        return
    if is_out_of_reach(notation, level):
        certain(notation, name, call, notation.time_at(level), sp.oo, say("The path cannot reach {}", level))
    elif argument := arguments.get(_side(notation, level)):
        notation.working.knows(called(name, *call), _arrival(notation, argument, level))


def _hitting(notation: Notation, arguments: Arguments) -> None:
    working, form = notation.working, notation.motion.form
    for (level,) in notation.points("hitting"):
        _first_time(notation, "hitting", (level,), level, arguments)
    for side, argument in arguments.items():
        notation.knows("hitting", (notation.level(side),), lambda level, by=argument: _arrival(notation, by, level))
    if (
        form
        and form.beta != 0
        and working.wants(*(f"hitting.{each}" for each in ("cdf", "sf", "pdf", "ppf", "median", "mode")))
    ):
        to_the_centre(notation, form)


def _exit(notation: Notation, scaled: Scaled, arguments: Arguments) -> None:
    working, a, b = notation.working, notation.level(1), notation.level(-1)
    working.section("Leaving an interval")
    tau = sp.IndexedBase(working.names.fresh("tau", "E"))
    text = say("Let {} be the earlier of {} and {}.", tau[b, a], notation.time_at(b), notation.time_at(a))
    named, stop = working.given("the exit time", text, gives=["exit"]), Stop(notation, scaled, tau[b, a], None)
    stop.write()
    for call in notation.points("exit"):
        if len(levels := [level for level in call if not is_out_of_reach(notation, level)]) < len(call):
            _first_time(notation, "exit", call, (levels or call)[0], arguments)

    def leaving(first: sp.Expr, second: sp.Expr) -> Arrival:
        ends = (second, first) if working.decides(first > second) else (first, second)
        return _by_equation(notation, stop, tau[ends], {1: ends[1], -1: ends[0]}, named)

    notation.knows("exit", (b, a), leaving)


def _one_before_another(notation: Notation, arguments: Arguments, a: sp.Expr, b: sp.Expr) -> None:
    """The cases in which the path does not start between two levels that it can reach."""
    working, T, side, other = notation.working, notation.time_at, _side(notation, a), _side(notation, b)
    uses: list[Step] = []
    if not (side and other):
        text, value = say("The path starts at {}, so", b if side else a), sp.Integer(not side)
    elif a.is_infinite and a == notation.process.end(side > 0) and other != side and not is_out_of_reach(notation, b):
        text = say("The path goes off to {} first just when it never reaches {}:", a, b)
        value, uses = Terms(1, -Probability(less(T(b), sp.oo))), [arguments[other].ever()]
    elif a.is_finite and is_out_of_reach(notation, a):
        text, value = say("The path cannot reach {}, so", a), sp.S.Zero
    elif side == other and notation.is_case(side * b < side * a):
        text, value = say("The path has no jumps, and must pass {} on its way to {}. So", b, a), sp.S.Zero
    elif (
        a.is_finite
        and side in arguments
        and (is_out_of_reach(notation, b) or (side == other and notation.is_case(side * a < side * b)))
    ):
        text = say(
            "The path cannot be at {} without having been at {}, so the question is whether it ever arrives:", b, a
        )
        value, uses = Probability(less(T(a), sp.oo)), [arguments[side].ever()]
    else:
        return
    working.section("Which level comes first")
    statement = equation(Probability(less(T(a), T(b))), value)
    step = working.given("the order of the levels", text, statement, uses=uses, gives=["hits_before"])
    working.result(called("hits_before", a, b), statement.lhs, step)
