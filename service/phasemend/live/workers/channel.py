"""Calls from the supervisor to a worker, over socket pairs that only the two of them hold.

A call is a pickled (number, method, arguments, whether a socket goes with it). The socket travels on a second
pair, just ahead of its call.
"""

import asyncio
import itertools
import pickle
import socket
import traceback
from contextlib import suppress
from typing import Any

from phasemend.errors import UserError

_SIZE_BYTES = 4
_SOCKETS_IN_FLIGHT = 64  # the kernel holds a few hundred


class WorkerDownError(Exception):
    """No answer will come, or none soon."""


class Caller:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, chute: socket.socket) -> None:
        self._writer, self._chute = writer, chute
        self._chute.setblocking(False)
        self._numbers = itertools.count()
        self._pending: dict[int, asyncio.Future[Any]] = {}
        self._room = asyncio.Semaphore(_SOCKETS_IN_FLIGHT)
        self._listening = asyncio.create_task(self._listen(reader))

    async def call(self, method: str, *arguments: object) -> Any:
        """Raises what the method raised, or WorkerDownError."""
        return await self._call(method, arguments, False)

    async def hand_over(self, passed: socket.socket, method: str, *arguments: object) -> None:
        """The method gets its own copy of the socket, as its first argument."""
        async with self._room:
            try:
                socket.send_fds(self._chute, [b"."], [passed.fileno()])
            except OSError:
                raise WorkerDownError from None
            await self._call(method, arguments, True)

    def tell(self, method: str, *arguments: object) -> None:
        _send(self._writer, (next(self._numbers), method, arguments, False))

    async def rest(self, duration_s: float) -> None:
        """Cut short if the worker goes."""
        await asyncio.wait([self._listening], timeout=duration_s)

    def close(self) -> None:
        """The worker takes this as the word to stop."""
        self._writer.transport.abort()
        self._chute.close()

    async def _call(self, method: str, arguments: tuple[object, ...], with_socket: bool) -> Any:
        if self._listening.done():
            raise WorkerDownError
        number = next(self._numbers)
        answer = self._pending[number] = asyncio.get_running_loop().create_future()
        _send(self._writer, (number, method, arguments, with_socket))
        try:
            return await answer
        finally:
            del self._pending[number]

    async def _listen(self, reader: asyncio.StreamReader) -> None:
        while message := await _receive(reader):
            self._settle(*message)
        for number in self._pending:
            self._settle(number, WorkerDownError())

    def _settle(self, number: int, result: object) -> None:
        if (answer := self._pending.get(number)) and not answer.done():
            if isinstance(result, Exception):
                answer.set_exception(result)
            else:
                answer.set_result(result)


async def answer_calls(callee: object, line: socket.socket, chute: socket.socket) -> None:
    """Runs the callee's coroutine methods side by side, until the caller has gone."""
    reader, writer = await asyncio.open_connection(sock=line)

    async def answer(number: int, method: str, arguments: tuple[object, ...]) -> None:
        try:
            result = await getattr(callee, method)(*arguments)
        except UserError as error:
            result = error
        except Exception:
            result = RuntimeError(f"in a worker: {traceback.format_exc()}")
        _send(writer, (number, result))

    tasks: set[asyncio.Task[None]] = set()
    try:
        while message := await _receive(reader):
            number, method, arguments, with_socket = message
            if with_socket:
                if not (descriptors := socket.recv_fds(chute, 1, 1)[1]):  # too many open files
                    _send(writer, (number, WorkerDownError()))
                    continue
                arguments = socket.socket(fileno=descriptors[0]), *arguments
            tasks.add(task := asyncio.create_task(answer(number, method, arguments)))
            task.add_done_callback(tasks.discard)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        writer.close()


def _send(writer: asyncio.StreamWriter, message: tuple[object, ...]) -> None:
    if not writer.is_closing():
        data = pickle.dumps(message)
        writer.write(len(data).to_bytes(_SIZE_BYTES) + data)


async def _receive(reader: asyncio.StreamReader) -> Any:
    """None at the end."""
    with suppress(asyncio.IncompleteReadError, OSError):
        return pickle.loads(await reader.readexactly(int.from_bytes(await reader.readexactly(_SIZE_BYTES))))
    return None
