"""The theorems on the stays of a path above and below a level."""

import sympy as sp

from lcderive.algebra.nodes import Quotient
from lcderive.kernel.checker import theorem
from lcderive.kernel.statements import Mean, Probability, equation, less
from lcderive.kernel.theorems.sources import BRILL, PROBABILITY

_stays = theorem("the alternation of stays", "a steady state, and a level that is crossed", BRILL)


@_stays
def mean_stay(length: sp.Expr, probability: sp.Expr, rate: sp.Expr) -> sp.Basic:
    return equation(Mean(length), Quotient(probability, rate))


@_stays
def stay_ends(length: sp.Expr) -> sp.Basic:
    return equation(Probability(less(length, sp.oo)), 1)


@theorem("long-run shares", "a steady state, and events that each have a long-run rate", PROBABILITY)
def share_of_crossings(share: sp.Expr, flow: sp.Expr, rate: sp.Expr) -> sp.Basic:
    return equation(share, Quotient(flow, rate))
