"""The symbols that these derivations share, and what each stands for in the model's own."""

from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import Any, Unpack

import sympy as sp

from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, Where, equation, less
from lcderive.kernel.step import Detail, Step
from lcderive.laws.distribution import Distribution
from lcderive.queues.general.base import SolvedQueue
from lcderive.queues.measures import MeasureSteps, tidy
from lcderive.queues.sought import we_seek
from lcderive.rules.solution import Quantities
from lcderive.rules.working import Options, Working, covers

LONGEST_WRITTEN_OUT = 30
MOST_TIDIED = 700


def chain(*sides: sp.Basic | int) -> sp.Basic:
    """a = b = c, leaving out a side that repeats an earlier one."""
    kept = list(dict.fromkeys(sp.S(side) for side in sides))
    return Chain(*kept) if len(kept) > 2 else equation(kept[0], kept[-1])


def if_short(value: sp.Expr) -> list[sp.Expr]:
    """A last side for a chain, where writing the names out still gives a formula that can be read."""
    return [value] if sp.count_ops(value) <= LONGEST_WRITTEN_OUT and not value.has(sp.Integral) else []


def stated(ground: Theorem) -> sp.Eq:
    """The first equation that a theorem writes."""
    first = (ground.statements or ())[0]
    return first.args[0] if isinstance(first, Where) else first


def marked(variable: sp.Symbol, mark: str) -> sp.FunctionClass:
    """A function named for the variable, as Bstar_1 for B_1."""
    letter, joint, subscript = variable.name.partition("_")
    return sp.Function(letter + mark + joint + subscript)


def ordinal(order: int) -> str:
    named = {1: "mean", 2: "second moment", 3: "third moment", 4: "fourth moment"}
    return named.get(order, f"moment of order {order}")


def is_unwieldy(formula: sp.Expr) -> bool:
    """Whether a formula in symbols is too large to come out short, and costly to try."""
    parts = islice(sp.preorder_traversal(formula), MOST_TIDIED, None)
    return bool(formula.free_symbols) and next(parts, None) is not None


def group_of(quantities: Quantities, name: str) -> Quantities:
    """The quantities of the class that a name begins with, if it does."""
    return quantities[owner]() if (owner := name.rpartition(".")[0]) else quantities


class Notation:
    """`written` has names in the model's own symbols, and `loads` the products that a load stands for."""

    def __init__(self, working: Working, solution: SolvedQueue | None = None, rho: sp.Symbol | None = None) -> None:
        self.working, self._solution, self._rho = working, solution, rho
        self.queue = solution.queue if solution else None
        self.quantities: Any = solution.quantities() if solution else {}
        self.measures = MeasureSteps(working)
        self.written: dict[sp.Basic, sp.Expr] = {}
        self.loads: dict[sp.Expr, sp.Expr] = {}

    def wants_law(self, *names: str) -> bool:
        """Whether `--for` asks for more than the mean of one of these variables."""
        beyond_means = [path for path in self.working.wanted if not path.endswith(".mean")]
        return any(path == "all" or covers(name, path) for name in names for path in beyond_means)

    def law(self, name: str) -> Distribution:
        """The solver's, in the model's symbols."""
        return group_of(self.quantities, name)[name.rpartition(".")[2]]()

    @property
    def s(self) -> sp.Symbol:
        return self.working.common("s", "theta", "omega", positive=True)

    @property
    def z(self) -> sp.Symbol:
        return self.working.common("z", "zeta", "w", positive=True)

    @property
    def y(self) -> sp.Symbol:
        return self.working.common("y", "u", "v", positive=True)

    @property
    def k(self) -> sp.Symbol:
        return self.working.common("k", "r", "m", integer=True, positive=True)

    @property
    def j(self) -> sp.Symbol:
        return self.working.common("j", "i", "l", integer=True, nonnegative=True)

    @cached_property
    def rho(self) -> sp.Symbol:
        return self._rho or self.working.names.symbol("rho", "varrho", positive=True)

    def random(self, *letters: str) -> sp.Symbol:
        return self.working.names.symbol(*letters, nonnegative=True)

    def sequence(self, *letters: str) -> sp.IndexedBase:
        return sp.IndexedBase(self.working.names.family(*letters))

    def chances(self, from_empty: bool = False) -> sp.IndexedBase:
        """The probabilities of the numbers in the system. With `from_empty`, the first stands as the measure P0."""
        chances = self.sequence("P", "p")
        if from_empty:
            self.measures.name("P0", chances[0])
        return chances

    def model(self, text: Prose | str, **options: Unpack[Options]) -> Step:
        """Also assumes what the solution needs."""
        for condition in self._solution.needs if self._solution else ():
            why = "Stability" if isinstance(condition, sp.Lt) else "The mean is finite"
            self.working.assume(say("{}: {}.", why, condition), condition)
        self.working.section("The model")
        options["detail"] = Detail.BRIEF
        sought = we_seek(self.working) if self.queue else say("")
        return self.working.given("the model", say("{} {}", text, sought) if sought.parts else text, **options)

    def named(self, value: sp.Expr, *letters: str) -> sp.Expr:
        """A letter for a rate that the model gives as a number or a formula. The step on the load defines it."""
        if value.is_Symbol:
            return value
        self.written[symbol := self.working.names.symbol(*letters, positive=True)] = value
        return symbol

    def state_load(
        self,
        text: Prose | str,
        load: sp.Expr,
        uses: Iterable[Step | None] = (),
        stable: bool = True,
        value: sp.Expr | None = None,
    ) -> list[Step | None]:
        """ρ = `load`, which for a `stable` queue is assumed less than 1. Returns the `uses`, and last this step."""
        names = [equation(name, value) for name, value in self.written.items() if name.is_Symbol]
        with self.working.substeps():
            self.working.given("the load", "By definition,", *names, equation(self.rho, load))
        value, uses = value or load.xreplace(self.written).xreplace(self.written), list(uses)
        self.written[self.rho], self.loads[load] = (value := min(value, tidy(value), key=sp.count_ops)), self.rho
        step = self.working.follows("the load", text, *names, chain(self.rho, load, value), uses=uses)
        if stable:
            text = say(
                "A steady state needs work to arrive more slowly than it can be done, which is {}.",
                less(self.rho, 1),
            )
            self.working.given("stability", text, uses=[step])
        return [*uses, step]

    def written_out(self, expression: sp.Expr) -> list[sp.Expr]:
        """In the model's own symbols, as a last side for a chain; nothing if that is long or a law is general."""
        full, domain = plain(expression.xreplace(self.written)), self.working.domain
        if not full.free_symbols <= domain.parameters | domain.variables or is_unwieldy(full) or full.has(sp.Sum):
            return []
        return if_short(Algebra(domain).tidy(full) if full.free_symbols and full.is_rational_function() else full)
