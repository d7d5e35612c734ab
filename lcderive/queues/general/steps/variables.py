"""How these documents represent their random variables, for the shared rules to read features from."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace

import sympy as sp

from lcderive.algebra.nodes import Factors, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import Unsupported
from lcderive.kernel.checker import Follows, Theorem
from lcderive.kernel.exhibits import Exhibit
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import probability, queues, transforms
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.laws.closed import GammaMixture, GeometricTail
from lcderive.queues.general.base import SEEN
from lcderive.queues.general.steps.checks import Uses, confirm, results
from lcderive.queues.general.steps.law_steps import NamedLaw
from lcderive.queues.general.steps.notation import Notation, marked, ordinal
from lcderive.queues.general.steps.transformed import OfLaw, Part, Transformed
from lcderive.rules.features import short
from lcderive.rules.variables import ByMasses, ByTail, ByTransform, Formula, Variable
from lcderive.rules.working import Working

x, n = LEVEL, COUNT
AT_POINTS = ("cdf", "sf", "pdf", "atom")


@dataclass(frozen=True)
class Differentiated(ByTransform):
    """Its moments are exact. `name` is how `eval` knows it, and `values`, if any, has its distribution outright."""

    _: KW_ONLY
    source: Transformed
    name: str
    values: Variable | None = None

    @property
    def has_formulas(self) -> bool:
        return self.values is not None

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        if method == "moment":
            return self._moment(working, int(at))
        if self.values and method in AT_POINTS:
            return self.values.formula(working, method, at)
        if not self.discrete and (method in ("pdf", "atom") or (method == "cdf" and at == 0)):
            with suppress(Unsupported):  # the atoms are too many to list
                return self._with_atoms(working, method, at)
        return super().formula(working, method, at)

    def _moment(self, working: Working, order: int) -> Formula:
        source, left = self.source, self.source.moment(order)
        if cause := source.diverging(order):
            text = say("By {} the {} of {} rests on an infinite moment, so", source.step, ordinal(order), self.noun)
            step = working.theorem(probability.infinite(left), "an infinite moment", text, uses=cause, boxed=True)
            return Formula(left, uses=[step])
        return Formula(left, uses=source.moments(order))

    def _with_atoms(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        left, steps = self.left(working, method, at), list(self.steps)
        atoms = {point: mass for point, mass in self.source.notation.law(self.name).atoms() if mass != 0}
        if self.name.endswith("wait") and (waits := working.results.get(self.name.removesuffix("wait") + "P_wait")):
            atoms[sp.S.Zero] = 1 - waits[0]
            steps.append(waits[1])
        if atoms.keys() <= {0}:
            return ByTransform(self.symbol, self.noun, steps, self.transform, atoms.get(0, sp.S.Zero)).formula(
                working, method, at
            )
        text: Prose | str = say(
            "An atom of {} shows in its transform as a term that does not die away. These are", self.noun
        )
        ground = transforms.atoms_of(self.symbol, atoms.items())
        listed = working.once((self.symbol, "atoms"), lambda: working.theorem(ground, "the atoms", text, uses=steps))
        if method != "pdf":
            masses = (mass for point, mass in atoms.items() if working.decides(sp.Eq(point, at, evaluate=False)))
            return Formula(left, equation(left, Terms(*masses)), say("So at {},", at), [listed])
        text = "Without them, it is the Laplace transform of the density, which is found by inversion:"
        ground = transforms.density_beside_atoms(self.left(working, method, x), self.source.transform, atoms.items())
        step = working.once(
            (self.symbol, method), lambda: working.theorem(ground, "the density", text, uses=[listed, *steps])
        )
        return Formula(left, uses=[step])


@dataclass(frozen=True)
class Moved(Variable):
    """`shift` + `scale`·`other`, at points. Only a count is scaled."""

    other: Variable
    shift: sp.Expr = sp.S.Zero
    scale: sp.Expr = sp.S.One

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        left, point, asked = self.left(working, method, at), (at - self.shift) / self.scale, method
        if working.decides(sp.Eq(point, 0, evaluate=False)):
            point = sp.S.Zero
        if self.other.discrete:
            if method == "pdf" or (method == "atom" and point.xreplace(working.values).is_integer is False):
                return self.defined(left, sp.S.Zero, say("All the mass lies on whole multiples of {}, so", self.scale))
            asked, point = ("pmf", point) if method == "atom" else (method, sp.floor(point))
        if (inner := _feature(working, self.other, asked, point)) is None:
            return None
        whole = equation(self.symbol, Terms(Factors(self.scale, self.other.symbol), self.shift))
        return Formula(left, equation(left, inner[0]), say("As {},", whole), [*inner[1], *self.steps])


@dataclass(frozen=True)
class Alike(Variable):
    """By its `steps` it has the law of `other`."""

    other: Variable

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        found = self.other.formula(working, method, at)
        return found and replace(found, uses=[*found.uses, *self.steps])


@dataclass(frozen=True)
class GeometricMasses(ByMasses):
    """In the last piece each chance is `ratio` times the one before, and that series is summed."""

    ratio: sp.Expr

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        found = super().formula(working, method, at)
        if method not in ("moment", "lst") or found is None:
            return found
        *head, (start, _, tail) = self.pieces
        law, ratio, term = (
            GeometricTail([], sp.S.One, self.ratio),
            self.ratio,
            n**at if method == "moment" else sp.exp(-at * n),
        )
        if method == "lst":
            value = term.xreplace({n: start}) * law.lst(at)
        else:
            powers = enumerate(reversed(sp.Poly(term.xreplace({n: n + start}), n).all_coeffs()))
            value = sp.Add(*(c * sp.factor(law.moment(sp.Integer(k)) if k else law.lst(sp.S.Zero)) for k, c in powers))
            value = sp.factor(value) if start.is_number else value
        statement = equation(sp.Sum(Factors(term, ratio ** (n - start)), (n, start, sp.oo)), value)
        with working.supposing(ratio < 1):
            series = working.attempt(Follows(), "a geometric series", say("As {},", ratio < 1), statement)
        if series is None:
            return found
        total = Terms(self.total(term, head), Factors(sp.powsimp(plain(tail).xreplace({n: start})), value))
        return Formula(found.left, equation(found.left, total), found.text, [*self.steps, series])


@dataclass(frozen=True)
class Gammas(ByTail):
    """`law` has the same tail, and carries out the integrals."""

    law: GammaMixture

    def formula(self, working: Working, method: str, at: sp.Expr) -> Formula | None:
        found = super().formula(working, method, at)
        if method not in ("moment", "lst") or found is None or found.ground is None:
            return found
        rule, value = ("moment", self.law.moment(at)) if method == "moment" else ("transform", self.law.lst(at))
        step = working.worked_out(found.ground, rule, found.text, value, optional=True, uses=self.steps, boxed=True)
        return Formula(found.left, uses=[step])


def defined(
    notation: Notation,
    symbol: sp.Symbol,
    noun: str,
    ground: Theorem,
    text: Prose | str,
    parts: Sequence[Part],
    uses: Uses = (),
    name: str = "",
    exhibits: Sequence[Exhibit] = (),
) -> Transformed:
    """A variable whose transform a theorem gives. `name` is how `eval` knows it, if it does."""
    working, uses = notation.working, list(uses)
    sources = [part.step for part in parts if isinstance(part, Transformed)]
    # The worked numbers compare a transform that is asked for, and so must find every function in it.
    laws = [step for part in parts for step in part.definitions()] if name and working.wants(f"{name}.lst") else []
    is_count = (ground.statements or ())[0].lhs.args[0] != notation.s
    step = working.theorem(
        ground, f"the {'generating function' if is_count else 'transform'} of {noun}", text,
        uses=[*sources, *uses, *laws], gives=[f"{name}.lst"] * bool(name), boxed=bool(name), exhibits=exhibits,
    )  # fmt: skip
    return Transformed(notation, symbol, noun, step, parts, uses)


def offer(source: Transformed, name: str, values: Variable | None = None, solved: Step | None = None) -> Variable:
    """Lets `--for` ask for the variable. `solved` gives a transform that its own step only fixes."""
    working, steps = source.working, [step for step in dict.fromkeys([solved, *source.definitions()]) if step]
    variable = Differentiated(
        source.symbol, source.noun, steps, source.function,
        discrete=source.is_count, source=source, name=name, values=values,
    )  # fmt: skip
    working.knows(name, variable)
    if not source.is_count and working.wants(f"{name}.lst") and f"{name}.lst({source.argument})" not in working.results:
        step = solved or _with_laws_put_in(source, name, steps) or source.step
        working.result(f"{name}.lst({source.argument})", source.transform, step)
    return variable


def _feature(working: Working, variable: Variable, method: str, at: sp.Expr) -> tuple[sp.Expr, list[Step]] | None:
    """How it is printed, and the steps that give it."""
    if (found := variable.formula(working, method, at)) is None:
        return None
    uses = [step for step in found.uses if step]
    if found.ground is None:
        return found.left, uses
    rule = {"moment": "moment", "lst": "transform"}.get(method, "the distribution")
    return found.left, [working.worked_out(found.ground, rule, found.text, uses=uses)]


def confirm_means(working: Working) -> None:
    """Each mean that has come from a transform, against the same by the argument in means."""
    for name, variable in working.variables.items():
        owner, dot, last = name.rpartition(".")
        result = results(working).get(owner + dot + {"wait": "Wq", "sojourn": "W", "number": "L"}.get(last, last))
        if not (result and isinstance(variable, Differentiated)):
            continue
        is_needed = working.wants(f"{name}.var") and not variable.source.diverging(1)
        steps = list(filter(None, variable.source.moments(1))) if is_needed else variable.source.known(1)
        if steps and steps[0] not in result[1].ancestors():
            text = say("the transform of {} has given the mean that was found without it:", variable.noun)
            confirm(working, text, equation(variable.source.moment(1), result[0]), uses=steps, against=[result[1]])


def _with_laws_put_in(source: Transformed, name: str, steps: Sequence[Step]) -> Step | None:
    with suppress(Unsupported):
        for value in short(source.notation.law(name).lst(source.argument)):
            if value.is_rational_function():
                text, statement = say("With the laws put in, {} is", source.step), equation(source.transform, value)
                return source.working.attempt(Evaluates({}), "the laws put in", text, statement, uses=steps)
    return None


def offer_seen(working: Working, number: Variable) -> None:
    """What an arrival finds, where arrivals are Poisson and none is lost."""
    if working.wants(*SEEN):
        text = say("Poisson arrivals see time averages, so the number that one finds has the law of {}.", number.symbol)
        step = working.theorem(queues.arrivals_see(), "what an arrival finds", text, uses=number.steps[:1])
        for name in SEEN:
            working.knows(name, Alike(number.symbol, "the number that an arrival finds", [step], number, discrete=True))


def sojourn_after(
    wait: Transformed,
    service: NamedLaw,
    symbol: sp.Symbol,
    name: str = "sojourn",
    values: Callable[[Step], Variable] | None = None,
) -> Transformed:
    """The time in the system, where a service is never interrupted. `values` is given the step that says so."""
    text = say(
        "A customer stays for {}. Its own service is independent of its wait, so their transforms multiply:",
        equation(symbol, Terms(wait.symbol, service.variable)),
    )
    s, parts = wait.argument, [wait, OfLaw(service)]
    ground = probability.transform_of_sum(marked(symbol, "star")(s), [wait.transform, service.star(s)])
    stay = defined(wait.notation, symbol, "the time in the system", ground, text, parts, wait.uses, name)
    offer(stay, name, values(stay.step) if values else None)
    return stay


def left_behind(
    stay: Transformed, rate: sp.Expr, symbol: sp.Symbol, name: str = "number", who: str = ""
) -> Transformed:
    """The number present, where a Poisson stream leaves in its order of arrival."""
    z, hat = stay.notation.z, marked(symbol, "hat")
    text = say(
        "Let {} be the mean of {}, for the number {} {}present. That number moves in single steps, so departures leave "
        "behind what arrivals find, and Poisson arrivals find time averages. A departure leaves those that came during "
        "its stay {}, and given {} they are Poisson, with the generating function {}. So",
        hat(z), z**symbol, symbol, who, stay.symbol, stay.symbol, sp.exp(Factors(-rate, 1 - z, stay.symbol)),
    )  # fmt: skip
    ground = queues.number_from_time(hat, stay.function, rate, z)
    return defined(stay.notation, symbol, "the number present", ground, text, [stay], stay.uses, name)
