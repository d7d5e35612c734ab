"""Chooses the way to a mode, and says what the answer leaves out."""

from contextlib import suppress
from dataclasses import replace
from functools import cmp_to_key

import sympy as sp

from lcderive.algebra.digits import decided_sign, refine
from lcderive.algebra.domain import Domain
from lcderive.algebra.kinks import by_cases, is_below
from lcderive.algebra.nodes import plain
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.relations import Undecided
from lcderive.algebra.stretch import Stretch
from lcderive.errors import NeedsValues, NoSuchValue, Unsupported, note
from lcderive.laws.mode.legs import by_formula, successive_ratio
from lcderive.laws.mode.peaks import Mode, Peak, Scannable, highest, written
from lcderive.laws.readable import ATOMS_HOLD

FEW_VALUES, MOST_VALUES, MOST_CASES, LONGEST = 200, 50_000, 4, 200
_POSITIVE, _REAL, _WHOLE = sp.Dummy(positive=True), sp.Dummy(real=True), sp.Dummy(integer=True, nonnegative=True)
SCANNED = "The mode comes from a scan of the density, which could miss a narrow peak that holds next to nothing."

# What the symbols must meet beyond their domain, and the mode then.
Case = tuple[tuple[sp.Basic, ...], Mode]


def modes(law: Scannable, domain: Domain) -> tuple[sp.Expr, list[Case]]:
    """The value, and the cases that it is made of."""
    cases: list[Case] = []

    def in_case(own: Domain) -> sp.Expr:
        cases.append((own.conditions[len(domain.conditions) :], mode := _mode(law, own)))
        if len(cases) > MOST_CASES:
            raise _needs_values()
        return mode.point

    if law.cdf(sp.oo) == 0:
        raise NoSuchValue("This time is never finite, so it has no mode.")
    try:
        value = _as_extreme(by_cases(in_case, domain), cases, domain)
    except Undecided:
        raise _needs_values() from None
    if value.free_symbols and sp.count_ops(value) > LONGEST:
        raise _needs_values()
    return value, cases


def moved(found: tuple[sp.Expr, list[Case]], origin: sp.Expr, sign: int) -> tuple[sp.Expr, list[Case]]:
    """Of origin + sign·X, for an X whose atoms on a lattice were searched."""
    ((tests, mode),) = found[1]

    def there(peaks: tuple[Peak, ...]) -> tuple[Peak, ...]:
        return tuple(replace(peak, point=origin + sign * peak.point) for peak in peaks[::sign])

    mode = Mode(there(mode.peaks), there(mode.best))
    return mode.point, [(tests, mode)]


def say_what_is_left_out(law: Scannable, cases: list[Case]) -> None:
    mode = cases[0][1]
    if mode.tie and not cases[1:]:
        note(mode.tie)
    if mode.is_scanned:
        note(SCANNED)
    if (mode.legs or mode.is_scanned) and not law.discrete and (atoms := _atoms(law)):
        note("The mode is that of the density, and leaves out the atoms of this variable.")
        if any(mass.free_symbols for _, mass in atoms):
            held = ", and ".join(f"{written(mass)} at {written(point)}" for point, mass in atoms[:3])
        else:
            point, mass = max(atoms, key=lambda atom: refine(atom[1], 20)[0].real.mid())
            held = f"{written(mass)} at {written(point)}" + ", and no more at any other point" * bool(atoms[1:])
        note(f"{ATOMS_HOLD} {held}.")


def variable_of(law: Scannable) -> sp.Symbol:
    """The one that the legs are written in."""
    return _WHOLE if law.discrete else _POSITIVE if law.lower.is_nonnegative else _REAL


def _needs_values() -> NeedsValues:
    return NeedsValues(
        "No formula is found for this mode. For its number, give values for the parameters, and leave no law or rate "
        "unspecified."
    )


def _atoms(law: Scannable) -> list[tuple[sp.Expr, sp.Expr]]:
    return [(point, mass) for point, mass in law.atoms() if mass != 0 and point != sp.oo]


def _mode(law: Scannable, domain: Domain) -> Mode:
    if law.lower == law.upper:
        return _of_atoms([(law.lower, sp.S.One)], domain)
    if (step := law.spacing) is not None:
        return _of_count(law, step, domain)
    formula = _formula(law)
    if formula == 0 or _is_all_atoms(law):
        return _of_atoms(_atoms(law), domain)
    if mode := _from_formula(law, formula, domain):
        return mode
    if _has_symbols(law, formula, domain):
        raise _needs_values()
    from lcderive.laws.mode.scan import by_scan

    return by_scan(law, formula, variable_of(law))


