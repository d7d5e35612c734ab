"""One step of a derivation, and what it rests on."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum
from typing import TypeAlias

import sympy as sp

from lcderive.algebra.domain import Domain
from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.prose import Prose


class Verdict(StrEnum):
    """From strongest to weakest; docs/verdicts.md says what each promises."""

    GIVEN = "given"
    THEOREM = "theorem"
    EXACT = "exact"
    NUMERIC = "numeric"
    UNKNOWN = "unknown"
    REFUTED = "refuted"


class Detail(IntEnum):
    BRIEF = 0
    NORMAL = 1
    FULL = 2


# A condition that a step needs and that was not shown: a relation, or a clause that can follow "provided that".
Proviso: TypeAlias = sp.Basic | str


@dataclass(frozen=True)
class Finding:
    """A verdict, and a phrase on how it was reached: the theorem's name, the points and digits, the residual."""

    verdict: Verdict
    note: str = ""
    provided: tuple[Proviso, ...] = ()

    def providing(self, provisos: Iterable[Proviso]) -> "Finding":
        return replace(self, provided=tuple(dict.fromkeys((*self.provided, *provisos))))


class Warrant(ABC):
    """The grounds that a rule offers for a step. Warrants are the checker's parts, and know no solver."""

    @abstractmethod
    def judge(self, step: "Step", domain: Domain) -> Finding:
        """Judges the step's printed statements, for parameters in the domain."""

    def sources(self) -> Iterator["Step"]:
        """The steps that the warrant itself names. The step rests on them, whether or not it lists them."""
        for part in getattr(self, "__dict__", {}).values():
            yield from (each for each in (part if isinstance(part, tuple) else (part,)) if isinstance(each, Step))


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """A sentence, the statements that it leads to, and the checker's verdict on them.

    A step is shown from its level of `detail` upward, and its substeps, which come before it in the
    argument, at full detail. `gives` names the quantities that it establishes, and `supposed` the case that
    it was written for. A `second_route` tests the steps that it rests on, and shares no formula with them.
    """

    id: str
    rule: str
    section: str
    text: Prose
    statements: tuple[sp.Basic, ...]
    uses: tuple["Step", ...]
    warrant: Warrant
    substeps: tuple["Step", ...] = ()
    exhibits: tuple[Exhibit, ...] = ()
    detail: Detail = Detail.NORMAL
    boxed: bool = False
    gives: tuple[str, ...] = ()
    finding: Finding = Finding(Verdict.UNKNOWN, "not checked")
    supposed: tuple[sp.Basic, ...] = ()
    second_route: bool = False

    @property
    def verdict(self) -> Verdict:
        return self.finding.verdict

    def with_substeps(self) -> Iterator["Step"]:
        """The substeps in order, and then the step itself."""
        for substep in self.substeps:
            yield from substep.with_substeps()
        yield self

    def ancestors(self) -> set["Step"]:
        """Every step that this one rests on, at any remove."""
        found: set[Step] = set()
        waiting = [self]
        while waiting:
            step = waiting.pop()
            fresh = {*step.uses, *step.substeps} - found
            found |= fresh
            waiting.extend(fresh)
        return found

    def position(self) -> tuple[int, bool, int, str]:
        """A key for reading order, in which 7a and 7b come before 7."""
        letters = self.id.lstrip("0123456789")
        return int(self.id.removesuffix(letters)), not letters, len(letters), letters

    def __repr__(self) -> str:
        return f"<Step {self.id}: {self.rule}, {self.verdict}>"
