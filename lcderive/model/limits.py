"""How large an input may be. Each limit is well above real use, and is enforced before any work is done."""

from typing import NamedTuple

from lcderive.errors import InputError


class TooLarge(InputError):
    """It may well make sense, but for its size."""


class Limit(NamedTuple):
    most: int
    counted: str

    def enforce(self, amount: float) -> None:
        if amount > self.most:
            raise TooLarge(f"This is too large: the limit is {self.most:,} {self.counted}.")


FILE_SIZE = Limit(5_000_000, "bytes in a model file")
LENGTH = Limit(200_000, "characters in an expression")
NESTING = Limit(40, "levels of nesting in an expression")
DIGITS = Limit(20_000, "digits in a number")
EXPONENT = Limit(100_000, "for an exponent")
FUNCTION_ARGUMENT = Limit(10**15, "for a number inside exp, a trigonometric or a special function")
FACTORIAL = Limit(5_000, "for a number inside factorial, gamma or binomial, or the order of a special function")
TERMS = Limit(1_000_000, "terms in a sum or product")
DEGREE = Limit(2_000, "for the degree of a polynomial")
MOMENT = Limit(40, "for the order of a given moment")
PHASES = Limit(2_000, "phases in a law")
STATES = Limit(1_000, "rows or columns in a matrix")
PAGES = Limit(1_000, "pages and lines, where each phase of a gap counts as a page of its own")
ENTRIES = Limit(2_000, "entries in a list")
CUSTOMERS = Limit(100_000_000, "servers, places or customers")
POINTS = Limit(100_000, "points in a sweep")
