"""The chance of reaching one level before another, and the moments of hitting and exit times."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.pieces import Pieces, order
from lcderive.diffusions.process import x
from lcderive.diffusions.steps import reflection
from lcderive.diffusions.steps.sheet import Sheet, dt
from lcderive.errors import Unsupported
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Chain, Mean, Probability, Variance, equation, less
from lcderive.kernel.step import Step
from lcderive.model.diffusion import TIME as t
from lcderive.rules.densities import on_stretch


@dataclass(frozen=True)
class Scaled:
    """The scale function S, the step that checks it, and the step that gives the chance of a before b."""

    S: sp.FunctionClass
    step: Step
    chance: sp.Expr
    chance_step: Step


def passage(sheet: Sheet) -> None:
    working, process, form = sheet.working, sheet.process, sheet.solution.form
    by_default = (form or not process.is_free) and sheet.is_general
    if not (by_default or working.wants("hitting", "hits_before", "exit", "maximum", "minimum")):
        return
    working.section("Reaching a level")
    scaled = _scale_function(sheet)
    if working.wants("exit"):
        working.section("Leaving an interval")
        _exit_time(sheet, scaled)
    for side in _sides(sheet):
        if form and form.is_brownian and not process.reflects(side < 0):
            reflection.first_passage(sheet, form, side)
        elif working.wants("hitting") or not process.is_free:
            working.section(f"The time to reach a {'higher' if side > 0 else 'lower'} level")
            _hitting_time(sheet, scaled, side)
    if (
        form
        and form.beta != 0
        and working.wants(*(f"hitting.{each}" for each in ("cdf", "sf", "pdf", "ppf", "median")))
    ):
        reflection.to_the_centre(sheet, form)


def _sides(sheet: Sheet) -> list[int]:
    """The directions in which a level is sought: those asked for, or else one in which there is room."""
    process, values = sheet.process, sheet.working.values
    levels = (level.xreplace(values) for (level,) in sheet.calls("hitting", 1))
    sides = [order(level, process.start.xreplace(values), process.algebra) for level in levels]
    sides += [
        side for side, name in ((1, "maximum"), (-1, "minimum")) if any(a.path.startswith(name) for a in sheet.asked)
    ]
    return list(dict.fromkeys(filter(None, sides))) or [-1 if process.start == process.high else 1]


def _within(sheet: Sheet, *levels: sp.Expr) -> list[sp.Basic]:
    """That the levels rise, and lie where the formulas hold: inside, or at a bound that reflects."""
    process = sheet.process
    first = process.low <= levels[0] if process.reflects(False) else process.low < levels[0]
    last = levels[-1] <= process.high if process.reflects(True) else levels[-1] < process.high
    return [first, *(low < high for low, high in zip(levels, levels[1:], strict=False)), last]


def _origin(sheet: Sheet) -> sp.Expr:
    """The start, or x if there is no room on both sides of the start."""
    process = sheet.process
    return x if process.start in (process.low, process.high) else process.start


def _in_pieces(sheet: Sheet, letter: str, function: Pieces) -> tuple[list[sp.FunctionClass], list[sp.Basic]]:
    """A name and a definition for each piece of a function."""
    several = len(function.formulas) > 1
    names = [sp.Function(f"{letter}_{k + 1}" if several else letter) for k in range(len(function.formulas))]
    if several:
        sheet.working.implicit[sp.Function(letter)(x)] = function.at(x)
    return names, [on_stretch(equation(name(x), value), on) for name, (on, value) in zip(names, function, strict=True)]


def _generator_gives(sheet: Sheet, names: list[sp.FunctionClass], value: sp.Expr) -> list[sp.Basic]:
    """The dt term of Itô's formula equals the value on each piece, and the pieces meet with one slope."""
    scale = sheet.solution.scale
    statements = [
        on_stretch(equation(Terms(Factors(drift, Prime(f(x))), Factors(variance / 2, Prime(f(x), 2))), value), on)
        for f, (on, drift), variance in zip(names, scale.drift, scale.variance.formulas, strict=True)
    ]
    for below, above, join in zip(names, names[1:], scale.drift.ends[1:], strict=False):
        statements += [equation(below(join), above(join)), equation(Prime(below(join)), Prime(above(join)))]
    return statements


