"""The service's log: readable on a terminal, JSON otherwise."""

import logging
import sys

import structlog

from phasemend.app.observe import Fault, Happening, Sent
from phasemend.app.options import ServiceOptions
from phasemend.app.sinks import event_record
from phasemend.app.terminal import printable
from phasemend.gnss.notice import Notice


class Log:
    """An Observer that writes to standard error."""

    def __init__(self, options: ServiceOptions) -> None:
        terminal = sys.stderr.isatty()
        self._text = options.log_format == "text" or (options.log_format == "auto" and terminal)
        self._debug = options.log_level == "debug"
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
        try:
            if self._text:
                getattr(self._logger, level)(printable(message), **{k: _safe(v) for k, v in fields.items()})
            else:
                getattr(self._logger, level)(code, message=message, **fields)
        except OSError:
            pass  # a full or closed log is no reason to stop the stream


def _safe(value: object) -> object:
    return printable(value) if isinstance(value, str) else value
