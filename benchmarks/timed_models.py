"""Small models that are asked about time."""

MODELS = {
    "work": """
[parameters]
lambda = 1
mu = 2
u = 1
[level]
start = "u"
[[jump]]
rate = "lambda"
direction = "up"
size = "Exp(mu)"
""",
    "shot-noise": """
[level]
decay = "x"
start = 1
[[jump]]
rate = 2
direction = "up"
size = "Exp(1)"
""",
    "both-ways": """
[level]
start = 1
decay = "1/2 if x <= 2 else 1"
[[jump]]
rate = 2
direction = "up"
size = "Erlang(2, 2)"
[[jump]]
rate = 1
direction = "down"
size = "Exp(1)"
""",
    "fluid": """
title = "An on-off source into a buffer"
[parameters]
a = 2
c = 1
alpha = 1
beta = 2
[level]
start = 1
start_page = "off"
[[page]]
name = "on"
decay = "c - a"
[[page]]
name = "off"
decay = "c"
[[move]]
from = "on"
to = "off"
rate = "beta"
[[move]]
from = "off"
to = "on"
rate = "alpha"
""",
    "risk": """
kind = "risk"
premium = "3/2"
rate = 1
claim = "Exp(1)"
""",
    "barrier": """
kind = "risk"
premium = "3/2"
rate = 1
claim = "Exp(1)"
barrier = 3
""",
    "reverting": """
kind = "diffusion"
drift = "-x"
start = 0
""",
}
