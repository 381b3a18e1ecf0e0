"""The pipeline's outputs as RTCM, in each form that is wanted. `repair` and `serve` share it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from phasemend.formats.items import Relay
from phasemend.formats.rtcm.encoder import encode_epoch
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.signals import KEY_COUNT
from phasemend.pipeline import STATION_CHANGED, Mended, Output
from phasemend.publish.base_messages import BaseMessages
from phasemend.publish.position_check import PositionCheck
from phasemend.settings.output_options import BaseOptions, OutputOptions


class Withholder:
    """Takes unresolved phase out of mended epochs.

    An engine then sees neither the half-cycle bit nor, perhaps, the arc's start. So the next resolved phase
    starts an arc of its own, with a lock time of 0.
    """

    def __init__(self) -> None:
        self._waiting = np.zeros(KEY_COUNT, bool)
        self._start_ms = np.zeros(KEY_COUNT, np.int64)  # the mended lock time at which our arc began

    def apply(self, epoch: Epoch) -> Epoch:
        assert epoch.lock_ms is not None
        key, present = epoch.key, np.isfinite(epoch.phase_m)
        unresolved = present & epoch.half_unknown
        waiting = self._waiting[key] | unresolved
        start_ms = np.where(waiting, epoch.lock_ms, np.minimum(self._start_ms[key], epoch.lock_ms))
        kept, lock_ms = present & ~unresolved, epoch.lock_ms - start_ms
        self._start_ms[key], self._waiting[key] = start_ms, waiting & ~kept
        phase_m = np.where(kept, epoch.phase_m, np.nan)
        clear = np.zeros_like(kept)
        return replace(epoch, phase_m=phase_m, lost=kept & (lock_ms == 0), half_unknown=clear, lock_ms=lock_ms)


class Publisher:
    def __init__(self, base: BaseOptions, forms: Iterable[OutputOptions], notify: Callable[[Notice], None]) -> None:
        self.positions = PositionCheck(base)
        self._forms = tuple(dict.fromkeys(forms))
        self._base = BaseMessages(base) if base.describes or base.station_id else None
        self._withholder = Withholder() if any(form.withhold_unresolved for form in self._forms) else None
        self._notify = notify

    def encode(self, outputs: Iterable[Output]) -> dict[OutputOptions, bytes]:
        """Each form is encoded once, however many outputs take it."""
        parts: list[list[bytes]] = [[] for _ in self._forms]
        for output in outputs:
            for change in self.positions.take(output):
                self._notify(change)
            if isinstance(output, Mended):
                for own, data in zip(parts, self._encode_epoch(output), strict=True):
                    own.append(data)
            elif isinstance(output, Relay):
                if self._base and (notice := self._base.hear(output.frame)):
                    self._notify(notice)
                for own in parts:
                    own.append(output.frame)
            elif (
                isinstance(output, Notice)
                and output.code == STATION_CHANGED
                and self._base
                and (notice := self._base.retire())
            ):
                self._notify(notice)
        return dict(zip(self._forms, map(b"".join, parts), strict=True))

    def _encode_epoch(self, mended: Mended) -> Iterable[bytes]:
        whole = self._base.label(mended.epoch) if self._base else mended.epoch
        description = self._base.due(whole, placed=not self.positions.set_is_wrong) if self._base else b""
        resolved = self._withholder.apply(whole) if self._withholder else whole
        for form in self._forms:
            epoch = resolved if form.withhold_unresolved else whole
            if form.msm == 4:
                yield description + encode_epoch(epoch, 4)
            else:
                yield description + (mended.data if epoch is mended.epoch else encode_epoch(epoch))
