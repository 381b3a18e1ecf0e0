"""serial://, in both directions. A port that is missing or unplugged is tried again until it is back."""

import asyncio
import errno
import math
import re
import termios
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from phasemend.streams.errors import LinkError, cause
from phasemend.streams.peers import Connection
from phasemend.streams.tcp import TcpClientOutput, TcpClientSource
from phasemend.streams.urls import Url, path_url

# The names under /dev/serial/by-path hold colons too, so the settings are told by their form.
_LINE = re.compile(r"(.+?)(?::([1-9][0-9]{2,6})(?::([78])(?::([NEOneo])(?::([12])(?::(off|rts))?)?)?)?)?")
_BITS_PER_BYTE = 10  # with a start and a stop bit
_MAX_BACKLOG_S = 2.0
_KEEPING_UP_S = 60.0  # so long without skipping an epoch, and the line has recovered
_ADVICE = {
    errno.ENOENT: "there is no such port",
    errno.EACCES: "permission denied (on most systems, the dialout group has it)",
    errno.EBUSY: "another program has the port",
    errno.ENOTTY: "it isn't a serial port",
}


@dataclass(frozen=True, slots=True)
class Line:
    device: Path
    baud: int
    data_bits: int
    parity: str
    stop_bits: int
    rts_cts: bool


def parse_line(text: str) -> Line:
    """The defaults are str2str's. Raises ValueError."""
    match = _LINE.fullmatch(text)
    if not match or (":" in match[1] and "/" not in match[1]):
        raise ValueError("the port's settings aren't understood")
    name, baud, data_bits, parity, stop_bits, flow = match.groups()
    framing = int(data_bits or 8), (parity or "n").upper(), int(stop_bits or 1)
    return Line(Path("/dev", name), int(baud or 9600), *framing, flow == "rts")


def serial_url(scheme: str, rest: str) -> Url:
    url = path_url(scheme, rest)
    parse_line(url.path)
    return url


async def _open(url: Url) -> Connection:
    import serialx  # most streams have no use for it

    line = parse_line(url.path)
    try:
        return await serialx.open_serial_connection(
            str(line.device),
            baudrate=line.baud,
            byte_size=line.data_bits,
            parity=serialx.Parity(line.parity),
            stopbits=serialx.StopBits(line.stop_bits),
            rtscts=line.rts_cts,
        )
    except (OSError, termios.error, serialx.SerialException, ValueError) as error:
        number = error.args[0] if error.args else 0
        raise LinkError(f"can't open {line.device}: {_ADVICE.get(number) or cause(error)}") from None


class SerialSource(TcpClientSource):
    local = True

    async def connect(self) -> None:
        self._connection = await _open(self.url)

    async def read(self) -> bytes:
        with suppress(OSError):
            if data := await super().read():  # a port has no end, but some releases of serialx give one
                return data
        raise LinkError("the port was unplugged, or another program is reading it")


class SerialOutput(TcpClientOutput):
    """A line that can't keep up misses whole epochs, rather than falling ever further behind."""

    local = True
    _skipped_s = -math.inf

    async def connect(self) -> Connection:
        connection = await _open(self.url)
        self._baud = parse_line(self.url.path).baud
        return connection

    def write(self, data: bytes) -> None:
        for writer in tuple(self._writers):
            if writer.transport.get_write_buffer_size() * _BITS_PER_BYTE > _MAX_BACKLOG_S * self._baud:
                self._complain()
            elif not (self._closed or writer.is_closing()):
                with suppress(OSError):  # `serve` sees the same error
                    writer.write(data)
                if self.trouble and asyncio.get_running_loop().time() - self._skipped_s >= _KEEPING_UP_S:
                    self.report("write_resumed", "the line keeps up again")

    async def drain(self) -> None:
        """A piece of a recording may take a slow line longer than any stall timeout."""
        await self._drain_all(None)

    def _name(self, writer: asyncio.StreamWriter) -> str:
        return str(parse_line(self.url.path).device)

    def _complain(self) -> None:
        self._skipped_s = asyncio.get_running_loop().time()
        if not self.trouble:
            message = f"{self._baud} baud can't keep up, so epochs are skipped; raise it, or set msm = 4"
            self.report("write_failed", message, warning=True)
