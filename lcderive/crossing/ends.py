"""Why there is a steady state: what brings the path back from each end that it could tend to."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass

import sympy as sp

from lcderive.algebra.nodes import Quotient, Terms
from lcderive.algebra.variables import LEVEL
from lcderive.crossing.description import Description
from lcderive.crossing.outline import Region
from lcderive.kernel.checker import Theorem
from lcderive.kernel.prose import Prose, say
from lcderive.kernel.statements import Mean, equation, greater, less
from lcderive.kernel.step import Detail, Step
from lcderive.kernel.theorems.crossing import bounded, foster, lamperti, regeneration, solvability
from lcderive.kernel.theorems.noise import drift_against_noise
from lcderive.rules.node import Node
from lcderive.rules.working import Working


@dataclass(frozen=True)
class FarEnd:
    """An end that the level never reaches but may tend to: an unbounded side, or a bound at which all motion dies away.

    `condition` is what stability needs there.
    """

    upward: bool
    region: Region
    _: KW_ONLY
    condition: sp.Basic = sp.true

    @abstractmethod
    def argument(self, noun: str) -> tuple[Theorem, Prose | str]:
        """`noun` is what the level is called."""

    @property
    def level(self) -> sp.Expr:
        return self.region.high if self.upward else self.region.low

    @property
    def far(self) -> str:
        return "high" if self.upward else "low"

    @property
    def ways(self) -> tuple[str, str]:
        """Out, and back."""
        return ("up", "down") if self.upward else ("down", "up")

    @property
    def verdict(self) -> str:
        """A condition that is open stands among the assumptions, which follow."""
        return " That is so here." * (self.condition == sp.true)


class Open(FarEnd):
    """It is left to the route."""

    def argument(self, noun: str) -> tuple[Theorem, Prose]:
        return solvability(), say(
            "Mean speeds do not settle whether the path returns when it is very {}. It has a steady state "
            "exactly when the equations below have a solution of total probability one.",
            self.far if self.level.is_infinite else say("near {}", self.level),
        )


class ByLeaps(FarEnd):
    def argument(self, noun: str, far: str = "") -> tuple[Theorem, Prose]:
        leap = next(j for j in self.region.jumps if j.to is not None and not sp.Tuple(j.to, j.rate).has(LEVEL))
        return regeneration(), say(
            "However {} the {} is, {} takes it to {} after a time of mean {}. So it cannot run away, whatever the "
            "other rates.",
            far or self.far, noun, leap.noun.any, leap.to, 1 / leap.rate,
        )  # fmt: skip


@dataclass(frozen=True)
class BySpeeds(FarEnd):
    """The mean speeds out and back."""

    push: sp.Expr
    pull: sp.Expr

    @property
    def speeds(self) -> Prose:
        out, back = self.ways
        template = "At a {} level {} the path is carried {} at the mean speed {} and {} at {}."
        return say(template, self.far, LEVEL, out, self.push, back, self.pull)


@dataclass(frozen=True)
class ByLoad(BySpeeds):
    """The speeds are constant, and `load` is their ratio."""

    load: sp.Expr

    @property
    def is_one_way(self) -> bool:
        return self.push == 0 or self.pull == sp.oo

    def argument(self, noun: str) -> tuple[Theorem, str]:
        out, back = self.ways
        reason = (
            f"the drift brings it {back}, and the noise has mean 0"
            if self.push == 0 and self.region.is_noisy and self.region.motion
            else f"nothing {'but the noise ' * self.region.is_noisy}carries it further {out}"
            if self.push == 0
            else f"the jumps that bring it {back} have an infinite mean size"
        )
        return foster(), f"When the {noun} is {self.far}, {reason}. So it cannot run away."


@dataclass(frozen=True)
class InTheLimit(BySpeeds):
    """`limit` is that of the ratio of the speeds."""

    limit: sp.Expr

    def argument(self, noun: str) -> tuple[Theorem, Prose]:
        return self.concluding(is_last=True)

    def concluding(self, is_last: bool) -> tuple[Theorem, Prose]:
        """Only the last end that is looked at can settle that there is a steady state."""
        if self.limit == 0:
            template = "{} Far {}, the first is negligible beside the second. So the path comes back{}."
            return foster(), say(template, self.speeds, self.ways[0], ", and has a steady state" * is_last)
        test = say("Far {}, the ratio of the first to the second tends to {}", self.ways[0], self.limit)
        return foster(), self._concluded(test, "below", less(self.limit, 1))

    def _concluded(self, test: Prose, side: str, need: sp.Basic) -> Prose:
        if self.condition != sp.true:
            return say("{} {}. So the path has a steady state if {}.", self.speeds, test, need)
        return say("{} {}. That is {} 1, so the path comes back, and has a steady state.", self.speeds, test, side)


class ByLamperti(InTheLimit):
    """The ratio tends to 1, and `limit` is that of a finer test."""

    def argument(self, noun: str) -> tuple[Theorem, Prose]:
        test = say(
            "Far {}, their ratio tends to 1. Their difference times {}, over the mean sum of squared jump sizes per "
            "unit of time, tends to {}",
            self.ways[0], 2 * (LEVEL if self.upward else -LEVEL), self.limit,
        )  # fmt: skip
        return lamperti(), self._concluded(test, "above", greater(self.limit, 1))


@dataclass(frozen=True)
class AgainstNoise(InTheLimit):
    """The noise counts as much as the drift. `limit` is that of Lamperti's test, and must exceed `least`."""

    spread: sp.Expr
    least: sp.Expr

    def argument(self, noun: str) -> tuple[Theorem, Prose]:
        text = say(
            "At a {} level {} the mean drift back is {}, and the variance grows by {} in a unit of time. Far {}, their "
            "ratio times {} tends to {}. With such a variance, the path comes back in a finite mean time if that "
            "limit is above {}.{}",
            self.far, LEVEL, self.pull - self.push, self.spread, self.ways[0], 2 * (LEVEL if self.upward else -LEVEL),
            self.limit, self.least, self.verdict,
        )  # fmt: skip
        return drift_against_noise(), text


