"""The symbols of a birth-death document, and the steps that later ones build on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Unpack

import sympy as sp

from lcderive.algebra.nodes import Computed, Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT
from lcderive.kernel.checker import Theorem
from lcderive.kernel.premises import as_premises
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.ranges import OnRanges
from lcderive.model.birth_death import BirthDeath
from lcderive.model.parameters import unspecified_functions
from lcderive.model.queue import Queue
from lcderive.queues.birth_death.process import Process
from lcderive.queues.birth_death.rates import Rates
from lcderive.queues.birth_death.runs import Run
from lcderive.queues.birth_death.series import as_series
from lcderive.queues.birth_death.weights import Weights, gathered
from lcderive.queues.measures import MEASURES, MeasureSteps
from lcderive.rules.working import Options, Working

WRITTEN_OUT = 5
LONGEST_FORM = 18
LONGEST_SECOND_FORM = 10
LARGEST_NUMBER = 99_999
# A closed form is worth this many more operations than the series that it sums, and one in named sums fewer.
WORTH_OF_CLOSING, WORTH_OF_REDUCING = 24, 6


@dataclass(frozen=True)
class Nouns:
    """What moves the count up and down, and what it is called."""

    birth: str
    a_birth: str
    death: str
    count: str


def nouns_of(model: Queue | BirthDeath) -> Nouns:
    if model.servers is None:
        return Nouns("birth", "a birth", "death", "count")
    return Nouns("arrival", "an arrival", "departure", "number in the system")


def rate_letters(model: Queue | BirthDeath, working: Working, anew: bool = False) -> tuple[sp.IndexedBase, ...]:
    """For the rates of birth and of death in a state."""
    taken = {symbol.name for symbol in model.parameters}
    clash = anew or any(name.startswith(("lambda", "mu")) and name not in ("lambda", "mu") for name in taken)
    for call in unspecified_functions(model):  # μₙ may be μ(n), but nothing else that holds it
        rate = getattr(model, "birth" if call.name == "lambda" else "death")
        clash |= call.name.startswith(("lambda", "mu")) and (call.name not in ("lambda", "mu") or rate != call)
    return tuple(
        sp.IndexedBase(working.names.family(*others) if clash else own, positive=True)
        for own, others in (("lambda", ("b", "beta")), ("mu", ("d", "delta")))
    )


def who_enters(rates: Rates) -> str:
    return "a customer" if rates.refused == 0 else "an admitted customer"


class Notation:
    """`loads` name the constant ratios, and `sums` the series that stay open. `known` has each later name in those.

    With `is_second`, the document has already described the model and derived its wait, by level crossing.
    """

    def __init__(self, process: Process, working: Working, is_second: bool = False) -> None:
        self.working, self.process, self.rates, self.state = working, process, process.rates, process.state
        self.queue = process.model if isinstance(process.model, Queue) else None
        self.is_queue = process.model.servers is not None
        self.nouns = nouns_of(process.model)
        self.is_second, names = is_second, working.names
        self.birth, self.death = rate_letters(process.model, working)
        self.letter = names.family(*["pi"] * is_second, "P", "p", "pi")
        self.p = sp.IndexedBase(self.letter, positive=True)
        self.c = sp.IndexedBase(names.family("C", "w", "h"), positive=True)
        self.least = self.probability(self.rates.bottom)
        self.measures = MeasureSteps(working)
        self.loads: dict[sp.Symbol, sp.Expr] = {}
        self.sums: dict[sp.Expr, sp.Expr] = {}
        self.known: dict[sp.Symbol, sp.Expr] = {}
        self.sources: dict[sp.Symbol, Step] = {}
        self.steps: dict[str, Step] = {}
        self.unlisted: dict[str, tuple[sp.Basic, Step, *tuple[Step, ...]]] = {}  # results, for the checks alone
        self.weight_steps: list[Step] = []
        self.weights = Weights((), self.rates.facts)

    @property
    def has_customers(self) -> bool:
        """Whether the measures of a queue are part of the argument: it is one, or its deaths are those of one."""
        return self.is_queue or self.rates.has_abandonment or (self.rates.servers is not None and self.state.has_line)

    @property
    def is_listed(self) -> bool:
        """Whether the states are so few, and their formulas so unlike, that they read better one at a time."""
        size = self.rates.top - self.rates.bottom
        return bool(size.is_Integer and size <= WRITTEN_OUT and len(self.state.weights.runs) > 1)

    @property
    def states(self) -> list[sp.Expr]:
        """Those of a chain that `is_listed`."""
        return [self.rates.bottom + j for j in range(self.rates.top - self.rates.bottom + 1)]

    @cached_property
    def count(self) -> sp.Symbol:
        """The number in the system, as a random variable."""
        return self.working.names.symbol("N", "X", "Q")

    @property
    def count_in_words(self) -> Prose:
        return say("the number {} in the system" if self.is_queue else "the count {}", self.count)

    @cached_property
    def admitted(self) -> sp.Symbol:
        return self.working.names.symbol(
            "lambda_eff", "Lambda", **{"positive" if self.state.rates.segments else "nonnegative": True}
        )

    def probability(self, state: sp.Expr) -> sp.Symbol:
        """The probability of one state as a plain name, which later formulas may hold."""
        return sp.Symbol(f"{self.letter}_{state if state.is_Atom else 'full'}", positive=True)

    def chance(self, state: sp.Expr) -> sp.Expr:
        return self.least if state == self.rates.bottom else self.p[state]

    @property
    def open_names(self) -> set[sp.Symbol]:
        """The names of the sums that have no closed form."""
        return self.sources.keys() - self.loads.keys() - self.known.keys()

    def name_loads(self) -> list[sp.Symbol]:
        """Rewrites the weights in named ratios, and returns the names that are new to the document."""
        plain_runs, new = self.state.weights.runs, []
        runs: list[Run] = []
        for run in plain_runs:
            scale = run.scale
            if scale != 1 and not scale.is_Symbol and run.first != run.last and not self.is_listed:
                name = next((name for name, value in self.loads.items() if value == scale), None)
                if name is None and (name := self._earlier_name(scale)) is None:
                    is_load = run.shape == 1 and (run is plain_runs[-1] or plain_runs[-1].shape != 1)
                    letters = ("rho", "r") if is_load else ("a", "b", "r", "q")
                    new.append(name := self.working.names.symbol(*letters, positive=True))
                self.loads[name], scale = scale, name
            runs.append(replace(run, scale=scale, lead=runs[-1].at(run.first) if runs else run.lead))
        self.weights = Weights(tuple(runs), self.rates.facts, WRITTEN_OUT)
        return new

    def _earlier_name(self, value: sp.Expr) -> sp.Symbol | None:
        for step in self.working.steps:
            for relation in (relation for statement in step.statements for relation in as_premises(statement)):
                if isinstance(relation, sp.Eq) and relation.lhs.is_Symbol and relation.rhs == value:
                    self.sources[relation.lhs] = step
                    return relation.lhs
        return None

    @staticmethod
    def is_cut_geometric(run: Run) -> bool:
        """Whether this is a finite geometric series that is too long to write out."""
        count = run.last - run.first + 1
        return run.shape == 1 != run.scale and count != sp.oo and not (count.is_Integer and count <= WRITTEN_OUT)

    def run_sum(self, run: Run, factor: sp.Expr = sp.S.One) -> sp.Expr:
        """Σ factor·Cₙ over a run: closed, or in the named sums, unless the series itself reads better."""
        if self.is_cut_geometric(run) and factor == COUNT - run.first:
            ratio, most = run.scale, run.last - run.first
            above = Terms(1, -Factors(most + 1, ratio**most), Factors(most, ratio ** (most + 1)))
            return Factors(self.tidy(run.lead * ratio), Quotient(above, (1 - ratio) ** 2))
        series = as_series(factor * run.at(COUNT), run.first, run.last)
        if factor.has(COUNT) and factor.xreplace({COUNT: run.first}) != 0 and run.last != sp.oo:
            series = min(series, as_series(run.times(factor).at(COUNT), run.first, run.last), key=sp.count_ops)
        closed = self.weights.sum_of(run, factor).xreplace(self.sums)
        if closed.has(Computed, sp.Piecewise, sp.hyper, sp.Sum):
            return series
        closed = self.tidy(closed)
        worth = WORTH_OF_REDUCING if run.last != sp.oo and closed.has(*self.open_names) else WORTH_OF_CLOSING
        return self._collected(closed, run) if sp.count_ops(closed) <= sp.count_ops(series) + worth else series

    def _collected(self, total: sp.Expr, run: Run) -> sp.Expr:
        """The first weight times a + b·A, if the total holds one named sum A in that way."""
        if len(names := total.free_symbols & self.open_names) != 1 or run.lead == 1 or not total.is_polynomial(*names):
            return total
        (name,), relative = names, self.tidy(total / run.lead)
        if relative.has(sp.factorial, sp.binomial) or relative.xreplace({name: 0}) == 0:
            return total
        constant, slope = (
            min(self.tidy(part), self.tidy(part.xreplace(self.loads)), sp.expand(part), key=sp.count_ops)
            for part in (relative.xreplace({name: 0}), relative.diff(name))
        )
        return Factors(run.lead, Terms(constant, Factors(slope, name)))

    def total(self, factor: sp.Expr, low: sp.Expr = sp.S.Zero, high: sp.Expr = sp.oo) -> sp.Expr:
        parts = []
        for run in self.weights.runs:
            if not (ends := self.rates.facts.overlap((run.first, run.last), (low, high))):
                continue
            is_open = run.growth.has(sp.Product) and factor != 1 and not (ends[1] - ends[0]).is_Integer
            parts.append(
                as_series(factor * run.at(COUNT), *ends) if is_open else self.run_sum(run.between(*ends), factor)
            )
        return sp.Add(*parts)

    def tidy(self, expression: sp.Expr) -> sp.Expr:
        leaning = (*(name < 1 for name in self.loads), *self.rates.facts.known, *self.rates.facts.assumed)
        joined = sp.powsimp(gathered(plain(expression), leaning), combine="exp", deep=True)
        if joined.has(sp.exp) and not joined.has(sp.Sum):
            spread = sp.factor_terms(sp.powsimp(sp.expand_mul(joined, deep=False), combine="exp"))
            return min(joined, spread, key=sp.count_ops)
        return joined

    def in_loads(self, value: sp.Expr) -> sp.Expr:
        """With earlier results put in. The last load replaces the rate that it is made from, if that is no longer."""
        value = plain(value).xreplace(self.known)
        if value.has(sp.Sum, *self.open_names):
            return value
        rule = {}
        if self.loads:
            *_, (name, ratio) = self.loads.items()
            rates = [part for part in sp.Mul.make_args(ratio) if part.is_Symbol and not part.is_integer]
            in_power = rates and any(power.exp.has(rates[0]) for power in value.atoms(sp.Pow))
            if rates and not in_power and not (rest := ratio / rates[0]).has(rates[0]):
                rule = {rates[0]: name / rest}
                rule |= {other: meaning.xreplace(rule) for other, meaning in self.loads.items()}
        return min(map(self.tidy, dict.fromkeys((value.xreplace(rule), value))), key=sp.count_ops)

    def forms(self, value: sp.Expr) -> list[sp.Expr]:
        """The value, then the same in the load alone and in the model's own symbols, where those are short."""
        in_loads = self.in_loads(value)
        if in_loads.has(sp.Sum, self.p, *self.open_names):
            return [value]
        loads = in_loads.free_symbols & self.loads.keys()
        forms = [in_loads] if len(loads) < 2 and _is_short(in_loads) else []
        if not any(power.exp.is_Integer and abs(power.exp) > LONGEST_FORM for power in in_loads.atoms(sp.Pow)):
            own = self.tidy(in_loads.xreplace(self.loads))
            if _is_short(own) and (own.is_number or (own.is_rational_function() and not own.atoms(sp.Function))):
                rates = {symbol for load in loads for symbol in self.loads[load].free_symbols}
                if own.is_number or any(part.free_symbols & rates for part in in_loads.atoms(sp.Add)):
                    forms = [own]
                elif not forms or sp.count_ops(own) <= LONGEST_SECOND_FORM:
                    forms.append(own)
        return [value, *(form for form in dict.fromkeys(forms) if form != plain(value))]

    def behind(self, *expressions: sp.Basic) -> list[Step]:
        """The steps that define the names in the expressions, at any remove, and the sequences if they have any."""
        found: dict[Step, None] = {}
        waiting = [symbol for expression in expressions for symbol in sorted(expression.free_symbols, key=str)]
        if any(
            expression.xreplace(self.known if self.is_listed else {}).has(self.p, self.c) for expression in expressions
        ):
            found = dict.fromkeys(self.weight_steps)
            waiting += [self.least, *self.loads]
        if any(expression.has(self.birth, self.death) for expression in expressions):
            found[self.steps["rates"]] = None
        while waiting:
            if (step := self.sources.get(waiting.pop())) is not None and step not in found:
                found[step] = None
                relations = (relation for statement in step.statements for relation in as_premises(statement))
                waiting += [symbol for relation in relations for symbol in sorted(relation.free_symbols, key=str)]
        return list(found)

    def check(
        self,
        rule: str,
        text: Prose | str,
        *statements: sp.Basic,
        at: Iterable[sp.Expr] = (),
        **options: Unpack[Options],
    ) -> Step:
        """A step that follows from the definitions of all that it names."""
        options["uses"] = self._uses(options.get("uses", ()), *statements)
        return self.working.step(OnRanges(tuple(at)), rule, text, *statements, **options)

    def _uses(self, named: Iterable[Step | None], *formulas: sp.Basic) -> list[Step]:
        uses = [step for step in named if step]
        loads = (load for load in self.loads if any(known.has(load) for step in uses for known in step.statements))
        return [*uses, *self.behind(*formulas, *loads)]

    def define(
        self,
        symbol: sp.Symbol,
        rule: str,
        text: Prose | str,
        *sides: sp.Expr,
        by: Theorem | None = None,
        **options: Unpack[Options],
    ) -> Step:
        """States symbol = sides, and the short forms of the last. The first is its definition, or is given `by`."""
        first, *others = (*sides[:-1], *self.forms(sides[-1]))
        options["uses"] = self._uses(options.get("uses", ()), first, *others)
        step = self.working.worked_out(
            by or equation(symbol, first), rule, text, *others, warrant=OnRanges(), **options
        )
        return self.note(symbol, sides[-1], step)

    def plainly(self, values: Mapping[str, sp.Expr | int], reason: Prose | str, source: Step) -> None:
        """States those of these measures that are asked for, whose values need no working."""
        for name in filter(self.working.wants, values):
            symbol = self.admitted if name == "admission_rate" else self.measures.symbol(name)
            rule = MEASURES[name][1] if name in MEASURES else "rate of admission"
            step = self.working.given(
                rule, say("{} the {} is", reason, rule), equation(symbol, values[name]), uses=[source]
            )
            self.working.result(name, symbol, step)

    def note(self, symbol: sp.Symbol, value: sp.Expr, step: Step) -> Step:
        self.known[symbol], self.sources[symbol] = self.in_loads(value), step
        return step


def _is_short(form: sp.Expr) -> bool:
    small = all(max(abs(number.p), number.q) <= LARGEST_NUMBER for number in form.atoms(sp.Rational))
    return small and sp.count_ops(form) <= LONGEST_FORM
