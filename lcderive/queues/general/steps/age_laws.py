"""The distributions of G/M/c, once the root and the probability of waiting are known."""

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms, plain
from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.kernel.checker import Multiple, Theorem
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Probability, Where, equation
from lcderive.kernel.step import Step
from lcderive.kernel.theorems import queues
from lcderive.kernel.theorems.crossing import conservation
from lcderive.laws.closed import GammaMixture, stay_after
from lcderive.queues.general.base import SEEN
from lcderive.queues.general.steps.ages import Ages
from lcderive.queues.general.steps.checks import confirm, symbols
from lcderive.queues.general.steps.idle_servers import Sets
from lcderive.queues.general.steps.means import Measures, state_empty
from lcderive.queues.general.steps.notation import stated
from lcderive.queues.general.steps.transformed import Steps
from lcderive.queues.general.steps.variables import Gammas, GeometricMasses

x, n, ZERO, ONE = LEVEL, COUNT, sp.S.Zero, sp.S.One
# Beyond so many servers the nested sums are slow, and the worked numbers read the solution's own list.
MOST_SUMMED = 6


def explain_counts(ages: Ages, exponential: Step, sets: Sets | None) -> None:
    """What an arrival finds, the time average, and the measures that rest on them. One server has no `sets`."""
    notation, working, ratio, c, gap = ages.notation, ages.working, ages.ratio, ages.servers, ages.gap.moment(1)
    measures = Measures(notation, ages.basics)
    if ages.single or notation.wants_law("number") or working.wants(*SEEN, "P0", "busy"):
        working.section("The number in the system")
        found, p = sets.found if sets else notation.sequence("q", "pi"), notation.chances()
        waits = notation.measures.symbol("P_wait") if sets else ratio
        ground = queues.geometric_arrivals(found[n], ratio, waits, c)
        seen = working.theorem(
            ground.on(n >= c - 1) if sets else ground,
            "the number that an arrival finds",
            say(
                "An arrival finds {n} or more {state} just when the customer that came {n} arrivals earlier is still "
                "{state}, so that its {time} outlasts {n} gaps. What is left of a {time} is exponential, so each gap "
                "multiplies the chance of this by {}, which is {}. Taking differences gives the probability {} that an "
                "arrival finds exactly {n} present:",
                ages.gap.star(ages.decay), ratio, found[n],
                n=n, state="waiting" if sets else "present", time="wait" if sets else "stay",
            ),
            uses=[exponential, ages.facts[-1]],
            gives=[f"{name}.pmf" for name in SEEN],
        )  # fmt: skip
        cut = working.theorem(
            conservation([Factors(ages.full, p[n])], [found[n - 1] / gap]).on(n >= c),
            "the cut",
            say(
                "These are not time averages, as the arrivals are not Poisson. But the number rises from {} to {} as "
                "often as it falls back, so the fraction {} of time with {} present obeys",
                n - 1, n, p[n], n,
            ),
        )  # fmt: skip
        many = Factors(notation.rho, 1 - ratio, sp.powsimp(waits * ratio ** (n - c - 1)))
        law = working.follows(
            "the law of the number", "So", Where(equation(p[n], many), n >= c),
            uses=[cut, seen, *ages.basics], gives=["number.pmf"], boxed=True,
        )  # fmt: skip
        few = _idle_states(ages, sets, p) if sets else []
        early, empty = [-sp.Sum(p[n], (n, 1, c - 1))] * bool(sets), measures.symbol("P0")
        with working.supposing(ratio < 1):
            rest, value = (
                Terms(1, *early, -busy) for busy in (sp.Sum(many, (n, c, sp.oo)), notation.rho * waits / ratio)
            )
            why = say("As {}, the rest of the time is", ratio < 1)
            step = state_empty(notation, rest, why, value, uses=[*few[:1], law], boxed=True)
        if ages.single:
            text = "the means also come from the law of the number, without Little's law:"
            L, Lq = symbols(working, "L", "Lq")
            total = Quotient(many.xreplace({n: 1}), (1 - ratio) ** 2)
            confirm(working, text, equation(L, total), equation(Lq, Terms(L, -1, empty)), uses=[law])
        N, M = notation.random("N", "M"), notation.random("N_a", "M_a")
        pieces = [(ZERO, ZERO, empty), *[(ONE, c - 1, p[n])] * bool(sets), (c, sp.oo, many)]
        working.knows("number", GeometricMasses(N, say("the number {} present", N), [*few, law, step], pieces, ratio))
        pieces = [*[(ZERO, c - 1, found[n])] * bool(sets), (c if sets else ZERO, sp.oo, stated(ground).rhs)]
        for name in SEEN:
            noun = say("the number {} that an arrival finds", M)
            working.knows(name, GeometricMasses(M, noun, [*few[1:], seen], pieces, ratio))
        measures.mean_busy_period((found[0] if sets else 1 - ratio) / gap, [*few[:2], *ages.facts])
    measures.served_in_full(1 / gap, 1 / ages.mu, c)


