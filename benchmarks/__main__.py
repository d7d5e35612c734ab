"""Prints the tables of docs/speed.md. Name groups to run only those."""

import os
import sys
from importlib import import_module  # noqa: TID251

# Commands come first: a child process reports at least the memory that its parent had, and the peers take much.
GROUPS = ("commands", "pages", "forms", "over_time", "growth", "many_pages", "crossing", "markov", "decisions")

# One thread each, so that a ratio does not depend on the number of cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if unknown := set(sys.argv[1:]) - set(GROUPS):
    sys.exit(f"No such group: {', '.join(sorted(unknown))}. Choose from: {', '.join(GROUPS)}.")
for name in sys.argv[1:] or GROUPS:
    group = import_module(f"benchmarks.{name}")
    print(f"\n| {' | '.join(group.HEADER)} |\n|{' --- |' * len(group.HEADER)}")
    for row in group.rows():
        print(f"| {' | '.join(row)} |", flush=True)
