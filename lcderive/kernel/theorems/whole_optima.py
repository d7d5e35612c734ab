"""Why whole points that were not tried are no better."""

from lcderive.kernel.checker import in_words
from lcderive.kernel.theorems.sources import ANALYSIS, PROBABILITY

plain_bounds = in_words("bounds on means and probabilities", "a variable that keeps within bounds", PROBABILITY)
stochastic_order = in_words(
    "comparison by likelihood ratios", "two laws whose ratio is monotone in the state", PROBABILITY
)
rising_distribution = in_words("monotonicity of a distribution function", "any random variable", PROBABILITY)
by_intervals = in_words("interval arithmetic", "a formula that holds all over a box", ANALYSIS)
