"""What a release offers and stores. `python tests/release_records.py tests/release/COMMIT` records it, at that commit.

The folder must hold the model files, in `models/`. Its records are never changed afterwards.
"""

import inspect
import io
import json
import pickle
import re
import sys
from contextlib import redirect_stdout
from importlib import import_module  # noqa: TID251
from pathlib import Path

import lcderive
from lcderive.cli.main import cli, run

# Users call or override the members of these. Of the other classes they use the constructor.
WITH_MEMBERS = {"Derivation", "RandomVariable", "Simulation", "Solution", "Distribution", "Law", "Working"}
VALUES = ["--set", "lambda=1", "--set", "mu=3"]
COMMANDS = [
    ["eval", "M/M/1", "L", "wait.cdf(2)", *VALUES],
    ["eval", "M/M/1", "L", "--set", "mu=1", "--sweep", "lambda=0.5:1:3"],
    ["derive", "M/E2/1", *VALUES],
    ["check", "M/M/1", "W = 1/(mu - lambda)", "Wq = 1/(mu - lambda)"],
    ["simulate", "M/M/1", "--events", "2000", *VALUES],
]


def parameters(function):
    """Each parameter's name, kind and default; a default that is no plain value is only said to exist."""
    if inspect.isclass(function) and issubclass(function, Exception):
        return []
    found = []
    for name, parameter in inspect.signature(function).parameters.items():
        default = parameter.default
        shown = repr(default) if isinstance(default, int | str | float | None) else "..."
        found.append([name, parameter.kind.name, None if default is parameter.empty else shown])
    return found


def callables(imports):
    """The parameters of all that can be imported, and of the members of WITH_MEMBERS. A property has None."""
    found = {}
    for path in imports:
        module, _, name = path.rpartition(".")
        found[path] = parameters(thing := getattr(import_module(module), name))
        for member in (member for member in dir(thing) if name in WITH_MEMBERS and not member.startswith("_")):
            value = getattr(thing, member)
            found[f"{path}:{member}"] = parameters(value) if inspect.isfunction(value) else None
    return found


def flags():
    commands = {name: cli.get_command(None, name) for name in cli.list_commands(None)}
    return {
        name: sorted(flag for option in command.params for flag in option.opts if flag.startswith("-"))
        for name, command in commands.items()
    }


def printed_json(arguments):
    with redirect_stdout(printed := io.StringIO()):
        run([*map(str, arguments), "--format", "json"])
    return json.loads(printed.getvalue())


def stored_objects():
    queue = lcderive.derive("M/M/1", lambda_=1, mu=3)
    network = lcderive.Network(nodes=[lcderive.Station(name="cpu", rate=3, arrivals=1)], routing=[[0]])
    return {
        "derivation": queue,
        "symbolic derivation": lcderive.derive("M/E2/1", only="Wq"),
        "random variable": queue.sojourn,
        "mean": queue.sojourn.mean,
        "float mean": queue.wait.std,
        "group": lcderive.derive(network).cpu,
        "function": lcderive.derive(lcderive.Risk(premium=2, rate=1, claim="Exp(1)")).ruin,
        "sum over roots": lcderive.derive("M/E5/1", lambda_=1, mu=7).exact("wait.sf(y)"),
        "unread model": lcderive.Queue(arrival=lcderive.Exp(1), service=lcderive.Erlang(2, 4)),
    }


def examples(page):
    """A page's examples. Prose may improve, so of what the commands print only the output of `eval` is kept."""
    blocks = re.findall(r"^```(?:toml|text|python|pycon|console)\n.*?^```\n", page.replace("\\\n", " "), re.M | re.S)
    return [re.sub(r"(?m)^(\$ (?!lcderive eval).*\n)(?:(?!\$ |```).*\n)+", r"\1", block) for block in blocks]


def record(folder, root):
    pages = [root / "README.md", *sorted(page for page in (root / "docs").glob("*.md") if page.stem != "gallery")]
    (folder / "manual").mkdir(exist_ok=True)
    imports = {f"lcderive.{name}" for name in lcderive.__all__}
    for page in pages:
        text = page.read_text("utf-8")
        for module, names in re.findall(r"from (lcderive[\w.]*) import (.+)", text):
            imports |= {f"{module}.{name.strip()}" for name in names.split(",")}
        blocks = examples(text)
        if any(re.match("```(py|console)", block) for block in blocks):
            (folder / "manual" / page.name).write_text("\n".join(blocks), "utf-8")
    models = sorted((folder / "models").glob("*.toml"))
    surface = {
        "callables": callables(sorted(imports)),
        "flags": flags(),
        "catalogue": sorted(entry.stem for entry in (root / "derivations").glob("*.toml")),
        "quantities": {model.name: lcderive.derive(model).quantities for model in models},
    }
    write_json(folder / "surface.json", surface)
    write_json(folder / "printed.json", {" ".join(command): printed_json(command) for command in COMMANDS})
    objects = stored_objects() | {model.name: lcderive.load(model) for model in models}
    (folder / "objects.pickle").write_bytes(pickle.dumps({name: pickle.dumps(part) for name, part in objects.items()}))


def write_json(path, data):
    """One line for each entry of the second level, which keeps the file short enough to read."""

    def entries(part):
        if not isinstance(part, dict):
            return json.dumps(part)
        return "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items()) + "\n}"

    path.write_text("{\n" + ",\n".join(f"{json.dumps(key)}: {entries(part)}" for key, part in data.items()) + "\n}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]), Path(lcderive.__file__).parents[1])
