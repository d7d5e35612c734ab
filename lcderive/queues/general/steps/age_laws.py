"""The distributions of G/M/c, once the root and the probability of waiting are known."""

from collections.abc import Callable, Iterable

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Probability, Variance, Where, equation
from lcderive.kernel.step import Step
from lcderive.queues.general.closed_laws import GammaMixture, GeometricTail
from lcderive.queues.general.steps.ages import Ages
from lcderive.queues.general.steps.idle_servers import Sets
from lcderive.queues.general.steps.other_measures import Measures
from lcderive.queues.general.steps.sheet import Sheet
from lcderive.queues.general.steps.variables import OF_MOMENTS, OF_VALUES, wants_law

x, n = LEVEL, COUNT
MEMORYLESS = "the lack of memory of the exponential law"
# Beyond so many servers the nested sums are slow, and the worked numbers read the solution's own list.
MOST_SUMMED = 6


def explain_counts(ages: Ages, exponential: Step, sets: Sets | None) -> None:
    """The number that an arrival finds, the time average, and the measures that rest on them."""
    sheet, working, ratio, c, gap = ages.sheet, ages.working, ages.ratio, ages.servers, ages.gap.moment(1)
    measures = Measures(sheet, ages.basics)
    if ages.single or wants_law(sheet, "number") or working.wants("found", "P0", "busy"):
        working.section("The number in the system")
        found, p = sheet.sequence("pi", "a") if ages.single else sets.found, sheet.sequence("p", "q")
        waits = ratio if ages.single else sheet.measures.symbol("P_wait")
        late = Factors(1 - ratio, sp.powsimp(waits * ratio ** (n - c)))
        seen = working.theorem(
            MEMORYLESS,
            "the number that an arrival finds",
            say(
                "A customer who is {} at one arrival is still so at the next with the probability {}, which is {}. So "
                "the probability {} that an arrival finds {} present falls geometrically:",
                "present" if ages.single else "waiting", ages.gap.star(ages.decay), ratio, found[n], n,
            ),
            equation(found[n], late) if ages.single else Where(equation(found[n], late), n >= c - 1),
            uses=[exponential, ages.facts[-1]],
            gives=_values_of("found"),
        )  # fmt: skip
        cut = working.theorem(
            "conservation of crossings",
            "the cut",
            say(
                "These are not time averages, as the arrivals are not Poisson. But the number rises from {} to {} as "
                "often as it falls back, so the fraction {} of time with {} present obeys",
                n - 1, n, p[n], n,
            ),
            Where(equation(Factors(ages.full, p[n]), found[n - 1] / gap), n >= c),
        )  # fmt: skip
        many = Factors(sheet.rho, 1 - ratio, sp.powsimp(waits * ratio ** (n - c - 1)))
        law = working.follows(
            "the law of the number", "So", Where(equation(p[n], many), n >= c),
            uses=[cut, seen, *ages.basics], gives=_values_of("number"), boxed=True,
        )  # fmt: skip
        few = [] if ages.single else _idle_states(ages, sets, found, p)
        early = [] if ages.single else [-sp.Sum(p[n], (n, 1, c - 1))]
        rest = [Terms(1, *early, -sp.Sum(many, (n, c, sp.oo))), Terms(1, *early, -sheet.rho * waits / ratio)]
        with working.supposing(ratio < 1):
            text = say("As {}, the rest of the time is", ratio < 1)
            empty = measures.symbol("P0")
            step = sheet.argued(
                "total probability", "the probability of an empty system", text, empty, *rest,
                uses=[*few[:1], law], gives=["P0"], boxed=True,
            )  # fmt: skip
        working.result("P0", empty, step)

        def total(masses: sp.IndexedBase, low: int, tail: sp.Expr, start: sp.Expr) -> Callable[[sp.Expr], sp.Expr]:
            def of(term: sp.Expr) -> sp.Expr:
                none = [empty] * (low == 1 and term.xreplace({n: 0}) != 0)
                head = [] if ages.single else [sp.Sum(Factors(term, masses[n]), (n, low, c - 1))]
                first = sp.powsimp(plain(tail).xreplace({n: start}))
                return Terms(*none, *head, Factors(first, _geometric_sum(ages, start, term)))

            return of

        measures.read_count("number", total(p, 1, many, c), [*few, law, step])
        measures.read_count("found", total(found, 0, late, sp.S.Zero if ages.single else c), [*few, seen])
        measures.mean_busy_period((1 - ratio if ages.single else found[0]) / gap, [*few, *ages.facts])
    measures.served_in_full(1 / gap, 1 / ages.mu, c)


def _geometric_sum(ages: Ages, start: sp.Expr, term: sp.Expr) -> sp.Expr:
    """Σ term·σ^(n - start) from `start` on, for a power or an exponential of n. Its step is written here."""
    law, ratio = GeometricTail([], sp.S.One, ages.ratio), ages.ratio
    if isinstance(term, sp.exp):
        value = term.xreplace({n: start}) * law.lst(ages.sheet.s)
    else:
        powers = reversed(sp.Poly(term.xreplace({n: n + start}), n).all_coeffs())
        value = sp.Add(
            *(
                c * sp.factor(law.moment(sp.Integer(order)) if order else law.lst(sp.S.Zero))
                for order, c in enumerate(powers)
            )
        )
    statement = equation(sp.Sum(Factors(term, ratio ** (n - start)), (n, start, sp.oo)), value)
    with ages.working.supposing(ratio < 1), ages.working.substeps():
        ages.working.follows("a geometric series", say("As {},", ratio < 1), statement)
    return value