def _is_all_atoms(law: Scannable) -> bool:
    if not (atoms := _atoms(law)):
        return False
    rest = law.cdf(sp.oo) - sp.Add(*(mass for _, mass in atoms))
    if rest.free_symbols:
        return sp.count_ops(rest) < LONGEST and Algebra().is_zero(rest)
    return (ball := refine(rest, 2)[0]).contains(0) and ball.rad() < 1e-9


def _has_symbols(law: Scannable, formula: sp.Expr | None, domain: Domain) -> bool:
    """A law with no formula in its variable may still have a number at each point, and says so if it has not."""
    point = next((end + way for end, way in ((law.lower, 1), (law.upper, -1)) if not end.is_infinite), sp.S.Zero)
    known = sp.Tuple(law.lower, law.upper, law.cdf(point) if formula is None else formula)
    return bool(known.free_symbols - {variable_of(law)})


def _formula(law: Scannable) -> sp.Expr | None:
    with suppress(Unsupported):
        if law.has_short_formula:
            return plain((law.pmf if law.discrete else law.pdf)(variable_of(law)))
    return None


def _from_formula(law: Scannable, formula: sp.Expr | None, domain: Domain) -> Mode | None:
    with suppress(Undecided, Unsupported, ZeroDivisionError):
        if formula is not None:
            return by_formula(formula, Stretch(variable_of(law), law.lower, law.upper, domain), law.discrete)
    return None


def _of_atoms(atoms: list[tuple[sp.Expr, sp.Expr]], domain: Domain) -> Mode:
    def order(one: tuple[sp.Expr, sp.Expr], other: tuple[sp.Expr, sp.Expr]) -> int:
        return -1 if is_below(one[0], other[0], domain) else 1

    rising = sorted(atoms, key=cmp_to_key(order))
    peaks = tuple(Peak(point, lambda mass=mass: mass) for point, mass in rising)  # type: ignore[misc]
    if not peaks:
        raise Unsupported("This variable has no density, and its atoms are not listed.")
    return Mode(peaks, highest(peaks, domain))


def _of_count(law: Scannable, step: sp.Expr, domain: Domain) -> Mode:
    """With numbers, a search is tried first, as the formula may be dear and is needed only for a wide law."""
    from lcderive.laws.mode.counts import by_search

    first = sp.S.Zero if law.lower.is_infinite else law.lower
    has_symbols = bool(sp.Tuple(step, first, law.upper).free_symbols)
    has_symbols = has_symbols or any(law.atom(first + k * step).free_symbols for k in (0, 1))
    has_symbols = has_symbols or bool(law.cdf(sp.oo).free_symbols)
    if not has_symbols and (mode := by_search(law, step, FEW_VALUES)):
        return mode
    if law.discrete and (mode := _from_formula(law, _formula(law), domain)):
        return mode if has_symbols else _with_next(mode)
    if has_symbols:
        raise _needs_values()
    if mode := by_search(law, step, MOST_VALUES):
        return mode
    raise Unsupported(f"This count is spread over more than {MOST_VALUES:,} values, too many to search for its mode.")


def _with_next(mode: Mode) -> Mode:
    """A leg that falls may begin with two values that tie."""
    best = mode.best[0]
    falling = (leg.formula for leg in mode.legs if leg.low == best.point != leg.high and leg.way < 0)
    if any(decided_sign(successive_ratio(mass, _WHOLE).xreplace({_WHOLE: best.point}) - 1) == 0 for mass in falling):
        return replace(mode, best=(best, replace(best, point=best.point + 1), *mode.best[1:]))
    return mode


def _as_extreme(value: sp.Expr, cases: list[Case], domain: Domain) -> sp.Expr:
    """Two cases, of which each takes the greater of two formulas, are their maximum."""
    if len(cases) != 2 or not isinstance(value, sp.Piecewise):
        return value
    one, other = (mode.point for _, mode in cases)
    signs = [Algebra(domain.given(*tests)).sign(one - other, strict=False) for tests, _ in cases]
    return sp.Max(one, other) if signs == [1, -1] else sp.Min(one, other) if signs == [-1, 1] else value
