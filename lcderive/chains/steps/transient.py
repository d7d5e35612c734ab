"""Kolmogorov's equations and their solution."""

from contextlib import nullcontext

import sympy as sp

from lcderive.algebra.calculation import bounded
from lcderive.algebra.cases import Cases
from lcderive.algebra.fields import Formulas
from lcderive.algebra.mode_sums import ModeSum
from lcderive.algebra.modes import Mode, in_radicals, residue_modes
from lcderive.algebra.nodes import Terms
from lcderive.algebra.polynomials import irreducible_factors
from lcderive.algebra.radicals import Roots, name_roots
from lcderive.algebra.ratio import Ratio
from lcderive.algebra.variables import COUNT
from lcderive.chains.markov import Worked
from lcderive.chains.steps.absorption import long_run
from lcderive.chains.steps.chances import course_of_stays, explain_chance
from lcderive.chains.steps.description import described
from lcderive.chains.steps.fractions import in_fractions
from lcderive.chains.steps.notation import MOST_STATES_WRITTEN_OUT, Course, Notation
from lcderive.errors import NeedsValues
from lcderive.kernel.exhibits import Table
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Where, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.theorems.transforms import laplace
from lcderive.kernel.warrants.matrices import InMatrices
from lcderive.kernel.warrants.solving import Solves
from lcderive.laws.curve import term_of_sequence
from lcderive.rules.asked import Asked
from lcderive.rules.writing import is_long, shown

MOST_STATES_SOLVED = 5
FIRST_STEPS = 5


def explain_transient(notation: Notation) -> None:
    working, timed = notation.working, notation.process.timed
    is_timed = timed is not None
    if working.wanted and not working.wants("transient") or is_timed and not working.wanted:
        return
    in_steps = notation.discrete and not is_timed
    working.section("The law after a number of steps" if in_steps else "The law at a given time")
    time = COUNT if in_steps else working.variable("t", "u", positive=True)
    letter = working.names.family("p", "q", "f")
    in_phases = timed and timed.phases and notation.model.start is not None and _points(notation)
    solver = None if is_timed or notation.model.start is None else _solver(notation, letter, time)
    # Where the chain can end, that is the story. And equations that are not solved lead nowhere.
    is_aside = notation.graph.transient or not (solver or _is_tabled(notation))
    with working.side_argument() if is_aside else nullcontext():
        equations = (
            None if in_phases else course_of_stays(notation) if is_timed else _in_matrices(notation, letter, time)
        )
        first = solver.explain(equations) if solver and equations else None
    if notation.model.start is None:
        return
    for ask, state, at in _points(notation):
        if at == sp.oo:
            notation.process.transient(state, at)  # refuses a limit that may not exist
            if share := long_run(notation, state):
                working.result(ask.text, *share)
        elif first is None or (at is not None and working.decides(sp.Lt(at, first) if in_steps else sp.Eq(at, 0))):
            chance = sp.Function(f"{letter}_{notation.labels[state]}")
            explain_chance(notation, state, chance, time, time if at is None else at, equations)


def _points(notation: Notation) -> list[tuple[Asked, int, sp.Expr | None]]:
    """Each request that names a state, with that state and any time that it names."""
    states = ((ask, ask.state(notation.states)) for ask in notation.working.asked("transient"))
    return [(ask, state, ask.point(1)) for ask, state in states if state is not None]


def _solver(notation: Notation, letter: str, time: sp.Symbol) -> "_Solver | None":
    most = MOST_STATES_SOLVED - notation.chain.worked.symbolic
    if not 1 < notation.size <= (MOST_STATES_WRITTEN_OUT if notation.working.wants("transient") else most):
        return None
    solver = _Solver(notation, letter, time)
    return solver if solver.is_readable() else None


def _is_tabled(notation: Notation) -> bool:
    is_numeric = notation.model.start is not None and notation.is_small and not notation.chain.worked.symbolic
    return notation.discrete and is_numeric


