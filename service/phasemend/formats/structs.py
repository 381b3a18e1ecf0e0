"""Tables of little-endian fields, as receivers send them.

A table is words such as `week:H`, with the struct module's codes. `name,name:d` shares a code; a number skips bytes.
"""

import struct

import numpy as np


def _fields(words: str) -> list[tuple[str, str]]:
    """Names and codes. Skipped bytes have no name."""
    fields = []
    for word in words.split():
        names, _, code = word.partition(":")
        fields += [(name, code) for name in names.split(",")] if code else [("", f"{word}x")]
    return fields


def array_type(words: str) -> np.dtype[np.void]:
    """For reading a run of such records with numpy."""
    return np.dtype([(name, f"<{code}" if name else f"V{code[:-1]}") for name, code in _fields(words)])


class Record:
    def __init__(self, words: str) -> None:
        fields = _fields(words)
        self._names = [name for name, _ in fields if name]
        self._struct = struct.Struct("<" + "".join(code for _, code in fields))

    def read(self, data: bytes) -> dict[str, float] | None:
        """None if the data is too short. Later firmware may add fields at the end."""
        if len(data) < self._struct.size:
            return None
        return dict(zip(self._names, self._struct.unpack_from(data), strict=True))
