"""The flows of a path, by the names that users know them by."""

from functools import cache

import sympy as sp

from lcderive.crossing.rates.law import found_by
from lcderive.crossing.rates.tallies import gathered
from lcderive.crossing.rates.weighing import Weighing
from lcderive.crossing.stays.steady import Steady
from lcderive.errors import InputError
from lcderive.laws.distribution import Distribution


class Flows(Weighing):
    def __init__(self, steady: Steady) -> None:
        super().__init__(steady)
        self.amount, self.rate, self.before = cache(self._amount), cache(self._rate), cache(self._before)

    def _amount(self, name: str) -> sp.Expr:
        parts = self.tallies.cut_off(name == "overflow").values()
        return self.value(gathered(entry for part in parts for entry in part.items()))

    def _rate(self, name: str) -> sp.Expr:
        return self.value(self.tallies.made(name))

    def refused(self, name: str) -> sp.Expr:
        if not (offered := self.tallies.offered(name)):
            raise InputError(f"In the steady state '{name}' never occurs, so no share of it is refused.")
        if not self.tallies.made(name):
            return sp.S.One
        refused = self.value(self.tallies.refused(name))
        return refused if refused == 0 else self.tidy(refused / self.value(offered))

    def _before(self, name: str) -> Distribution:
        if not (made := self.tallies.made(name)) or self.rate(name) == 0:
            raise InputError(f"In the steady state the jump '{name}' is never made, so it finds no level.")
        if self.rate(name) == sp.oo:
            raise InputError(f"The jump '{name}' has no finite rate, so the level that it finds has no law.")
        return found_by(self, made, self.rate(name))
