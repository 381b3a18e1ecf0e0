"""One stream's latency while another in the same process is sent epochs as fast as it takes them."""

import socket
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from bench.harness import BUSY_SKY, HOST, PHASEMEND, Bench, Row, accepted, url_of
from bench.latency import delays_s, rover_epochs, spread
from phasemend.simulate.receiver import simulate

_DURATION_S = 10


def _pour(sender: socket.socket, data: bytes) -> None:
    with suppress(OSError):  # the service has been stopped
        while True:
            sender.sendall(data)


def beside(bench: Bench) -> Iterator[Row]:
    pieces = [sample.rtcm() for sample in rover_epochs(_DURATION_S)]
    data = b"".join(sample.rtcm() for sample in simulate(replace(BUSY_SKY, duration_s=600)))
    with (
        socket.create_server((HOST, 0)) as source,
        socket.create_server((HOST, 0)) as output,
        socket.create_server((HOST, 0)) as flood,
    ):
        config = bench.folder / "flood.toml"
        config.write_text(
            f'streams.calm = {{ in = "{url_of(source)}", out = "{url_of(output)}" }}\n'
            f'streams.flood = {{ in = "{url_of(flood)}", out = "tcpsvr://:0" }}\n'
        )
        with (
            bench.running(*PHASEMEND, "serve", "--config", config, "--http", "off"),
            accepted(source) as sender,
            accepted(output) as reader,
            accepted(flood) as pourer,
        ):
            threading.Thread(target=_pour, args=(pourer, data), daemon=True).start()
            measured = spread(delays_s(sender, reader, pieces))
    yield Row("Latency beside a flooded stream", measured)
