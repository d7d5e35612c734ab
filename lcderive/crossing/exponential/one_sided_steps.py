"""The derivation for one region with jumps one way: ODE, roots, initial values, constants, total probability."""

from dataclasses import replace

import sympy as sp

from lcderive.algebra.mode_sums import Mode, ModeSum
from lcderive.algebra.nodes import Factors, Prime, Quotient, Terms
from lcderive.crossing.explain.balance import Balance, on
from lcderive.crossing.explain.check import put_back
from lcderive.crossing.exponential.measure_steps import MeasureSteps
from lcderive.crossing.exponential.ode_steps import OdeSteps
from lcderive.crossing.exponential.one_sided import OneSided
from lcderive.crossing.exponential.root_steps import RootSteps, on_one_side, why_modes
from lcderive.crossing.route import Answer
from lcderive.model.symbols import LEVEL
from lcderive.proof.checker import Multiple
from lcderive.proof.prose import say
from lcderive.proof.statements import Chain, equation
from lcderive.proof.step import Detail, Step
from lcderive.proof.warrants.solving import Solves
from lcderive.proof.working import Working

MOST_VALUES_LISTED = 4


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
        put_back(self.working, self.balance, self.facts)
        self.measures = measures = MeasureSteps(
            self.working, self.balance, {self.region: self.modes}, self.facts, self._tidy
        )
        self.working.section("Distribution function and moments")
        measures.distribution_function()
        law = self.route.law() if self.route.unbounded else None
        mean = measures.moments(law and (lambda order: law.moment(sp.Integer(order))))
        measures.transform(law and law.lst)
        return Answer(result, dict.fromkeys(self.route.shares, masses), mean, tuple(self.facts))

    def _tidy(self, expression: sp.Expr) -> sp.Expr:
        return self.algebra.tidy(expression) if self.explicit else expression

    def write_shape(self) -> Step:
        """Up to the density as a multiple of the scale."""
        working, operator = self.working, self.operator
        working.names.reserve(self.route.layout.names)
        self.shares = self._shares()
        working.section("The differential equation")
        self.reduction = OdeSteps(
            working, self.balance, operator, working.names.symbol("D", "partial", commutative=True)
        ).write()
        working.section("The characteristic roots")
        self.solved = RootSteps(working, operator).write(self.reduction.ode, working.names.fresh("p", "chi"))
        self.facts += self.solved.facts
        if self.route.unbounded:
            self.facts.append(self._all_roots_decay())
        working.section("The constants")
        general = self._general_solution()
        return self._constants(general, self._initial_values())

    def _shares(self) -> Step | None:
        scale, *others = self.route.shares
        if not others:
            return None
        statements = [equation(mass, self.algebra.write(self.route.shares[mass]) * scale) for mass in others]
        text = say("These balances give every line in terms of {}:", scale)
        return self.working.follows("the lines", text, *statements, uses=[self.balance.lines])

    def _all_roots_decay(self) -> Step:
        r, side = self.operator.variable, -self.route.outward
        statements = [
            statement for roots, _ in self.operator.roots for statement in on_one_side(roots, side, self.solved)
        ]
        if self.operator.order == 1:
            text = "As the load is below 1, the root gives a function that decays, as a density must:"
            return self.working.follows("sign of the root", text, *statements, uses=self.balance.stability)
        text = say(
            "No root is dropped. At a root {}, the speed of the drift equals the jump rates times the integrals of their "
            "tails against {}. If the real part of {} were {} or {}, each integral would be at most the mean jump in "
            "size, and the load would be at least 1. So every root gives a function that decays:",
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
        top = self.algebra.write(self.route.transform * self.operator.polynomial)
        return Quotient(top * self.route.scale / self.outside, Prime(self.solved.function(mode.variable)))

    def _general_solution(self) -> Step:
        scale = self.algebra.ratio(self.route.scale / self.outside)
        self.bare = [mode for _, modes in self.route.modes_by_factor(scale, self._constant) for mode in modes.modes]
        named = ModeSum(tuple(map(self._named, self.bare)), self.route.anchor)
        self.modes = named.mapped(lambda weight: weight * self.outside)
        self.shown = Factors(self.outside, named.shown(LEVEL))
        text = why_modes(self.operator)
        if self.outside != 1:
            text = say("{} The equation is linear, so we take out the factor {}:", text + ".", self.outside)
        return self.working.step(
            Solves((self.reduction.ode,)),
            "general solution",
            text if self.outside != 1 else text + ":",
            on(equation(self.density, self.shown), self.region),
            uses=[self.reduction.ode, *self.facts],
        )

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
        detail = Detail.NORMAL if len(found) <= MOST_VALUES_LISTED else Detail.FULL
        return working.follows("initial values", text, *statements, detail=detail)

    def _constants(self, general: Step, initial: Step) -> Step:
        count = self.operator.order
        if any(mode.over is not None for mode in self.bare):
            text = say(
                "The values of {} and of its first {} derivatives at {}, which {} gives, are {} linear equations for the "
                "constants. Their solution is the partial fraction expansion of a ratio of polynomials:",
                sp.Symbol(self.region.density.name), count - 1, self.route.anchor, self.reduction.derivatives[0], count,
            )  # fmt: skip
        elif count == 1:
            text = say("With {}, this gives", general)
        else:
            text = say("With {}, these are {} linear equations for the constants. Their solution is", general, count)
        statements = [equation(constant, value) for constant, value in self.constants.items()]
        step = self.working.step(
            Solves((initial,)),
            "constants",
            text,
            *statements,
            uses=[initial, general, *self.facts],
            detail=Detail.BRIEF,
        )
        self.facts.append(step)
        self.general = general
        return step

    def _normalise(self, constants: Step) -> Step:
        route, working, region, scale = self.route, self.working, self.region, self.route.scale
        integral = sp.Integral(self.density, (LEVEL, region.low, region.high))
        if self.explicit:
            self.modes = self.modes.with_values(self.constants)
        by_terms = self.modes.mapped(lambda weight: weight / self.outside).integral(region.low, region.high)
        if route.unbounded:
            area = self.algebra.write(route.spread * self.algebra.ratio(scale))
            summed = any(mode.over is not None for mode in self.bare)
            sides = [integral, *([] if self.explicit or (summed and len(self.bare) > 1) else [by_terms]), area]
        else:
            sides = [integral, Factors(scale, self._tidy(by_terms))]
        how = "" if self.explicit or not route.unbounded else ", and use the relations between the roots to simplify"
        integrated = working.follows(
            "the mass of the density",
            say("It remains to find {}. Integrate {} term by term{}:", scale, self.general, how),
            Chain(*sides),
            uses=[self.general, *self.facts],
        )
        if route.unbounded:
            values = [route.mass(unknown) for unknown in route.shares]
        else:
            values = [1 / self._tidy(self.algebra.write(route.resting) + by_terms)]
            values += [self.algebra.write(share) * scale for share in list(route.shares.values())[1:]]
        statements = [equation(unknown, value) for unknown, value in zip(route.shares, values, strict=True)]
        load = self.balance.load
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
                    rest.line or "P0"
                    for rest in route.layout.rests
                    if rest.line or self.balance.wording.quantity == "wait"
                ),
            ],
            boxed=True,
        )
        self.facts.append(step)
        for rest in route.layout.rests:
            working.result(rest.line or f"{self.balance.wording.quantity}.atom({rest.place})", rest.mass, step)
        return step

    def _result(self, constants: Step, masses: Step) -> Step:
        if self.explicit and self.route.unbounded:
            self.modes = self.modes.mapped(
                lambda weight: self.algebra.tidy(weight.xreplace({self.route.scale: self.scale_value}))
            )
        if self.explicit:
            shown = Factors(self.outside, self.modes.mapped(lambda weight: weight / self.outside).shown(LEVEL))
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

    def numbers(self) -> None:
        values = {name: value for roots, _ in self.operator.roots for name, value in roots.values.items()}
        values[self.route.scale] = self.route.scale_value
        for constant, value in self.constants.items():
            values[constant] = self.residues.get(constant, value).xreplace(values)
        values |= {name: polynomial for polynomial, name in self.solved.names.items()}
        named = [name for name in values if name.is_Symbol and name != self.route.scale]
        self.measures.in_decimals(values, [] if self.explicit else named)
