"""RINEX: observations in and out, navigation files in."""

_FIRST_LABELS = (b"RINEX VERSION / TYPE", b"CRINEX VERS   / TYPE")


def looks_like_rinex(head: bytes) -> bool:
    """Whether a file that starts so is RINEX of any kind. 200 bytes are enough, unless blank lines come first."""
    # Without its NULs, UTF-16 reads as ASCII.
    text = head[:4096].replace(b"\0", b"").replace(b"\xc2\xa0", b" ").lstrip(b"\xef\xbb\xbf\xff\xfe").lstrip()
    return any(label in line[:100] for line in text.splitlines()[:1] for label in _FIRST_LABELS)
