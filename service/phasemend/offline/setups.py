"""Sorts what is said about the station into a RINEX header and, where it changes, event records."""

from dataclasses import replace

from phasemend.formats.annotations import HEADER_FOLLOWS, NEW_SITE, Mark, Setup
from phasemend.formats.rinex.setup import MARKER_LABEL, read_setup, setup_lines
from phasemend.settings.output_options import BaseOptions


def given_setup(base: BaseOptions) -> Setup:
    """Without the position, which counts only if the codes bear it out."""
    height_m = base.antenna_height_m
    return Setup(
        receiver_serial=base.receiver_serial,
        receiver=base.receiver,
        firmware=base.firmware,
        antenna_serial=base.antenna_serial,
        antenna=base.antenna,
        antenna_up_east_north_m=None if height_m is None else (height_m, 0.0, 0.0),
    )


class Setups:
    """The header takes each field as the first station first states it, however late. Settings count before that."""

    def __init__(self, given: Setup) -> None:
        self.station_changed = False
        self._given = given
        self._first = Setup()
        self._written = Setup()  # as a reader has it by now
        self._fresh: Setup | None = None  # stated since the last epoch
        self._new_station = False
        self._begun = False

    def state(self, setup: Setup) -> None:
        self._fresh = (self._fresh or Setup()).updated(setup)

    def forget_fresh(self) -> None:
        """What has been stated since the last epoch is not the next epoch's station's."""
        self._fresh = None

    def change_station(self) -> None:
        self._new_station = self._begun

    def passed_on(self, mark: Mark) -> None:
        """An event record of the input has been written."""
        self._written = self._written.updated(replace(read_setup(mark.lines), lines=None))

    def before_record(self) -> Mark | None:
        fresh, self._fresh, self._begun = self._fresh, None, True
        if self._new_station:
            self._new_station, self.station_changed = False, True
            self._written = fresh or Setup()
            return Mark(None, NEW_SITE, tuple(setup_lines(self._written)))
        if fresh is None:
            return None
        if self._written.antenna_ecef_m:  # a moving base would otherwise fill the file
            fresh = replace(fresh, antenna_ecef_m=None)
        before = self._written
        if not self.station_changed:
            self._first, before = fresh.updated(self._first), fresh.updated(before)
        self._written = before.updated(fresh)
        if self._written == before:
            return None
        given = Setup() if self.station_changed else self._given
        old, new = (setup_lines(one.updated(given)) for one in (before, self._written))
        lines = tuple(line for line in new if line not in old)
        flag = NEW_SITE if any(label == MARKER_LABEL for _, label in lines) else HEADER_FOLLOWS
        return Mark(None, flag, lines) if lines else None

    def header(self) -> Setup:
        late = None if self.station_changed or self._new_station else self._fresh
        return (late or Setup()).updated(self._first).updated(self._given)
