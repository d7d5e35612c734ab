"""The derivation of one model for each kind of closed form, against the time that Python takes to import SymPy."""

from collections.abc import Iterator

from benchmarks.commands import HEADER as COMMANDS
from benchmarks.commands import against_sympy
from benchmarks.timing import Row, lcderive, usage

HEADER = ("`derive` to LaTeX", *COMMANDS[1:])
ENTRIES = (
    "noisy-work",
    "noisy-pages",
    "ruin-with-noise",
    "jump-diffusion-passage",
    "search-with-resets",
    "growth-collapse",
    "halving-window",
    "general-disasters",
    "general-bounded-wait",
    "uniform-jumps",
    "fixed-bounded-wait",
    "soil-moisture",
    "shot-noise-both-ways",
    "rejection-erlang",
    "any-release",
    "any-rates",
)


def rows() -> Iterator[Row]:
    for name in ENTRIES:
        yield against_sympy(f"`{name}`", usage(lcderive("derive", name, "--format", "latex"), 2), 10, 2)
