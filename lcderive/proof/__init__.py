"""The import paths of release 69f8803, for the programs and the pickles that name them."""

import sys
from importlib import import_module  # noqa: TID251

_WARRANTS = "integration matrices operators quadrature ranges second_route solving"
_MOVED = {
    **{name: f"kernel.{name}" for name in ("checker", "document", "exhibits", "step", "warrants")},
    **{f"warrants.{name}": f"kernel.warrants.{name}" for name in _WARRANTS.split()},
    **{name: f"laws.{name}" for name in ("distribution", "integrated", "inverted")},
    **{name: f"rules.{name}" for name in ("names", "solution")},
    "evaluation": "kernel.warrants.evaluation",
}
sys.modules.update({f"{__name__}.{old}": import_module(f"lcderive.{new}") for old, new in _MOVED.items()})
