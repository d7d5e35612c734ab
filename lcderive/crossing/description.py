"""The opening of a derivation: the model in words, its picture, and the tails of its laws."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.generator import Generator
from lcderive.crossing.story import paragraph, story
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.model.laws import General, Law
from lcderive.model.sample_path import SamplePath
from lcderive.model.voice import noun_forms
from lcderive.rules.law_words import law_in_words
from lcderive.rules.node import Node
from lcderive.rules.working import Working

TAIL_LETTERS = ("B", "G", "H", "V", "M", "T")


@dataclass(frozen=True)
class Wording:
    """What the level and its jumps are called. `opening` stands instead of the description of the path."""

    quantity: str = "level"
    noun: str = "level"
    symbols: tuple[str, ...] = ("X", "Y", "Z")
    size: str = "jump size"
    heading: str = "The model"
    opening: Prose | None = None

    @classmethod
    def of(cls, path: SamplePath) -> "Wording":
        return cls(noun=noun_forms(path.words.get("level", "level"))[0])


@dataclass(frozen=True)
class Letters:
    """For the level, and for each law its size and its tail, which `tail_steps` define.

    A law that depends on the level has none.
    """

    variable: sp.Symbol
    sizes: Mapping[Law, sp.Symbol]
    tails: Mapping[Law, sp.FunctionClass]
    tail_steps: Mapping[Law, Step]

    def tail(self, law: Law, size: sp.Expr) -> sp.Expr:
        return self.tails[law](size) if law in self.tails else law.tail(size)


@dataclass(frozen=True, eq=False)
class Description(Node[Letters]):
    generator: Generator
    wording: Wording
    figure: Callable[[], Figure | None]
    averaged: Collection[Law | None]  # those whose means a load needs

    def state(self, working: Working) -> Letters:
        layout, wording = self.generator.layout, self.wording
        working.names.reserve(layout.names)
        working.declare(layout.start)
        for condition in layout.assumed:
            working.assume(say("The case treated is {}.", condition), condition)
        variable = working.names.symbol(*wording.symbols)
        working.section(wording.heading)
        text = paragraph([wording.opening or story(layout, variable), self._unknowns()])
        working.given("the model", text, exhibits=filter(None, [self.figure()]), detail=Detail.BRIEF)
        laws = dict.fromkeys(flow.law for region in layout.regions for flow in self.generator.flows(region) if flow.law)
        named = {law: self._named(working, law) for law in laws if not law.tail(LEVEL).has(layout.start)}
        sizes, tails, steps = ({law: parts[place] for law, parts in named.items()} for place in range(3))
        return Letters(variable, sizes, tails, steps)

    def _unknowns(self) -> Prose:
        layout = self.generator.layout
        parts = [say("{} for {}", region.density(LEVEL), region.inside) for region in layout.regions]
        density = (
            say("its density, which is {}", listed(parts))
            if parts[1:]
            else say("its density {}", layout.regions[0].density(LEVEL))
        )
        atoms = [say("the probability {} that it is {}", r.mass, r.place) for r in layout.rests if not r.line]
        rate = say("") if layout.restarts is None else say(" Let {} be the long-run rate of restarts.", layout.restarts)
        if layout.has_unlisted_atoms:
            rate += " Where the path stands still it can have further atoms; the density counts each as a point mass."
        return say("We seek the steady state of the {}: {}.{}", self.wording.noun, listed([*atoms, density]), rate)

    def _named(self, working: Working, law: Law) -> tuple[sp.Symbol, sp.FunctionClass, Step]:
        layout = self.generator.layout
        role = "height of a restart" if law == layout.restart else self.wording.size
        if isinstance(law, General):
            size, tail = sp.Symbol(law.name, nonnegative=True), law.tail(LEVEL).func
            template = "Let {} be the {}, and {} the probability that it exceeds {}. Write its mean as"
            text = say(template, size, role, tail(LEVEL), LEVEL)
            return size, tail, working.given("the tail", text, equation(Mean(size), law.mean))
        letter = working.names.fresh(*TAIL_LETTERS)
        size, tail = sp.Symbol(letter, nonnegative=True), sp.Function(letter.replace(letter[0], letter[0] + "bar", 1))
        several = len(layout.path.laws) > 1 and role == self.wording.size
        which = say("a {} that is {}", role, law_in_words(law)) if several else say("the {}", role)
        statements = [equation(tail(LEVEL), law.tail(LEVEL))]
        template = "Let {} be {}. Its tail, the probability that it exceeds {}, is"
        if law in self.averaged:
            statements.append(equation(Mean(size), layout.settled(law.mean, LEVEL)))
            template = template.removesuffix("is") + "and its mean are"
        return size, tail, working.given("the tail", say(template, size, which, LEVEL), *statements)
