"""The last check of every route: the answer goes back into the equations that the model gave."""

import sympy as sp

from lcderive.algebra.variables import LEVEL
from lcderive.crossing.explain.balance import Balance
from lcderive.kernel.checker import Follows
from lcderive.kernel.prose import listed, say
from lcderive.kernel.step import Step
from lcderive.kernel.warrants.operators import ByTransform
from lcderive.rules.working import Working

RULE = "the answer put back"


def put_back(working: Working, balance: Balance, facts: list[Step], origin: sp.Expr | None = None) -> Step:
    """`facts` must define the densities and the masses, and hold none of the equations themselves.

    With an `origin`, the integrals are convolutions from it, and are worked out through their transforms.
    """
    sources = [step for step in (*balance.equations.values(), balance.lines, balance.total) if step]
    text = say(
        "Differentiating can let in false solutions. So, as a check, put this answer back into {} and work out "
        "every integral. The two sides agree:",
        listed(sources),
    )
    statements = [statement for step in sources for statement in step.statements]
    uses = [*facts, *balance.tail_steps.values()]
    warrant = Follows() if origin is None else ByTransform(tuple(sources), LEVEL, origin)
    return working.step(warrant, RULE, text, *statements, uses=uses, gives=balance.gives("pdf"))
