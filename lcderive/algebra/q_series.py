"""Euler's series Σ aₙzⁿ = Π(1 - θzqʲ), with aₙ = -θqⁿ⁻¹aₙ₋₁/(1 - qⁿ), and sums of these aₙ against exponentials.

Every error is bounded. The terms alternate, and cancel by many digits where q is near 1 or the sum is tiny, so the
precision is raised here until the digits asked for are left.
"""

from collections.abc import Callable

from flint import arb, ctx

from lcderive.errors import Unsupported

GUARD_BITS = 32
# Terms times the square of the bits, which is about half a minute of exponentials.
MOST_WORK = 2 * 10**13
MOST_FACTORS = 10**7


def euler_product(z: arb, q: arb) -> arb:
    """Π(1 - zqʲ) over j ≥ 0. Once |z| ≤ 1/2, the logarithm of the rest is -Σ zᵏ/(k(1 - qᵏ))."""
    total = arb(1)
    for _ in range(MOST_FACTORS):
        if z.abs_upper() <= 0.5:
            rest = sum((z**k / (k * (1 - q**k)) for k in range(1, ctx.prec + 1)), arb(0))
            return total * (arb(0, (arb(2) ** -ctx.prec / (1 - q)).abs_upper()) - rest).exp()
        total, z = total * (1 - z), z * q
    raise Unsupported("The factor is too close to 1 for its infinite product to be worked out.")


def exponential_series(w: arb, q: arb, theta: arb, kernel: Callable[[arb], arb]) -> arb:
    """Σ aₙ kernel(w/qⁿ), for a positive kernel that falls at least as fast as exp(-w).

    The ratio of two terms is then below a bound that falls with n. Once that is below 1, what is left out is less than
    the last term taken.
    """
    total, weight, power, largest = arb(0), arb(1), arb(1), arb(0)
    for _ in range(MOST_WORK // ctx.prec**2):
        term = weight * kernel(w / power)
        total, largest, step = total + term, largest.max(term.abs_upper()), theta * power / (1 - power * q)
        if term.abs_upper() < largest * arb(2) ** -ctx.prec and step * (w / power * (1 - 1 / q)).exp() < 1:
            return total + arb(0, term.abs_upper())
        if not total.is_finite():
            return total
        weight, power = -weight * step, power * q
    raise Unsupported(
        "The terms of the series cancel by too many digits here, as the factor is so close to 1 or the value so small."
    )


def to_bits(compute: Callable[[], arb], bits: int, floor: float = 0.0) -> arb:
    """With so many right bits, or with an error below the floor."""
    working = bits + GUARD_BITS
    while True:
        with ctx.workprec(working):
            found = compute()
        if found.is_finite() and (found.rel_accuracy_bits() >= bits or found.rad() < floor):
            return found
        working *= 2
