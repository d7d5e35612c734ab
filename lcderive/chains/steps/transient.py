"""Kolmogorov's equations and their solution."""

import sympy as sp

from lcderive.algebra.calculation import bounded
from lcderive.algebra.cases import Cases
from lcderive.algebra.fields import Formulas
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.modes import Mode, in_radicals, residue_modes
from lcderive.algebra.nodes import Factors, Prime, Terms
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.radicals import Roots, name_roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import COUNT
from lcderive.chains.curve import term_of_sequence
from lcderive.chains.markov import Worked
from lcderive.chains.steps.passages import explain_at_time, explain_semi_markov_course
from lcderive.chains.steps.sheet import Sheet
from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.kernel.warrants.solving import Solves
from lcderive.rules.writing import is_long, shown, weighted

MOST_STATES_SOLVED = 5
FIRST_STEPS = 5


def explain_transient(sheet: Sheet) -> None:
    working, is_timed = sheet.working, sheet.solution.timed is not None
    if working.wanted and not working.wants("transient") or is_timed and not working.wanted:
        return
    in_steps = sheet.discrete and not is_timed
    working.section("The law after a number of steps" if in_steps else "The law at a given time")
    time = COUNT if in_steps else working.variable("t", "u", positive=True)
    letter = working.names.family("p", "q", "f")
    equations = explain_semi_markov_course(sheet, time) if is_timed else _in_matrices(sheet, letter, time)
    if sheet.model.start is None:
        return
    solver = None if is_timed else _solver(sheet, letter, time)
    solved = solver.explain(equations) if solver else None
    for ask in working.asked("transient"):
        state, at = ask.state(sheet.states), ask.point(1)
        if state is None or at is None or not (at.is_nonnegative and at.is_finite and at.is_number):
            continue
        if in_steps and not at.is_Integer:
            continue
        if solver and solved:
            working.result(ask.text, solver.functions[state](at), solved)
        else:
            explain_at_time(sheet, ask, state, at, equations)


def _solver(sheet: Sheet, letter: str, time: sp.Symbol) -> "_Solver | None":
    most = MOST_STATES_SOLVED - sheet.chain.worked.symbolic
    if sheet.size == 1 or not sheet.is_small or (sheet.size > most and not sheet.working.wants("transient")):
        return None
    solver = _Solver(sheet, [sheet.working.names.function(f"{letter}_{label}") for label in sheet.labels], time)
    return solver if solver.is_readable() else None


def _in_matrices(sheet: Sheet, letter: str, time: sp.Symbol) -> Step:
    # Plain symbols that do not commute, since a function of time cannot be one of SymPy's matrices.
    law, matrix = sp.Function(letter, commutative=False), sp.Symbol(sheet.matrix.name, commutative=False)
    exhibits = []
    if sheet.discrete:
        text = say(
            "Let the row {} hold the probabilities of the states after {} steps. Conditioning on the state one step "
            "earlier multiplies it by {}, and so",
            law(time),
            time,
            matrix,
        )
        statements = (
            equation(law(time + 1), Factors(law(time), matrix)),
            equation(law(time), Factors(law(0), matrix**time)),
        )
        if sheet.model.start is not None and sheet.is_small and not sheet.chain.worked.symbolic:
            steps = map(sp.Integer, range(FIRST_STEPS + 1))
            rows = [[n, *(shown(sheet.solution.transient(i, n)) for i in range(sheet.size))] for n in steps]
            exhibits = [Table("The probabilities of the states after the first steps.", [time, *sheet.states], rows)]
    else:
        text = say(
            "Let the row {} hold the probabilities of the states at time {}. Conditioning on the last instant before "
            "it gives Kolmogorov's forward equation, which the matrix exponential solves. (Conditioning on the first "
            "instant gives the backward equation, with {} on the left, for the same exponential.)",
            law(time),
            time,
            matrix,
        )
        growth = sp.exp(Factors(matrix, time), evaluate=False)
        statements = (
            equation(Prime(law(time)), Factors(law(time), matrix)),
            equation(law(time), Factors(law(0), growth)),
        )
    return sheet.working.theorem(
        "the Chapman-Kolmogorov equations",
        "Kolmogorov's equations",
        text,
        *statements,
        uses=[sheet.model_step],
        exhibits=exhibits,
        gives=["transient"],
    )


