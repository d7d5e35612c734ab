"""Large matrices whose entries are polynomials in one variable, with fractions for coefficients.

Elimination on rational functions is slow once the rows fill up. Here FLINT does the work, on matrices of fractions.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

from flint import fmpq, fmpq_mat, fmpq_poly

from lcderive.algebra.null_vectors import Sparse
from lcderive.algebra.ratio import Ratio

Rows = Sequence[dict[int, fmpq_poly]]


def in_one_variable(polynomial: Ratio, index: int) -> fmpq_poly | None:
    """None if it holds another generator, or is no polynomial."""
    top, bottom = polynomial.parts
    if not (bottom.is_one() and polynomial.generators() <= {index}):
        return None
    if len(top) == top.total_degree() + 1:
        return fmpq_poly(top.coeffs()[::-1])
    terms = {powers[index]: value for powers, value in top.terms()}
    return fmpq_poly([terms.get(power, 0) for power in range(top.total_degree() + 1)])


def as_ratio(polynomial: fmpq_poly, variable: Ratio) -> Ratio:
    unit = [int(power) for power in variable.parts[0].monomial(0)]
    terms = {tuple(power * each for each in unit): value for power, value in enumerate(polynomial.coeffs()) if value}
    return variable.ring.polynomial(variable.ring.context.from_dict(terms))


def rows_of(rows: Sequence[Sparse], index: int) -> Rows | None:
    found = [{j: in_one_variable(entry, index) for j, entry in row.items()} for row in rows]
    return None if any(entry is None for row in found for entry in row.values()) else found  # type: ignore[return-value]


def determinant_and_vector(rows: Rows) -> tuple[fmpq_poly, list[fmpq_poly]]:
    """By interpolation: its determinant, which must not be zero, and a vector that is null at its roots.

    The vector is a mix of the columns of the adjugate, as any one of them may vanish at a root.
    """
    size, degrees = len(rows), [max(1, *(entry.degree() for entry in row.values())) for row in rows]
    constant, *higher = (
        fmpq_mat([[row[j][power] if j in row else 0 for j in range(size)] for row in rows])
        for power in range(max(degrees) + 1)
    )
    mix = fmpq_mat(size, 1, [1 + k * k % 101 for k in range(size)])

    def values() -> Iterator[tuple[int, list[fmpq]]]:
        for step in range(2 * sum(degrees) + 1):
            point = (step + 1) // 2 * (-1) ** step
            matrix = sum((part * point**power for power, part in enumerate(higher, 1)), constant)
            if whole := matrix.det():
                yield point, [whole, *(matrix.solve(mix) * whole).entries()]

    points, samples = zip(*islice(values(), sum(degrees) + 1), strict=True)
    nodes = fmpq_poly([1])
    for point in points:
        nodes *= fmpq_poly([-point, 1])
    basis = [(own := nodes // fmpq_poly([-point, 1])) / own(point) for point in points]
    fitted = fmpq_mat(list(samples)).transpose() * fmpq_mat([each.coeffs() for each in basis])
    whole, *column = map(fmpq_poly, fitted.tolist())
    common = whole
    for entry in column:
        common = common.gcd(entry)
    return whole, [entry // common for entry in column]


def null_vectors_at(rows: Rows, modulus: fmpq_poly) -> Iterator[list[fmpq_poly]]:
    """Of a square matrix, at a root of an irreducible polynomial. Each entry acts as a block on 1, r, r², and so on."""
    size, degree = len(rows), modulus.degree()
    blocks = fmpq_mat(size * degree, size * degree)
    for i, row in enumerate(rows):
        for j, entry in row.items():
            for power in range(degree):
                for k, value in enumerate((entry.left_shift(power) % modulus).coeffs()):
                    blocks[i * degree + k, j * degree + power] = value
    reduced, rank = blocks.rref()
    columns = iter(range(size * degree))
    pivots = [next(j for j in columns if reduced[i, j]) for i in range(rank)]
    for free in sorted(set(range(0, size * degree, degree)) - set(pivots)):
        entries = [fmpq(int(j == free)) for j in range(size * degree)]
        for i, pivot in enumerate(pivots):
            entries[pivot] = -reduced[i, free]
        yield [fmpq_poly(entries[start : start + degree]) for start in range(0, size * degree, degree)]
