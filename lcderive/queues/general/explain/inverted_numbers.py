"""The worked numbers of a wait whose distribution comes by inversion."""

from math import floor, log10

import sympy as sp

from lcderive.algebra.digits import to_float
from lcderive.model.symbols import LEVEL
from lcderive.proof.exhibits import Table
from lcderive.proof.inverted import InvertedLaw
from lcderive.proof.prose import say
from lcderive.proof.working import Working
from lcderive.queues.general.single_server import SingleServer

BITS, DECIMALS = 32, 6
MULTIPLES = (1, 2, 5, 10, 20)


def explain_inversion(working: Working, numeric: SingleServer) -> None:
    law = numeric.wait_by_transform.inverse
    if not isinstance(law, InvertedLaw):
        return
    mean = numeric.wait_by_transform.mean
    scale = numeric.service.mean if mean == sp.oo else mean / numeric.load
    unit = sp.Integer(10) ** floor(log10(float(to_float(scale)) / 2))
    rows = []
    for x in (multiple * unit for multiple in MULTIPLES):
        ball = law.enclosed("cdf", x, BITS)
        decimals = min(DECIMALS, floor(-log10(2 * float(ball.rad()) + 1e-300)))
        rows.append([f"{float(x):g}", f"{float(ball):.{max(decimals, 0)}f}", f"{float(ball.rad()):.0e}"])
    header = [LEVEL, say("P(wait ≤ {})", LEVEL), "estimated error"]
    working.theorem(
        "Bromwich's inversion integral",
        "the distribution by inversion",
        "The series has no closed form for this service law. The distribution function is found from the transform "
        "instead, by Bromwich's integral with the trapezoidal rule and Euler's summation.",
        exhibits=[Table("The distribution function of the wait.", header, rows)],
        uses=[step for step in working.steps if "wait.cdf" in step.gives],
    )
