"""The worked examples that come with lcderive, each a model file."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds the folder inside the package, and a checkout beside it.
FOLDER = next(filter(Path.is_dir, [_PACKAGE / "derivations"]), _PACKAGE.parent / "derivations")


def entries() -> dict[str, Path]:
    """The file of each entry, by name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def find(name: str) -> Path | None:
    stem = name.strip().lower().removesuffix(".toml").replace("_", "-").replace(" ", "-")
    return entries().get(stem) if stem.replace("-", "").isalnum() else None
