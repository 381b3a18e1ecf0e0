"""One named stream at work: its source, its pipeline, its outputs and its state folder."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial

from phasemend.errors import UserError
from phasemend.formats.errors import FormatError
from phasemend.gnss.epoch import Epoch
from phasemend.gnss.notice import Notice
from phasemend.gnss.time import from_unix
from phasemend.live.gga import to_llh
from phasemend.live.saver import saving
from phasemend.live.shared_ephemerides import SharedEphemerides
from phasemend.live.sourcetable_entry import table_entry
from phasemend.monitor.observe import Emit, Fault, OutputEvent, Sent, SourceEvent
from phasemend.orbits.navigation import Navigation
from phasemend.pipeline import Mended, Output, Pipeline, is_for_recordings
from phasemend.publish.publisher import Publisher
from phasemend.repair.calibration import Calibration
from phasemend.settings.load import StreamSettings
from phasemend.settings.options import noon_gpst_ns
from phasemend.settings.output_options import OutputOptions, Triple
from phasemend.store.state import StateFolder
from phasemend.streams.follow import follow
from phasemend.streams.sourcetable import Entry
from phasemend.streams.transports import make_output, make_source

# When the loop has been busy, an epoch's end may be waiting unread as its timeout fires. This lets it be read first.
_TIMEOUT_GRACE_S = 0.002


class Stream:
    def __init__(
        self, settings: StreamSettings, sources: list[Navigation], peers: list[Navigation], emit: Emit
    ) -> None:
        """`sources` hold what `nav` names. `peers` is the service's list of live streams' ephemerides."""
        self.settings = settings
        self.source = make_source(settings.source.url, settings.source.link, lambda event: emit(SourceEvent(event)))
        self.outputs = [
            make_output(one.url, one.link, lambda event: emit(OutputEvent(event))) for one in settings.outputs
        ]
        for link, one in zip(self.outputs, settings.outputs, strict=True):
            link.describe = partial(self._describe, one.output)
            link.intermittent = self.source.live
        self.pipeline: Pipeline
        self.publisher = Publisher(settings.base, (one.output for one in settings.outputs), emit)
        self._latest: Epoch | None = None
        self._navigation = Navigation(sources)
        # A replay stands apart, so that it gives the same bytes as `repair`.
        self._peers = peers if self.source.live else []
        self._peers.append(self._navigation)
        self.shared = SharedEphemerides(self._navigation, self._peers)
        self._emit = emit
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None

    async def start(self, stack: AsyncExitStack, save_interval_s: float) -> None:
        """What is taken goes on `stack`, which gives it back in reverse: so state is saved before links linger."""
        state = stack.enter_context(StateFolder(self.settings.state)) if self.settings.state else None
        self._new_pipeline(state.load(self._emit) if state else None)
        for link in (self.source, *self.outputs):
            stack.push_async_callback(link.close)
            await link.start()
        if state:
            await stack.enter_async_context(saving(state, self.calibration, save_interval_s, self._emit))
        else:
            self._emit(Notice("no_state", "with no state folder, calibration won't survive a restart", warning=False))

    async def run(self) -> None:
        """Until a recording ends, or until cancelled."""
        if not self.source.live:
            await self._replay()
            return
        try:
            await follow(self.source, self._on_data, self._on_break)
        finally:
            self._on_break()

    def set_channel(self, satellite: int, channel: int) -> None:
        self.pipeline.reader.set_channel(satellite, channel)

    def calibration(self) -> Calibration:
        return self.pipeline.calibration()

    def position_ecef_m(self) -> Triple | None:
        """As it is set, unless that is wrong; or else as the codes give it."""
        return self.publisher.positions.set_position() or self.pipeline.status().position_ecef_m

    def _describe(self, form: OutputOptions) -> Entry:
        """Anyone may read a sourcetable, so it shows a position only if one is set."""
        return table_entry(self._latest, form, to_llh(self.publisher.positions.set_position()))

    def _new_pipeline(self, calibration: Calibration | None) -> None:
        self.pipeline = Pipeline(
            self.settings.repair,
            input_options=self.settings.input,
            calibration=calibration,
            navigation=self._navigation,
            near_gpst_ns=noon_gpst_ns(self.settings.date),
            host_gpst_ns=from_unix(time.time()) if self.source.live else None,
        )
        self.pipeline.reader.serial = self.source.url.scheme == "serial"

    def _start_afresh(self) -> None:
        """The ephemerides that it heard or borrowed go too, since one of them may be the cause."""
        self._navigation.forget_live()
        self._new_pipeline(self.calibration())

    async def _replay(self) -> None:
        """As `phasemend repair` does it: no clock, so no epoch is closed by a timeout."""
        self._emit(Notice("replay_waiting", "the replay starts once every output has a reader", warning=False))
        for output in self.outputs:
            await output.wait_for_reader()
        await self.source.connect()
        try:
            while data := await self.source.read():
                self.source.carried_bytes += len(data)
                self._send(self._loop.time(), list(filter(is_for_recordings, self.pipeline.feed(data))))
                await self._drain()
            self._send(self._loop.time(), self.pipeline.flush())
            await self._drain()
            self.pipeline.reader.check_format()
        except FormatError as error:
            raise UserError(f"{self.source.url}: {error}") from None
        finally:
            self.source.disconnect()
        self.source.report("ended", "the recording has ended")

    async def _drain(self) -> None:
        for output in self.outputs:
            await output.drain()

    def _on_data(self, data: bytes) -> None:
        self.source.carried_bytes += len(data)
        self._step(lambda now_s: self.pipeline.feed(data, now_s))

    def _on_break(self) -> None:
        self._step(lambda _: self.pipeline.flush())
        self._cancel_timer()

    def _on_deadline(self) -> None:
        self._timer = self._loop.call_later(_TIMEOUT_GRACE_S, self._step, self.pipeline.poll)

    def _step(self, step: Callable[[float], list[Output]]) -> None:
        """A live stream outlasts whatever arrives on it: at worst, it starts afresh."""
        self._cancel_timer()
        now_s = self._loop.time()
        try:
            self._send(now_s, step(now_s))
            if self._latest:
                self.shared.take(self._latest)
        except Exception as error:
            self._emit(Notice("bad_input", str(error)) if isinstance(error, FormatError) else Fault(error))
            self._start_afresh()
            return
        if (deadline_s := self.pipeline.deadline_s) is not None:
            self._timer = self._loop.call_at(deadline_s, self._on_deadline)

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _send(self, since_s: float, outputs: list[Output]) -> None:
        encoded = self.publisher.encode(outputs)
        for link, one in zip(self.outputs, self.settings.outputs, strict=True):
            if data := encoded[one.output]:
                link.write(data)
                link.carried_bytes += len(data) * link.readers
        latency_s = self._loop.time() - since_s
        for output in outputs:
            if isinstance(output, Mended):
                self._latest = output.epoch
                self._emit(Sent(output, latency_s))
            elif isinstance(output, Notice):
                self._emit(output)
