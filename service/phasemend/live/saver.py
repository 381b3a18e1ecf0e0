"""Saves a running stream's calibration now and then, and at the end, without blocking the event loop."""

import asyncio
import random
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from phasemend.gnss.notice import Notice
from phasemend.monitor.observe import Emit
from phasemend.repair.calibration import Calibration
from phasemend.store.state import StateFolder


@asynccontextmanager
async def saving(
    state: StateFolder, calibration: Callable[[], Calibration], interval_s: float, emit: Emit
) -> AsyncIterator[None]:
    # One task makes every save and is never cancelled, so two writes can't overlap.
    stop = asyncio.get_running_loop().create_future()

    async def keep_saving() -> None:
        previous: Notice | None = None
        last, wait_s = False, interval_s * random.uniform(0.5, 1)  # or many streams would all save in the same second
        while not last:
            await asyncio.wait([stop], timeout=wait_s)
            last, wait_s = stop.done(), interval_s
            failure = await asyncio.to_thread(state.save, calibration())
            if failure and (last or failure != previous):
                emit(failure)
            previous = failure

    task = asyncio.create_task(keep_saving())
    try:
        yield
    finally:
        stop.set_result(None)
        await asyncio.shield(task)
