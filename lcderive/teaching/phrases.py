"""The words of a worksheet's questions. A step is asked for by the method that it applies, or by what it gives."""

_CROSSINGS = "Find the long-run rates at which the path crosses a fixed level downward and upward."
_CHECK = "Check your answer by putting it back into the equations that you started from."
_FIRST_STEP = "Condition on the first step, and write down the equations that this gives."
_ROOTS = "Find the roots of the characteristic polynomial. Which of them belong in the density?"
_CONSTANTS = "Write down the general solution, and find the conditions that fix its constants. Solve them."

# By a step's rule, without its article.
METHODS = {
    "load": "Find the load. When is there a steady state?",
    "mean drift": "Find the mean drift of the level. When is there a steady state?",
    "downward crossing rate": _CROSSINGS,
    "upward crossing rate": _CROSSINGS,
    "crossing rates": _CROSSINGS,
    "crossing equation": "Balance the crossings of a level, to get an equation for the density.",
    "crossing balance": "Balance the crossings of a level, to get an equation for the density.",
    "balance of the lines": "Write down the balance equations of the states in which the level rests.",
    "balance of flow": "No probability flows past a level in a steady state. Write this as an equation.",
    "differential equation": "Turn the crossing equation into a differential equation for the density.",
    "delay equation": "Turn the crossing equation into an equation for the distribution function.",
    "characteristic polynomial": "Find the characteristic polynomial.",
    "roots": _ROOTS,
    "factors": _ROOTS,
    "constants": _CONSTANTS,
    "equations for the constants": _CONSTANTS,
    "answer put back": _CHECK,
    "check": _CHECK,
    "balance across a cut": "Balance the rates across a cut between two neighbouring states.",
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

# Where the derivation's own words would say too little or too much.
_LOOK_FOR_ROOTS = "Look for a root on sight, or use the formula for this degree. A density must have a finite integral."
_FIT_CONSTANTS = "Differentiating lost information: the crossing equation and its derivatives also hold at an end."
_HINTS = {
    "load": "Compare the mean speeds at which the level is carried up and down.",
    "differential equation": "Differentiate by Leibniz's rule, and combine the equations so that the integrals cancel.",
    "characteristic polynomial": "Try an exponential function in the differential equation.",
    "roots": _LOOK_FOR_ROOTS,
    "factors": _LOOK_FOR_ROOTS,
    "constants": _FIT_CONSTANTS,
    "equations for the constants": _FIT_CONSTANTS,
    "product form": "Each balance gives one probability from the one before it.",
    "normalisation": "All the probabilities add up to 1.",
    "first event": "The transform at s is the chance that the period ends before a clock of rate s rings.",
    "a martingale": "Use Itô's formula to find a function that has no drift.",
    "no steady state": "Solve the balance of flow, and try to make the total probability 1.",
    "forward equation": "Differentiate once in time, and twice in the level.",
    "little": "Use Little's law.",
    "mean": "Use the law that you have found, or differentiate its transform at 0.",
    "variance": "Find the second moment first.",
}


def method_question(rule: str) -> str | None:
    return METHODS.get(rule) or METHODS.get(rule.removeprefix("the "))


def method_hint(rule: str) -> str | None:
    return _HINTS.get(rule.removeprefix("the "))
