"""The grammar of str2str's URLs.

A password may hold any character, so these aren't RFC 3986 URLs. Errors never quote the text, since in a
malformed URL any part of it might be the password.
"""

import re
from dataclasses import dataclass, field, replace

from phasemend.streams.passwords import read_password, unescape

LOOPBACK = "127.0.0.1"
NTRIP_PORT = 2101

_ADDRESS = re.compile(r"(?:\[([0-9A-Za-z:.%]+)\]|([0-9A-Za-z._-]*))(?::([^:]*))?")


@dataclass(frozen=True, slots=True)
class Url:
    scheme: str
    host: str = ""
    port: int | None = None
    path: str = ""  # a mount, a file, or a serial port with its settings
    user: str = ""
    password: str = field(default="", repr=False)
    details: str = ""  # a sourcetable record's fields after the mount

    @property
    def tls(self) -> bool:
        return self.scheme.endswith("+tls")

    def __str__(self) -> str:
        """Safe to show: the password is masked."""
        if self.port is None:
            return f"{self.scheme}://{self.path}"
        # A name that stands alone may be a token, or a whole login with its colon mistyped.
        login = f"{self.user}:***@" if self.password else "***@" if self.user else ""
        return f"{self.scheme}://{login}{join_address(self.host, self.port)}{'/' if self.path else ''}{self.path}"


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_address(text: str, *, listening: bool, default_port: int | None = None) -> tuple[str, int]:
    """HOST:PORT. A listener may leave out the host, for loopback, and may ask for any free port with 0."""
    if not (match := _ADDRESS.fullmatch(text)):
        raise ValueError("the address must be HOST:PORT, with an IPv6 host in brackets")
    host, port = match[1] or match[2], match[3] or str(default_port or "")
    if not port:
        raise ValueError("the port is missing: write a colon and the port number")
    lowest = 0 if listening else 1
    if not (re.fullmatch("[0-9]{1,5}", port) and lowest <= int(port) <= 65535):
        raise ValueError(f"the port must be a number from {lowest} to 65535")
    if not host and not listening:
        raise ValueError("the host is missing")
    if host and not all(0 < len(label) < 64 for label in host.removesuffix(".").split(".")):
        raise ValueError("the host is not a valid name")
    return host or LOOPBACK, int(port)


def remote_url(scheme: str, rest: str) -> Url:
    return Url(scheme, *parse_address(rest, listening=False))


def listening_url(scheme: str, rest: str) -> Url:
    return Url(scheme, *parse_address(rest, listening=True))


def caster_url(scheme: str, rest: str, *, listening: bool = False) -> Url:
    """With whatever follows the address as the path, unchecked."""
    login, _, place = rest.rpartition("@")
    user, _, password = login.partition(":")
    address, _, path = place.partition("/")
    host, port = parse_address(address, listening=listening, default_port=NTRIP_PORT)
    return Url(scheme, host, port, path, unescape(user), read_password(password))


def mount_url(scheme: str, rest: str) -> Url:
    url = caster_url(scheme, rest)
    _check_mount(url.path)
    if re.search(r":.*:|[?&;](?:pass|pw)\w*=", url.path, re.IGNORECASE):  # errors name the mount
        raise ValueError("the login goes before the host, not after the mount")
    return url


def push_url(scheme: str, rest: str) -> Url:
    return _published(caster_url(scheme, rest))


def own_mount_url(scheme: str, rest: str) -> Url:
    url = _published(caster_url(scheme, rest, listening=True))
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,100}", url.path):
        raise ValueError("the mount must be up to 100 letters, digits, '-', '_' and '.'")
    if ":" in url.user:
        raise ValueError("a user name can't hold a colon")
    return url


def path_url(scheme: str, rest: str) -> Url:
    if not rest:
        raise ValueError("the path is missing")
    if "\0" in rest:
        raise ValueError("the path holds a null character")
    return Url(scheme, path=rest)


def _published(url: Url) -> Url:
    """A mount that we feed, which may be followed by a colon and its sourcetable fields."""
    if url.user and not url.password:  # it may well be the password, which as a user name would be shown
        raise ValueError("a login needs a password, after a colon")
    mount, _, details = url.path.partition(":")
    _check_mount(mount)
    if not details.isprintable():
        raise ValueError("the sourcetable fields must be printable")
    return replace(url, path=mount, details=details)


def _check_mount(mount: str) -> None:
    if not mount:
        raise ValueError("the mount is missing: end the URL with /MOUNT")
    if not re.fullmatch(r"[!-~]+", mount) or "#" in mount:
        raise ValueError("the mount must be printable ASCII, without spaces or '#'")
