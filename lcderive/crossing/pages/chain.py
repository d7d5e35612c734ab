"""Pages that change as a Markov chain: far out, or at every level, when the level has no say in it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar, Unpack

import sympy as sp

from lcderive.algebra.linear import solve_linear
from lcderive.algebra.nodes import Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.pages.cut import Cut
from lcderive.crossing.pages.layout import PageLayout
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import state_balances
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.sample_path import PAGE, line_key
from lcderive.rules.lengths import fits
from lcderive.rules.working import Options, Working

Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class PageChain(Generic[Key]):
    """It has one closed class, and changes at `rates[source][target]`."""

    layout: Cut
    rates: Mapping[Key, Mapping[Key, sp.Expr]]

    @cached_property
    def shares(self) -> dict[Key, sp.Expr]:
        algebra, ratio, pages = self.layout.cases.algebra, self.layout.ratio, list(self.rates)
        zero, one = algebra.ring.zero, algebra.ring.one
        flows = {(source, target): ratio(rate) for source, own in self.rates.items() for target, rate in own.items()}
        flows |= {(page, page): -ratio(sp.Add(*own.values())) for page, own in self.rates.items()}
        rows = [[flows.get((source, target), zero) for source in pages] for target in pages[:-1]]
        solved = solve_linear([*rows, [one] * len(pages)], [*[zero] * len(rows), one]) or []
        return dict(zip(pages, map(algebra.write, solved), strict=True))

    def state(self, working: Working, names: Mapping[Key, sp.Expr], lead: Prose, **options: Unpack[Options]) -> Step:
        """The `lead` says what the `names` of the shares stand for."""
        sources = {to: [(own[to], names[page]) for page, own in self.rates.items() if to in own] for to in names}
        leaving = {page: sp.Add(*own.values()) for page, own in self.rates.items()}
        balances = state_balances((leaving[page], names[page], sources[page]) for page in list(names)[:-1])
        statements = [equation(names[page], share) for page, share in self.shares.items()]
        options["detail"] = Detail.NORMAL if fits(*balances.statements or ()) and fits(*statements) else Detail.FULL
        if options["detail"] == Detail.FULL:
            working.given("the chain of pages", lead + " The shares solve the balance equations of the chain.")
        rule = "the shares of the pages"
        with working.substeps():
            whole = working.given(rule, "The shares add up to one:", equation(Terms(*names.values()), 1))
        text = lead + " Each page is left as often as it is entered:"
        stated = working.theorem(balances, "the chain of pages", text, detail=options["detail"])
        options["uses"] = [stated, whole]
        return working.step(
            Solves((stated, whole)), rule, "As the shares add up to one, they are", *statements, **options
        )


def free_chain(layout: PageLayout) -> PageChain[str] | None:
    """Of the pages of the description, by name, if there are several and they change alike at every level."""
    path, names = layout.path, [page.name for page in layout.path.pages]
    if not names[1:] or path.lines or any(move.when is not None for move in path.moves):
        return None
    changes = [(move.source, move.target, move.rate) for move in path.moves]
    for jump in (jump for jump in path.jumps if jump.onto):
        sources = [name for name in names if name != jump.onto and not {name, PAGE}.isdisjoint(jump.sources)]
        may_fail = jump.when != sp.true or any(page.at_upper == "reject" for page in path.whole_pages)
        if sources and (jump.gap or may_fail):
            return None
        changes += [(source, jump.onto or source, jump.rate) for source in sources]
    rates: dict[str, dict[str, sp.Expr]] = {name: defaultdict(lambda: sp.S.Zero) for name in names}
    for source, target, rate in changes:
        if source != target and rate != 0:
            rates[source][target] += rate
    return None if any(rate.has(LEVEL) for _, _, rate in changes) else PageChain(layout, rates)


def share_names(working: Working, layout: Cut) -> dict[str, sp.Symbol]:
    """For the share of the time on each page of the description."""
    letter = working.once(share_names, lambda: working.names.family("pi", "varpi", "Pi"))
    names = (page.name for page in layout.path.whole_pages)
    return {name: sp.Symbol(f"{letter}_{layout.notation.page_subscript(name)}", positive=True) for name in names}


def state_free_chain(working: Working, chain: PageChain[str], noun: str) -> Step:
    """Once, wherever the shares are first needed."""

    def write() -> Step:
        names = share_names(working, chain.layout)
        first = next(iter(names))
        lead = say(
            "Whatever the {}, the pages change as a Markov chain. Let {} be the share of the time on {}, and likewise "
            "for the other{}.", noun, names[first], chain.layout.notation.label_of(first), "s" * (len(names) > 2),
        )  # fmt: skip
        return chain.state(working, names, lead, gives=[f"{line_key(name)}.probability" for name in names])

    return working.once(state_free_chain, write)
