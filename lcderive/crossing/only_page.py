"""A path that names no page has one, which is all of it but its lines."""

from dataclasses import replace
from functools import cache

import sympy as sp

from lcderive.algebra.nodes import Quotient, Terms
from lcderive.crossing.problem import Balance
from lcderive.crossing.route import Answer, Route, by_density
from lcderive.kernel.prose import say
from lcderive.kernel.statements import equation
from lcderive.laws.derived import Trimmed
from lcderive.model.sample_path import PAGE
from lcderive.rules.solution import Quantities
from lcderive.rules.working import Working


def quantities_of_page(route: Route) -> Quantities:
    layout = route.layout

    def mass_at_bottom(on_lines: bool) -> sp.Expr:
        own = (rest for rest in layout.rests if rest.place == layout.path.lower and bool(rest.line) == on_lines)
        return sp.Add(*(route.value(rest.mass) for rest in own))

    if not layout.path.lines:
        return {"probability": lambda: sp.S.One, "level": lambda: route.law}
    law = cache(lambda: Trimmed(route.law, mass_at_bottom(True), mass_at_bottom(False)))
    return {"probability": lambda: law().share, "level": law}


def is_page_named(working: Working) -> bool:
    """By `--for`. It is no part of "all", as it tells nothing new."""
    return any(ask.names[0] == PAGE for ask in working.asks)


def state_page(working: Working, balance: Balance, answer: Answer) -> None:
    layout, noun = balance.layout, balance.wording.noun
    lines = [rest.mass for rest in layout.rests if rest.line]
    share, uses = working.names.symbol("pi", "varpi", "Pi", positive=True), [answer.masses[mass] for mass in lines]
    working.section("The page")
    reason = "The path is on its page whenever it is on no line" if lines else "The path never leaves its one page"
    step = working.given(
        "share of a page", f"{reason}, so the share of the time there is",
        equation(share, Terms(1, *(-mass for mass in lines))), uses=uses, gives=[f"{PAGE}.probability"],
    )  # fmt: skip
    working.result(f"{PAGE}.probability", share, step)
    if not lines:
        working.knows(f"{PAGE}.level", answer.level)
        own_results = [(name, found) for name, found in working.results.items() if name.startswith("level.")]
        for name, found in own_results:  # they may come by a far shorter way than from the density
            working.result(f"{PAGE}.{name}", *found)
        return
    symbol = sp.Symbol(f"{balance.variable}_{PAGE}", real=True)
    text = say("Let {} be the {} on the page. Its law is what the lines leave, divided by {}.", symbol, noun, share)
    named = working.given("the level on a page", text, uses=[step], gives=[f"{PAGE}.level"])
    whole = by_density(balance, *answer.level.steps, step, named)
    atoms = [(rest.place, Quotient(rest.mass, share)) for rest in layout.rests if not rest.line]
    pieces = [(low, high, Quotient(density, share)) for low, high, density in whole.pieces]
    own = replace(whole, symbol=symbol, noun=f"the {noun} on the page", pieces=pieces, atoms=atoms)
    working.knows(f"{PAGE}.level", own)
