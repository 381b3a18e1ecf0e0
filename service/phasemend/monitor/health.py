"""A stream is healthy while epochs flow. An open socket proves nothing: links stall."""

import time
from collections.abc import Iterable

from phasemend.monitor.observe import Happening, Sent


class Health:
    """An Observer."""

    def __init__(self, streams: Iterable[str], max_age_s: float) -> None:
        self._max_age_s = max_age_s
        self._last_epoch_s: dict[str, float | None] = dict.fromkeys(streams)

    def __call__(self, stream: str, happening: Happening) -> None:
        if isinstance(happening, Sent):
            self._last_epoch_s[stream] = time.monotonic()

    def epoch_age_s(self, stream: str) -> float | None:
        """None for a stream that has had no epoch yet."""
        at_s = self._last_epoch_s[stream]
        return None if at_s is None else time.monotonic() - at_s

    def is_fresh(self, age_s: float | None) -> bool:
        return age_s is not None and age_s <= self._max_age_s
