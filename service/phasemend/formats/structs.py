"""Tables of little-endian fields, as receivers send them."""

import struct


class Record:
    """Words such as `week:H`, with the struct module's codes. `name,name:d` shares a code, and a number skips bytes."""

    def __init__(self, words: str) -> None:
        self._names: list[str] = []
        codes = "<"
        for word in words.split():
            names, _, code = word.partition(":")
            codes += code * (names.count(",") + 1) if code else f"{word}x"
            self._names += names.split(",") if code else []
        self._struct = struct.Struct(codes)

    def read(self, data: bytes) -> dict[str, float] | None:
        """None if the data is too short. Later firmware may add fields at the end."""
        if len(data) < self._struct.size:
            return None
        return dict(zip(self._names, self._struct.unpack_from(data), strict=True))
