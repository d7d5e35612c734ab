"""The steps that answer `--for`, and the numbers that they end with."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress

import sympy as sp

from lcderive.algebra.digits import approximate
from lcderive.errors import LcderiveError, NoSuchValue, Unsupported
from lcderive.kernel.document import Result
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import LimitOf, Rate, Unknown, equation
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.theorems.probability import reported
from lcderive.laws.distribution import TAIL_FEATURES
from lcderive.rules.asked import Asked, Operated
from lcderive.rules.features import ARITHMETIC, BY_RANGE, HEADING, Features, short
from lcderive.rules.found import Found, with_formulas_of
from lcderive.rules.overview import overview
from lcderive.rules.queries import Queries
from lcderive.rules.requests import Wanted
from lcderive.rules.working import Options, Working, covers
from lcderive.rules.writing import is_number, stated_number

RULE = "the value asked for"


class Answers:
    """`steps` are those that the requests rest on."""

    def __init__(self, working: Working, features: Features, numeric: Queries | None, wanted: Sequence[Wanted]) -> None:
        self._working, self._features, self._numeric, self._wanted = working, features, numeric, wanted
        self._values = {each.text: self._value(each) for each in wanted}
        self.steps: list[Step] = []
        self._implied = overview(working, features)
        self.steps += [step for found in self._implied.values() for step in found.steps]
        asks = dict.fromkeys((*working.asks, *(ask for each in wanted for ask in each.asks)))
        self._found: dict[Asked, Found | None] = {}
        self._combined: dict[str, Found] = {}
        self._checks: list[Callable[[], Step | None]] = []
        for ask in asks:
            self._found[ask] = self._operated(ask) if isinstance(ask, Operated) else self._derived(ask)
        for each in (each for each in wanted if each.only is None and each.text not in self._combined):
            self._combined[each.text] = self._arithmetic(each)

    def _value(self, wanted: Wanted) -> sp.Expr | None:
        """None for a random variable or a function, and where `eval` has no number either. A bad request is refused."""
        if any(isinstance(each, Operated) for each in wanted.asks):
            return value if is_number(value := self._features.at_values.value(wanted.text)) else None
        ask = wanted.only
        is_bare = ask and not any(ask.arguments) and ask.owner.path in self._working.variables
        # A bare name may be argued although it has no value, as a steady state that does not exist is.
        argued = [*self._working.results, *(given for step in self._working.steps for given in step.gives)]
        is_argued = ask and not any(ask.arguments) and any(covers(name, ask.path) for name in argued)
        with suppress(LcderiveError if is_argued else Unsupported, *[NoSuchValue] * bool(ask)):
            if ask and is_bare and callable((self._numeric or self._features.symbolic).of(ask.owner)):
                return None  # hitting.var asks for the formula at any level
            if is_number(value := (self._numeric or self._features.symbolic).find(wanted.text)) and self._numeric:
                return self._numeric.value(wanted.text) if wanted.only else value
        return None

    def _marked(self, ask: Asked) -> list[Step]:
        own = [step for name, (_, step) in self._working.results.items() if covers(name, ask.path)]
        implied = (found for each, found in self._implied.items() if covers(each.path, ask.path))
        return own + [step for found in implied for step in found.steps]

    def _derived(self, ask: Asked) -> Found | None:
        working, features = self._working, self._features
        giving = working.giving(ask.path)
        found = features.find(ask)
        if not found and ask.names[-1] in TAIL_FEATURES:
            (self._numeric or features.symbolic).of(ask, working.values)  # with no argument, the refusal is the answer
        is_whole = ask.path in working.variables  # a step that gives only its mean does not describe it
        law = features.find(ask.member("cdf")) if not found and (is_whole or not giving) else None
        marked = self._marked(ask)
        self.steps += [*giving, *marked, *(step for each in (found, law) if each for step in each.steps)]
        if not (found or giving or marked or law):
            (self._numeric or features.symbolic).of(ask, working.values)  # where `eval` refuses, it says why
            derived = ", ".join(dict.fromkeys(given for step in working.steps for given in step.gives))
            raise Unsupported(
                f"No steps are written for {ask.path}, though eval may give it. There are for: {derived}."
            )
        if found is None and features.number(ask) is not None:
            return Found(sp.Symbol(ask.text, real=True), tuple(giving or marked))
        return found

    def _operated(self, ask: Operated) -> Found:
        from lcderive.rules.calculus.steps import operation_steps

        parts = {each: self._found[each] or Found(sp.Symbol(each.text, real=True), ()) for each in ask.parts}
        own = next((each for each in self._wanted if each.only is None and ask.own_name == each.text), None)
        if own and own.text not in self._combined:
            self._combined[own.text] = self._arithmetic(own)
        found, check = operation_steps(self._features, ask, parts, self._combined[own.text] if own else None)
        self._checks += [check] if self._numeric else []
        self.steps += filter(None, (*found.steps, None if self._numeric else check()))
        return found

    def _printed(self, wanted: Wanted) -> dict[Asked, sp.Expr]:
        return {
            ask: found.left if (found := self._found[ask]) else sp.Symbol(ask.text, real=True) for ask in wanted.asks
        }

    def _arithmetic(self, wanted: Wanted) -> Found:
        working, parts = self._working, {ask: self._found[ask] for ask in wanted.asks}
        printed = self._printed(wanted)
        uses = [step for found in parts.values() if found for step in found.steps]
        left = sp.Symbol(wanted.name, real=True) if wanted.name else working.names.symbol("Q", "Z", "Y")
        formula = wanted.formula(printed)
        for part in (each for each in self._wanted if each.name in wanted.parts and each.text in self._combined):
            shorter = formula.subs(part.formula(self._printed(part)), self._combined[part.text].left)
            formula, uses = shorter, [*uses, *self._combined[part.text].steps]
        lead = "The quantity asked for is" if wanted.name is None else "By its definition,"
        # A printed name may hold an argument that it does not show, as E[T] does its level.
        pairs = list(dict.fromkeys(pair for found in parts.values() if found for pair in found.settings.items()))
        settings = dict(pairs) if len(dict(pairs)) == len(pairs) else {}
        text = say("With {}, " + lead.lower(), listed([equation(*pair) for pair in pairs])) if settings else say(lead)
        closed = {ask: self._closed_form(ask) for ask in wanted.asks}
        values = short(wanted.formula({ask: value[0] for ask, value in closed.items()})) if all(closed.values()) else []
        values = [sp.signsimp(value) for value in values] if formula.is_Mul and formula.has(Rate, LimitOf) else values
        values = values or with_formulas_of(formula, filter(None, parts.values()))
        working.section(HEADING)
        step = working.worked_out(
            equation(left, formula), ARITHMETIC, text, *values,
            warrant=working.evaluators[0]({}, {}), optional=True, uses=uses, boxed=True,
        )  # fmt: skip
        self.steps.append(step)
        return Found(left, (step,), settings)

    def _closed_form(self, ask: Asked) -> list[sp.Expr]:
        if (found := self._found[ask]) and any(step.rule == BY_RANGE for step in found.steps):
            # The formula in symbols is for points inside the range.
            return [] if found.steps[0].supposed else short(found.formula)
        if not (isinstance(ask, Operated) and found):
            return self._features.closed_form(ask)
        domain, formula = self._working.domain, found.formula
        is_closed = formula.free_symbols <= domain.parameters | domain.variables and not formula.has(Unknown)
        return short(formula) if is_closed else []

    def found(self, text: str) -> Found | None:
        """How a request is printed, and the steps that fix it."""
        only = next((each.only for each in self._wanted if each.text == text), None)
        return self._found[only] if only else self._combined.get(text)

    @property
    def lefts(self) -> set[sp.Basic]:
        """What will be given a number here."""
        return {found.left for ask, found in self._found.items() if found and self._features.number(ask) is not None}

    def add_numbers(self) -> None:
        for check in self._checks:
            check()
        known: dict[sp.Basic, sp.Expr] = {}
        for ask, found in self._found.items():
            if found and (value := self._features.number(ask)) is not None:
                is_asked = any(ask == each.only for each in self._wanted)
                # An own name for a single quantity gives its number, which is then not printed twice.
                is_renamed = any(
                    each.name and each.formula(self._printed(each)) == found.left
                    for each in self._wanted
                    if each.only is None
                )
                self._state(found, value, is_asked, is_aside=is_renamed and not is_asked)
                # One printed name can stand for several values, as E[T] does for two levels.
                known[found.left] = value if known.get(found.left, value) == value else sp.nan
        for text, found in self._combined.items():
            if (value := self._values[text]) is not None:
                self._state(found, value, True, known.items())

    def add_moments(self) -> None:
        """Those of the overview: in one step if that can be checked, and otherwise one at a time."""
        working = self._working
        said = {left for left, _ in working.results.values()} | self.lefts
        values = ((found, self._features.number(ask)) for ask, found in self._implied.items() if found.left not in said)
        numbers = {found.left: (found, value) for found, value in values if value is not None}
        statements = [each for left, (_, value) in numbers.items() if (each := stated_number(left, value)) is not None]
        if statements and not any(found.settings for found, _ in numbers.values()):
            warrant = working.evaluators[-1](working.values, working.implicit)
            uses = [step for found, _ in numbers.values() for step in found.steps]
            if working.attempt(warrant, RULE, "The moments are", *statements, uses=uses):
                return
        for found, value in numbers.values():
            self._state(found, value, False)

    def _state(
        self,
        found: Found,
        value: sp.Expr,
        boxed: bool,
        known: Iterable[tuple[sp.Basic, sp.Expr]] = (),
        is_aside: bool = False,
    ) -> None:
        working = self._working
        if (statement := stated_number(found.left, value)) is None:
            return
        settings = [equation(*pair) for pair in found.settings.items()]
        where = say(" for {}", listed(settings)) if settings else ""
        text = say("By {}{},", found.steps[0], where) if found.steps[0].statements else say("In numbers{},", where)
        if found.checks:
            text = say("A search finds the {}{}, which is then put back:", found.sought, where)
        if (is_aside or (found.steps[0].boxed and statement in found.steps[0].statements)) and not found.checks:
            boxed, detail = False, Detail.FULL
        else:
            detail = Detail.BRIEF
        options: Options = {"uses": found.grounds or found.steps, "boxed": boxed, "detail": detail}
        for warrant in self._warrants(found, dict(known)):
            if working.attempt(warrant, RULE, text, *found.checks, statement, **options):
                return
        working.theorem(reported(statement), RULE, say("The solver gives{}", where), **options)

    def _warrants(self, found: Found, known: dict[sp.Basic, sp.Expr]) -> Iterator[Warrant]:
        working = self._working
        values = {**working.values, **{name: value.xreplace(working.values) for name, value in found.settings.items()}}
        is_operated = sp.Tuple(found.left, found.formula).has(Rate, LimitOf)  # only the first reads those as names
        for make in working.evaluators[:1] if is_operated else reversed(working.evaluators):
            with suppress(LcderiveError):
                yield make(values, {**working.implicit, **known})

    def results(self) -> Iterator[Result]:
        """Each request that is a number or a formula, under its name as typed."""
        for ask, implied in self._implied.items():
            if ask.names[-1] in ("mean", "moment", "var") and ask.text not in self._working.results:
                number = self._features.number(ask)
                yield Result(ask.text, implied.formula, None if number is None else _decimal(number))
        for each in self._wanted:
            found, value = self.found(each.text), self._values[each.text]
            if found and (
                value is not None
                or each.only is None
                or isinstance(each.only, Operated)
                or each.only.arguments[-1]
                or not found.left.free_symbols & self._working.domain.variables
            ):
                yield Result(each.text, found.formula, None if value is None else _decimal(value))


def _decimal(value: sp.Expr) -> str | None:
    with suppress(Unsupported):
        return approximate(value).text
    return None
