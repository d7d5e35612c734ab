"""The second routes of the flows: the balance of what enters and leaves, and else the numerical solver."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import Terms
from lcderive.crossing.against_solver import FEWEST_DIGITS, MOST_DIGITS
from lcderive.crossing.rates.changes import Side, changes
from lcderive.crossing.rates.steps.sheet import Sheet
from lcderive.crossing.rates.tallies import Tally
from lcderive.crossing.rates.values import Flows
from lcderive.crossing.streams import any_jump
from lcderive.errors import LcderiveError
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Approx, Chain, equation
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.theorems.flows import long_run_rate
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.flow_names import AMOUNTS
from lcderive.rules.lengths import fits
from lcderive.rules.writing import DIGITS

RULE = "what enters leaves"
Values = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Stated:
    """A flow as it is printed, its steps, and how to read its value off the flows of the path at any values."""

    left: sp.Expr
    steps: tuple[Step, ...]
    read: Callable[[Flows], sp.Expr]


@dataclass
class Checks:
    """`amounts` and `rates` are by name. Whatever the balance does not confirm is left among the `others`."""

    sheet: Sheet
    amounts: dict[str, Stated] = field(default_factory=dict)
    rates: dict[str, Stated] = field(default_factory=dict)
    others: list[Stated] = field(default_factory=list)

    def _sides(self) -> dict[bool, Side] | None:
        """None if the balance would test nothing."""
        with suppress(LcderiveError):
            sides = changes(self.sheet.tallies, self.rates)
            if sides and (self.amounts or any(side.counted for side in sides.values())):
                return sides
        return None

    def _tested(self, sides: Mapping[bool, Side]) -> list[Stated]:
        return [*self.amounts.values(), *(self.rates[name] for side in sides.values() for name in side.counted)]

    def _tallies(self, flows: Flows, side: Side, upward: bool) -> dict[str, list[Tally]]:
        """By cause, and then the amount that a bound adds to this side, unless that has a letter."""
        found = {cause: [tally] * bool(tally) for cause, tally in side.tallies.items()}
        is_named = (name := _amount_on(upward)) in self.amounts
        return found | {name: [] if is_named else list(flows.tallies.cut_off(not upward).values())}

    def _terms(self, side: Side, upward: bool) -> dict[str, list[sp.Expr]]:
        """Those that have letters, by cause."""
        counted = [amount * self.rates[name].left for name, amount in side.counted.items()]
        return {"jumps": counted} | {
            name: [each.left] for name, each in self.amounts.items() if name == _amount_on(upward)
        }

    def _printed(self, side: Side, upward: bool, with_letters: bool = True) -> dict[str, sp.Expr]:
        named, tallies = (
            self._terms(side, upward) if with_letters else {},
            self._tallies(self.sheet.flows, side, upward),
        )
        terms = {cause: Terms(*named.get(cause, ()), *map(self.sheet.printed, own)) for cause, own in tallies.items()}
        return {cause: term for cause, term in terms.items() if term != 0}

    def _balance(self, sides: Mapping[bool, Side]) -> sp.Eq:
        return equation(*(Terms(*self._printed(side, upward).values()) for upward, side in sides.items()))

    def _in_words(self, amount: str) -> Prose:
        if amount in self.amounts:
            return say("the {} {}", amount, self.amounts[amount].left)
        path = self.sheet.layout.path
        if amount == "overflow":
            return say("the part of the gains that is cut off at {}", path.upper)
        return say("the part of the losses that cannot be taken, as the {} stops at {}", self._noun, path.lower)

    @property
    def _noun(self) -> str:
        return self.sheet.working.noun("level")

    def _text(self, sides: Mapping[bool, Side], settings: Prose | str) -> Prose:
        jumps = any_jump(self.sheet.layout.path).plural

        def named(upward: bool) -> Prose:
            causes, verb = list(self._printed(sides[upward], upward)), "add" if upward else "take away"
            moving = [say("the {}", jumps if each == "jumps" else each) for each in causes if each not in AMOUNTS]
            parts = [say("what {} would {}", listed(moving), verb)] if moving else []
            parts += [self._in_words(each) for each in causes if each in AMOUNTS]
            return say("{}, plus {}", *parts) if parts[1:] else parts[0] if parts else say("nothing")

        return say(
            "As a check, the {} has no trend in the steady state, so its gains and losses in a unit of time must "
            "balance. On the left is {}. On the right is {}. The two agree{}:",
            self._noun, named(True), named(False), settings,
        )  # fmt: skip

    def _uses(self, statement: sp.Basic, sides: Mapping[bool, Side]) -> list[Step | None]:
        steps = (step for stated in self._tested(sides) for step in stated.steps)
        return [*steps, *self.sheet.grounds(statement, [*self.sheet.layout.cells, *self.sheet.layout.restart_places])]

    def _done(self, sides: Mapping[bool, Side]) -> None:
        counted = {name for side in sides.values() for name in side.counted}
        self.amounts, self.rates = {}, {name: stated for name, stated in self.rates.items() if name not in counted}

    def in_formulas(self, values: Values) -> None:
        """The balance, from the printed density: exactly where the flows have formulas, and else at these values."""
        sheet, working = self.sheet, self.sheet.working
        if not (sides := self._sides()) or _is_nested(statement := self._balance(sides)):
            return
        tested = [step for stated in self._tested(sides) for step in stated.steps]
        formulas = sp.Tuple(statement, *(step.statements[0].args[-1] for step in tested))
        is_exact = not formulas.has(sp.Integral)
        is_plain = not statement.has(*(sheet.name(spot) for spot in sheet.layout.spots))
        if sheet.is_open and not (is_exact and is_plain and all(map(self._is_rational, tested))):
            return
        warrant = sheet.in_general if is_exact else working.evaluators[0](dict(values), working.implicit)
        is_legible = fits(statement) and not statement.has(sp.Piecewise)
        working.section("A check of the flows")
        if working.attempt(
            warrant, RULE, self._text(sides, "" if is_exact else _at(values)), statement, second_route=True,
            uses=self._uses(statement, sides), detail=Detail.NORMAL if is_legible else Detail.FULL,
            gives=[path for step in tested for path in step.gives],
        ):  # fmt: skip
            self._done(sides)

    def _is_rational(self, step: Step) -> bool:
        """With a law left unspecified, any other formula may hide a relation that sampling would break."""
        value = step.statements[0].args[-1]
        return bool(value.is_rational_function()) and (isinstance(step.statements[0], Chain) or not step.uses)

    def in_numbers(self, numeric: Flows, values: Values) -> None:
        """What is left. `numeric` has these values put in."""
        with suppress(LcderiveError):
            if (sides := self._sides()) and self._balance_in_numbers(sides, numeric, values):
                self._done(sides)
        for stated in (*self.amounts.values(), *self.rates.values(), *self.others):
            with suppress(LcderiveError):
                self._against_solver(stated, numeric, values)

    def _reading(self, values: Values) -> Warrant:
        """Of the printed formulas, in the way that suits the route."""
        return self.sheet.working.evaluators[-1](dict(values), self.sheet.working.implicit)

    def _balance_in_numbers(self, sides: Mapping[bool, Side], numeric: Flows, values: Values) -> bool:
        """By the printed formulas if they can be read, and else by the value of each term."""
        working, text = self.sheet.working, self._text(sides, _at(values))
        statement = self._balance(sides)
        uses = self._uses(statement, sides)
        is_readable = not _is_nested(statement)
        if is_readable and working.cross_check(self._reading(values), RULE, text, statement, uses=uses):
            return True
        own = changes(numeric.tallies, [name for side in sides.values() for name in side.counted])
        if not own or any(own[way].counted.keys() != side.counted.keys() for way, side in sides.items()):
            return False
        names = {True: working.names.symbol("A", "I"), False: working.names.symbol("R", "D")}
        known = {stated.left: stated.read(numeric) for stated in self._tested(sides)}
        for way, name in names.items():
            known[name] = sp.Add(
                *(numeric.value(t) for part in self._tallies(numeric, own[way], way).values() for t in part)
            )
        if any(value.has(sp.oo, -sp.oo, sp.nan) for value in known.values()):
            return False
        with working.substeps():
            for way, side in sides.items():
                lead = say("Write {} for the {} that have no letter yet:", names[way], "gains" if way else "losses")
                working.theorem(long_run_rate(names[way], Terms(*self._printed(side, way, False).values())), RULE, lead)
        lettered = (
            [term for terms in self._terms(side, way).values() for term in terms] for way, side in sides.items()
        )
        statement = equation(*(Terms(name, *terms) for name, terms in zip(names.values(), lettered, strict=True)))
        return bool(working.cross_check(Evaluates(values, known), RULE, text, statement, uses=uses))

    def _against_solver(self, stated: Stated, numeric: Flows, values: Values) -> None:
        """Where the solver gave the density, its number is set against a quadrature of the printed formula."""
        working, is_own = self.sheet.working, numeric.by_solver is numeric
        if (value := stated.read(numeric.by_solver)).is_infinite:
            return
        if value.is_Rational:
            statement = equation(stated.left, value)
        elif (digits := approximate(value, (DIGITS if is_own else MOST_DIGITS) + 1).digits - 1) >= FEWEST_DIGITS:
            statement = Approx(stated.left, sp.Float(approximate(value, digits).text, digits))
        else:
            return
        text = say("As a check, the numerical solver, which works from the crossings, gives the same{}:", _at(values))
        text = say("As a check, a quadrature of the formula gives the solver's number:") if is_own else text

        def warrants() -> Iterator[Warrant]:
            yield self._reading(values)
            if not is_own:
                yield Evaluates(values, {stated.left: stated.read(numeric)})

        any(
            working.cross_check(each, "the solver's numbers", text, statement, uses=stated.steps) for each in warrants()
        )


def _amount_on(upward: bool) -> str:
    """What a bound refuses to take is as good as added."""
    return "shortfall" if upward else "overflow"


def _at(values: Values) -> Prose | str:
    settings = [equation(*pair) for pair in sorted(values.items(), key=str)]
    return say(", say at {}", listed(settings)) if settings else ""


def _is_nested(statement: sp.Basic) -> bool:
    """An integral within another would take too long."""
    return any(inner.function.has(sp.Integral) for inner in statement.atoms(sp.Integral))