def _scale_function(sheet: Sheet) -> Scaled:
    working, scale, start = sheet.working, sheet.solution.scale, _origin(sheet)
    (a, first), (b, second) = sheet.target(1), sheet.target(-1)
    primitive, letter = scale.density.primitive(), working.names.family("S", "U")
    S, (names, formulas) = sp.Function(letter), _in_pieces(sheet, letter, primitive)
    text = say(
        "Look for a change of scale {} that takes the drift away. The {} term of {} vanishes when {} is ",
        *(S(x), dt, sheet.formula, Quotient(Prime(S(x), 2), Prime(S(x)))),
    )
    text += say(
        "{}. Integrate that, take the exponential, and integrate again",
        listed([-each for each in scale.slope.formulas], "and then"),
    )
    text += ", in pieces that join smoothly" * (len(names) > 1) + _special_functions(primitive) + ":"
    chosen = working.given("the scale function", text, *formulas)
    checked = working.follows("no drift is left", "Indeed,", *_generator_gives(sheet, names, sp.S.Zero), uses=[chosen])
    chance = Probability(less(first, second))
    text = say(
        "So {} is a fair game. Let {} and {} be the first times at a level {} below and a level {} above the start, "
        "{}. Stop at the earlier. The mean at stopping is the value at the start, so",
        *(S(sheet.path(t)), second, first, b, a, start),
    )
    fair = equation(Terms(Factors(chance, S(a)), Factors(Terms(1, -chance), S(b))), S(start))
    sides = [chance, Quotient(Terms(S(start), -S(b)), Terms(S(a), -S(b)))]
    if len(names) == 1 and not primitive.formulas[0].has(sp.Integral):
        varying = sp.factor_terms(primitive.formulas[0]).as_independent(x, as_Add=False)[1]
        here, high, low = (varying.xreplace({x: level}) for level in (start, a, b))
        sides.append(Quotient(here - low, high - low))
    with working.supposing(*_strictly(sheet, b, start, a)):
        stopped = working.theorem("optional stopping", "a fair game, stopped", text, fair, uses=[checked])
        step = working.follows(
            "which level comes first", "Hence", Chain(*sides), uses=[stopped, chosen], boxed=True, gives=["hits_before"]
        )
    sheet.offer("hits_before", (a, b), chance, step, *_within(sheet, b, start, a))
    sheet.offer("hits_before", (b, a), Terms(1, -chance), step, *_within(sheet, b, start, a))
    if (a.name, b.name) == ("a", "b") and start != x and len(sides) > 2:
        working.result("hits_before(a, b)", chance, step)
    return Scaled(S, checked, chance, step)


def _strictly(sheet: Sheet, *levels: sp.Expr) -> list[sp.Basic]:
    ends = (sheet.process.low, *levels, sheet.process.high)
    return [low < high for low, high in zip(ends, ends[1:], strict=False) if low != high]


def _special_functions(function: Pieces) -> str:
    kinds = {sp.erfi: "the imaginary error function", sp.Ei: "the exponential integral"}
    kinds |= dict.fromkeys((sp.uppergamma, sp.lowergamma), "an incomplete gamma function")
    used = dict.fromkeys(name for kind, name in kinds.items() if sp.Tuple(*function.formulas).has(kind))
    return f", which brings in {' and '.join(used)}" if used else ""


