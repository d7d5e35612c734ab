"""The words of a worksheet's questions. A step is asked for by the method that it applies, or by what it gives."""

_CROSSINGS = "Find the long-run rates at which the path crosses a fixed level downward and upward."
_CHECK = "Check your answer by putting it back into the equations that you started from."
_FIRST_STEP = "Condition on the first step, and write down the equations that this gives."
_ROOTS = "Find the roots of the characteristic polynomial. Which of them belong in the density?"
_CONSTANTS = "Write down the general solution, and find the conditions that fix its constants. Solve them."
_CORRECTIONS = (
    "Start from an exponential that makes the left side zero, and correct it again and again to get a series."
)

# By a step's rule, without its article.
METHODS = {
    "slowest term": "Which term falls most slowly, far out in the tail?",
    "equation for the rate": "Far out, the tail falls exponentially. Find the equation that its rate solves.",
    "form of the tail": "Is the tail, far out, a constant times an exponential? If not, say how it falls.",
    "slope of the density": "Differentiate the density.",
    "ratio of successive probabilities": "Find the ratio of each probability to the one before.",
    "level point": "Where is the density level?",
    "load": "Find the load. When is there a steady state?",
    "mean drift": "Find the mean drift of the level. When is there a steady state?",
    "downward crossing rate": _CROSSINGS,
    "upward crossing rate": _CROSSINGS,
    "crossing rates": _CROSSINGS,
    "net flows": "Find the net flow of the noise across a fixed level, and the rate of every other crossing of it.",
    "level found": "Find the law of the level that one of them finds, just before it is made.",
    "what enters leaves": "Check your answers: in the long run, as much must enter as leaves.",
    "crossing equation": "Balance the crossings of a level, to get an equation for the density.",
    "crossing balance": "Balance the crossings of a level, to get an equation for the density.",
    "balance of the lines": "Write down the balance equations of the states in which the level rests.",
    "balance of flow": "No probability flows past a level in a steady state. Write this as an equation.",
    "differential equation": "Turn the crossing equation into a differential equation for the density.",
    "delay equation": "Turn the crossing equation into an equation for the distribution function.",
    "one stretch": "Solve it near the bound, one stretch of the length of a delay at a time.",
    "general term": "Each delay adds a term to the solution. Find the general term.",
    "terms tried": "Try a series of exponentials. How must each coefficient follow from the one before it?",
    "characteristic polynomial": "Find the characteristic polynomial.",
    "first term": _CORRECTIONS,
    "series of corrections": _CORRECTIONS,
    "convergence": "Why does the series converge?",
    "series summed": "Write the series as a hypergeometric function.",
    "roots": _ROOTS,
    "factors": _ROOTS,
    "constants": _CONSTANTS,
    "equations for the constants": _CONSTANTS,
    "answer put back": _CHECK,
    "check": _CHECK,
    "balance across a cut": "Balance the rates across a cut between two neighbouring states.",
    "balance across a cut over time": "How fast does the probability above a cut change? Balance the flows across it.",
    "forward equations": "Deduce Kolmogorov's forward equations.",
    "forward equations transformed": "Take Laplace transforms in time.",
    "root inside the disc": "Try powers of a number z in the transformed equations. Which root z is below 1?",
    "product form": "Solve the balance equations, up to a constant factor.",
    "balance equations": "Write down the balance equations.",
    "balance of a level": "Write down the balance equation of a level away from the boundary.",
    "equation for the rate matrix": "Try a matrix-geometric solution. What equation must its rate matrix meet?",
    "boundary equations": "Write down the equations that fix the probabilities of the lowest levels.",
    "classes of states": "Sort the states into classes, and say which are recurrent.",
    "first steps": _FIRST_STEP,
    "first-step equations": _FIRST_STEP,
    "solution of the first-step equations": "Solve the first-step equations.",
    "first event": "Let the busy period race an exponential clock, and condition on the first event.",
    "Kolmogorov's equations": "Write down Kolmogorov's equations.",
    "renewal equation": "Condition on the first renewal, to get an equation for the mean number of renewals.",
    "equation transformed": "Take the Laplace transform of the crossing equation.",
    "root of the divisor": (
        "Gather the terms that hold the unknown transform. Show that what multiplies it has just one positive root."
    ),
    "equation for the shape": "Divide the crossing equation by the atom. What does the result not depend on?",
    "unbounded law": "For a load below 1, write these results in terms of the law of the work with no bound.",
    "traffic equations": "Write down the traffic equations.",
    "flows": "Solve the traffic equations.",
    "Lundberg's equation": "Write down the equation for the adjustment coefficient.",
    "duality": "How does the probability of ruin follow from the steady state of the dual store?",
    "equation of the ratio": "Find an equation for the probability that an arrival finds the system busy.",
    "forward equation": "Check that your density solves the forward equation.",
    "scale function": "Find a scale function: one that takes the process to a process with no drift.",
    "a martingale": "Find a martingale that is a simple function of the process and the time.",
    "no steady state": "Does the process have a steady state? Give your reasons.",
    "prices are discounted means": (
        "In one period a share either rises or falls, and money earns interest. Copy a call with shares and money, "
        "and show that its price is a discounted mean."
    ),
    "insensitivity": "Does the law of the number present depend on more than the mean of the service time? Find it.",
    "moment equations": "Find differential equations for the moments of the level.",
    "bridge": "Find the law of the level at a time s, given that it is b at a later time t.",
    "running maximum": "Find the chance that the highest level up to a given time is at least a given level.",
    "running minimum": "Find the chance that the lowest level up to a given time is at most a given level.",
    "product rule": "Compare your last three answers. What becomes of the product rule?",
    "put–call parity": "Find the difference between the prices of the call and the put, and explain it.",
}

