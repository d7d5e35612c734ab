"""Values and curves over time, against the time that Python takes to import SymPy."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.commands import HEADER as COMMANDS
from benchmarks.commands import against_sympy
from benchmarks.timed_models import MODELS
from benchmarks.timing import Row, lcderive, usage

HEADER = ("Over time", *COMMANDS[1:])
# The model with its settings, and the quantities of one command.
VALUES = (
    ("work", ("hitting(3).mean", "hitting(3).var", "hitting(3).lst(1/2)", "overshoot(3).mean")),
    ("work", ("hits_before(3, 0)", "above(0).cdf(2)", "above(1).var")),
    ("work u=0", ("at(1).atom(0)",)),
    ("work lambda=3", ("hitting(0).cdf(oo)",)),
    ("shot-noise", ("hitting(3).mean", "at(2).mean")),
    ("both-ways", ("hitting(4).mean", "hitting(4).var", "hitting(4).lst(1/2)", "overshoot(4).mean")),
    ("fluid", ("hitting(2).mean", "hitting(2).var", "hitting(2).lst(1/2)")),
    ("risk", ("ruin(2, 5)", "ruin_time(2).lst(1/10)", "deficit(2).mean")),
    ("barrier", ("ruin_time(2).mean", "dividends(2, 1/10)")),
    ("M/M/1 lambda=1 mu=2", ("at(2).pmf(0)", "at(2).mean")),
    ("reverting", ("hitting(1).cdf(2)",)),
    ("M/M/5 lambda=5 mu=1 start=10", ("at(10).mean",)),
)
# The same, with a function of t and the last time.
CURVES = (
    ("work", "hitting(3).cdf(t)", 300),
    ("work", "at(t).mean", 10),
    ("work", "above(0).cdf(t)", 10),
    ("shot-noise", "hitting(3).cdf(t)", 15),
    ("both-ways", "hitting(4).cdf(t)", 20),
    ("fluid", "hitting(2).cdf(t)", 150),
    ("risk", "ruin(2, t)", 30),
    ("barrier", "ruin(2, t)", 50),
    ("reverting", "hitting(1).cdf(t)", 20),
    ("M/M/1 lambda=1 mu=2", "at(t).mean", 20),
    ("M/M/5 lambda=5 mu=1 start=10", "at(t).mean", 20),
)


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        for model, quantities in VALUES:
            used = usage(lcderive("eval", *_words(model, folder), *quantities), 2)
            yield against_sympy(f"{model}: {', '.join(f'`{each}`' for each in quantities)}", used, 10, 2)
        for model, function, last in CURVES:
            options = ("--range", f"0:{last}:200", "-o", str(Path(folder, "curve.svg")))
            used = usage(lcderive("plot", *_words(model, folder), function, *options), 2)
            yield against_sympy(f"{model}: a plot of `{function}` at 200 times", used, 20, 2)


def _words(model: str, folder: str) -> list[str]:
    name, *settings = model.split()
    if name in MODELS:
        (path := Path(folder, "model.toml")).write_text(MODELS[name])
        name = str(path)
    return [name, *(word for setting in settings for word in ("--set", setting))]
