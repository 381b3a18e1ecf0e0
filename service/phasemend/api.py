"""The Python API, which docs/python-api.md describes. Import its names from `phasemend`."""

import datetime
from dataclasses import dataclass

from phasemend.formats.errors import FormatError
from phasemend.formats.items import Relay
from phasemend.formats.options import InputOptions
from phasemend.formats.rinex.navigation import read_navigation
from phasemend.gnss.notice import Notice
from phasemend.pipeline import Mended, Output, Pipeline
from phasemend.repair.events import Event
from phasemend.repair.options import RepairOptions
from phasemend.settings.options import noon_gpst_ns
from phasemend.store.calibration_file import DamagedError, NewerError, decode_calibration, encode_calibration

__all__ = ["Event", "FormatError", "InputOptions", "Mender", "Notice", "RepairOptions", "Result"]


@dataclass(frozen=True, slots=True)
class Result:
    data: bytes  # whole RTCM 3 messages
    events: tuple[Event, ...]
    notices: tuple[Notice, ...]


class Mender:
    """Repairs one receiver's stream. It touches no file, socket or clock, and is for one thread at a time."""

    def __init__(
        self,
        repair: RepairOptions | None = None,
        *,
        input: InputOptions | None = None,
        date: datetime.date | None = None,
        calibration: bytes | None = None,
    ) -> None:
        """`date` picks the GPS week. `calibration` is what `calibration()` gave, or a calibration.json."""
        try:
            stored = None if calibration is None else decode_calibration(calibration)
        except (DamagedError, NewerError) as error:
            raise FormatError(f"the calibration can't be used: {error}") from None
        self._pipeline = Pipeline(repair, input_options=input, calibration=stored, near_gpst_ns=noon_gpst_ns(date))

    def add_navigation(self, rinex: bytes) -> None:
        """Take the ephemerides of a whole RINEX navigation file."""
        for ephemeris in read_navigation(rinex):
            self._pipeline.add_ephemeris(ephemeris)

    def feed(self, data: bytes) -> Result:
        """Take the input's next bytes, cut anywhere, and give back what they complete."""
        return _result(self._pipeline.feed(bytes(memoryview(data))))

    def flush(self) -> Result:
        """The input has ended, or its link has broken. Raises FormatError if none of it was usable."""
        outputs = self._pipeline.flush()
        self._pipeline.reader.check_format()
        return _result(outputs)

    def limits(self) -> tuple[Notice, ...]:
        """What holds repair back at the moment, and what to enable."""
        return self._pipeline.status().limits

    def calibration(self) -> bytes:
        """The biases learned so far, in the format of calibration.json."""
        return encode_calibration(self._pipeline.calibration())


def _result(outputs: list[Output]) -> Result:
    return Result(
        b"".join(
            one.data if isinstance(one, Mended) else one.frame for one in outputs if isinstance(one, Mended | Relay)
        ),
        tuple(event for output in outputs if isinstance(output, Mended) for event in output.events),
        tuple(output for output in outputs if isinstance(output, Notice)),
    )
