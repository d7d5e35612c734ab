"""What every route says once the densities are known: the share of each page, and the level given that page."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import sympy as sp

from lcderive.algebra.nodes import Factors, Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.only_page import is_page_named
from lcderive.crossing.outline import Region
from lcderive.crossing.pages.chain import free_chain, share_names, state_free_chain
from lcderive.crossing.pages.layout import PageLayout
from lcderive.crossing.pages.problem import PageBalances
from lcderive.crossing.pages.route import Weights
from lcderive.crossing.pages.shown import total_probability
from lcderive.crossing.pages.telling import MOST_SHOWN
from lcderive.crossing.problem import on
from lcderive.kernel.checker import Follows, Given
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step, Warrant
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.model.sample_path import line_key
from lcderive.rules.lengths import fits
from lcderive.rules.variables import ByDensity
from lcderive.rules.working import Working


def weights_of(layout: PageLayout, name: str) -> Weights:
    """For a page or a line of the description."""
    return dict.fromkeys(layout.named(name), sp.S.One)


def reweighted(
    layout: PageLayout,
    symbol: sp.Expr,
    noun: Prose | str,
    steps: Sequence[Step | None],
    weights: Weights,
    whole: sp.Expr,
) -> ByDensity:
    """The level, where each state counts by its weight over the `whole`."""
    notation = layout.notation

    def scaled(parts: list[sp.Expr]) -> sp.Expr:
        return Terms(*parts) if whole == 1 or not parts else Quotient(Terms(*parts), whole)

    pieces = []
    for band in layout.bands:
        cells = (cell for cell in layout.cells if cell.band == band and cell.state in weights)
        densities = [Factors(weights[cell.state], notation.density(cell)(LEVEL)) for cell in cells]
        pieces.append((*layout.levels[band : band + 2], scaled(densities)))
    spots = (spot for spot in layout.spots if spot.state in weights)
    atoms = [
        (layout.levels[each.mark], scaled([Factors(weights[each.state], notation.unknowns[each])])) for each in spots
    ]
    return ByDensity(symbol, noun, steps, pieces, atoms)  # type: ignore[arg-type]


def state_total(
    working: Working,
    balance: PageBalances,
    formulas: Mapping[Region, sp.Expr],
    uses: Sequence[Step | None],
    warrant: Warrant | None = None,
) -> list[Step]:
    """The density of the level, which has these `formulas`. One that is not given is left as the sum over the pages."""
    layout, noun, gives, steps = balance.layout, balance.wording.noun, balance.gives("pdf"), list[Step]()
    assert isinstance(layout, PageLayout)
    for band in layout.bands:
        region, left = layout.region(band), layout.region(band).density(LEVEL)
        parts = Terms(*(layout.notation.density(cell)(LEVEL) for cell in layout.cells if cell.band == band))
        lead = "So the" if layout.notation.has_one_page else "Adding over the pages, the"
        text = say("and further up") if steps else say("{} density of the {} is", lead, noun)
        statement = on(equation(left, formulas.get(region, parts)), region)
        if not fits(statement):
            working.given(
                "the density", say("{} a sum {} of the same form.", text, left), gives=gives, detail=Detail.BRIEF
            )
        if parts != left and region in formulas:
            with working.substeps():
                working.given("the density", "By definition,", on(equation(left, parts), region))
        check = (warrant or Follows()) if region in formulas else Given()
        is_shown = fits(statement) and region in formulas
        detail = Detail.BRIEF if fits(statement) else Detail.FULL
        steps.append(
            working.step(check, "the density", text, statement, uses=uses, gives=gives, boxed=is_shown, detail=detail)
        )
    if len(steps) == 1:
        balance.mark(working, "pdf(x)", left, steps[0])
    return steps


def state_shares(
    working: Working,
    balance: PageBalances,
    steps: Sequence[Step | None],
    value: Callable[[Weights], sp.Expr | None] = lambda weights: None,
    warrant: Warrant | None = None,
    explicit: Callable[[sp.Expr], sp.Expr | None] = lambda total: None,
) -> None:
    """Marks the results that are masses. The `steps` fix those and the densities, and the last states the masses.

    `value` gives the probability of some states as a formula, if it has one, which the `warrant` then checks.
    `explicit` gives that of a sum of masses.
    """
    layout = balance.layout
    assert isinstance(layout, PageLayout)
    unknowns = layout.notation.unknowns
    pages = [page.name for page in (layout.path.whole_pages if is_page_named(working) else layout.path.pages)]
    # The atoms of a path that only stands for another process answer no question.
    for mark in () if balance.wording.opening else dict.fromkeys(spot.mark for spot in layout.spots):
        level, spots = layout.levels[mark], [spot for spot in layout.spots if spot.mark == mark]
        masses, states = [unknowns[spot] for spot in spots], [layout.states[spot.state] for spot in spots]
        if all(state.level is not None and state.name == states[0].name for state in states):
            continue  # the probability of that line is the atom
        symbol_for = partial(working.names.symbol, f"P_{layout.atom_subscript(level)}", "Q", nonnegative=True)
        text = say("In all, the probability that the {} is {} is", balance.wording.noun, level)
        _mark_sum(working, f"{balance.wording.quantity}.atom({level})", masses, symbol_for, text, steps, explicit)
    for line in layout.path.lines:
        masses = [unknowns[spot] for spot in layout.spots if layout.states[spot.state].name == line]
        text = say("In all, the probability of {} is", layout.notation.label_of(line))
        _mark_sum(working, line_key(line), masses, partial(layout.line_symbol, line), text, steps, explicit)
    if layout.restart_places:
        rates = [Factors(layout.counted_share(place), unknowns[place]) for place in layout.restart_places]
        text = say("In all, restarts happen at the rate")
        _mark_sum(working, "restarts", rates, lambda: working.names.symbol("J", "R", "nu"), text, steps, explicit)
    shares, chain = share_names(working, layout) if pages else {}, free_chain(layout)
    for number, name in enumerate(pages):
        key, weights, label = line_key(name), weights_of(layout, name), layout.notation.label_of(name)
        is_asked = working.wants(key)
        if len(pages) > MOST_SHOWN and not is_asked:
            continue
        share, subscript = shares[name], layout.notation.page_subscript(name)
        defined, found = equation(share, total_probability(layout, list(weights))), value(weights)
        values = [found] if found is not None and fits(defined, found) else []
        if chain:
            step = state_free_chain(working, chain, balance.wording.noun)
            _meet_chain(working, layout, share, found, [step, *steps])
        else:
            text = say("That on {} is" if number and not working.wanted else "The share of the time on {} is", label)
            step = working.worked_out(
                defined, "share of a page", text, *values, warrant=warrant, uses=steps, gives=[f"{key}.probability"],
                detail=Detail.NORMAL,
            )  # fmt: skip
        working.result(f"{key}.probability", share, step)
        if is_asked:
            symbol = sp.Symbol(f"{balance.variable}_{subscript}", real=True)
            noun = say("the {} on {}", balance.wording.noun, label)
            text = say("Let {} be {}. Its law is that of this page alone, divided by {}.", symbol, noun, share)
            named = working.given("the level on a page", text, uses=[step], gives=[f"{key}.level"])
            working.knows(f"{key}.level", reweighted(layout, symbol, noun, [*steps, step, named], weights, share))


def _meet_chain(
    working: Working, layout: PageLayout, share: sp.Symbol, found: sp.Expr | None, uses: Sequence[Step | None]
) -> None:
    """The chain gave the share of a page without the densities, and so tests them."""
    if found is not None and working.values.keys() >= set(layout.path.parameters):
        text, warrant = "The densities give the same share:", Evaluates(working.values, working.implicit)
        working.cross_check(warrant, "share of a page", text, equation(share, found), uses=uses)


def _mark_sum(
    working: Working,
    key: str,
    parts: list[sp.Expr],
    name: Callable[[], sp.Symbol],
    text: Prose,
    steps: Sequence[Step | None],
    explicit: Callable[[sp.Expr], sp.Expr | None],
) -> None:
    if len(parts) == 1 and parts[0].is_Symbol and steps[-1]:
        working.result(key, parts[0], steps[-1])
        return
    left = name()
    statement = equation(left, Terms(*parts))
    detail = Detail.NORMAL if fits(statement) else Detail.FULL
    values = [] if (found := explicit(statement.rhs)) is None else [found]
    step = working.worked_out(statement, "a total", text, *values, uses=steps, gives=[key], detail=detail)
    working.result(key, left, step)
