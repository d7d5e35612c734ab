"""Solves the crossing equation of a sample path numerically; docs/numerics.md says how."""

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.law import NumericLaw
from lcderive.crossing.numeric.refinement import ESCAPES, Refinement
from lcderive.errors import Unsupported
from lcderive.model.sample_path import SamplePath

LARGEST_ERROR = 1e-4


def solve_numerically(path: SamplePath) -> NumericLaw:
    """The stationary law of a path that has a value for every parameter."""
    law = NumericLaw(Refinement(Dynamics(path.substituted())))
    if not law.escaped < LARGEST_ERROR / 500:
        raise Unsupported(ESCAPES)
    if not law.error < LARGEST_ERROR:
        raise Unsupported(
            "The numerical solution of the crossing equation does not converge as its mesh is refined. The density "
            "may be too rough, or the level may settle in more than one way."
        )
    return law
