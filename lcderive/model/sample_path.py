"""A level that drifts between jumps, on one page or on several.

- A jump's rate, condition, law and target may use x, the level just before it. So may the rate of a move.
- A `factor` multiplies the level. model/factors.py writes it as a `to` or a size, before any engine sees it.
- A path that reaches a bound, or jumps to or past it, stays there, enters a line, or restarts at once on its page:
  at a level, or at `lower` plus a draw from a law. A draw past `upper` is cut off, or under "reject" drawn again.
  The rule is that of the page that the jump lands on. A jump that is rejected changes no page.
- A move keeps the level. It is made at its rate, or as soon as its `when` holds; of two such, the first listed is made.
  That comes before the rule of a bound. A page that is entered by a move at a bound, and drifts away from it, does so.
- A line lies at a bound, so a move onto it is made only there. A path leaves a line only by a move or by a jump that
  names the line. In the `from` of a jump, "page" is every page.
- A stream with a `gap` starts a new gap each time that one ends, whether or not the jump could be made.
- Time 0 finds the path at `start` on `start_page`, as if a move had put it there, with a fresh gap in each stream.
- The path rests at a point, which is then an atom, where the decay is 0, or on neither side carries it away.
- With a `volatility` it is shaken by Brownian noise, as model/noise.py says.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal

import sympy as sp

from lcderive.algebra.variables import COUNT, LEVEL
from lcderive.errors import InputError, suggestion
from lcderive.model.base import Model
from lcderive.model.laws import Law
from lcderive.model.noise import validate_volatility
from lcderive.model.quantity_names import write_name
from lcderive.model.ranges import negative_somewhere
from lcderive.model.rows import require_distinct

PAGE = "page"


def line_key(line: str) -> str:
    """The quantity that is the probability of a line, or that holds those of a page."""
    return write_name(line, ("level", "restarts"))


@dataclass(frozen=True, kw_only=True)
class Jump:
    """A stream of jumps: by a `size` in a `direction`, `to` a level, or by a `factor`. The text uses its `name`.

    It is Poisson with a `rate`, or else a renewal stream with a `gap`. It lands `onto` a page, or stays on its own.
    """

    rate: sp.Expr = None
    direction: Literal["up", "down"] | None = None
    size: Law | None = None
    to: sp.Expr | None = None
    when: sp.Basic = sp.true
    sources: tuple[str, ...] = (PAGE,)
    name: str = ""
    onto: str | None = None
    gap: Law | None = None
    factor: sp.Expr | Law | None = None


@dataclass(frozen=True, kw_only=True)
class Move:
    """A change of page or line: at a `rate`, or else as soon as `when` holds."""

    source: str
    target: str
    rate: sp.Expr = None
    when: sp.Basic | None = None


@dataclass(frozen=True, kw_only=True)
class Exit:
    """What takes the path on from a bound at once: a `restart`, or a `line`."""

    restart: sp.Expr | Law | None = None
    line: str | None = None


@dataclass(frozen=True, kw_only=True)
class Page:
    """A state in which the level moves. What it leaves out is as for the level."""

    name: str
    decay: sp.Expr | None = None
    volatility: sp.Expr | None = None
    at_lower: Literal["stay"] | Exit | None = None
    at_upper: Literal["stay", "reject"] | Exit | None = None


@dataclass(frozen=True, kw_only=True)
class SamplePath(Model):
    """Between jumps dx/dt = -decay. At `lower` the path stays, unless it has a `restart` or a `landing` line."""

    kind: ClassVar[str] = "sample-path"

    lower: sp.Expr = sp.S.Zero
    upper: sp.Expr = sp.oo
    decay: sp.Expr = sp.S.One
    volatility: sp.Expr = sp.S.Zero
    restart: sp.Expr | Law | None = None
    landing: str | None = None
    at_upper: Literal["stay", "reject"] | Exit = "stay"
    lines: tuple[str, ...] = ()
    jumps: tuple[Jump, ...] = ()
    moves: tuple[Move, ...] = ()
    pages: tuple[Page, ...] = ()
    start: sp.Expr | None = None
    start_page: str | None = None

    @property
    def own_keys(self) -> tuple[str, ...]:
        return tuple(map(line_key, (*self.lines, *(page.name for page in self.pages))))

    @property
    def whole_pages(self) -> tuple[Page, ...]:
        """Each with all that it leaves to the level filled in."""
        at_lower = Exit(restart=self.restart, line=self.landing)
        return tuple(
            Page(
                name=page.name,
                decay=self.decay if page.decay is None else page.decay,
                volatility=self.volatility if page.volatility is None else page.volatility,
                at_lower=page.at_lower or ("stay" if at_lower == Exit() else at_lower),
                at_upper=page.at_upper or self.at_upper,
            )
            for page in self.pages or (Page(name=PAGE),)
        )

    @property
    def has_pages(self) -> bool:
        """Whether it is more than one page with Poisson jumps, and with lines that only jumps leave for that page."""
        return (
            bool(self.pages)
            or isinstance(self.at_upper, Exit)
            or any(jump.gap or jump.onto not in (None, PAGE) for jump in self.jumps)
            or any(move.when is not None or PAGE in (move.source, move.target) for move in self.moves)
        )

    @property
    def has_noise(self) -> bool:
        return any(page.volatility != 0 for page in self.whole_pages)

    @property
    def laws(self) -> list[Law]:
        """Of the sizes of jumps and restarts."""
        restarts = dict.fromkeys(way.restart for _, way, _ in self._exits())
        return [law for law in (*(jump.size for jump in self.jumps), *restarts) if isinstance(law, Law)]

    @property
    def origin(self) -> tuple[sp.Expr, str]:
        """The level, and the page or line, at time 0."""
        name = self.start_page or self.whole_pages[0].name
        level = self.start if self.start is not None else self.line_levels().get(name, self.lower)
        if level.is_infinite:
            raise InputError("The level has no lower bound to start from. Give level.start, or --set start=...")
        return level, name

    def line_levels(self) -> dict[str, sp.Expr]:
        """A line lies at the bound that leads to it, or to a line that it has moves with, and otherwise at `lower`."""
        found = [(way.line, self.upper if is_upper else self.lower) for _, way, is_upper in self._exits() if way.line]
        found += [(jump.onto, jump.to) for jump in self.jumps if jump.onto in self.lines]
        levels: dict[str, sp.Expr] = {}
        while found:
            line, level = found.pop()
            if line not in levels:
                pairs = [(m.source, m.target) for m in self.moves if line in (m.source, m.target)]
                found += [(other, level) for pair in pairs for other in pair if other in self.lines]
            if levels.setdefault(line or "", level) != level:
                raise InputError(
                    f"The line '{line}' would lie both at {levels[line or '']} and at {level}. A move keeps the level; "
                    "to go from one bound to the other, use a jump with 'to' and 'onto'."
                )
        return {line: levels.get(line, self.lower) for line in self.lines}

    def _exits(self) -> Iterator[tuple[Page, Exit, bool]]:
        """With whether each is from the upper bound."""
        for page in self.whole_pages:
            for way, is_upper in ((page.at_lower, False), (page.at_upper, True)):
                if isinstance(way, Exit):
                    yield page, way, is_upper

    def _inside(self, restart: sp.Expr, is_upper: bool) -> list[sp.Basic]:
        if is_upper:
            return [self.lower <= restart, restart < self.upper]
        return [self.lower < restart, restart <= self.upper]

    def conditions(self) -> tuple[sp.Basic, ...]:
        needs = [self.lower < self.upper]
        for _, way, is_upper in self._exits():
            needs += self._inside(way.restart, is_upper) if isinstance(way.restart, sp.Expr) else []
        needs += [] if self.start is None else [self.lower <= self.start, self.start <= self.upper]
        for jump in self.jumps:
            if jump.to is not None and not jump.to.has(LEVEL):
                needs.append(jump.to <= self.upper)
        rates = [jump.rate for jump in self.jumps] + [move.rate for move in self.moves]
        needs += [rate >= 0 for rate in rates if rate is not None and not rate.has(LEVEL)]
        laws = [*self.laws, *(law for jump in self.jumps for law in (jump.gap, jump.factor) if isinstance(law, Law))]
        needs += [condition for law in laws for condition in law.conditions()]
        return tuple(dict.fromkeys(need for need in needs if need != sp.true))

    def validate(self) -> None:
        self._validate_level()
        self._validate_names()
        for page, way, is_upper in self._exits():
            self._validate_exit(page, way, is_upper)
        for number, jump in enumerate(self.jumps, 1):
            self._validate_jump(jump, f"Jump {number}")
        require_distinct([jump.name for jump in self.jumps if jump.name], "jumps")
        for number, move in enumerate(self.moves, 1):
            self._validate_move(move, f"Move {number}")
        if any(level.is_infinite for level in self.line_levels().values()):
            raise InputError("A restart or a line needs a finite level.lower.")
        for law in self.laws:
            law.validate()
        self._validate_start()

    def _validate_start(self) -> None:
        start, page = self.start, self.start_page
        self._require_known([page] if page else [], self._states, "level.start_page")
        if start is None:
            return
        if start.has(LEVEL, COUNT):
            raise InputError("level.start cannot depend on x or n.")
        if start.is_infinite or sp.false in (self.lower <= start, start <= self.upper):
            raise InputError(f"level.start is {start}, and must be a finite level from {self.lower} to {self.upper}.")
        if (level := self.line_levels().get(page or "", start)) != start:
            raise InputError(f"The line '{page}' lies at {level}, so the path cannot start on it at {start}.")

    def _validate_level(self) -> None:
        for key, value in (("lower", self.lower), ("upper", self.upper)):
            if value.has(LEVEL, COUNT):
                raise InputError(f"level.{key} cannot depend on x or n.")
        if (self.lower < self.upper) == sp.false:
            raise InputError(f"level.lower ({self.lower}) must be below level.upper ({self.upper}).")
        decays = {"level.decay": self.decay} | {f"The decay of page '{p.name}'": p.decay for p in self.pages}
        for subject, decay in decays.items():
            if decay is not None and (decay.is_infinite or decay.has(COUNT)):
                raise InputError(f"{subject} must be a finite function of x, and is {decay}.")
        noises = {"level.volatility": self.volatility}
        for subject, own in (noises | {f"The volatility of page '{p.name}'": p.volatility for p in self.pages}).items():
            if own is not None:
                validate_volatility(own, self.lower, self.upper, subject)

    def _validate_names(self) -> None:
        names = [page.name for page in self.pages]
        require_distinct(self.lines, "lines")
        require_distinct(names, "pages")
        if PAGE in map(str.lower, self.lines):
            raise InputError(f"No line can be named '{PAGE}', which stands for the continuous part.")
        if names[1:] and PAGE in map(str.lower, names):
            raise InputError(f"None of several pages can be named '{PAGE}', which stands for them all.")
        if both := [name for name in names if name in self.lines]:
            raise InputError(f"'{both[0]}' names both a page and a line.")

    def _validate_exit(self, page: Page, way: Exit, is_upper: bool) -> None:
        side, restart = "upper" if is_upper else "lower", way.restart
        is_own = any(own.name == page.name and getattr(own, f"at_{side}") for own in self.pages)
        where = f"at_{side} of page '{page.name}'" if is_own else f"level.at_{side}"
        if (restart is None) == (way.line is None):
            raise InputError(f"{where}: Give one of 'restart' and 'line'.")
        if isinstance(restart, sp.Expr) and restart.has(LEVEL, COUNT):
            raise InputError(f"{where} cannot depend on x or n.")
        if getattr(self, side).is_infinite:
            raise InputError(f"A restart or a line needs a finite level.{side}.")
        if isinstance(restart, Law) and self.lower.is_infinite:
            raise InputError(f"{where}: a restart by a law goes up from level.lower, which must then be finite.")
        if isinstance(restart, sp.Expr) and (restart.is_infinite or sp.false in self._inside(restart, is_upper)):
            span = "at least lower and below upper" if is_upper else "above lower and at most upper"
            raise InputError(f"The restart level, {restart}, must be {span}.")
        self._require_known([way.line] if way.line else [], self.lines, where)

    def _validate_jump(self, jump: Jump, where: str) -> None:
        if jump.factor is not None:
            self._validate_factor(jump, where)
        elif jump.to is not None and (jump.size or jump.direction):
            raise InputError(f"{where}: 'to' stands instead of 'direction' and 'size', not beside them.")
        elif jump.to is None and not (jump.size and jump.direction):
            raise InputError(
                f"{where}: it needs a 'direction' with a 'size' or 'ccdf', or else a level 'to' or a 'factor'."
            )
        if jump.to is not None and (jump.to.is_infinite or (jump.to <= self.upper) == sp.false):
            raise InputError(f"{where}: 'to' is {jump.to}, and must be a finite level no higher than level.upper.")
        if (jump.rate is None) == (jump.gap is None):
            raise InputError(f"{where}: give it a 'rate', or else the law of the 'gap' between jumps.")
        if jump.gap:
            validate_gap(jump.gap, where)
        else:
            self._validate_rate(jump.rate, jump.when, where)
        # Some jump can carry the path to any level, so a law that changes with the level must be one at all of them.
        if jump.size and any(each.direction == "up" and each.size and not each.size.kinks() for each in self.jumps):
            is_on = jump.when if jump.gap else jump.when & (jump.rate > 0)
            for need in jump.size.needs_of_level():
                if (place := negative_somewhere(need, self.lower, self.upper, is_on)) is not None:
                    raise InputError(f"{where}: {jump.size} is not a law{place}, where {need} is negative.")
        self._require_known(jump.sources, (*self._states, PAGE), where)
        self._require_known([jump.onto] if jump.onto else [], self._states, where)
        if jump.onto in self.lines and jump.to not in (self.lower, self.upper):
            raise InputError(f"{where}: a line lies at a bound, so a jump onto '{jump.onto}' needs that bound as 'to'.")

    def _validate_factor(self, jump: Jump, where: str) -> None:
        if jump.to is not None or jump.size or jump.direction:
            raise InputError(f"{where}: 'factor' stands instead of 'to', 'direction' and 'size', not beside them.")
        if isinstance(jump.factor, Law):
            jump.factor.validate()
            for need in jump.factor.needs_of_level():
                if (place := negative_somewhere(need, self.lower, self.upper, jump.when)) is not None:
                    raise InputError(f"{where}: {jump.factor} is not a law{place}, where {need} is negative.")
        elif jump.factor is not None and (jump.factor.is_infinite or jump.factor.has(COUNT)):
            raise InputError(f"{where}: the factor must be a finite function of x, or a law, and is {jump.factor}.")

    def _validate_move(self, move: Move, where: str) -> None:
        self._require_known((move.source, move.target), self._states, where)
        if (move.rate is None) == (move.when is None):
            raise InputError(f"{where}: give it a 'rate', or else the condition 'when' it is made at once.")
        if move.when is not None:
            if move.source == move.target:
                raise InputError(f"{where} leads from '{move.source}' to itself at once, and so would loop for ever.")
        elif not {move.source, move.target} <= set(self.lines):
            self._validate_rate(move.rate, sp.true, where)
        elif move.rate.has(LEVEL) or move.rate.is_extended_negative or move.rate.is_infinite:
            raise InputError(f"{where}: the rate must be a constant, zero or more, and is {move.rate}.")

    def _validate_rate(self, rate: sp.Expr, when: sp.Basic, where: str) -> None:
        if rate.has(COUNT) or rate.is_infinite or rate.is_extended_real is False:
            raise InputError(f"{where}: the rate must be a finite function of x, and is {rate}.")
        if (place := negative_somewhere(rate, self.lower, self.upper, when)) is not None:
            raise InputError(f"{where}: the rate {rate} is negative{place}.")

    @property
    def _states(self) -> tuple[str, ...]:
        return (*self.lines, *([page.name for page in self.pages] or [PAGE]))

    def _require_known(self, names: Iterable[str], known: tuple[str, ...], where: str) -> None:
        for name in names:
            if name not in known:
                place = "in level.lines" if known == self.lines else "a page or a line"
                raise InputError(f"{where}: '{name}' is not {place}. {suggestion(name, known)}")


def validate_gap(gap: Law, where: str) -> None:
    if gap.uses_level:
        raise InputError(f"{where}: the law of the 'gap' cannot depend on x, as the stream runs on whatever x does.")
    gap.validate()
