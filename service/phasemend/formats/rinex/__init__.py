"""RINEX: observations in and out, navigation files in."""

_VERSION_LABEL, _COMPACT_LABEL = b"RINEX VERSION / TYPE", b"CRINEX VERS   / TYPE"
NAVIGATION_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C"}  # by RINEX 2's file type


def looks_like_rinex(head: bytes) -> bool:
    """Whether a file that starts so is RINEX of any kind. 200 bytes are enough, unless blank lines come first."""
    line = _first_line(head)
    return _VERSION_LABEL in line or _COMPACT_LABEL in line


def looks_like_observations(head: bytes) -> bool:
    return _file_type(head) == "O" or _COMPACT_LABEL in _first_line(head)


def looks_like_navigation(head: bytes) -> bool:
    # From version 3 on, C is a file of clocks.
    return _file_type(head) in NAVIGATION_SYSTEMS and b"CLOCK" not in _first_line(head).upper()


def _first_line(head: bytes) -> bytes:
    # Without its NULs, UTF-16 reads as ASCII.
    text = head[:4096].replace(b"\0", b"").replace(b"\xc2\xa0", b" ").lstrip(b"\xef\xbb\xbf\xff\xfe").lstrip()
    return b"".join(text.splitlines()[:1])[:100]


def _file_type(head: bytes) -> str:
    """The letter that follows the version number."""
    line = _first_line(head)
    return line.split()[1][:1].decode("latin-1").upper() if _VERSION_LABEL in line else ""
