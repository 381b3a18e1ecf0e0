"""What an input says beside its observations, and RINEX can carry: how the station is set up, and events."""

from dataclasses import dataclass, fields, replace

Triple = tuple[float, float, float]
HeaderLine = tuple[str, str]  # RINEX: the text, and its label

NEW_SITE, HEADER_FOLLOWS, TIME_MARK = 3, 4, 5  # RINEX's epoch flags; 2 says that the antenna starts to move


@dataclass(frozen=True, slots=True, kw_only=True)
class Setup:
    """None stands for what isn't stated."""

    marker: str | None = None
    marker_number: str | None = None
    marker_type: str | None = None
    observer: str | None = None
    agency: str | None = None
    receiver_serial: str | None = None
    receiver: str | None = None
    firmware: str | None = None
    antenna_serial: str | None = None
    antenna: str | None = None
    marker_ecef_m: Triple | None = None
    antenna_ecef_m: Triple | None = None  # of its reference point; it counts before the marker's
    antenna_up_east_north_m: Triple | None = None  # from the marker
    lines: tuple[HeaderLine, ...] | None = None  # other header lines that stay true of mended observations

    def updated(self, other: "Setup") -> "Setup":
        """With whatever the other states."""
        stated = {one.name: value for one in fields(other) if (value := getattr(other, one.name)) is not None}
        return replace(self, **stated)


@dataclass(frozen=True, slots=True)
class Mark:
    """An event between epochs, such as a camera's exposure."""

    gpst_ns: int | None
    flag: int = TIME_MARK
    lines: tuple[HeaderLine, ...] = ()


Annotation = Setup | Mark
