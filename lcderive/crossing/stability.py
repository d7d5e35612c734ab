"""Whether the path comes back from far away, by comparing the mean speeds at which it is pushed out and pulled in."""

from functools import partial

import sympy as sp

from lcderive.algebra.asymptotics import limit_at_end
from lcderive.algebra.digits import approximate
from lcderive.algebra.nodes import plain
from lcderive.algebra.stretch import Stretch
from lcderive.algebra.variables import LEVEL
from lcderive.algebra.writing import shortest
from lcderive.crossing.ends import AgainstNoise, ByLamperti, ByLeaps, ByLoad, ByLogarithm, FarEnd, InTheLimit, Open
from lcderive.crossing.generator import Generator
from lcderive.crossing.layout import Layout
from lcderive.crossing.log_drift import LogDrift, NotShown
from lcderive.crossing.outline import Outline, Region
from lcderive.errors import NoSteadyState
from lcderive.model.base import expressions_in
from lcderive.model.laws import Law


def far_ends(layout: Layout) -> list[FarEnd]:
    """Raises NoSteadyState, or adds each open condition to the layout's cases."""
    _refuse_creeping(layout)
    ends = []
    for upward, region, bound in ((True, layout.regions[-1], layout.upper), (False, layout.regions[0], layout.lower)):
        end = _judged(layout, region, upward) if bound.is_infinite else None
        if region.is_noisy and not (end or layout.is_shaken_at(region, bound) or layout.noise_reaches(region, bound)):
            end = Open(upward, region)
        # Where the jumps are long, mean speeds give a condition that is enough, and the logarithm the exact one.
        unsettled = isinstance(end, Open) or (type(end) is InTheLimit and end.condition != sp.true)
        if not region.is_noisy and (unsettled or (not end and _dies_away(layout, region, bound))):
            exact = _in_logarithms(layout, region, upward)
            end = exact if exact and (not isinstance(exact, Open) or not end) else end
        if end:
            ends.append(end)
            layout.cases = layout.cases.given(end.condition)
    return ends


def mean_size(layout: Outline, law: Law, order: int = 1) -> sp.Expr:
    moment = law.moment(order)
    return moment if moment.has(LEVEL) else layout.settled(moment, sp.S.Zero)


def _refuse_creeping(layout: Layout) -> None:
    """With no way down and rejection at the top, the level nears the top for ever, by ever rarer jumps."""
    top, path = layout.regions[-1], layout.path
    stands = path.at_upper == "reject" and top.high == path.upper != sp.oo and top.is_still and top.jumps
    if stands and all(jump.direction == "up" and jump.size and jump.size.density(LEVEL) != 0 for jump in top.jumps):
        raise NoSteadyState(
            f"The model has no steady state: above {top.low} nothing brings the level down, so it stays under "
            f"{top.high} and is moved by ever rarer jumps."
        )


def _judged(layout: Layout, region: Region, upward: bool) -> FarEnd:
    outward = 1 if upward else -1
    leaps = [(jump.rate, jump.to) for jump in region.jumps if jump.to is not None]
    if any(not rate.has(LEVEL) and not to.has(LEVEL) for rate, to in leaps):
        return ByLeaps(upward, region)
    found = Generator(layout).speeds(region, partial(mean_size, layout))
    if layout.motion_near(region, upward) != region.motion:
        found[False].remove(region.speed)
        found[True].append(-region.speed)
    push, pull = (plain(sp.Add(*found[way])) for way in (upward, not upward))
    for rate, to in leaps:
        move = outward * (to - LEVEL)
        far = far_limit(layout, region, upward, move)
        if not (way := None if far is None else sp.sign(far) if far.is_infinite else layout.cases.algebra.sign(far)):
            return Open(upward, region)
        push, pull = (push + rate * move, pull) if way == 1 else (push, pull - rate * move)
    if region.is_noisy and not region.is_constant and not _drowns_noise(layout, region, upward, push + pull):
        return _against_noise(layout, region, upward, push, pull)
    if pull == 0:
        raise NoSteadyState(f"The model has no steady state: nothing brings the level back from far {_way(upward)}.")
    if region.is_constant:
        laws = [jump.size for jump in layout.path.jumps if jump.size and (jump.direction == "up") == upward]
        laws += [layout.restart] if upward and isinstance(layout.restart, Law) else []
        if sp.oo not in (push, pull):
            refuse_infinite_means(layout, laws, upward)
        if push == pull == sp.oo:
            return Open(upward, region)
        load = (
            push / pull
            if sp.oo in (push, pull) or (push / pull).is_number
            else shortest(layout.cases.algebra.tidy(push / pull), push / pull)
        )
        return ByLoad(upward, region, push, pull, load, condition=required(layout, load, 1, upward, push, pull))
    return _in_the_limit(layout, region, upward, push, pull)


