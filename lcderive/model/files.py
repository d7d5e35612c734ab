"""TOML as people save it: in any usual encoding, and with the characters that a word processor puts in."""

import codecs
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from lcderive.errors import InputError
from lcderive.model import limits
from lcderive.model.syntax import DECIMAL_COMMA
from lcderive.model.tokens import ascii_spelling, canonical_name

KeyPath = tuple[str | int, ...]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = re.compile(
    r"""(?P<kept>\#.*|\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')
      | [“”„"](?P<double>[^“”"\n]*)[“”"] | [‘’'](?P<single>[^‘’'\n]*)[‘’']
      | (?P<word>[^\s=,.\[\]{}#"'“”„‘’]+) | (?P<space>[^\S\n])""",
    re.VERBOSE,
)
_HEADER = re.compile(r"\s*(\[\[?)([\w\s.\"'-]+)\]\]?\s*(?:#.*)?$")
_ASSIGNMENT = re.compile(r"([\w\s.\"'-]+)=(.*)")


def read_text(path: Path) -> str:
    """The text of a file, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.FILE_SIZE.most + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    limits.FILE_SIZE.enforce(len(raw))
    text = re.sub("\r+\n|\r", "\n", _decoded(raw, path)).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text or raw.startswith((b"PK\3\4", b"%PDF", b"{\\rtf")):
        raise InputError(f"{path} is not a text file. Save it as plain text.")
    return text


def _decoded(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw.count(0) > len(raw) // 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        # Western text has no long runs of such bytes, and no UTF-8 in it.
        if foreign := re.search(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc3\xce\xcf][\x80-\xbf]", raw):
            line = raw.count(b"\n", 0, foreign.start()) + 1
            raise InputError(f"{path}, line {line}: the encoding cannot be told. Save the file as UTF-8.") from None
        return raw.decode("cp1252", errors="replace")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables of a text. Decimals stay exact."""
    text = re.sub(r"\A(\s*)```\w*|```\s*\Z", r"\1", text)  # the fence of a block copied from a page
    text = _PIECE.sub(_straightened, text) if not text.isascii() else text
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), text, name) from None
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError(f"{name}: a list is nested too deeply, or a number is too long.") from None


def _straightened(piece: re.Match[str]) -> str:
    """Outside strings and comments: straight quotes, plain spaces and minus signs, and quotes around λ or ∞."""
    if piece.lastgroup in ("double", "single"):
        return f'"{piece[piece.lastgroup]}"'
    if piece.lastgroup == "space":
        return " "
    if piece.lastgroup == "kept" or piece[0].isascii():
        return piece[0]
    plain = ascii_spelling(piece[0])
    return plain if re.fullmatch(r"[-+\w]*", plain, re.ASCII) else f'"{piece[0]}"'


def _syntax_error(message: str, text: str, name: str) -> InputError:
    reason, _, place = message.partition(" (at ")
    lines = text.rstrip().split("\n")
    number = min(int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines), len(lines))
    line = lines[number - 1].strip()
    key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if re.fullmatch(r"-?\d+(,\d+)+", value):
        mend = f"The comma is ambiguous. {DECIMAL_COMMA}"
    elif "overwrite" in reason or "twice" in reason:
        mend = f"{key[:40]} is given twice."
    elif "\\" in value:
        mend = "Text with a backslash goes in 'single quotes'."
    elif value and value[0] not in "\"'[{" and key.isidentifier() and len(value) < 60:
        mend = f'Whatever is not a plain number goes in quotes: {key} = "{value}".'
    elif re.search(r"\d\s*/", line) and '"' not in line:
        mend = 'A fraction goes in quotes, as in "1/2".'
    else:
        mend = f"{reason}."
    return InputError(f"{name}, line {number}: {line[:70]!r} is not valid TOML. {mend}")


def plain_key(key: str) -> str:
    """The spelling by which keys and choices are compared."""
    return re.sub(r"[-\s]", "_", canonical_name(key).lower())


def line_of(text: str, path: KeyPath) -> int | None:
    """The line that sets a key, or else the nearest table or list that holds it."""
    lines: dict[KeyPath, int] = {}
    table: KeyPath = ()
    counts: dict[KeyPath, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.match(line):
            table = _keys(header[2])
            lines.setdefault(table, number)
            if header[1] == "[[":
                counts[table] = counts.get(table, -1) + 1
                table = (*table, counts[table])
                lines[table] = number
        elif assignment := _ASSIGNMENT.match(line):
            lines.setdefault((*table, *_keys(assignment[1])), number)
    return next((lines[path[:length]] for length in range(len(path), 0, -1) if path[:length] in lines), None)


def _keys(dotted: str) -> KeyPath:
    return tuple(key.strip().strip("\"'") for key in dotted.split("."))
