"""One worker as its supervisor sees it: started, watched, started again, and stopped."""

import asyncio
import os
import signal
import socket
import sys
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from phasemend.errors import UserError
from phasemend.gnss.notice import Notice
from phasemend.live.service import Service
from phasemend.live.workers.channel import Caller, WorkerDownError
from phasemend.live.workers.exchange import Exchange
from phasemend.live.workers.plan import Share
from phasemend.monitor.board import StatusBoard
from phasemend.monitor.merge import without_process
from phasemend.streams.backoff import Backoff
from phasemend.streams.options import LinkOptions

_BEAT_S = 1.0
# Waits are counted in beats, not by the clock, so that a suspended supervisor doesn't blame its workers.
_SILENT_BEATS = 15  # then its streams are shown as down; one that is merely overloaded takes several
_STUCK_BEATS = 60  # then it is killed
_STOP_S = 30.0
# Left to itself, glibc stops mapping large blocks once one is freed. A stream's tables are sparse, and from the heap
# they would be filled with zeros, which takes 3.5 MB a stream instead of 2.
_MALLOC = {"MALLOC_MMAP_THRESHOLD_": str(64 << 10), "MALLOC_TRIM_THRESHOLD_": str(8 << 20)}


class WorkerProcess:
    def __init__(
        self, number: int, share: Share, command: Sequence[str], exchange: Exchange, notify: Callable[..., None]
    ) -> None:
        """`command` is given the descriptors of its two sockets. `notify` logs a Notice, with further fields."""
        self.number, self.share = number, share
        self.restarts = 0
        self.up = asyncio.Event()  # while it answers
        self.ended: asyncio.Future[Exception | None] = asyncio.Future()  # all its streams, as only recordings do
        self._command, self._exchange, self._notify = command, exchange, notify
        self._child: asyncio.subprocess.Process | None = None
        self._caller: Caller | None = None
        self._asking: set[asyncio.Task[Any]] = set()
        self._trouble = "is starting"
        self._stand_in: StatusBoard | None = None

    async def start(self) -> None:
        """Raises UserError."""
        try:
            await self._spawn()
            assert self._caller
            await self._caller.call("start", self.share)
        except WorkerDownError:
            raise UserError(f"worker {self.number} {await self._reap()} as it started") from None
        except OSError as error:
            raise UserError(f"can't start worker {self.number}: {error.strerror}") from None
        assert self._child
        message = f"worker {self.number} serves {len(self.share.settings.streams)} streams"
        self._notify(Notice("worker_started", message, warning=False), worker=self.number, pid=self._child.pid)
        self._set_trouble(None)

    async def keep_running(self) -> None:
        """Until cancelled."""
        backoff, clock = Backoff(LinkOptions()), asyncio.get_running_loop().time
        while True:
            since_s = clock()
            fate = await self._watch()
            message, worked_s = f"worker {self.number} {fate}", clock() - since_s
            self._exchange.forget(self.number)
            while not self.up.is_set():
                delay_s, worked_s = backoff.next_delay_s(worked_s), 0
                self._notify(Notice("worker_died", f"{message}; starting it in {delay_s:.1f} s"), worker=self.number)
                await asyncio.sleep(delay_s)
                try:
                    await self.start()
                except (UserError, RuntimeError) as error:
                    await self._reap()
                    message = f"worker {self.number} can't start again: {error}"
                    self._set_trouble(f"can't start again: {error}")
            self.restarts += 1
            self.tell("note", Notice("worker_restarted", f"its worker {fate} and was restarted: every arc began anew"))

    async def stop(self) -> None:
        if self._child:
            self._set_trouble("is stopping")
            child, fate = self._child, await self._reap()
            if child.returncode:
                self._notify(Notice("worker_died", f"worker {self.number} {fate} as it stopped"), worker=self.number)

    async def ask(self, work: Callable[[Caller], Coroutine[Any, Any, Any]]) -> Any:
        """Raises WorkerDownError as soon as it is clear that no answer is coming."""
        if not (self._caller and self.up.is_set()):
            raise WorkerDownError
        self._asking.add(task := asyncio.create_task(work(self._caller)))
        try:
            await asyncio.wait([task])
        finally:
            self._asking.discard(task)
            task.cancel()
        if task.cancelled():
            raise WorkerDownError
        return task.result()

    def tell(self, method: str, *arguments: object) -> None:
        if self._caller and self.up.is_set():
            self._caller.tell(method, *arguments)

    async def show(self, document: str, *arguments: object) -> Any:
        """What its StatusBoard shows. While it is down, one of the same shape says so."""
        with suppress(WorkerDownError):
            return await self.ask(lambda caller: caller.call("show", document, *arguments))
        if not self._stand_in:
            streams = {name: one.model_copy(update={"nav": ()}) for name, one in self.share.settings.streams.items()}
            service = Service(replace(self.share.settings, streams=streams))
            service.stand_in(f"its worker {self._trouble}: the log has the details")
            self._stand_in = StatusBoard(service.status)
        shown = await getattr(self._stand_in, document)(*arguments)
        return without_process(shown) if document == "metrics" else shown

    async def _spawn(self) -> None:
        (line, far_line), (chute, far_chute) = socket.socketpair(), socket.socketpair()
        self._caller = Caller(*await asyncio.open_connection(sock=line), chute)
        with far_line, far_chute:
            descriptors = far_line.fileno(), far_chute.fileno()
            self._child = await asyncio.create_subprocess_exec(
                *self._command,
                *map(str, descriptors),
                pass_fds=descriptors,
                env=_MALLOC | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # a terminal's Ctrl-C is for the supervisor, which passes it on
            )

    async def _watch(self) -> str:
        """Returns what became of the process."""
        assert self._caller
        work = [asyncio.create_task(one(self._caller)) for one in (self._await_end, self._exchange_with)]
        try:
            await asyncio.wait(work[1:])
            error = work[1].exception()
        finally:
            for task in work:
                task.cancel()
        stuck = f"was killed, since it gave no answer for {_STUCK_BEATS * _BEAT_S:g} s"
        if self._child and error is None:
            with suppress(ProcessLookupError):
                self._child.kill()
        self._set_trouble("has died")
        fate = await self._reap()
        fate = fate if isinstance(error, WorkerDownError) else f"failed ({error})" if error else stuck
        self._set_trouble(fate)
        return fate

    async def _await_end(self, caller: Caller) -> None:
        failure = None
        try:
            await caller.call("wait")
        except WorkerDownError:
            return
        except (UserError, RuntimeError) as error:
            failure = error
        if not self.ended.done():
            self.ended.set_result(failure)

    async def _exchange_with(self, caller: Caller) -> None:
        """This is the heartbeat too. Returns if the worker is stuck, and raises WorkerDownError if it has gone."""
        while True:
            answer = asyncio.create_task(caller.call("exchange", self._exchange.parcel_for(self.number)))
            try:
                for beats in range(1, _STUCK_BEATS + 1):
                    if (await asyncio.wait([answer], timeout=_BEAT_S))[0]:
                        break
                    if beats == _SILENT_BEATS:
                        self._notify(
                            Notice("worker_silent", f"worker {self.number} doesn't answer"), worker=self.number
                        )
                        self._set_trouble("doesn't answer")
                else:
                    return
            finally:
                answer.cancel()
            self._exchange.take(self.number, answer.result())
            if not self.up.is_set():
                message = f"worker {self.number} answers again"
                self._notify(Notice("worker_answers", message, warning=False), worker=self.number)
                self._set_trouble(None)
            await caller.rest(2 * _BEAT_S)

    def _set_trouble(self, trouble: str | None) -> None:
        self._stand_in = None
        if trouble is None:
            self.up.set()
            return
        self._trouble = trouble
        self.up.clear()
        for task in self._asking:
            task.cancel()

    async def _reap(self) -> str:
        """Tells the process to stop, if it hasn't, and waits for it."""
        if self._caller:
            self._caller.close()
        if not (child := self._child):
            return "never ran"
        try:
            status = await asyncio.wait_for(child.wait(), _STOP_S)
        except TimeoutError:
            child.kill()
            status = await child.wait()
        self._caller = self._child = None
        if status >= 0:
            return f"exited with status {status}"
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