_FLOWS = "Find the long-run rates at which the jumps cross a fixed level."
_POINTS = "Balance the rates into and out of each point at which the path rests or restarts."
_SYSTEM = "Differentiate, to get a system of differential equations."
_DETERMINANT = "Try exponential functions. Find the characteristic determinant, and its roots. Which of them are kept?"
_CONDITIONS = "Find the conditions that the flows meet at the ends of the range, and where two regions join."
_FIX = "Use these conditions and the total probability to find the constants."

# These come first in a derivation by pages, which is one that has a step of the `PAGE_RULES`.
PAGE_RULES = ("balance of a page", "characteristic determinant")
NAMING_RULES = (
    "a new unknown",
    "a rate named",
    "an abbreviation",
    "discriminant",
    "a factor",
    "the multiples",
    "ratios of the constants",
)
# The answer that these give is in their words.
WORDED_RULES = ("roots kept", "no net flow")
WITH_PAGES = {
    "the shares of the pages": "What share of the time does the chain of pages spend on each page?",
    "downward crossing rate": _FLOWS,
    "upward crossing rate": _FLOWS,
    "balance of a page": "For each page, balance the rates into and out of its part above a fixed level.",
    "balance of a point": _POINTS,
    "rate of restarts": _POINTS,
    "equation of a flow": _SYSTEM,
    "differential equations": _SYSTEM,
    "characteristic matrix": _DETERMINANT,
    "characteristic determinant": _DETERMINANT,
    "roots": _DETERMINANT,
    **dict.fromkeys(WORDED_RULES, _DETERMINANT),
    "differential equation": "Reduce the balances to a differential equation for one function.",
    "the form of the density": "Solve it, and so find the density on each page, but for constants.",
    "general solution": "Write down the general solution.",
    "boundary conditions": _CONDITIONS,
    "joining conditions": _CONDITIONS,
    "equations for the constants": _FIX,
    "constants": _FIX,
    "the densities": "Find the density on each page.",
    "the density": "Find the density of the level in the steady state.",
    "share of a page": "Find the share of the time that the path spends on each page.",
}

