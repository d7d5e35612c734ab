"""Sweeps and optima, as whole commands, against the time that Python takes to import SymPy."""

from collections.abc import Iterator

from benchmarks.commands import HEADER as HEADER
from benchmarks.commands import against_sympy
from benchmarks.timing import Row, lcderive, usage

LOADS = ("--sweep", "lambda=0.0005:0.9995:1000")
RISK = 'kind = "risk"\nrate = 1\nclaim = "Erlang(2, 3)"\npremium = 1'
# What is swept, the words after `eval`, and the target.
SWEEPS = (
    ("`L` of M/M/1", ("M/M/1", "L", "--set", "mu=1", *LOADS), 3),
    ("three quantities of M/M/1, half unstable", ("M/M/1", "L", "Wq", "wait.cdf(2)", "--set", "mu=1/2", *LOADS), 3),
    ("the wait cdf of M/E3/1", ("M/E3/1", "wait.cdf(2)", "--set", "mu=3", *LOADS), 5),
    ("`ruin(u)` in u", (RISK, "ruin(u)", "--sweep", "u=0:10:1000"), 3),
    (
        "`Wq` of M/M/c in c and λ",
        ("M/M/c", "Wq", "--set", "mu=1", "--sweep", "c=1:5", "--sweep", "lambda=0.005:0.995:200"),
        5,
    ),
    (
        "`P_wait` of M/M/c in c, at a load of 10,000",
        ("M/M/c", "P_wait", "--set", "lambda=10000", "--set", "mu=1", "--sweep", "c=10001:11000"),
        5,
    ),
)
STOCK = """
level = { upper = "S", decay = 0, at_lower = { restart = "S" } }
jump = [{ rate = 2, direction = "down", size = "Exp(1)" }]
"""
CLAIMS = 'kind = "risk"\nrate = 1\nclaim = "Exp(1)"\npremium = 1.5'
LARGE = ("M/M/c", "--set", "lambda=10000,mu=1")
FEWEST = ("--minimize", "c", "--subject-to")
# What is sought, the words after `optimize`, and the target.
OPTIMA = (
    ("the cheapest stock", (STOCK, "--minimize", "5*restarts + level.mean", "--over", "S=0.1:50"), 10),
    ("the best barrier", (CLAIMS + '\nbarrier = "b"', "--maximize", "dividends(2, 1/10)", "--over", "b=2:10"), 10),
    ("the best service rate", ("M/M/1", "--set", "lambda=1", "--minimize", "2*mu + 8*L", "--over", "mu=0:100"), 10),
    ("the least safe capital", (CLAIMS, "--minimize", "u", "--subject-to", "ruin(u) <= 0.01", "--over", "u=0:100"), 10),
    (
        "the fewest servers for a load of 10",
        ("M/M/c", "--set", "lambda=10/3,mu=1/3", *FEWEST, "wait.cdf(1/3) >= 0.8", "--over", "c=1:100"),
        10,
    ),
    *(
        (
            f"the fewest servers with `{limit}`, at a load of 10,000",
            (*LARGE, *FEWEST, limit, "--over", f"c=1:{most}"),
            5,
        )
        for limit, most in (("P_wait <= 0.2", 20000), ("wait.cdf(1/180) >= 0.8", 10**6), ("Wq <= 0.001", 10**6))
    ),
    ("the least `c + 5*Lq`, at a load of 10,000", (*LARGE, "--minimize", "c + 5*Lq", "--over", "c=1:1000000"), 5),
)


def rows() -> Iterator[Row]:
    for work, words, target in SWEEPS:
        yield against_sympy(f"1,000 points of {work}", usage(lcderive("eval", *words), 5), target, 5)
    for work, asked, target in OPTIMA:
        yield against_sympy(f"Finding {work}", usage(lcderive("optimize", *asked), 5), target, 5)
