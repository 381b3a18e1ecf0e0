"""Keeps a live source connected: timeouts, and retries with backoff."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from typing import NoReturn, TypeVar

from phasemend.streams.backoff import NEARBY_S, Backoff
from phasemend.streams.errors import LinkError, cause
from phasemend.streams.link import Link, Source

T = TypeVar("T")

TURN_BYTES = 4096  # of one link, before every other gets a turn: so a flood delays them little


async def within(timeout_s: float | None, work: Awaitable[T], complaint: str, advice: Callable[[], str] = str) -> T:
    try:
        async with asyncio.timeout(timeout_s) as timeout:
            return await work
    except TimeoutError:
        if not timeout.expired():  # the kernel's own ETIMEDOUT
            raise
        raise LinkError(f"{complaint} for {timeout_s:g} s{advice()}") from None


class Retry:
    """The pause between one link's connections."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._backoff = Backoff(link.options)
        self._clock = asyncio.get_running_loop().time
        self._told, self._told_s, self._tried_s = "", 0.0, self._clock()

    def connected(self) -> None:
        self._told = ""

    async def wait(self, reason: str, worked_s: float) -> None:
        link, now_s = self._link, self._clock()
        if link.local:
            delay_s = link.options.reconnect_min_s
            if reason != self._told:
                link.report("disconnected", f"{reason}; trying again every {delay_s:g} s", warning=True)
        else:
            at_most_s = NEARBY_S - (now_s - self._tried_s) if link.retry_soon else math.inf
            delay_s = self._backoff.next_delay_s(worked_s, at_most_s)
            if not link.retry_soon or reason != self._told or now_s - self._told_s >= link.options.reconnect_max_s:
                self._told_s = now_s
                link.report("disconnected", f"{reason}; trying again in {delay_s:.1f} s", warning=True)
        self._told = reason
        await asyncio.sleep(delay_s)
        self._tried_s = self._clock()


async def follow(source: Source, on_data: Callable[[bytes], None], on_break: Callable[[], None]) -> NoReturn:
    """Deliver the source's bytes until cancelled. `on_break` follows each connection that gave any."""
    options, clock = source.options, asyncio.get_running_loop().time
    retry = Retry(source)
    while True:
        first_s: float | None = None
        worked_s = 0.0
        try:
            await within(None if source.listens else options.connect_timeout_s, source.connect(), "no answer")
            source.report("connected", "connected")
            retry.connected()
            while data := await within(options.stall_timeout_s, source.read(), "no data", source.advice_on_silence):
                first_s = clock() if first_s is None else first_s
                worked_s = clock() - first_s
                for at in range(0, len(data), TURN_BYTES):
                    on_data(data[at : at + TURN_BYTES])
                    await asyncio.sleep(0)  # a read from a full buffer doesn't yield
            reason = "closed by the other end"
        except (LinkError, OSError) as error:
            reason = cause(error)
        finally:
            source.disconnect()
        if first_s is not None:
            on_break()
        if source.listens:
            source.report("disconnected", f"{reason}; waiting for a sender", warning=True)
        else:
            await retry.wait(reason, worked_s)
