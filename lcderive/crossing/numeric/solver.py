"""Solves the crossing equation of a sample path numerically; docs/numerics.md says how."""

from lcderive.crossing.numeric.dynamics import Dynamics
from lcderive.crossing.numeric.law import NumericLaw
from lcderive.crossing.numeric.refinement import Refinement
from lcderive.exclusive import exclusive
from lcderive.model.sample_path import SamplePath


@exclusive
def solve_numerically(path: SamplePath) -> NumericLaw:
    """The stationary law of a path that has a value for every parameter."""
    return NumericLaw(Refinement(Dynamics(path.substituted())))
