"""Checks a caster's logins, and limits guessing."""

from hashlib import sha256
from hmac import compare_digest

from phasemend.streams.passwords import login_bytes
from phasemend.streams.urls import Url

MAX_FAILURES = 20  # from one address, within the window
WINDOW_S = 60.0
MAX_ADDRESSES = 4096


def admits(url: Url, user: bytes | None, password: bytes) -> bool:
    """Takes the same time wherever a login differs. `user` is None in a version 1 push, which has no name."""
    right_user = _same(login_bytes(url.user), user or b"") | (user is None) | (not url.user)
    return (right_user & _same(login_bytes(url.password), password)) | (not url.password)


def _same(expected: bytes, given: bytes) -> bool:
    return compare_digest(sha256(expected).digest(), sha256(given).digest())  # hashing hides the length too


class Failures:
    """Wrong logins by address. Each address's window opens at its first."""

    def __init__(self) -> None:
        self._windows: dict[str, tuple[float, int]] = {}  # the oldest first

    def barred(self, address: str, now_s: float) -> bool:
        return self._window(address, now_s)[1] >= MAX_FAILURES

    def add(self, address: str, now_s: float) -> None:
        since_s, count = self._window(address, now_s)
        if not count:
            self._windows.pop(address, None)
        self._windows[address] = since_s, count + 1
        if len(self._windows) > MAX_ADDRESSES:
            del self._windows[next(iter(self._windows))]

    def _window(self, address: str, now_s: float) -> tuple[float, int]:
        since_s, count = self._windows.get(address, (now_s, 0))
        return (since_s, count) if now_s - since_s < WINDOW_S else (now_s, 0)