def refuse_infinite_means(layout: Outline, laws: list[Law], upward: bool) -> None:
    if any(mean_size(layout, law) == sp.oo for law in laws):
        raise NoSteadyState(
            f"The model has no steady state: a jump {_way(upward)} has an infinite mean, and so has the time that "
            "the path takes to come back from it."
        )


def far_limit(layout: Outline, region: Region, upward: bool, expression: sp.Expr) -> sp.Expr | None:
    if expression.has(sp.oo, sp.nan):
        return None
    return limit_at_end(expression, Stretch(LEVEL, region.low, region.high, layout.cases.domain), upward)


def _in_the_limit(layout: Layout, region: Region, upward: bool, push: sp.Expr, pull: sp.Expr) -> FarEnd:
    limit = partial(far_limit, layout, region, upward)
    undecided = Open(upward, region)
    if (load := limit(push / pull)) is None:
        return undecided
    # A mean drift outward proves nothing where single jumps are as long as the level is far.
    sizes = [None if jump.size is None else limit(mean_size(layout, jump.size)) for jump in region.jumps]
    short = all(size is not None and size != sp.oo for size in sizes)
    if load != 1 and (short or (load != sp.oo and layout.cases.sign(load - 1) < 0)):
        return InTheLimit(upward, region, push, pull, load, condition=required(layout, load, 1, upward, push, pull))
    if load != 1 or not short:
        return undecided
    spread = _spread(layout, region)
    excess = layout.cases.algebra.tidy(2 * LEVEL * (1 if upward else -1) * (pull - push)) if spread != sp.oo else None
    fine = None if excess is None or limit(spread) in (None, 0, sp.oo) else limit(excess / spread)
    if fine is None or fine == 1:
        return undecided
    return ByLamperti(upward, region, push, pull, fine, condition=required(layout, sp.S.One, fine, upward, push, pull))


def _spread(layout: Layout, region: Region) -> sp.Expr:
    """The variance that the noise and the jumps by a size add in a unit of time."""
    return sp.Add(region.volatility**2, *(j.rate * mean_size(layout, j.size, 2) for j in region.jumps if j.size))


def _drowns_noise(layout: Layout, region: Region, upward: bool, speeds: sp.Expr) -> bool:
    return speeds != 0 and far_limit(layout, region, upward, region.diffusivity / (LEVEL * speeds)) == 0


def _against_noise(layout: Layout, region: Region, upward: bool, push: sp.Expr, pull: sp.Expr) -> FarEnd:
    """As for a diffusion whose variance grows as the power p: the density falls as the power -(κ + p).

    That must be integrable, and the path must come back, which needs κ ≥ -1.
    """
    limit, spread, undecided = partial(far_limit, layout, region, upward), _spread(layout, region), Open(upward, region)
    sizes = [None if jump.size is None else limit(mean_size(layout, jump.size, 3)) for jump in region.jumps]
    if any(size is None or size == sp.oo for size in sizes):
        return undecided
    inward = layout.cases.algebra.tidy(2 * LEVEL * (1 if upward else -1) * (pull - push))
    kappa, power = limit(inward / spread), limit(LEVEL * spread.diff(LEVEL) / spread)
    if kappa is None or power is None or not power.is_finite or not power.is_number:
        return undecided
    if kappa == (least := max(1 - power, sp.S.NegativeOne)) and (power >= 2 or not (inward / spread).is_number):
        return undecided
    if (condition := _condition(layout, least, kappa)) is None:
        need = f" It needs {least} < {kappa}." * bool(kappa.free_symbols)
        raise NoSteadyState(
            f"The model has no steady state: far {_way(upward)}, the drift back is too weak against the noise.{need}"
        )
    return AgainstNoise(upward, region, push, pull, kappa, spread, least, condition=condition)


