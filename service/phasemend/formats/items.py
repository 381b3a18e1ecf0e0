"""What a decoder yields."""

from dataclasses import dataclass

from phasemend.formats.annotations import Annotation
from phasemend.gnss.ephemeris import Ephemeris
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice


@dataclass(frozen=True, slots=True)
class Relay:
    """An RTCM frame to pass on byte for byte."""

    frame: bytes


@dataclass(frozen=True, slots=True)
class Station:
    """The receiver's type and serial number, from message 1033. Firmware is left out."""

    receiver: str


@dataclass(frozen=True, slots=True)
class NewStation:
    """What follows is another station's, although the station ID is the same."""

    reason: str


Item = Epoch | Relay | Station | NewStation | Notice | Ephemeris | Annotation
