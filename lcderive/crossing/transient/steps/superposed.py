"""The level as its start and its jumps, each decayed for its age: the transform, and the law from it."""

from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.calculus import substitute
from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.passage.steps.inversion import HEADING as INVERSION
from lcderive.crossing.passage.steps.inversion import state_digits
from lcderive.crossing.transient.steps.telling import SAMPLE, Telling
from lcderive.crossing.transient.superposed import Superposed
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.diffusions import isometry, normal_law, normal_transform
from lcderive.kernel.theorems.probability import cumulative_from_transform, density_from_transform
from lcderive.kernel.theorems.transient import by_steps, no_atom, sum_of_shocks, travelling_atoms
from lcderive.laws.lattice import OnLattice
from lcderive.rules.node import Node
from lcderive.rules.variables import Formula
from lcderive.rules.working import Working
from lcderive.rules.writing import is_number


def heading(route: Superposed) -> str:
    parts = ["the noise"] * route.is_noisy + ["the jumps"] * bool(route.streams or not route.is_noisy)
    return f"Adding up {' and '.join(parts)}"


@dataclass(frozen=True)
class Undisturbed(Node[Step]):
    telling: Telling
    route: Superposed

    def at(self, time: sp.Expr) -> sp.Expr:
        working = self.telling.working
        return working.once((Undisturbed, "name"), lambda: working.names.function("d", "y", "z"))(time)

    def state(self, working: Working) -> Step:
        t, route = self.telling.t, self.route
        working.section(heading(route))
        adds, without = (
            ("jumps simply add", "With no jump") if not route.is_noisy
            else ("noise and the jumps simply add", "Without them") if route.streams
            else ("noise simply adds", "Without noise")
        )  # fmt: skip
        text = say(
            "No bound interferes, and the decay is {}. So the {} to where the drift alone would take the {}. {}, it "
            "would be at", "linear" if route.slope != 0 else "constant", adds, self.telling.noun, without,
        )  # fmt: skip
        statement = equation(self.at(t), route.undisturbed(t))
        return working.given("the path with no jump", text, statement, uses=[self.telling.defined], detail=Detail.BRIEF)


@dataclass(frozen=True)
class Spread(Node[Step]):
    """The variance of what the noise has added."""

    telling: Telling
    route: Superposed

    def at(self, time: sp.Expr) -> sp.Expr:
        working = self.telling.working
        return working.once((Spread, "name"), lambda: working.names.function("v", "V", "q"))(time)

    def state(self, working: Working) -> Step:
        t, route, age = self.telling.t, self.route, working.common("w", "v", "tau", positive=True)
        path, left = Undisturbed(self.telling, route).told(working), sp.exp(-route.slope * age)
        working.section(heading(route))
        aged = say(", and one that came a time {} ago counts {} times its size", age, left) if left != 1 else ""
        text = say(
            "The noise is a stream of tiny independent normal shocks{}. So their sum is normal too, with the mean 0 "
            "and the variance", aged,
        )  # fmt: skip
        invoked = isometry(None, self.at(t), age, [(route.volatility * left, sp.S.Zero, t)])
        return working.worked_out(
            invoked, "the variance of the noise", text, route.variance(t), uses=[path], detail=Detail.BRIEF
        )


