"""What HTTP shows, whether it comes from one process or from several."""

from collections.abc import Collection
from typing import Protocol

from phasemend.monitor.documents import Document, rounded
from phasemend.monitor.metrics import exposition
from phasemend.monitor.status import Status


class Board(Protocol):
    """Given no name, each method covers every stream."""

    @property
    def names(self) -> Collection[str]: ...

    async def status(self, name: str | None) -> Document: ...

    async def health(self, name: str | None) -> Document: ...

    async def metrics(self) -> bytes: ...


class StatusBoard:
    """The streams of this process."""

    def __init__(self, status: Status) -> None:
        self.names = status.watches.keys()
        self._status = status

    async def status(self, name: str | None) -> Document:
        return self._status.detail(name) if name else await self._status.overview()

    async def health(self, name: str | None) -> Document:
        health = self._status.health
        ages_s = {one: health.epoch_age_s(one) for one in ([name] if name else self.names)}
        streams = {
            one: {"healthy": health.is_fresh(age_s), "epoch_age_s": rounded(age_s, 3)} for one, age_s in ages_s.items()
        }
        return {"healthy": all(stream["healthy"] for stream in streams.values()), "streams": streams}

    async def metrics(self) -> bytes:
        return await exposition(self._status)
