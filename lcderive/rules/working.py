"""The sheet on which rules propose their steps. Each is judged as it is written."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from string import ascii_lowercase
from typing import TypedDict, Unpack

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.exclusive import exclusive
from lcderive.kernel.checker import Follows, Given, Multiple, Theorem, check
from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.prose import Prose, as_prose
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.model.base import Model
from lcderive.model.quantity_names import names_in
from lcderive.rules.names import Names


class Options(TypedDict, total=False):
    """`uses` may hold None, for a step that this model did not need. `gives` is as in Step."""

    uses: Iterable[Step | None]
    exhibits: Iterable[Exhibit]
    detail: Detail
    boxed: bool
    gives: Iterable[str]


class Working:
    """A step that needs a condition which is not shown is `unknown`, unless the sheet is `provisional`: it is then
    judged under that condition, which its finding lists and the document prints.
    """

    def __init__(self, model: Model, wanted: Iterable[str] = (), provisional: bool = False) -> None:
        self.wanted = tuple(wanted)
        self.typed: tuple[str, ...] = ()  # the same with their arguments, as the user wrote them
        self.values = dict(model.values)
        self.domain = Domain(frozenset(model.parameters), (), frozenset({LEVEL, COUNT}), provisional)
        self.domain = self.domain.given(*model.conditions())
        self.names = Names([*model.parameters, LEVEL, COUNT])
        self.steps: list[Step] = []
        self.assumptions: list[Prose] = []
        self.results: dict[str, tuple[sp.Basic, Step]] = {}
        self.implicit: dict[sp.Basic, sp.Expr] = {}  # see Evaluates
        self.heading = ""
        self._substeps: list[Step] = []
        self._depth = 0
        self._supposed: tuple[sp.Basic, ...] = ()

    def wants(self, *quantities: str) -> bool:
        """Whether `--for` asks for one of these, or for "all". A side argument is written only then."""
        return any(name == "all" or covers(quantity, name) for name in self.wanted for quantity in quantities)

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

    def variable(self, *candidates: str, **assumptions: bool) -> sp.Symbol:
        """A new symbol that functions are defined in: an equation for f(y) then defines f, but not one for f(S)."""
        return self.declare(self.names.symbol(*candidates, **assumptions))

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
        self, name: str, rule: str, text: Prose | str, *statements: sp.Basic, **options: Unpack[Options]
    ) -> Step:
        return self.step(Theorem(name), rule, text, *statements, **options)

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

    @exclusive
    def step(
        self, warrant: Warrant, rule: str, text: Prose | str, *statements: sp.Basic, **options: Unpack[Options]
    ) -> Step:
        nested, boxed = self._depth > 0, options.get("boxed", False)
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
            detail=Detail.FULL if nested else options.get("detail", Detail.BRIEF if boxed else Detail.NORMAL),
            boxed=boxed,
            gives=tuple(options.get("gives", ())),
            supposed=self._supposed,
        )
        step = check(proposed, self.domain)
        if nested:
            self._substeps.append(step)
        else:
            self.steps.append(step)
            self._substeps = []
        return step

    def result(self, quantity: str, shown_as: sp.Basic, step: Step) -> None:
        """Marks a headline result: `quantity` as `eval` names it, and the left side that it has in `step`.

        Where values are given, its number is worked out and compared with the formula that the step prints.
        """
        self.results[quantity] = (shown_as, step)


def covers(given: str, asked: str) -> bool:
    """Whether two quantities overlap: "wait" covers "wait.cdf(2)", and "wait.cdf" covers "wait"."""
    return all(a == b for a, b in zip(names_in(given), names_in(asked), strict=False))


def _letters(index: int) -> str:
    rest, last = divmod(index, len(ascii_lowercase))
    return (_letters(rest - 1) if rest else "") + ascii_lowercase[last]
