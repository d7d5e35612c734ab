"""Items that are replaced when they fail."""

from dataclasses import dataclass
from typing import ClassVar

import sympy as sp

from lcderive.errors import InputError
from lcderive.model.base import Model
from lcderive.model.laws import Law


@dataclass(frozen=True, kw_only=True)
class Renewal(Model):
    kind: ClassVar[str] = "renewal"
    lifetime: Law

    def conditions(self) -> tuple[sp.Basic, ...]:
        return self.lifetime.conditions()

    def validate(self) -> None:
        self.lifetime.validate()
        if dict(self.lifetime.atoms()).get(sp.S.Zero) == 1:
            raise InputError("The 'lifetime' is always 0, so time never passes. Give it a positive mean.")
