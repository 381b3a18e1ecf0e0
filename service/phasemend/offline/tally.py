"""The sums of one `phasemend repair`, for its summary and its report."""

from collections import Counter
from collections.abc import Callable

from phasemend.formats.items import Relay
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.offline.sinks import Sink
from phasemend.pipeline import Mended, Output
from phasemend.repair.status import RepairStatus

_MOST_REASONS = 100  # a reason may quote a number, so there is no end to them
_FEWEST_EPOCHS_A_SAMPLE = 20
_PASSING_SHARE = 0.1  # ephemerides and calibration are missing at the start of most recordings


class Tally(Sink):
    def __init__(self, status: Callable[[], RepairStatus]) -> None:
        self.epochs = 0
        self.observations = 0
        self.relayed = 0
        self.latest: Epoch | None = None
        self.actions: Counter[str] = Counter()
        self.methods: Counter[str] = Counter()  # of what was mended or resolved
        self.reasons: Counter[str] = Counter()  # of what was flagged
        self.notices: dict[str, Notice] = {}  # the first of each code
        self.notice_counts: Counter[str] = Counter()
        self._status = status
        self._sampled_at_epochs = 0
        self._limits: dict[str, Notice] = {}
        self._limited_epochs: Counter[str] = Counter()

    def take(self, output: Output) -> None:
        if isinstance(output, Mended):
            self.epochs += 1
            self.observations += len(output.epoch.key)
            self.latest = output.epoch
            for event in output.events:
                self.actions[event.action] += 1
                if event.action in ("mended", "resolved"):
                    self.methods[event.method] += 1
                elif event.action == "flagged":
                    room = event.reason in self.reasons or len(self.reasons) < _MOST_REASONS
                    self.reasons[event.reason if room else "other reasons"] += 1
        elif isinstance(output, Relay):
            self.relayed += 1
        elif isinstance(output, Notice):
            self.notices.setdefault(output.code, output)
            self.notice_counts[output.code] += 1

    def between_pieces(self) -> None:
        """A sample of the limits costs as much as an epoch, so samples thin out as the file goes on."""
        if self.epochs - self._sampled_at_epochs >= max(_FEWEST_EPOCHS_A_SAMPLE, self.epochs // 20):
            self._sample()

    def finish(self) -> None:
        self._sample()

    def limits(self) -> list[tuple[Notice, float]]:
        """What held repair back, with the rough share of the epochs that it held for; the largest first."""
        counts = (+self._limited_epochs).most_common()
        shares = [(self._limits[code], epochs / self.epochs) for code, epochs in counts]
        return [(limit, share) for limit, share in shares if share >= _PASSING_SHARE]

    def _sample(self) -> None:
        for limit in self._status().limits:
            self._limits[limit.code] = limit
            self._limited_epochs[limit.code] += self.epochs - self._sampled_at_epochs
        self._sampled_at_epochs = self.epochs
