"""A URL's password, which may stand elsewhere: {env:NAME} or {file:PATH}."""

import codecs
import os
import re
from urllib.parse import unquote

MAX_FILE_BYTES = 4096


def unescape(text: str) -> str:
    return unquote(text, errors="surrogateescape")  # keeps the bytes of a login that isn't UTF-8


def login_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def read_password(text: str) -> str:
    """Raises ValueError."""
    if not (match := re.fullmatch(r"\{(env|file):(.+)\}", text)):
        return unescape(text)
    kind, name = match.groups()
    password = os.environ.get(name) if kind == "env" else _read_file(name)
    if not password:
        place = "variable" if kind == "env" else "file"
        raise ValueError(f"the password's {place} {name!r} is {'not set' if password is None else 'empty'}")
    return password


def _read_file(path: str) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"can't read the password's file {path!r}: {error.strerror}") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        text = data.decode("utf-8-sig", errors="surrogateescape")
    text = text.strip("\r\n")
    if len(data) > MAX_FILE_BYTES or "\n" in text:
        raise ValueError(f"the password's file {path!r} must hold one line, of up to {MAX_FILE_BYTES} bytes")
    return text
