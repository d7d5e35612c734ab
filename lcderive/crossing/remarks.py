"""What the steady state of a path means."""

import sympy as sp

from lcderive.crossing.description import Wording
from lcderive.crossing.layout import Layout
from lcderive.kernel.prose import Prose, say
from lcderive.rules.remarks import Approach, limit_remark
from lcderive.rules.working import Working


def remark_on_capacity(working: Working, layout: Layout, wording: Wording) -> None:
    """The mean as the upper bound is taken away, for a path that then has a steady state."""
    capacity, marked = layout.path.upper, working.results.get(f"{wording.quantity}.mean")
    if not (capacity.is_Symbol and marked):
        return
    mean, step = marked
    region = layout.regions[-1]
    if not all(jump.size and jump.direction == "up" for jump in region.jumps):
        return
    settles = sp.Add(*(jump.rate * jump.size.mean for jump in region.jumps if jump.size)) < region.decay
    if not settles.free_symbols <= working.domain.parameters or working.decides(settles) is False:
        return

    def sentence(values: list[sp.Expr]) -> Prose | None:
        case = "" if settles == sp.true else say("If {}, the bound matters less and less as it grows. ", settles)
        text = say("{}As {} grows, the mean {} settles:", case, capacity, wording.noun)
        return None if values[0].is_infinite else text

    limit_remark(working, [mean], Approach(capacity, sp.oo, supposed=(settles,)), [step], sentence)
