"""Sweeps, as whole commands, against the time that Python takes to import SymPy."""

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


def rows() -> Iterator[Row]:
    for work, words, target in SWEEPS:
        yield against_sympy(f"1,000 points of {work}", usage(lcderive("eval", *words), 5), target, 5)
