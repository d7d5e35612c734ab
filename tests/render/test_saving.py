"""A file is written whole or not at all."""

from pathlib import Path

import pytest
from specimens import curves, document, ladder, lesson

from lcderive.errors import InputError, Unsupported
from lcderive.kernel.exhibits import Figure
from lcderive.render.files import write_atomically
from lcderive.render.output import save, save_figures

OPENINGS = {"a.pdf": b"%PDF", "a.TEX": b"\\documentclass", "a.md": b"# ", "a.html": b"<!DOCTYPE", "a.json": b"{"}


@pytest.mark.parametrize("name", OPENINGS)
def test_the_ending_picks_the_format(tmp_path, name):
    assert save(lesson(), tmp_path / name).read_bytes().startswith(OPENINGS[name])


@pytest.mark.parametrize(("name", "opening"), [("a.png", b"\x89PNG"), ("a.svg", b"<svg"), ("a.pdf", b"%PDF")])
def test_figures_are_saved_as_one_picture(tmp_path, name, opening):
    path = save_figures([Figure("Curves.", curves), Figure("Rates.", ladder)], tmp_path / name)
    assert path.read_bytes().startswith(opening)


def test_a_failure_to_render_leaves_the_old_file(tmp_path):
    def fail():
        raise Unsupported("no picture")

    path = write_atomically(tmp_path / "a.pdf", "old")
    with pytest.raises(Unsupported):
        save(document(exhibits=[Figure("Broken.", fail)]), path)
    assert path.read_text() == "old"


def test_an_interruption_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def half_written(path, data):
        path.write_text("ne")
        raise KeyboardInterrupt

    path = write_atomically(tmp_path / "a.txt", "old")
    monkeypatch.setattr(Path, "write_bytes", half_written)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_link_and_its_permissions_are_kept(tmp_path):
    real, link = write_atomically(tmp_path / "real.txt", "old"), tmp_path / "link.txt"
    real.chmod(0o640)
    link.symlink_to(real)
    write_atomically(link, "new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("name", "cause"), [("no/a.pdf", "does not exist"), ("a.docx", r"\.pdf"), ("d.md", "directory")]
)
def test_a_bad_path_is_named(tmp_path, name, cause):
    (tmp_path / "d.md").mkdir()
    with pytest.raises(InputError, match=cause):
        save(lesson(), tmp_path / name)
