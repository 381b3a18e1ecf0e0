"""The service's log: readable on a terminal, JSON otherwise."""

import io
import logging
import sys
import time
from dataclasses import dataclass

import structlog

from phasemend.errors import printable
from phasemend.gnss.notice import Notice
from phasemend.monitor.documents import event_record
from phasemend.monitor.observe import Fault, Happening, Sent
from phasemend.settings.options import ServiceOptions

_WINDOW_S = 60.0
_WARNINGS_A_WINDOW = 30  # of one stream and code


@dataclass(slots=True)
class _Window:
    since_s: float
    lines: int = 0


class Log:
    """An Observer that writes to standard error."""

    def __init__(self, options: ServiceOptions) -> None:
        terminal = sys.stderr.isatty()
        self._text = options.log_format == "text" or (options.log_format == "auto" and terminal)
        self._debug = options.log_level == "debug"
        self._windows: dict[tuple[object, str], _Window] = {}
        self._logger = structlog.wrap_logger(
            structlog.PrintLogger(sys.stderr),
            wrapper_class=structlog.make_filtering_bound_logger(
                logging.getLevelNamesMapping()[options.log_level.upper()]
            ),
            processors=[
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper(fmt="%Y-%m-%d %H:%M:%S" if self._text else "iso", utc=True),
                structlog.processors.format_exc_info,  # a plain traceback, without locals, which may hold a password
                structlog.dev.ConsoleRenderer(colors=terminal, exception_formatter=structlog.dev.plain_traceback)
                if self._text
                else structlog.processors.JSONRenderer(),
            ],
        ).bind()

    def __call__(self, stream: str, happening: Happening) -> None:
        if isinstance(happening, Sent):
            for event in happening.mended.events if self._debug else ():
                record = event_record(event, happening.mended.epoch.week_known)
                self._write("debug", "repair", event.reason, stream=stream, **record)
        elif isinstance(happening, Notice):
            self.notify(happening, stream=stream)
        elif isinstance(happening, Fault):
            message = "internal error; every arc starts anew"
            self._write("error", "internal_error", message, stream=stream, exc_info=happening.error)
        else:
            link = happening.link
            self.notify(Notice(link.code, link.message, link.warning), stream=stream, url=link.url)

    def notify(self, notice: Notice, **fields: object) -> None:
        self._write("warning" if notice.warning else "info", notice.code, notice.message, **fields)

    def _write(self, level: str, code: str, message: str, **fields: object) -> None:
        if level in ("warning", "error"):  # one stream's flood mustn't fill the disk, or block the loop on a pipe
            now_s, key = time.monotonic(), (fields.get("stream"), code)
            window = self._windows.setdefault(key, _Window(now_s))
            if now_s - window.since_s >= _WINDOW_S:
                if window.lines > _WARNINGS_A_WINDOW:
                    fields["left_out"] = window.lines - _WARNINGS_A_WINDOW
                window.since_s, window.lines = now_s, 0
            window.lines += 1
            if window.lines > _WARNINGS_A_WINDOW:
                return
        try:
            if self._text:
                getattr(self._logger, level)(printable(message), **{k: _safe(v) for k, v in fields.items()})
            else:
                getattr(self._logger, level)(code, message=message, **fields)
        except OSError:
            pass  # a full or closed log is no reason to stop the stream


def write_whole_lines() -> None:
    """For processes that share standard error. Unbuffered, a line and its end would be two writes."""
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(line_buffering=True, write_through=False)


def _safe(value: object) -> object:
    return printable(value) if isinstance(value, str) else value
