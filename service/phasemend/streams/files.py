"""file://, in both directions. Disk access runs in threads, so a slow card doesn't hold up the sockets."""

import asyncio
from collections.abc import Iterator
from typing import BinaryIO

from phasemend.streams.archives import read_pieces
from phasemend.streams.errors import LinkError, cause
from phasemend.streams.gunzip import GzipCutError, UnpackError
from phasemend.streams.link import READ_BYTES, Output, Report, Source
from phasemend.streams.options import LinkOptions
from phasemend.streams.urls import Url

_MAX_PENDING_BYTES = 16 << 20


class FileSource(Source):
    live = False
    _file: BinaryIO | None = None
    _pieces: Iterator[bytes] = iter(())

    async def start(self) -> None:
        try:
            self._file = open(self.url.path, "rb")  # noqa: SIM115
        except OSError as error:
            raise LinkError(f"can't read {self.url}: {cause(error)}") from None
        self._pieces = read_pieces(self._file, READ_BYTES)

    async def connect(self) -> None:
        """The file has been open since `start`."""

    async def read(self) -> bytes:
        try:
            return await asyncio.to_thread(next, self._pieces, b"")
        except GzipCutError as error:
            self.report("disconnected", str(error), warning=True)
            return b""
        except (UnpackError, OSError) as error:
            raise LinkError(f"can't read {self.url}: {cause(error)}") from None

    def disconnect(self) -> None:
        """The file stays open until `close`."""

    async def close(self) -> None:
        if self._file:
            self._file.close()


class FileOutput(Output):
    """Appends, so that a restart doesn't erase a log. While the disk fails, data is skipped."""

    def __init__(self, url: Url, options: LinkOptions, report: Report) -> None:
        super().__init__(url, options, report)
        self._file: BinaryIO | None = None
        self._pending = bytearray()
        self._task: asyncio.Task[None] | None = None
        self._failure: str | None = None

    async def start(self) -> None:
        try:
            self._file = open(self.url.path, "ab", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise LinkError(f"can't write {self.url}: {cause(error)}") from None

    def write(self, data: bytes) -> None:
        if len(self._pending) > _MAX_PENDING_BYTES:
            self._fail("the disk is too slow")
            return
        self._pending += data
        if self._file and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._write_pending(self._file))

    async def wait_for_reader(self) -> None:
        """A file is always ready."""

    async def drain(self) -> None:
        """A recording isn't skipped over: for it a failed write is an error."""
        await self._finish_writing()
        if self._failure:
            raise LinkError(f"can't write {self.url}: {self._failure}")

    async def close(self) -> None:
        await self._finish_writing()
        if self._file:
            self._file.close()

    async def _finish_writing(self) -> None:
        if self._task:
            await asyncio.shield(self._task)

    async def _write_pending(self, file: BinaryIO) -> None:
        while self._pending:
            data, self._pending = self._pending, bytearray()
            try:
                await asyncio.to_thread(_write_all, file, data)
            except OSError as error:
                self._fail(cause(error))
            else:
                if self._failure:
                    self.report("write_resumed", "writing again")
                self._failure = None

    def _fail(self, reason: str) -> None:
        if not self._failure:
            self.report("write_failed", f"{reason}; data is skipped until writing works again", warning=True)
        self._failure = reason


def _write_all(file: BinaryIO, data: bytearray) -> None:
    while data:
        del data[: file.write(data)]
