"""From the dual store back to the probability of ruin and the adjustment coefficient."""

import sympy as sp

from lcderive.algebra.collecting import collected
from lcderive.algebra.nodes import Factors, Terms
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.explain.balance import Balance
from lcderive.crossing.exponential.one_sided import OneSided
from lcderive.crossing.route import Answer
from lcderive.crossing.ruin import Ruin
from lcderive.errors import InputError, Unsupported
from lcderive.kernel.prose import say
from lcderive.kernel.statements import Chain, Mean, Probability, equation, greater
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.parameters import general_laws
from lcderive.rules.working import Working


def write_ruin(ruin: Ruin, working: Working) -> None:
    balance, answer = ruin.dual.derive(working)
    working.results.clear()
    working.section("The probability of ruin")
    u, psi = working.variable("u", "w", "x_0", nonnegative=True), working.names.function("psi", "Psi")
    duality = working.theorem(
        "duality of risk and storage",
        "duality",
        say(
            "A surplus of {} is ruined by a given time exactly when the dual store, started empty, holds more than {} "
            "at that time. In the long run, then, the probability of ruin is",
            u, u,
        ),
        equation(psi(u), Probability(greater(balance.variable, u))),
        uses=[answer.density, *answer.masses.values()],
        gives=["ruin"],
        detail=Detail.BRIEF,
    )  # fmt: skip
    if isinstance(ruin.dual.route, OneSided):
        _closed_form(ruin.dual.route, working, balance, duality, psi(u))
    elif general_laws(ruin.risk) and not ruin.risk.premium.has(LEVEL):
        _from_no_surplus(working, balance, answer, duality, psi(0))
    _adjustment(ruin, working, balance, answer, psi(u))


def _from_no_surplus(working: Working, balance: Balance, answer: Answer, duality: Step, psi: sp.Expr) -> None:
    """The one value that the mean claim fixes."""
    ((empty, source),) = answer.masses.items()
    with working.substeps():
        working.given("the atom", "The store is empty or it is not, so", equation(psi, 1 - empty), uses=[duality])
    value = Algebra().tidy(1 - source.statements[0].args[-1])
    text = "With no surplus to start from, only the mean claim matters:"
    step = working.follows(
        "ruin from no surplus", text, Chain(psi, 1 - empty, value), uses=[source], gives=["ruin"], boxed=True
    )
    working.result("ruin(0)", psi, step)


def _closed_form(route: OneSided, working: Working, balance: Balance, duality: Step, psi: sp.Expr) -> None:
    (u,), measures = psi.args, route.steps.measures
    tail = sp.Integral(route.region.density(LEVEL), (LEVEL, u, sp.oo))
    with working.substeps():
        working.given("the tail", "The store has no atom above 0, so", equation(duality.statements[0].rhs, tail))
    value = (
        measures.modes[route.region].antiderivative().mapped(lambda weight: collected(-weight, route.algebra)).shown(u)
    )
    step = working.follows(
        "probability of ruin",
        "Integrating the density gives",
        Chain(psi, tail, value),
        uses=[duality, *measures.facts],
        gives=["ruin"],
        boxed=True,
    )
    working.result(f"ruin({u})", psi, step)


def _adjustment(ruin: Ruin, working: Working, balance: Balance, answer: Answer, psi: sp.Expr) -> None:
    risk, route = ruin.risk, ruin.dual.route
    working.section("The adjustment coefficient")
    try:
        value = (
            Ruin(risk.substituted()).adjustment if risk.values and not isinstance(route, OneSided) else ruin.adjustment
        )
    except InputError as reason:
        working.theorem("Lundberg's equation", "no adjustment coefficient", str(reason), detail=Detail.BRIEF)
        return
    except Unsupported:
        value = None
    rate, size = working.names.symbol("R", "gamma", "kappa", positive=True), balance.sizes[risk.claim]
    generating = risk.claim.transform(-rate)
    lundberg = working.theorem(
        "Lundberg's inequality",
        "Lundberg's equation",
        say(
            "The adjustment coefficient is the rate {} at which the probability of ruin decays; it also bounds it, by "
            "{}. It is the least positive solution of {}, which here reads",
            rate,
            sp.Le(psi, sp.exp(-rate * psi.args[0]), evaluate=False),
            equation(Factors(risk.rate, Terms(Mean(sp.exp(rate * size)), -1)), risk.premium * rate),
        ),
        equation(Factors(risk.rate, Terms(generating, -1)), risk.premium * rate),
        uses=[balance.tail_steps[risk.claim]],
        gives=["adjustment"],
        detail=Detail.BRIEF,
    )
    if isinstance(route, OneSided) and (named := _named_root(route, value)) is not None:
        text = "This is the characteristic equation with a sign turned, so the root nearest to zero gives"
        uses = [lundberg, *route.steps.solved.facts]
        step = working.step(
            Solves((lundberg,)),
            "adjustment coefficient",
            text,
            equation(rate, named),
            uses=uses,
            gives=["adjustment"],
            boxed=True,
        )
        working.result("adjustment", rate, step)
    elif value is not None and value.free_symbols <= working.values.keys():
        working.implicit[rate] = value
        text = "At the given values it is found by bisection; put back, it meets the equation:"
        step = working.step(
            Evaluates(working.values, working.implicit),
            "adjustment coefficient",
            text,
            *lundberg.statements,
            gives=["adjustment"],
        )
        working.result("adjustment", rate, step)


def _named_root(route: OneSided, value: sp.Expr | None) -> sp.Expr | None:
    reals = ((root, roots.values) for roots, _ in route.operator.roots for root in roots.reals)
    return next((-root for root, values in reals if -root.xreplace(values) == value), None)
