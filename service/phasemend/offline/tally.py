"""The sums of one `phasemend repair`, for its summary and its report."""

from collections import Counter
from collections.abc import Callable

from phasemend.formats.items import Relay
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.monitor.decisions import Decisions
from phasemend.offline.sinks import Sink
from phasemend.pipeline import Mended, Output
from phasemend.publish.position_check import PositionCheck
from phasemend.repair.status import RepairStatus
from phasemend.settings.output_options import BaseOptions

_FEWEST_EPOCHS_A_SAMPLE = 20
_PASSING_SHARE = 0.1  # ephemerides and calibration are missing at the start of most recordings


class Tally(Sink):
    def __init__(self, status: Callable[[], RepairStatus], base: BaseOptions) -> None:
        self.read_bytes = 0
        self.epochs = 0
        self.observations = 0
        self.relayed = 0
        self.latest: Epoch | None = None
        self.decisions = Decisions()
        self.positions = PositionCheck(base)  # a publisher has its own, which does the telling
        self.notices: dict[str, Notice] = {}  # the first of each code
        self.notice_counts: Counter[str] = Counter()
        self._status = status
        self._sampled_at_epochs = 0
        self._limits: dict[str, Notice] = {}
        self._limited_epochs: Counter[str] = Counter()

    def take(self, output: Output) -> None:
        self.positions.take(output)
        if isinstance(output, Mended):
            self.epochs += 1
            self.observations += len(output.epoch.key)
            self.latest = output.epoch
            for event in output.events:
                self.decisions.take(event)
        elif isinstance(output, Relay):
            self.relayed += 1
        elif isinstance(output, Notice):
            self.notices.setdefault(output.code, output)
            self.notice_counts[output.code] += 1

    def after_piece(self, size_bytes: int) -> None:
        """A sample of the limits costs as much as an epoch, so samples thin out as the file goes on."""
        self.read_bytes += size_bytes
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
