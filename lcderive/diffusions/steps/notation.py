"""The symbols that the parts of a diffusion's derivation share, and the arguments that they were asked for."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from lcderive.algebra.normal_form import Algebra
from lcderive.crossing.noise.process import Process, x
from lcderive.diffusions.motion import Motion
from lcderive.errors import NeedsValues
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import Prose
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.diffusions import bell
from lcderive.kernel.warrants.integration import Integrates
from lcderive.laws.normal import normal_cdf
from lcderive.model.diffusion import TIME
from lcderive.rules.asked import Asked
from lcderive.rules.names import Names
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working

Arguments = tuple[sp.Expr, ...]


def called(name: str, *arguments: sp.Expr) -> str:
    return Asked((name,), (arguments,)).text


@dataclass(frozen=True)
class Notation:
    """`X` is the level as a variable of functions, `path` the level at a time, and `steady` that in the long run."""

    motion: Motion
    working: Working
    X: sp.Symbol
    g: sp.FunctionClass
    counters: list[sp.Symbol]
    draws: list[sp.Symbol]
    generator: sp.FunctionClass

    @classmethod
    def of(cls, motion: Motion, working: Working) -> "Notation":
        """The sheet's own, which is for the fitted model if there are prices."""
        return working.once(cls, lambda: cls._named(motion, working))

    @classmethod
    def _named(cls, motion: Motion, working: Working) -> "Notation":
        names, process = working.names, motion.process
        names.fresh(working.declare(TIME).name)
        X = working.variable("X", "Z", **{"positive" if process.low.is_nonnegative else "real": True})
        marks = [f"_{k + 1}" * (len(process.jumps) > 1) for k in range(len(process.jumps))]
        g, counters = names.function("g", "psi"), [names.symbol(f"dN{mark}") for mark in marks]
        draws = [names.symbol(f"Y{mark}", f"Z{mark}", positive=True) for mark in marks]
        notation = cls(motion, working, X, g, counters, draws, names.function("L", "A"))
        for call in (*notation.calls("ito"), *notation.calls("integral")):
            names.reserve(Names(call[0].free_symbols))
        return notation

    @property
    def process(self) -> Process:
        return self.motion.process

    @property
    def noun(self) -> str:
        return f"the {self.working.noun('level')}"

    @property
    def steady_noun(self) -> str:
        return f"{self.noun} in the steady state"

    def aside(self, is_aside: bool | None = None) -> AbstractContextManager[None]:
        """A side argument. Unless that is stated, it is one if the document has reached a result already."""
        if is_aside is None:
            is_aside = any(step.boxed and step.detail < Detail.FULL for step in self.working.steps)
        return self.working.side_argument() if is_aside else nullcontext()

    @property
    def path(self) -> sp.FunctionClass:
        return sp.Function(self.X.name)

    @property
    def steady(self) -> sp.Symbol:
        return sp.Symbol(self.X.name, finite=True)

    @property
    def is_general(self) -> bool:
        """Whether the model names no aim of its own, such as an option, and so gets the standard results."""
        return not self.process.model.functions and self.process.model.strike is None

    def calls(self, name: str) -> list[Arguments]:
        """The arguments with which a quantity was asked for. Those with the fewest bare letters come first."""
        found = dict.fromkeys(ask.arguments[0] for ask in self.working.asked(name) if ask.arguments[0])
        return sorted(found, key=lambda call: sum(isinstance(each, sp.Symbol) for each in call))

    def points(self, name: str) -> list[Arguments]:
        """Those of the calls that hold no variable."""
        return [call for call in self.calls(name) if sp.Tuple(*call).free_symbols <= self.working.domain.parameters]

    def is_asked(self, name: str, *methods: str) -> bool:
        """Whether one of these methods was asked for by name, and not just the random variable."""
        return any(ask.names[-1] in methods for ask in self.working.asked(name))

    def knows(self, name: str, general: Arguments, variable: Callable[..., Variable], *within: sp.Basic) -> None:
        """Represents a family of variables: at each point asked for that is `within` its range, and then in general."""
        for call in (*self.points(name), general, ()) if self.working.wants(name) else ():
            at = dict(zip(general, call, strict=False))
            if called(name, *call) not in self.working.variables and self.allows(within, at):
                self.working.knows(called(name, *call), variable(*(call or general)))

    def allows(self, tests: Iterable[sp.Basic], at: dict[sp.Expr, sp.Expr]) -> bool:
        return all(self.working.decides(test.xreplace(at)) is not False for test in tests)

    def is_case(self, condition: sp.Basic) -> bool:
        """Whether a special case holds. If only the given values make it so, they are put in from the start."""
        if not self.working.decides(condition):
            return False
        if (symbols := condition.free_symbols & self.working.values.keys()) and not Algebra(self.working.domain).holds(
            condition
        ):
            raise NeedsValues("These values make a case of their own.", symbols)
        return True

    def equal(self, first: sp.Expr, second: sp.Expr) -> bool:
        return first == second or (not (first - second).is_infinite and self.is_case(equation(first, second)))

    def name(self, rule: str, text: Prose | str, values: dict[sp.Expr, sp.Expr]) -> Step:
        """Names that only a second route needs."""
        return self.working.given(rule, text, *map(equation, values, values.values()), detail=Detail.FULL)

    def confirm(self, rule: str, text: Prose | str, *statements: sp.Basic, uses: Iterable[Step | None]) -> None:
        """A second route, which goes with the first of the steps that it uses."""
        first, *others = filter(None, uses)
        self.working.cross_check(Follows(), rule, text, *statements, uses=[first, *others], gives=first.gives)

    def level(self, side: int) -> sp.Symbol:
        """A level above (1) or below (-1) the start."""
        return self.working.common("a", "alpha") if side > 0 else self.working.common("b", "beta")

    def time_at(self, level: sp.Expr) -> sp.Expr:
        return sp.IndexedBase(self.working.once("time", lambda: self.working.names.family("T", "H", "tau")))[level]

    def within(self, *levels: sp.Expr) -> list[sp.Basic]:
        """That the levels rise, and lie where the formulas hold: inside, or at a bound that reflects."""
        low, high = self.process.low, self.process.high
        first = low <= levels[0] if self.process.reflects(False) or low == levels[0] else low < levels[0]
        last = levels[-1] <= high if self.process.reflects(True) or high == levels[-1] else levels[-1] < high
        return [first, *(lower < higher for lower, higher in pairwise(levels)), last]

    def of_path(self, expression: sp.Expr) -> sp.Expr:
        return self.process.timed(expression).xreplace({x: self.X})

    @property
    def jumps(self) -> list[tuple[sp.Expr, sp.Symbol]]:
        """Where each kind of jump lands from X, and its counter."""
        parts = zip(self.process.jumps, self.draws, self.counters, strict=True)
        return [(self.of_path(jump.landing(draw)), counter) for jump, draw, counter in parts]

    @property
    def Phi(self) -> sp.FunctionClass:
        return self.working.once("Phi", lambda: self.working.names.function("Phi", "N"))

    def normal(self) -> Step:
        """The substep of Phi's definition that gives it in the form that the algebra knows."""
        return self.working.once("normal", self._normal)

    def _normal(self) -> Step:
        working, z, rule = self.working, self.working.common("z", "w"), "the normal distribution function"
        y = working.common("y", "xi")
        text, area = "Write the standard normal distribution function as", sp.Integral(bell(y), (y, -sp.oo, z))
        definition, closed = equation(self.Phi(z), area), equation(self.Phi(z), normal_cdf(z))
        with working.substeps():
            defined = working.given(rule, "By definition,", definition)
            step = working.step(Integrates(), rule, "For computing, that is", closed, uses=[defined])
        working.given(rule, text, definition)
        return step
