"""What the parts share: inputs, peers, and the cost of a process."""

import gzip
import os
import re
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from phasemend.simulate.scenario import ALL_BANDS, Scenario

HOST = "127.0.0.1"
PATIENCE_S = 60
PHASEMEND = (sys.executable, "-m", "phasemend")
SERVE = (*PHASEMEND, "serve", "--in", "{source}", "--out", "{output}", "--http", ":0")
BUSY_SKY = Scenario(signals=ALL_BANDS, trees_per_minute=4, slips_per_minute=3)

Command = Sequence[object]

# A child's peak memory starts from its parent's, so a small process stands between us and it.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status != 0)
"""


class NotMeasuredError(Exception):
    """Says what is absent, or what went wrong."""


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float


@dataclass(frozen=True)
class Bench:
    folder: Path
    recordings: Path
    stations: int | None

    def recording(self, name: str) -> Path:
        """Unpacked, since the peers don't read gzip."""
        packed = self.recordings / f"{name}.gz"
        if not packed.exists():
            raise NotMeasuredError(f"the recording {packed} is absent: name its folder with RECORDINGS=DIR")
        path = self.folder / Path(name).name
        path.write_bytes(gzip.decompress(packed.read_bytes()))
        return path

    def environment(self) -> dict[str, str]:
        """No settings of the user's, and bytecode cached as it is in an installed package."""
        kept = {name: text for name, text in os.environ.items() if not name.startswith(("PHASEMEND_", "PYTHONDONT"))}
        return kept | {"PYTHONPYCACHEPREFIX": str(self.folder / "bytecode")}

    def cost(self, *commands: Command, runs: int = 3) -> list[Cost]:
        """Each command's cheapest run. They take turns, so that a busy spell falls on all alike."""
        rounds = [[self._run(command) for command in commands] for _ in range(runs)]
        return [min(costs) for costs in zip(*rounds, strict=True)]

    @contextmanager
    def running(self, *command: object) -> Iterator[int]:
        """Yields the process's id. If a link to it fails, the error quotes its last words."""
        log = self.folder / f"{Path(str(command[0])).name}.log"
        with log.open("wb") as file:
            child = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                cwd=self.folder,
                env=self.environment(),
            )
        try:
            yield child.pid
        except OSError as error:
            raise NotMeasuredError(f"{error}; its log ends: {_last_line(log.read_bytes())}") from None
        finally:
            child.terminate()  # so that its workers have ended too before the next part
            try:
                child.wait(PATIENCE_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()

    def _run(self, command: Command) -> Cost:
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        done = subprocess.run(launch, capture_output=True, cwd=self.folder, env=self.environment())
        if done.returncode:
            raise NotMeasuredError(f"{command[0]} failed: {_last_line(done.stderr)}")
        cpu_s, peak_kib = done.stdout.split()[-2:]
        return Cost(float(cpu_s), int(peak_kib) * 1024e-6)


def _last_line(text: bytes) -> str:
    return text.decode(errors="replace").strip().rpartition("\n")[2]


def rtklib(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise NotMeasuredError(f"RTKLIB's {name} is absent: Debian's package is rtklib")


def resident_mb(pid: int, *, peak: bool = False) -> float:
    found = re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    if not found:
        raise ProcessLookupError("the process has ended")
    return int(found[1]) * 1024e-6


def family(pid: int) -> list[int]:
    """A process and its children."""
    found = [pid]
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
    return found


def cpu_so_far_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[int(len(values) * share)]


def url_of(listener: socket.socket) -> str:
    """Peers connect to us, since str2str can't listen on loopback alone."""
    return f"tcpcli://{HOST}:{listener.getsockname()[1]}"


def accepted(listener: socket.socket) -> socket.socket:
    listener.settimeout(PATIENCE_S)
    connection, _ = listener.accept()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.settimeout(PATIENCE_S)
    return connection


@contextmanager
def relay(bench: Bench, *command: str) -> Iterator[tuple[int, socket.socket, socket.socket]]:
    """Runs a command whose {source} and {output} connect to us. Yields its id, and our end of each."""
    with socket.create_server((HOST, 0)) as source, socket.create_server((HOST, 0)) as output:
        urls = {"{source}": url_of(source), "{output}": url_of(output)}
        words = [urls.get(word, word) for word in command]
        with bench.running(*words) as pid, accepted(source) as sender, accepted(output) as reader:
            yield pid, sender, reader


class EpochCounter:
    """Counts the epochs that have ended in an RTCM stream, by MSM's multiple-message bit (DF393)."""

    def __init__(self) -> None:
        self.epochs = 0
        self._rest = b""

    def feed(self, data: bytes) -> None:
        data, at = self._rest + data, 0
        while at + 3 <= len(data) and (end := at + 6 + int.from_bytes(data[at + 1 : at + 3])) <= len(data):
            self.epochs += 1071 <= int.from_bytes(data[at + 3 : at + 5]) >> 4 <= 1137 and not data[at + 9] & 2
            at = end
        self._rest = data[at:]

    def read_until(self, reader: socket.socket, epochs: int) -> None:
        while self.epochs < epochs:
            if not (data := reader.recv(1 << 16)):
                raise ConnectionError("the output was closed")
            self.feed(data)