@dataclass(frozen=True)
class Transform(Node[Step]):
    telling: Telling
    route: Superposed

    @property
    def theta(self) -> sp.Symbol:
        return self.telling.working.common("theta", "omega", "zeta", positive=True)

    def state(self, working: Working) -> Step:
        telling, route, t, theta = self.telling, self.route, self.telling.t, self.theta
        quiet, age = Undisturbed(telling, route), working.common("w", "v", "tau", positive=True)
        path, left = quiet.told(working), sp.exp(-route.slope * age)
        spread = Spread(telling, route)
        noise, variance = (spread.told(working), spread.at(t)) if route.is_noisy else (None, sp.S.Zero)
        working.section(heading(route))
        names, stated, areas = {}, [], []
        for law in dict.fromkeys(each.law for each in route.streams):
            names[law] = working.names.function("Bstar", "Astar", "Cstar", "Gstar", "Hstar")
            stated.append(equation(names[law](theta), law.transform(theta)))
        text = (
            "The sizes of the jumps have the Laplace transforms"
            if stated[1:]
            else "The size of a jump has the Laplace transform"
        )
        sizes = working.given("the transform of a jump", text, *stated, uses=[path]) if stated else None
        for each in route.streams:
            less = Terms(names[each.law]((theta if each.upward else -theta) * left), -1)
            areas.append((each.jump.rate, sp.Integral(less, (age, 0, t)) if route.slope != 0 else Factors(t, less)))
        aged = say(" One that came a time {} ago counts {} times its size.", age, left) if route.slope != 0 else ""
        apart = " They are independent of the noise, so the two transforms multiply." * route.is_noisy
        lead = say(
            "The jumps come as a Poisson process, with independent sizes.{}{} So, wherever the mean is finite,",
            aged, apart,
        )  # fmt: skip
        invoked, rule = sum_of_shocks(telling.level(t), theta, quiet.at(t), areas, variance), "a sum of jumps"
        if noise and not areas:
            lead, rule = say("Completing the square in the normal density gives"), "a normal law"
            invoked = normal_transform(telling.level(t), theta, quiet.at(t), variance)
        step = working.theorem(invoked, f"transform of {rule}", lead, uses=[path, noise, sizes], detail=Detail.BRIEF)
        whole = telling.left("lst", theta, t)
        if not (formula := route.formula(theta, t)).has(sp.Integral):
            text, warrant = "Worked out, that is", working.evaluators[0]({}, {})
            step = (
                working.attempt(warrant, "transform", text, equation(whole, formula), uses=[step], boxed=True) or step
            )
        # Noise takes the level far down, where the solver can follow only a slow exponential.
        sample = SAMPLE / 5 if route.is_noisy else SAMPLE
        if route.signs <= {1} and (value := telling.by_solver("lst", sample, SAMPLE)) is not None:
            fixed = self._at(step, SAMPLE, Detail.FULL)
            telling.confirm(telling.left("lst", sample, SAMPLE), value, telling.point, [fixed])
        return step

    def _at(self, general: Step, time: sp.Expr, detail: Detail = Detail.NORMAL) -> Step:
        t, (stated,) = self.telling.t, general.statements
        statement = equation(self.telling.left("lst", self.theta, time), substitute(stated.rhs, {t: time}))
        multiples = [Multiple(general, at=((t, time),))]
        return self.telling.working.follows(
            "one time", say("At time {},", time), statement, multiples=multiples, detail=detail
        )

    def at(self, time: sp.Expr) -> Step:
        working = self.telling.working
        general = self.told(working)
        return general if time == self.telling.t else working.once((self, time), lambda: self._at(general, time))


def state_atom(telling: Telling, route: Superposed, at: sp.Expr, time: sp.Expr) -> Formula:
    working, quiet = telling.working, Undisturbed(telling, route)
    path, level = quiet.told(working), route.undisturbed(time)
    working.section(heading(route))
    text = "It is exactly there if no jump has come, and no other level has a mass:"
    invoked = travelling_atoms(telling.level(time), [(level, route.quiet(time))])
    step = working.once((state_atom, time), lambda: working.theorem(invoked, "atom", text, uses=[path]))
    left, is_there = telling.left("atom", at, time), working.decides(sp.Eq(at, level, evaluate=False))
    mass = (
        sp.Piecewise((route.quiet(time), sp.Eq(at, level)), (0, True))
        if is_there is None
        else route.quiet(time) * int(is_there)
    )
    return Formula(left, uses=[step]) if at == level else Formula(left, equation(left, mass), "So", [step])


@dataclass(frozen=True)
class Normal(Node[Step]):
    """The density and the distribution function, where there is noise and there are no jumps."""

    telling: Telling
    route: Superposed

    def state(self, working: Working) -> Step:
        telling, t = self.telling, self.telling.t
        parts = Undisturbed(telling, self.route), Spread(telling, self.route)
        uses, (mean, variance) = [part.told(working) for part in parts], (part.at(t) for part in parts)
        text = say(
            "So {} is normal, with the mean {} and the variance {}. Its density and its distribution function are",
            telling.level(t), mean, variance,
        )  # fmt: skip
        below = sp.erfc(Quotient(Terms(mean, -LEVEL), sp.sqrt(Factors(2, variance)))) / 2  # with one fraction, not two
        invoked = normal_law(telling.level(t), telling.left("pdf", LEVEL, t), mean, variance, None, lambda _: below)
        step = working.theorem(invoked, "the normal law", text, uses=uses, detail=Detail.BRIEF, boxed=True)
        for method in ("pdf", "cdf"):
            value, left = telling.by_solver(method, LEVEL, t), telling.left(method, LEVEL, t)
            telling.confirm(left, value, telling.values_for(LEVEL, t), [step])
        return step


def state_shaken(telling: Telling, route: Superposed, method: str, at: sp.Expr, time: sp.Expr) -> Formula:
    """With noise: an atom, or where there are no jumps, any feature of the law."""
    working, left = telling.working, telling.left(method, at, time)
    if method == "atom":
        text = "A normal part has a density, so no single level has a mass:"
        return Formula(left, no_atom(left), text, [Spread(telling, route).told(working)])
    step = Normal(telling, route).told(working)
    if any(left == each.lhs for each in step.statements):
        return Formula(left, uses=[step])
    density, below = (substitute(each.rhs, {LEVEL: at, telling.t: time}) for each in step.statements)
    right = density if method == "pdf" else below if method == "cdf" else Terms(1, -below)
    return Formula(left, equation(left, right), say("By {},", step), [step])


