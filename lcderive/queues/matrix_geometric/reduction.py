"""The least solution R of P(X) = A₀ + X·A₁ + X²·A₂ = 0, by cyclic reduction, and a proof of its digits.

Watching the chain only on every second level gives another chain of the same form. After k such halvings the chance
of rising a level is of the order sp(R)^(2^k), so the number of right digits doubles with each.

An approximation X ≥ 0 is then proved: if E ≥ 0 has |P(X)| + P(X + E) - P(X) ≤ 0, the iteration that solves for the
diagonal of A₁ maps the box X ± E into itself, so the box holds a solution (Brouwer). If sp(X + E) < 1, that is R.
"""

from collections.abc import Callable, Iterator, Sequence

from flint import arb, arb_mat, ctx

from lcderive.algebra.fields import Balls, Field, Matrix

MOST_HALVINGS = 400
FEWEST_PHASES_FOR_FLOATS = 10
FEWEST_PHASES_TRIMMED = 100
FLOAT_BITS = 53
TINY = 1e-150
# A correction that gains fewer bits than this has met the limit of its arithmetic.
FEWEST_BITS_GAINED = 12


class _Rounded:
    """Plain floating point at FLINT's precision: the radii are dropped after every step."""

    field: Field = Balls()

    @property
    def bits(self) -> int:
        return ctx.prec

    def lower(self, matrix: arb_mat) -> Matrix:
        return matrix.mid()

    def lift(self, matrix: Matrix) -> arb_mat:
        return matrix.mid()

    def trim(self, matrix: Matrix) -> Matrix:
        return matrix.mid()

    def inverse(self, matrix: Matrix) -> Matrix:
        return matrix.solve(self.field.identity(matrix.nrows()), algorithm="approx")

    def weight(self, matrix: Matrix) -> arb:
        """The size of a matrix whose entries have one sign."""
        ones = self.field.ones(matrix.nrows())
        return arb(abs((ones.transpose() * (matrix * ones))[0, 0])).mid()


class _Doubles(_Rounded):
    bits = FLOAT_BITS

    def __init__(self) -> None:
        from lcderive.algebra.floats import Floats

        self.field = Floats()

    def lower(self, matrix: arb_mat) -> Matrix:
        return self.field.matrix([list(map(float, row)) for row in matrix.tolist()])

    def lift(self, matrix: Matrix) -> arb_mat:
        return arb_mat(matrix.tolist())

    def trim(self, matrix: Matrix) -> Matrix:
        """Products that underflow are very slow, so in a large matrix the tiny entries are dropped."""
        if matrix.nrows() > FEWEST_PHASES_TRIMMED:
            matrix.array[abs(matrix.array) < TINY] = 0
        return matrix

    def inverse(self, matrix: Matrix) -> Matrix:
        return matrix.inv()

    def weight(self, matrix: Matrix) -> arb:
        return arb(abs(float(matrix.array.sum())))


def halvings(up: Matrix, local: Matrix, down: Matrix, work: _Rounded | None = None) -> Iterator[Callable[[], Matrix]]:
    """For each halving, a function that gives the approximation to R."""
    work = work or _Rounded()
    first_up, lowest = up, local
    negligible = work.weight(up) * arb(2) ** -work.bits
    for _ in range(MOST_HALVINGS):
        staying = work.inverse(-local)
        rising, falling = work.trim(up * staying), work.trim(down * staying)
        returning = rising * down
        local, lowest = work.trim(local + returning + falling * up), work.trim(lowest + returning)
        up, down = work.trim(rising * up), work.trim(falling * down)
        yield lambda lowest=lowest: work.trim(first_up * -work.inverse(lowest))  # type: ignore[misc]
        if not work.weight(up) > negligible:
            return


def rate_by_reduction(field: Field, blocks: Sequence[Matrix]) -> Matrix:
    """R for blocks A₀, A₁, A₂, ..., in ball arithmetic or in double precision."""
    if len(blocks) > 3:
        size, rows = blocks[0].nrows(), rate_by_reduction(field, regrouped(field, blocks)).tolist()
        return field.matrix([row[:size] for row in rows[-size:]])
    if not isinstance(field, Balls):
        *_, last = halvings(blocks[0], blocks[1], blocks[2], _Doubles())
        return last()
    if blocks[0].nrows() >= FEWEST_PHASES_FOR_FLOATS:
        try:
            return _enclosed(blocks, _Doubles())
        except ZeroDivisionError:
            pass
    return _enclosed(blocks, _Rounded())


