"""The sheet on which rules propose their steps. Each is judged as it is written."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from string import ascii_lowercase
from typing import Any, TypedDict, TypeVar, Unpack

import sympy as sp

from lcderive.algebra.domain import Domain, condition_at
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.exclusive import exclusive
from lcderive.kernel.checker import Follows, Given, Multiple, Theorem, check
from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.prose import Prose, as_prose
from lcderive.kernel.statements import Chain, Where
from lcderive.kernel.step import Detail, Step, Verdict, Warrant
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.base import Model
from lcderive.model.quantity_names import names_in
from lcderive.rules.asked import Asked
from lcderive.rules.names import Names

Said = TypeVar("Said")


class Options(TypedDict, total=False):
    """`uses` may hold None, for a step that this model did not need. The others are as in Step."""

    uses: Iterable[Step | None]
    exhibits: Iterable[Exhibit]
    detail: Detail
    boxed: bool
    gives: Iterable[str]
    second_route: bool


class Working:
    """A step that needs a condition which is not shown is `unknown`, unless the sheet is `provisional`: it is then
    judged under that condition, which its finding lists and the document prints.
    """

    def __init__(
        self,
        model: Model,
        wanted: Iterable[str] = (),
        provisional: bool = False,
        asks: Iterable[Asked] = (),
        on_step: Callable[[Step], None] | None = None,
    ) -> None:
        """`wanted` are the names that `--for` gives, and `asks` the same with their arguments."""
        self.asks, self._on_step = tuple(dict.fromkeys(asks)), on_step
        self.wanted = (*wanted, *(ask.path for ask in self.asks))
        self.values = dict(model.values)
        self.domain = Domain(frozenset(model.parameters), (), frozenset({LEVEL, COUNT}), provisional)
        self.domain = self.domain.given(*model.conditions())
        self.names = Names(
            [*model.letters, LEVEL, COUNT, *(s for a in self.asks if "expect" in a.names for s in a.variables)]
        )
        self.steps: list[Step] = []
        self.assumptions: list[Prose] = []
        self.results: dict[str, tuple[sp.Basic, Step]] = {}
        self.implicit: dict[sp.Basic, sp.Expr] = {}  # see Evaluates
        self.variables: dict[str, Any] = {}  # see `knows`
        # From the values and the implicit ones, each makes a warrant that may confirm a worked number.
        self.evaluators: list[Callable[[dict, dict], Warrant]] = [Evaluates]
        self.heading = ""
        self._words, self._aside = model.words, False
        self._said: dict[Hashable | type, Any] = {}
        self._substeps: list[Step] = []
        self._depth = 0
        self._supposed: tuple[sp.Basic, ...] = ()

    def wants(self, *quantities: str) -> bool:
        """Whether `--for` asks for one of these, or for "all". A side argument is written only then."""
        return any(name == "all" or covers(quantity, name) for name in self.wanted for quantity in quantities)

    def asked(self, name: str | None = None) -> list[Asked]:
        """The quantities asked for, or those that begin with this name. "all" asks for the bare name."""
        everything = [Asked((name,), ((),))] if name and "all" in self.wanted else []
        return [*(ask for ask in self.asks if name in (None, ask.names[0])), *everything]

    def giving(self, quantity: str) -> list[Step]:
        return [step for step in self.steps if any(covers(given, quantity) for given in step.gives)]

    def once(self, key: Hashable | type, write: Callable[[], Said]) -> Said:
        """What `write` returned the first time that this key was asked for."""
        if key not in self._said:
            self._said[key] = write()
        return self._said[key]

    def decides(self, condition: sp.Basic) -> bool | None:
        """Whether a condition holds at the given values, or else under the assumptions. None if that is open."""
        return Algebra(self.domain).holds(condition_at(condition.xreplace(self.implicit), self.values))

    def noun(self, ours: str) -> str:
        """The user's word for it. Only "level" must be asked for: the others are replaced in the finished text."""
        return self._words.get(ours, ours).partition("/")[0]

    def speaks_of(self, **nouns: str) -> None:
        """Gives `noun` a theory's own words, where the user has none."""
        self._words = {**nouns, **self._words}

    @contextmanager
    def side_argument(self) -> Iterator[None]:
        """Steps whose results are kept, but which are shown only at full detail, or if `--for` needs them."""
        before, self._aside = self._aside, not self.wanted
        try:
            yield
        finally:
            self._aside = before

    def section(self, heading: str) -> None:
        self.heading = heading

    def assume(self, text: Prose | str, *conditions: sp.Basic) -> None:
        """States an assumption of the whole document; later steps are checked under its conditions."""
        self.assumptions.append(as_prose(text))
        self.domain = self.domain.given(*conditions)

    @contextmanager
    def supposing(self, *conditions: sp.Basic) -> Iterator[None]:
        """Steps for one case, whose text must name the case."""
        before, supposed = self.domain.conditions, self._supposed
        self.domain = self.domain.given(*conditions)
        self._supposed += self.domain.conditions[len(before) :]
        try:
            yield
        finally:
            self.domain, self._supposed = replace(self.domain, conditions=before), supposed

    @contextmanager
    def at_values(self, values: Mapping[sp.Symbol, sp.Expr]) -> Iterator[None]:
        """Steps at values that the model does not give."""
        own, self.values = self.values, dict(values)
        try:
            yield
        finally:
            self.values = own

    def variable(self, *candidates: str, **assumptions: bool) -> sp.Symbol:
        """A new symbol that functions are defined in: an equation for f(y) then defines f, but not one for f(S)."""
        return self.declare(self.names.symbol(*candidates, **assumptions))

    def common(self, *candidates: str, **assumptions: bool) -> sp.Symbol:
        """The same, but one symbol however many sections need it."""
        wished = (sp.Symbol(name, **(assumptions or {"real": True})) for name in candidates)
        declared = next((symbol for symbol in wished if symbol in self.domain.variables), None)
        return self.once(candidates, lambda: declared or self.variable(*candidates, **assumptions))

    def declare(self, variable: sp.Symbol) -> sp.Symbol:
        self.domain = replace(self.domain, variables=self.domain.variables | {variable})
        return variable

    @contextmanager
    def substeps(self) -> Iterator[None]:
        """The steps written inside belong to the next step, which may rely on them without naming them."""
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1

    def given(self, rule: str, text: Prose | str, *statements: sp.Basic, **options: Unpack[Options]) -> Step:
        return self.step(Given(), rule, text, *statements, **options)

    def theorem(
        self, name: str | Theorem, rule: str, text: Prose | str, *statements: sp.Basic, **options: Unpack[Options]
    ) -> Step:
        """A theorem of the kernel states itself. One that is only named states what it is given."""
        invoked = Theorem(name) if isinstance(name, str) else name
        return self.step(invoked, rule, text, *(statements or invoked.statements or ()), **options)

    def follows(
        self,
        rule: str,
        text: Prose | str,
        *statements: sp.Basic,
        multiples: Sequence[Multiple] = (),
        **options: Unpack[Options],
    ) -> Step:
        options["uses"] = [*(multiple.step for multiple in multiples), *options.get("uses", ())]
        return self.step(Follows(tuple(multiples)), rule, text, *statements, **options)

    def worked_out(
        self,
        ground: sp.Basic | Theorem,
        rule: str,
        text: Prose | str,
        *values: sp.Expr,
        warrant: Warrant | None = None,
        optional: bool = False,
        **options: Unpack[Options],
    ) -> Step:
        """name = formula = values, where a definition or a theorem gives the first link and the others are checked.

        `optional` values are left out if they cannot be decided.
        """
        (first,) = (ground.statements or ()) if isinstance(ground, Theorem) else (ground,)
        basis, lead = (ground, f"By {ground.name},") if isinstance(ground, Theorem) else (Given(), "By definition,")
        stated, *span = first.args if isinstance(first, Where) else (first,)
        sides = list(dict.fromkeys([*stated.args, *values]))
        if len(sides) > 2:
            pending = list(self._substeps)
            with self.substeps():
                self.step(basis, rule, lead, first)
            chain = Where(Chain(*sides), *span) if span else Chain(*sides)
            if step := (self.attempt if optional else self.step)(warrant or Follows(), rule, text, chain, **options):
                return step
            self._substeps = pending
        return self.step(basis, rule, text, first, **options)

    def step(
        self, warrant: Warrant, rule: str, text: Prose | str, *statements: sp.Basic, **options: Unpack[Options]
    ) -> Step:
        return self._kept(self._judged(warrant, rule, text, statements, options))

    def attempt(
        self, warrant: Warrant, rule: str, text: Prose | str, *statements: sp.Basic, **options: Unpack[Options]
    ) -> Step | None:
        """A step that the argument can do without. It is left out if it is undecided, but never if it is refuted."""
        step = self._judged(warrant, rule, text, statements, options)
        return None if step.verdict == Verdict.UNKNOWN else self._kept(step)

    def cross_check(
        self, warrant: Warrant, rule: str, text: Prose | str, *statements: sp.Basic, **options: Unpack[Options]
    ) -> Step | None:
        """An attempt at full detail, which tests the steps used by an argument that shares no formula with them."""
        options["detail"], options["second_route"] = Detail.FULL, True
        if not (step := self.attempt(warrant, rule, text, *statements, **options)) and not self._depth:
            self._substeps = []
        return step

    @exclusive
    def _judged(
        self, warrant: Warrant, rule: str, text: Prose | str, statements: tuple[sp.Basic, ...], options: Options
    ) -> Step:
        nested, boxed = self._depth > 0, options.get("boxed", False)
        detail = options.get("detail", Detail.BRIEF if boxed else Detail.NORMAL)
        proposed = Step(
            id=f"{len(self.steps) + 1}{_letters(len(self._substeps)) if nested else ''}",
            rule=rule,
            section=self.heading,
            text=as_prose(text),
            statements=statements,
            uses=tuple(dict.fromkeys(used for used in options.get("uses", ()) if used)),
            warrant=warrant,
            substeps=() if nested else tuple(self._substeps),
            exhibits=tuple(options.get("exhibits", ())),
            detail=Detail.FULL if nested or self._aside else detail,
            boxed=boxed,
            gives=tuple(options.get("gives", ())),
            supposed=self._supposed,
            second_route=options.get("second_route", False),
        )
        return check(proposed, self.domain)

    def _kept(self, step: Step) -> Step:
        if self._depth:
            self._substeps.append(step)
        else:
            self.steps.append(step)
            self._substeps = []
            if self._on_step:
                self._on_step(step)
        return step

    def result(self, quantity: str, shown_as: sp.Basic, step: Step) -> None:
        """Marks a headline result: `quantity` as `eval` names it, and the left side that it has in `step`.

        Where values are given, its number is worked out and compared with the formula that the step prints.
        """
        self.results[quantity] = (shown_as, step)

    def knows(self, name: str, variable: Any) -> None:
        """Says how the steps represent a random variable, by a `Variable`. `name` is as in `result`."""
        self.variables[name] = variable


def covers(given: str, asked: str) -> bool:
    """Whether two quantities overlap: "wait" covers "wait.cdf(2)", and "wait.cdf" covers "wait"."""
    return all(a == b for a, b in zip(names_in(given), names_in(asked), strict=False))


def _letters(index: int) -> str:
    rest, last = divmod(index, len(ascii_lowercase))
    return (_letters(rest - 1) if rest else "") + ascii_lowercase[last]
