"""Recognises an exponential time, which decides the theory that takes a queue."""

import sympy as sp

from lcderive.model.laws import Exp, Law


def exponential_rate(law: object) -> sp.Expr | None:
    """The rate of a law that is exponential, however it was written."""
    if isinstance(law, Exp):
        return law.rate
    phases = law.phase_type() if isinstance(law, Law) and _may_have_one_phase(law) else None
    return -phases[1][0, 0] if phases and phases[0].shape == (1, 1) and phases[0][0] == 1 else None


def _may_have_one_phase(law: Law) -> bool:
    return getattr(law, "k", 1) == getattr(law, "shape", 1) == 1
