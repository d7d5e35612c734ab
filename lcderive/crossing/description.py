"""The opening of a derivation: the model in words, its picture, and the tails of its laws."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.assumptions import assume_order
from lcderive.crossing.generator import Generator
from lcderive.crossing.outline import Outline
from lcderive.crossing.story import paragraph, story
from lcderive.crossing.streams import any_jump, line_label, together
from lcderive.crossing.terms import Jumps
from lcderive.kernel.exhibits import Figure
from lcderive.kernel.prose import Prose, listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.model.laws import General, Law
from lcderive.model.parameters import general_laws
from lcderive.model.sample_path import SamplePath
from lcderive.model.voice import noun_forms
from lcderive.rules.law_words import law_in_words
from lcderive.rules.node import Node
from lcderive.rules.working import Working

MOST_STEPS = 6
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
    figures: Callable[[], Iterable[Figure | None]]
    averaged: Collection[Law | None]  # those whose means a load needs

    def state(self, working: Working) -> Letters:
        layout, wording = self.generator.layout, self.wording
        working.names.reserve(layout.names)
        working.declare(layout.start)
        assume_order(working, layout)
        variable = working.names.symbol(*wording.symbols)
        working.section(wording.heading)
        text = paragraph([wording.opening or story(layout, variable, wording.noun), self._unknowns(variable)])
        told = working.given("the model", text, exhibits=filter(None, self.figures()), detail=Detail.BRIEF)
        working.once((self, "the unknowns"), lambda: told)
        laws = dict.fromkeys(flow.law for region in layout.regions for flow in self.generator.flows(region) if flow.law)
        order = {jump.noun: place for place, jump in enumerate(layout.jumps)}
        first = {term.law: order[term.jump.noun] for term in self.generator.terms[::-1] if isinstance(term, Jumps)}
        laws = dict.fromkeys(sorted(laws, key=lambda law: first.get(law, len(order))))
        fixed = (law for law in laws if not law.tail(LEVEL).has(layout.start))
        for law in general_laws(layout.path):
            working.names.reserve_symbol(sp.Symbol(law.name))
        named = {law: named_tail(working, layout, law, self._role(law), law in self.averaged) for law in fixed}
        sizes, tails, steps = ({law: parts[place] for law, parts in named.items()} for place in range(3))
        return Letters(variable, sizes, tails, steps)

    def opening(self, working: Working) -> Step | None:
        """The step that names the unknowns, once it has been told."""
        return working.once((self, "the unknowns"), lambda: None)

    def _unknowns(self, variable: sp.Symbol) -> Prose:
        layout, wording = self.generator.layout, self.wording
        parts = [say("{} for {}", region.density(LEVEL), region.inside) for region in layout.regions]
        density = (
            say("its density, which is {}", listed(parts))
            if parts[1:]
            else say("its density {}", layout.regions[0].density(LEVEL))
        )
        sought = [say("the probability {} that it is {}", r.mass, r.place) for r in layout.rests if not r.line]
        lines = [say("{} of {}", r.mass, line_label(r.line, r.mass)) for r in layout.rests if r.line]
        if lines and not wording.opening:
            sought.insert(0, say("the probabilit{} {}", "ies" if lines[1:] else "y", listed(lines)))
        subject = say("the {} {}", wording.noun, variable) if wording.opening else variable
        asked = listed([*sought, density], "and") if len(sought) != 1 else say("{}, and {}", *sought, density)
        text = say("We seek the steady state of {}: {}.", subject, asked)
        if layout.restarts is not None:
            text += say(" Let {} be the long-run number of restarts per unit of time.", layout.restarts)
        if layout.has_unlisted_atoms:
            text += " Where the path stands still it can have further atoms; the density counts each as a point mass."
        return text

    def _role(self, law: Law) -> Prose:
        """What a draw from the law is."""
        layout, size = self.generator.layout, self.wording.size
        streams = [(term.jump.noun, term.law) for term in self.generator.terms if isinstance(term, Jumps)]
        nouns = list(dict.fromkeys(noun for noun, own in streams if own == law))
        if not nouns:
            return say("the size of a restart")
        if len(layout.jumps) == 1 and (size != Wording.size or size in layout.path.words):
            role = say("the {}", size)
        elif len(nouns) == len(layout.jumps):
            role = say("the {} of {}", nouns[0].size, any_jump(layout.path).any)
        else:
            role = say("the {} of {}", nouns[0].size, together([noun.any for noun in nouns], "or"))
        varies = any(noun in nouns and own != law for noun, own in streams)
        role += say(" when that is {}", law_in_words(law, self.wording.noun)) if varies else ""
        return role + (", or of a restart" if law == layout.restart else "")


def _in_one_brace(tail: sp.Expr) -> sp.Expr:
    """A few steps, one for each size, as one list of cases where the order of the sizes is plain."""
    if not (tail.is_Add and len(tail.args) <= MOST_STEPS and all(isinstance(each, sp.Piecewise) for each in tail.args)):
        return tail
    steps = [(step.args[0].cond, step.args[0].expr) for step in tail.args]
    is_flat = all(len(step.args) == 2 and step.args[1].expr == 0 for step in tail.args)
    if not is_flat or not all(isinstance(below, sp.Lt | sp.Gt) and below.lts == LEVEL for below, _ in steps):
        return tail
    steps.sort(key=lambda step: step[0].gts.as_coeff_Mul()[0])
    if not all((high.gts - low.gts).is_positive for (low, _), (high, _) in pairwise(steps)):
        return tail
    cases = ((sp.Add(*(share for _, share in steps[k:])), below) for k, (below, _) in enumerate(steps))
    return sp.Piecewise(*cases, (0, True))


def named_tail(
    working: Working, layout: Outline, law: Law, role: Prose, with_mean: bool
) -> tuple[sp.Symbol, sp.FunctionClass, Step]:
    """Letters for a draw from the law, which plays this `role`, and for its tail, with the step that defines them."""
    if isinstance(law, General):
        size, tail = sp.Symbol(law.name, nonnegative=True), law.tail(LEVEL).func
        template = "Let {} be {}, and {} the probability that it exceeds {}. "
        text = say(template, size, role, tail(LEVEL), LEVEL)
        if law.mean.is_Symbol and law.moment(2).is_Symbol:
            text += say("Write its moments as {}, {}, and so on. So its mean is", law.mean, law.moment(2))
        else:
            text += "Write its mean as"
        return size, tail, working.given("the tail", text, equation(Mean(size), law.mean))
    letter = working.names.fresh(*TAIL_LETTERS)
    size, tail = sp.Symbol(letter, nonnegative=True), sp.Function(letter.replace(letter[0], letter[0] + "bar", 1))
    statements = [equation(tail(LEVEL), _in_one_brace(law.tail(LEVEL)))]
    template = "Let {} be {}. Its tail, the probability that it exceeds {}, is"
    if with_mean:
        statements.append(equation(Mean(size), layout.settled(law.mean, LEVEL)))
        template = template.removesuffix("is") + "and its mean are"
    return size, tail, working.given("the tail", say(template, size, role, LEVEL), *statements)
