"""The derivation for one region with jumps one way: ODE, roots, initial values, constants, total probability."""

from dataclasses import replace

import sympy as sp

from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.collecting import reciprocal
from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.explain.balance import Balance, on
from lcderive.crossing.explain.check import put_back
from lcderive.crossing.exponential.measure_steps import MeasureSteps, term_by_term
from lcderive.crossing.exponential.ode_steps import OdeSteps
from lcderive.crossing.exponential.one_sided import OneSided
from lcderive.crossing.exponential.root_steps import RootSteps, general_solution, on_one_side, why_modes
from lcderive.crossing.route import Answer, Route
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Chain, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.operators import ByTransform
from lcderive.kernel.warrants.solving import Restates, Solves
from lcderive.rules.working import Working

MOST_EQUATIONS_LISTED = 3
LONG = 16


class OneSidedSteps:
    def __init__(self, route: OneSided, working: Working, balance: Balance) -> None:
        self.route, self.working, self.balance = route, working, balance
        self.operator, self.algebra, self.region = route.operator, route.algebra, route.region
        self.density = self.region.density(LEVEL)
        self.facts: list[Step] = []
        self.constants: dict[sp.Basic, sp.Expr] = {}
        self.residues: dict[sp.Basic, sp.Expr] = {}
        self.explicit = all(roots.form == "rational" for roots, _ in self.operator.roots)
        # On a bounded stretch the scale is found from the constants, so they must not hold it.
        self.outside = sp.S.One if route.unbounded else route.scale

    def write(self) -> Answer:
        shape = self.write_shape()
        masses = self._normalise(shape)
        result = self._result(shape, masses)
        self.facts = [result, *self.facts]
        put_back(self.working, self.balance, self.facts, None if self.reduction.ode else self.route.anchor)
        # On a bounded stretch the measures keep the names of the constants, whose values would only slow the checks.
        facts = [fact for fact in self.facts if self.route.unbounded or fact not in (shape, masses)]
        self.measures = measures = MeasureSteps(
            self.working, self.balance, {self.region: self.modes}, [*facts, *self.balance.stability]
        )
        self.working.section("Distribution function and moments")
        measures.distribution_function()
        if self.route.unbounded:
            measures.transform(self._transform)
            mean = measures.moments(*self._moments())
            measures.asked_moments(lambda order: self.route.law().moment(order))
        else:
            mean = measures.moments()
            measures.asked_moments()
            measures.transform()
        return Answer(result, dict.fromkeys(self.route.shares, masses), mean, tuple(measures.facts))

    def _moments(self) -> tuple[sp.Expr, sp.Expr]:
        """The mean and the variance, through the load and the moments of the jumps where that is shorter."""
        route, law, region = self.route, self.route.law(), self.region
        if not (route.jumps_alike and self.balance.load and len(route.shares) == 1 and route.layout.rests):
            return law.mean, law.var
        spare = route.outward * region.decay * (1 - self.balance.load[0])
        second, third = (
            sp.Add(*(jump.rate * jump.size.moment(k) for jump in region.jumps if jump.size)) for k in (2, 3)
        )
        if route.resting != 1 or not self.algebra.is_zero(route.scale_value - 1 + self.balance.load[1]):
            return law.mean, law.var
        height = Quotient(sp.factor_terms(second / 2), spare)
        mean = Terms(route.anchor, height if route.outward > 0 else -height)
        variance = Terms(height**2, Quotient(sp.factor_terms(third / 3), spare))
        return tuple(
            shortest(own, other) if sp.count_ops(own) > LONG else own
            for own, other in ((law.mean, mean), (law.var, variance))
        )

    def _transform(self, s: sp.Expr) -> sp.Expr:
        route, operator = self.route, self.operator
        top = self.algebra.write((route.resting + route.transform * route.outward) * operator.polynomial)
        named = Quotient(route.scale * top.xreplace({operator.variable: s}), self.solved.function(s))
        return (
            shortest(route.law().lst(s), Factors(sp.exp(-s * route.anchor), named))
            if operator.order > 1
            else route.law().lst(s)
        )

    def write_shape(self) -> Step:
        """Up to the density as a multiple of the scale."""
        working, operator = self.working, self.operator
        working.names.reserve(self.route.layout.names)
        self.shares = self._shares()
        working.section("The differential equation")
        self.reduction = OdeSteps(
            working, self.balance, operator, working.names.symbol("D", "partial", commutative=True)
        ).write(working.names.fresh("p", "chi"))
        if not self.explicit:
            working.section("The characteristic roots")
        self.solved = RootSteps(working, operator).write(self.reduction.polynomial)
        self.facts += self.solved.facts
        if self.route.unbounded:
            self.facts.append(self._all_roots_decay())
        working.section("The constants")
        self.general = self._general_solution()
        return self._constants(self._initial_values() if self.reduction.ode else None)

    def _shares(self) -> Step | None:
        scale, *others = self.route.shares
        if not others:
            return None
        statements = [equation(mass, self.algebra.write(self.route.shares[mass]) * scale) for mass in others]
        text = say("By {}, every line is a multiple of {}:", self.balance.lines or "their balance", scale)
        return self.working.follows("the lines", text, *statements, uses=[self.balance.lines])

    def _all_roots_decay(self) -> Step:
        r, side = self.operator.variable, -self.route.outward
        statements = [
            statement for roots, _ in self.operator.roots for statement in on_one_side(roots, side, self.solved)
        ]
        if self.operator.order == 1:
            text: Prose | str = "As the load is below 1, the root gives a function that decays, as a density must:"
            return self.working.follows("sign of the root", text, *statements, uses=self.balance.stability)
        text = say(
            "No root is dropped. At a root {}, the speed of the drift equals the jump rates times the integrals of "
            "their tails against {}. If the real part of {} were {} or {}, each integral would be at most the mean "
            "jump in size, and the load would be at least 1. So every root gives a function that decays:",
            r, sp.exp(side * r * LEVEL), r, "zero", "positive" if side < 0 else "negative",
        )  # fmt: skip
        uses = [*self.balance.stability, *self.solved.facts]
        return self.working.theorem(
            "a bound on the transform of a tail", "signs of the roots", text, *statements, uses=uses
        )

    def _constant(self, value: sp.Expr) -> sp.Expr:
        self.constants[name := self.route.alphabet("C")] = value
        return name

    def _named(self, mode: Mode) -> Mode:
        if mode.over is None:
            return mode
        alphabet = self.route.alphabet
        weight = sp.Function(alphabet.text("C") if len(self.operator.roots) > 1 else alphabet.letter("C"))(
            mode.variable
        )
        self.constants[weight], self.residues[weight] = self._residue(mode), mode.weight
        return replace(mode, weight=weight, over=self.solved.names[mode.over])

    def _residue(self, mode: Mode) -> sp.Expr:
        if any(times > 1 for _, times in self.operator.roots):
            return mode.weight
        top = self.algebra.write(self.route.with_residues * self.operator.polynomial)
        return Quotient(top * self.route.scale / self.outside, Prime(self.solved.function(mode.variable)))

    def _general_solution(self) -> Step:
        scale = self.algebra.ratio(self.route.scale / self.outside)
        self.bare = [mode for _, modes in self.route.modes_by_factor(scale, self._constant) for mode in modes.modes]
        named = ModeSum(tuple(map(self._named, self.bare)), self.route.anchor)
        self.modes = named.mapped(lambda weight: weight * self.outside)
        self.shown = Factors(self.outside, named.shown(LEVEL))
        text = why_modes(self.operator)
        if self.outside != 1:
            text += say(", with the factor {} taken out because the equation is linear,", self.outside)
        statement = on(equation(self.density, self.shown), self.region)
        return general_solution(self.working, text, statement, self.reduction.ode, self.facts)

    def _initial_values(self) -> Step:
        working, anchor, equations = self.working, self.route.anchor, self.reduction.derivatives
        speed = self.region.motion * self.region.decay
        found: list[Step] = []
        statements = []
        with working.substeps():
            for order, value in enumerate(self.route.initial_values()):
                left = Prime(self.region.density(anchor), order)
                statements.append(equation(left, self.algebra.write(value * self.algebra.ratio(self.route.scale))))
                multiples = [Multiple(equations[order], 1 / speed, at=((LEVEL, anchor),))]
                uses = [*found, self.shares, *self.reduction.tails]
                text = say("From {},", equations[order])
                found.append(working.follows("an initial value", text, statements[-1], multiples=multiples, uses=uses))
        sources = say("{}", equations[0]) if len(found) == 1 else say("{} and its derivatives", equations[0])
        text = say("Let {} tend to {} in {}. The integrals vanish, which leaves", LEVEL, anchor, sources)
        return working.follows("initial values", text, *statements)

    def _constants(self, initial: Step | None) -> Step:
        count, source, general = self.operator.order, self.reduction.derivatives[0], self.general
        solved, uses = initial or source, [general, self.shares, *self.facts, *self.reduction.tails]
        if initial is None or any(mode.over is not None for mode in self.bare):
            text = say(
                "Putting {} into {} gives {} linear equations for the constants. They say that the constants are "
                "the coefficients in the partial fractions of a ratio whose denominator is {}:",
                general, solved, count, self.solved.function(self.operator.variable),
            )  # fmt: skip
        elif 1 < count <= MOST_EQUATIONS_LISTED:
            solved, text = self._linear_equations(initial), say("Their solution is")
            uses = [*self.facts]
        else:
            text = say(
                "With {}, this gives" if count == 1 else "With {}, these are linear equations. Their solution is",
                general,
            )
        statements = [equation(constant, value) for constant, value in self.constants.items()]
        warrant = Solves((solved,)) if initial else ByTransform((source,), LEVEL, self.route.anchor)
        step = self.working.step(warrant, "constants", text, *statements, uses=[solved, *uses], detail=Detail.BRIEF)
        self.facts.append(step)
        return step

    def _linear_equations(self, initial: Step) -> Step:
        statements, shape = [], self.modes.mapped(lambda weight: weight / self.outside).at(LEVEL)
        for order, stated in enumerate(initial.statements):
            at_anchor = sp.expand(substitute(differentiate(shape, LEVEL, order), {LEVEL: self.route.anchor}))
            left = Terms(*(Factors(at_anchor.coeff(constant), constant) for constant in self.constants))
            statements.append(equation(left, stated.rhs / self.outside))
        text = say("Put {} into these:", self.general)
        return self.working.step(
            Restates(initial, 1 / self.outside),
            "equations for the constants",
            text,
            *statements,
            uses=[self.general, initial],
        )

    def _normalise(self, constants: Step) -> Step:
        route, working, region, scale = self.route, self.working, self.region, self.route.scale
        integral = sp.Integral(self.density, (LEVEL, region.low, region.high))
        load = self.balance.load
        if self.explicit:
            self.modes = self.modes.with_values(self.constants)
        terms = term_by_term(
            self.modes.mapped(lambda weight: weight / self.outside), region.low, region.high, self.algebra
        )
        by_terms = Terms(*terms)
        if route.unbounded:
            area = self.algebra.write(route.spread * self.algebra.ratio(scale))
            if load and self.algebra.is_zero(area - scale * load[1] / (1 - load[1])):
                area = Quotient(load[0] * scale, 1 - load[0])
            summed = any(mode.over is not None for mode in self.bare)
            sides = [integral, *([] if self.explicit or (summed and len(self.bare) > 1) else [by_terms]), area]
        else:
            sides = [integral, Factors(scale, by_terms)]
        how = "" if self.explicit or not route.unbounded else ", and use the relations between the roots to simplify"
        integrated = working.follows(
            "the mass of the density",
            say("It remains to find {}. Integrate {} term by term{}:", scale, self.general, how),
            Chain(*sides),
            uses=[self.general, *self.facts, *self.balance.stability],
        )
        if route.unbounded:
            values = [route.mass(unknown) for unknown in route.shares]
        else:
            values = [reciprocal(Terms(self.algebra.write(route.resting), *terms), self.algebra)]
            values += [self.algebra.write(share) * scale for share in list(route.shares.values())[1:]]
        statements = [equation(unknown, value) for unknown, value in zip(route.shares, values, strict=True)]
        if load and self.algebra.is_zero(values[0] - 1 + load[1]):
            statements[0] = Chain(scale, Terms(1, -load[0]), Terms(1, -load[1]) if load[1].free_symbols else values[0])
        self.scale_value = values[0]
        step = working.follows(
            "normalisation",
            say("The total probability {} then gives", self.balance.total),
            *statements,
            uses=[self.shares, integrated, self.balance.total, *self.balance.stability],
            gives=[
                *self.balance.gives("atom"),
                *(
                    rest.key or "P0"
                    for rest in route.layout.rests
                    if rest.line or self.balance.wording.quantity == "wait"
                ),
            ],
            boxed=True,
        )
        self.facts.append(step)
        if route.layout.restarts is not None:
            working.result("restarts", route.layout.restarts, step)
        for rest in route.layout.rests:
            working.result(rest.key or f"{self.balance.wording.quantity}.atom({rest.place})", rest.mass, step)
        return step

    def _result(self, constants: Step, masses: Step) -> Step:
        if self.explicit and self.route.unbounded:
            self.modes = self.modes.mapped(
                lambda weight: self.algebra.tidy(weight.xreplace({self.route.scale: self.scale_value}))
            )
        if self.explicit:
            shown = Factors(self.outside, self.modes.mapped(lambda weight: weight / self.outside).shown(LEVEL))
            shown = self.modes.shown(LEVEL) if len(self.modes.modes) == 1 else shown
            text = say("So the density of the {} is", self.balance.wording.noun)
        else:
            shown = self.shown
            text = say("So, with the constants {}, the density of the {} is", constants, self.balance.wording.noun)
        step = self.working.follows(
            "the density",
            text,
            on(equation(self.density, shown), self.region),
            uses=[self.general, *self.facts],
            gives=self.balance.gives("pdf"),
            boxed=True,
        )
        self.working.result(f"{self.balance.wording.quantity}.pdf(x)", self.density, step)
        return step

    def numbers(self, numeric: Route) -> None:
        values = {name: value for roots, _ in self.operator.roots for name, value in roots.values.items()}
        values[self.route.scale] = self.route.scale_value
        for constant, value in self.constants.items():
            values[constant] = self.residues.get(constant, value).xreplace(values)
        values |= {name: polynomial for polynomial, name in self.solved.names.items()}
        named = [name for name in values if name.is_Symbol and name != self.route.scale]
        self.measures.polynomials([self.solved.polynomial] * (not self.explicit))
        self.measures.in_decimals(values, [] if self.explicit else named)
        self.measures.quantile(numeric.law())