class _Solver:
    """By the transform p(0)·(sI - M)⁻¹. In discrete time it is Σ p(n)/sⁿ⁺¹, so a pole r stands for rⁿ."""

    def __init__(self, sheet: Sheet, functions: list[sp.FunctionClass], time: sp.Symbol) -> None:
        self.sheet, self.working, self.functions, self.time = sheet, sheet.working, functions, time
        self.cases = Cases(self.working.domain, sheet.model.values)
        self.formulas = Formulas(self.cases.algebra)
        self.s = self.working.variable(*(("z", "w") if sheet.discrete else ("s", "z")), positive=True)
        self.root = self.working.names.symbol("r", "zeta", complex=True)
        worked = Worked(self.formulas, sheet.chain)
        with bounded():
            self.transforms = worked.generator.shifted(
                self.formulas.number(self.root - int(sheet.discrete))
            ).occupation(worked.start)
        self.index = self.cases.algebra.index(self.root)
        self.poles = [dict(irreducible_factors(transform.denominator, self.index)) for transform in self.transforms]
        self.factors = list(dict.fromkeys(factor for poles in self.poles for factor in poles))

    def is_readable(self) -> bool:
        has_sums = any(factor.degree(self.index) > 2 and factor.generators() != {self.index} for factor in self.factors)
        is_too_long = has_sums or is_long(
            *(self.formulas.write(transform) for transform in self.transforms if len(transform.generators()) > 1)
        )
        if self.working.values and ((is_too_long and self.working.wants("transient")) or self._roots_meet()):
            raise NeedsValues("The formula for distinct eigenvalues does not serve at these values.")
        return not is_too_long

    def _roots_meet(self) -> bool:
        product = sp.Mul(*(self.formulas.write(factor) for factor in self.factors))
        product *= self.root if self.sheet.discrete and self.formulas.number(self.root) not in self.factors else 1
        at_values = self.formulas.number(product.xreplace(self.working.values))
        return any(power > 1 for _, power in irreducible_factors(at_values, self.index))

    def explain(self, in_matrices: Step) -> Step | None:
        """Returns the last step, if its formulas hold from the start on."""
        sheet, working, time, states = self.sheet, self.working, self.time, range(self.sheet.size)
        p, start = self.functions, sheet.chain.start
        later = [f(time + 1) if sheet.discrete else Prime(f(time)) for f in p]
        equations = working.theorem(
            "the Chapman-Kolmogorov equations",
            "Kolmogorov's equations for each state",
            say("State by state, the first of {} reads", in_matrices),
            *(equation(later[j], weighted((sheet.entry(i, j), p[i](time)) for i in states)) for j in states),
            uses=[in_matrices],
        )
        transformed = self._transform(equations)
        roots = [name_roots(factor, self.root, self.cases, self._name, radicals_up_to=2) for factor in self.factors]
        named = self._roots(roots, transformed)
        sums = [self._modes(state, roots) for state in states]
        if sheet.discrete:
            first = max(
                (mode.power + 1 for modes in sums for mode in modes.modes if mode.rate == mode.frequency == 0),
                default=0,
            )
            values = [
                Terms(*(term_of_sequence(m, time) for m in modes.modes if m.rate != 0 or m.frequency != 0))
                for modes in sums
            ]
        else:
            first, values = 0, [modes.shown(time) for modes in sums]
        initial = [sheet.solution.transient(i, sp.Integer(first)) if first else start[i] for i in states]
        with working.substeps():
            text = "The start fixes the solution."
            if first:
                later_law = sp.MatMul(sp.ImmutableMatrix([start]), sp.MatPow(sheet.matrix, first))
                skipped = f"A pole at 0 adds only to the first steps, so work out the law after step {first}:"
                working.step(
                    InMatrices(),
                    "first steps",
                    skipped,
                    equation(later_law, sp.ImmutableMatrix([initial])),
                    uses=[sheet.model_step],
                )
                text = "These values fix the solution from there on."
            begun = working.given(
                "starting values",
                text,
                *(equation(f(first), value) for f, value in zip(p, initial, strict=True)),
                uses=[sheet.model_step],
            )
        statements = [equation(f(time), value) for f, value in zip(p, values, strict=True)]
        step = working.step(
            Solves((equations, begun)),
            "transient law",
            say(
                "Split each transform into partial fractions. A term {} comes from {}{}. The result meets {} and has "
                "the right starting values:",
                1 / (self.s - self.root),
                self.root**time if sheet.discrete else sp.exp(self.root * time),
                ", and two complex conjugate poles give a cosine and a sine"
                if any(found.pairs for found in roots)
                else "",
                equations,
            ),
            *(Where(statement, time >= first) if first else statement for statement in statements),
            uses=[equations, named],
            gives=["transient"],
            boxed=True,
        )
        for state, f in enumerate(p) if not first else ():
            working.result(sheet.quantity("transient", state, f", {time}"), f(time), step)
        return None if first else step

    def _name(self, role: str) -> sp.Symbol:
        return self.working.names.symbol(
            *{"r": ("r_1", "r_2", "r_3", "r_4"), "alpha": ("alpha", "a", "sigma"), "beta": ("beta", "omega", "b")}[role]
        )

    def _written(self, ratio: Ratio) -> sp.Expr:
        return self.formulas.write(ratio.at(self.index, self.formulas.number(self.s)))

    def _transform(self, equations: Step) -> Step:
        sheet, working, s, states = self.sheet, self.working, self.s, range(self.sheet.size)
        hats = [working.names.function(f.__name__.replace("_", "hat_", 1))(s) for f in self.functions]
        f, time = self.functions[0], self.time
        if sheet.discrete:
            definition, rule = sp.Sum(f(time) / s ** (time + 1), (time, 0, sp.oo)), "A shift by one step"
        else:
            definition, rule = sp.Integral(sp.exp(-s * time) * f(time), (time, 0, sp.oo)), "A derivative"
        linear = working.theorem(
            "the transform of a shift" if sheet.discrete else "the transform of a derivative",
            "transformed equations",
            say(
                "Take transforms, such as {}. {} becomes {} times the transform, less the starting value:",
                equation(hats[0], definition),
                rule,
                s,
            ),
            *(
                equation(
                    Terms(Factors(s, hats[j]), -sheet.chain.start[j]),
                    weighted((sheet.entry(i, j), hats[i]) for i in states),
                )
                for j in states
            ),
            uses=[equations],
        )
        solved = map(equation, hats, map(self._written, self.transforms))
        return working.step(
            Solves((linear,)), "transforms", "These equations are linear, and their solution is", *solved, uses=[linear]
        )

    def _roots(self, roots: list[Roots], transformed: Step) -> Step:
        poles: list[sp.Expr | Prose] = []
        definitions = []
        for found in roots:
            is_named = len(found.polynomial.free_symbols) > 1
            values = {} if is_named else found.values
            definitions += [equation(name, value) for name, value in found.values.items() if is_named]
            poles += [sp.expand(root.xreplace(values)) if values else root for root in found.reals]
            poles += [
                say(
                    "the complex pair with real part {} and imaginary parts ±{}",
                    *(part.xreplace(values) for part in pair),
                )
                for pair in found.pairs
            ]
            if found.form == "summed":
                poles.append(say("the roots of {}", found.polynomial))
        text = say("The poles are eigenvalues of {}, namely {}", self.sheet.matrix, listed(poles))
        text += "."
        if any(len(found.polynomial.free_symbols) > 1 for found in roots) and len(poles) > 2:
            text += " They are taken to be distinct."
        if definitions:
            text += " Take the case in which the square root below is real. The quadratic formula gives"
        return self.working.given("eigenvalues", text, *definitions, uses=[transformed])

    def _modes(self, state: int, roots: list[Roots]) -> ModeSum:
        modes: list[Mode] = []
        for found in roots:
            if multiplicity := self.poles[state].get(found.factor):
                part = ModeSum(tuple(residue_modes(self.transforms[state], found, multiplicity, self.cases.algebra)))
                modes += (part if len(found.polynomial.free_symbols) > 1 else in_radicals(part, found)).modes
        constant = int(self.sheet.discrete)
        return ModeSum(tuple(sorted(modes, key=lambda mode: mode.rate != constant))).mapped(lambda weight: weight)