# Where the derivation's own words would say too little or too much.
_LOOK_FOR_ROOTS = "Look for a root on sight, or use the formula for this degree. A density must have a finite integral."
_FIT_CONSTANTS = "Differentiating lost information: the crossing equation and its derivatives also hold at an end."
_HINTS = {
    "slowest term": "Compare the real parts of the exponents, or the sizes of the ratios.",
    "equation for the rate": "An exponential tail makes the transform infinite, at minus its rate.",
    "exponential rate of the tail": "Only the slowest term matters far out.",
    "constant before that exponential": "Keep the slowest term alone, or take the residue at the first pole.",
    "form of the tail": "Divide by the exponential, and see whether what is left has a limit.",
    "level point": "Set the derivative of the density to zero.",
    "mode": "See where the law rises and where it falls. The mode may lie at an end, or at a break in the curve.",
    "load": "Compare the mean speeds at which the level is carried up and down.",
    "differential equation": "Differentiate by Leibniz's rule, and combine the equations so that the integrals cancel.",
    "characteristic polynomial": "Try an exponential function in the differential equation.",
    "roots": _LOOK_FOR_ROOTS,
    "factors": _LOOK_FOR_ROOTS,
    "constants": _FIT_CONSTANTS,
    "equations for the constants": _FIT_CONSTANTS,
    "one stretch": "A delayed term is known from the stretch before, and is 0 on the first.",
    "terms tried": "Solve the equation without its right side, put that in on the right, and go on in this way.",
    "root of the divisor": "Find its sign at 0 and far out. A transform is convex.",
    "equation for the shape": "The equation is linear in the density and the atom.",
    "product form": "Each balance gives one probability from the one before it.",
    "normalisation": "All the probabilities add up to 1.",
    "first event": "The transform at s is the chance that the period ends before a clock of rate s rings.",
    "a martingale": "Use Itô's formula to find a function that has no drift.",
    "no steady state": "Solve the balance of flow, and try to make the total probability 1.",
    "forward equation": "Differentiate once in time, and twice in the level.",
    "limit": "Write it out in the parameters first. Where it reads 0/0 or ∞/∞, compare the leading terms.",
    "rate of jumps": "Weigh the steady state by the rate at which they are made. Do not forget its atoms.",
    "share refused": "Compare the rate of those that are made with the rate of them all.",
    "level found": "A level is found in proportion to the time spent there, times the rate there.",
    **dict.fromkeys(
        ("overflow", "shortfall"),
        "Think of each way in which the path can be pushed past that bound, and of how much is then lost.",
    ),
    "what enters leaves": "Count every move at its whole size, as if no bound were in the way.",
    "little": "Use Little's law.",
    "mean": "Use the law that you have found, or differentiate its transform at 0.",
    "variance": "Find the second moment first.",
}
_ENDS = "A drift carries its speed times its density. What sets out from a level is just what reaches it there."
_PAGE_HINTS = {
    "the shares of the pages": "Far out, the pages change as a Markov chain.",
    "balance of a page": "That part is left and entered by crossings of the level, and by changes of page above it.",
    "balance of a point": "The drift brings its speed times the density there, and a mass is left at its rates.",
    "equation of a flow": "The derivative of an exponential tail is a constant times that tail.",
    "differential equations": "An integral from the level upward has minus its integrand as its derivative.",
    "characteristic matrix": "Give every function the same exponent, and a multiple of its own.",
    "characteristic determinant": "Give every function the same exponent, and a multiple of its own.",
    "differential equation": "Differentiate each balance. In all, the flows up and down across a level are equal.",
    "the form of the density": "Use an integrating factor.",
    "general solution": "For each root that is kept, solve the linear equations for the multiples.",
    "boundary conditions": _ENDS,
    "joining conditions": _ENDS,
    "equations for the constants": "Put the general solution into each. Some of them follow from the others.",
    "constants": "Put the general solution into each condition. Some of them follow from the others.",
    "the density": "Add over the pages.",
    "share of a page": "Integrate the density on the page, and add its atoms.",
}


def method_question(rule: str) -> str | None:
    return METHODS.get(rule) or METHODS.get(rule.removeprefix("the "))


def method_hint(rule: str, has_pages: bool = False) -> str | None:
    return (_PAGE_HINTS.get(rule) if has_pages else None) or _HINTS.get(rule.removeprefix("the "))
