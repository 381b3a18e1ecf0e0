"""The service, running in the test's own event loop."""

from contextlib import asynccontextmanager
from types import SimpleNamespace

from phasemend.live.service import Service
from phasemend.monitor.observe import Sent
from phasemend.settings.load import parse_settings

LISTENERS = {"in": "tcpsvr://:0", "out": "tcpsvr://:0"}


@asynccontextmanager
async def running(document, **service):
    seen = SimpleNamespace(all=[], epochs=[])

    def observe(stream, happening):
        seen.all.append(happening)
        if isinstance(happening, Sent):
            seen.epochs.append((stream, happening.mended.epoch))

    settings = parse_settings({"service": {"http": "off"} | service} | document)
    async with Service(settings, [observe]) as seen.service:
        seen.stream = next(iter(seen.service.streams.values()), None)
        yield seen
