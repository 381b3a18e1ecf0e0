"""A worker process of `phasemend serve`. It stops when its supervisor says so or has gone, or on a signal."""

import asyncio
import signal
import socket
import sys
from contextlib import AsyncExitStack, suppress

from phasemend.cli.startup import starting_up
from phasemend.live.workers.channel import answer_calls
from phasemend.live.workers.plan import Share
from phasemend.live.workers.worker import WorkerService
from phasemend.monitor.logs import Log, write_whole_lines


class _Callee:
    """Its first call is `start`. The others are for the service."""

    def __init__(self, stack: AsyncExitStack) -> None:
        self._stack = stack

    async def start(self, share: Share) -> None:
        with starting_up(len(share.settings.streams)):
            self._service = await self._stack.enter_async_context(WorkerService(share, [Log(share.settings.service)]))

    def __getattr__(self, name: str) -> object:
        return getattr(vars(self)["_service"], name)


async def _work(line: socket.socket, chute: socket.socket) -> None:
    async with AsyncExitStack() as stack:
        answering = asyncio.create_task(answer_calls(_Callee(stack), line, chute))
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, answering.cancel)
        with suppress(asyncio.CancelledError):
            await answering


if __name__ == "__main__":
    write_whole_lines()
    asyncio.run(_work(*(socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:])))
