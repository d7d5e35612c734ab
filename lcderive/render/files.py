"""Writing a file whole or not at all."""

import os
import shutil
from os import PathLike
from pathlib import Path

from lcderive.errors import InputError


def write_atomically(path: str | PathLike[str], content: str | bytes) -> Path:
    """Writes beside the target and then renames, so that a failure or Ctrl-C leaves an existing file as it was."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    named = Path(path).expanduser()
    try:
        if named.exists() and not named.is_file():  # a pipe or a terminal cannot be replaced
            named.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(named)), data)
    except FileNotFoundError:
        raise InputError(f"Cannot write '{path}': the folder '{named.parent}' does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {(error.strerror or str(error)).lower()}.") from None
    return named


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".lcderive-{os.urandom(6).hex()}.tmp")
    try:
        draft.write_bytes(data)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