def _dies_away(layout: Layout, region: Region, bound: sp.Expr) -> bool:
    """Whether the decay vanishes at a bound, and some jump depends on the level as one that shrinks there would."""
    varies = any(part.has(LEVEL) for jump in region.jumps for part in expressions_in([jump.to, jump.size]))
    speed = region.decay.xreplace({LEVEL: bound})
    return varies and (
        speed.has(sp.nan) or (not speed.has(sp.zoo, sp.oo, -sp.oo) and layout.cases.algebra.is_zero(speed))
    )


def _in_logarithms(layout: Layout, region: Region, upward: bool) -> FarEnd | None:
    """None where the path does not scale with its distance from the end, or where the drift carries it there."""
    drift = LogDrift(layout, region, upward)
    try:
        if not drift.scales():
            return None
        by_decay, by_jumps = drift.speeds()
    except NotShown:
        return Open(upward, region)
    outward = 1 if drift.end.is_infinite else -1
    if by_decay.is_infinite and outward < 0:
        return None
    push, pull = outward * by_jumps, -outward * by_decay
    if layout.cases.algebra.sign(pull) == -1 if pull.is_finite is not False else pull == -sp.oo:
        push, pull = -pull, -push
    if (condition := _condition(layout, push, pull)) is None:
        at_values = (outward * (push - pull)).xreplace(layout.cases.values)
        raise NoSteadyState(
            f"The model has no steady state: the level tends to {str(drift.end).replace('oo', '∞')}. The logarithm of "
            f"its {'size' if outward > 0 else 'distance from there'} changes at the mean speed {_spoken(at_values)}, "
            f"so it does not come back.{f' It needs {push} < {pull}.' if (push - pull).free_symbols else ''}"
        )
    return ByLogarithm(upward, region, push, pull, condition=condition)


def _condition(layout: Outline, less: sp.Expr, more: sp.Expr | int) -> sp.Basic | None:
    """That one is less than the other: true, a condition that the values meet, or None where it fails."""
    margin, cases = more - less, layout.cases
    sign = int(sp.sign(margin)) if margin.is_infinite else cases.algebra.sign(margin)
    if sign == 1:
        return sp.true
    if sign is None and not margin.free_symbols <= cases.values.keys():
        return sp.Lt(less, more, evaluate=False)
    if sign is None and cases.sign_at_point(margin) > 0:
        return sp.Lt(less, more, evaluate=False)
    return None


def required(
    layout: Outline, less: sp.Expr, more: sp.Expr | int, upward: bool, push: sp.Expr, pull: sp.Expr
) -> sp.Basic:
    if (condition := _condition(layout, less, more)) is not None:
        return condition
    speeds = [_spoken(speed.xreplace(layout.cases.values)) for speed in (push, pull)]
    need = (
        f" It needs {less} < {more}."
        if not (more - less).is_infinite and layout.cases.algebra.sign(more - less) is None
        else ""
    )
    raise NoSteadyState(
        f"The model is unstable, and has no steady state: far {_way(upward)}, the level moves {_way(upward)} at mean "
        f"speed {speeds[0]} and back at only {speeds[1]}, so it does not return fast enough.{need}"
    )


def _way(upward: bool) -> str:
    return "up" if upward else "down"


def _spoken(speed: sp.Expr) -> str:
    if speed == sp.oo:
        return "∞ (the mean jump is infinite)"
    return approximate(speed, 10).text if speed.is_number else str(speed).replace("**", "^")