class ByLogarithm(BySpeeds):
    """The speeds are those of the logarithm of the distance."""

    def argument(self, noun: str) -> tuple[Theorem, Prose]:
        opening = say(
            "When the {} is {}, it moves in proportion to its size. The logarithm of that size", noun, self.far
        )
        if not self.level.is_infinite:
            opening = say(
                "Near {} the {} moves in proportion to its distance from there, so it never arrives, but it may "
                "tend to it. The logarithm of that distance",
                self.level,
                noun,
            )
        return foster(), say(
            "{} then moves as a random walk, {} at the mean speed {} and back at {}. The path comes back in a finite "
            "mean time, and so has a steady state, exactly when {}.{}",
            opening, "up" if self.level.is_infinite else "down", self.push, self.pull, less(self.push, self.pull),
            self.verdict,
        )  # fmt: skip


@dataclass(frozen=True, eq=False)
class Stability(Node[tuple[list[Step], tuple[sp.Symbol, sp.Expr] | None]]):
    """It tells its steps, and the name and the value of the load if there is one."""

    description: Description
    ends: tuple[FarEnd, ...]

    def state(self, working: Working) -> tuple[list[Step], tuple[sp.Symbol, sp.Expr] | None]:
        noun = self.description.wording.noun
        if not self.ends:
            text = f"The {noun} is bounded, so it cannot run away, and no condition is needed for a steady state."
            return [working.theorem(bounded(), "stability", text)], None
        steps, load = list[Step](), None
        if len(self.ends) == 2 and all(isinstance(end, ByLeaps) for end in self.ends):
            low, high = (end.argument(noun, "far out") for end in self.ends if isinstance(end, ByLeaps))
            if low == high:
                return [working.theorem(high[0], "stability", high[1], detail=Detail.BRIEF)], None
        for end in self.ends:
            if end.condition != sp.true:
                working.assume(say("Stability: {}.", end.condition), end.condition)
            if isinstance(end, ByLoad) and not end.is_one_way:
                load = working.names.symbol("rho", "varrho", "eta", nonnegative=True), end.load
                steps += self._load(working, end, load[0])
            else:
                invoked, argued = (
                    end.concluding(end is self.ends[-1]) if type(end) is InTheLimit else end.argument(noun)
                )
                steps.append(working.theorem(invoked, "stability", argued, detail=Detail.BRIEF))
        return steps, load

    def _load(self, working: Working, end: ByLoad, load: sp.Symbol) -> list[Step]:
        letters, generator, region, (out, back) = (
            self.description.told(working),
            self.description.generator,
            end.region,
            end.ways,
        )
        speeds = generator.speeds(region, lambda law: Mean(letters.sizes[law]))
        push, pull = Terms(*speeds[end.upward]), Terms(*speeds[not end.upward])
        text = say(
            "{} path is carried {} at the mean speed {} and {} at {}. Their ratio is the load",
            say("For {}, the", region.inside) if generator.layout.regions[1:] else "The", out, push, back, pull,
        )  # fmt: skip
        defined = equation(load, push if pull == 1 else Quotient(push, pull))
        uses = [letters.tail_steps[jump.size] for jump in region.jumps if jump.size]
        value = working.worked_out(defined, "the load", text, end.load, uses=uses, detail=Detail.BRIEF)
        template = "The path comes back in a finite mean time, and so has a steady state, exactly when {}.{}"
        text = say(template, less(load, 1), end.verdict)
        return [value, working.theorem(foster(), "stability", text, uses=[value], detail=Detail.BRIEF)]