def _difference(function: Pieces, first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """Of the values at two levels, with the constant of each term kept outside its bracket."""
    terms = (term.as_independent(x, as_Add=False) for term in sp.Add.make_args(function.formulas[0]))
    return sp.Add(*(c * (part.xreplace({x: first}) - part.xreplace({x: second})) for c, part in terms))


class Stop:
    """The moments of the time to reach a level on one side of the start, or, with no side, on either."""

    def __init__(self, sheet: Sheet, scaled: Scaled, time: sp.Symbol, side: int | None, needs: list[sp.Basic]) -> None:
        self.sheet, self.scaled, self.time, self.side, self.needs = sheet, scaled, time, side, needs
        self.name, process = "hitting" if side else "exit", sheet.process
        a, b = self.a, self.b = sheet.target(1)[0], sheet.target(-1)[0]
        at_mirror = side and process.start == process.end(side < 0) and process.reflects(side < 0)
        self.start = process.start if at_mirror else _origin(sheet)
        self.levels = (sheet.target(side)[0],) if side else (b, a)
        self.span = [level for level in (b, self.start, a) if level in (self.start, *self.levels)]

    def write(self) -> None:
        sheet, scale = self.sheet, self.sheet.solution.scale
        with sheet.working.supposing(*self.needs, *_strictly(sheet, *self.span)):
            w, pieces, checked = self._twice_integrated(sp.S.One, scale.speed.map(lambda _: sp.S.One))
            is_closed = len(pieces.formulas) == 1 and not pieces.formulas[0].has(sp.Integral)
            mean = self._mean(w, pieces if is_closed else None, checked)
            if is_closed and sheet.names_any(self.name, "var", "std", "moment"):
                self._variance(w, pieces, [mean, *checked.uses])

    def _twice_integrated(self, shown: sp.Expr, source: Pieces, *known: Step) -> tuple[sp.FunctionClass, Pieces, Step]:
        """Names the function whose dt term is minus the source, and checks it."""
        sheet, working, side = self.sheet, self.sheet.working, self.side
        pieces = sheet.solution.scale.twice_integrated(source.given(*self.needs), side)
        letter = working.names.family("w", "u", "q")
        w, (names, formulas) = sp.Function(letter), _in_pieces(sheet, letter, pieces)
        text = say("Look for a function {} whose {} term in {} is {}. ", w(x), dt, sheet.formula, -shown)
        text += say(
            "The ratio of its slope to {} then has a known derivative. Integrate twice", Prime(self.scaled.S(x))
        )
        if side:
            why = "the path is turned back" if sheet.process.reflects(side < 0) else "the path does not linger"
            text += say(", with that ratio zero at {}, where {}", sheet.process.end(side < 0), why)
        chosen = working.given("two integrations", text + ":", *formulas, uses=[self.scaled.step])
        statements = _generator_gives(sheet, names, -shown)
        return w, pieces, working.follows("the equation that it meets", "Indeed,", *statements, uses=[chosen, *known])

    def _fall(self, at: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """The mean fall of a function between the start and the stop."""
        further = [] if self.side else [-Factors(Terms(at(self.a), -at(self.b)), self.scaled.chance)]
        return Terms(at(self.start), -at(self.levels[0]), *further)

    def _offer(self, method: str, shown: sp.Expr, step: Step) -> None:
        for variables in dict.fromkeys([self.levels, self.levels[::-1]]):
            self.sheet.offer(
                f"{self.name}.{method}", variables, shown, step, *self.needs, *_within(self.sheet, *self.span)
            )

    def _mean(self, w: sp.FunctionClass, closed: Pieces | None, checked: Step) -> Step:
        sheet, working, mean = self.sheet, self.sheet.working, Mean(self.time)
        game, chance = Terms(w(sheet.path(t)), t), None if self.side else self.scaled.chance_step
        step = working.theorem(
            "optional stopping",
            "the mean time",
            say("So {} is a fair game. Stopped at {}, it keeps its mean, which gives", game, self.time),
            equation(mean, self._fall(w)),
            uses=[checked, chance],
            boxed=not closed,
            gives=[self.name],
        )
        if closed:
            value = _difference(closed, self.start, self.levels[0])
            if chance:
                value = Terms(value, Factors(_difference(closed, self.b, self.a), self.scaled.chance))
            uses = [step, *checked.uses]
            step = working.follows(
                "its value", "That is,", equation(mean, value), uses=uses, boxed=True, gives=[self.name]
            )
        self._offer("mean", mean, step)
        return step

    def _variance(self, w: sp.FunctionClass, pieces: Pieces, known: list[Step]) -> None:
        working, S, a, last = self.sheet.working, self.scaled.S, self.a, self.levels[0]
        u, level, slope = working.names.function("m", "M"), working.names.symbol("c_0"), sp.S.Zero
        constants = []
        if not self.side:
            slope = working.names.symbol("c_1")
            constants.append(equation(slope, Quotient(Terms(w(a), -w(last)), Terms(S(a), -S(last)))))
        constants.append(equation(level, Terms(w(last), -slope * S(last))))
        first = working.given(
            "the mean from any start",
            say("For the second moment, write the mean time from any start {} as", x),
            equation(u(x), Terms(w(x), -slope * S(x), -level)),
            *constants,
            uses=known,
        )
        scale = self.sheet.solution.scale.density.primitive()
        source = pieces.map(lambda own, each: 2 * (own - slope * each - level), scale)
        square, _, checked = self._twice_integrated(2 * u(x), source, first, known[-1], *self.scaled.step.uses)
        step = working.theorem(
            "Kac's moment formula",
            "the variance",
            say("The square of the time left falls at twice the time left, whose mean is {}. So, as before,", u(x)),
            equation(Variance(self.time), Terms(self._fall(square), -(Mean(self.time) ** 2))),
            uses=[checked, known[0]],
            boxed=True,
            gives=[f"{self.name}.{method}" for method in ("var", "std", "moment")],
        )
        self._offer("var", Variance(self.time), step)


def _exit_time(sheet: Sheet, scaled: Scaled) -> None:
    (_, first), (_, second) = sheet.target(1), sheet.target(-1)
    time = sheet.working.names.symbol("tau", "E", positive=True)
    sheet.working.given(
        "the exit time", say("Let {} be the earlier of {} and {}.", time, second, first), gives=["exit"]
    )
    Stop(sheet, scaled, time, None, []).write()


def _hitting_time(sheet: Sheet, scaled: Scaled, side: int) -> None:
    working, process, scale = sheet.working, sheet.process, sheet.solution.scale
    (level, time), (other, _), behind = sheet.target(side), sheet.target(-side), process.end(side < 0)
    with suppress(Unsupported):
        certain, needs = scale.turns_back(side < 0), scale.returns_soon(side < 0)
        ever, y = Probability(less(time, sp.oo)), sheet.variable("y", "v")
        if certain != sp.true:
            text = say("Let {} go to {} in {}. ", other, behind, scaled.chance_step)
            text += (
                say("If {}, the path is sure to come back. Otherwise the", certain) if certain != sp.false else "The"
            )
            text += " scale function has a finite limit there, and the path may never come back:"
            near, far = (sp.Integral(Prime(scaled.S(y)), (y, *(behind, end)[::side])) for end in (process.start, level))
            step = working.theorem(
                "continuity of probability",
                "the chance of ever arriving",
                text,
                equation(ever, Quotient(near, far)),
                uses=[scaled.chance_step],
                boxed=True,
                gives=["hitting"],
            )
            if certain == sp.false:
                working.theorem(
                    "an infinite value",
                    "the mean time",
                    "So the mean time is infinite.",
                    uses=[step],
                    gives=["hitting"],
                )
                return
        if sp.false in needs:
            text = say(
                "The path is sure to come back from near {}, so it reaches {}. But the weight that the balance of flow "
                "gives to those levels has an infinite integral, so the mean time is infinite.",
                *(behind, level),
            )
            working.theorem(
                "Feller's classification of boundaries", "the mean time", text, uses=[scaled.step], gives=["hitting"]
            )
            return
        if needs:
            text = say("The mean of {} is finite when {}, as we now suppose.", time, listed(needs))
            working.theorem("Feller's classification of boundaries", "a finite mean", text, gives=["hitting"])
        Stop(sheet, scaled, time, side, needs).write()
