"""Where `phasemend repair` puts its results. A new kind of output is one more Sink."""

import json
from abc import ABC, abstractmethod
from typing import BinaryIO

from phasemend.monitor.documents import event_record
from phasemend.pipeline import Mended, Output
from phasemend.publish.publisher import Publisher

_BATCH = 64  # outputs, which then share the cost of a call to the publisher


class Sink(ABC):
    """Sees every output in order, and keeps no more of them than it must."""

    @abstractmethod
    def take(self, output: Output) -> None: ...

    def finish(self) -> None:  # noqa: B027
        """The input has ended well."""


class RtcmSink(Sink):
    def __init__(self, file: BinaryIO, publisher: Publisher) -> None:
        self._file, self._publisher = file, publisher
        self._batch: list[Output] = []

    def take(self, output: Output) -> None:
        self._batch.append(output)
        if len(self._batch) == _BATCH:
            self.finish()

    def finish(self) -> None:
        self._file.writelines(self._publisher.encode(self._batch).values())
        self._batch.clear()


class EventSink(Sink):
    """One JSON object a line."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def take(self, output: Output) -> None:
        if isinstance(output, Mended):
            for event in output.events:
                self._file.write(json.dumps(event_record(event, output.epoch.week_known)).encode() + b"\n")
