"""Reads a TOML file as editors save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from phasemend.errors import UserError

MAX_BYTES = 1 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_ADVICE = {
    "[\u2018\u2019\u201c\u201d\u201e]": "it has curly quotes: use straight ones",
    "[\u00a0\u200b\u202f\u3000]": "it has a no-break or invisible space: use a plain one",
    r'"[^"]*\\': "a backslash between double quotes starts an escape: use single quotes",
    r"=\s*[-+]?\d+,\d": "write a decimal point, not a comma",
    r"=\s*[A-Za-z/]": "text needs quotes, and true and false are in lower case",
}


def read_document(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"can't read the settings in {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise UserError(f"{path} holds more than {MAX_BYTES >> 20} MiB; is it a settings file?")
    try:
        # A mark inside comes from joining files, and Ctrl-Z at the end from DOS.
        text = re.sub(r"\r+\n?", "\n", _decode(data))
        text = re.sub("(?m)^\ufeff+", "", text).rstrip("\x1a\0")
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path} isn't valid TOML: {error}{_advice(text, str(error))}") from None
    except UnicodeError as error:
        raise UserError(f"{path} isn't whole text: {error}") from None
    except (RecursionError, ValueError):
        raise UserError(f"{path} isn't valid TOML: a value is nested too deeply, or is too long") from None


def _decode(data: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return data.decode(encoding)
    if 0 in data[:2]:  # with no mark: TOML starts with ASCII
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # Latin-1, but for the punctuation that Windows has in place of its control codes.
        return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in data)


def _advice(text: str, error: str) -> str:
    """The line itself is never quoted, since it may hold a password."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    return next((f"; {advice}" for pattern, advice in _ADVICE.items() if re.search(pattern, line)), "")
