"""Pages as headless Chromium draws them."""

import asyncio
import os
import signal
from contextlib import suppress
from html.parser import HTMLParser
from tempfile import TemporaryDirectory

from streams.loopback import process
from support import tool

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
    "--disable-component-update --enable-logging=stderr --virtual-time-budget=1000 --dump-dom"
)
_VOID = ("meta", "link", "input", "img")


class Page(HTMLParser):
    """`texts` has the text inside each element with an id, and `elements` every (tag, attributes, ids around it)."""

    def __init__(self, dom):
        super().__init__()
        self.texts, self.elements, self._ids = {}, [], []
        self.feed(dom)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes), set(self._ids)))
        if tag not in _VOID:
            self._ids.append(dict(attributes).get("id"))

    def handle_endtag(self, tag):
        self._ids.pop()

    def handle_data(self, text):
        for name in filter(None, self._ids):
            self.texts[name] = self.texts.get(name, "") + text

    def find(self, tag, inside=None):
        return [own for name, own, around in self.elements if name == tag and (not inside or inside in around)]

    def marks(self, kind):
        """How many shapes of a kind the timeline has, less the legend's."""
        paths = [one["d"] for one in self.find("path", "timeline") if one.get("class") == f"ink {kind}"]
        return "".join(paths).count("M")


async def render(url):
    """Fails if the page writes to the console, as an error or a refused resource does."""
    root = ["--no-sandbox"] if os.geteuid() == 0 else []
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = tool("chromium"), *_FLAGS.split(), *root, f"--user-data-dir={profile}", url
        async with process(*command, **pipes, start_new_session=True) as browser:
            try:
                dom, log = await asyncio.wait_for(browser.communicate(), 120)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(browser.pid, signal.SIGKILL)  # its helpers too
    assert [line for line in log.decode().splitlines() if ":CONSOLE" in line] == []
    return Page(dom.decode())
