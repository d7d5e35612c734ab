"""Gosper's algorithm with parameters: which combinations of hypergeometric terms are differences.

Let h(k + 1) = ratio(k)·h(k). Given rational r and r₁, r₂, ..., it seeks constants cᵢ and a rational g with

    r·h = Σ cᵢ·rᵢ·h + Δ(g·h),

so that the sum of r·h is known once those of the rᵢ·h are.
"""

from collections.abc import Sequence

from lcderive.algebra.ratio import Ratio

LONGEST_SHIFT = 400


def shifted(value: Ratio, k: int, by: int) -> Ratio:
    return value.at(k, value.ring.generator(k) + by)


def telescope(ratio: Ratio, k: int, wanted: Ratio, known: Sequence[Ratio] = ()) -> tuple[list[Ratio], Ratio] | None:
    """The constants and g, or None if there are none. `k` is the index of the variable."""
    ring, variable = ratio.ring, ratio.ring.generator(k)
    common = ring.one
    for part in (wanted, *known):
        common = common * (part * common).denominator
    lifted, top, bottom = _gosper_form(ratio * common / shifted(common, k, 1), k)
    bottom = shifted(bottom, k, -1)
    target, *others = (part * common * lifted for part in (wanted, *known))
    most = _degree_bound(top, bottom, max(part.degree(k) for part in (target, *others)), k)
    images = [top * (variable + 1) ** j - bottom * variable**j for j in range(most + 1)]
    weights = combination([*images, *others], target, k)
    if weights is None:
        return None
    polynomial = ring.total(weight * variable**j for j, weight in enumerate(weights[: most + 1]))
    return weights[most + 1 :], bottom * polynomial / (lifted * common)


def combination(polynomials: Sequence[Ratio], target: Ratio, k: int) -> list[Ratio] | None:
    """Constants that make the target from the polynomials in k; the earlier ones are preferred."""
    ring = target.ring
    pivots: dict[int, tuple[Ratio, list[Ratio]]] = {}

    def reduced(rest: Ratio, made: list[Ratio]) -> tuple[Ratio, list[Ratio]]:
        while rest and rest.degree(k) in pivots:
            pivot, recipe = pivots[rest.degree(k)]
            factor = rest.leading(k) / pivot.leading(k)
            rest, made = rest - factor * pivot, [a - factor * b for a, b in zip(made, recipe, strict=True)]
        return rest, made

    for place, polynomial in enumerate(polynomials):
        rest, recipe = reduced(polynomial, [ring.one if j == place else ring.zero for j in range(len(polynomials))])
        if rest:
            pivots[rest.degree(k)] = (rest, recipe)
    rest, made = reduced(target, [ring.zero] * len(polynomials))
    return None if rest else [-weight for weight in made]


def growth(ratio: Ratio, k: int) -> tuple[int, Ratio, Ratio]:
    """The d, z and p with ratio = z·k^d·(1 + p/k + ...). Where d = 0 and z = 1, the terms go as k^p."""
    top, bottom = ratio.numerator, ratio.denominator
    return top.degree(k) - bottom.degree(k), top.leading(k) / bottom.leading(k), _second(top, k) - _second(bottom, k)


def _second(polynomial: Ratio, k: int) -> Ratio:
    *lower, lead = polynomial.coefficients(k)
    return lower[-1] / lead if lower else polynomial.ring.zero


def _gosper_form(ratio: Ratio, k: int) -> tuple[Ratio, Ratio, Ratio]:
    """Polynomials with ratio = p(k + 1)/p(k) · u/v, where u(k) and v(k + j) share no factor for any j ≥ 0."""
    lifted = ratio.ring.one
    while True:
        factors = [(factor, power) for factor, power in ratio.factors()[1] if factor.degree(k) > 0]
        pairs = ((u, _distance(u, v, k)) for u, up in factors if up > 0 for v, down in factors if down < 0)
        factor, distance = next(((u, distance) for u, distance in pairs if distance), (None, 0))
        if factor is None:
            return lifted, ratio.numerator, ratio.denominator
        ratio = ratio * shifted(factor, k, -distance) / factor
        for step in range(1, distance + 1):
            lifted = lifted * shifted(factor, k, -step)


def _distance(u: Ratio, v: Ratio, k: int) -> int:
    """The j > 0 for which u(k) is a multiple of v(k + j), or else 0."""
    if u.degree(k) != v.degree(k):
        return 0
    gap = ((_second(u, k) - _second(v, k)) / u.degree(k)).as_number()
    if gap is None or gap.q != 1 or not 0 < gap <= LONGEST_SHIFT:
        return 0
    return 0 if (u / shifted(v, k, int(gap.p))).involves(k) else int(gap.p)


def _degree_bound(top: Ratio, bottom: Ratio, degree: int, k: int) -> int:
    """The highest degree that x can have if top·x(k + 1) - bottom·x(k) is of the given degree."""
    order = max(top.degree(k), bottom.degree(k))
    if (top - bottom).degree(k) == order:
        return max(degree - order, -1)
    special = (_second(bottom, k) - _second(top, k)).as_number()
    cancelling = int(special.p) if special is not None and special.q == 1 and special <= LONGEST_SHIFT else -1
    return max(degree - order + 1, cancelling, -1)
