"""Names the messages of a receiver's format that aren't decoded, a batch at a time, and each only once."""

from collections.abc import Mapping

from phasemend.formats.decoder import Decoder
from phasemend.formats.items import Item
from phasemend.gnss.notice import Notice

_FIRST_REPORT_FRAMES = 100  # most messages have come round by then
_MAX_NAMED = 200


class SkippedMessages:
    def __init__(self, decoder: Decoder, kind: str, names: Mapping[int, str], advice: str) -> None:
        """`names` need hold only the messages that a user might expect to be read. The rest go by number."""
        self._decoder, self._kind, self._names, self._advice = decoder, kind, names, advice
        self._seen: set[int] = set()
        self._untold: list[int] = []
        self._frames = 0
        self._report_at = _FIRST_REPORT_FRAMES

    def add(self, number: int) -> None:
        if number not in self._seen and len(self._seen) < _MAX_NAMED:
            self._seen.add(number)
            self._untold.append(number)

    def count_frame(self) -> list[Item]:
        self._frames += 1
        if self._frames < self._report_at:
            return []
        self._report_at *= 10
        return self.report()

    def report(self) -> list[Item]:
        """It is a warning only while the stream has brought no observations."""
        if not self._untold:
            return []
        numbers, self._untold = sorted(self._untold, key=lambda number: (number not in self._names, number)), []
        listed = ", ".join(self._names.get(number, str(number)) for number in numbers)
        message = f"these {self._kind} are not decoded: {listed}. {self._advice}"
        return [
            Notice("skipped_messages", message, warning=not (self._decoder.usable or self._decoder.context.observed))
        ]
