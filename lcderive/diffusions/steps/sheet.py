"""What the parts of a diffusion's derivation share: its names, its equation and Itô's formula."""

from functools import cached_property

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms
from lcderive.diffusions.normal import normal_cdf
from lcderive.diffusions.process import x
from lcderive.diffusions.solve import DiffusionSolution
from lcderive.diffusions.steps.asked import Formula, read, work_out
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.model.diffusion import TIME
from lcderive.model.laws import Law
from lcderive.rules.law_words import law_in_words
from lcderive.rules.names import Names
from lcderive.rules.solution import Solution
from lcderive.rules.working import Working

d = sp.Function("d")
dt, dB = sp.symbols("dt dB", real=True)


def noise_integral(integrand: sp.Expr, u: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    return sp.Integral(integrand, (sp.Function("B")(u), first, last))


class Sheet:
    def __init__(self, solution: DiffusionSolution, working: Working) -> None:
        self.solution, self.working, self.process = solution, working, solution.process
        working.names.fresh(TIME.name)
        working.declare(TIME)
        self.X = working.variable("X", "Z", **{"positive" if self.process.low.is_nonnegative else "real": True})
        self.path = sp.Function(self.X.name)
        self.g = working.names.function("g", "psi")
        several = len(self.process.jumps) > 1
        marks = [f"_{k}" if several else "" for k in range(1, len(self.process.jumps) + 1)]
        self.counters = [working.names.symbol(f"dN{mark}") for mark in marks]
        self.draws = [working.names.symbol(f"Y{mark}", f"Z{mark}", positive=True) for mark in marks]
        self.generator = working.names.function("L", "A")
        self.rates: Step | None = None
        self._variables: dict[str, sp.Symbol] = {}
        self._formulas: list[Formula] = []
        names = {symbol.name: symbol for symbol in (x, TIME, *self.process.model.parameters)}
        self.asked = list(read(working, names))
        for function in (call[0] for call in (*self.calls("ito", 1), *self.calls("integral", 2))):
            working.names.reserve(Names(function.free_symbols))

    @property
    def is_general(self) -> bool:
        """Whether the model names no aim of its own, such as an option, and so gets the standard results."""
        return not self.process.model.functions and self.process.model.strike is None

    def calls(self, name: str, count: int) -> list[tuple[sp.Expr, ...]]:
        """The arguments with which a quantity was asked for."""
        found = (each.calls[0] for each in self.asked if each.path.partition(".")[0] == name)
        return list(dict.fromkeys(call for call in found if len(call) == count))

    def names_any(self, quantity: str, *methods: str) -> bool:
        """Whether one of these methods was asked for by name, and not just the random variable."""
        return any(f"{quantity}.{method}" in self.working.wanted for method in methods)

    def offer(self, path: str, variables: tuple[sp.Symbol, ...], shown: sp.Expr, step: Step, *when: sp.Basic) -> None:
        """Notes a formula, so that a number asked for can be worked out from it."""
        self._formulas.append(Formula(path, variables, shown, step, when))

    def work_out(self, numeric: Solution) -> None:
        for each in self.asked:
            work_out(self.working, each, self._formulas, numeric)

    def target(self, side: int) -> tuple[sp.Symbol, sp.Symbol]:
        """A level above (1) or below (-1) the start, and the first time at it."""
        level = self.variable("a", "alpha") if side > 0 else self.variable("b", "beta")
        return level, sp.Symbol(f"{self._time_letter}_{level}", positive=True)

    @cached_property
    def _time_letter(self) -> str:
        return self.working.names.family("T", "H", "tau")

    def variable(self, *candidates: str, **assumptions: bool) -> sp.Symbol:
        """One symbol for each use, however many sections need it."""
        if candidates[0] not in self._variables:
            self._variables[candidates[0]] = self.working.variable(*candidates, **assumptions)
        return self._variables[candidates[0]]

    def of_path(self, expression: sp.Expr) -> sp.Expr:
        return self.process.timed(expression).xreplace({x: self.X})

    def differential(self, function: sp.Expr, drift: sp.Expr, noise: sp.Expr) -> sp.Expr:
        """drift·dt + noise·dB, and the function's change at each kind of jump; all are given in X."""
        landings = (self.of_path(jump.landing(draw)) for jump, draw in zip(self.process.jumps, self.draws, strict=True))
        changes = (function.xreplace({self.X: landing}) - function for landing in landings)
        at_jumps = (Factors(sp.factor(change), counter) for change, counter in zip(changes, self.counters, strict=True))
        return Terms(Factors(drift, dt), Factors(noise, dB), *at_jumps)

    def describe(self, name: str) -> Step:
        process, working, X = self.process, self.working, self.X
        text = say("The level {} is {}, and starts at {}. ", self.path(TIME), name, process.start)
        if process.variance != 0:
            text += say(
                "The increment {} of a standard Brownian motion over a time {} is normal, with mean 0 and variance {}, "
                "and is independent of the past. ",
                *(dB, dt, dt),
            )
        for jump, counter, draw in zip(process.jumps, self.counters, self.draws, strict=True):
            text += say("At the events of a Poisson stream of rate {}, ", self.of_path(jump.rate))
            text += say("{} is 1; otherwise it is 0. ", counter)
            if isinstance(jump.law, Law):
                text += say("Each event draws a fresh {}, which is {}. ", draw, law_in_words(jump.law))
        if bounds := [process.end(upper) for upper in (False, True) if process.reflects(upper)]:
            text += say("The path is reflected at {}. Elsewhere,", listed(bounds))
        else:
            text += "The level moves by"
        change = self.differential(X, self.of_path(process.drift), self.of_path(process.volatility))
        # Where estimates come first, every result rests on them and on this description.
        earlier, statement = list(working.steps), equation(sp.Symbol(f"d{X}"), change)
        gives = self.solution.quantities() if earlier else ()
        return working.given("the model", text, statement, uses=earlier, gives=gives, detail=Detail.BRIEF)

    def state_formula(self) -> None:
        X, g, process = self.X, self.g(self.X, TIME), self.process
        b, sigma, slope = self.of_path(process.drift), self.of_path(process.volatility), sp.Derivative(g, X)
        drift = Terms(sp.Derivative(g, TIME), Factors(b, slope), Factors(sigma**2 / 2, sp.Derivative(g, X, 2)))
        text = say("Between jumps, a smooth function {} changes by the chain rule. ", g)
        if process.variance != 0:
            text = say(
                "Expand a smooth function {} by Taylor's theorem. The squared increments of Brownian motion add up to "
                "the time elapsed, so {} counts as {}, and all other products of increments vanish. ",
                *(g, dB**2, dt),
            )
        elif not process.jumps:
            text = say("With no noise, a smooth function {} changes by the chain rule. ", g)
        text += "At a jump, the function changes by the difference of its values. " * bool(process.jumps)
        statement = equation(d(g), self.differential(g, drift, Factors(sigma, slope)))
        self.formula = self.working.theorem(
            "Itô's formula", "Itô's formula", text + "That is Itô's formula:", statement, gives=["ito"]
        )

    def ito(self, function: sp.Expr, lead: Prose | str = "", boxed: bool = False) -> Step:
        """Itô's formula applied to a function of x and t."""
        formula, working, shown = self.formula, self.working, self.of_path(function)
        drift, noise = map(self.of_path, self.process.ito(self.process.timed(function)))
        with working.supposing(*(side.xreplace({x: self.X}) for side in self.process.stretch.inside)):
            with working.substeps():
                chosen = working.given("the function", "Take", equation(self.g(self.X, TIME), shown))
                slopes = [sp.Derivative(self.g(self.X, TIME), *by) for by in ((TIME,), (self.X,), (self.X, 2))]
                values = (equation(slope, shown.diff(*slope.variables)) for slope in slopes)
                working.follows("its derivatives", "Its derivatives are", *values, uses=[chosen])
            text = say("{}For {}, {} gives", lead, equation(sp.Symbol(self.g.name), shown), formula)
            statement = equation(d(shown), self.differential(shown, drift, noise))
            return working.follows(
                "Itô's formula applied", text, statement, uses=[formula], gives=["ito"] * boxed, boxed=boxed
            )

    @cached_property
    def Phi(self) -> sp.FunctionClass:
        return self.working.names.function("Phi", "N")

    @cached_property
    def normal(self) -> Step:
        z = self.variable("z", "w")
        text = "Write the standard normal distribution function as"
        return self.working.given("the normal distribution function", text, equation(self.Phi(z), normal_cdf(z)))
