"""A caster's reply, version 1 or 2: bytes in, the mount's data out, however the bytes are cut.

A refusal raises LinkError with the cause in plain words.
"""

import re

from phasemend.streams.chunked import Dechunker
from phasemend.streams.errors import LinkError
from phasemend.streams.sourcetable import END

MAX_HEADER_BYTES = 16 * 1024
MAX_TABLE_BYTES = 4 << 20

_MOUNTS_SHOWN = 40
_ICY = b"ICY 200 OK"
_STATUS = re.compile(rb"(HTTP/1\.[01]|SOURCETABLE|ICY) +([0-9]{3})\b.*")
_HEADER = re.compile(rb"([A-Za-z][\w-]*):([\t -~]*)\r?\n")
_HEADER_START = re.compile(rb"(?:[A-Za-z][\w-]*(?::[\t -~]*)?)?\r?")
_TLS_ALERT = b"\x15\x03"  # how a record starts (RFC 8446, 5.1)
_TABLE_STARTS = (b"STR;", b"CAS;", b"NET;", END)


class VersionError(LinkError):
    """The caster may not understand this version of the request."""


class TableError(LinkError):
    """The caster sent its sourcetable, which to a request for a mount means no."""

    def __init__(self, message: str, table: bytes) -> None:
        super().__init__(message)
        self.table = table


class Reply:
    def __init__(self, mount: str, *, tls: bool = False) -> None:
        self._hint = "" if tls else " (some take only TLS: add +tls to the URL's scheme)"
        self.accepted = False  # the caster has said yes
        self._mount = mount
        self._head: bytes | None = b""  # what is unread of the header; None once the body has begun
        self._head_bytes = 0
        self._protocol = b""
        self._headers: dict[bytes, bytes] = {}
        self._chunks: Dechunker | None = None
        self._opening: bytes | None = b""  # the body's first bytes, while they might start a sourcetable
        self._table: bytearray | None = None

    @property
    def ended(self) -> bool:
        return self._chunks is not None and self._chunks.ended

    def feed(self, data: bytes) -> bytes:
        if self._head is not None:
            data = self._read_head(self._head + data)
        if self._chunks:
            data = self._chunks.feed(data)
        if self._opening is not None and self._table is None:
            data = self._sniff(self._opening + data)
        if self._table is None:
            return data
        self._table += data
        tail = self._table[-len(data) - len(END) :]
        if END in tail or self.ended or len(self._table) > MAX_TABLE_BYTES:
            raise self._no_such_mount(self._table)
        return b""

    def finish(self) -> None:
        """The caster has closed the connection."""
        if self._table is not None:
            raise self._no_such_mount(self._table)
        if not self._protocol and self._head:
            self._read_status(self._head)
        if not self.accepted:
            raise VersionError(f"the caster closed the connection without a full reply{self._hint}")

    def _read_head(self, data: bytes) -> bytes:
        """Take header lines off the front, and return what follows them."""
        while (rest := self._take_line(data)) is not None:
            self._head_bytes += len(data) - len(rest)
            data = rest
            if self._head is None:
                return data
            if self._head_bytes > MAX_HEADER_BYTES:
                break
        if self._head_bytes + len(data) > MAX_HEADER_BYTES:
            raise LinkError(f"the reply's header exceeds {MAX_HEADER_BYTES} bytes; is this an NTRIP caster?")
        self._head = data
        return b""

    def _take_line(self, data: bytes) -> bytes | None:
        """What follows one line of the header, or None if more is needed."""
        line, newline, rest = data.partition(b"\n")
        if not self._protocol:
            if data.startswith(_TLS_ALERT):
                raise VersionError(f"the caster answered in TLS{self._hint}")
            if data.startswith(_ICY):
                after = data[len(_ICY) :].lstrip(b" ")
                self.accepted = True
                if after in (b"", b"\r"):
                    return None
                self._protocol = b"ICY"
                return after.removeprefix(b"\r").removeprefix(b"\n")
            if newline and line.strip() == b"OK":  # some version 1 casters answer a push so
                self.accepted, self._protocol = True, b"ICY"
            elif newline:
                self._read_status(line)
        elif newline and line in (b"", b"\r"):
            self._begin_body()
        elif self._protocol != b"HTTP" and not _HEADER.match(data):
            # Version 1 needs neither headers nor a blank line, so whatever isn't a header is the body.
            if _HEADER_START.fullmatch(data):
                return None
            self._begin_body()
            return data
        elif newline:
            name, _, value = line.lower().partition(b":")
            self._headers[name.strip()] = value.strip()
        return rest if newline else None

    def _read_status(self, line: bytes) -> None:
        status = _STATUS.fullmatch(line.strip())
        code = int(status[2]) if status else None
        words = line.lower()
        if status and code == 200:
            self._protocol = status[1].partition(b"/")[0]
            if self._protocol == b"SOURCETABLE":
                self._table = bytearray()
        elif code in (401, 403) or b"bad password" in words:
            raise LinkError(f"the caster refused the user name or password for {self._mount or 'its table'}")
        elif code == 404 and self._mount:
            raise LinkError(f"the caster has no mount {self._mount} (`phasemend mounts` lists those that it serves)")
        elif code == 409 or (words.startswith(b"error") and b"already" in words):
            raise LinkError(f"another sender holds the mount {self._mount}")
        elif words.startswith(b"error") and b"mount" in words:
            raise LinkError(f"the caster has no mount {self._mount}, or another sender holds it")
        elif code == 429:
            raise LinkError("the caster has barred this address for now, after too many attempts")
        elif code in (400, 405, 501, 505):
            hint = self._hint if code == 400 else ""  # as a web server in front answers on its TLS port
            raise VersionError(f"the caster didn't accept the request (status {code}){hint}")
        elif code:
            raise LinkError(f"the caster refused the request (status {code})")
        else:
            # One word only: a peer that echoes a version 1 push has the password next.
            raise VersionError(f"the reply isn't NTRIP: it starts with {line.partition(b' ')[0][:24]!r}")

    def _begin_body(self) -> None:
        self._head = None
        if b"chunked" in self._headers.get(b"transfer-encoding", b""):
            self._chunks = Dechunker()
        content_type = self._headers.get(b"content-type", b"")
        if content_type.startswith(b"gnss/sourcetable"):
            self._table = bytearray()
        elif content_type.startswith(b"text/html") and self._protocol == b"HTTP":
            raise LinkError("the reply is a web page, not a stream; check the port and the mount")
        self.accepted = self._table is None

    def _sniff(self, data: bytes) -> bytes:
        """Some casters send their table as plain text under a status of 200."""
        if data.startswith(_TABLE_STARTS):
            self._table = bytearray()
        elif any(start.startswith(data) for start in _TABLE_STARTS):
            self._opening = data
            return b""
        self._opening = None
        return data

    def _no_such_mount(self, table: bytearray) -> TableError:
        text = bytes(table)
        mounts = [name.decode() for name in re.findall(rb"^STR;([!-:<-~]{1,100});", text, re.MULTILINE)]
        if self._mount in mounts:
            return TableError(f"the caster lists the mount {self._mount}, but isn't serving it now", text)
        more = f" and {len(mounts) - _MOUNTS_SHOWN} more" if len(mounts) > _MOUNTS_SHOWN else ""
        offer = ", ".join(mounts[:_MOUNTS_SHOWN]) or "none"
        return TableError(f"the caster has no mount {self._mount}; it offers {offer}{more}", text)
