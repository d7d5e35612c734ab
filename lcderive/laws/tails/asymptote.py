"""What a tail is like far out, and how that carries over to sums of tails."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from lcderive.algebra.digits import approximate, decided_sign
from lcderive.algebra.nodes import Computed, PositiveRoot, Root
from lcderive.algebra.normal_form import Algebra
from lcderive.errors import NeedsValues, NoSuchValue, Unsupported
from lcderive.model.writing import write_expression

LONGEST_FACTORED = 200
HEAVIER = "falls more slowly than every exponential"
ENDS_OR_LIGHT = "ends, or falls faster than every exponential"
OSCILLATES = "falls exponentially, but with a factor that oscillates and never settles"
UNKNOWN_CONSTANT = "The tail falls at an exponential rate, which is its tail_rate, but its constant was not found."


@dataclass(frozen=True)
class Asymptote:
    """P(X > x) ~ constant·x^power·exp(-rate·x), and for a count the same along whole numbers.

    The rate is 0 for a tail that is heavier than every exponential, and infinite for one that is lighter. Where it is
    shown not to be of this form, `instead` ends the sentence "The tail ...", with `like` in its braces.
    A part that is None was not found, and
    `doubt` says why. The formulas hold for symbols that meet the `needs`, and the constant needs some rates kept
    `apart`. The rate solves `equation`, where it was found as a root, or is the value of a function at its `peak`.
    Otherwise `reason` may say, for a document, what sets the {rate}.
    """

    rate: sp.Expr
    constant: sp.Expr | None = None
    power: sp.Expr | None = sp.S.Zero
    instead: str = ""
    like: sp.Expr | None = None
    doubt: str = UNKNOWN_CONSTANT
    needs: tuple[sp.Basic, ...] = ()
    apart: tuple[sp.Basic, ...] = ()
    equation: sp.Lambda | None = None
    reason: str = ""
    peak: tuple[sp.Lambda, sp.Expr] | None = None

    @property
    def has_rate(self) -> bool:
        return self.rate not in (0, sp.oo)

    @property
    def is_plain(self) -> bool:
        """Whether it is known to be one exponential."""
        return self.has_rate and self.constant is not None and self.power == 0

    def times(self, factor: sp.Expr) -> "Asymptote":
        return self if self.constant is None else replace(self, constant=self.constant * factor)

    def with_symbols(self, changes: Mapping[sp.Symbol, sp.Symbol]) -> "Asymptote":
        formulas = {name: getattr(self, name) for name in ("rate", "constant", "power", "like", "equation")}
        changed: dict = {name: None if each is None else each.xreplace(changes) for name, each in formulas.items()}
        needs, apart = (tuple(need.xreplace(changes) for need in own) for own in (self.needs, self.apart))
        return replace(self, **changed, peak=None, needs=needs, apart=apart)

    def shifted(self, shift: sp.Expr) -> "Asymptote":
        """Of X + shift."""
        return self.times(sp.exp(self.rate * shift)) if self.has_rate else self

    def of_arrivals(self, rate: sp.Expr) -> "Asymptote":
        """Of the number of Poisson events, at this rate, during the time X. They are most likely to come evenly."""
        if not self.has_rate:
            return self if self.rate == sp.oo else heavy(HEAVIER + ", as that of the sojourn does")
        growth, constant = sp.together(1 + self.rate / rate), self.constant
        if constant is not None and self.power is not None:
            constant = constant / growth / (rate + self.rate) ** self.power
        instead = self.instead if self.power != 0 else ""  # counting smooths an oscillation away
        return replace(
            self, rate=sp.log(growth), constant=constant, instead=instead, equation=None, reason="", peak=None
        )

    def form(self, algebra: Algebra, variable: str = "x") -> str:
        """What the tail is shown to be, if that is no exponential."""
        if self.instead or self.power is None or not sign(self.power, algebra):
            return self.instead.format(None if self.like is None else written(self.like))
        power = written(self.power)
        factor = variable if power == "1" else f"{variable}^{power}" if power.isalnum() else f"{variable}^({power})"
        return f"falls as {factor}*exp(-rate*{variable}), an exponential times a power"

    def value(self, name: str, algebra: Algebra, variable: str = "x") -> sp.Expr:
        """Of "tail_rate" or "tail_constant"."""
        if not self.has_rate:
            raise NoSuchValue(f"There is no {name}: the tail {self.form(algebra)}.")
        if name == "tail_rate":
            return _tidied(self.rate, algebra)
        if form := self.form(algebra, variable):
            raise NoSuchValue(f"There is no tail_constant: the tail {form}. Its tail_rate is {written(self.rate)}.")
        if self.power is not None and sign(self.power, algebra) is None:
            reason = f"The tail has a constant only if the power {written(self.power)} in it is 0."
            raise NeedsValues(reason, self.power.free_symbols)
        if self.constant is None or self.power is None:
            raise NeedsValues(self.doubt) if self.rate.free_symbols else Unsupported(self.doubt)
        return _tidied(self.constant, algebra)


def _tidied(value: sp.Expr, algebra: Algebra) -> sp.Expr:
    if isinstance(value, sp.log):
        return sp.log(_tidied(value.args[0], algebra), evaluate=False)
    is_plain = not value.has(Root, PositiveRoot, Computed, sp.Function, sp.Min, sp.Sum, sp.Product, sp.Integral)
    if not (is_plain and value.free_symbols and sp.count_ops(value) <= LONGEST_FACTORED):
        return value
    return min(value, algebra.tidy(value), key=sp.count_ops)


def heavy(instead: str, like: sp.Expr | None = None) -> Asymptote:
    return Asymptote(sp.S.Zero, instead=instead, like=like)


def light(instead: str = "falls faster than every exponential", like: sp.Expr | None = None) -> Asymptote:
    return Asymptote(sp.oo, instead=instead, like=like)


def bounded(top: sp.Expr | None = None) -> Asymptote:
    return light("ends, as the variable is " + ("bounded" if top is None else "never above {}"), top)


def defect(never: sp.Expr, algebra: Algebra) -> Asymptote | None:
    """For a variable that is infinite with this chance, unless that is 0."""
    if isinstance(never, sp.Piecewise) or (found := sign(never, algebra)) is None:
        raise NeedsValues("Whether this time is surely finite depends on the parameters.", never.free_symbols)
    return heavy("does not fall to 0, as the variable is infinite with probability {}", never) if found else None


def written(value: sp.Expr) -> str:
    is_short = value.is_Rational and max(abs(value.p), value.q) < 10**4
    return write_expression(value) if value.free_symbols or is_short else approximate(value, 6).text


def sign(value: sp.Expr, algebra: Algebra) -> int | None:
    """None only where it is open for the symbols."""
    return algebra.sign(value) if value.free_symbols else decided_sign(value)


def slowest(parts: Iterable[Asymptote], algebra: Algebra) -> Asymptote:
    """Of a sum of tails, or of terms with either sign. None of them has the constant 0."""
    every = list(parts)
    falling = [part for part in every if part.has_rate]
    if heavier := [part for part in every if part.rate == 0]:
        return heavier[0] if len({(part.instead, part.like) for part in heavier}) == 1 else heavy(HEAVIER)
    if not falling:
        return next((part for part in every if not part.instead.startswith("ends, as")), bounded())
    kept: list[Asymptote] = []
    for part in falling:
        orders = [0 if part.rate == other.rate else sign(part.rate - other.rate, algebra) for other in kept]
        if 0 in orders:
            kept[orders.index(0)] = _added(kept[orders.index(0)], part, algebra)
        elif 1 not in orders:
            kept = [*(other for other, order in zip(kept, orders, strict=True) if order is None), part]
    return kept[0] if len(kept) == 1 else _least(kept)


def _added(first: Asymptote, second: Asymptote, algebra: Algebra) -> Asymptote:
    """Two with the same rate."""
    unknown = Asymptote(first.rate, None, None, needs=first.needs)
    if first.power is None or second.power is None or (order := sign(first.power - second.power, algebra)) is None:
        return unknown
    if order:
        return first if order > 0 else second
    if first.constant is None or second.constant is None:
        lacking = [part for part in (first, second) if part.constant is None]
        return lacking[0] if len(lacking) == 1 else replace(unknown, power=first.power)
    if sign(total := first.constant + second.constant, algebra) == 0:
        raise Unsupported("The slowest terms of this tail cancel, and what is left was not found.")
    return replace(first, constant=total, needs=nonzero(total, algebra))


def _least(parts: list[Asymptote]) -> Asymptote:
    """Which of them is slowest depends on the symbols."""
    rates, needs = [part.rate for part in parts], tuple(need for part in parts for need in part.needs)
    least = sp.Min(*rates, evaluate=False)
    if not all(part.is_plain for part in parts):
        doubt = "Whether the tail has a constant depends on which of its rates is the least. Give values."
        return Asymptote(least, None, None, doubt=doubt, needs=needs)
    cases = [
        (part.constant, sp.And(*(sp.Lt(part.rate, later, evaluate=False) for later in rates[k + 1 :])))
        for k, part in enumerate(parts)
    ]
    apart = tuple(sp.Ne(rate, later, evaluate=False) for k, rate in enumerate(rates) for later in rates[k + 1 :])
    return Asymptote(least, sp.Piecewise(*cases), needs=needs, apart=apart)


def nonzero(weight: sp.Expr, algebra: Algebra) -> tuple[sp.Basic, ...]:
    """Short conditions under which a weight does not vanish. A term whose weight does is not the slowest."""
    if not weight.free_symbols or algebra.sign(weight):
        return ()
    if sp.count_ops(weight) > LONGEST_FACTORED or weight.has(Root, PositiveRoot, Computed, sp.Integral):
        return (sp.Ne(weight, 0, evaluate=False),)
    found = []
    for factor in sp.Mul.make_args(sp.factor_terms(sp.numer(sp.together(weight)))):
        base = factor.base if factor.is_Pow else factor
        if not base.free_symbols or algebra.sign(base):
            continue
        radicals = {part.base for part in base.atoms(sp.Pow) if part.exp.is_Rational and part.exp.q == 2}
        if len(radicals) == 1:
            root = sp.sqrt(radicals.pop())
            base = sp.expand(base * base.subs(root, -root))
        pieces = (piece.base if piece.is_Pow else piece for piece in sp.Mul.make_args(sp.factor(base)))
        found += [piece for piece in pieces if piece.free_symbols and not algebra.sign(piece)]
    return tuple(sp.Ne(piece, 0, evaluate=False) for piece in dict.fromkeys(found))