def _values_of(name: str) -> list[str]:
    return [f"{name}.{part}" for part in OF_VALUES]


def _idle_states(ages: Ages, sets: Sets, found: sp.IndexedBase, p: sp.IndexedBase) -> list[Step | None]:
    working, c, k = ages.working, ages.servers, ages.sheet.k
    counted = working.theorem(
        "a telescoping sum",
        "the binomial moments",
        say("For the states with an idle server, start the sum that led to {} later, which gives", sets.steps[0]),
        Where(sets.partial, k < c),
        uses=sets.steps,
    )
    alternating = sp.Sum(Factors((-1) ** (k - n), sp.binomial(k, n), sets.partial.lhs), (k, n, c - 1))
    seen = working.theorem(
        "inclusion and exclusion",
        "what an arrival finds while a server is idle",
        say("Inclusion and exclusion turns {} around:", sets.steps[1]),
        Where(equation(found[n], alternating), n < c),
        uses=[counted],
        gives=_values_of("found"),
    )
    if (servers := c.xreplace(working.values)).is_Integer and (servers > MOST_SUMMED or sets.resonance):
        working.implicit[found[n]] = found[n]
    present = working.theorem(
        "conservation of crossings",
        "the cut while a server is idle",
        say("In those states the number falls at the rate {}, so the same cut gives", n * ages.mu),
        Where(equation(p[n], Quotient(found[n - 1], Factors(n, ages.mu, ages.gap.moment(1)))), sp.And(n >= 1, n < c)),
        uses=[seen, *ages.basics],
        gives=_values_of("number"),
        boxed=True,
    )
    return [present, seen, counted]


def explain_times(ages: Ages, wait: sp.Symbol, sets: Sets | None) -> None:
    sheet, working, mu, decay, y = ages.sheet, ages.working, ages.mu, ages.decay, ages.sheet.y
    waits, tail = ages.ratio if ages.single else sheet.measures.symbol("P_wait"), working.results["wait.sf(x)"][1]
    if wants_law(sheet, "wait"):
        working.section("More on the wait")
        _read_tail(sheet, "wait", wait, GammaMixture([(waits, decay, 1)], 1 - waits), tail)
    if not wants_law(sheet, "sojourn"):
        return
    working.section("The time in the system")
    T, is_resonant = sheet.random("T", "Y"), not ages.single and sets.resonance == 1
    if ages.single:
        law, sides = GammaMixture([(sp.S.One, decay, 1)]), [sp.exp(-decay * x)]
        text: Prose | str = say("The time {} in the system was seen to be exponential, so its tail is", T)
    else:
        share, decay = waits * mu / (mu - decay), mu if is_resonant else decay
        law = GammaMixture(
            [(1 - waits, mu, 1), (waits, mu, 2)] if is_resonant else [(1 - share, mu, 1), (share, decay, 1)]
        )
        longer = sp.Integral(Factors(mu * sp.exp(-mu * y), waits * sp.exp(-decay * (x - y))), (y, 0, x))
        sides = [Terms(sp.exp(-mu * x), longer), law.sf(x)]
        text = say(
            "The time {} in the system exceeds {} if the service does, or if that takes {} and the wait exceeds the "
            "rest. {}So",
            T, x, y, say("Here {}. ", equation(ages.decay, mu)) if is_resonant else "",
        )  # fmt: skip
    step = sheet.argued(
        "total probability", "the distribution of the time in the system", text, Probability(sp.Gt(T, x)), *sides,
        uses=[tail], gives=[f"sojourn.{part}" for part in OF_VALUES if part != "pdf"], boxed=True,
    )  # fmt: skip
    working.result("sojourn.sf(x)", Probability(sp.Gt(T, x)), step)
    _read_tail(sheet, "sojourn", T, law, step)


def _read_tail(sheet: Sheet, name: str, variable: sp.Symbol, law: GammaMixture, source: Step) -> None:
    """The density, the variance and the transform, each as the checker finds it from the tail."""
    working, s, tail = sheet.working, sheet.s, law.sf(x)
    squares, area = sp.Integral(Factors(2 * x, tail), (x, 0, sp.oo)), sp.Integral(tail, (x, 0, sp.oo))
    damped = Factors(-s, sp.Integral(Factors(sp.exp(-s * x), tail), (x, 0, sp.oo)))
    second = Terms(law.moment(sp.Integer(2)), -(law.mean**2))

    def read(result: str, parts: Iterable[str], noun: str, text: Prose | str, *sides: sp.Expr) -> None:
        if sheet.is_open(*(gives := [f"{name}.{part}" for part in parts])):
            rule = f"the {noun} of the {name}"
            step = sheet.argued("the meaning of a tail", rule, text, *sides, uses=[source], gives=gives, boxed=True)
            working.result(f"{name}.{result}", sides[0], step)

    text: Prose | str = "The density is the rate at which the tail falls:"
    read("pdf(x)", ["pdf"], "density", text, working.names.function("g", "h")(x), -sp.Derivative(tail, x), law.pdf(x))
    text = "Moments are areas under the tail times powers of the level, so the variance is"
    read("var", OF_MOMENTS, "variance", text, Variance(variable), Terms(squares, -(area**2)), second)
    text = say("By parts, the transform, which is the mean of {}, is", sp.exp(-s * variable))
    read(f"lst({s})", ["lst"], "transform", text, sp.Function(f"{variable}star")(s), Terms(1, damped), law.lst(s))
