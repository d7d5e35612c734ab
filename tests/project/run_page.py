"""Runs the examples of one Markdown page in the current folder: `python run_page.py PAGE`.

A toml or text block that opens with `# name.ext` is saved under that name. Python blocks share one namespace. In a
console block a command must exit with 0, or as its `# exit N` says, and print the lines shown; `...` is any text.
"""

import doctest
import io
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from lcderive.cli.main import run

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_command(line):
    words = shlex.split(line, comments=True)
    if words[0] != "lcderive" or {">", "|"} & set(words):
        program = f"{shlex.quote(sys.executable)} -m lcderive"
        done = subprocess.run(re.sub(r"^lcderive", program, line), shell=True, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
        return run(words[1:]), printed.getvalue()


def run_console(text):
    for example in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, *shown = example.splitlines()
        status, printed = run_command(line)
        wanted = int(found[1]) if (found := re.search(r"# exit (\d)", line)) else 0
        assert status == wanted, f"{line}\nexits with {status}:\n{printed}"
        for part in (part for expected in shown for part in expected.split("...")):
            assert " ".join(part.split()) in " ".join(printed.split()), f"{line}\ndoes not print {part!r}:\n{printed}"


def run_python(text, namespace, page):
    if not text.startswith(">>>"):
        exec(compile(text, page, "exec"), namespace)  # noqa: S102
        return
    test = doctest.DocTestParser().get_doctest(text, namespace, page, page, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, clear_globs=False).failed
    namespace.update(test.globs)


def run_page(page):
    namespace = {"__name__": "__main__"}
    for language, text in BLOCK.findall(Path(page).read_text(encoding="utf-8")):
        if language in ("toml", "text") and (named := re.match(r"# ([\w-]+\.\w+)\b", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text)
        elif language in ("python", "pycon"):
            run_python(text, namespace, page)


if __name__ == "__main__":
    run_page(sys.argv[1])
