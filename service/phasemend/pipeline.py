"""One stream, end to end: bytes and the time in; bytes and events out.

Nothing here or below touches a socket, a file, a clock or a logger. The same bytes give the same
output however they are cut into pieces.
"""

from dataclasses import dataclass

import numpy as np

from phasemend.formats.annotations import Annotation
from phasemend.formats.items import Item, NewStation, Relay, Station
from phasemend.formats.options import InputOptions
from phasemend.formats.reader import Reader
from phasemend.formats.rtcm.encoder import encode_checked
from phasemend.gnss.ephemeris import Ephemeris, GlonassEphemeris
from phasemend.gnss.epoch import Epoch, Floats
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import SYSTEM_NAMES
from phasemend.orbits.coverage import Coverage
from phasemend.orbits.navigation import Navigation
from phasemend.repair.calibration import Calibration
from phasemend.repair.events import Event
from phasemend.repair.options import RepairOptions
from phasemend.repair.repairer import Repairer
from phasemend.repair.status import RepairStatus


@dataclass(frozen=True, slots=True)
class Mended:
    """One epoch as it came in and as it goes out."""

    received: Epoch
    epoch: Epoch
    events: tuple[Event, ...]
    data: bytes  # MSM7
    code_fix_ecef_m: Floats | None = None  # from its codes alone; worked out about every 10 s


Output = Mended | Relay | Notice | Annotation  # the last only after `prepare_for_rinex`
STATION_CHANGED = "station_changed"  # the code of the notice that goes ahead of a new station's data


def is_for_recordings(output: Output) -> bool:
    """A live input is complained of early. A recording is judged once, at its end, by `reader.check_format`."""
    return not (isinstance(output, Notice) and output.code == "unusable_input")


class Pipeline:
    def __init__(
        self,
        options: RepairOptions | None = None,
        *,
        input_options: InputOptions | None = None,
        calibration: Calibration | None = None,
        navigation: Navigation | None = None,
        near_gpst_ns: int | None = None,
        host_gpst_ns: int | None = None,
    ) -> None:
        """`near_gpst_ns` picks a recording's week. `host_gpst_ns` is the fallback for a live stream."""
        self.reader = Reader(input_options or InputOptions(), near_gpst_ns=near_gpst_ns, host_gpst_ns=host_gpst_ns)
        self.navigation = navigation or Navigation()
        for satellite, channel in self.navigation.channels().items():
            self.reader.set_channel(satellite, channel)
        self.repairer = Repairer(options or RepairOptions(), calibration or Calibration(), self.navigation)
        self._coverage = Coverage(self.navigation.files)
        self._told: set[str] = set()
        self._for_rinex = False

    @property
    def deadline_s(self) -> float | None:
        """When `poll` should next be called, on the clock that `feed` was given."""
        return self.reader.deadline_s

    def prepare_for_rinex(self) -> None:
        """The outputs then include annotations, and no notice of what only MSM loses."""
        self._for_rinex = True
        self.reader.keep_annotations()

    def feed(self, data: bytes, now_s: float = 0.0) -> list[Output]:
        return self._handle(self.reader.feed(data, now_s))

    def poll(self, now_s: float) -> list[Output]:
        """Release an epoch whose closing message never came."""
        return self._handle(self.reader.poll(now_s))

    def flush(self) -> list[Output]:
        """The input has ended, or its link has broken. More may be fed afterwards."""
        return [*self._handle(self.reader.flush()), *self._coverage.flush()]

    def add_ephemeris(self, ephemeris: Ephemeris, *, live: bool = False) -> None:
        """Of `live` ephemerides only each satellite's last few are kept."""
        self.navigation.add(ephemeris, live=live)
        if isinstance(ephemeris, GlonassEphemeris):
            self.reader.set_channel(ephemeris.satellite, ephemeris.channel)

    def calibration(self) -> Calibration:
        return self.repairer.calibration()

    def status(self) -> RepairStatus:
        return self.repairer.status()

    def _handle(self, items: list[Item]) -> list[Output]:
        outputs: list[Output] = []
        for item in items:
            if isinstance(item, Epoch):
                outputs += self._coverage.take(item)
                outputs += self._mend(item)
            elif isinstance(item, Relay | Notice | Annotation):
                outputs.append(item)
            elif isinstance(item, Station):
                self.repairer.set_receiver(item.receiver)
            elif isinstance(item, NewStation):
                self.repairer.change_station(item.reason)
                outputs.append(Notice(STATION_CHANGED, f"another station has taken over: {item.reason}", warning=False))
            else:
                self.add_ephemeris(item, live=True)
            outputs += self.repairer.take_notices()
        return outputs

    def _mend(self, received: Epoch) -> list[Output]:
        if not (mended := self.repairer.mend(received)):
            return self._once(Notice("repeated_epoch", "an epoch that repeats the time of the one before is left out"))
        epoch, events = mended
        fix_m = self.repairer.geometry.code_fix_ecef_m
        data, unfit = encode_checked(epoch)
        outputs: list[Output] = [Mended(received, epoch, events, data, fix_m)]
        for notice in () if self._for_rinex else unfit:
            outputs += self._once(notice)
        if epoch.rate_mps is not received.rate_mps and "reversed_doppler" not in self._told:
            outputs += self._once(_reversed_doppler(received, epoch))
        return outputs

    def _once(self, notice: Notice | None) -> list[Output]:
        if notice is None or notice.code in self._told:
            return []
        self._told.add(notice.code)
        return [notice]


def _reversed_doppler(received: Epoch, mended: Epoch) -> Notice | None:
    turned = received.rate_mps[np.searchsorted(received.key, mended.key)] * mended.rate_mps < 0
    if not turned.any():
        return None
    names = ", ".join(SYSTEM_NAMES[system] for system in sorted(set((mended.key[turned] >> 11).tolist())))
    message = f"the Doppler of {names} comes with its sign reversed; from here on it goes out the standard way round"
    return Notice("reversed_doppler", message, warning=False)
