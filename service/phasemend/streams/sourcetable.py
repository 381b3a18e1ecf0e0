"""A caster's list of mounts. The fields are those of software.rtcm-ntrip.org/wiki/STR."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

END = b"ENDSOURCETABLE"


@dataclass(frozen=True, slots=True)
class Entry:
    """One STR record, in the record's order."""

    mount: str = ""
    identifier: str = ""
    format: str = ""
    messages: str = ""
    carriers: str = ""  # 0 for no phase, 1 for one band, 2 for more
    systems: str = ""
    network: str = ""
    country: str = ""
    latitude_deg: str = ""
    longitude_deg: str = ""
    needs_gga: str = ""
    networked: str = ""
    generator: str = ""
    compression: str = ""
    authentication: str = ""  # N for none, B for Basic, D for Digest
    fee: str = ""
    bits_per_s: str = ""
    remarks: str = ""


_NAMES = [field.name for field in fields(Entry)]


def parse_fields(text: str) -> dict[str, str]:
    """A record's fields from the mount on, by name. Those that are empty or missing are left out."""
    values = text.replace('";"', ",").split(";", len(_NAMES) - 1)  # a quoted semicolon is content
    return {name: value.strip() for name, value in zip(_NAMES, values, strict=False) if value.strip()}


def parse_table(table: bytes) -> list[Entry]:
    return [Entry(**parse_fields(_decode(line[4:]))) for line in table.splitlines() if line.startswith(b"STR;")]


def format_table(entries: Iterable[Entry]) -> bytes:
    lines = [";".join(["STR", *(_clean(getattr(entry, name)) for name in _NAMES)]).encode() for entry in entries]
    return b"\r\n".join([*lines, END, b""])


def _decode(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")


def _clean(text: str) -> str:
    return "".join(letter if letter.isprintable() and letter != ";" else " " for letter in text)