def state_law(telling: Telling, route: Superposed, method: str, at: sp.Expr, time: sp.Expr) -> Formula:
    """For cdf, sf or pdf, and on a lattice for atom too."""
    working, (sign,), left = telling.working, route.signs, telling.left(method, at, time)
    if route.has_one_atom:
        Transform(telling, route).told(working)
        working.section(INVERSION)
    total, defined = working.once((state_law, time), lambda: _added(telling, route, time))
    gap = sign * (at - route.undisturbed(time))
    if isinstance(law := route.added(time), OnLattice):
        step = working.once((law.step, time), lambda: _by_steps(working, law, total, defined))
        return _on_lattice(left, step, method, gap / law.step, sign)
    transform = Transform(telling, route)
    theta, y, uses = transform.theta, working.common("y", "z", positive=True), [transform.told(working), defined]
    working.section(INVERSION)
    whole, density = (
        route.of_jumps(sign * theta, time),
        working.once((total, "density"), lambda: working.names.function("h", "k")),
    )

    def write() -> Step:
        if method == "pdf":
            invoked = density_from_transform(density(y), y, whole, theta, route.quiet(time))
            text = say("Beside its atom at 0, {} has the density {} with the Laplace transform", total, density(y))
        else:
            invoked = cumulative_from_transform(Probability(sp.Le(total, y, evaluate=False)), y, whole, theta)
            text = say("By {}, the distribution function of {} has the Laplace transform", uses[0], total)
        return working.theorem(invoked, "the law from the transform", text, uses=uses, detail=Detail.BRIEF)

    steps = [working.once((total, method == "pdf"), write)]
    if (
        telling.has_values
        and is_number(point := at.xreplace(working.values))
        and is_number(when := time.xreplace(working.values))
    ):
        own = getattr(telling.at_values.at(when), method)
        steps.append(state_digits(working, lambda: own(point), steps[:]))
    below = Probability(sp.Le(total, gap, evaluate=False))
    right = density(gap) if method == "pdf" else below if (method == "cdf") == (sign > 0) else Terms(1, -below)
    if sign < 0 and method != "pdf" and gap == 0:
        right = sp.S.One if method == "cdf" else sp.S.Zero
    return Formula(left, equation(left, right), say("In terms of {},", total), steps)


def _added(telling: Telling, route: Superposed, time: sp.Expr) -> tuple[sp.Symbol, Step]:
    working, quiet = telling.working, Undisturbed(telling, route)
    path, total = quiet.told(working), working.names.symbol("Y", "Z", "U", nonnegative=True)
    pair = (telling.level(time), quiet.at(time))[:: min(route.signs)]
    text = say(
        "Write {} for {}, the part that is due to the jumps. It is never negative.", total, Terms(pair[0], -pair[1])
    )
    return total, working.given("the part of the jumps", text, uses=[path], detail=Detail.BRIEF)


def _by_steps(working: Working, law: OnLattice, total: sp.Symbol, defined: Step) -> Step:
    mass, n = working.names.function("p", "q", "a"), working.common("k", "j", "m", integer=True, positive=True)
    text = say(
        "It is a whole multiple of {}. Let {} be the chance that {} is {} times that, which is 0 for a negative "
        "number. These chances follow one from another:", law.step, mass(n), total, n,
    )  # fmt: skip
    invoked = by_steps(mass, n, sorted(law.count.means.items()))
    return working.theorem(invoked, "the chances by steps", text, uses=[defined], detail=Detail.BRIEF)


def _on_lattice(left: sp.Expr, step: Step, method: str, steps: sp.Expr, sign: int) -> Formula:
    """The level asked for is so many `steps` from where the drift alone leads."""
    mass, n = step.statements[0].lhs.func, min(step.statements[1].lhs.free_symbols, key=str)
    if method == "pdf" or (method == "atom" and steps.is_integer is False):
        return Formula(left, equation(left, 0), "All the probability lies in these atoms, so", [step])
    if method == "atom":
        return Formula(left, equation(left, mass(steps)), "So", [step])
    near = sp.Sum(mass(n), (n, 0, sp.floor(steps) if sign > 0 else sp.ceiling(steps) - 1))
    return Formula(
        left, equation(left, near if (method == "cdf") == (sign > 0) else Terms(1, -near)), "Adding up,", [step]
    )
