"""Few states: the transforms are ratios of polynomials, whose poles are the eigenvalues."""

import sympy as sp

from lcderive.algebra.mode_sums import ModeSum
from lcderive.chains.steps.fractions import in_fractions
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail
from lcderive.kernel.theorems import chains as theorems
from lcderive.kernel.theorems.transforms import laplace
from lcderive.kernel.warrants.solving import Solves
from lcderive.queues.birth_death.transient.few_states import FewStates
from lcderive.queues.birth_death.transient.steps.notation import Notation

MOST_PRINTED, LONGEST_FORMULA = 5, 90


def _laws(few: FewStates) -> list[ModeSum]:
    return [few.modes(lambda n, state=state: int(n == state)) for state in few.states]  # type: ignore[misc]


def is_readable(few: FewStates) -> bool:
    if len(few.states) > (MOST_PRINTED - 2 if few.generator.symbolic else MOST_PRINTED):
        return False
    return all(sp.count_ops(law.at(sp.Dummy(positive=True))) <= LONGEST_FORMULA for law in _laws(few))


def by_eigenvalues(notation: Notation, few: FewStates) -> None:
    working, t, size = notation.working, notation.t, len(few.states)
    working.section("The solution, by the eigenvalues")
    chances = [sp.Function(f"{notation.letter}_{state}") for state in few.states]
    notation.by_state |= dict(zip(chances, few.states, strict=True))
    start = [sp.Integer(int(state == few.start)) for state in few.states]
    rows = tuple(
        tuple({k + 1: up, k: -up - down, k - 1: down}.get(to, sp.S.Zero) for to in range(size))
        for k, (up, down) in enumerate(zip(few.up, few.down, strict=True))
    )
    text = say("With the rates {} put in, {} reads", notation.stated, notation.forward)
    ground = theorems.forward_by_state(rows, False, chances, t)
    equations = working.theorem(ground, "forward equations for each state", text, uses=[notation.forward])
    s = working.common("s", "theta", "omega", positive=True)
    hats = [sp.Function(f"{notation.letter}hat_{state}")(s) for state in few.states]
    text = say(
        "Take Laplace transforms, such as {}. A derivative becomes {} times the transform, less the value at time 0:",
        equation(hats[0], laplace(chances[0](t), t, s)), s,
    )  # fmt: skip
    linear = working.theorem(
        theorems.forward_transformed(rows, start, hats, s), "transformed equations", text, uses=[equations]
    )
    values = [sp.factor(each) for each in few.transforms(s)]
    text = say("These equations are linear, and their solution is")
    solved = working.step(Solves((linear,)), "transforms", text, *map(equation, hats, values), uses=[linear])
    laws = _laws(few)
    modes = [mode for law in laws for mode in law.modes]
    poles = [mode.rate if mode.over is None else say("each root {} of {}", mode.variable, mode.over) for mode in modes]
    text = say("Their poles are the eigenvalues of the matrix of rates: {}.", listed(list(dict.fromkeys(poles))))
    named = working.given("eigenvalues", text, uses=[solved], detail=Detail.BRIEF)
    split = in_fractions(working, hats, [law.modes for law in laws], s, [solved])
    with working.substeps():
        begun = working.given("starting values", "At time 0,", *map(equation, (f(0) for f in chances), start))
    step = working.step(
        Solves((equations, begun)),
        "the law at a time",
        say("Each pole gives an exponential in time, weighted by its residue. So the solution of {} is", equations),
        *(equation(f(t), law.shown(t)) for f, law in zip(chances, laws, strict=True)),
        uses=[equations, named, *split],
        boxed=True,
    )
    for f, state in notation.by_state.items():
        notation.result(f"pmf({state})", f(t), step)
    notation.confirm(step)
    notation.knows(step, pieces=[(state, state, f(t)) for f, state in notation.by_state.items()])
