"""Courses posed to the numerical solver of the backward equation, and a test of its numbers."""

import sympy as sp

from lcderive.algebra.digits import refine
from lcderive.crossing.passage.course import Course, Stop
from lcderive.crossing.passage.layout import CourseLayout
from lcderive.crossing.passage.numerical import Numerical
from lcderive.model.loading import load_model

R = sp.Rational


def path(*jumps, **level):
    """Each jump is a rate, then "up" or "down" and a law, or "to" and a level."""
    kinds = [{"to": size} if way == "to" else {"direction": way, "size": size} for _, way, size in jumps]
    return {"level": level, "jump": [{"rate": jump[0], **kind} for jump, kind in zip(jumps, kinds, strict=True)]}


def course(description, *levels, strictly=False):
    model = load_model(description)
    stops = tuple(Stop(R(level), bool(R(level) > model.origin[0]), strictly) for level in levels)
    return Numerical(CourseLayout(Course(model, stops)))


def assert_is(found, expected, digits=10):
    """The radius covers the true error, and is small."""
    if expected == sp.oo:
        assert found == sp.oo
        return
    ball, true = refine(found, 60)[0].real, refine(sp.S(expected), 60)[0].real
    assert abs(ball.mid() - true.mid()) <= ball.rad() + true.rad() + 4e-16 * abs(true.mid()), (ball, true)
    assert ball.rad() <= 10.0**-digits * abs(true.mid())
