import asyncio
import os
import termios
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from phasemend.streams.serial import Line, parse_line
from streams.loopback import following, sending, soon, until

EVERY_BYTE = bytes(range(256))
BY_PATH = "serial/by-path/pci-0000:00:14.0-usb-0:1:1.0"


@contextmanager
def plugged(link):
    """A pseudo-terminal under a steady name, as udev gives. Yields the receiver's end."""
    ours, theirs = os.openpty()
    os.set_blocking(ours, False)
    link.symlink_to(os.ttyname(theirs))
    try:
        yield ours
    finally:
        link.unlink()
        os.close(theirs)
        os.close(ours)


def take(end):
    with suppress(BlockingIOError):
        return os.read(end, 1 << 16)
    return b""


async def gather(end, done):
    data = bytearray()
    await until(lambda: data.extend(take(end)) or done(data))
    return data


def counted(link, code):
    return sum(event.code == code for event in link.events)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("ttyACM0", Line(Path("/dev/ttyACM0"), 9600, 8, "N", 1, False)),
        ("/dev/ttyS1:57600:7:e:2:rts", Line(Path("/dev/ttyS1"), 57600, 7, "E", 2, True)),
        (f"{BY_PATH}:115200:8:n:1:off", Line(Path("/dev", BY_PATH), 115200, 8, "N", 1, False)),
        (BY_PATH, Line(Path("/dev", BY_PATH), 9600, 8, "N", 1, False)),
    ],
)
def test_a_port_is_named_as_for_str2str(text, line):
    assert parse_line(text) == line


async def test_a_source_comes_back_after_being_unplugged_and_is_never_written_to(tmp_path):
    async with following(f"serial://{tmp_path}/port:115200") as seen:
        await until(lambda: seen.said("there is no such port"))
        for turn in (1, 2):
            with plugged(tmp_path / "port") as receiver:
                await until(lambda turn=turn: counted(seen, "connected") == turn)
                assert termios.tcgetattr(receiver)[4] == termios.B115200
                os.write(receiver, EVERY_BYTE)
                await until(lambda: seen.data.endswith(EVERY_BYTE))
                assert take(receiver) == b""
            await until(lambda: seen.data.endswith(b"|"))
    assert seen.data == (EVERY_BYTE + b"|") * 2
    assert seen.said("unplugged")


async def test_an_output_comes_back_after_being_unplugged(tmp_path):
    async with sending(f"serial://{tmp_path}/port:115200") as output:
        for turn in (1, 2):
            output.write(b"stale")
            with plugged(tmp_path / "port") as rover:
                await until(lambda turn=turn: counted(output, "subscriber_joined") == turn)
                output.write(EVERY_BYTE)
                assert await gather(rover, lambda data: len(data) >= 256) == EVERY_BYTE
            output.write(b"into the void")
            await until(lambda: not output.subscribers)


async def test_a_slow_line_misses_whole_epochs_and_says_so_once(tmp_path):
    epoch = EVERY_BYTE * 4
    with plugged(tmp_path / "port") as rover:
        async with sending(f"serial://{tmp_path}/port:9600") as output:
            await until(lambda: output.subscribers)
            for _ in range(1000):
                output.write(epoch)
            data = await gather(rover, lambda data: output.write(b"end") or data.endswith(b"end"))
    body = data[: data.index(b"end")]
    assert 0 < len(body) < 500 * len(epoch)
    assert body == epoch * (len(body) // len(epoch))
    assert counted(output, "write_failed") == 1


async def test_a_recording_waits_for_a_slow_line(tmp_path):
    piece = EVERY_BYTE * 200
    with plugged(tmp_path / "port") as rover:
        async with sending(f"serial://{tmp_path}/port:9600") as output:
            await soon(output.wait_for_reader())
            heard = asyncio.create_task(gather(rover, lambda data: len(data) >= 3 * len(piece)))
            for _ in range(3):
                output.write(piece)
                await soon(output.drain())
            assert await heard == piece * 3


async def test_a_port_in_use_and_a_plain_file_are_named(tmp_path):
    (tmp_path / "file").touch()
    with plugged(tmp_path / "port"):
        async with following(f"serial://{tmp_path}/port") as first:
            await until(lambda: first.said("connected"))
            async with following(f"serial://{tmp_path}/port") as second, following(f"serial://{tmp_path}/file") as file:
                await until(lambda: second.events and file.events)
    assert second.said("another program has the port")
    assert file.said("isn't a serial port")
