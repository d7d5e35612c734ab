"""Items that are replaced when they fail."""

from dataclasses import dataclass
from typing import ClassVar

from lcderive.model.base import Model
from lcderive.model.laws import Law


@dataclass(frozen=True, kw_only=True)
class Renewal(Model):
    kind: ClassVar[str] = "renewal"
    lifetime: Law
