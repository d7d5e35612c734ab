"""What a request stands for when it leaves something out: `wait` is all of the wait, and `all` is every variable."""

from collections.abc import Iterator

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.rules.asked import Asked
from lcderive.rules.features import Features
from lcderive.rules.found import Found
from lcderive.rules.variables import Variable
from lcderive.rules.working import Working

TWO = sp.Integer(2)


def overview(working: Working, features: Features) -> dict[Asked, Found]:
    """The features that no request names in full, with their steps."""
    found: dict[Asked, Found] = {}
    for owner, variable in features.variables():
        for request in (None,) * ("all" in working.wanted) + working.asks:
            for ask in _meant(request, owner, variable, features):
                if ask not in working.asks and (each := features.find(ask)):
                    found[ask] = each
    return found


def _meant(request: Asked | None, owner: Asked, variable: Variable, features: Features) -> Iterator[Asked]:
    depth = len(owner.names)
    if request is not None:
        owner = owner if owner.bindings(request) is None else request  # at(2), where at(t) is known
        own = zip(request.names, request.arguments, owner.names, owner.arguments, strict=False)
        if any(name != other or (given and given != known) for name, given, other, known in own):
            return
    if request is None or len(request.names) <= depth:
        yield from _described(owner, variable, features, with_law=request is not None or not any(owner.arguments))
    elif request.names[depth:] == ("moment",) and not request.arguments[-1]:
        yield owner.member("moment", TWO)
    elif request.arguments[:depth] != owner.arguments:
        yield owner.member(request.names[-1], *request.arguments[-1])


def _described(owner: Asked, variable: Variable, features: Features, with_law: bool) -> Iterator[Asked]:
    """Its law, where that has formulas, and its first moments."""
    if with_law and not variable.discrete:
        if variable.has_formulas and features.has_formula(owner.member("sf", LEVEL)):
            yield from (owner.member(method) for method in ("cdf", "sf", "pdf"))
        if features.has_formula(owner.member("lst", sp.Dummy(positive=True))):
            yield owner.member("lst")
    yield from (owner.member("mean"), owner.member("moment", TWO), owner.member("var"))