def _in_matrices(notation: Notation, letter: str, time: sp.Symbol) -> Step:
    law, matrix = sp.Function(letter, commutative=False), sp.Symbol(notation.matrix.name, commutative=False)
    exhibits = []
    if notation.discrete:
        text = say(
            "Let the row {} hold the probabilities of the states after {} steps. Conditioning on the state one step "
            "earlier multiplies it by {}, and so",
            law(time),
            time,
            matrix,
        )
        if _is_tabled(notation):
            steps = map(sp.Integer, range(FIRST_STEPS + 1))
            rows = [[n, *(shown(notation.process.transient(i, n)) for i in range(notation.size))] for n in steps]
            exhibits = [Table("The probabilities of the states after the first steps.", [time, *notation.states], rows)]
    else:
        text = say(
            "Let the row {} hold the probabilities of the states at time {}. Conditioning on the last instant before "
            "it gives Kolmogorov's forward equation, which the matrix exponential solves. (Conditioning on the first "
            "instant gives the backward equation, with {} on the left, for the same exponential.)",
            law(time),
            time,
            matrix,
        )
    return notation.working.theorem(
        theorems.forward(matrix, notation.discrete, law, time),
        "Kolmogorov's equations",
        text,
        uses=[described(notation)],
        exhibits=exhibits,
        gives=["transient"],
    )


