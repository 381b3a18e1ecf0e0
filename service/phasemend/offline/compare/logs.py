"""Reading a rover's or a base's log, and a first look at what it holds."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from phasemend.errors import UserError
from phasemend.formats.annotations import Setup
from phasemend.formats.contents import holds_observations
from phasemend.formats.errors import FormatError
from phasemend.formats.items import Item, NewStation, Relay
from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.formats.rtcm.frames import message_number, payload_of
from phasemend.formats.rtcm.station import decode_position
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import signal_code
from phasemend.streams.archives import read_pieces
from phasemend.streams.gunzip import GzipCutError, UnpackError

Position = tuple[float, ...]  # ECEF, in metres
Band = tuple[int, str]  # a system, and RINEX's digit for the carrier

_MOST_SAMPLES = 128


@dataclass(frozen=True)
class Log:
    path: Path
    options: InputOptions
    near_gpst_ns: int | None = None
    channels: dict[int, int] = field(default_factory=dict)  # GLONASS's, for a log that doesn't give them

    def reader(self) -> Reader:
        reader = Reader(self.options, near_gpst_ns=self.near_gpst_ns)
        for satellite, channel in self.channels.items():
            reader.set_channel(satellite, channel)
        return reader

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turns bad content into an error that names this log."""
        try:
            yield
        except (FormatError, UnpackError) as error:
            raise UserError(f"{self.path}: {error}") from None

    def pieces(self) -> Iterator[bytes | Notice]:
        try:
            if self.path.exists() and not self.path.is_file():
                raise UserError(f"can't read {self.path}: it must be a file, since it is read more than once")
            with self.path.open("rb") as file:
                yield from read_pieces(file, wanted=holds_observations)
        except GzipCutError as error:
            yield Notice("input_cut", f"{error}; what comes before the cut is used")
        except OSError as error:
            raise UserError(f"can't read {self.path}: {error.strerror}") from None

    def items(self, reader: Reader | None = None) -> Iterator[Item]:
        reader = reader or self.reader()
        with self.blamed():
            for piece in self.pieces():
                yield from [piece] if isinstance(piece, Notice) else reader.feed(piece)
            yield from reader.flush()
            reader.check_format()


@dataclass
class Stretch:
    """What one station sent. A nearest-base mount may give a log several."""

    station_id: int | None = None
    times_ns: list[int] = field(default_factory=list)
    positions: list[Position] = field(default_factory=list)  # from 1005 and 1006
    bands: set[Band] = field(default_factory=set)  # those with phase
    samples: list[Epoch] = field(default_factory=list)  # spread evenly
    _stride: int = 1

    def add(self, epoch: Epoch) -> None:
        if len(self.times_ns) % self._stride == 0:
            self.samples.append(epoch)
            if len(self.samples) == _MOST_SAMPLES:
                self.samples, self._stride = self.samples[::2], 2 * self._stride
        self.station_id = epoch.station_id
        self.times_ns.append(epoch.gpst_ns)
        signals = epoch.key[np.isfinite(epoch.phase_m)] & ~(63 << 5)  # as those of each system's first satellite
        self.bands |= {(key >> 11, signal_code(key)[0]) for key in set(signals.tolist())}


@dataclass(frozen=True)
class Survey:
    log: Log
    format_name: str
    stretches: list[Stretch]
    ephemerides: list[Ephemeris]
    header_position: Position | None
    warnings: list[str]

    @property
    def times_ns(self) -> list[int]:
        return [time_ns for stretch in self.stretches for time_ns in stretch.times_ns]


def find_date(logs: Iterable[Log], ephemerides: list[Ephemeris]) -> int:
    """A time in the logs' week. RTCM observations have none, so the other log or a navigation file may have to tell."""
    for log in logs:
        for item in log.items():
            if isinstance(item, Epoch) and item.week_known and len(item.key):
                return item.gpst_ns
    if days := Counter(one.toe_gpst_ns for one in ephemerides).most_common(1):
        return days[0][0]
    raise UserError(
        "neither log holds ephemerides or a date. Log the receiver's ephemerides too, or add --nav FILE for that day"
    )


def survey(log: Log) -> Survey:
    reader, stretches = log.reader(), [Stretch()]
    ephemerides: dict[Ephemeris, None] = {}
    warnings: dict[str, str] = {}
    header_position = None
    reader.keep_annotations()
    for item in log.items(reader):
        if isinstance(item, Epoch):
            if len(item.key):
                if stretches[-1].station_id not in (None, item.station_id):
                    stretches.append(Stretch())
                stretches[-1].add(item)
        elif isinstance(item, NewStation):
            stretches.append(Stretch())
        elif isinstance(item, Relay) and message_number(item.frame) in (1005, 1006):
            if position := decode_position(payload := payload_of(item.frame)):
                station_id = int.from_bytes(payload[1:3]) & 0xFFF  # DF003; it may come ahead of its station's epochs
                if stretches[-1].positions and stretches[-1].station_id not in (None, station_id):
                    stretches.append(Stretch())
                stretches[-1].positions.append(position)
        elif isinstance(item, Setup) and any(item.marker_ecef_m or ()):
            header_position = item.marker_ecef_m
        elif isinstance(item, Ephemeris):
            ephemerides[item] = None
        elif isinstance(item, Notice) and item.warning:
            warnings.setdefault(item.code, f"{log.path.name}: {item.message}")
    stretches = [stretch for stretch in stretches if stretch.times_ns]
    if not stretches:
        why = "".join(f". {warning}" for warning in warnings.values())
        raise UserError(f"{log.path} has no observations that can be used{why}")
    name = reader.format_name or ""
    return Survey(log, name, stretches, list(ephemerides), header_position, list(warnings.values()))
