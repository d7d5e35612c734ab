"""How the time and memory of `eval` grow when a model is ten times the usual size."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import erlang
from benchmarks.timing import Row, lcderive, usage, written

HEADER = ("Model", "Size", "Time", "Memory", "Ten times the size", "Time", "Memory")


def thresholds(count: int) -> str:
    speeds = "".join(f"{2 + k % 3} if x <= {k + 1} else " for k in range(count))
    return f'[level]\ndecay = "{speeds}3"\n[[jump]]\ndirection = "up"\nrate = 2\nsize = "Exp(1)"\n'


def states(count: int) -> str:
    rows = [[(7 * i + 3 * j) % 5 * (i != j) for j in range(count)] for i in range(count)]
    matrix = [[rate - sum(row) * (i == j) for j, rate in enumerate(row)] for i, row in enumerate(rows)]
    return f'kind = "chain"\ntime = "continuous"\nstates = {[f"s{i}" for i in range(count)]}\nmatrix = {matrix}\n'


def nodes(count: int) -> str:
    ring = [[int(j == (i + 1) % count) for j in range(count)] for i in range(count)]
    stations = "".join(f'[[node]]\nname = "n{i}"\nrate = {1 + i % 7}\n' for i in range(count))
    return f'kind = "network"\npopulation = 500\nrouting = {ring}\n{stations}'


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:

        def from_file(text: str, quantity: str) -> tuple[str, ...]:
            (path := Path(folder, "model.toml")).write_text(text)
            return ("eval", str(path), quantity)

        cases = [
            ("Phases of M/Ek/1", 20, erlang),
            (
                "Servers of M/M/c",
                10_000,
                lambda c: ("eval", f"M/M/{c}", "Wq", "--set", f"lambda={c}-99", "--set", "mu=1"),
            ),
            ("Thresholds of a dam", 3, lambda count: from_file(thresholds(count), "level.mean")),
            ("States of a dense chain", 30, lambda count: from_file(states(count), "stationary(s0)")),
            ("Nodes of a closed network", 20, lambda count: from_file(nodes(count), "n0.L")),
        ]
        for name, size, words in cases:
            cells = []
            for count in (size, 10 * size):
                used = usage(lcderive(*words(count)), 2)
                cells += [f"{count:,}", written(used.seconds), f"{used.megabytes:.0f} MB"]
            yield (name, *cells)