class _Solver:
    """By the transform p(0)·(sI - M)⁻¹. In discrete time it is Σ p(n)/sⁿ⁺¹, so a pole r stands for rⁿ."""

    def __init__(self, notation: Notation, letter: str, time: sp.Symbol) -> None:
        self.notation, self.working, self.time = notation, notation.working, time
        self.functions = [self.working.names.function(f"{letter}_{label}") for label in notation.labels]
        self.cases = Cases(self.working.domain, notation.model.values)
        self.formulas = Formulas(self.cases.algebra)
        self.s = self.working.variable(*(("z", "w") if notation.discrete else ("s", "z")), positive=True)
        self.root = self.working.names.symbol("r", "zeta", complex=True)
        worked = Worked(self.formulas, notation.chain)
        shift = self.formulas.number(self.root - int(notation.discrete))
        with bounded():
            self.transforms = worked.generator.shifted(shift).occupation(worked.start)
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
        product *= self.root if self.notation.discrete and self.formulas.number(self.root) not in self.factors else 1
        at_values = self.formulas.number(product.xreplace(self.working.values))
        return any(power > 1 for _, power in irreducible_factors(at_values, self.index))

    def explain(self, in_matrices: Step) -> int:
        """Returns the number of steps from which its formulas hold."""
        notation, working, time, states = self.notation, self.working, self.time, range(self.notation.size)
        p = self.functions
        equations = working.theorem(
            notation.read_off(theorems.forward_by_state, notation.discrete, p, time),
            "Kolmogorov's equations for each state",
            say("With a subscript for each state, the first of {} reads", in_matrices),
            uses=[described(notation)],
        )
        transformed = self._transform(equations)
        roots = [name_roots(factor, self.root, self.cases, self._name, radicals_up_to=2) for factor in self.factors]
        named = self._roots(roots, transformed)
        sums = [self._modes(state, roots) for state in states]
        if notation.discrete:
            passing = [mode for modes in sums for mode in modes.modes if mode.rate == mode.frequency == 0]
            first = max((mode.power + 1 for mode in passing), default=0)
            values = [Terms(*(term_of_sequence(m, time) for m in modes.modes if m not in passing)) for modes in sums]
        else:
            first, values = 0, [modes.shown(time) for modes in sums]
        hats = [statement.lhs for statement in transformed.statements]
        split = in_fractions(working, hats, [modes.modes for modes in sums], self.s, [transformed, named])
        with working.substeps():
            begun = self._start(first)
        statements = [equation(f(time), value) for f, value in zip(p, values, strict=True)]
        term = self.root**time if notation.discrete else sp.exp(self.root * time)
        text = say("Now invert. " if split else "Invert each transform by its partial fractions. ")
        text += say("At a pole {}, a term {} comes from {}", self.root, 1 / (self.s - self.root), term)
        text += ", and two complex conjugate poles give a cosine and a sine" * any(found.pairs for found in roots)
        step = working.step(
            Solves((equations, begun)),
            "transient law",
            text + say(". So the solution of {} is", equations),
            *(Where(statement, time >= first) if first else statement for statement in statements),
            uses=[equations, named, *split],
            gives=["transient"],
            boxed=True,
        )
        for state, f in enumerate(p) if not first or working.wants("transient") else ():
            working.result(notation.quantity("transient", state, f", {time}"), f(time), step)
        if step.detail < Detail.FULL:
            notation.course = Course(step, transformed, time, self._other_poles(roots, sums))
        self._confirm(step, sp.Integer(first + notation.size if notation.discrete else 1))
        return first

    def _other_poles(self, roots: list[Roots], sums: list[ModeSum]) -> list[tuple[sp.Expr, sp.Expr]]:
        modes = [mode for part in sums for mode in part.modes]
        if any(mode.over is not None or mode.power for mode in modes):
            return []
        radicals = {name: value for found in roots for name, value in found.values.items()}
        poles = dict.fromkeys((mode.rate.xreplace(radicals), mode.frequency.xreplace(radicals)) for mode in modes)
        return [pole for pole in poles if pole != (int(self.notation.discrete), 0)]

    def _start(self, first: int) -> Step:
        """The law after the `first` steps."""
        notation, text, uses = self.notation, "The start fixes the solution.", [described(self.notation)]
        law = start = notation.chain.start
        if first:
            law = tuple(notation.process.transient(i, sp.Integer(first)) for i in range(notation.size))
            later = sp.MatMul(sp.ImmutableMatrix([start]), sp.MatPow(notation.matrix, first))
            text = f"A pole at 0 adds only to the first steps, so work out the law after step {first}:"
            self.working.step(InMatrices(), "first steps", text, equation(later, sp.ImmutableMatrix([law])), uses=uses)
            text = "These values fix the solution from there on."
        return self.working.given(
            "starting values", text, *map(equation, (f(first) for f in self.functions), law), uses=uses
        )

    def _confirm(self, solved: Step, at: sp.Expr) -> None:
        notation, working, last = self.notation, self.working, self.notation.size - 1
        start, column = sp.ImmutableMatrix([notation.chain.start]), sp.ImmutableMatrix(sp.eye(last + 1).col(last))
        paths = theorems.Phases([start], notation.matrix, [column], notation.discrete)
        text = "A second route needs no eigenvalues. The powers of the matrix add up the paths of each length, so at "
        text += "one time" + ", and at the given values" * bool(working.values) + ","
        check = theorems.chance_at.states(self.functions[last](at), paths, at)
        working.cross_check(InMatrices().at(working.values, {}), "sum over paths", text, check, uses=[solved])

    def _name(self, role: str) -> sp.Symbol:
        return self.working.names.symbol(
            *{"r": ("r_1", "r_2", "r_3", "r_4"), "alpha": ("alpha", "a", "sigma"), "beta": ("beta", "omega", "b")}[role]
        )

    def _written(self, ratio: Ratio) -> sp.Expr:
        return self.formulas.write(ratio.at(self.index, self.formulas.number(self.s)))

    def _transform(self, equations: Step) -> Step:
        notation, working, s = self.notation, self.working, self.s
        hats = [working.names.function(f.__name__.replace("_", "hat_", 1))(s) for f in self.functions]
        f, time = self.functions[0], self.time
        if notation.discrete:
            definition, rule = sp.Sum(f(time) / s ** (time + 1), (time, 0, sp.oo)), "A shift by one step"
        else:
            definition, rule = laplace(f(time), time, s), "A derivative"
        text = say(
            "Take transforms in a variable {}, such as {}. {} becomes {} times the transform, less the starting value:",
            s,
            equation(hats[0], definition),
            rule,
            s,
        )
        ground = notation.read_off(theorems.forward_transformed, notation.chain.start, hats, s)
        linear = working.theorem(ground, "transformed equations", text, uses=[equations])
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
            for pair in sp.Tuple(*found.pairs).xreplace(values):
                poles.append(say("the complex pair with real part {} and imaginary parts ±{}", *pair))
            if found.form == "summed":
                poles.append(say("the roots of {}", found.polynomial))
        text = say("The poles are eigenvalues of {}, namely {}.", self.notation.matrix, listed(poles))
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
        constant = int(self.notation.discrete)
        return ModeSum(tuple(sorted(modes, key=lambda mode: mode.rate != constant))).mapped(lambda weight: weight)