def _idle_states(ages: Ages, sets: Sets, p: sp.IndexedBase) -> Steps:
    working, c, found, counted = ages.working, ages.servers, sets.found, sets.partial()
    seen = working.theorem(
        queues.chances_from_sets(found[n], counted.statements[0].args[0].lhs, c),
        "what an arrival finds while a server is idle",
        say("Inclusion and exclusion turns {} around:", sets.steps[0]),
        uses=[counted, *sets.steps],
        gives=[f"{name}.pmf" for name in SEEN],
    )
    if (servers := c.xreplace(working.values)).is_Integer and (servers > MOST_SUMMED or sets.resonance):
        working.implicit[found[n]] = found[n]
    falling, span = Factors(n, ages.mu), sp.And(n >= 1, n < c)
    with working.substeps():
        cut = conservation([Factors(falling, p[n])], [found[n - 1] / ages.gap.moment(1)])
        same = working.theorem(cut.on(span), "the cut", "The rates are equal:")
    present = working.follows(
        "the cut while a server is idle",
        say("In those states the number falls at the rate {}, so the same cut gives", n * ages.mu),
        Where(equation(p[n], Quotient(found[n - 1], Factors(n, ages.mu, ages.gap.moment(1)))), span),
        multiples=[Multiple(same, 1 / plain(falling))],
        uses=[seen],
        gives=["number.pmf"],
        boxed=True,
    )
    return [present, seen, counted]


def explain_sojourn(ages: Ages, sets: Sets | None) -> None:
    notation, working, mu, decay = ages.notation, ages.working, ages.mu, ages.decay
    working.section("The time in the system")
    T, tail = notation.random("T", "Y"), working.results["wait.sf(x)"][1]
    ground: Theorem
    if sets is None:
        law, ground = GammaMixture([(ONE, decay, 1)]), queues.exponential_shape(Probability(sp.Gt(T, x)), ONE, decay, x)
        text = say("The time {} in the system was seen to be exponential, so its tail is", T)
    else:
        waits, is_resonant = notation.measures.symbol("P_wait"), sets.resonance == 1
        law = stay_after(waits, mu, decay, is_resonant)
        ground = queues.tail_of_stay(T, mu, waits * sp.exp(-(mu if is_resonant else decay) * x), x, notation.y)
        text = say(
            "The time {} in the system exceeds {} if the service does, or if that takes {} and the wait exceeds the "
            "rest. {}So",
            T, x, notation.y, say("Here {}. ", equation(decay, mu)) if is_resonant else "",
        )  # fmt: skip
    rule = "the distribution of the time in the system"
    step = working.worked_out(ground, rule, text, law.sf(x), uses=[tail], gives=["sojourn.sf"], boxed=True)
    working.result("sojourn.sf(x)", Probability(sp.Gt(T, x)), step)
    area, (W, mean) = sp.Integral(law.sf(x), (x, 0, sp.oo)), working.results["W"]
    confirm(working, "the area under this tail is the mean:", equation(W, area), uses=[step], against=[mean])
    working.knows("sojourn", Gammas(T, "the time in the system", [step], [(ZERO, sp.oo, law.sf(x))], law))
