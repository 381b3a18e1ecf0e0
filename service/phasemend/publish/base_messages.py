"""Sends a base's description from its settings, on GNSS time, so that a file and a socket give the same bytes."""

from dataclasses import replace

from phasemend.formats.rtcm.frames import frame_size, message_number
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import SECOND_NS
from phasemend.settings.output_options import BaseOptions

# Two descriptions of one base might disagree, so a message that the stream sends itself silences ours for this long.
YIELD_NS = 600 * SECOND_NS

_POSITION = 1005
_KINDS = {1005: _POSITION, 1006: _POSITION, 1008: 1008, 1033: 1033, 1230: 1230}


class BaseMessages:
    def __init__(self, options: BaseOptions) -> None:
        self._options = options
        self._retired = False
        self._station_id: int | None = None
        self._frames: dict[int, bytes] = {}  # by kind
        self._sent_ns: int | None = None
        self._last_ns: int | None = None
        self._yield_ns: dict[int, int] = {}  # by kind: how much longer the stream's own counts as current

    def hear(self, frame: bytes) -> Notice | None:
        """Note a relayed frame."""
        if not (kind := _KINDS.get(number := message_number(frame))):
            return None
        first, self._yield_ns[kind] = kind not in self._yield_ns, YIELD_NS
        if first and self._sends(kind):
            message = f"the stream has its own message {number}, which is relayed in place of the one from [base]"
            return Notice("base_overruled", message, warning=kind == _POSITION)
        return None

    def retire(self) -> Notice | None:
        """The settings describe a station that the stream no longer carries."""
        first, self._retired = not self._retired, True
        if first and self._options.describes:
            return Notice("base_retired", "the station has changed, so the description from [base] is no longer sent")
        return None

    def label(self, epoch: Epoch) -> Epoch:
        """Only a stream with no station ID of its own takes ours: its other messages pass unchanged."""
        if self._options.station_id and epoch.msm_tags is None and _POSITION not in self._yield_ns:
            return replace(epoch, station_id=self._options.station_id)
        return epoch

    def due(self, epoch: Epoch, *, placed: bool) -> bytes:
        """What goes ahead of this epoch. The position goes only if `placed`."""
        if self._retired:
            return b""
        if epoch.station_id != self._station_id:
            self._station_id, self._sent_ns = epoch.station_id, None
            self._frames = self._encode(epoch.station_id)
        interval_ns = round(self._options.base_interval_s * SECOND_NS)
        if self._last_ns is not None:  # a jump in time counts for little, since it says nothing of the stream
            step_ns = min(max(epoch.gpst_ns - self._last_ns, 0), YIELD_NS // 10)
            self._yield_ns = {kind: left_ns - step_ns for kind, left_ns in self._yield_ns.items()}
        self._last_ns = epoch.gpst_ns
        if self._sent_ns is not None and 0 <= epoch.gpst_ns - self._sent_ns < interval_ns:
            return b""
        self._sent_ns = epoch.gpst_ns
        return b"".join(
            frame
            for kind, frame in self._frames.items()
            if self._yield_ns.get(kind, 0) <= 0 and (placed or kind != _POSITION)
        )

    def _sends(self, kind: int) -> bool:
        return self._options.describes and (kind != _POSITION or self._options.position() is not None)

    def _encode(self, station_id: int) -> dict[int, bytes]:
        from phasemend.formats.rtcm.base import base_frames

        data, frames = base_frames(self._options.description(station_id)), {}
        while data:
            frame, data = data[: frame_size(data)], data[frame_size(data) :]
            frames[_KINDS[message_number(frame)]] = frame
        return {kind: frame for kind, frame in frames.items() if self._sends(kind)}