def regrouped(field: Field, blocks: Sequence[Matrix]) -> list[Matrix]:
    """Three blocks for the chain whose levels are groups of as many levels as one move can fall."""
    depth, size = len(blocks) - 2, blocks[0].nrows()
    rows, blank = [block.tolist() for block in blocks], [0] * size

    def grouped(fall: int) -> Iterator[list]:
        for source in range(depth):
            places = [fall * depth + source - target + 1 for target in range(depth)]
            for i in range(size):
                yield [x for k in places for x in (rows[k][i] if 0 <= k < len(rows) else blank)]

    return [field.matrix(list(grouped(fall))) for fall in (-1, 0, 1)]


def residual(rate: Matrix, blocks: Sequence[Matrix]) -> Matrix:
    total = blocks[-1]
    for block in reversed(blocks[:-1]):
        total = block + rate * total
    return total


def largest(matrix: arb_mat) -> arb:
    return max(entry.abs_upper() for entry in matrix.entries())


def _enclosed(blocks: Sequence[arb_mat], work: _Rounded) -> arb_mat:
    """Raises ZeroDivisionError where this arithmetic is too coarse for the proof."""
    up, local, down = blocks
    size, balls = up.nrows(), Balls()
    lowered = [work.lower(block) for block in blocks]
    *_, last = halvings(lowered[0], lowered[1], lowered[2], work)
    rough = last()
    solve = _linearised(rough, lowered[1], lowered[2], work)
    rate, rounding = work.lift(rough), largest(local) * size * arb(2) ** (4 - ctx.prec)
    error, before = largest(left := residual(rate, blocks)), arb.pos_inf()
    while error > rounding and error < before * arb(2) ** -FEWEST_BITS_GAINED:
        rate = (rate + work.lift(solve(work.lower(left * (1 / error)))) * error).mid()
        before, error = error, largest(left := residual(rate, blocks))
    if not error < rounding * arb(2) ** (ctx.prec // 4):
        raise ZeroDivisionError("the corrections do not converge")
    if any(entry < 0 for entry in rate.entries()):
        rate = arb_mat(size, size, [max(entry, 0) for entry in rate.entries()])
        error = largest(residual(rate, blocks))
    error = max(error, rounding.abs_upper())
    ones = balls.ones(size)
    margin = (work.lift(solve(work.lower(ones * ones.transpose()))) * (2 * error)).mid()
    change = margin * (local + rate * down) + (rate + margin) * (margin * down)
    stays_inside = all(x > 0 for x in margin.entries()) and all(x + error < 0 for x in change.entries())
    witness = work.lift(work.inverse(work.field.identity(size) - rough)) * ones
    decays = all(x > 0 for x in (*witness.entries(), *(witness - (rate + margin) * witness).entries()))
    if not (stays_inside and decays):
        raise ZeroDivisionError("the solution was not enclosed")
    # A phase with no move up has a row that is exactly 0, which no enclosure would show.
    rows = zip((rate + margin * arb(0, 1)).tolist(), up.tolist(), strict=True)
    return arb_mat([[0] * size if all(x.is_zero() for x in rising) else row for row, rising in rows])


def _linearised(rate: Matrix, local: Matrix, down: Matrix, work: _Rounded) -> Callable[[Matrix], Matrix]:
    """Solves W(A₁ + X·A₂) + X·W·A₂ = -C for W, as a series whose length doubles with each product."""
    staying = -work.inverse(work.trim(local + rate * down))
    left, right = rate, work.trim(down * staying)
    squares: list[tuple[Matrix, Matrix]] = []
    while work.weight(left) > arb(2) ** -FLOAT_BITS and len(squares) < MOST_HALVINGS:
        squares.append((left, right))
        left, right = work.trim(left * left), work.trim(right * right)

    def solve(constant: Matrix) -> Matrix:
        total = work.trim(constant * staying)
        for before, after in squares:
            total = work.trim(total + before * total * after)
        return total

    return solve
