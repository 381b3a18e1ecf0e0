"""`phasemend serve`: the service, with a log, until a signal stops it."""

import asyncio
import os
import signal
import sys
from contextlib import AsyncExitStack
from functools import partial

from phasemend.cli.startup import starting_up
from phasemend.gnss.notice import Notice
from phasemend.live.service import Service
from phasemend.live.workers.plan import plan
from phasemend.monitor.logs import Log, write_whole_lines
from phasemend.monitor.observe import Happening
from phasemend.settings.load import Settings
from phasemend.settings.options import unknown_variables
from phasemend.streams.tcp import allow_more_files

WORKER = sys.executable, "-P", "-m", "phasemend.cli.worker"  # -P keeps the working directory off the import path


def serve(settings: Settings) -> None:
    allow_more_files()
    asyncio.run(_serve(settings))


def _log_but_failure(log: Log, stream: str, happening: Happening) -> None:
    """The only stream's failure ends the command, whose error then gives the cause."""
    if not (isinstance(happening, Notice) and happening.code == "stream_failed"):
        log(stream, happening)


async def _serve(settings: Settings) -> None:
    log, stop = Log(settings.service), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    # Not an error, since Kubernetes sets variables named after its services.
    if unknown := unknown_variables(os.environ):
        log.notify(Notice("unknown_variables", f"these variables name no setting: {', '.join(unknown)}"))
    if (options := settings.service).replicas > 1:
        share = f"{len(settings.streams)} of the {len(settings.streams) + len(settings.elsewhere)} streams"
        message = f"replica {options.replica} of {options.replicas} serves {share}"
        log.notify(Notice("share", message, warning=False), streams=list(settings.streams))
    if len(shares := plan(settings)) > 1:
        from phasemend.live.workers.supervisor import Supervisor

        write_whole_lines()
        service: Service | Supervisor = Supervisor(settings, shares, WORKER, log.notify)
    else:
        service = Service(settings, [partial(_log_but_failure, log) if len(settings.streams) == 1 else log])
    async with AsyncExitStack() as stack:
        with starting_up(len(settings.streams)):
            await stack.enter_async_context(service)
        message = f"started; the status page is at {service.page_url}" if service.page_url else "started"
        log.notify(Notice("started", message, warning=False), http_port=service.http_port)
        ended, stopped = asyncio.create_task(service.wait()), asyncio.create_task(stop.wait())
        done, pending = await asyncio.wait([ended, stopped], return_when=asyncio.FIRST_COMPLETED)
        for task in pending:
            task.cancel()
        if ended in done:
            ended.result()
    log.notify(Notice("stopped", "stopped", warning=False))
