"""What `phasemend repair` shows while it works. It all goes to standard error."""

import sys
import time

from phasemend.errors import printable
from phasemend.gnss.notice import Notice

_BAR_WIDTH = 30
_REDRAW_S = 0.1
_CLEAR_LINE = "\r\x1b[K"


class Terminal:
    def __init__(self) -> None:
        self.interactive = sys.stderr.isatty()
        self._drawn_s: float | None = None

    def progress(self, fraction: float | None, epochs: int) -> None:
        """`fraction` is None if the input's size is unknown."""
        now_s = time.monotonic()
        if self._drawn_s is not None and now_s - self._drawn_s < _REDRAW_S:
            return
        self._drawn_s = now_s
        bar = "" if fraction is None else f"[{'#' * round(fraction * _BAR_WIDTH):.<{_BAR_WIDTH}}] {fraction:4.0%}  "
        print(f"{_CLEAR_LINE}{bar}{epochs:,} epochs", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._drawn_s is not None:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
            self._drawn_s = None

    def say(self, line: str) -> None:
        self.clear()
        print(printable(line), file=sys.stderr)

    def notify(self, notice: Notice) -> None:
        self.say(f"{'warning' if notice.warning else 'note'}: {notice.message}")
