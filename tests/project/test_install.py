"""Installed away from the checkout, the package runs its main job and finds its catalogue."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pypdf import PdfReader

ROOT = Path(__file__).parents[2]
OFFLINE = ("-q", "--no-deps", "--no-build-isolation", "--no-index")


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def built_wheel(folder):
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "-w", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    for name in ("lcderive", "derivations"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for words in (["init"], ["add", "."], ["commit", "-m", "A copy"]):
        call("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *words, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_an_installed_copy_works(source, tmp_path):
    site, made = tmp_path / "site", tmp_path / "source"
    made.mkdir()
    call(sys.executable, "-m", "pip", "install", *OFFLINE, "--target", site, source(made))
    away = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    folder = call(sys.executable, "-c", "from lcderive.model.catalogue import FOLDER; print(FOLDER)", **away)
    assert Path(folder.strip()).is_relative_to(site.resolve())
    command = site / "bin" / "lcderive"
    listed = call(command, "list", **away)
    assert all(path.stem in listed for path in (ROOT / "derivations").glob("*.toml"))
    call(command, "derive", "M/E3/1", "--set", "lambda=1", "--set", "mu=4", "-o", "me3.pdf", **away)
    # The real root of r³ + 11r² + 36r + 16.
    assert "0.52449" in "".join(page.extract_text() for page in PdfReader(tmp_path / "me3.pdf").pages)
