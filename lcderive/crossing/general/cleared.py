"""The transform of a level with upward jumps of any law, a constant decay c, and disasters at the rate δ.

Let φ be the transform of the height, and J(s) = Σ rate·(1 - transform of the size). The crossing equation becomes
D(s)·φ(s) = c·P₀·s - δ, where D(s) = c·s - δ - J(s). D has one positive root, at which the right side must vanish.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

from lcderive.algebra.balls import as_one_number
from lcderive.algebra.calculus import differentiate, substitute
from lcderive.algebra.nodes import Factors, PositiveRoot, Quotient, Terms
from lcderive.algebra.special import LambertW
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.checks import meet_generator_in_means
from lcderive.crossing.integrated import Streams, Upward
from lcderive.crossing.problem import Balance, Problem
from lcderive.crossing.route import mark_unknowns
from lcderive.kernel.checker import Multiple
from lcderive.kernel.prose import listed, say
from lcderive.kernel.statements import Mean, equation
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.general import cleared_transformed, positive_root
from lcderive.kernel.warrants.evaluation import Evaluates
from lcderive.kernel.warrants.solving import Solves
from lcderive.model.laws import Det, General, Law
from lcderive.rules.node import Node
from lcderive.rules.working import Working
from lcderive.rules.writing import stated_number

# The further assumption keeps it apart from any s of the user's.
S = sp.Symbol("s", positive=True, bound=True)
Star = Callable[[Law, sp.Expr], sp.Expr]


class Told(NamedTuple):
    """The steps that define the root, that give the unknown at the bound, and that give the transform."""

    root: Step
    scale: Step
    transform: Step


def _lost(streams: Streams, s: sp.Expr, star: Star = lambda law, s: law.transform(s)) -> list[sp.Expr]:
    """The terms of J."""
    return [rate * (1 - star(law, s)) for rate, law in streams]


@dataclass(frozen=True, eq=False)
class Cleared(Node[Told]):
    problem: Problem
    flows: Upward

    @cached_property
    def divisor(self) -> sp.Expr:
        """D, in S."""
        return self.flows.speed * S - self.flows.clearing - sp.Add(*_lost(self.flows.own, S))

    @cached_property
    def root(self) -> sp.Expr:
        _, speed, _, own, clearing = self.flows
        match own:
            case []:
                return clearing / speed
            case [(rate, Det(value=size))] if size.is_positive:
                most = (rate + clearing) / speed
                return most + LambertW(-rate * size / speed * sp.exp(-most * size)) / size
        root = PositiveRoot(self.divisor, S)
        return as_one_number(root) if root.is_number else root

    @property
    def is_plain(self) -> bool:
        """Whether the path rests at the bound, and jumps from there as from any other level."""
        return bool(self.problem.layout.rests) and self.flows.starts == self.flows.own

    @property
    def empty(self) -> sp.Expr:
        """The name of the atom."""
        return self.flows.unknown if self.problem.layout.rests else sp.S.Zero

    def _value(self, root: sp.Expr, lost: list[sp.Expr]) -> sp.Expr:
        clearing = self.flows.clearing
        if self.is_plain:
            return clearing / (self.flows.speed * root)
        return clearing / (clearing * len(self.problem.layout.rests) + sp.Add(*lost))

    @cached_property
    def value(self) -> sp.Expr:
        """Of the unknown."""
        return self._value(self.root, [] if self.is_plain else _lost(self.flows.starts, self.root))

    def _parts(self, s: sp.Expr, root: sp.Expr, lost: list[sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
        """The transform is the first, plus the second over D."""
        clearing = self.flows.clearing
        if self.is_plain:
            return sp.S.Zero, clearing * (s - root) / root
        return self.empty, self.flows.unknown * sp.Add(*lost) - clearing * (1 - self.empty)

    def transform(self, s: sp.Expr) -> sp.Expr:
        """Of the height."""
        named = self._parts(S, self.root, _lost(self.flows.starts, S))
        empty, top = (substitute(part, {self.flows.unknown: self.value}) for part in named)
        order = int(substitute(self.divisor, {S: s}) == 0)  # at the root itself it reads 0/0
        top, bottom = (substitute(differentiate(part, S, order), {S: s}) for part in (top, self.divisor))
        return empty + top / bottom

    def state(self, working: Working) -> Told:
        balance, (unknown, speed, starts, own, clearing) = self.problem.told(working), self.flows
        working.section("The transform")
        s, (source,) = working.common("s", "z", "theta", positive=True), balance.equations.values()
        phi, D = working.names.function("phi", "psi"), working.names.function("D", "Q", "h")
        star, named = self._name_transforms(working, balance, phi(s))
        spread = phi(s) if self.is_plain else Terms(phi(s), -self.empty)
        jumps = [(rate, star(law, s), unknown) for rate, law in starts if not self.is_plain]
        jumps += [(rate, star(law, s), spread) for rate, law in own]
        text = say(
            "Multiply {} by {} and integrate over all levels. A convolution becomes a product, and the tail of a law "
            "becomes 1 less its transform, over {}. The probability above {} is such a tail too. So",
            source, sp.exp(-s * (LEVEL - balance.layout.lower)), s, LEVEL,
        )  # fmt: skip
        transformed = working.theorem(
            cleared_transformed(speed, clearing, phi(s), self.empty, jumps), "the equation transformed", text,
            uses=[source, balance.total, named, *balance.tail_steps.values(), *balance.stability],
        )  # fmt: skip
        divisor = Terms(speed * s, -clearing, *(Factors(-rate, 1 - star(law, s)) for rate, law in own))
        defined = working.given("the divisor", "To collect the terms, let", equation(D(s), divisor))
        top = Terms(Factors(speed, unknown, s), -clearing)
        top = top if self.is_plain else self._parts(s, s, _lost(starts, s, star))[1]
        collected = working.follows(
            "the equation transformed", say("Then {}, multiplied by {}, reads", transformed, s),
            equation(Factors(D(s), spread), top), multiples=[Multiple(transformed, s)], uses=[defined],
        )  # fmt: skip
        working.section("The root, and the constant")
        root = self._state_root(working, D, star, [defined, named])
        eta = root.statements[0].lhs.args[0]
        text = say(
            "The transform {} is finite, as it lies between 0 and 1. So at {}, {} leaves", phi(eta), eta, collected
        )
        statement, multiple = equation(0, substitute(top, {s: eta})), Multiple(collected, at=((s, eta),))
        at_root = working.follows("the equation at the root", text, statement, multiples=[multiple], uses=[root])
        statement = equation(unknown, self._value(eta, _lost(starts, eta, star)))
        gives = balance.gives("atom") if self.empty != 0 else ["restarts"]
        scale = working.step(
            Solves((at_root,)), "the constant", "That fixes", statement, uses=[at_root], gives=gives, boxed=True
        )
        mark_unknowns(working, balance, scale)
        left, empty = Mean(sp.exp(-s * balance.variable)), sp.S.Zero if self.is_plain else self.empty
        below = Factors(eta, D(s)) if self.is_plain else D(s)
        ratio = Terms(empty, Quotient(Factors(clearing, Terms(s, -eta)) if self.is_plain else top, below))
        with working.substeps():
            text = say("Divide {} by {}:", collected, D(s))
            height = working.follows("the transform", text, equation(phi(s), ratio), uses=[collected, scale])
        transform = working.follows(
            "the transform",
            say("With that, {} gives the transform, which at {} itself is a limit:", collected, eta),
            equation(left, Factors(sp.exp(-s * balance.layout.lower), ratio)),
            uses=[named, height], gives=balance.gives("lst"), boxed=True,
        )  # fmt: skip
        balance.mark(working, f"lst({s})", left, transform)
        self._check(working, s, left, [transform, scale, defined, named])
        return Told(root, scale, transform)

    def _name_transforms(self, working: Working, balance: Balance, phi: sp.Expr) -> tuple[Star, Step]:
        (s,), low, laws = (
            phi.args,
            balance.layout.lower,
            dict.fromkeys(law for _, law in self.flows.starts + self.flows.own),
        )
        names = {
            law: law.transform(s).func
            if isinstance(law, General)
            else working.names.function(f"{balance.sizes[law]}star")
            for law in laws
        }
        whose = say("the {}", balance.wording.noun) if low == 0 else say("the height above {}", low)
        text = say(
            "For {}, let {} be the transform of {}. Write {} for {}.", sp.Gt(s, 0, evaluate=False), phi, whose,
            listed([names[law](s) for law in laws]), listed([Mean(sp.exp(-s * balance.sizes[law])) for law in laws]),
        )  # fmt: skip
        known = [equation(names[law](s), law.transform(s)) for law in laws if not isinstance(law, General)]
        level = equation(Mean(sp.exp(-s * balance.variable)), Factors(sp.exp(-s * low), phi))
        return lambda law, at: names[law](at), working.given("the transforms", text + " So", level, *known)

    def _state_root(self, working: Working, D: sp.FunctionClass, star: Star, facts: list[Step]) -> Step:
        _, speed, _, own, clearing = self.flows
        eta, most = (
            working.names.symbol("eta", "xi", "kappa", positive=True),
            (clearing + sum(r for r, _ in own)) / speed,
        )
        working.implicit[eta] = self.root
        text = say("It is linear, so it has just one root {}:", eta)
        if own:
            value = sp.Add(*(rate * star(law, most) for rate, law in own))
            text = say(
                "A transform is 1 at 0, so {D} starts from {}, which is negative. A transform is also positive, so {D} "
                "is positive further out:", -clearing, D=facts[0].statements[0].lhs,
            )  # fmt: skip
            far = working.follows("the sign of the divisor", text, equation(D(most), value), uses=facts[:1])
            text = say(
                "So it has a root {} between 0 and {}. It has no other positive root: a transform is a mean of "
                "exponentials, so the function is convex, and once it has risen through 0 it keeps rising.", eta, most,
            )  # fmt: skip
            facts = [far, *facts]
        root = working.theorem(positive_root(D, eta), "the root of the divisor", text, uses=facts, detail=Detail.BRIEF)
        if self.root.has(LambertW) or not own:
            way = "With jumps of one size, the principal branch of Lambert's function gives it:" if own else "That is"
            working.attempt(Solves((root,)), "the root", way, equation(eta, self.root), uses=[root, *facts[-2:]])
        return root

    def _check(self, working: Working, s: sp.Symbol, transform: sp.Expr, facts: list[Step]) -> None:
        tried = sp.exp(-s * LEVEL)
        spread = Terms(transform, -self.empty * sp.exp(-s * self.problem.layout.lower))
        meet_generator_in_means(working, self.problem, {sp.S.One: 1 - self.empty, tried: spread}, [tried], facts)

    def state_number(self, working: Working) -> None:
        """The root at the given values, put back into its equation."""
        root = self.told(working).root
        (eta,) = root.statements[0].lhs.args
        if (statement := stated_number(eta, substitute(self.root, working.values))) is not None:
            warrant = Evaluates(working.values, working.implicit, (root,))
            working.attempt(warrant, "the root in numbers", say("The root in {} is", root), statement, uses=[root])
